"""Opening a file as a source of rows, whichever format it has."""

import re

from ._bytes import read_bytes
from ._format import TableFormat
from ._records import RecordSource
from ._text import TextSource
from ._workbook import WorkbookSource

RowSource = TextSource | WorkbookSource
Source = RowSource | RecordSource

_ZIP_SIGNATURE = b"PK\x03\x04"  # An .xlsx workbook is a zip archive.
_PARQUET_SIGNATURE = re.compile(rb"PAR1[\x00-\x08\x15]")  # Text could start with these letters too.
# An object with a quoted key. A sequence of objects may have a record separator before each.
_STARTS_LIKE_JSON = re.compile(rb'[\s\x1e]*+\[?\s*+\{\s*+"[^"\n]*+"\s*+:')


def open_source(path: str, form: TableFormat) -> Source:
    """Open a file by what it holds, whatever its name. "-" is standard input."""
    data = read_bytes(path)
    if data.startswith(_ZIP_SIGNATURE):
        return WorkbookSource(path, data, form)
    if _PARQUET_SIGNATURE.match(data):
        from ._parquet import parquet_source

        return parquet_source(path, data)
    text = TextSource(path, data, form)
    if _STARTS_LIKE_JSON.match(text.data):
        from ._geojson import geojson_source

        return geojson_source(path, text.data)
    return text
