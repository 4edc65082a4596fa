"""The rows of a text file or a workbook, as cells of text with their line numbers."""

import codecs
import csv
import io
import sys
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path

MAX_BYTES = 2 * 1024**3
Row = tuple[int, list[str]]
SPACES = " "
DELIMITERS = ("\t", ";", ",", "|", SPACES)

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class TextSource:
    """Delimited text."""

    delimiters: tuple[str, ...] = DELIMITERS

    def __init__(self, name: str, data: bytes, encoding: str | None) -> None:
        self._name, self._data = name, data
        self.encoding = encoding or _guess_encoding(data)
        try:
            codecs.lookup(self.encoding)
        except LookupError:
            raise ValueError(f"--encoding {encoding} is unknown; try utf-8 or cp1252") from None
        if "\0" in data[:4096].decode(self.encoding, "ignore").rstrip("\0"):
            raise ValueError(f"{name} is not a text table; save it as CSV or .xlsx")

    def rows(self, delimiter: str) -> Iterator[Row]:
        """Every row, blank ones included."""
        text = io.TextIOWrapper(io.BytesIO(self._data), self.encoding, errors="replace")
        lines = (line.lstrip("\ufeff").rstrip("\x1a\0") for line in text)
        if delimiter == SPACES:
            lines = (" ".join(line.split()) + "\n" for line in lines)
        # A lone quote in a comment must not open a cell that swallows the lines below.
        lines = (line.replace('"', "") if line[:1] == "#" else line for line in lines)
        reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
        try:
            for cells in reader:
                if reader.line_num > line and any(_holds_rows(c, delimiter) for c in cells):
                    raise csv.Error("it takes in the rows below")
                yield line, cells
                line = reader.line_num + 1
        except csv.Error as error:
            raise ValueError(
                f"{self._name}, line {line}: a quote is probably left open ({error}); close it"
            ) from None


class WorkbookSource:
    """One sheet of an .xlsx workbook."""

    delimiters: tuple[str, ...] = ("\t",)
    encoding = "utf-8"

    def __init__(self, name: str, data: bytes, sheet: str | None) -> None:
        import openpyxl

        try:
            unpacked = sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(data)).infolist())
            _check_size(name, unpacked)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # About styles and extensions, which go unread.
                book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        except (zipfile.BadZipFile, KeyError, OSError, SyntaxError) as error:
            raise ValueError(f"{name} is not a readable .xlsx workbook ({error})") from None
        self._name = name
        for page in book.worksheets:
            page.reset_dimensions()  # Some programs record a wrong size, which would cut rows off.
        filled = {p.title: p for p in book.worksheets if any(any(r) for r in p.values)}
        if sheet not in filled and (sheet is not None or len(filled) != 1):
            titles = ", ".join(filled) or "none"
            raise ValueError(f"{name}: choose a sheet with --sheet; those with data are: {titles}")
        self._sheet = filled[sheet or next(iter(filled))]

    def rows(self, delimiter: str) -> Iterator[Row]:
        """Every row, blank ones included."""
        try:
            for line, cells in enumerate(self._sheet.values, 1):
                yield line, [_as_text(cell) for cell in cells]
        except (zipfile.BadZipFile, SyntaxError) as error:
            raise ValueError(f"{self._name} is damaged ({error})") from None


class StoredNumber(str):
    """The text of a cell that held a true number, so that its point is always a decimal point."""


def _as_text(cell: object) -> str:
    return StoredNumber(cell) if isinstance(cell, float) else "" if cell is None else str(cell)


Source = TextSource | WorkbookSource


def open_source(path: str, encoding: str | None, sheet: str | None) -> Source:
    """Open a file by what it holds, whatever its name. "-" is standard input."""
    if path == "-":
        data = sys.stdin.buffer.read(MAX_BYTES + 1)
    else:
        _check_size(path, Path(path).stat().st_size)
        with open(path, "rb") as file:
            data = file.read() if Path(path).is_file() else file.read(MAX_BYTES + 1)
    _check_size(path, len(data))
    if data.startswith(b"PK\x03\x04"):
        return WorkbookSource(path, data, sheet)
    return TextSource(path, data, encoding)


def _check_size(name: str, size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(
            f"{name} holds {size / 1024**3:.1f} GiB, past the limit of {MAX_BYTES / 1024**3:g} GiB "
            "for a table; split it, or pass arrays to the Python interface"
        )


def _holds_rows(cell: str, delimiter: str) -> bool:
    """Whether a quoted cell has a line in it that looks like data."""
    later = (line.split(delimiter) for line in cell.split("\n")[1:])
    return any(len(p) > 1 and sum(c.strip()[-1:].isdigit() for c in p) > len(p) / 2 for p in later)


def _guess_encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    for encoding, (high, low) in ("utf-16-le", (1, 0)), ("utf-16-be", (0, 1)):
        if head[high::2].count(0) > len(head) / 4 and head[low::2].count(0) < len(head) / 50:
            return encoding
    try:
        data.isascii() or data.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"  # A wrong guess can only garble a name: digits are the same in every page.
    return "utf-8"
