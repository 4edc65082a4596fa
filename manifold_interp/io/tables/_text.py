"""The rows of delimited text."""

import codecs
import csv
import io
from collections.abc import Iterator

from ._encoding import guess_encoding
from ._format import TableFormat

SPACES = " "
"""The delimiter that stands for any run of white space."""

_SAMPLED_BYTES = 4096  # in which a null character gives a binary file away
_BYTE_ORDER_MARK = "\ufeff"  # Files that were joined together have one in the middle.
_END_PADDING = "\x1a\0"  # DOS's end-of-file mark, and nulls


class OpenQuoteError(ValueError):
    """A quoted cell does not end where it should."""


class TextSource:
    """Delimited text."""

    delimiters: tuple[str, ...] = ("\t", ";", ",", "|", SPACES)
    """The delimiters to try. Of two that fit equally well, the earlier is taken."""

    def __init__(self, name: str, data: bytes, form: TableFormat) -> None:
        self.name = name
        self.encoding = form.encoding or guess_encoding(data)
        self._data = data
        try:
            codecs.lookup(self.encoding)
        except LookupError:
            given = form.spell("encoding", form.encoding)
            raise ValueError(f"{given} is unknown; try utf-8 or cp1252") from None
        head = data[:_SAMPLED_BYTES].decode(self.encoding, "ignore")
        if "\0" in head.rstrip("\0"):
            raise ValueError(f"{name} is not a text table; save it as CSV or .xlsx")

    def rows(self, delimiter: str) -> Iterator[tuple[int, list[str]]]:
        """The line number and the cells of every row, blank ones included."""
        reader = csv.reader(self._lines(delimiter), delimiter=delimiter, skipinitialspace=True)
        line = 1
        try:
            for cells in reader:
                spans_lines = reader.line_num > line
                if spans_lines and any(_holds_data_rows(cell, delimiter) for cell in cells):
                    raise csv.Error("it takes in the rows below")
                yield line, cells  # A named tuple for every row would slow large files down.
                line = reader.line_num + 1
        except csv.Error as error:
            raise OpenQuoteError(
                f"{self.name}, line {line}: a quote is probably left open ({error}); close it"
            ) from None

    def _lines(self, delimiter: str) -> Iterator[str]:
        for line in io.TextIOWrapper(io.BytesIO(self._data), self.encoding, errors="replace"):
            line = line.lstrip(_BYTE_ORDER_MARK).rstrip(_END_PADDING)
            if delimiter == SPACES:
                line = " ".join(line.split()) + "\n"
            # A lone quote in a comment must not open a cell that swallows the lines below.
            if line[:1] == "#":
                line = line.replace('"', "")
            yield line


def _holds_data_rows(cell: str, delimiter: str) -> bool:
    """Whether a quoted cell has a later line that looks like data: mostly numbers, delimited."""
    for line in cell.split("\n")[1:]:
        parts = line.split(delimiter)
        ending_in_digit = sum(part.strip()[-1:].isdigit() for part in parts)
        if len(parts) > 1 and ending_in_digit > len(parts) / 2:
            return True
    return False
