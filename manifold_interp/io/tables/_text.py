"""The rows of delimited text."""

import csv
import io
import re
from collections.abc import Container, Iterator
from itertools import islice

from ._encoding import as_utf8, guess_encoding
from ._format import TableFormat
from ._numbers import looks_numeric

SPACES = " "
"""The delimiter that stands for any run of white space."""

_DELIMITERS = ("\t", ";", ",", "|", SPACES)  # Of two that fit equally well, the earlier is taken.
_SAMPLED_BYTES = 4096  # in which a null character gives a binary file away
_BYTE_ORDER_MARK = "\ufeff".encode()  # Files that were joined together have one in the middle.
_END_PADDING = b"\x1a\0"  # DOS's end-of-file mark, and nulls
_LONGEST_CELL = 2**31 - 1  # the most that the csv module can be set to on every system


class OpenQuoteError(ValueError):
    """A quoted cell does not end where it should."""


class TextSource:
    """Delimited text."""

    row_word = "line"

    def __init__(self, name: str, data: bytes, form: TableFormat) -> None:
        self.name = name
        self.encoding = form.encoding or guess_encoding(data)
        try:
            data = as_utf8(data, self.encoding)
        except (LookupError, UnicodeError):
            given = form.spell("encoding", form.encoding)
            raise ValueError(f"{given} is unknown; try utf-8 or cp1252") from None
        data = data.rstrip(_END_PADDING)
        if b"\0" in data[:_SAMPLED_BYTES]:
            raise ValueError(f"{name} is not a text table; save it as CSV or .xlsx")
        if b"\r" in data:
            data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if _BYTE_ORDER_MARK[:1] in data:  # One byte is much quicker to look for.
            data = data.replace(_BYTE_ORDER_MARK, b"")
        self.data = data
        """The text in UTF-8, with one kind of line ending."""
        if len(data) > csv.field_size_limit():
            csv.field_size_limit(_LONGEST_CELL)

    def delimiters(self, rows: int) -> list[str]:
        """Those worth trying on the first rows. The tab stands for all that do not occur."""
        filled = (line for line in io.BytesIO(self.data) if line.strip(b" \t;,|\n"))
        head = b"".join(islice(filled, rows))
        return [x for x in _DELIMITERS if x.encode() in head or x == "\t"]

    def rows(self, delimiter: str) -> "Rows":
        """The line number and the cells of every row, blank ones included."""
        return Rows(self, delimiter)

    def split_lines(self, delimiter: str) -> Iterator[tuple[int, list[str]]]:
        """The same as if there were no quotes, which cannot fail."""
        for number, line in enumerate(io.BytesIO(self.data), 1):
            text = line.decode().replace('"', "").rstrip("\n")
            yield number, text.split(None if delimiter == SPACES else delimiter)


class Rows:
    """The rows from a line at some offset, up to the first that starts at one of `stops`."""

    def __init__(
        self,
        source: TextSource,
        delimiter: str,
        offset: int = 0,
        line: int = 1,
        stops: Container[int] = (),
    ) -> None:
        self._source, self._delimiter, self._stops = source, delimiter, stops
        self.offset, self.line = offset, line
        """Where the next row starts."""
        self.doubtful_lines: list[int] = []
        """Those on which a quoted cell starts that may have taken in a row."""
        self._row_text: list[str] = []

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        for cells in csv.reader(self._lines(), delimiter=self._delimiter, skipinitialspace=True):
            line = self.line
            if len(self._row_text) > 1:
                self._check_quotes(cells)
            self.line += len(self._row_text)
            self._row_text.clear()
            yield line, cells  # A named tuple for every row would slow large files down.

    def _lines(self) -> Iterator[str]:
        file = io.BytesIO(self._source.data)
        file.seek(self.offset)
        for stored in file:
            starts_row = not self._row_text
            if starts_row and self.offset in self._stops:
                return
            self.offset += len(stored)
            line = stored.decode()
            if self._delimiter == SPACES:
                line = " ".join(line.split()) + "\n"
            # A lone quote in a comment must not open a cell that swallows the lines below.
            if starts_row and line[:1] == "#":
                line = line.replace('"', "")
            self._row_text.append(line)
            yield line

    def _check_quotes(self, cells: list[str]) -> None:
        """Tell a cell with line breaks in it from a stray quote."""
        swallowed = max(_rows_within(cell, cells, self._delimiter) for cell in cells)
        if swallowed > 1 or not _is_well_quoted("".join(self._row_text), self._delimiter):
            raise OpenQuoteError(
                f"{self._source.name}, line {self.line}: a quote is probably left open, as it "
                "takes in the rows below; close it"
            )
        if swallowed:
            self.doubtful_lines.append(self.line)


def _is_well_quoted(row: str, delimiter: str) -> bool:
    """Whether every cell that starts with a quote also ends with one."""
    mark = re.escape(delimiter)
    quoted = r'"(?:[^"]++|"")*+"' + ("" if delimiter == SPACES else " *+")
    cell = rf'(?: *+{quoted}|(?! *")[^{mark}\n]*+)'
    return re.fullmatch(rf"{cell}(?:{mark}{cell})*+\n?", row) is not None


def _rows_within(cell: str, row: list[str], delimiter: str) -> int:
    """How many rows a cell may have swallowed, if it has the delimiters and the numbers for it."""
    breaks = cell.count("\n")
    if not breaks or cell.count(delimiter) != breaks * (len(row) - 1):
        return 0
    parts = cell.replace("\n", delimiter).split(delimiter)
    numbers_in_a_row = max(1, sum(map(looks_numeric, row)))
    return breaks if sum(map(looks_numeric, parts)) >= breaks * numbers_in_a_row else 0
