"""A first look at a table, under each delimiter that it may have."""

from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

from ._rows import Row, is_blank, looks_like_data, looks_like_time, without_comments
from ._source import RowSource
from ._text import SPACES, OpenQuoteError, TextSource

_PREVIEW_ROWS = 2000  # The header must be among these, which bounds the work on a large file.
_SCORED_ROWS = 100  # from the end of a preview, where titles and notes are least likely
# Spaces count for less than other delimiters, as they also cut numbers out of labels and tabs.
_SPACES_HANDICAP = 3


class Preview(NamedTuple):
    """The first rows that are not blank, as one delimiter cuts them."""

    delimiter: str
    rows: list[Row]


def previews_of(source: RowSource, given: str | None) -> list[Preview]:
    """One for the delimiter that is given; or one for each, the likeliest first."""
    delimiters = [given] if given else source.delimiters(_PREVIEW_ROWS)
    previews = [_preview(source, delimiter) for delimiter in delimiters]
    return sorted((x for x in previews if x.rows), key=_numeric_score, reverse=True)


def _preview(source: RowSource, delimiter: str) -> Preview:
    def first_filled(rows: Iterable[tuple[int, list[str]]]) -> Preview:
        filled = (Row(line, cells) for line, cells in rows if not is_blank(cells))
        return Preview(delimiter, list(islice(filled, _PREVIEW_ROWS)))

    try:
        return first_filled(source.rows(delimiter))
    except OpenQuoteError:  # If this is the right delimiter, reading the cells will say so.
        assert isinstance(source, TextSource)
        return first_filled(source.split_lines(delimiter))


def _numeric_score(preview: Preview) -> float:
    """How many characters a delimiter cuts into numbers. The right one cuts the most."""
    characters = 0
    for row in without_comments(preview.rows[-_SCORED_ROWS:]):
        if len(row.cells) > 1 or (":" in row.cells[0] and looks_like_time(row.cells[0])):
            numbers = filter(looks_like_data, row.cells)
            characters += sum(len("".join(number.split())) for number in numbers)
    return characters / _SPACES_HANDICAP if preview.delimiter == SPACES else characters
