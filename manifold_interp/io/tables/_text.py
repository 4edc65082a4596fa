"""Delimited text, such as CSV.

Arrow's parser reads the data, in blocks that are shared among threads. It wants rows of one width
with standard quoting, and cannot give the cells of any other row. So the csv module splits the
rows that Arrow hands back, those with unusual quotes, and the first rows, whose layout is unknown.
"""

import csv
import io
import re
from codecs import BOM_UTF8, charmap_decode
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from itertools import islice, pairwise
from typing import Any, NamedTuple

import numpy as np

from ..._core.arrays import Array
from ..._core.threads import in_blocks
from ._columns import ArrowColumn, Column, ListColumn
from ._layout import (
    FOOT_ROWS,
    PREVIEW_ROWS,
    SPACES,
    SUBTOTAL_WORDS,
    Cells,
    Layout,
    Preview,
    preview_of,
)
from ._notations import is_missing, looks_numeric
from ._table import TableFormat

BLOCK_BYTES = 2**20  # A block fits in the processor's cache, and Arrow's set-up for it is slight.

# Nothing tells one code page from another, and digits are the same in all. So any is read as
# cp1252, with Latin-1 for the five bytes that it lacks, such that the bytes can be restored.
CODE_PAGE = "cp1252"
_CHARACTERS = "".join(bytes([byte]).decode(CODE_PAGE, "ignore") or chr(byte) for byte in range(256))
# After a lead byte of Shift-JIS, or in a word of another script, 0xA0 is no space to strip.
_IN_A_WORD = re.compile(f"(?:(?<=[{_CHARACTERS[0x81:0xA0]}])|(?<=[^\\x00-\\x7f\xa0]{{2}}))\xa0")
_NOT_A_SPACE = "\N{OPEN BOX}"
TO_CODE_PAGE = {ord(_CHARACTERS[byte]): 0xDC00 + byte for byte in range(128, 256)}
"""For `str.translate`: the surrogates that Python's "surrogateescape" writes as those bytes."""
TO_CODE_PAGE[ord(_NOT_A_SPACE)] = TO_CODE_PAGE[0xA0]

# GSLIB's title, and then the number of columns, which a grid's dimensions may follow.
_GSLIB_START = re.compile(rb".*\n[ \t]*(\d{1,4})(?:[ \t].*)?\n")
_DELIMITERS = ("\t", ";", ",", "|", SPACES)  # Of two that fit equally well, the earlier is taken.
_BINARY_TEST_BYTES = 4096  # A binary file nearly always has a null character this early.
_END_PADDING = b"\x1a\0"  # DOS's end-of-file mark, and nulls
_LONGEST_CELL = 2**31 - 1  # This is the most that the csv module can be set to on every system.
_USUALLY_MISSING = ["", "NA", "NULL", "NaN", "nan", "MM"]  # Other marks are first read as text.
_NEWLINE, _SPACE, _QUOTE, _HASH = b'\n "#'
_MOST_SUBTOTALS = 0.1  # Of the rows. Commoner ones also occur in the preview, and are seen there.
_SMALL_LETTER = 0x20  # This bit makes a capital of ASCII a small letter.
_WHITE_SPACE = bytes(code for code in range(128) if chr(code).isspace() and code != _NEWLINE)


