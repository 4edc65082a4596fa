"""Writing a mesh with values at its vertices."""

import re
from collections.abc import Sequence

import numpy as np

from ..._core.arrays import Array
from .._output import replacing

_CHANNELS = ("red", "green", "blue")


def write_ply(
    path: str, vertices: Array, faces: Array, names: Sequence[str], values: Array, colours: Array
) -> None:
    """Binary PLY, with a property for each column and a colour (vertex, RGB bytes).

    Written here because trimesh would round the coordinates to float32.
    """
    properties = ["x", "y", "z"]
    for name in names:
        word = re.sub(r"[^A-Za-z0-9_]+", "_", name).strip("_") or "value"
        while word in (*properties, *_CHANNELS, "alpha", "nx", "ny", "nz"):
            word += "_"
        properties.append(word)
    layout = [("numbers", "<f8", len(properties)), ("colour", "u1", 3)]
    vertex_rows = np.empty(len(vertices), layout)
    vertex_rows["numbers"], vertex_rows["colour"] = np.hstack([vertices, values]), colours
    face_rows = np.empty(len(faces), [("count", "u1"), ("corners", "<i4", 3)])
    face_rows["count"], face_rows["corners"] = 3, faces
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
    with replacing(path) as temporary, open(temporary, "wb") as file:
        file.writelines(["\n".join(header).encode(), vertex_rows.tobytes(), face_rows.tobytes()])
