"""Working out a table's delimiter, its header and where the wanted columns are."""

import difflib
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from ._numbers import looks_numeric
from ._source import SPACES, Row, Source

_PREVIEW_ROWS = 2000


@dataclass(frozen=True)
class Layout:
    """Where a table's data are."""

    delimiter: str
    first_line: int
    width: int
    positions: list[int]
    names: list[str]


def is_blank(cells: list[str]) -> bool:
    """Whether a row has nothing in it."""
    return not "".join(cells).strip()


def is_comment(cells: list[str]) -> bool:
    """Whether a row starts with #, other than in a spreadsheet's error such as #N/A."""
    first = cells[0].strip()
    error = first.upper() == first and (first.endswith(("!", "?")) or first == "#N/A")
    return first.startswith("#") and not error


def find_layout(name: str, source: Source, wanted: Sequence[str], delimiter: str | None) -> Layout:
    """Locate columns given by name, or by number from 1."""
    previews: dict[str, list[Row]] = {}
    failure = ValueError(f"{name} is empty")
    for candidate in [delimiter] if delimiter else source.delimiters:
        try:
            rows = (row for row in source.rows(candidate) if not is_blank(row[1]))
            if preview := list(islice(rows, _PREVIEW_ROWS)):
                previews[candidate] = preview
        except ValueError as error:
            failure = error
    if not previews:
        raise failure
    # The right delimiter is the one that cuts the most text into numbers. Spaces count for less,
    # because they also cut numbers out of labels and tabs.
    ranked = sorted(previews, key=lambda d: -_numeric_text(previews[d]) / (3 if d == SPACES else 1))
    named = [column for column in wanted if not column.strip().isdecimal()]
    if not named:
        if "quote" in str(failure):
            raise failure
        return _by_number(name, ranked[0], previews[ranked[0]], wanted)
    headers = {d: found for d in ranked if (found := _header_with(previews[d], named, d))}
    if not headers and "quote" in str(failure):
        raise failure
    if not headers:
        raise _not_found(name, previews[ranked[0]], named, source.encoding)
    # A header of one name fits any delimiter, and then a comma in the rows is a decimal comma.
    split = [d for d in headers if len(headers[d][1]) > 1]
    best = min(split, key=lambda d: _body(previews[d])[1] != len(headers[d][1]), default=None)
    best = best or next((d for d in headers if d != ","), ",")
    line, header = headers[best]
    positions = [_position(name, header, len(header), column) for column in wanted]
    return Layout(best, line + 1, len(header), positions, _names(header, wanted, positions))


def _numeric_text(rows: list[Row]) -> int:
    split = (cells for _, cells in rows[-300:] if len(cells) > 1 and not is_comment(cells))
    return sum(len("".join(c.split())) for cells in split for c in cells if looks_numeric(c))


def _key(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).lstrip("' ").split()).casefold()


def _header_with(rows: list[Row], named: list[str], delimiter: str) -> Row | None:
    """The first row that has all the names. A commented one counts only if no other does."""
    keys, commented = set(map(_key, named)), None
    for line, cells in rows:
        if keys <= set(map(_key, cells)) and not is_comment(cells):
            return line, cells
        if is_comment(cells):
            first = cells[0].lstrip("# ")
            if not first and delimiter == SPACES:
                cells = cells[1:]
            elif _key(cells[0]) not in keys:
                cells = [first, *cells[1:]]
            if keys <= set(map(_key, cells)):
                commented = line, cells
    return commented


def _position(name: str, header: list[str], width: int, column: str) -> int:
    exact = [i for i, cell in enumerate(header) if cell.strip() == column.strip()]
    matches = exact or [i for i, cell in enumerate(header) if _key(cell) == _key(column)]
    if len(matches) > 1:
        numbers = " and ".join(str(i + 1) for i in matches)
        raise ValueError(f"{name}: columns {numbers} are all called {column!r}; give the number")
    if matches:
        return matches[0]
    if not 1 <= int(column) <= width:
        raise ValueError(f"{name} has no column {column}: its columns are numbered 1 to {width}")
    return int(column) - 1


def _names(header: list[str], wanted: Sequence[str], positions: list[int]) -> list[str]:
    def name(column: str, position: int) -> str:
        if not column.strip().isdecimal():
            return column.strip()
        return (header[position].strip() if header else "") or f"column{position + 1}"

    return [name(column, position) for column, position in zip(wanted, positions)]


def _body(rows: list[Row]) -> tuple[list[Row], int]:
    """The rows that are not comments, and their usual width."""
    body = [row for row in rows if not is_comment(row[1])]
    widths = Counter(len(cells) for _, cells in body[::-1] if any(map(looks_numeric, cells)))
    return body, widths.most_common(1)[0][0] if widths else 0


def _by_number(name: str, delimiter: str, rows: list[Row], wanted: Sequence[str]) -> Layout:
    body, width = _body(rows)
    if not width:
        raise ValueError(f"{name} has no rows of numbers; is --delimiter needed?")
    positions = [_position(name, [], width, column) for column in wanted]
    full = [row for row in body if len(row[1]) >= width]
    header: list[str] = []
    first_line = full[0][0]
    for line, cells in full:
        if any(looks_numeric(cells[position]) for position in positions):
            break
        if len(cells) == width and not any(map(looks_numeric, cells)):
            header, first_line = cells, line + 1
    return Layout(delimiter, first_line, width, positions, _names(header, wanted, positions))


def _not_found(name: str, rows: list[Row], named: list[str], encoding: str) -> ValueError:
    body, width = _body(rows)
    keys = set(map(_key, named))
    wide = [cells for _, cells in body[:50] if len(cells) >= width] or [rows[0][1]]
    header = max(wide, key=lambda cells: len(keys & set(map(_key, cells))))
    missing = next((c for c in named if _key(c) not in map(_key, header)), named[0])
    if not keys & set(map(_key, header)) and any(map(looks_numeric, header)):
        advice = f"it seems to have no header, so give the columns by number, 1 to {width}"
    else:
        names = [cell.strip() for cell in header]
        close = difflib.get_close_matches(missing, names, 1)
        advice = f"did you mean {close[0]!r}? " if close else ""
        advice += "Its columns are: " + ", ".join(names[:20]) + ", ..." * (len(names) > 20)
        if encoding == "cp1252":
            advice += " (read as cp1252; --encoding sets another code page)"
    return ValueError(f"{name} has no column {missing!r}; {advice}")
