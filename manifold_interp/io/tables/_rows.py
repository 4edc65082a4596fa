"""Telling the kinds of row apart: blank ones, comments and data."""

from collections import Counter
from typing import NamedTuple

from ._numbers import looks_numeric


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


def has_number(cells: list[str]) -> bool:
    """Whether any of the cells is a number."""
    return any(map(looks_numeric, cells))


def without_comments(rows: list[Row]) -> list[Row]:
    """The rows that are not comments."""
    return [row for row in rows if not is_comment(row.cells)]


def usual_width(rows: list[Row]) -> int:
    """The commonest number of cells in the rows that hold numbers; 0 if none does."""
    # Counted from the end, so that a tie goes to the data and not to a title above them.
    last_first = reversed(without_comments(rows))
    widths = Counter(len(row.cells) for row in last_first if has_number(row.cells))
    return max(widths, key=lambda width: widths[width], default=0)
