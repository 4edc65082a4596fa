"""Writing a mesh with values at its vertices."""

import re
from collections.abc import Sequence

import numpy as np

from ..._core.arrays import Array
from .._output import replacing

_AXES = ("x", "y", "z")
_CHANNELS = ("red", "green", "blue")
_RESERVED = (*_AXES, *_CHANNELS, "alpha", "nx", "ny", "nz")  # Viewers give these a meaning.


def write_ply(
    path: str, vertices: Array, faces: Array, names: Sequence[str], values: Array, colours: Array
) -> None:
    """Write binary PLY. trimesh could too, but it would round the coordinates to float32.

    Args:
        path: The file.
        vertices: (vertex, xyz).
        faces: (face, 3), as rows of `vertices`.
        names: A name for each column of `values`.
        values: (vertex, column). Each column becomes a property of the vertices.
        colours: (vertex, RGB), as bytes.
    """
    properties = [*_AXES, *_property_names(names)]
    header = [
        "ply",
        "format binary_little_endian 1.0",
        f"element vertex {len(vertices)}",
        *(f"property double {name}" for name in properties),
        *(f"property uchar {name}" for name in _CHANNELS),
        f"element face {len(faces)}",
        "property list uchar int vertex_indices",
        "end_header\n",
    ]
    vertex_rows = np.empty(len(vertices), [("numbers", "<f8", len(properties)), ("rgb", "u1", 3)])
    vertex_rows["numbers"] = np.hstack([vertices, values])
    vertex_rows["rgb"] = colours
    face_rows = np.empty(len(faces), [("count", "u1"), ("corners", "<i4", 3)])
    face_rows["count"] = 3
    face_rows["corners"] = faces
    with replacing(path) as temporary, open(temporary, "wb") as file:
        file.write("\n".join(header).encode())
        file.write(vertex_rows.tobytes())
        file.write(face_rows.tobytes())


def _property_names(names: Sequence[str]) -> list[str]:
    """The names as distinct ASCII words, which is all that a PLY header can hold."""
    words: list[str] = []
    for name in names:
        word = re.sub(r"[^A-Za-z0-9_]+", "_", name).strip("_") or "value"
        while word in _RESERVED or word in words:
            word += "_"
        words.append(word)
    return words
