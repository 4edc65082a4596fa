"""The rows of an .xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import AbstractContextManager
from datetime import timedelta
from typing import TYPE_CHECKING

from ._bytes import check_size, refusing_damage
from ._dates import clock_text
from ._format import TableFormat
from ._numbers import StoredNumber

if TYPE_CHECKING:
    from openpyxl import Workbook


class WorkbookSource:
    """One sheet of a workbook."""

    encoding = "utf-8"  # A sheet has none, but is read just as text is.
    row_word = "line"

    def __init__(self, name: str, data: bytes, form: TableFormat) -> None:
        self.name = name
        filled = {}
        book = _open_workbook(name, data)
        with _reading(name):
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # Some programs record a wrong size, which cuts rows off.
                if any(any(row) for row in sheet.values):
                    filled[sheet.title] = sheet
        title = form.sheet
        if title is None and len(filled) == 1:
            (title,) = filled
        if title not in filled:
            titles = ", ".join(filled) or "none"
            raise ValueError(
                f"{name}: choose a sheet with {form.spell('sheet')}; those with data are: {titles}"
            )
        self._sheet = filled[title]

    def delimiters(self, rows: int) -> list[str]:
        """A sheet needs none, so any one will do."""
        return ["\t"]

    def rows(self, delimiter: str) -> Iterator[tuple[int, list[str]]]:
        """The line number and the cells of every row, blank ones included."""
        with _reading(self.name):
            for line, cells in enumerate(self._sheet.values, 1):
                yield line, [_as_text(cell) for cell in cells]


def _open_workbook(name: str, data: bytes) -> "Workbook":
    import openpyxl  # Reading text should not wait for it to load.

    with _reading(name):
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    check_size(f"{name}, unpacked,", sum(member.file_size for member in members))
    with _reading(name), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About styles and extensions, which go unread.
        return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)


def _reading(name: str) -> AbstractContextManager[None]:
    # The archive, its compression and the XML each have errors of their own.
    return refusing_damage(name, ".xlsx workbook or zip archive")


def _as_text(cell: object) -> str:
    if isinstance(cell, float):
        return StoredNumber(cell)
    if isinstance(cell, timedelta):
        return clock_text(cell.total_seconds())
    return "" if cell is None else str(cell)
