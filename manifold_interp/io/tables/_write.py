"""Writing results as CSV."""

import csv
import sys
from collections.abc import Iterable, Sequence
from typing import TextIO

import numpy as np

from ..._core.arrays import Array
from ..._core.threads import blocks
from .._output import replacing

_CELLS_AT_ONCE = 2**18  # bounds the memory that the text takes
_NEEDS_QUOTES = set(',"\r\n')
_FORMULA_STARTS = ("=", "+", "-", "@")


def write_csv(path: str, names: Sequence[str], columns: Sequence[Array]) -> None:
    """Write a header and columns of numbers or text, with every digit. "-" is standard output."""
    if path == "-":
        _write(sys.stdout, names, columns)
        sys.stdout.flush()
        return
    with replacing(path) as temporary, open(temporary, "w", encoding="utf-8", newline="") as file:
        _write(file, names, columns)


def _write(file: TextIO, names: Sequence[str], columns: Sequence[Array]) -> None:
    csv.writer(file, lineterminator="\n").writerow(map(_kept_as_text, names))
    # Numbers need no quoting, and joining them is faster than the csv module.
    for rows in blocks(len(columns[0]), _CELLS_AT_ONCE // len(columns)):
        lines = map(",".join, zip(*(_cells(column[rows]) for column in columns)))
        file.write("\n".join(lines) + "\n")


def _cells(column: Array) -> Iterable[str]:
    cells = map(str, column.tolist())
    if column.dtype.kind in "biuf":
        return (
            "\n".join(cells).replace("nan", "NaN").split("\n") if np.isnan(column).any() else cells
        )
    return (_quoted(_kept_as_text(cell)) for cell in cells)


def _quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES & set(cell) else cell


def _kept_as_text(name: str) -> str:
    """A spreadsheet would run a name that starts like a formula; an apostrophe prevents that."""
    return "'" + name if name.lstrip().startswith(_FORMULA_STARTS) else name
