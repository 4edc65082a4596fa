"""Wavefront OBJ. trimesh's reader renumbers vertices by texture and material, so it is not used."""

from pathlib import Path

import numpy as np

from ._contents import Contents
from ._polygons import Polygons
from ._text import text_lines


def read_obj(path: Path) -> Contents:
    """The vertices and the faces."""
    vertices: list[list[float]] = []
    faces: list[list[int]] = []
    pending = ""  # A line that ends in a backslash goes on in the next.
    for number, line in enumerate(text_lines(path.read_bytes()), 1):
        line, pending = pending + line.partition("#")[0].rstrip(), ""
        if line.endswith("\\") and line.split()[0] in ("v", "f"):
            pending = line[:-1] + " "
            continue
        kind, *words = line.split() or [""]
        try:
            if kind == "v":
                x, y, z = map(float, words[:3])
                vertices.append([x, y, z])
            elif kind == "f":
                given = [int(word.partition("/")[0]) for word in words]
                faces.append([i - 1 if i >= 0 else i + len(vertices) for i in given])
        except ValueError:
            raise ValueError(f"line {number} is malformed: {line[:60]!r}") from None
    return Contents(np.array(vertices).reshape(-1, 3), Polygons.from_rows(faces))