class TextSource:
    """The text of a file, in UTF-8 and with one kind of line ending."""

    row_word = "line"

    def __init__(self, name: str, data: bytes, form: TableFormat) -> None:
        self.name = name
        self._form = form
        text, self.encoding = _to_utf8(data, form)
        text = text.rstrip(_END_PADDING)
        if b"\0" in text[:_BINARY_TEST_BYTES]:
            raise ValueError(
                f"{name} is not a text table; save it as CSV or .xlsx, or, if it is UTF-16 without "
                f"a byte-order mark, give {form.spell('encoding', 'utf-16-le')} or utf-16-be"
            )
        if b"\r" in text:
            text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        # Files that were joined have a mark in the middle. One byte is much quicker to look for.
        if BOM_UTF8[:1] in text:
            text = text.replace(BOM_UTF8, b"")
        self.text = text if text.endswith(b"\n") else text + b"\n"
        if table := _from_gslib(self.text):
            self.text = table
            self._form = replace(form, delimiter=SPACES)
        if len(self.text) > csv.field_size_limit():
            csv.field_size_limit(_LONGEST_CELL)

    def previews(self) -> list[Preview]:
        """The first rows, as split by the given delimiter or else by each likely one."""
        if self._form.delimiter:
            return [self._preview(self._form.delimiter)]
        filled = (line for line in io.BytesIO(self.text) if line.strip(b" \t;,|\n"))
        head = b"".join(islice(filled, PREVIEW_ROWS))
        # The tab is always tried, and stands for all the delimiters that do not occur.
        return [self._preview(x) for x in _DELIMITERS if x.encode() in head or x == "\t"]

    def _preview(self, delimiter: str) -> Preview:
        try:
            return preview_of(delimiter, _RowReader(self, delimiter).read_to(len(self.text)))
        except _OpenQuoteError:  # If this is the right delimiter, `cells` raises it again.
            lines = (line.decode().replace('"', "").rstrip("\n") for line in io.BytesIO(self.text))
            rows = (line.split(None if delimiter == SPACES else delimiter) for line in lines)
            return preview_of(delimiter, enumerate(rows, 1))

    def cells(self, layout: Layout) -> Cells:
        """The wanted cells of every data row."""
        reader = _RowReader(self, layout.delimiter)
        above_data = sum(map(len, islice(io.BytesIO(self.text), layout.first_line - 1)))
        list(reader.read_to(above_data))  # The header may have a line break in a cell.

        cuts = [reader.offset]
        while cuts[-1] < len(self.text):
            cuts.append(self.text.find(b"\n", cuts[-1] + BLOCK_BYTES) + 1 or len(self.text))
        chars = np.frombuffer(self.text, np.uint8)
        attempts = {}

        def attempt(which: slice) -> None:
            start = cuts[which.start]
            attempts[start] = _parse_lines(chars[start : cuts[which.stop]], layout)

        in_blocks(attempt, len(cuts) - 1, 1, self._form.workers)

        cells = Cells(layout)
        blocks = []
        lines = [np.zeros(0, int)]
        for start, end in pairwise(cuts):
            parsed = attempts.pop(start)
            if parsed and reader.offset == start:  # Otherwise a quoted cell reaches into the block.
                block, own_lines = _mend_odd_lines(parsed, reader.line, cells)
                reader.offset = end
                reader.line += parsed.line_count
            else:
                block, own_lines = _rewrite_rows(reader.read_to(end), cells)
            if len(own_lines):
                blocks.append(block)
                lines.append(own_lines)
        cells.columns = _join_blocks(blocks, layout, self._form.workers)
        cells.lines = np.concatenate(lines)
        cells.suspect_quote_lines = reader.suspect_lines
        return cells


def _to_utf8(data: bytes, form: TableFormat) -> tuple[bytes, str]:
    """The text in UTF-8, and the encoding that it had."""
    if form.encoding:
        try:
            return data.decode(form.encoding, "replace").encode(errors="replace"), form.encoding
        except (LookupError, UnicodeError):
            given = form.spell("encoding", form.encoding)
            raise ValueError(f"{given} is unknown; try utf-8 or cp1252") from None
    from bs4 import UnicodeDammit

    decoded: Any = UnicodeDammit(data, user_encodings=["utf-8", "latin-1"])
    encoding = decoded.original_encoding
    if encoding == "latin-1":  # It can decode any bytes.
        text, _ = charmap_decode(decoded.markup, "strict", _CHARACTERS)
        if "\xa0" in text:
            text = _IN_A_WORD.sub(_NOT_A_SPACE, text)
        return text.encode(), CODE_PAGE
    return decoded.markup if encoding == "utf-8" else decoded.unicode_markup.encode(), encoding


def _from_gslib(text: bytes) -> bytes | None:
    """If the text has GSLIB's layout, the same lines of numbers under one row of names."""
    start = _GSLIB_START.match(text)
    if not start or (count := int(start[1])) < 2:
        return None
    file = io.BytesIO(text)
    file.seek(start.end())
    names = [line.decode().strip() for line in islice(file, count)]
    rows_start = file.tell()
    first_row = file.readline().decode().split()
    if len(first_row) != count or not all(looks_numeric(x) or is_missing(x) for x in first_row):
        return None
    if any(is_missing(name) or name[0] == "#" or looks_numeric(name.split()[0]) for name in names):
        return None
    header = " ".join('"' + name.replace('"', "") + '"' for name in names)
    return b"\n" * (count + 1) + header.encode() + b"\n" + text[rows_start:]


