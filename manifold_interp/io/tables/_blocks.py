"""Reading the regular blocks of a large text with Arrow.

A block is regular if each of its lines is one row of the right width, and none is blank or a
comment. Its rows' line numbers then follow from counting. Any other block is left to the csv
module, so that the result is the same either way.
"""

import csv
import re
from collections.abc import Container
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from ..._core.arrays import Array
from ..._core.threads import in_blocks
from ._arrow import ArrowColumn
from ._columns import Column
from ._layout import Layout
from ._numbers import looks_numeric
from ._text import SPACES

BLOCK_BYTES = 2**20  # One odd line then costs about 0.1 s, and Arrow's set-up is slight.
_EDGE_LINES = 20  # at either end of the data, where rows of units and totals are
_NEWLINE, _SPACE, _QUOTE = b'\n "'
_BLANK_OR_COMMENT = re.compile(rb"\n[^A-Za-z0-9\n]*+\n|\n[^A-Za-z0-9\n#]*+#")
_USUALLY_MISSING = ["", "NA", "NULL", "NaN", "nan", "MM"]  # Others take the slower way, as text.


class Block(NamedTuple):
    """Regular rows."""

    start: int
    end: int
    """The offset of the next line."""
    columns: list[Any]
    """The wanted cells, as Arrow's numbers or strings. Null stands for a missing value."""


def regular_blocks(data: bytes, layout: Layout, workers: int) -> dict[int, Block]:
    """Each block that is regular if a row starts where it does, by its offset."""
    bounds = _bounds(data, layout.first_line)
    numeric = _numeric_positions(data, bounds[0], layout)
    found = {}

    def read(which: slice) -> None:
        start, end = bounds[which.start], bounds[which.stop]
        columns = _regular_columns(data, start, end, layout, numeric)
        if columns is None and numeric:
            columns = _regular_columns(data, start, end, layout, ())
        if columns is not None:
            found[start] = Block(start, end, columns)

    in_blocks(read, len(bounds) - 1, 1, workers)
    return found


def joined(data: bytes, layout: Layout, run: list[Block], workers: int) -> list[Column]:
    """The wanted columns of consecutive blocks."""

    def as_text(column: int) -> list[Any]:
        again = (_regular_columns(data, block.start, block.end, layout, ()) for block in run)
        return [columns[column] for columns in again if columns]

    by_column = enumerate(zip(*(block.columns for block in run)))
    return [ArrowColumn(list(x), workers, as_text=partial(as_text, i)) for i, x in by_column]


def _numeric_positions(data: bytes, start: int, layout: Layout) -> set[int]:
    """The columns to try as numbers at once, which is twice as fast as by way of text."""
    if layout.delimiter == ";":  # Their text is needed to tell the decimal mark.
        return set()
    line = data[start : data.find(b"\n", start)].decode()
    is_spaced = layout.delimiter == SPACES
    cells = line.split() if is_spaced else next(csv.reader([line], delimiter=layout.delimiter))
    return {i for i, x in enumerate(cells) if x in _USUALLY_MISSING or looks_numeric(x)}


def _bounds(data: bytes, first_line: int) -> list[int]:
    """The offsets of lines that cut the text into blocks, apart from both of its ends."""
    start, end = 0, len(data)
    for _ in range(first_line + _EDGE_LINES):
        start = data.find(b"\n", start) + 1 or len(data)
    for _ in range(_EDGE_LINES):
        end = data.rfind(b"\n", 0, max(end - 1, 0)) + 1
    bounds = [start]
    while bounds[-1] < end:
        next_line = data.find(b"\n", bounds[-1] + BLOCK_BYTES, end) + 1
        bounds.append(next_line or end)
    return bounds


def _regular_columns(
    data: bytes, start: int, end: int, layout: Layout, numeric: Container[int]
) -> list[Any] | None:
    has_quotes = data.find(b'"', start, end) >= 0
    # Then one more line is read, which a quote that is still open at the end would swallow.
    stop = (data.find(b"\n", end) + 1 or len(data)) if has_quotes else end
    text = np.frombuffer(data, np.uint8, stop - start, start)
    if layout.delimiter == SPACES:
        if text.max() > 127:  # Unicode has more kinds of space.
            return None
        text = _single_spaced(text)
    elif has_quotes and _has_spaced_quote(text, layout.delimiter):
        return None
    try:
        table = _parsed(text, layout, numeric, has_quotes)
    except pa.ArrowInvalid:  # A row has another width, or a word where a number was expected.
        return None
    rows = table.num_rows - 1 if has_quotes else table.num_rows
    if has_quotes and rows != np.count_nonzero(text[:-1] == _NEWLINE):
        return None
    wanted = [table[str(position)].chunk(0)[:rows] for position in layout.positions]
    may_be_odd = not any(map(_is_never_blank, wanted)) or data.find(b"#", start, end) >= 0
    return None if may_be_odd and _BLANK_OR_COMMENT.search(data, start - 1, end) else wanted


def _parsed(text: Array, layout: Layout, numeric: Container[int], has_quotes: bool) -> Any:
    names = [str(position) for position in range(layout.width)]
    types = {names[i]: pa.float64() if i in numeric else pa.string() for i in layout.positions}
    return pyarrow.csv.read_csv(
        pa.BufferReader(pa.py_buffer(text)),
        pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(text) + 1),
        pyarrow.csv.ParseOptions(
            delimiter=layout.delimiter, quote_char=has_quotes and '"', ignore_empty_lines=False
        ),
        pyarrow.csv.ConvertOptions(
            include_columns=list(types),
            column_types=types,
            null_values=_USUALLY_MISSING if numeric else [""],
            strings_can_be_null=not numeric,  # As text, NA may be Namibia.
            check_utf8=False,
        ),
    )


def _is_never_blank(cells: Any) -> bool:
    """Whether every cell is a number, or starts with a visible ASCII character."""
    if cells.null_count or pa.types.is_floating(cells.type):
        return not cells.null_count
    _, offsets, text = cells.buffers()
    bounds = np.frombuffer(offsets, np.int32, len(cells) + 1)
    if not np.diff(bounds).all():
        return False
    return bool((np.frombuffer(text, np.int8)[bounds[:-1]] > _SPACE).all())


def _single_spaced(text: Array) -> Array:
    """ASCII text with one space between words, and none at either end of a line."""
    is_space = np.isin(text, [code for code in range(33) if chr(code).isspace()], kind="table")
    is_space &= text != _NEWLINE
    is_in_word = ~is_space & (text != _NEWLINE)
    ends_word = np.append(False, is_in_word[:-1])
    text = np.where(is_space, np.uint8(_SPACE), text)[~is_space | ends_word]
    ends_line = np.append(text[1:] == _NEWLINE, True)
    return text[(text != _SPACE) | ~ends_line]


def _has_spaced_quote(text: Array, delimiter: str) -> bool:
    """Whether spaces stand before a quoted cell, whose quotes Arrow would then take for text."""
    if not ((text[1:] == _QUOTE) & (text[:-1] == _SPACE)).any():
        return False
    pattern = b"(?:^|[\n" + re.escape(delimiter.encode()) + b']) +"'
    return re.search(pattern, text.tobytes()) is not None
