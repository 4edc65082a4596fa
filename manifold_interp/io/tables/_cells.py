"""Taking the wanted columns out of a table's rows."""

from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array
from ._columns import Column, JoinedColumn, TextColumn
from ._format import TableFormat
from ._layout import Layout
from ._records import RecordSource
from ._rows import Row, is_blank, is_comment
from ._source import Source
from ._summaries import MOST_SUMMARIES
from ._text import SPACES, Rows, TextSource

LARGE_BYTES = 2**20  # The csv module reads so much in the time that Arrow takes to load.


class Cells(NamedTuple):
    """The data rows of a table."""

    columns: list[Column]
    lines: Array  # each row's line in the file
    notes: list[str]  # on rows that are odd
    blank_lines: list[int]
    comment_lines: list[int]
    first_row: Row | None  # with all its cells, which may label it as a total
    last_rows: list[Row]  # likewise


def read_cells(source: Source, layout: Layout, form: TableFormat) -> Cells:
    """The wanted cells of each data row. They are empty if the row's columns may have shifted."""
    if isinstance(source, RecordSource):
        columns = [source.column(position) for position in layout.positions]
        return Cells(columns, np.arange(1, source.count + 1), list(source.notes), [], [], None, [])
    gathered = _Gathered(source.name, layout)
    if isinstance(source, TextSource):
        _gather_text(gathered, source, layout, form.workers)
    else:
        gathered.add_rows(source.rows(layout.delimiter))
    return gathered.cells(form)


def _gather_text(gathered: "_Gathered", source: TextSource, layout: Layout, workers: int) -> None:
    """Take turns between rows that need the csv module and runs of regular blocks."""
    blocks = {}
    if len(source.data) > LARGE_BYTES and layout.delimiter.isascii():
        from ._blocks import joined, regular_blocks

        blocks = regular_blocks(source.data, layout, workers)
    offset, line = 0, 1
    while offset < len(source.data):
        rows = Rows(source, layout.delimiter, offset, line, stops=blocks)
        gathered.add_rows(rows)
        gathered.doubtful_lines += rows.doubtful_lines
        offset, line, run = rows.offset, rows.line, []
        while offset in blocks:
            run.append(blocks[offset])
            offset = blocks[offset].end
        if run:
            columns = joined(source.data, layout, run, workers)
            gathered.add_part(columns, np.arange(line, line + len(columns[0])))
            line += len(columns[0])


class _Gathered:
    """The rows so far, and the lines that were odd."""

    def __init__(self, file: str, layout: Layout) -> None:
        self._file, self._layout = file, layout
        self._parts: list[list[Column]] = [[TextColumn([]) for _ in layout.positions]]
        self._lines = [np.zeros(0, int)]
        self._first_row: Row | None = None
        self._last_rows: deque[tuple[int, list[str]]] = deque(maxlen=MOST_SUMMARIES)
        self._blank_lines: list[int] = []
        self._ragged_lines: list[int] = []
        self._comment_lines: list[int] = []
        self._full_comment_lines: list[int] = []
        self.doubtful_lines: list[int] = []

    def add_part(self, columns: list[Column], lines: Array) -> None:
        self._parts.append(columns)
        self._lines.append(lines)

    def add_rows(self, rows: Iterable[tuple[int, list[str]]]) -> None:
        layout, width = self._layout, self._layout.width
        columns: list[list[str]] = [[] for _ in layout.positions]
        lines = []
        for line, cells in rows:
            if line < layout.first_line:
                continue
            if is_blank(cells):
                self._blank_lines.append(line)
                continue
            if "#" in cells[0] and is_comment(cells):  # The quick test spares most rows a call.
                self._comment_lines.append(line)
                if len(cells) == width:  # It may be data, so the user is told.
                    self._full_comment_lines.append(line)
                continue
            self._first_row = self._first_row or Row(line, cells)
            self._last_rows.append((line, cells))
            if len(cells) != width:
                cells = self._padded(line, cells)
            lines.append(line)
            for column, position in zip(columns, layout.positions):
                column.append(cells[position])
        self.add_part([TextColumn(cells) for cells in columns], np.array(lines, int))

    def _padded(self, line: int, cells: list[str]) -> list[str]:
        empty_row = [""] * self._layout.width
        # Extra cells, or too few between spaces, may have shifted the columns.
        if not is_blank(cells[self._layout.width :]) or self._layout.delimiter == SPACES:
            self._ragged_lines.append(line)
            return empty_row
        return cells + empty_row

    def cells(self, form: TableFormat) -> Cells:
        lines, ragged = np.concatenate(self._lines), self._ragged_lines
        faults = {
            f"do not have {self._layout.width} cells": ragged,
            "start with #": self._full_comment_lines,
            "have a quoted cell that looks like a further row": self.doubtful_lines,
        }
        notes = [
            f"{self._file}: {len(where)} row(s) {fault}, first on line {where[0]}"
            for fault, where in faults.items()
            if where
        ]
        if ragged and (
            len(ragged) == len(lines) or form.too_many_malformed(len(ragged), len(lines))
        ):
            raise ValueError(f"{notes[0]}; check the header, or give {form.spell('delimiter')}")
        columns: list[Column] = [JoinedColumn(list(parts)) for parts in zip(*self._parts)]
        last_rows = [Row(*row) for row in self._last_rows]
        skipped = self._blank_lines, self._comment_lines
        return Cells(columns, lines, notes, *skipped, self._first_row, last_rows)
