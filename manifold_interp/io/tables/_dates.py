"""ISO 8601 dates and times, as days since 1970. A workbook's date cells arrive in that form too."""

import re
from datetime import UTC, datetime

import numpy as np

from ..._core.arrays import Array
from ._numbers import MISSING_WORDS, Parsed

_STARTS_LIKE_A_DATE = re.compile(r"\s*\d{4}-\d\d-\d\d")
_SECONDS_PER_DAY = 86_400


def are_dates(cells: list[str]) -> bool:
    """Whether most cells that are filled in hold a date. Forms such as 01/02/2024 are ambiguous."""
    filled = [cell for cell in cells if cell.strip().casefold() not in MISSING_WORDS]
    return 2 * sum(bool(_STARTS_LIKE_A_DATE.match(cell)) for cell in filled) > len(filled)


def parse_dates(cells: list[str]) -> Parsed:
    """Read a column. A time without a zone is taken as UTC."""
    days = np.fromiter(map(_days, cells), float, len(cells))
    is_filled = np.array([cell.strip().casefold() not in MISSING_WORDS for cell in cells])
    return Parsed(days, np.isnan(days) & is_filled)


def date_text(days: Array) -> Array:
    """Undo `parse_dates`, in UTC: to the day, the second or the millisecond, as the dates need."""
    known = ~np.isnan(days)
    milliseconds = np.rint(np.where(known, days, 0) * _SECONDS_PER_DAY * 1000).astype(np.int64)
    units = {"D": _SECONDS_PER_DAY * 1000, "s": 1000, "ms": 1}
    unit = next(unit for unit, length in units.items() if not (milliseconds % length).any())
    moments = milliseconds.astype("datetime64[ms]").astype(f"datetime64[{unit}]")
    return np.where(known, moments.astype(str), "NaN")


def _days(cell: str) -> float:
    if not _STARTS_LIKE_A_DATE.match(cell):  # Python would also take a bare 20240102.
        return np.nan
    try:
        moment = datetime.fromisoformat(cell.strip())
    except ValueError:
        return np.nan
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() / _SECONDS_PER_DAY
