"""STL and GLB, through trimesh."""

import io
import re
from pathlib import Path

import numpy as np

from ._contents import Contents, cut_short
from ._polygons import Polygons
from ._text import text_lines

_STL_TITLE, _STL_HEADER, _STL_FACE = 80, 84, 50  # bytes; the header ends with the number of faces
_SOLID = re.compile(r"^\s*(end ?)?solid", re.IGNORECASE | re.MULTILINE)


def read_glb(path: Path) -> Contents:
    """All the meshes of the scene, where its transforms put them."""
    return _read(path.read_bytes(), "glb")


def read_stl(path: Path) -> Contents:
    """Three vertices for each face."""
    data = path.read_bytes()
    promised = int.from_bytes(data[_STL_TITLE:_STL_HEADER], "little")
    binary_size = _STL_HEADER + promised * _STL_FACE
    if len(data) == binary_size:
        return _read(data, "stl")

    # trimesh takes any other file for text, and passes over a solid that does not end.
    text = "\n".join(text_lines(data))
    is_binary = "\0" in text.rstrip("\0")
    if is_binary and len(data) < binary_size:
        raise cut_short("faces", max(len(data) - _STL_HEADER, 0) // _STL_FACE, promised)
    if is_binary:
        raise ValueError(f"it is longer than the {promised:,} faces of its header; export it again")
    marks = _SOLID.findall(text)
    if not marks or not marks[-1]:
        raise ValueError("it is cut short, with no `endsolid`; copy or export it again")
    return _read(text.encode(), "stl")


def _read(data: bytes, kind: str) -> Contents:
    import trimesh

    mesh = trimesh.load(
        io.BytesIO(data), file_type=kind, process=False, fix_texture=False, skip_materials=True
    )
    if isinstance(mesh, trimesh.Scene):
        mesh = mesh.to_mesh()
    assert isinstance(mesh, trimesh.Trimesh)
    return Contents(np.asarray(mesh.vertices), Polygons.from_rows(np.asarray(mesh.faces)))
