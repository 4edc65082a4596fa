"""The options for reading a table, and how messages refer to them."""

from dataclasses import dataclass
from typing import Literal, Protocol

DecimalMark = Literal[".", ","]
DateOrder = Literal["dmy", "mdy"]

# What may be unusable before a file is refused, unless `max_bad` is given. Words and broken rows
# point to a misreading, whereas gaps are common in real data and may fill just under half.
_MAX_MALFORMED_SHARE = 0.25
_MAX_MISSING_SHARE = 0.499
# However short a table is, this many are allowed.
_FREE_MALFORMED = 2
_FREE_MISSING = 1


class Spelling(Protocol):
    """Writes an option, with a value if there is one, as the user would have to type it."""

    def __call__(self, option: str, value: object = None) -> str: ...


def as_keyword(option: str, value: object = None) -> str:
    """An option as it is written in Python."""
    return f"`{option}`" if value is None else f"`{option}={value!r}`"


@dataclass(frozen=True)
class TableFormat:
    """What the user has said about a file. Whatever is None is worked out."""

    delimiter: str | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    sheet: str | None = None
    missing: tuple[float, ...] | None = None
    """The codes for "no data"."""
    max_bad: float | None = None
    """The share of a column that may be unusable."""
    date_order: DateOrder | None = None
    """Whether the day or the month comes first in a date such as 01/02/2024."""
    workers: int = -1
    """The threads that read a large file; -1 is every core."""
    spell: Spelling = as_keyword
    """How errors and notes name these options, and the `columns` of `TableFile.read`."""

    def too_many_malformed(self, count: int, total: int) -> bool:
        """Whether so many broken rows, words or impossible numbers mean a misread file."""
        share = _MAX_MALFORMED_SHARE if self.max_bad is None else self.max_bad
        return count > _FREE_MALFORMED and count > total * share

    def too_many_missing(self, count: int, total: int) -> bool:
        """Whether a column with so many cells left out, for any reason, is to be refused."""
        share = _MAX_MISSING_SHARE if self.max_bad is None else self.max_bad
        return count > _FREE_MISSING and count / total > share
