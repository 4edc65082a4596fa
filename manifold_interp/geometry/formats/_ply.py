"""PLY, as text or binary.

trimesh's reader overlooks missing rows in text, and refuses binary faces of mixed sizes.
"""

import codecs
import re
import struct
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._core.arrays import Array
from ._contents import Contents, VertexArray, cut_short
from ._polygons import NO_FACES, Polygons, unstripped
from ._text import text_lines

_TYPES = {
    "char": "int8",
    "uchar": "uint8",
    "short": "int16",
    "ushort": "uint16",
    "int": "int32",
    "uint": "uint32",
    "float": "float32",
    "double": "float64",
}
_BYTE_ORDERS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}
_END_OF_HEADER = re.compile(rb"end_header[ \t]*(\r\n|\n|\r)")
_STRIP_END = -1


class _Property(NamedTuple):
    name: str
    dtype: np.dtype[Any]
    size_dtype: np.dtype[Any] | None
    """Set for a list, whose length is written before it."""


class _Element(NamedTuple):
    name: str
    rows: int
    properties: list[_Property]

    def cut_short(self, found: int) -> ValueError:
        return cut_short(f"{self.name} rows", found, self.rows)


# An element's values by property. Lists are held as faces are, whatever they stand for.
_Values = dict[str, Any]


def read_ply(path: Path) -> Contents:
    """The vertices, the faces, and the other properties of the vertices."""
    data = path.read_bytes()
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16").encode()
    end = _END_OF_HEADER.search(data)
    if not end:
        raise ValueError("it has no header from `ply` to `end_header`")
    is_text, elements = _parse_header(text_lines(data[: end.start()]))
    body = data[end.end() :]
    tables = _read_text(body, elements) if is_text else _read_binary(body, elements)

    properties = tables.get("vertex", {})
    axes = [properties.pop(axis) for axis in "xyz" if axis in properties]
    if len(axes) < 2:
        raise ValueError("its vertices have no x, y and z")
    arrays = [VertexArray(name, x) for name, x in properties.items() if isinstance(x, np.ndarray)]
    return Contents(np.column_stack(axes).astype(float), _faces(tables), arrays)


def _parse_header(lines: list[str]) -> tuple[bool, list[_Element]]:
    """Whether the rest is text, and what it holds."""
    order = None
    elements: list[_Element] = []

    def dtype(name: str) -> np.dtype[Any]:
        return np.dtype(_TYPES.get(name, name)).newbyteorder(order or "=")  # type: ignore[arg-type]

    for number, line in enumerate(lines, 1):
        try:
            match line.split():
                case ["format", encoding, *_]:
                    order = _BYTE_ORDERS[encoding.lower()]
                case ["element", name, rows] if rows.isdecimal():
                    elements.append(_Element(name, int(rows), []))
                case ["property", "list", size_type, kind, name]:
                    elements[-1].properties.append(_Property(name, dtype(kind), dtype(size_type)))
                case ["property", kind, *words] if words:
                    elements[-1].properties.append(_Property(" ".join(words), dtype(kind), None))
                case ["element" | "property", *_]:
                    raise LookupError
        except (LookupError, TypeError):
            raise ValueError(f"line {number} is malformed: {line[:60]!r}") from None
    if order is None:
        raise ValueError("its header names no format")
    return order == "=", [element for element in elements if element.properties]


def _faces(tables: dict[str, _Values]) -> Polygons:
    faces, strips = (_corner_lists(tables.get(name, {})) for name in ("face", "tristrips"))
    if not len(strips.corners):
        return faces
    triangles = []
    for row in np.split(strips.corners, strips.starts()[1:]):
        ends = np.append(np.flatnonzero(row == _STRIP_END), len(row))
        sizes = np.diff(ends, prepend=-1) - 1
        triangles.append(unstripped(Polygons(row[row != _STRIP_END], sizes)))
    return Polygons.joined([faces, *triangles])


def _corner_lists(values: _Values) -> Polygons:
    """The list of vertex numbers. Programs differ on its name, and may add other lists."""
    lists = {name: x for name, x in values.items() if isinstance(x, Polygons)}
    usual = [lists[name] for name in ("vertex_indices", "vertex_index") if name in lists]
    return [*usual, *lists.values(), NO_FACES][0]


def _read_text(body: bytes, elements: list[_Element]) -> dict[str, _Values]:
    lines = [line for line in text_lines(body) if line.strip()]
    tables, start = {}, 0
    for element in elements:
        own = lines[start : start + element.rows]
        if len(own) < element.rows:
            raise element.cut_short(len(own))
        tables[element.name] = _parse_rows(own, element)
        start += element.rows
    if spare := sum(line.lstrip()[0] in "-0123456789" for line in lines[start:]):
        raise ValueError(f"it has {spare:,} row(s) more than its header describes; export it again")
    return tables


