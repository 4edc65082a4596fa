"""Numbers as people write them: decimal commas, grouped digits, and codes for "no data"."""

import re
from collections.abc import Sequence

import numpy as np

from ..._core.arrays import Array
from ._source import StoredNumber

MISSING_WORDS = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", ".", "?"})

_GROUPING = " '\u00a0\u202f\u2009\u2019"
_SHAPE = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}{_GROUPING}]\d{{3}})+)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:[eEdD][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_TO_PYTHON = {
    mark: str.maketrans(mark + "dD", ".ee", other + _GROUPING) for mark, other in (".,", ",.")
}
_TO_ASCII = {0x2212: 0x2D} | {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}
_SENTINELS = re.compile(r"-99(\.9+)?|-?9{3,}(\.9+)?|-9+00|-8{3,}|-3276[78]|32767|65535")


def _tidy(cell: str) -> str:
    return (cell if cell.isascii() else cell.translate(_TO_ASCII)).strip()


def looks_numeric(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return any(shape.fullmatch(_tidy(cell)) for shape in _SHAPE.values())


def decimal_marks(
    file: str, names: Sequence[str], columns: Sequence[list[str]], delimiter: str
) -> list[str]:
    """The decimal mark of each column. Refuses to guess what 1,234 means."""
    if not any("," in "".join(cells) for cells in columns):
        return ["."] * len(columns)
    votes = [_votes(cells) for cells in columns]
    seen = {mark for mark, _ in votes if mark}
    marks = []
    for name, (mark, doubtful) in zip(names, votes):
        # Semicolons are what a spreadsheet uses when the comma is taken for decimals.
        likely = {mark} if mark else seen or {"," if delimiter == ";" else ""}
        for own, cell in doubtful.items():
            if likely != {own}:
                raise ValueError(
                    f"{file}: {cell!r} in column {name!r} could be a fraction or thousands; "
                    "settle it with --decimal , or --decimal ."
                )
        marks.append(mark or next(iter(doubtful), "."))
    return marks


def _votes(cells: list[str]) -> tuple[str, dict[str, str]]:
    """The mark that most of the telling cells use; and by mark, a cell that reads both ways."""
    count, doubtful, grouped = {".": 0, ",": 0}, {}, False
    for cell in (_tidy(cell) for cell in cells if not isinstance(cell, StoredNumber)):
        fits = [mark for mark, shape in _SHAPE.items() if shape.fullmatch(cell)]
        if len(fits) == 1:
            count[fits[0]] += 1
            grouped = grouped or cell.count(".") + cell.count(",") > 1
        elif fits and ("," in cell or "." in cell):
            doubtful["," if "," in cell else "."] = cell
    mark = max(count, key=count.__getitem__) if any(count.values()) else ""
    return mark, {} if grouped else doubtful  # 1,234.5 shows that the column groups its digits.


def parse_numbers(cells: list[str], mark: str) -> tuple[Array, Array]:
    """The numbers, NaN where there is none, and a mask of the cells that hold some other text."""
    numbers = None
    if mark == "." and "_" not in "".join(cells):
        try:
            numbers = np.fromiter(map(float, cells), float, len(cells))
        except ValueError:
            numbers = None
    if numbers is None:
        shape, table = _SHAPE[mark], _TO_PYTHON[mark]
        parsed = (c.translate(table) if shape.fullmatch(c) else "nan" for c in map(_tidy, cells))
        numbers = np.fromiter(map(float, parsed), float, len(cells))
    if mark == ",":
        stored = [i for i, cell in enumerate(cells) if isinstance(cell, StoredNumber)]
        numbers[stored] = [float(cells[i]) for i in stored]
    absent = np.flatnonzero(~np.isfinite(numbers))
    words = np.zeros(len(cells), bool)
    words[absent] = [cells[i].strip().casefold() not in MISSING_WORDS for i in absent]
    numbers[absent] = np.nan
    return numbers, words


def is_sentinel(numbers: Array) -> Array:
    """Which numbers are among the usual codes for "no data", such as -999 or 1e20."""
    fills = np.array([1e20, 1e30, 1e35, 9.96921e36, 3.402823e38])
    suspects = np.unique(numbers[np.abs(numbers) >= 99])
    size = np.abs(suspects)
    nines = np.abs(np.log10(size) - np.round(np.log10(size))) < 0.06
    short = suspects[nines | np.isin(size, [32767, 32768, 65535])]
    short = short[np.round(short, 4) == short]
    codes = [x for x in short if _SENTINELS.fullmatch(f"{x:.10g}")]
    huge = suspects[size > 9e19]
    huge = huge[np.isclose(np.abs(huge)[:, None], fills, rtol=1e-3).any(axis=1)]
    return np.isin(numbers, [*codes, *huge])


def outlying_sentinels(numbers: Array) -> Array:
    """Codes for "no data" that stand well apart from the other numbers."""
    codes = is_sentinel(numbers)
    rest = numbers[~codes & ~np.isnan(numbers)]
    if not codes.any() or not len(rest):
        return np.zeros(len(numbers), bool)
    # Among a few numbers, a wide gap is nothing unusual.
    margin = np.maximum(np.ptp(rest), np.abs(numbers)) / (5 if len(rest) >= 20 else 1.5)
    return codes & ((numbers < rest.min() - margin) | (numbers > rest.max() + margin))
