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
from ._notations import is_missing, looks_like_data

_CELLS_AT_ONCE = 2**18  # This bounds the memory that the text takes.
_NEEDS_QUOTES = set(',"\r\n')
_FORMULA_STARTS = ("=", "+", "-", "@")
_COMPRESSORS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}  # the module for each ending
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
    """Write a table that comes some rows at a time. An ending such as .gz compresses it."""
    if path == "-":
        if isinstance(sys.stdout, io.TextIOWrapper):  # The locale may lack a name's letters.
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
    csv.writer(file, lineterminator="\n").writerow(map(_escape_formula, names))
    # Numbers need no quoting, and joining them is faster than the csv module.
    for columns in pieces:
        for rows in blocks(len(columns[0]), _CELLS_AT_ONCE // len(columns)):
            lines = map(",".join, zip(*(_format_cells(column[rows]) for column in columns)))
            file.write("\n".join(lines) + "\n")


def _format_cells(column: Array) -> Iterable[str]:
    cells = map(str, column.tolist())
    if column.dtype.kind not in "biuf":
        return (_quote(_escape_formula(cell)) for cell in cells)
    if np.isnan(column).any():
        return "\n".join(cells).replace("nan", "NaN").split("\n")
    return cells


def _quote(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES & set(cell) else cell


def _escape_formula(name: str) -> str:
    """A spreadsheet would run a name that starts like a formula; an apostrophe prevents that."""
    text = name.strip()
    if not text.startswith(_FORMULA_STARTS) or looks_like_data(text) or is_missing(text):
        return name
    return "'" + name
