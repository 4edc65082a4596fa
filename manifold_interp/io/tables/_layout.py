"""Finding the delimiter, the header and the wanted columns, and telling data from other rows.

The first rows are split by each possible delimiter, which gives one `Preview` for each. Columns
that are asked for by name take the delimiter under which some row has all their names. Otherwise
the delimiter that yields the most numbers is taken.
"""

import difflib
import re
import unicodedata
from collections import Counter, deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array
from ._columns import Column
from ._notations import UNIT, is_missing, looks_like_data, looks_like_time, looks_numeric
from ._table import TableFormat

SPACES = " "
"""The delimiter that stands for any run of white space."""
PREVIEW_ROWS = 2000  # The header must be among these, which bounds the work on a large file.
FOOT_ROWS = 10  # So many rows at the foot of a table may be summaries or footnotes.
SUBTOTAL_WORDS = "total", "sum", "mean", "average"
"""These are looked for in every row. The words of other languages count only at either end."""

_SCORED_ROWS = 100  # These are the last of a preview, where titles and notes are least likely.
_COUNTED_ROWS = 300  # These are enough to find the usual width of a row.
# Spaces count for less than other delimiters, as they also cut numbers out of labels and tabs.
_SPACES_PENALTY = 3


class Row(NamedTuple):
    """The cells of one row, and its line in the file, counted from 1."""

    line: int
    cells: list[str]


class Preview(NamedTuple):
    """The first rows that are not blank, as one delimiter splits them."""

    delimiter: str
    rows: list[Row]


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
    sheet: str = ""

    @property
    def units(self) -> list[str]:
        """The unit of each wanted column; empty where there is none."""
        cells = self.units_row.cells if self.units_row else []
        return [_unit_text(cells[i]) if i < len(cells) else "" for i in self.positions]


def find_layout(
    file: str, previews: list[Preview], columns: Sequence[str], form: TableFormat, encoding: str
) -> Layout:
    """Locate columns that are given by name, or by number from 1. The best preview comes first."""
    if not previews:
        raise ValueError(f"{file} is empty")
    if names := [column for column in columns if not is_column_number(column)]:
        found = {preview.delimiter: _find_header(preview, names) for preview in previews}
        headers = {delimiter: header for delimiter, header in found.items() if header}
        if not headers:
            raise _no_such_column(file, previews[0].rows, names, form, encoding)
        delimiter = _best_delimiter(previews, headers)
        layout = _layout_under(file, headers[delimiter], delimiter, columns)
    else:
        layout = _layout_by_number(file, previews[0], columns, form)
    rows = dict(previews)[layout.delimiter]
    return _skip_units_row(layout, rows) if layout.has_header else layout


def layout_of_records(file: str, header: list[str], columns: Sequence[str]) -> Layout:
    """Locate columns in a file that declares their names."""
    absent = _absent_names(header, [column for column in columns if not is_column_number(column)])
    if absent:
        raise ValueError(f"{file} has no column {absent[0]!r}; {_suggestion(header, absent[0])}")
    return _layout_under(file, Row(0, header), "", columns)


def _layout_under(file: str, header: Row, delimiter: str, columns: Sequence[str]) -> Layout:
    width = len(header.cells)
    positions = [_column_position(file, header.cells, width, column) for column in columns]
    names = [_column_name(header.cells, *place) for place in zip(columns, positions)]
    return Layout(delimiter, header.line + 1, width, positions, names)


def _layout_by_number(
    file: str, preview: Preview, columns: Sequence[str], form: TableFormat
) -> Layout:
    """The layout of a table that need not have a header."""
    width = _usual_width(preview.rows)
    last_cells = preview.rows[-1].cells
    if not width and not _is_comment(last_cells) and all(map(is_missing, last_cells)):
        width = len(last_cells)  # The numbers come below the preview.
    if not width:
        raise ValueError(f"{file} has no rows of numbers; is {form.spell('delimiter')} needed?")
    positions = [_column_position(file, [], width, column) for column in columns]

    # The header, if any, is the last full row of words above the first wanted number.
    full_rows = [row for row in _without_comments(preview.rows) if len(row.cells) >= width]
    header: list[str] = []
    # Empty lines at the very top may be rows without values.
    first_line = 1 if full_rows[0] is preview.rows[0] else full_rows[0].line
    for row in full_rows:
        if has_number([row.cells[position] for position in positions]):
            break
        filled = sum(not is_missing(cell) for cell in row.cells)
        if header and 2 * _count_units(row.cells) > filled:
            break
        if len(row.cells) == width and filled and not has_number(row.cells):
            header = row.cells
            first_line = row.line + 1
    names = [_column_name(header, *place) for place in zip(columns, positions)]
    return Layout(preview.delimiter, first_line, width, positions, names, bool(header))


# The delimiter


