"""Reading columns of numbers from a table, step by step."""

from collections.abc import Container, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._core.arrays import Array
from ._cells import Cells, read_cells
from ._columns import Column
from ._decimal_marks import decimal_marks
from ._format import DecimalMark, TableFormat
from ._gaps import Gaps, account_for_gaps, leave_out_codes
from ._globe import LATITUDE, LONGITUDE, check_degrees, lonlat_names
from ._labels import are_labels, number_labels
from ._layout import Layout, LayoutFinder
from ._parsing import ColumnReader, Reading, Role
from ._source import open_source
from ._summaries import data_rows
from ._table import Table


class Header(NamedTuple):
    """A table's columns."""

    width: int
    names: list[str]
    """Empty if the table has no header."""


class Draft(NamedTuple):
    """A table that has been parsed, but whose empty and unreadable cells are not yet judged."""

    table: Table
    gaps: list[Gaps]


class TableFile:
    """Delimited text, a workbook, Parquet or GeoJSON. It is opened once, so it may be a pipe."""

    def __init__(self, path: str, form: TableFormat) -> None:
        self.path, self.form = path, form
        self._source = open_source(path, form)
        self._finder = LayoutFinder(self._source, form)

    def positions(self, columns: Sequence[str]) -> list[int] | None:
        """Where the columns are, counted from 0; None unless all are found."""
        try:
            return self._finder.layout(columns).positions
        except ValueError:
            return None

    def has(self, columns: Sequence[str]) -> bool:
        """Whether all the columns are there."""
        return self.positions(columns) is not None

    def header(self) -> Header:
        """All the columns."""
        width = self._finder.layout(["1"]).width
        layout = self._finder.layout([str(position + 1) for position in range(width)])
        return Header(width, layout.names if layout.has_header else [])

    def lonlat_names(self) -> list[str] | None:
        """What the file calls longitude and latitude, if it has one usual name for each."""
        return next(filter(None, map(lonlat_names, self._finder.possible_headers())), None)

    def read(self, columns: Sequence[str], *, sparse: Container[int] = (), **options: Any) -> Table:
        """`parse` with these options, and then `finish`."""
        return self.finish(self.parse(columns, **options), sparse)

    def parse(
        self,
        columns: Sequence[str],
        *,
        lonlat: bool = False,
        maybe_dates: Container[int] = (),
        maybe_text: Container[int] = (),
        indices: Container[int] = (),
        keep: Sequence[str] = (),
    ) -> Draft:
        """Read columns of numbers. The options count the wanted columns from 0.

        Args:
            columns: Each wanted column's name, or its number counted from 1.
            lonlat: Whether the first two columns are longitude and latitude in degrees.
            maybe_dates: The columns that may hold dates or times of day.
            maybe_text: Those that may hold the names of classes.
            indices: Those that count something, in which no number is a code for "no data".
            keep: Further columns, which are wanted as text.

        Raises:
            ValueError: If the file is ambiguous.
        """
        form, count = self.form, len(columns)
        layout = self._finder.layout([*columns, *keep])
        cells = read_cells(self._source, layout, form)
        roles = [_role(column, lonlat, maybe_dates, maybe_text) for column in range(count)]
        marks = self._marks(layout, cells.columns[:count], roles)
        numbers = np.empty((len(cells.lines), count), order="F")
        readings = [
            ColumnReader(self.path, name, own, role, form).read(mark, into)
            for name, own, role, mark, into in zip(
                layout.names, cells.columns, roles, marks, numbers.T
            )
        ]
        rows, on_summaries = data_rows(self.path, cells.first_row, cells.last_rows, numbers)
        table = self._table(layout, cells, readings, numbers[rows], cells.lines[rows])
        table.notes += on_summaries
        for name, kept in zip(layout.names[count:], cells.columns[count:]):
            table.kept.append((name, [cell.strip() for cell in kept.text()[rows]]))

        gaps = []
        for column, (reading, role, own) in enumerate(zip(readings, roles, cells.columns)):
            is_word = reading.is_word[rows]
            if role == "label" and are_labels(table.numbers[:, column], is_word):
                keys = number_labels(own.text()[rows], table.keys, form.missing or ())
                table.numbers[:, column], is_word = keys, np.zeros_like(is_word)
                table.texts.append(column)
            first_word = own.text(np.flatnonzero(is_word)[:1] + rows.start)
            gaps.append(Gaps.of(table.numbers[:, column], is_word, first_word, reading.kind))
            if reading.kind != "number":
                (table.dates if reading.kind == "date" else table.times).append(column)
            elif column not in indices and column not in table.texts:
                # Degrees have a known range, which is a surer test than a guess.
                leave_out_codes(table, column, form, guess=role not in ("longitude", "latitude"))
        if lonlat:
            check_degrees(table, form)
        return Draft(table, gaps)

    def finish(self, draft: Draft, sparse: Container[int] = ()) -> Table:
        """Note the cells that gave no number, or refuse a table that has too many.

        Args:
            draft: What `parse` gave.
            sparse: The columns that may be mostly empty, and whose gaps need no note.
        """
        account_for_gaps(draft.table, draft.gaps, sparse, self.form)
        return draft.table

    def _marks(self, layout: Layout, columns: list[Column], roles: list[Role]) -> list[DecimalMark]:
        has_semicolons = layout.delimiter == ";"
        if self.form.decimal or not (has_semicolons or any(x.has_comma() for x in columns)):
            return [self.form.decimal or "." for _ in columns]
        cells = [column.marked_cells() for column in columns]
        degrees = [i for i, role in enumerate(roles) if role in ("longitude", "latitude")]
        return decimal_marks(self.path, layout.names, cells, self.form, has_semicolons, degrees)

    def _table(
        self, layout: Layout, cells: Cells, readings: list[Reading], numbers: Array, lines: Array
    ) -> Table:
        count, notes = len(readings), cells.notes
        if layout.units_row:
            notes.insert(0, f"{self.path}: line {layout.units_row.line} is taken as the units")
        for name, reading in zip(layout.names, readings):
            notes += [f"{self.path}: {name!r} {note}" for note in reading.notes]
        return Table(
            file=self.path,
            names=layout.names[:count],
            numbers=numbers,
            lines=lines,
            positions=layout.positions[:count],
            notes=notes,
            units=[reading.unit or unit for reading, unit in zip(readings, layout.units)],
            has_header=layout.has_header,
            row_word=self._source.row_word,
            blank_lines=cells.blank_lines,
            skipped_lines=sorted(cells.blank_lines + cells.comment_lines),
        )


def _role(column: int, lonlat: bool, dates: Container[int], text: Container[int]) -> Role:
    if lonlat and column in (LONGITUDE, LATITUDE):
        return "longitude" if column == LONGITUDE else "latitude"
    return "coordinate" if column in dates else "label" if column in text else "value"
