"""Reading columns of numbers from a table, step by step."""

from collections.abc import Container, Sequence
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array
from ._cells import read_cells
from ._dates import are_dates, parse_dates
from ._decimal_marks import decimal_marks
from ._format import TableFormat
from ._labels import are_labels, number_labels
from ._layout import find_layout
from ._numbers import Parsed, parse_numbers
from ._sentinels import is_sentinel, outlying_sentinels
from ._source import open_source
from ._table import Table

_LONGITUDE, _LATITUDE = 0, 1  # their columns, in a table of places on a globe
_MAX_LATITUDE = 90 + 1e-5  # A pole that has been through float32 may lie a little beyond 90.
_MAX_LONGITUDE = 720  # Tracks may run on past 360 to avoid a jump; two turns are allowed.
_STRAY_SHARE = 0.01  # of a column of latitudes, that may be codes for "no data" or typing errors
_MAX_QUOTED = 40  # characters of a bad cell that a message shows


class Header(NamedTuple):
    """A table's columns."""

    width: int
    names: list[str]
    """Empty if the table has no header."""


class TableFile:
    """Delimited text or an .xlsx workbook. It is read once, so it may be "-", standard input."""

    def __init__(self, path: str, form: TableFormat) -> None:
        self.path, self.form = path, form
        self._source = open_source(path, form)

    def positions(self, columns: Sequence[str]) -> list[int] | None:
        """Where the columns are, counted from 0; None unless all are found."""
        try:
            return find_layout(self._source, columns, self.form).positions
        except ValueError:
            return None

    def has(self, columns: Sequence[str]) -> bool:
        """Whether all the columns are there."""
        return self.positions(columns) is not None

    def header(self) -> Header:
        """All the columns."""
        width = find_layout(self._source, ["1"], self.form).width
        numbers = [str(position + 1) for position in range(width)]
        layout = find_layout(self._source, numbers, self.form)
        return Header(width, layout.names if layout.has_header else [])

    def read(
        self,
        columns: Sequence[str],
        *,
        lonlat: bool = False,
        maybe_dates: Container[int] = (),
        maybe_text: Container[int] = (),
        indices: Container[int] = (),
        sparse: Container[int] = (),
    ) -> Table:
        """Read columns of numbers. The options count the wanted columns from 0.

        Args:
            columns: Each wanted column's name, or its number counted from 1.
            lonlat: Whether the first two columns are longitude and latitude in degrees.
            maybe_dates: The columns that may hold dates.
            maybe_text: Those that may hold the names of classes.
            indices: Those that count something, in which no number is a code for "no data".
            sparse: Those that may be mostly empty, and whose gaps need no note.

        Raises:
            ValueError: If the file is ambiguous, or too much of it is unusable.
        """
        path, form = self.path, self.form
        layout = find_layout(self._source, columns, form)
        cells = read_cells(self._source, layout, form)
        marks = decimal_marks(path, layout, cells.columns, form)

        numbers = np.empty((len(cells.lines), len(columns)))
        table = Table(path, layout.names, numbers, cells.lines, layout.positions, cells.notes)
        table.blank_lines = cells.blank_lines
        for column, (text, mark) in enumerate(zip(cells.columns, marks)):
            is_date = column in maybe_dates and are_dates(text)
            parsed = parse_dates(text) if is_date else parse_numbers(text, mark)
            is_text = column in maybe_text and are_labels(parsed)
            if is_text:
                keys = number_labels(text, table.keys, form.missing or ())
                parsed = Parsed(keys, np.zeros(len(keys), bool))
            if column not in sparse:
                is_empty = np.isnan(parsed.numbers) & ~parsed.is_word
                table.leave_out(column, is_empty, "empty, or marked as missing")
            what = "date" if is_date else "number"
            _fill_column(table, column, text, parsed, what, form, column in sparse)

            is_degrees = lonlat and column in (_LONGITUDE, _LATITUDE)
            if is_date:
                table.dates.append(column)
            elif is_text:
                table.texts.append(column)
            elif column in indices:
                continue
            elif form.missing is not None:
                is_code = np.isin(numbers[:, column], form.missing)
                table.leave_out(column, is_code, f"given in {form.spell('missing')}")
            elif not is_degrees:  # Degrees have a known range, which is a surer test.
                _leave_out_likely_codes(table, column, form)
        if lonlat:
            _check_degrees(table, form)

        for column, missing in enumerate(np.isnan(numbers).T):
            if column not in sparse and form.too_many_missing(missing.sum(), len(missing)):
                raise _mostly_bad(table, column, missing, "no usable number", form)
        return table


def _fill_column(
    table: Table,
    column: int,
    text: list[str],
    parsed: Parsed,
    what: str,
    form: TableFormat,
    is_sparse: bool,
) -> None:
    table.numbers[:, column] = parsed.numbers
    if parsed.is_word.any():
        first_word = text[parsed.is_word.argmax()].strip()
        reason = f"{first_word[:_MAX_QUOTED]!r} is not a {what}"
        filled = int(np.count_nonzero(parsed.is_word | ~np.isnan(parsed.numbers)))
        if form.too_many_malformed(parsed.is_word.sum(), filled if is_sparse else len(text)):
            if what == "number" and are_labels(parsed):
                reason += f" (values that name classes need {form.spell('method', 'nearest')})"
            raise _mostly_bad(table, column, parsed.is_word, reason, form)
        table.leave_out(column, parsed.is_word, reason)


def _leave_out_likely_codes(table: Table, column: int, form: TableFormat) -> None:
    numbers = table.numbers[:, column]
    is_code = outlying_sentinels(numbers)
    if is_code.any():
        first_code = numbers[is_code][0]
        no_codes = form.spell("missing", ())
        reason = f"{first_code:g} looks like a code for no data ({no_codes} keeps it)"
        table.leave_out(column, is_code, reason)


def _check_degrees(table: Table, form: TableFormat) -> None:
    """Leave out places that are not on the globe, or refuse columns that seem to be swapped."""
    lon, lat = table.numbers[:, _LONGITUDE], table.numbers[:, _LATITUDE]
    past_a_pole = np.abs(lat) > _MAX_LATITUDE
    unexplained = past_a_pole & ~is_sentinel(lat)
    lon_could_be_lat = np.count_nonzero(np.abs(lon) > 90) <= _STRAY_SHARE * len(lon)
    too_many = form.too_many_malformed(unexplained.sum(), len(lat))
    if unexplained.any() and (lon_could_be_lat or too_many):
        raise ValueError(
            f"{table.file}, line {table.lines[unexplained][0]}: {table.names[_LATITUDE]!r} is "
            f"{lat[unexplained][0]:g}, which is no latitude; the columns are probably swapped "
            f"({form.spell('columns')} takes longitude first; {form.spell('missing')} names a "
            "code for no data)"
        )
    table.leave_out(_LATITUDE, past_a_pole, "not a latitude")
    table.leave_out(_LONGITUDE, np.abs(lon) > _MAX_LONGITUDE, "not a longitude")


def _mostly_bad(
    table: Table, column: int, bad: Array, reason: str, form: TableFormat
) -> ValueError:
    return ValueError(
        f"{table.file}: {bad.sum()} of {len(bad)} cells of {table.names[column]!r} are unusable, "
        f"first on line {table.lines[bad][0]}: {reason}; check the column and "
        f"{form.spell('decimal')}, or allow it with {form.spell('max_bad', 1)}"
    )