def _parse_rows(lines: list[str], element: _Element) -> _Values:
    """Take the properties from the left of all the rows at once."""
    widths = np.array([len(line.split()) for line in lines], int)
    numbers = np.array(" ".join(lines).split(), float)
    ends = np.cumsum(widths)
    cursors = ends - widths

    def take(counts: Array) -> Array:
        nonlocal cursors
        is_short = (cursors + counts > ends) | (counts < 0)
        if is_short.any():
            raise ValueError(
                f"{element.name} {is_short.argmax()} is cut short, or the header's counts are "
                "wrong; copy or export it again"
            )
        starts_in_result = np.cumsum(counts) - counts
        taken = numbers[np.repeat(cursors - starts_in_result, counts) + np.arange(counts.sum())]
        cursors = cursors + counts
        return taken

    values: _Values = {}
    one_each = np.ones(len(lines), int)
    for name, dtype, size_dtype in element.properties:
        if size_dtype is None:
            values[name] = _as_declared(take(one_each), dtype)
        else:
            sizes = np.nan_to_num(take(one_each), nan=-1).clip(-1, len(numbers)).astype(int)
            values[name] = Polygons(_as_declared(take(sizes), dtype), sizes)
    return values


def _as_declared(numbers: Array, dtype: np.dtype[Any]) -> Array:
    """The numbers in the header's type, unless that cannot hold them."""
    with np.errstate(invalid="ignore", over="ignore"):
        converted = numbers.astype(dtype)
    return converted if dtype.kind == "f" or (converted == numbers).all() else numbers


def _read_binary(body: bytes, elements: list[_Element]) -> dict[str, _Values]:
    tables, start = {}, 0
    for element in elements:
        read = _read_even_rows(body, start, element) or _read_row_by_row(body, start, element)
        tables[element.name], start = read
    if body[start:].strip(b" \r\n\0"):
        raise ValueError(
            f"it has {len(body) - start:,} bytes more than its header describes; export it again"
        )
    return tables


def _read_even_rows(body: bytes, start: int, element: _Element) -> tuple[_Values, int] | None:
    """The values and where they end, if all the rows are as long as the first. This is quick."""
    first, _ = _read_row_by_row(body, start, element, min(element.rows, 1))
    fields: list[Any] = []
    for name, dtype, size_dtype in element.properties:
        if size_dtype is None:
            fields.append((name, dtype))
        else:
            size = len(first[name].corners)
            fields.append((name, [("size", size_dtype), ("items", dtype, (size,))]))
    row_type = np.dtype(fields)
    end = start + element.rows * row_type.itemsize
    if end > len(body):
        return None
    rows = np.frombuffer(body, row_type, element.rows, start)
    values: _Values = {}
    for name, dtype, size_dtype in element.properties:
        native = dtype.newbyteorder("=")
        if size_dtype is None:
            values[name] = rows[name].astype(native)
        elif (rows[name]["size"] == len(first[name].corners)).all():
            values[name] = Polygons.from_rows(rows[name]["items"].astype(native))
        else:
            return None
    return values, end


def _read_row_by_row(
    body: bytes, start: int, element: _Element, rows: int | None = None
) -> tuple[_Values, int]:
    """The values of the first `rows`, or of all, and where they end."""

    def take(dtype: np.dtype[Any], count: int) -> tuple[Any, ...]:
        nonlocal start
        order = ">" if dtype.str.startswith(">") else "<"
        code = {"i8": "q", "u8": "Q"}.get(dtype.str[1:], dtype.char)
        numbers = struct.unpack_from(f"{order}{count}{code}", body, start)
        start += count * dtype.itemsize
        return numbers

    columns: list[list[Any]] = [[] for _ in element.properties]
    for row in range(element.rows if rows is None else rows):
        try:
            for column, (_, dtype, size_dtype) in zip(columns, element.properties):
                column.append(take(dtype, 1 if size_dtype is None else take(size_dtype, 1)[0]))
        except struct.error:
            raise element.cut_short(row) from None
    values: _Values = {}
    for column, (name, dtype, size_dtype) in zip(columns, element.properties):
        if size_dtype is None:
            values[name] = np.array(column, dtype.newbyteorder("=")).ravel()
        else:
            values[name] = Polygons.from_rows(column)
    return values, start
