"""Numbers as people write them: with decimal commas, grouped digits or Fortran's exponents."""

import re
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array
from ._format import DecimalMark

_MISSING_WORDS = frozenset(
    {"na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "nat", "null", "none", "\\n"}
    | {"missing", "nd", "n.d.", "n/d", "nodata", "no data"}
)
# Weather services write these in capitals. In small letters they are units.
_MISSING_CAPITALS = frozenset({"M", "MM", "MMM"})
_MISSING_SIGNS = "-.?*/_\N{EN DASH}\N{EM DASH}"  # A cell may hold any number of them, or none.

_SPACES_AND_APOSTROPHES = (
    " '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}\N{RIGHT SINGLE QUOTATION MARK}"
)
_THOUSANDS_SEPARATORS: dict[DecimalMark, str] = {
    ".": "," + _SPACES_AND_APOSTROPHES,
    ",": "." + _SPACES_AND_APOSTROPHES,
}

# East Asian text has a full-width copy of the printable ASCII characters, at a fixed offset.
_FULL_WIDTH_OFFSET = 0xFEE0
_TO_ASCII = {code + _FULL_WIDTH_OFFSET: code for code in range(ord("!"), ord("~") + 1)}
_TO_ASCII[ord("\N{MINUS SIGN}")] = ord("-")


def _number_pattern(mark: DecimalMark) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{_THOUSANDS_SEPARATORS[mark]}]\d{{3}})+"  # 1,234,567
    with_whole_part = rf"(?:\d+|{grouped})(?:[{mark}]\d*)?"  # 12 or 12. or 12.5
    fraction_only = rf"[{mark}]\d+"  # .5
    exponent = r"[eEdD][+-]?\d+"  # Fortran writes a D.
    return re.compile(rf"[+-]?(?:{with_whole_part}|{fraction_only})(?:{exponent})?")


PATTERNS = {mark: _number_pattern(mark) for mark in _THOUSANDS_SEPARATORS}
"""What a tidy cell must match to be a number, by decimal mark."""


class StoredNumber(str):
    """The text of a cell that held a true number, so that its point is always a decimal point."""


class Parsed(NamedTuple):
    """A column of cells, read as numbers."""

    numbers: Array  # NaN where there is none
    is_word: Array  # where a cell holds text that is neither a number nor a mark for none


def tidy(cell: str) -> str:
    """A cell with ASCII digits and signs, and no space around it."""
    return (cell if cell.isascii() else cell.translate(_TO_ASCII)).strip()


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or says that there is no value."""
    text = cell.strip()
    is_word = text.casefold() in _MISSING_WORDS or text in _MISSING_CAPITALS
    return is_word or not text.strip(_MISSING_SIGNS)


def looks_numeric(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    text = tidy(cell)
    return bool(PATTERNS["."].fullmatch(text) or PATTERNS[","].fullmatch(text))


def parse_numbers(cells: list[str], mark: DecimalMark) -> Parsed:
    """Read cells one by one. Infinities count as words."""
    is_number = PATTERNS[mark].fullmatch
    to_python = str.maketrans(mark + "dD", ".ee", _THOUSANDS_SEPARATORS[mark])

    def literal(cell: str) -> str:
        if isinstance(cell, StoredNumber):
            return cell or "nan"
        text = tidy(cell)
        return text.translate(to_python) if is_number(text) else "nan"

    numbers = np.fromiter(map(float, map(literal, cells)), float, len(cells))
    absent = np.flatnonzero(~np.isfinite(numbers))
    numbers[absent] = np.nan
    is_word = np.zeros(len(cells), bool)
    is_word[absent] = [not is_missing(cells[i]) for i in absent.tolist()]
    return Parsed(numbers, is_word)
