"""Numbers as people write them: with decimal commas, grouped digits or Fortran's exponents."""

import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array
from ._format import DecimalMark

MISSING_WORDS = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", ".", "?"})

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
    is_word: Array  # where a cell holds text that is neither a number nor in `MISSING_WORDS`


def tidy(cell: str) -> str:
    """A cell with ASCII digits and signs, and no space around it."""
    return (cell if cell.isascii() else cell.translate(_TO_ASCII)).strip()


def looks_numeric(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    text = tidy(cell)
    return bool(PATTERNS["."].fullmatch(text) or PATTERNS[","].fullmatch(text))


def parse_numbers(cells: list[str], mark: DecimalMark) -> Parsed:
    """Read a column. Infinities count as words."""
    numbers = _to_floats(cells, mark)
    if mark == ",":
        stored = [i for i, cell in enumerate(cells) if isinstance(cell, StoredNumber)]
        numbers[stored] = [float(cells[i]) for i in stored]
    absent = np.flatnonzero(~np.isfinite(numbers))
    numbers[absent] = np.nan
    is_word = np.zeros(len(cells), bool)
    is_word[absent] = [cells[i].strip().casefold() not in MISSING_WORDS for i in absent]
    return Parsed(numbers, is_word)


def _to_floats(cells: list[str], mark: DecimalMark) -> Array:
    # `float` alone is much faster and reads most columns, but it would take 1_000 for a number.
    if mark == "." and "_" not in "".join(cells):
        with suppress(ValueError):
            return np.fromiter(map(float, cells), float, len(cells))
    is_number = PATTERNS[mark].fullmatch
    to_python = str.maketrans(mark + "dD", ".ee", _THOUSANDS_SEPARATORS[mark])
    literals = (
        text.translate(to_python) if is_number(text) else "nan" for text in map(tidy, cells)
    )
    return np.fromiter(map(float, literals), float, len(cells))
