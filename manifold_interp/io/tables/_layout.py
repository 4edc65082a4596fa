"""Working out a table's delimiter, where its data start and where the wanted columns are."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from ._format import TableFormat
from ._header import column_name, column_position, find_header, is_column_number, no_such_column
from ._numbers import MISSING_WORDS, looks_numeric
from ._rows import Row, has_number, is_blank, usual_width, without_comments
from ._source import Source
from ._text import SPACES, OpenQuoteError

_PREVIEW_ROWS = 2000  # The header must be among these, which bounds the work on a large file.
_SCORED_ROWS = 300  # from the end of a preview, where titles and notes are least likely
# Spaces count for less than other delimiters, as they also cut numbers out of labels and tabs.
_SPACES_HANDICAP = 3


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


class _Preview(NamedTuple):
    """The first rows that are not blank, as one delimiter cuts them."""

    delimiter: str
    rows: list[Row]


def find_layout(source: Source, columns: Sequence[str], form: TableFormat) -> Layout:
    """Locate columns given by name, or by number from 1."""
    previews, open_quote = _previews(source, form)
    previews.sort(key=_numeric_score, reverse=True)
    names = [column for column in columns if not is_column_number(column)]

    if names and (layout := _layout_by_name(source.name, previews, columns, names)):
        return layout
    # No header vouches for a delimiter, so the right one may be the one that met an open quote.
    if open_quote:
        raise open_quote
    if not previews:
        raise ValueError(f"{source.name} is empty")
    if names:
        raise no_such_column(source, previews[0].rows, names, form.spell)
    return _layout_by_number(source.name, previews[0], columns, form)


def _previews(source: Source, form: TableFormat) -> tuple[list[_Preview], OpenQuoteError | None]:
    """A preview for each delimiter that can read the file, and the error if one cannot."""
    previews, open_quote = [], None
    for delimiter in [form.delimiter] if form.delimiter else source.delimiters:
        filled = (Row(line, cells) for line, cells in source.rows(delimiter) if not is_blank(cells))
        try:
            rows = list(islice(filled, _PREVIEW_ROWS))
        except OpenQuoteError as error:
            open_quote = error
            continue
        if rows:
            previews.append(_Preview(delimiter, rows))
    return previews, open_quote


def _numeric_score(preview: _Preview) -> float:
    """How many characters a delimiter cuts into numbers. The right one cuts the most."""
    characters = 0
    for row in without_comments(preview.rows[-_SCORED_ROWS:]):
        if len(row.cells) > 1:
            numbers = filter(looks_numeric, row.cells)
            characters += sum(len("".join(number.split())) for number in numbers)
    return characters / _SPACES_HANDICAP if preview.delimiter == SPACES else characters


def _layout_by_name(
    file: str, previews: list[_Preview], columns: Sequence[str], names: list[str]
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


def _best_delimiter(previews: list[_Preview], headers: dict[str, Row]) -> str:
    """Choose among the delimiters that give a header. The previews come best first."""
    header_widths = {delimiter: len(header.cells) for delimiter, header in headers.items()}
    splitting = [preview for preview in previews if header_widths.get(preview.delimiter, 0) > 1]
    for preview in splitting:
        if usual_width(preview.rows) == header_widths[preview.delimiter]:
            return preview.delimiter
    if splitting:
        return splitting[0].delimiter
    # A header of one name fits any delimiter, and then a comma in the rows is a decimal comma.
    return next((delimiter for delimiter in headers if delimiter != ","), ",")


def _layout_by_number(
    file: str, preview: _Preview, columns: Sequence[str], form: TableFormat
) -> Layout:
    """The layout of a table that need not have a header."""
    width = usual_width(preview.rows)
    if not width and _is_all_missing(preview.rows[-1].cells):  # The numbers come further down.
        width = len(preview.rows[-1].cells)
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
        if len(row.cells) == width and not has_number(row.cells) and not _is_all_missing(row.cells):
            header, first_line = row.cells, row.line + 1
    titles = [column_name(header, *place) for place in zip(columns, positions)]
    return Layout(preview.delimiter, first_line, width, positions, titles, bool(header))


def _is_all_missing(cells: list[str]) -> bool:
    return all(cell.strip().casefold() in MISSING_WORDS for cell in cells)