def preview_of(delimiter: str, rows: Iterable[tuple[int, list[str]]]) -> Preview:
    """The preview of a table, given the line and the cells of each of its rows."""
    filled = (Row(line, cells) for line, cells in rows if not _is_blank(cells))
    return Preview(delimiter, list(islice(filled, PREVIEW_ROWS)))


def rank_previews(previews: list[Preview]) -> list[Preview]:
    """The previews that have rows, with that of the likeliest delimiter first."""
    return sorted((x for x in previews if x.rows), key=_numeric_score, reverse=True)


def _numeric_score(preview: Preview) -> float:
    """How many characters are in cells that are numbers. The right delimiter gives the most."""
    characters = 0
    for row in _without_comments(preview.rows[-_SCORED_ROWS:]):
        if len(row.cells) > 1 or (":" in row.cells[0] and looks_like_time(row.cells[0])):
            numbers = filter(looks_like_data, row.cells)
            characters += sum(len("".join(number.split())) for number in numbers)
    return characters / _SPACES_PENALTY if preview.delimiter == SPACES else characters


def _best_delimiter(previews: list[Preview], headers: dict[str, Row]) -> str:
    """Choose among the delimiters that give a header. The previews come best first."""
    header_widths = {delimiter: len(header.cells) for delimiter, header in headers.items()}
    splitting = [preview for preview in previews if header_widths.get(preview.delimiter, 0) > 1]
    for preview in splitting:
        if _usual_width(preview.rows) == header_widths[preview.delimiter]:
            return preview.delimiter
    if splitting:
        return splitting[0].delimiter
    # A header of one name fits any delimiter, and then a comma or a space is part of the cell.
    return min(headers, key=lambda delimiter: (delimiter == ",", delimiter == SPACES))


# The header and its names

_HEADER_CANDIDATES = 50  # An error message looks for the likeliest header among so many rows.
# A message lists at most so many names, of so many characters, to stay readable.
_MAX_LISTED = 20
_MAX_QUOTED = 80


def is_column_number(column: str) -> bool:
    """Whether a column is asked for by its number and not by its name."""
    return column.strip().isdecimal()


def _find_header(preview: Preview, names: list[str]) -> Row | None:
    """The first row that has all the names, or else the last comment that has them."""
    wanted = _name_set(names)
    width = _usual_width(preview.rows) if any(_is_comment(x.cells) for x in preview.rows) else 0
    commented_header = None
    for row in preview.rows:
        if _is_comment(row.cells):
            cells = _uncommented(row.cells, wanted, preview.delimiter, width)
            if wanted <= _name_set(cells):
                commented_header = Row(row.line, cells)
        # The first test is the quick way out for a wrong delimiter.
        elif len(row.cells) >= len(wanted) and wanted <= _name_set(row.cells):
            return row
    return commented_header


def _uncommented(cells: list[str], wanted: set[str], delimiter: str, width: int) -> list[str]:
    """A comment's cells without the leading #, unless that is part of a wanted name.

    It may have another delimiter than the data, if that gives a name to each of `width` columns.
    """
    first, *rest = cells
    if delimiter == SPACES and not first.lstrip("# "):  # The # of "# x y" is no column.
        cells = rest
    elif _normalise_name(first) not in wanted:
        cells = [first.lstrip("# "), *rest]
    if delimiter != SPACES and len(cells) > 1:
        return cells
    text = " ".join(cells)
    splits = re.split("[,;|\t]", text), cells, text.split()
    return next((names for names in splits if len(names) == width), cells)


def _column_position(file: str, header: list[str], width: int, column: str) -> int:
    """Where a column is, counted from 0. A name in the header goes before a column's number."""
    matches = [i for i, name in enumerate(header) if name.strip() == column.strip()]
    if not matches:
        matches = [
            i for i, name in enumerate(header) if _normalise_name(name) == _normalise_name(column)
        ]
    if len(matches) > 1:
        numbers = " and ".join(str(i + 1) for i in matches)
        raise ValueError(f"{file}: columns {numbers} are all called {column!r}; give the number")
    if matches:
        return matches[0]
    if not 1 <= int(column) <= width:
        raise ValueError(f"{file} has no column {column}: its columns are numbered 1 to {width}")
    return int(column) - 1


def _column_name(header: list[str], column: str, position: int) -> str:
    """What to call a column: the name that was asked for, else the header's, else its number."""
    if not is_column_number(column):
        return column.strip()
    if position < len(header) and header[position].strip():
        return header[position].strip()
    return f"column{position + 1}"


