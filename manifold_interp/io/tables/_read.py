"""Reading columns of numbers from a table, step by step."""

from collections.abc import Callable, Container, Sequence
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from ._columns import (
    HEMISPHERES,
    ParsedColumn,
    Role,
    are_labels,
    are_spelled_labels,
    decimal_marks,
    encode_labels,
)
from ._files import RecordSource, SheetError, Source, WorkbookSource, open_source
from ._layout import (
    LATITUDE,
    LONGITUDE,
    Cells,
    Layout,
    Preview,
    find_layout,
    has_number,
    is_column_number,
    layout_of_records,
    lonlat_names,
    rank_previews,
)
from ._notations import parse_limit
from ._screening import (
    check_degrees,
    check_gaps,
    find_data_rows,
    leave_out_codes,
    read_censored,
)
from ._table import Table, TableFormat
from ._text import CODE_PAGE, TextSource


class Header(NamedTuple):
    """A table's columns."""

    width: int
    names: list[str]
    """Empty if the table has no header."""


class TableFile:
    """Delimited text, a workbook, Parquet or GeoJSON. It is opened once, so it may be a pipe."""

    def __init__(self, path: str, form: TableFormat) -> None:
        self.path = path
        self.form = form
        self._source = open_source(path, form)

    def read(
        self,
        columns: Sequence[str],
        *,
        lonlat: bool = False,
        maybe_dates: Container[int] = (),
        maybe_text: Container[int] = (),
        indices: Container[int] = (),
        keep: Sequence[str] = (),
        is_sparse: Callable[[Table], bool] = lambda table: False,
    ) -> Table:
        """Read columns of numbers. The options count the wanted columns from 0.

        Args:
            columns: Each wanted column's name, or its number counted from 1.
            lonlat: Whether the first two columns are longitude and latitude in degrees.
            maybe_dates: The columns that may hold dates or times of day.
            maybe_text: The columns that may hold the names of classes.
            indices: The columns that count something, in which no number is a code for "no data".
            keep: Further columns, which are wanted as text.
            is_sparse: Whether the table may be mostly empty, so that its gaps need no note.

        Raises:
            ValueError: If the file is ambiguous.
        """
        layout = self._layout([*columns, *keep])
        cells = read_cells(self._source, layout, self.form)
        roles = [_role(column, lonlat, maybe_dates, maybe_text) for column in range(len(columns))]
        table, parsed = self._parse_cells(cells, roles)

        for column, own in enumerate(parsed):
            if own.role == "label":
                _read_names(table, column, own, self.form)
        skipped = {*table.dates, *table.times, *table.texts}
        numeric = [x for x in range(len(columns)) if x not in skipped and x not in indices]
        # Degrees have a known range, which is a surer test than a guess.
        guessed = [column for column in numeric if roles[column] not in HEMISPHERES]
        leave_out_codes(table, numeric, [] if self.form.is_queries else guessed, self.form)
        for column in (column for column in numeric if roles[column] in ("value", "label")):
            own = parsed[column]
            if self.form.censored or not own.had_no_number.all():
                read_censored(table, column, own, self.form)
            if own.role == "label":
                _read_spelled_numbers(table, column, own, self.form)
        if lonlat:
            check_degrees(table, self.form)
        self._note_code_page(table, columns)
        may_be_empty = is_sparse(table)
        for column, own in enumerate(parsed):
            check_gaps(table, column, own, may_be_empty, self.form)
        return table

    def positions(self, columns: Sequence[str]) -> list[int] | None:
        """Where the columns are, counted from 0; None unless all are found."""
        try:
            return self._layout(columns).positions
        except SheetError:
            raise
        except ValueError:
            return None

    def has(self, columns: Sequence[str]) -> bool:
        """Whether all the columns are there."""
        return self.positions(columns) is not None

    def header(self) -> Header:
        """The number and the names of all the columns."""
        width = self._layout(["1"]).width
        layout = self._layout([str(position + 1) for position in range(width)])
        return Header(width, layout.names if layout.has_header else [])

    def lonlat_names(self) -> list[str] | None:
        """What the file calls longitude and latitude, if it has one usual name for each."""
        if isinstance(self._source, RecordSource):
            return lonlat_names(self._source.names)
        rows = [row.cells for preview in self._previews for row in preview.rows]
        # Rows with numbers come last: "Latitude,36.1,Longitude,-80" above a table is no header.
        return next(filter(None, map(lonlat_names, sorted(rows, key=has_number))), None)

    def _layout(self, columns: Sequence[str]) -> Layout:
        if isinstance(self._source, RecordSource):
            return layout_of_records(self.path, self._source.names, columns)
        if isinstance(self._source, WorkbookSource):
            return self._source.layout(columns)
        return find_layout(self.path, self._previews, columns, self.form, self._source.encoding)

    def _note_code_page(self, table: Table, columns: Sequence[str]) -> None:
        """Mark a table whose names may be misread. One that the user has typed cannot be."""
        source = self._source
        if self.form.encoding or not isinstance(source, TextSource) or source.encoding != CODE_PAGE:
            return
        headings = (name for name, asked in zip(table.names, columns) if is_column_number(asked))
        names = chain(table.keys, *([name, *cells] for name, cells in table.kept), headings)
        if example := next((name for name in names if not name.isascii()), None):
            table.in_code_page = True
            table.notes.append(
                f"{self.path} is not UTF-8, so a table of results keeps its bytes; pictures and "
                f"other files show {example!r}, unless {self.form.spell('encoding')} says otherwise"
            )

    @cached_property
    def _previews(self) -> list[Preview]:
        assert not isinstance(self._source, RecordSource)
        return rank_previews(self._source.previews())

    def _parse_cells(self, cells: Cells, roles: list[Role]) -> tuple[Table, list[ParsedColumn]]:
        """The table and its columns, without the summary rows."""
        layout = cells.layout
        count = len(roles)
        names = layout.names[:count]
        has_semicolons = layout.delimiter == ";"
        wanted = cells.columns[:count]
        previews = {} if isinstance(self._source, RecordSource) else dict(self._previews)
        top = [row for row in previews.get(layout.delimiter, []) if row.line >= layout.first_line]
        others = (cell for row in top for cell in row.cells)
        marks = decimal_marks(self.path, names, wanted, roles, self.form, has_semicolons, others)

        numbers = np.empty((len(cells.lines), count), order="F")
        parsed = []
        for name, role, stored, mark, out in zip(names, roles, wanted, marks, numbers.T):
            own = ParsedColumn(self.path, name, role, self.form, stored, mark, out)
            own.parse()
            cells.notes += [f"{self.path}: {name!r} {note}" for note in own.notes]
            parsed.append(own)

        rows, summary_notes = find_data_rows(self.path, cells, top, numbers, self.form)
        for own in parsed:
            own.keep_rows(rows)
        table = Table(
            file=self.path,
            names=names,
            numbers=numbers[rows],
            lines=cells.lines[rows],
            positions=layout.positions[:count],
            notes=cells.notes + summary_notes,
            units=[own.unit or unit for own, unit in zip(parsed, layout.units)],
            has_header=layout.has_header,
            row_word=self._source.row_word,
            dates=[column for column, own in enumerate(parsed) if own.kind == "date"],
            times=[column for column, own in enumerate(parsed) if own.kind == "time"],
            blank_lines=cells.blank_lines,
            skipped_lines=sorted(cells.blank_lines + cells.comment_lines),
        )
        for name, kept in zip(layout.names[count:], cells.columns[count:]):
            table.kept.append((name, [cell.strip() for cell in kept.text()[rows]]))
        return table, parsed


