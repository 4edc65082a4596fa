"""Telling the kinds of row apart: blank ones, comments and data."""

import math
import re
from collections import Counter
from itertools import islice
from typing import NamedTuple

from ._dates import clock_hours, looks_like_date
from ._notations import parse_angle, split_unit
from ._numbers import looks_numeric

_HAS_DIGIT = re.compile(r"\d")
_COUNTED_ROWS = 300  # More would only take longer.


class Row(NamedTuple):
    """The cells of one row, and its line in the file, counted from 1."""

    line: int
    cells: list[str]


def is_blank(cells: list[str]) -> bool:
    """Whether a row has nothing in it."""
    return not "".join(cells).strip()


def is_comment(cells: list[str]) -> bool:
    """Whether a row starts with #, other than in a spreadsheet's error such as #N/A or #REF!."""
    first = cells[0].strip()
    is_error = first == "#N/A" or (first.upper() == first and first.endswith(("!", "?")))
    return first.startswith("#") and not is_error


def looks_like_time(cell: str) -> bool:
    """Whether a cell is a date or a time of day."""
    return looks_like_date(cell) or not math.isnan(clock_hours(cell))


def looks_like_data(cell: str) -> bool:
    """Whether a cell is a number in any notation, a date or a time."""
    if not _HAS_DIGIT.search(cell):  # The quick test spares most words the others.
        return False
    if looks_numeric(cell) or split_unit(cell) or looks_like_time(cell):
        return True
    angle = parse_angle(cell)  # A bare 16 26 24 is likelier to be three cells.
    return bool(angle and (angle.hemisphere or angle.has_degree_sign))


def has_number(cells: list[str]) -> bool:
    """Whether any cell is a number, or all are data. A header may well have a name like "10 m"."""
    filled = [cell for cell in cells if cell.strip()]
    return any(map(looks_numeric, filled)) or (bool(filled) and all(map(looks_like_data, filled)))


def without_comments(rows: list[Row]) -> list[Row]:
    """The rows that are not comments."""
    return [row for row in rows if not is_comment(row.cells)]


def usual_width(rows: list[Row]) -> int:
    """The commonest number of cells in the rows that hold numbers; 0 if none does."""
    # Counted from the end, so that a tie goes to the data and not to a title above them.
    last_first = reversed(without_comments(rows))
    with_data = (row for row in last_first if any(map(looks_like_data, row.cells)))
    widths = Counter(len(row.cells) for row in islice(with_data, _COUNTED_ROWS))
    return max(widths, key=lambda width: widths[width], default=0)
