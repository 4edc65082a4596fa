"""Writing results as CSV, or with tabs."""

import io
import sys
from collections.abc import Iterable, Iterator, Sequence
from importlib import import_module
from pathlib import Path

import numpy as np

from ..._core.arrays import Array
from ..._core.threads import blocks
from .._output import replacing
from ._notations import is_missing, looks_like_data
from ._text import TO_CODE_PAGE

_CELLS_AT_ONCE = 2**18  # This bounds the memory that the text takes.
_FORMULA_STARTS = ("=", "+", "-", "@")
_COMPRESSORS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}  # the module for each ending
_DELIMITERS = {".csv": ",", ".txt": ",", ".dat": ",", "": ",", ".tsv": "\t", ".tab": "\t"}


def is_table_name(path: str) -> bool:
    """Whether a name promises no other format than a table of text, which may be compressed."""
    return _ending(path) in _DELIMITERS


def _ending(path: str) -> str:
    name = Path(path.lower())
    return Path(name.stem).suffix if name.suffix in _COMPRESSORS else name.suffix


def write_csv(
    path: str, names: Sequence[str], columns: Sequence[Array], in_code_page: bool = False
) -> None:
    """Write a header and columns of numbers or text, with every digit. "-" is standard output."""
    write_csv_pieces(path, names, [columns], in_code_page)


def write_csv_pieces(
    path: str, names: Sequence[str], pieces: Iterable[Sequence[Array]], in_code_page: bool = False
) -> None:
    """Write a table that comes some rows at a time. An ending such as .gz compresses it.

    It is in UTF-8, or with `in_code_page`, in the bytes of the table that its text came from.
    """
    texts = _texts(names, pieces, _DELIMITERS[_ending(path)])
    if in_code_page:
        texts = (text.translate(TO_CODE_PAGE) for text in texts)
    if path == "-":
        if isinstance(sys.stdout, io.TextIOWrapper):  # The locale may lack a name's letters.
            sys.stdout.reconfigure(encoding="utf-8", errors="surrogateescape")
        sys.stdout.writelines(texts)
        sys.stdout.flush()
        return
    opener = import_module(_COMPRESSORS.get(Path(path).suffix.lower(), "io")).open
    with (
        replacing(path) as temporary,
        opener(temporary, "wt", encoding="utf-8", errors="surrogateescape", newline="") as file,
    ):
        file.writelines(texts)


def _texts(
    names: Sequence[str], pieces: Iterable[Sequence[Array]], delimiter: str
) -> Iterator[str]:
    yield delimiter.join(_quote(_escape_formula(name), delimiter) for name in names) + "\n"
    # Numbers need no quoting, and joining them is faster than the csv module.
    for columns in pieces:
        for rows in blocks(len(columns[0]), _CELLS_AT_ONCE // len(columns)):
            cells = (_format_cells(column[rows], delimiter) for column in columns)
            yield "\n".join(map(delimiter.join, zip(*cells))) + "\n"


def _format_cells(column: Array, delimiter: str) -> Iterable[str]:
    cells = map(str, column.tolist())
    if column.dtype.kind not in "biuf":
        return (_quote(_escape_formula(cell), delimiter) for cell in cells)
    if np.isnan(column).any():
        return "\n".join(cells).replace("nan", "NaN").split("\n")
    return cells


def _quote(cell: str, delimiter: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if {delimiter, *'"\r\n'} & set(cell) else cell


def _escape_formula(name: str) -> str:
    """A spreadsheet would run a name that starts like a formula; an apostrophe prevents that."""
    text = name.strip()
    if not text.startswith(_FORMULA_STARTS) or looks_like_data(text) or is_missing(text):
        return name
    return "'" + name