def _no_such_column(
    file: str, rows: list[Row], names: list[str], form: TableFormat, encoding: str
) -> ValueError:
    """The error for names that no row has, with advice from the row likeliest to be the header."""
    wanted = _name_set(names)
    width = _usual_width(rows)
    top = _without_comments(rows)[:_HEADER_CANDIDATES]
    candidates = [row.cells for row in top if len(row.cells) >= width] or [rows[0].cells]
    header = max(candidates, key=lambda cells: len(wanted & _name_set(cells)))
    absent = (_absent_names(header, names) or names)[0]

    if wanted.isdisjoint(_name_set(header)) and has_number(header):
        advice = f"it seems to have no header, so give the columns by number, 1 to {width}"
    else:
        advice = _suggestion(header, absent)
        if encoding == "cp1252":
            advice += f" (read as {encoding}; {form.spell('encoding')} sets another code page)"
    return ValueError(f"{file} has no column {absent!r}; {advice}")


def _absent_names(header: list[str], names: list[str]) -> list[str]:
    """The names that a header lacks."""
    present = _name_set(header)
    return [name for name in names if _normalise_name(name) not in present]


def _suggestion(header: list[str], absent: str) -> str:
    """Advice on a name that is not in a header."""
    header = [cell.strip()[:_MAX_QUOTED] for cell in header]
    listing = "Its columns are: " + ", ".join(header[:_MAX_LISTED])
    if len(header) > _MAX_LISTED:
        listing += ", ..."
    similar = difflib.get_close_matches(absent, header, n=1)
    return f"did you mean {similar[0]!r}? {listing}" if similar else listing


def _normalise_name(name: str) -> str:
    """A name apart from its case, spacing, Unicode form and a spreadsheet's leading apostrophe."""
    words = unicodedata.normalize("NFKC", name).lstrip("' ").split()
    return " ".join(words).casefold()


def _name_set(names: Iterable[str]) -> set[str]:
    return set(map(_normalise_name, names))


# The usual names of longitude and latitude

LONGITUDE, LATITUDE = 0, 1  # These are their columns in a table of places on a globe.
# A name may add a unit, but not one such as "west" or "radians", which would change the meaning.
_UNIT_SUFFIX = r"(?:[\W_]*(?:decimal|dec|degrees?|deg|dd|wgs ?84|{}))*[\W_]*"
_AXIS_NAMES = [
    re.compile(r"(?:decimal[ _]?)?(?:longitude|long|lon|lng)" + _UNIT_SUFFIX.format("east|e")),
    re.compile(r"(?:decimal[ _]?)?(?:latitude|lat)" + _UNIT_SUFFIX.format("north|n")),
]
# It may also say whose place it is. Other words, as in "delta_lon", may change the meaning too.
_PLACE = (
    r"(?:site|station|stn|sta|sample|sampling|location|loc|position|pos|point|plot|well|gauge|buoy"
    r"|ship|gps|geo|obs|event|centroid|cent(?:er|re))"
)
_WHOSE = re.compile(rf"^(?:{_PLACE}[\W_]*)+(?=l)|[\W_]*{_PLACE}$")
_LONGEST_NAME = 50  # Longer names are not tried, which keeps the matching quick.


def axis_named(name: str) -> int | None:
    """0 for a usual name of the longitude, such as lng or "Longitude (°E)"; 1 for the latitude."""
    text = name.strip(" \t#'").casefold()
    if len(text) > _LONGEST_NAME:
        return None
    text = _WHOSE.sub("", text)
    return next((axis for axis, name in enumerate(_AXIS_NAMES) if name.fullmatch(text)), None)


def lonlat_names(header: list[str]) -> list[str] | None:
    """The names of longitude and latitude, if a header has one of each. Plain names go first."""
    names = []
    for axis in LONGITUDE, LATITUDE:
        usual = [name.strip(" \t#") for name in header if axis_named(name) == axis]
        plain = [name for name in usual if not _WHOSE.search(name.casefold())]
        if len(plain or usual) != 1:
            return None
        names += plain or usual
    return names


# A row of units under the header

_ROWS_BELOW_UNITS = 50  # A word is a unit only if its column has a number within so many rows.
_LONGEST_UNIT = 40  # This leaves room for a pattern such as yyyy-mm-dd hh:mm:ss.
_BRACKETS = ("()", "[]")


def _skip_units_row(layout: Layout, rows: list[Row]) -> Layout:
    """The layout without a row of units, if one follows the header. It may be a comment."""
    below = [row for row in rows if row.line >= layout.first_line][:_ROWS_BELOW_UNITS]
    if not below:
        return layout
    first = below.pop(0)
    if _is_comment(first.cells) and len(first.cells) != layout.width:
        return layout
    if any(looks_like_data(cell) and cell.strip() != "1" for cell in first.cells):
        return layout
    full_rows = [row.cells for row in below if len(row.cells) >= layout.width]
    numeric = [i for i in range(layout.width) if any(looks_like_data(x[i]) for x in full_rows)]
    if _is_units_row(first.cells, numeric):
        return replace(layout, first_line=first.line + 1, units_row=first)
    return layout