def _read_names(table: Table, column: int, own: ParsedColumn, form: TableFormat) -> None:
    """Number the classes, if much of a column is text."""
    is_text = own.is_unreadable.copy()
    if form.censored:  # The user has said that these cells are numbers.
        odd = own.text(np.flatnonzero(is_text))
        is_text[own.is_unreadable] = [parse_limit(cell, own.mark) is None for cell in odd]
    if are_labels(own.numbers, is_text):
        names = own.text(np.arange(len(own.numbers)))
        own.numbers[:] = encode_labels(names, table.keys, form.missing or ())
        own.is_unreadable[:] = False
        own.had_no_number = np.isnan(own.numbers)
        table.texts.append(column)


def _read_spelled_numbers(table: Table, column: int, own: ParsedColumn, form: TableFormat) -> None:
    """Number the classes, if they are like 1.10 or 01234."""
    known = np.flatnonzero(~np.isnan(own.numbers))
    names = own.text(known)
    is_censored = own.had_no_number[known].any()
    if not is_censored and are_spelled_labels(names, form.keeps_spelling):
        own.numbers[known] = encode_labels(names, table.keys, ())
        table.texts.append(column)


def read_cells(source: Source, layout: Layout, form: TableFormat) -> Cells:
    """The wanted cells, with notes on the odd rows. A table with many ragged rows is refused."""
    cells = source.cells(layout)
    faults = {
        f"do not have {layout.width} cells": cells.ragged_lines,
        "start with #": cells.full_width_comment_lines,
        "have a quoted cell that looks like a further row": cells.suspect_quote_lines,
    }
    notes = [
        f"{source.name}: {len(lines)} row(s) {fault}, first on line {lines[0]}"
        for fault, lines in faults.items()
        if lines
    ]
    ragged = len(cells.ragged_lines)
    total = len(cells.lines)
    if ragged and (ragged == total or form.too_many_malformed(ragged, total)):
        raise ValueError(f"{notes[0]}; check the header, or give {form.spell('delimiter')}")
    if layout.units_row:
        cells.notes.append(f"{source.name}: line {layout.units_row.line} is taken as the units")
    cells.notes += notes
    return cells


def _role(column: int, lonlat: bool, dates: Container[int], text: Container[int]) -> Role:
    if lonlat and column == LONGITUDE:
        return "longitude"
    if lonlat and column == LATITUDE:
        return "latitude"
    if column in dates:
        return "coordinate"
    return "label" if column in text else "value"
