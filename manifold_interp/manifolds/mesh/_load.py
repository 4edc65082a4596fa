"""Vertices and faces, in the source's order, from a file or a Trimesh."""

import os
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ..._core.arrays import Array, first_index

_FORMATS = (".obj", ".ply", ".stl", ".off", ".glb")


def load(source: Any) -> tuple[Array, Array]:
    """Checked copies of the vertices (n, 3) and the triangles (m, 3)."""
    name = "the mesh"
    if isinstance(source, str | os.PathLike):
        name = os.fspath(source)
        vertices, faces = _read(Path(source))
    else:
        vertices, faces = _arrays(source)
    vertices, faces = np.array(vertices, dtype=float), np.array(faces, dtype=np.int64)
    if faces.ndim != 2 or faces.shape[1] != 3 or not len(faces) or vertices.shape[1:] != (3,):
        raise ValueError(f"{name} has no triangles in 3-D; a point cloud needs meshing first")
    outside = (faces < 0) | (faces >= len(vertices))
    if outside.any():
        raise ValueError(
            f"{name} has a face index out of range: face {np.argwhere(outside)[0, 0]} uses vertex "
            f"{faces[outside][0]} of {len(vertices)}, counting from 0; repair the faces"
        )
    if not np.isfinite(vertices).all():
        where = first_index(~np.isfinite(vertices))
        raise ValueError(f"{name} has a NaN or infinite vertex at index {where}; remove it")
    return vertices, faces


def _arrays(source: Any) -> tuple[Any, Any]:
    if hasattr(source, "graph") and hasattr(source, "to_mesh"):  # A scene: apply its transforms.
        source = source.to_mesh()
    if not hasattr(source, "vertices"):
        raise ValueError(f"a mesh must be a trimesh.Trimesh or a path; got {type(source).__name__}")
    return source.vertices, getattr(source, "faces", [])


def _read(path: Path) -> tuple[Any, Any]:
    kind = path.suffix.lower()
    if kind not in _FORMATS:
        raise ValueError(f"{path}: a mesh file must end in one of {', '.join(_FORMATS)}")
    with open(path, "rb") as file:
        try:
            if kind == ".obj":
                return _parse_obj(file.read())
            import trimesh

            options: dict[str, Any] = {
                "process": False,
                "fix_texture": False,
                "skip_materials": True,
            }
            return _arrays(trimesh.load(file, file_type=kind[1:], **options))
        except MemoryError:
            raise
        except Exception as error:  # trimesh's readers fail with whatever a bad file provokes.
            raise ValueError(f"{path} is not a readable {kind[1:].upper()} mesh: {error}") from None


def _parse_obj(data: bytes) -> tuple[list[list[float]], list[tuple[int, int, int]]]:
    """trimesh's OBJ reader renumbers vertices by texture and material, which loses their order."""
    text = data.decode(
        "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace"
    )
    vertices: list[list[float]] = []
    faces: list[tuple[int, int, int]] = []
    pending = ""  # A line that ends in a backslash goes on in the next.
    for number, line in enumerate(text.splitlines(), 1):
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
                first, *rest = (i - 1 if i >= 0 else i + len(vertices) for i in given)
                faces += [(first, b, c) for b, c in pairwise(rest)]
        except ValueError:
            raise ValueError(f"line {number} is malformed: {line[:60]!r}") from None
    return vertices, faces
