"""The options for reading a table, and the table that results."""

from dataclasses import dataclass, field
from typing import Literal, Protocol

import numpy as np

from ..._core.arrays import Array
from ..._core.units import split_heading

DecimalMark = Literal[".", ","]
DateOrder = Literal["dmy", "mdy"]

# A file with larger shares than these is refused, unless `max_bad` is given. Stray text and broken
# rows suggest that the file is misread, whereas gaps are common in real data.
_MAX_MALFORMED_SHARE = 0.25
_MAX_MISSING_SHARE = 0.499
# These counts are always allowed, so that one slip does not get a short table refused.
_ALLOWED_MALFORMED = 2
_ALLOWED_MISSING = 1


class Spelling(Protocol):
    """Writes an option, with a value if there is one, as the user would have to type it."""

    def __call__(self, option: str, value: object = None) -> str: ...


def as_keyword(option: str, value: object = None) -> str:
    """An option as it is written in Python."""
    return f"`{option}`" if value is None else f"`{option}={value!r}`"


@dataclass(frozen=True)
class TableFormat:
    """What the user has said about a file. An option that is None is detected."""

    delimiter: str | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    sheet: str | None = None
    missing: tuple[float, ...] | None = None
    """The codes for "no data"."""
    censored: Literal["limit", "half", "omit"] | None = None
    """What a cell such as <0.5 stands for. None refuses it."""
    all_rows: bool = False
    """Whether no row is a summary, whatever its label."""
    is_queries: bool = False
    """If so, no code is guessed, since only the samples show which places are impossible."""
    keeps_spelling: bool = True
    """Whether classes such as 01234 stay as they are written, which needs an output of text."""
    max_bad: float | None = None
    """The share of a column that may be unusable."""
    date_order: DateOrder | None = None
    """Whether the day or the month comes first in a date such as 01/02/2024."""
    workers: int = -1
    """The threads that read a large file; -1 is every core."""
    spell: Spelling = as_keyword
    """How errors and notes name these options, and the `columns` of `TableFile.read`."""

    def too_many_malformed(self, count: int, total: int) -> bool:
        """Whether so many broken rows or unreadable cells suggest that the file is misread."""
        share = _MAX_MALFORMED_SHARE if self.max_bad is None else self.max_bad
        return count > _ALLOWED_MALFORMED and count > total * share

    def too_many_missing(self, count: int, total: int) -> bool:
        """Whether a column with so many cells left out, for any reason, is to be refused."""
        share = _MAX_MISSING_SHARE if self.max_bad is None else self.max_bad
        return count > _ALLOWED_MISSING and count / total > share


@dataclass
class Table:
    """The wanted columns of a file, with an account of everything that was left out."""

    file: str
    names: list[str]
    numbers: Array
    """(row, column): NaN wherever a cell is unusable."""
    lines: Array
    """Each row's line in the file, counted from 1."""
    positions: list[int]
    """Each column's position in the file, counted from 0."""
    notes: list[str]
    """What the user should be told."""
    units: list[str]
    """Each column's unit, from a row of units or from its cells; empty where there is none."""
    has_header: bool = True
    row_word: str = "line"
    """What `lines` count, for messages."""
    kept: list[tuple[str, list[str]]] = field(default_factory=list)
    """The name and the cells of each further column that was wanted as text."""
    reasons: dict[int, str] = field(default_factory=dict)
    """By column, why cells were first left out."""
    dates: list[int] = field(default_factory=list)
    """The columns that held dates, converted to days since 1970."""
    times: list[int] = field(default_factory=list)
    """The columns that held times of day, converted to hours."""
    texts: list[int] = field(default_factory=list)
    """The columns that held names, converted to numbers."""
    keys: dict[str, int] = field(default_factory=dict)
    """The number of each of those names."""
    blank_lines: list[int] = field(default_factory=list)
    """The empty lines among and after the data, which have no row."""
    skipped_lines: list[int] = field(default_factory=list)
    """The empty lines and the comments."""
    in_code_page: bool = False
    """Whether names are in a code page that nobody has named, and so must keep their bytes."""

    def rows_with_blanks(self, count: int) -> Array | None:
        """The numbers as exactly `count` rows, or None if the table has another length.

        Empty lines count as rows of NaN if that gives the right length, because a row with nothing
        but missing values is often written as an empty line.
        """
        if len(self.numbers) == count:
            return self.numbers
        all_lines = np.union1d(self.lines, self.blank_lines)
        rows = np.searchsorted(all_lines, self.lines)
        if not len(rows) or rows[-1] >= count or len(all_lines) < count:
            return None
        if len(all_lines) > count and rows[0] > 0:  # The spare lines might be at either end.
            return None
        numbers = np.full((count, self.numbers.shape[1]), np.nan)
        numbers[rows] = self.numbers
        return numbers

    def unit_of(self, column: int) -> str:
        """A column's unit, which may also be a part of its name. That of dates is their zone."""
        return self.units[column] or split_heading(self.names[column])[1]

    def leave_out(self, column: int, mask: Array, reason: str) -> None:
        """Blank some cells of a column, and note it."""
        if mask.any():
            self.numbers[mask, column] = np.nan
            self.reasons.setdefault(column, reason)
            self.notes.append(
                f"{self.file}: left out {np.count_nonzero(mask)} cell(s) of "
                f"{self.names[column]!r}, first on {self.row_word} {self.lines[mask.argmax()]}: "
                f"{reason}"
            )
