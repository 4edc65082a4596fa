"""Writing results as CSV."""

import csv
import io
import sys
from collections.abc import Iterable, Sequence
from importlib import import_module
from pathlib import Path
from typing import TextIO

import numpy as np

from ..._core.arrays import Array
from ..._core.threads import blocks
from .._output import replacing
from ._numbers import is_missing
from ._rows import looks_like_data

_CELLS_AT_ONCE = 2**18  # bounds the memory that the text takes
_NEEDS_QUOTES = set(',"\r\n')
_FORMULA_STARTS = ("=", "+", "-", "@")
_COMPRESSORS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}  # their modules
_ONLY_READ = (".xlsx", ".xls", ".parquet", ".geojson", ".json", ".zip", ".zst", ".lz4")


def check_csv_name(path: str) -> None:
    """Refuse a name that promises another format."""
    suffix = Path(path).suffix.lower()
    if suffix in _ONLY_READ:
        raise ValueError(f"{path}: {suffix} files are not written; name a .csv or .csv.gz file")


def write_csv(path: str, names: Sequence[str], columns: Sequence[Array]) -> None:
    """Write a header and columns of numbers or text, with every digit. "-" is standard output."""
    write_csv_pieces(path, names, [columns])


def write_csv_pieces(path: str, names: Sequence[str], pieces: Iterable[Sequence[Array]]) -> None:
    """The same for a table that comes some rows at a time. The name's ending may compress it."""
    if path == "-":
        if isinstance(sys.stdout, io.TextIOWrapper):  # The locale's code may lack a name's letters.
            sys.stdout.reconfigure(encoding="utf-8")
        _write(sys.stdout, names, pieces)
        sys.stdout.flush()
        return
    opener = import_module(_COMPRESSORS.get(Path(path).suffix.lower(), "io")).open
    with (
        replacing(path) as temporary,
        opener(temporary, "wt", encoding="utf-8", newline="") as file,
    ):
        _write(file, names, pieces)


def _write(file: TextIO, names: Sequence[str], pieces: Iterable[Sequence[Array]]) -> None:
    csv.writer(file, lineterminator="\n").writerow(map(_kept_as_text, names))
    # Numbers need no quoting, and joining them is faster than the csv module.
    for columns in pieces:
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
    text = name.strip()
    is_formula = text.startswith(_FORMULA_STARTS) and not (
        looks_like_data(text) or is_missing(text)
    )
    return "'" + name if is_formula else name
