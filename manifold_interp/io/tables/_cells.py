"""Taking the text of the wanted columns out of a table's rows."""

from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array
from ._format import TableFormat
from ._layout import Layout
from ._rows import is_blank, is_comment
from ._source import Source
from ._text import SPACES


class Cells(NamedTuple):
    """The data rows of a table, as text."""

    columns: list[list[str]]
    lines: Array  # each row's line in the file
    notes: list[str]  # on rows that are odd
    blank_lines: list[int]


def read_cells(source: Source, layout: Layout, form: TableFormat) -> Cells:
    """The wanted cells of each data row. They are empty if the row's columns may have shifted."""
    columns: list[list[str]] = [[] for _ in layout.positions]
    lines, ragged_lines, commented_lines = [], [], []
    blank_lines = []
    width = layout.width
    empty_row = [""] * width
    for line, cells in source.rows(layout.delimiter):
        if line < layout.first_line:
            continue
        if is_blank(cells):
            blank_lines.append(line)
            continue
        if "#" in cells[0] and is_comment(cells):  # The quick test spares most rows a call.
            if len(cells) == width:  # It may be data, so the user is told.
                commented_lines.append(line)
            continue
        if len(cells) != width:
            # Extra cells, or too few between spaces, may have shifted the columns.
            if not is_blank(cells[width:]) or layout.delimiter == SPACES:
                ragged_lines.append(line)
                cells = empty_row
            else:
                cells = cells + empty_row
        lines.append(line)
        for column, position in zip(columns, layout.positions):
            column.append(cells[position])

    notes = []
    if ragged_lines:
        count, first = len(ragged_lines), ragged_lines[0]
        note = f"{source.name}: {count} row(s) do not have {width} cells, first on line {first}"
        if count == len(lines) or form.too_many_malformed(count, len(lines)):
            raise ValueError(f"{note}; check the header, or give {form.spell('delimiter')}")
        notes.append(note)
    if commented_lines:
        count, first = len(commented_lines), commented_lines[0]
        notes.append(f"{source.name}: {count} row(s) start with #, first on line {first}")
    return Cells(columns, np.array(lines, int), notes, blank_lines)
