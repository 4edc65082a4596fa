"""PLY: a header that describes tables, called elements, and then their rows, as text or binary.

The libraries misread ordinary files. trimesh refuses binary faces of mixed sizes, cuts concave
faces wrongly, overlooks missing rows in text, and writes coordinates as float32. meshio fails on
faces with texture coordinates, and on binary properties of type char or short.
"""

import re
import struct
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from ..._core.arrays import Array
from ._contents import Contents, VertexArray, cut_short, text_lines
from ._polygons import NO_FACES, Polygons, triangulate_strips

# PLY's names for NumPy's types. Some programs write NumPy's own names, such as float32.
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
_BYTE_ORDERS: dict[str, Literal["=", "<", ">"]] = {
    "ascii": "=",
    "binary_little_endian": "<",
    "binary_big_endian": ">",
}
_END_OF_HEADER = re.compile(rb"end_header[ \t]*(\r\n|\n|\r)")
_BINARY_FORMAT = re.compile(rb"(^|[\r\n])\s*format\s+binary", re.IGNORECASE)
_STRIP_END = -1  # It separates the triangle strips within one list.
_AXES = ("x", "y", "z")
_CHANNELS = ("red", "green", "blue")
_RESERVED = (*_AXES, *_CHANNELS, "alpha", "nx", "ny", "nz")  # Viewers give these a meaning.


class _Property(NamedTuple):
    name: str
    dtype: np.dtype[Any]
    size_dtype: np.dtype[Any] | None
    """Set for a list, whose length is written before it."""


class _Element(NamedTuple):
    name: str
    rows: int
    properties: list[_Property]


# An element's values by property: an array, or `Polygons` for lists, whatever they stand for.
_Table = dict[str, Any]


def read_ply(path: Path) -> Contents:
    """The vertices, the faces, and the other properties of both."""
    data = path.read_bytes()
    end = _END_OF_HEADER.search(data)
    if end and _BINARY_FORMAT.search(data, 0, end.start()):
        header = data[: end.start()].decode(errors="replace").splitlines()
        tables = _read_binary(data[end.end() :], _parse_header(header))
    else:
        tables = _read_text(text_lines(data))

    properties = tables.get("vertex", {})
    axes = [properties.pop(axis) for axis in _AXES if axis in properties]
    if len(axes) < 2:
        raise ValueError("its vertices have no x, y and z")
    vertices = np.column_stack(axes).astype(float)
    face_table = tables.get("face", {})
    return Contents(
        vertices,
        _faces(tables),
        _arrays(properties),
        cells=_corner_lists(face_table),
        cell_arrays=_arrays(face_table),
    )


def _arrays(table: _Table) -> list[VertexArray]:
    return [VertexArray(name, x) for name, x in table.items() if isinstance(x, np.ndarray)]


def _parse_header(lines: list[str]) -> list[_Element]:
    order = None
    elements: list[_Element] = []

    def dtype(name: str) -> np.dtype[Any]:
        return np.dtype(_TYPES.get(name, name)).newbyteorder(order or "=")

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
    return [element for element in elements if element.properties]


def _faces(tables: dict[str, _Table]) -> Polygons:
    faces = _corner_lists(tables.get("face", {}))
    strips = _corner_lists(tables.get("tristrips", {}))
    if not len(strips.corners):
        return faces
    triangles = []
    for row in np.split(strips.corners, strips.starts()[1:]):
        ends = np.append(np.flatnonzero(row == _STRIP_END), len(row))
        sizes = np.diff(ends, prepend=-1) - 1
        triangles.append(triangulate_strips(Polygons(row[row != _STRIP_END], sizes)))
    return Polygons.joined([faces, *triangles])


def _corner_lists(table: _Table) -> Polygons:
    """The list of vertex numbers. Programs differ on its name, and may add other lists."""
    lists = {name: x for name, x in table.items() if isinstance(x, Polygons)}
    usual = [lists[name] for name in ("vertex_indices", "vertex_index") if name in lists]
    return [*usual, *lists.values(), NO_FACES][0]


# Reading text.


def _read_text(lines: list[str]) -> dict[str, _Table]:
    ends = (number for number, line in enumerate(lines) if line.rstrip().endswith("end_header"))
    end = next(ends, None)
    if end is None:
        raise ValueError("it has no header from `ply` to `end_header`")
    body = [line for line in lines[end + 1 :] if line.strip()]
    tables = {}
    start = 0
    for element in _parse_header(lines[:end]):
        rows = body[start : start + element.rows]
        if len(rows) < element.rows:
            raise cut_short(f"{element.name} rows", len(rows), element.rows)
        tables[element.name] = _parse_rows(rows, element)
        start += element.rows
    if spare := sum(line.lstrip()[0] in "-0123456789" for line in body[start:]):
        raise ValueError(f"it has {spare:,} row(s) more than its header describes; export it again")
    return tables


