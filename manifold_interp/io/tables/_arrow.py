"""Columns in Arrow's arrays, which large files are read into.

Arrow imports pandas, if it is installed, whenever it converts a Python or NumPy value. That takes
longer than reading a million rows, so arrays cross over here as bare buffers.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._core.arrays import Array
from ..._core.threads import in_blocks
from ._format import DecimalMark
from ._numbers import StoredNumber

_PLAIN_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
# Where all cells have the same decimal mark, so many from each of a few arrays settle it.
_WITNESSES, _WITNESS_CHUNKS = 300, 4
_TRIAL_CELLS = 300  # Arrow is slow to give up on a long array with many words.
_COMMA_TO_POINT = bytes.maketrans(b",.", b".?")  # A point groups digits, which is not plain.


class ArrowColumn:
    """Cells in one or more arrays, each of text or of floating-point numbers.

    Args:
        chunks: The arrays.
        workers: The threads that may read them.
        is_stored: Whether the file held true numbers, whose point is always a decimal point.
        as_text: If the numbers were read from text, it gives the same arrays as text.
    """

    def __init__(
        self,
        chunks: list[Any],
        workers: int = -1,
        is_stored: bool = False,
        as_text: Callable[[], list[Any]] | None = None,
    ) -> None:
        self._chunks = [chunk for chunk in chunks if len(chunk)]
        self._starts = np.cumsum([0, *map(len, self._chunks)])
        self._workers, self._is_stored, self._as_text = workers, is_stored, as_text

    def __len__(self) -> int:
        return int(self._starts[-1])

    def text(self, rows: Array | None = None) -> list[str]:
        if rows is not None and not len(rows):
            return []
        chunks = self._text_chunks()
        if rows is not None:
            by_chunk = np.split(rows, np.searchsorted(rows, self._starts[1:-1]))
            stretches = zip(chunks, by_chunk, self._starts)
            chunks = [_taken(chunk, own - start) for chunk, own, start in stretches if len(own)]
        cells = [cell or "" for chunk in chunks for cell in chunk.cast(pa.string()).to_pylist()]
        return list(map(StoredNumber, cells)) if self._is_stored else cells

    def read_plain(self, mark: DecimalMark, numbers: Array) -> Array:
        mark = "." if self._is_stored else mark
        chunks = self._chunks if mark == "." else self._text_chunks()
        needs_look = np.empty(len(self), bool)

        def read(which: slice) -> None:
            chunk, rows = chunks[which.start], slice(*self._starts[[which.start, which.stop]])
            numbers[rows] = _floats(chunk, mark)
            needs_look[rows] = ~np.isfinite(numbers[rows])
            if chunk.null_count:
                needs_look[rows] &= as_numpy(chunk.is_valid())

        in_blocks(read, len(chunks), 1, self._workers)
        return np.flatnonzero(needs_look)

    def has_comma(self) -> bool:
        return any(_has(chunk, ",") for chunk in self._chunks)

    def marked_cells(self) -> list[str]:
        if self._is_stored:
            return []
        chunks = self._text_chunks()
        marks = [mark for mark in ".," if any(_has(chunk, mark) for chunk in chunks)]
        if len(marks) != 1:  # If there are both, every cell has a vote.
            return self.text() if marks else []
        marked = [chunk for chunk in chunks if _has(chunk, marks[0])]
        witnesses = []
        for chunk in marked[:: len(marked) // _WITNESS_CHUNKS + 1]:
            witnesses += chunk.filter(pc.match_substring(chunk, marks[0]))[:_WITNESSES].to_pylist()
        return witnesses

    def _text_chunks(self) -> list[Any]:
        if self._as_text and any(pa.types.is_floating(chunk.type) for chunk in self._chunks):
            self._chunks = self._as_text()
        return self._chunks


def as_numpy(array: Any) -> Array:
    """An array of numbers or truth values. Null is NaN or False; integers must have none."""
    if not len(array):
        return np.zeros(0, int)
    validity, data = array.buffers()
    rows = slice(array.offset, array.offset + len(array))
    absent: Any
    if pa.types.is_boolean(array.type):
        values, absent = _bits(data)[rows], np.False_
    else:
        letter = "f" if pa.types.is_floating(array.type) else "i"
        dtype = f"{letter}{array.type.byte_width}"
        values, absent = np.frombuffer(data, dtype, rows.stop)[rows], np.nan
    return np.where(_bits(validity)[rows], values, absent) if array.null_count else values


def _bits(buffer: Any) -> Array:
    return np.unpackbits(np.frombuffer(buffer, np.uint8), bitorder="little").view(bool)


def _has(chunk: Any, character: str) -> bool:
    """Whether the text behind an array has a character. It may go on a little past the cells."""
    text = chunk.buffers()[2] if pa.types.is_string(chunk.type) else None
    return bool(text and (np.frombuffer(text, np.uint8) == ord(character)).any())


def _taken(chunk: Any, rows: Array) -> Any:
    buffer = pa.py_buffer(np.ascontiguousarray(rows, np.int64))
    return chunk.take(pa.Array.from_buffers(pa.int64(), len(rows), [None, buffer]))


def _floats(cells: Any, mark: DecimalMark) -> Array:
    """The cells that are plain numbers, and NaN for the others."""
    if mark == "," and cells.buffers()[2]:  # Arrow's own replacement takes ten times as long.
        validity, offsets, text = cells.buffers()
        buffers = [validity, offsets, pa.py_buffer(text.to_pybytes().translate(_COMMA_TO_POINT))]
        cells = pa.Array.from_buffers(cells.type, len(cells), buffers, offset=cells.offset)
    try:
        cells[:_TRIAL_CELLS].cast(pa.float64())
        return as_numpy(cells.cast(pa.float64()))
    except pa.ArrowInvalid:
        cells = pc.ascii_trim_whitespace(cells)
        is_plain = pc.match_substring_regex(cells, _PLAIN_NUMBER)
        numbers = np.full(len(cells), np.nan)
        numbers[as_numpy(is_plain)] = as_numpy(cells.filter(is_plain).cast(pa.float64()))
        return numbers