# Blocks of rows, parsed by Arrow


class _Block(NamedTuple):
    """Consecutive rows."""

    chars: Array
    """The bytes of their text."""
    columns: list[Any]
    """The wanted cells, all as numbers or all as text. Null stands for a missing value."""


class _ParsedLines(NamedTuple):
    """A block in which each line is one row."""

    block: _Block
    line_count: int
    odd: set[int]
    """The lines, counted from 0, that have another width or may be blank or comments."""
    subtotals: set[int]


def _parse_lines(chars: Array, layout: Layout) -> _ParsedLines | None:
    """Parse some lines, unless a row spans several or Arrow would split them wrongly."""
    delimiter = layout.delimiter
    if not delimiter.isascii():
        return None
    if delimiter == SPACES:
        if chars.max() > 127:  # Unicode has more kinds of space.
            return None
        chars = _single_spaced(chars)
    block, invalid = _parse_block(chars, layout)
    line_count = len(block.columns[0]) + len(invalid)
    if _QUOTE in chars and not _has_standard_quotes(chars, line_count, delimiter):
        return None
    odd = invalid | _blank_or_comment(block, delimiter)
    return _ParsedLines(block, line_count, odd, _subtotal_lines(chars))


def _parse_block(chars: Array, layout: Layout) -> tuple[_Block, set[int]]:
    """The rows of the right width, and the indices of the others."""
    import pyarrow as pa

    # Reading numbers directly is twice as fast. Between semicolons, 1.250 may mean thousands.
    if layout.delimiter != ";":
        with suppress(pa.ArrowInvalid):
            return _read_csv(chars, layout, as_numbers=True)
    return _read_csv(chars, layout, as_numbers=False)


def _read_csv(chars: Array, layout: Layout, as_numbers: bool) -> tuple[_Block, set[int]]:
    import pyarrow as pa
    import pyarrow.csv

    invalid = set()

    def skip(row: Any) -> str:
        invalid.add(row.number - 1)  # Arrow knows the number only if it uses no threads itself.
        return "skip"

    names = [str(position) for position in range(layout.width)]
    wanted = [names[position] for position in layout.positions]
    types = dict.fromkeys(wanted, pa.float64() if as_numbers else pa.string())
    table = pyarrow.csv.read_csv(
        pa.BufferReader(pa.py_buffer(chars)),
        pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(chars) + 1),
        pyarrow.csv.ParseOptions(
            delimiter=_arrow_delimiter(layout),
            quote_char=_QUOTE in chars and '"',  # Arrow is faster if it need not look for quotes.
            ignore_empty_lines=False,
            invalid_row_handler=skip,
        ),
        pyarrow.csv.ConvertOptions(
            include_columns=list(types),
            column_types=types,
            null_values=_USUALLY_MISSING if as_numbers else [""],  # As text, NA may be Namibia.
            strings_can_be_null=True,
            check_utf8=False,
        ),
    )
    return _Block(chars, [table[name].chunk(0) for name in wanted]), invalid


def _arrow_delimiter(layout: Layout) -> str:
    """Arrow takes only an ASCII delimiter, so rows with any other are rewritten with tabs."""
    return layout.delimiter if layout.delimiter.isascii() else "\t"


def _has_standard_quotes(chars: Array, row_count: int, delimiter: str) -> bool:
    """Whether each quoted cell ends on its own line, and has no spaces before it."""
    if row_count != np.count_nonzero(chars == _NEWLINE):
        return False
    text = chars.tobytes()
    last_line = text[text.rfind(b"\n", 0, -1) + 1 :]
    if not _is_well_quoted(last_line.decode(), delimiter):
        return False
    if delimiter == SPACES or not ((chars[1:] == _QUOTE) & (chars[:-1] == _SPACE)).any():
        return True
    return not re.search(b"(?:^|[\n" + re.escape(delimiter.encode()) + b']) +"', text)


def _blank_or_comment(block: _Block, delimiter: str) -> set[int]:
    """The lines that end, or have a #, before anything but spaces, quotes and delimiters."""
    chars = block.chars
    if any(map(_is_never_blank, block.columns)) and _HASH not in chars:
        return set()
    is_filler = np.zeros(256, bool)
    is_filler[list(_WHITE_SPACE + f'"{delimiter}\N{NO-BREAK SPACE}'.encode())] = True
    offsets = np.append(0, np.flatnonzero(chars[:-1] == _NEWLINE) + 1)
    moving = np.flatnonzero(is_filler[chars[offsets]])
    while len(moving):
        offsets[moving] += 1
        moving = moving[is_filler[chars[offsets[moving]]]]
    first = chars[offsets]
    return set(np.flatnonzero((first == _NEWLINE) | (first == _HASH)).tolist())


