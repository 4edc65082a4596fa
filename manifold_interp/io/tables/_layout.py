"""Working out a table's delimiter, where its data start and where the wanted columns are."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ._format import TableFormat
from ._header import (
    absent_names,
    column_name,
    column_position,
    find_header,
    is_column_number,
    no_such_column,
    suggest_from,
)
from ._numbers import is_missing
from ._previews import Preview, previews_of
from ._records import RecordSource
from ._rows import (
    Row,
    has_number,
    is_comment,
    looks_like_data,
    usual_width,
    without_comments,
)
from ._source import Source
from ._text import SPACES
from ._units import is_units_row, known_units, unit_text

_ROWS_BELOW_UNITS = 50  # in which a column must have a number for a word above it to be a unit


@dataclass(frozen=True)
class Layout:
    """Where a table's data are."""

    delimiter: str
    first_line: int
    width: int
    """How many cells a row should have."""
    positions: list[int]
    """Where each wanted column is in a row, counted from 0."""
    names: list[str]
    has_header: bool = True
    units_row: Row | None = None

    @property
    def units(self) -> list[str]:
        """Of the wanted columns; empty where there is none."""
        cells = self.units_row.cells if self.units_row else []
        return [unit_text(cells[i]) if i < len(cells) else "" for i in self.positions]


class LayoutFinder:
    """Finds columns in a source, whose first rows it reads only once."""

    def __init__(self, source: Source, form: TableFormat) -> None:
        self._source, self._form = source, form

    def layout(self, columns: Sequence[str]) -> Layout:
        """Locate columns given by name, or by number from 1."""
        source = self._source
        names = [column for column in columns if not is_column_number(column)]
        if isinstance(source, RecordSource):
            return _layout_of_records(source, columns, names)
        previews = self._previews
        if not previews:
            raise ValueError(f"{source.name} is empty")
        if names:
            layout = _layout_by_name(source.name, previews, columns, names)
        else:
            layout = _layout_by_number(source.name, previews[0], columns, self._form)
        if layout is None:
            raise no_such_column(source, previews[0].rows, names, self._form.spell)
        rows = next(preview.rows for preview in previews if preview.delimiter == layout.delimiter)
        return _below_units(layout, rows) if layout.has_header else layout

    def possible_headers(self) -> Iterator[list[str]]:
        """The first rows, as each delimiter cuts them: those without numbers first."""
        if isinstance(self._source, RecordSource):
            yield self._source.names
        else:
            rows = (row.cells for preview in self._previews for row in preview.rows)
            # "Latitude,36.1,Longitude,-80" above a table is no header, but a year may be a name.
            yield from sorted(rows, key=has_number)

    @cached_property
    def _previews(self) -> list[Preview]:
        assert not isinstance(self._source, RecordSource)
        return previews_of(self._source, self._form.delimiter)


def _layout_of_records(source: RecordSource, columns: Sequence[str], names: list[str]) -> Layout:
    header = source.names
    for name in absent_names(header, names):
        raise ValueError(f"{source.name} has no column {name!r}; {suggest_from(header, name)}")
    positions = [column_position(source.name, header, len(header), column) for column in columns]
    titles = [column_name(header, *place) for place in zip(columns, positions)]
    return Layout("", 1, len(header), positions, titles)


def _below_units(layout: Layout, rows: list[Row]) -> Layout:
    """The layout without a row of units, if one follows the header. It may be a comment."""
    below = [row for row in rows if row.line >= layout.first_line][:_ROWS_BELOW_UNITS]
    if not below:
        return layout
    first = below.pop(0)
    if is_comment(first.cells) and len(first.cells) != layout.width:
        return layout
    if any(looks_like_data(cell) and cell.strip() != "1" for cell in first.cells):
        return layout
    full_rows = [row.cells for row in below if len(row.cells) >= layout.width]
    numeric = [i for i in range(layout.width) if any(looks_like_data(x[i]) for x in full_rows)]
    if is_units_row(first.cells, numeric):
        return replace(layout, first_line=first.line + 1, units_row=first)
    return layout


def _layout_by_name(
    file: str, previews: list[Preview], columns: Sequence[str], names: list[str]
) -> Layout | None:
    """The layout under a header that has all the names, if there is such a header."""
    headers = {}
    for preview in previews:
        if found := find_header(preview.rows, names, preview.delimiter):
            headers[preview.delimiter] = found
    if not headers:
        return None
    delimiter = _best_delimiter(previews, headers)
    header = headers[delimiter]
    width = len(header.cells)
    positions = [column_position(file, header.cells, width, column) for column in columns]
    titles = [column_name(header.cells, *place) for place in zip(columns, positions)]
    return Layout(delimiter, header.line + 1, width, positions, titles)


def _best_delimiter(previews: list[Preview], headers: dict[str, Row]) -> str:
    """Choose among the delimiters that give a header. The previews come best first."""
    header_widths = {delimiter: len(header.cells) for delimiter, header in headers.items()}
    splitting = [preview for preview in previews if header_widths.get(preview.delimiter, 0) > 1]
    for preview in splitting:
        if usual_width(preview.rows) == header_widths[preview.delimiter]:
            return preview.delimiter
    if splitting:
        return splitting[0].delimiter
    # A header of one name fits any delimiter, and then a comma or a space is part of the cell.
    return min(headers, key=lambda delimiter: (delimiter == ",", delimiter == SPACES))


def _layout_by_number(
    file: str, preview: Preview, columns: Sequence[str], form: TableFormat
) -> Layout:
    """The layout of a table that need not have a header."""
    width = usual_width(preview.rows)
    last_cells = preview.rows[-1].cells
    if (
        not width and not is_comment(last_cells) and all(map(is_missing, last_cells))
    ):  # The numbers come further down.
        width = len(last_cells)
    if not width:
        raise ValueError(f"{file} has no rows of numbers; is {form.spell('delimiter')} needed?")
    positions = [column_position(file, [], width, column) for column in columns]

    # The header, if any, is the last full row of words above the first wanted number.
    full_rows = [row for row in without_comments(preview.rows) if len(row.cells) >= width]
    header: list[str] = []
    # Empty lines at the very top may be rows without values.
    first_line = 1 if full_rows[0] is preview.rows[0] else full_rows[0].line
    for row in full_rows:
        if has_number([row.cells[position] for position in positions]):
            break
        filled = sum(not is_missing(cell) for cell in row.cells)
        if header and 2 * known_units(row.cells) > filled:
            break
        if len(row.cells) == width and filled and not has_number(row.cells):
            header, first_line = row.cells, row.line + 1
    titles = [column_name(header, *place) for place in zip(columns, positions)]
    return Layout(preview.delimiter, first_line, width, positions, titles, bool(header))
