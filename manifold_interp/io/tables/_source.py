"""Opening a file as a source of rows, whether it is text or a workbook."""

from ._bytes import read_bytes
from ._format import TableFormat
from ._text import TextSource
from ._workbook import WorkbookSource

Source = TextSource | WorkbookSource

_ZIP_SIGNATURE = b"PK\x03\x04"  # An .xlsx workbook is a zip archive.


def open_source(path: str, form: TableFormat) -> Source:
    """Open a file by what it holds, whatever its name. "-" is standard input."""
    data = read_bytes(path)
    if data.startswith(_ZIP_SIGNATURE):
        return WorkbookSource(path, data, form)
    return TextSource(path, data, form)