def _subtotal_lines(chars: Array) -> set[int]:
    """The lines that have one of `SUBTOTAL_WORDS`, unless they are too many to be subtotals."""
    if chars.max() < ord("A"):
        return set()
    small = chars | _SMALL_LETTER
    found = []
    for word in SUBTOTAL_WORDS:
        starts = small[: -len(word)] == ord(word[0])
        offsets = np.flatnonzero(starts & (small[1 : 1 - len(word)] == ord(word[1])))
        for step, letter in enumerate(word):
            offsets = offsets[small[offsets + step] == ord(letter)]
        found += offsets.tolist()
    if not found:
        return set()
    ends = np.flatnonzero(chars == _NEWLINE)
    lines = set(np.searchsorted(ends, found).tolist())
    return lines if len(lines) < _MOST_SUBTOTALS * len(ends) else set()


def _is_never_blank(cells: Any) -> bool:
    """Whether every cell is a number, or is made of visible ASCII characters."""
    if cells.null_count or cells.type != "string":
        return not cells.null_count
    return bool((np.frombuffer(cells.buffers()[2] or b"", np.int8) > _SPACE).all())


def _single_spaced(chars: Array) -> Array:
    """ASCII text with one space between words, and none at either end of a line."""
    to_spaces = bytes.maketrans(_WHITE_SPACE, b" " * len(_WHITE_SPACE))
    chars = np.frombuffer(chars.tobytes().translate(to_spaces), np.uint8)
    is_in_word = (chars != _SPACE) & (chars != _NEWLINE)
    follows_word = np.append(False, is_in_word[:-1])
    chars = chars[(chars != _SPACE) | follows_word]
    is_last_in_line = np.append(chars[1:] == _NEWLINE, False)
    return chars[(chars != _SPACE) | ~is_last_in_line]


def _mend_odd_lines(parsed: _ParsedLines, first_line: int, cells: Cells) -> tuple[_Block, Array]:
    """The block without blank lines and comments, and with every row at the right width.

    It is returned with the line of each of its rows.
    """
    block, count, odd, subtotals = parsed
    layout = cells.layout
    text = block.chars.tobytes()
    lines = np.arange(first_line, first_line + count)

    # Some rows may be summaries, so `cells` records those as well as the odd ones.
    last = islice((i for i in reversed(range(count)) if i not in odd), FOOT_ROWS)
    indices = sorted(odd.union(last, subtotals))
    if odd or subtotals or count <= FOOT_ROWS:
        texts = text.splitlines(keepends=True)
        recorded = [texts[i] for i in indices]
    else:  # Splitting the whole block would take as long as parsing it.
        recorded = text.rsplit(b"\n", FOOT_ROWS + 1)[1:-1]
    decoded = (_unquote_comment(line.decode()) for line in recorded)
    rows = csv.reader(decoded, delimiter=layout.delimiter, skipinitialspace=True)
    for i, row in zip(indices, rows):
        fitted = cells.fit_row(first_line + i, row)
        if i in odd:
            texts[i] = _quote_row(fitted, layout)
    if not odd:
        return block, lines
    return _parse_rewritten(texts, layout), np.delete(lines, [i for i in odd if not texts[i]])


def _rewrite_rows(rows: Iterator[tuple[int, list[str]]], cells: Cells) -> tuple[_Block, Array]:
    """A block of the data rows among `rows`, and the line of each."""
    rewritten = []
    lines = []
    for line, row in rows:
        if fitted := cells.fit_row(line, row):
            rewritten.append(_quote_row(fitted, cells.layout))
            lines.append(line)
    return _parse_rewritten(rewritten, cells.layout), np.array(lines, int)


def _quote_row(row: list[str], layout: Layout) -> bytes:
    """A row with standard quoting. One without cells gets no line."""
    between = f'"{_arrow_delimiter(layout)}"'
    text = between.join([cell.replace('"', '""') for cell in row[: layout.width]])
    return f'"{text}"\n'.encode() if row else b""


