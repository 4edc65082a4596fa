"""Binary PLY. trimesh could write it too, but it would round the coordinates to float32."""

import re
from collections.abc import Sequence

import numpy as np

from ._data import VertexData

_AXES = ("x", "y", "z")
_CHANNELS = ("red", "green", "blue")
_RESERVED = (*_AXES, *_CHANNELS, "alpha", "nx", "ny", "nz")  # Viewers give these a meaning.
_TYPES = {"i1": "char", "u1": "uchar", "i2": "short", "u2": "ushort", "i4": "int", "u4": "uint"}


def encode(data: VertexData) -> bytes:
    """Each column becomes a property of the vertices. Comments give the names of classes."""
    names = _property_names([quantity.name for quantity in data.quantities])
    columns = dict(zip(_AXES, data.vertices.T))
    comments = []
    for name, (quantity, values) in zip(names, data.columns()):
        typed = quantity.typed(values)
        columns[name] = typed if typed.dtype.str[1:] in _TYPES else values
        if quantity.has_names and quantity.legend:
            for key, label in quantity.legend.items():
                comments.append(f"comment {name} {key} {label.name!a}")
    if data.colours is not None:
        columns |= dict(zip(_CHANNELS, data.colours.T))

    header = ["ply", "format binary_little_endian 1.0", *comments]
    header.append(f"element vertex {len(data.vertices)}")
    for name, column in columns.items():
        header.append(f"property {_TYPES.get(column.dtype.str[1:], 'double')} {name}")
    if len(data.triangles):
        header += [f"element face {len(data.triangles)}", "property list uchar int vertex_indices"]
    header.append("end_header\n")

    fields = [(name, column.dtype.newbyteorder("<")) for name, column in columns.items()]
    vertex_rows = np.empty(len(data.vertices), fields)
    for name, column in columns.items():
        vertex_rows[name] = column
    face_rows = np.empty(len(data.triangles), [("count", "u1"), ("corners", "<i4", 3)])
    face_rows["count"] = 3
    face_rows["corners"] = data.triangles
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
