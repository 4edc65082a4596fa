"""Finding a table's header, and the wanted columns in it."""

import difflib
import unicodedata
from collections.abc import Iterable

from ._encoding import FALLBACK_ENCODING
from ._format import Spelling
from ._rows import Row, has_number, is_comment, usual_width, without_comments
from ._source import RowSource
from ._text import SPACES

_HEADER_CANDIDATES = 50  # rows from the top in which an error looks for the likeliest header
_MAX_LISTED = 20  # column names that an error lists
_MAX_QUOTED = 80  # characters of each


def is_column_number(column: str) -> bool:
    """Whether a column is asked for by its number and not by its name."""
    return column.strip().isdecimal()


def _normalised(name: str) -> str:
    """A name apart from its case, spacing, Unicode form and a spreadsheet's leading apostrophe."""
    words = unicodedata.normalize("NFKC", name).lstrip("' ").split()
    return " ".join(words).casefold()


def _name_set(names: Iterable[str]) -> set[str]:
    return set(map(_normalised, names))


def find_header(rows: list[Row], names: list[str], delimiter: str) -> Row | None:
    """The first row that has all the names. Failing that, the last comment that has them."""
    wanted = _name_set(names)
    commented_header = None
    for row in rows:
        if len(row.cells) < len(wanted):  # This spares the rows of a wrong delimiter the rest.
            continue
        if is_comment(row.cells):
            cells = _uncommented(row.cells, wanted, delimiter)
            if wanted <= _name_set(cells):
                commented_header = Row(row.line, cells)
        elif wanted <= _name_set(row.cells):
            return row
    return commented_header


def _uncommented(cells: list[str], wanted: set[str], delimiter: str) -> list[str]:
    """A comment's cells without the leading #, unless that is part of a wanted name."""
    first, *rest = cells
    bare_first = first.lstrip("# ")
    if not bare_first and delimiter == SPACES:  # In "# lon lat", the # is no column.
        return rest
    if _normalised(first) in wanted:
        return cells
    return [bare_first, *rest]


def column_position(file: str, header: list[str], width: int, column: str) -> int:
    """Where a column is, counted from 0. A name in the header goes before a column's number."""
    matches = [i for i, name in enumerate(header) if name.strip() == column.strip()]
    if not matches:
        matches = [i for i, name in enumerate(header) if _normalised(name) == _normalised(column)]
    if len(matches) > 1:
        numbers = " and ".join(str(i + 1) for i in matches)
        raise ValueError(f"{file}: columns {numbers} are all called {column!r}; give the number")
    if matches:
        return matches[0]
    if not 1 <= int(column) <= width:
        raise ValueError(f"{file} has no column {column}: its columns are numbered 1 to {width}")
    return int(column) - 1


def column_name(header: list[str], column: str, position: int) -> str:
    """What to call a column: the name that was asked for, else the header's, else its number."""
    if not is_column_number(column):
        return column.strip()
    if position < len(header) and header[position].strip():
        return header[position].strip()
    return f"column{position + 1}"


def no_such_column(
    source: RowSource, rows: list[Row], names: list[str], spell: Spelling
) -> ValueError:
    """The error for names that no row has, with advice from the row likeliest to be the header."""
    wanted, width = _name_set(names), usual_width(rows)
    top = without_comments(rows)[:_HEADER_CANDIDATES]
    candidates = [row.cells for row in top if len(row.cells) >= width] or [rows[0].cells]
    header = max(candidates, key=lambda cells: len(wanted & _name_set(cells)))
    present = _name_set(header)
    absent = (absent_names(header, names) or names)[0]

    if wanted.isdisjoint(present) and has_number(header):
        advice = f"it seems to have no header, so give the columns by number, 1 to {width}"
    else:
        advice = suggest_from(header, absent)
        if source.encoding == FALLBACK_ENCODING:
            advice += f" (read as {source.encoding}; {spell('encoding')} sets another code page)"
    return ValueError(f"{source.name} has no column {absent!r}; {advice}")


def absent_names(header: list[str], names: list[str]) -> list[str]:
    """The names that a header lacks."""
    present = _name_set(header)
    return [name for name in names if _normalised(name) not in present]


def suggest_from(header: list[str], absent: str) -> str:
    """Advice on a name that is not in a header."""
    header = [cell.strip()[:_MAX_QUOTED] for cell in header]
    listing = "Its columns are: " + ", ".join(header[:_MAX_LISTED])
    if len(header) > _MAX_LISTED:
        listing += ", ..."
    similar = difflib.get_close_matches(absent, header, n=1)
    return f"did you mean {similar[0]!r}? {listing}" if similar else listing