def _is_units_row(cells: list[str], numeric: list[int]) -> bool:
    """Whether a row of words gives units. The columns at `numeric` have numbers below it."""
    over_numbers = [cells[position] for position in numeric if position < len(cells)]
    words = [text for text in map(_unit_text, over_numbers) if text]
    if not words or max(map(len, words)) > _LONGEST_UNIT:
        return False
    # Unknown words are units if they differ. One word throughout marks a row without data.
    has_ones = any(cell.strip() == "1" for cell in cells)
    return _count_units(over_numbers) > 0 or (len(set(words)) > 1 and not has_ones)


def _unit_text(cell: str) -> str:
    """A cell of a row of units, without brackets; empty if it says that there is no unit."""
    text = cell.strip().lstrip("# ")
    if text[:1] + text[-1:] in _BRACKETS:
        text = text[1:-1].strip()
    return "" if is_missing(text) or text == "1" else text


def _count_units(cells: list[str]) -> int:
    """How many of the cells are plainly units."""
    texts = [cell.strip().lstrip("# ") for cell in cells if _unit_text(cell)]
    return sum(x[0] + x[-1] in _BRACKETS or UNIT.fullmatch(x) is not None for x in texts)


# Data rows, blank rows and comments


@dataclass
class Cells:
    """The wanted cells of a table's data rows, and the lines of the rows that were odd."""

    layout: Layout
    columns: list[Column] = field(default_factory=list)
    lines: Array = field(default_factory=lambda: np.zeros(0, int))
    """Each data row's line in the file."""
    notes: list[str] = field(default_factory=list)
    blank_lines: list[int] = field(default_factory=list)
    comment_lines: list[int] = field(default_factory=list)
    full_width_comment_lines: list[int] = field(default_factory=list)
    """The comments that have as many cells as the data, and so might be data."""
    ragged_lines: list[int] = field(default_factory=list)
    """The rows whose cells may have shifted to other columns."""
    suspect_quote_lines: list[int] = field(default_factory=list)
    """The rows with a quoted cell that may have taken in the next row."""
    last_rows: deque[Row] = field(default_factory=lambda: deque(maxlen=FOOT_ROWS))
    """The last data rows with all their cells, since any cell may label a summary."""
    subtotal_rows: list[Row] = field(default_factory=list)
    """The data rows that have one of `SUBTOTAL_WORDS`."""

    def fit_row(self, line: int, row: list[str]) -> list[str]:
        """Record a row, and return it with at least the layout's width. Rows must come in order.

        A blank row or a comment is returned without cells, and a ragged row with empty ones.
        """
        width = self.layout.width
        if _is_blank(row):
            self.blank_lines.append(line)
            return []
        if "#" in row[0] and _is_comment(row):  # The first test saves most rows a call.
            self.comment_lines.append(line)
            if len(row) == width:
                self.full_width_comment_lines.append(line)
            return []
        self.last_rows.append(Row(line, row))
        text = "".join(row).lower()
        if any(word in text for word in SUBTOTAL_WORDS):
            self.subtotal_rows.append(Row(line, row))
        if len(row) == width:
            return row
        # Extra cells, or too few between spaces, may have shifted the columns.
        if not _is_blank(row[width:]) or self.layout.delimiter == SPACES:
            self.ragged_lines.append(line)
            return [""] * width
        return row + [""] * (width - len(row))


def has_number(cells: list[str]) -> bool:
    """Whether any cell is a number, or all are data. A header may well have a name like "10 m"."""
    filled = [cell for cell in cells if cell.strip()]
    return any(map(looks_numeric, filled)) or (bool(filled) and all(map(looks_like_data, filled)))


def _is_blank(cells: list[str]) -> bool:
    """Whether a row has nothing in it."""
    return not "".join(cells).strip()


def _is_comment(cells: list[str]) -> bool:
    """Whether a row starts with #, other than in a spreadsheet's error such as #N/A or #REF!."""
    first = cells[0].strip()
    is_error = first == "#N/A" or (first.upper() == first and first.endswith(("!", "?")))
    return first.startswith("#") and not is_error


def _without_comments(rows: list[Row]) -> list[Row]:
    """The rows that are not comments."""
    return [row for row in rows if not _is_comment(row.cells)]


def _usual_width(rows: list[Row]) -> int:
    """The commonest number of cells in the rows that hold numbers; 0 if none does."""
    # Counted from the end, so that a tie goes to the data and not to a title above them.
    last_first = reversed(_without_comments(rows))
    with_data = (row for row in last_first if any(map(looks_like_data, row.cells)))
    widths = Counter(len(row.cells) for row in islice(with_data, _COUNTED_ROWS))
    return max(widths, key=lambda width: widths[width], default=0)