def _parse_rows(lines: list[str], element: _Element) -> _Table:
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

    table: _Table = {}
    one_each = np.ones(len(lines), int)
    for name, dtype, size_dtype in element.properties:
        if size_dtype is None:
            table[name] = _as_declared(take(one_each), dtype)
        else:
            sizes = np.nan_to_num(take(one_each), nan=-1).clip(-1, len(numbers)).astype(int)
            table[name] = Polygons(_as_declared(take(sizes), dtype), sizes)
    return table


def _as_declared(numbers: Array, dtype: np.dtype[Any]) -> Array:
    """The numbers in the header's type, unless that cannot hold them."""
    with np.errstate(invalid="ignore", over="ignore"):
        converted = numbers.astype(dtype)
    return converted if dtype.kind == "f" or (converted == numbers).all() else numbers


# Reading binary.


def _read_binary(body: bytes, elements: list[_Element]) -> dict[str, _Table]:
    tables = {}
    start = 0
    for element in elements:
        result = _read_equal_rows(body, start, element)
        tables[element.name], start = result or _read_row_by_row(body, start, element, element.rows)
    if body[start:].strip(b" \r\n\0"):
        raise ValueError(
            f"it has {len(body) - start:,} bytes more than its header describes; export it again"
        )
    return tables


def _read_equal_rows(body: bytes, start: int, element: _Element) -> tuple[_Table, int] | None:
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
    table: _Table = {}
    for name, dtype, size_dtype in element.properties:
        native = dtype.newbyteorder("=")
        if size_dtype is None:
            table[name] = rows[name].astype(native)
        elif (rows[name]["size"] == len(first[name].corners)).all():
            table[name] = Polygons.from_rows(rows[name]["items"].astype(native))
        else:
            return None
    return table, end


def _read_row_by_row(body: bytes, start: int, element: _Element, rows: int) -> tuple[_Table, int]:
    """The values of the first `rows` rows, and where they end."""

    def take(dtype: np.dtype[Any], count: int) -> tuple[Any, ...]:
        nonlocal start
        order = ">" if dtype.str.startswith(">") else "<"
        # NumPy may call a 64-bit integer "l", which has only 32 bits for `struct`.
        code = {"i8": "q", "u8": "Q"}.get(dtype.str[1:], dtype.char)
        numbers = struct.unpack_from(f"{order}{count}{code}", body, start)
        start += count * dtype.itemsize
        return numbers

    columns: list[list[Any]] = [[] for _ in element.properties]
    for row in range(rows):
        try:
            for column, (_, dtype, size_dtype) in zip(columns, element.properties):
                size = 1 if size_dtype is None else take(size_dtype, 1)[0]
                column.append(take(dtype, size))
        except struct.error:
            raise cut_short(f"{element.name} rows", row, element.rows) from None
    table: _Table = {}
    for column, (name, dtype, size_dtype) in zip(columns, element.properties):
        if size_dtype is None:
            table[name] = np.array(column, dtype.newbyteorder("=")).ravel()
        else:
            table[name] = Polygons.from_rows(column)
    return table, start


# Writing.


def encode_ply(contents: Contents) -> bytes:
    """A binary file. Each array becomes a property of the vertices, and comments name classes."""
    assert contents.vertices is not None
    type_names = {dtype: name for name, dtype in _TYPES.items()}
    columns = dict(zip(_AXES, contents.vertices.T))
    header = ["ply", "format binary_little_endian 1.0"]
    names = _property_names([array.name for array in contents.arrays])
    for name, (_, values, legend) in zip(names, contents.arrays):
        is_small_integer = values.dtype.kind in "iu" and values.dtype.name in type_names
        columns[name] = values if is_small_integer else values.astype(float)
        if legend and any(label.name != str(key) for key, label in legend.items()):
            header += [f"comment {name} {key} {label.name!a}" for key, label in legend.items()]
    if contents.colours is not None:
        columns |= dict(zip(_CHANNELS, contents.colours.T))
    triangles = contents.faces.corners.reshape(-1, 3)

    header.append(f"element vertex {len(contents.vertices)}")
    for name, column in columns.items():
        header.append(f"property {type_names[column.dtype.name]} {name}")
    if len(triangles):
        header += [f"element face {len(triangles)}", "property list uchar int vertex_indices"]
    header.append("end_header\n")

    fields = [(name, column.dtype.newbyteorder("<")) for name, column in columns.items()]
    vertex_rows = np.empty(len(contents.vertices), fields)
    for name, column in columns.items():
        vertex_rows[name] = column
    face_rows = np.empty(len(triangles), [("count", "u1"), ("corners", "<i4", 3)])
    face_rows["count"] = 3
    face_rows["corners"] = triangles
    return "\n".join(header).encode() + vertex_rows.tobytes() + face_rows.tobytes()


def _property_names(names: Sequence[str]) -> list[str]:
    """The names as distinct ASCII words, which is all that a PLY header can hold."""
    words: list[str] = []
    for name in names:
        word = re.sub(r"[^A-Za-z0-9_]+", "_", name).strip("_") or "value"
        while word in _RESERVED or word in words:
            word += "_"
        words.append(word)
    return words