def _parse_rewritten(rows: list[bytes], layout: Layout) -> _Block:
    chars = np.frombuffer(b"".join(rows), np.uint8)
    return _parse_block(chars, layout)[0] if len(chars) else _Block(chars, [])


def _join_blocks(blocks: list[_Block], layout: Layout, workers: int) -> list[Column]:
    """The wanted columns. Blocks of numbers are parsed again if their text is ever needed."""

    @cache
    def blocks_as_text() -> list[_Block]:
        return [
            x if x.columns[0].type == "string" else _read_csv(x.chars, layout, as_numbers=False)[0]
            for x in blocks
        ]

    def as_text(column: int) -> list[Any]:
        return [block.columns[column] for block in blocks_as_text()]

    columns: list[Column] = []
    for column in range(len(layout.positions)):
        chunks = [block.columns[column] for block in blocks]
        if len(chunks) == 1 and chunks[0].type == "string":
            # Python converts so few cells in less time than Arrow's functions take to load.
            columns.append(ListColumn([cell or "" for cell in chunks[0].to_pylist()]))
        else:
            columns.append(ArrowColumn(chunks, workers, read_as_text=partial(as_text, column)))
    return columns


# Rows of any width and quoting, split by the csv module


class _OpenQuoteError(ValueError):
    """A quoted cell does not end where it should."""


class _RowReader:
    """Reads rows from a position in the text, and checks the cells that span several lines."""

    def __init__(self, source: TextSource, delimiter: str) -> None:
        self._source = source
        self._delimiter = delimiter
        self.offset = 0
        self.line = 1
        """The offset and the line at which the next row starts."""
        self.suspect_lines: list[int] = []
        """The lines on which a quoted cell starts that may have taken in the next row."""

    def read_to(self, end: int) -> Iterator[tuple[int, list[str]]]:
        """The line and the cells of each row that starts before the offset `end`."""
        lines_of_row: list[str] = []

        def lines() -> Iterator[str]:
            file = io.BytesIO(self._source.text)
            file.seek(self.offset)
            for stored in file:
                if not lines_of_row and self.offset >= end:
                    return
                self.offset += len(stored)
                line = stored.decode()
                if self._delimiter == SPACES:
                    line = " ".join(line.split()) + "\n"
                if not lines_of_row:
                    line = _unquote_comment(line)
                lines_of_row.append(line)
                yield line

        for cells in csv.reader(lines(), delimiter=self._delimiter, skipinitialspace=True):
            if len(lines_of_row) > 1:
                self._check_quotes(cells, "".join(lines_of_row))
            yield self.line, cells
            self.line += len(lines_of_row)
            lines_of_row.clear()

    def _check_quotes(self, cells: list[str], text: str) -> None:
        """Tell a cell with line breaks in it from a stray quote. Neither parser does."""
        taken_in = max(_rows_within(cell, cells, self._delimiter) for cell in cells)
        if taken_in > 1 or not _is_well_quoted(text, self._delimiter):
            raise _OpenQuoteError(
                f"{self._source.name}, line {self.line}: a quote is probably left open, as it "
                "takes in the rows below; close it"
            )
        if taken_in:
            self.suspect_lines.append(self.line)


def _unquote_comment(line: str) -> str:
    """A lone quote in a comment must not open a cell that takes in the lines below."""
    return line.replace('"', "") if line[:1] == "#" else line


def _is_well_quoted(row: str, delimiter: str) -> bool:
    """Whether every cell that starts with a quote also ends with one."""
    mark = re.escape(delimiter)
    quoted = r'"(?:[^"]++|"")*+"' + ("" if delimiter == SPACES else " *+")
    cell = rf'(?: *+{quoted}|(?! *")[^{mark}\n]*+)'
    return re.fullmatch(rf"{cell}(?:{mark}{cell})*+\n?", row) is not None


def _rows_within(cell: str, row: list[str], delimiter: str) -> int:
    """How many rows a cell may have taken in, judged by its delimiters and its numbers."""
    breaks = cell.count("\n")
    if not breaks or cell.count(delimiter) != breaks * (len(row) - 1):
        return 0
    parts = cell.replace("\n", delimiter).split(delimiter)
    numbers_in_a_row = max(1, sum(map(looks_numeric, row)))
    return breaks if sum(map(looks_numeric, parts)) >= breaks * numbers_in_a_row else 0
