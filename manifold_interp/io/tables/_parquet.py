"""The columns of a Parquet file, and the points of a GeoParquet file."""

import json
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ._arrow import ArrowColumn, as_numpy
from ._bytes import check_size
from ._columns import Column, TextColumn
from ._dates import clock_text
from ._numbers import StoredNumber
from ._records import RecordSource, point_axes

_BYTES_PER_NUMBER = 8
# A point in well-known binary: a byte for the byte order, a type, and then the coordinates.
_POINT_AXES = {1: 2, 1001: 3, 2001: 2, 3001: 3, 0x80000001: 3}  # by type: plain, Z, M, ZM, Z


def parquet_source(name: str, data: bytes) -> RecordSource:
    """Only the columns that are asked for are unpacked."""
    with _reading(name):
        file = pq.ParquetFile(pa.BufferReader(data))
        stored, count = file.schema_arrow.names, file.metadata.num_rows
        geometry, system = _geometry(file.schema_arrow)
    axes = point_axes(system, stored) if geometry else {}
    axes = {title: axis for title, axis in axes.items() if title not in map(str.casefold, stored)}
    sizes: dict[str, int] = {}

    def unpacked(title: str) -> Any:
        """A small file can stand for a huge table, so the size is checked before each step."""
        sizes[title] = max(count * _BYTES_PER_NUMBER, _declared_size(file.metadata, title))
        check_size(f"{name}, unpacked,", sum(sizes.values()))
        with _reading(name):
            coded = pq.ParquetFile(pa.BufferReader(data), read_dictionary=_leaves(file, title))
            cells = coded.read([title], use_threads=False).column(0)
        if len(cells) != count:
            raise ValueError(f"{name} is damaged: {title!r} has not {count:,} rows; copy it again")
        if pa.types.is_dictionary(cells.type):
            sizes[title] += sum(map(_text_size, cells.chunks))
            check_size(f"{name}, unpacked,", sum(sizes.values()))
            cells = cells.cast(cells.type.value_type)
        return cells

    @cache
    def points() -> list[tuple[float, ...]]:
        return [_point(cell) for cell in unpacked(geometry).to_pylist()]

    def column(position: int) -> Column:
        if position >= len(stored):
            axis = list(axes.values())[position - len(stored)]
            return TextColumn([StoredNumber(x[axis]) if axis < len(x) else "" for x in points()])
        return _as_column(name, stored[position], unpacked(stored[position]))

    return RecordSource(name, [*stored, *axes], count, column, "row")


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, ValueError, LookupError, TypeError) as error:
        raise ValueError(
            f"{name} is not a readable Parquet file ({error}); copy it again"
        ) from None


def _leaves(file: Any, title: str) -> list[str]:
    """The stored columns under a name: itself, or the parts of a list or a structure."""
    paths = [file.schema.column(i).path for i in range(len(file.schema))]
    return [path for path in paths if path == title or path.startswith(f"{title}.")]


def _declared_size(metadata: Any, title: str) -> int:
    groups = [metadata.row_group(i) for i in range(metadata.num_row_groups)]
    chunks = [group.column(i) for group in groups for i in range(group.num_columns)]
    own = [x for x in chunks if title in (x.path_in_schema, x.path_in_schema.partition(".")[0])]
    return sum(max(x.total_uncompressed_size, x.num_values * _BYTES_PER_NUMBER) for x in own)


def _text_size(coded: Any) -> int:
    """The bytes that cells will take once each has its own copy of its text."""
    kind = coded.type.value_type
    if kind not in (pa.string(), pa.large_string(), pa.binary(), pa.large_binary()):
        return 0
    lengths = pc.binary_length(coded.dictionary).take(coded.indices)
    return int(as_numpy(lengths.drop_null()).sum())


def _as_column(name: str, title: str, cells: Any) -> Column:
    kind = cells.type
    if pa.types.is_floating(kind):
        return ArrowColumn(cells.chunks, is_stored=True)
    try:
        if pa.types.is_duration(kind):  # As a bare number it would lose its unit.
            spans = cells.cast(pa.duration("us"), safe=False).to_pylist()
            return TextColumn([_span_text(span) for span in spans])
        if pa.types.is_timestamp(kind) and kind.tz:  # It is stored in UTC.
            cells = cells.cast(pa.timestamp(kind.unit))
        cells = cells.cast(pa.string())
        cells.validate(full=True)
    except (pa.ArrowException, OverflowError):
        raise ValueError(
            f"{name}: {title!r} holds {kind}; choose a column of numbers, dates or text"
        ) from None
    return ArrowColumn(cells.chunks, is_stored=pa.types.is_decimal(kind))


def _span_text(span: Any) -> str:
    return "" if span is None else clock_text(span.total_seconds())


def _geometry(schema: Any) -> tuple[str, str | None]:
    """The column of a GeoParquet file's geometry, or "", and its reference system."""
    if b"geo" not in (schema.metadata or {}):
        return "", None
    described = json.loads(schema.metadata[b"geo"])
    title = described["primary_column"]
    details = described["columns"][title]
    if title not in schema.names or "crs" not in details:
        return title if title in schema.names else "", None
    system = details["crs"]
    # A projection's description also mentions the system that it starts from.
    return title, json.dumps(system.get("id") if isinstance(system, dict) else system)


def _point(cell: Any) -> tuple[float, ...]:
    """The coordinates of a geometry; none unless it is a point."""
    if isinstance(cell, dict):  # GeoArrow's encoding
        return tuple(cell[axis] for axis in "xyz" if isinstance(cell.get(axis), float))
    try:
        order = "<" if cell[0] else ">"
        (kind,) = struct.unpack_from(f"{order}I", cell, 1)
        return struct.unpack_from(f"{order}{_POINT_AXES[kind]}d", cell, 5)
    except (struct.error, LookupError, TypeError):
        return ()
