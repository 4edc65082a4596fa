"""The columns of a Parquet file, and the points of a GeoParquet file."""

import json
import struct
from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ._arrow import ArrowColumn, as_numpy
from ._bytes import check_size, refusing_damage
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
        schema, metadata = file.schema_arrow, file.metadata
        stored, count = schema.names, metadata.num_rows
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        declared_size = sum(group.total_byte_size for group in groups)
        geometry, system = _geometry(schema)
    axes = point_axes(system, stored) if geometry else {}
    axes = {title: axis for title, axis in axes.items() if title not in map(str.casefold, stored)}
    sizes: dict[str, int] = {}

    def unpacked(title: str) -> Any:
        """A small file can stand for a huge table, so the size is checked before each step."""
        sizes[title] = count * _BYTES_PER_NUMBER
        check_size(f"{name}, unpacked,", max(declared_size, sum(sizes.values())))
        kind = schema.field(stored.index(title)).type
        is_xy = title == geometry and pa.types.is_struct(kind)  # GeoArrow's points
        if pa.types.is_nested(kind) and not is_xy:
            raise _no_use(name, title, kind)
        with _reading(name):
            coded = pq.ParquetFile(pa.BufferReader(data), read_dictionary=[] if is_xy else [title])
            cells = coded.read([title], use_threads=False).column(0)
            cells.validate(full=True)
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


def _reading(name: str) -> AbstractContextManager[None]:
    errors = pa.ArrowException, OSError, ValueError, LookupError, TypeError
    return refusing_damage(name, "Parquet file", errors)


def _no_use(name: str, title: str, kind: Any) -> ValueError:
    return ValueError(f"{name}: {title!r} holds {kind}; choose a column of numbers, dates or text")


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
        raise _no_use(name, title, kind) from None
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
