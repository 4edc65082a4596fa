"""A mesh from a file, from arrays or from another library, with its vertices in their order."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..._core.arrays import Array, as_reals, first_index
from ..._core.messages import warn
from ._contents import Contents
from ._freesurfer import has_freesurfer_magic, read_annot, read_freesurfer, read_mgh
from ._gifti import gifti_contents, read_gifti
from ._graphics import read_glb, read_obj, read_off, read_stl
from ._ply import read_ply
from ._polygons import NO_FACES, Polygons, triangulate
from ._vtk import read_legacy_vtk, read_vtp, read_vtu, vtk_contents

_FORMATS: dict[str, tuple[tuple[str, ...], Callable[[Path], Contents]]] = {
    "OBJ": ((".obj",), read_obj),
    "PLY": ((".ply",), read_ply),
    "STL": ((".stl",), read_stl),
    "OFF": ((".off",), read_off),
    "GLB": ((".glb",), read_glb),
    "GIFTI": ((".gii", ".gii.gz"), read_gifti),
    "VTK": ((".vtk",), read_legacy_vtk),
    "VTP": ((".vtp",), read_vtp),
    "VTU": ((".vtu",), read_vtu),
    "MGH": ((".mgh", ".mgz"), read_mgh),
    "annotation": ((".annot",), read_annot),
    "FreeSurfer": ((), read_freesurfer),
}
_SURFACE_ENDINGS = ".obj, .ply, .stl, .off, .glb, .gii, .gii.gz, .vtk, .vtp, .vtu"
# More quads than this do not start at one vertex, so their first column is a count of corners.
_MAX_QUADS_AT_A_VERTEX = 8


def load(source: Any) -> tuple[Array, Array]:
    """Checked copies of the vertices (n, 3) and the triangles (m, 3)."""
    name = "the mesh"
    if isinstance(source, str | os.PathLike):
        name = os.fspath(source)
        contents = read_file(source)
        if contents.vertices is None:
            raise ValueError(
                f"{name} holds values but no surface; give the surface that they belong to, "
                "such as lh.white or a .surf.gii file"
            )
        vertices = contents.vertices
        faces = contents.faces
    else:
        vertices, faces = _from_object(source)

    if not (faces.sizes >= 3).any():
        raise ValueError(
            f"{name} has no triangles or other faces; for points alone, use mi.PointCloud(points), "
            "or --on cloud --cloud FILE on the command line"
        )
    vertices = _check_vertices(vertices, name)
    faces = _check_faces(faces, len(vertices), name)
    return vertices, triangulate(vertices, faces)


def _check_vertices(given: Array, name: str) -> Array:
    if given.ndim != 2 or given.shape[1] not in (2, 3):
        raise ValueError(
            f"{name} has vertices of shape {given.shape}; they must be (n, 3), or (n, 2) if it is "
            "flat, with a row for each vertex"
        )
    if not np.isfinite(given).all():
        where = first_index(~np.isfinite(given))
        raise ValueError(f"{name} has a NaN or infinite vertex at index {where}; remove it")
    vertices = np.zeros((len(given), 3))
    vertices[:, : given.shape[1]] = given
    return vertices


def _check_faces(faces: Polygons, vertex_count: int, name: str) -> Polygons:
    corners = faces.corners

    def first_use(is_bad: Array) -> str:
        face = np.searchsorted(np.cumsum(faces.sizes), is_bad.argmax(), side="right")
        return f"face {face} uses vertex {corners[is_bad][0]}"

    if corners.dtype.kind == "f" and (corners != np.rint(corners)).any():
        raise ValueError(
            f"{name} has a face index that is not an integer: "
            f"{first_use(corners != np.rint(corners))}; the vertices come first, and then the "
            "faces, as whole numbers"
        )
    outside = (corners < 0) | (corners >= vertex_count)
    if outside.any():
        raise ValueError(
            f"{name} has a face index out of range: {first_use(outside)} of {vertex_count}, "
            f"counting from 0{hint_on_counting(corners, vertex_count) or '; repair the faces'}"
        )
    if too_short := np.count_nonzero(faces.sizes < 3):
        warn(f"{name}: left out {too_short:,} face(s) with fewer than three corners")
    return Polygons(corners.astype(np.int64), faces.sizes)


def hint_on_counting(numbers: Array, vertex_count: int) -> str:
    """The end of a message on vertex numbers out of range; empty unless they may count from 1."""
    counts_from_one = numbers.min() >= 1 and numbers.max() == vertex_count
    return "; if yours count from 1, subtract 1" if counts_from_one else ""


# Files.


def format_of(path: str | os.PathLike[str]) -> str | None:
    """The name of the file's format, if it is one of those read here."""
    name = os.fspath(path).lower()
    for kind, (endings, _) in _FORMATS.items():
        if name.endswith(endings):
            return kind
    # Looking into a pipe would use up its first bytes.
    return "FreeSurfer" if Path(path).is_file() and has_freesurfer_magic(Path(path)) else None


def read_file(source: str | os.PathLike[str]) -> Contents:
    """Read a file, or refuse it with a ValueError."""
    path = Path(source)
    open(path, "rb").close()  # A missing file gets the same error, whichever library would read it.
    kind = format_of(path)
    if kind is None:
        raise ValueError(
            f"{path}: a mesh file must end in one of {_SURFACE_ENDINGS}, or be a FreeSurfer surface"
        )
    if path.is_file() and not path.stat().st_size:
        raise ValueError(f"{path} is empty; copy or export it again")
    _, reader = _FORMATS[kind]
    try:
        return reader(path)
    except (MemoryError, ImportError):
        raise
    except Exception as error:  # The libraries' readers fail with whatever a bad file provokes.
        raise ValueError(f"{path} is not a readable {kind} file: {error}") from None


# Arrays, and the meshes of other libraries.


def _from_object(source: Any) -> tuple[Array, Polygons]:
    """The unchecked vertices and faces. Attributes tell the library, so none is imported."""
    if isinstance(source, tuple | list) and len(source) == 2:
        return as_reals(source[0], "vertices"), _as_polygons(source[1])
    if hasattr(source, "graph") and hasattr(source, "to_mesh"):  # A scene: apply its transforms.
        source = source.to_mesh()
    if hasattr(source, "vertices"):  # trimesh, Open3D
        faces = source.faces if hasattr(source, "faces") else getattr(source, "triangles", [])
        return as_reals(source.vertices, "vertices"), _as_polygons(faces)
    if hasattr(source, "coordinates") and hasattr(source, "faces"):  # nilearn
        return as_reals(source.coordinates, "vertices"), _as_polygons(source.faces)
    if hasattr(source, "cells_dict") and not hasattr(source, "GetPoints"):  # meshio
        return as_reals(source.points, "vertices"), _meshio_faces(source.cells)
    if hasattr(source, "GetPointData"):  # VTK, PyVista
        contents = vtk_contents(source)
    elif hasattr(source, "darrays"):  # nibabel
        contents = gifti_contents(source)
    else:
        raise ValueError(
            "a mesh must be a path, a pair (vertices, faces), or one mesh of trimesh, nibabel, "
            f"nilearn, meshio, VTK or PyVista; got {type(source).__name__}"
        )
    if contents.vertices is None:
        raise ValueError(f"this {type(source).__name__} has no vertices; give the surface itself")
    return contents.vertices, contents.faces


def _as_polygons(faces: Any) -> Polygons:
    if faces is None:
        return NO_FACES
    if np.ma.is_masked(faces) and faces.ndim == 2:  # Short faces, padded to the longest.
        polygons = Polygons(faces.compressed(), faces.count(axis=1))
    else:
        try:
            rows = faces if isinstance(faces, list | tuple) else np.asarray(faces)
            polygons = Polygons.from_rows(rows)
        except (TypeError, ValueError):
            polygons = None
    if polygons is None or polygons.corners.ndim != 1 or polygons.corners.dtype.kind not in "iuf":
        raise ValueError(
            "faces must have a row of integer vertex numbers for each face, "
            "as in [[0, 1, 2], [0, 2, 3, 4]]"
        )
    many_quads = len(polygons.sizes) > _MAX_QUADS_AT_A_VERTEX and (polygons.sizes == 4).all()
    if many_quads and (polygons.corners[::4] == 3).all():
        raise ValueError(
            "every face starts with 3, which looks like VTK's count of corners; give faces[:, 1:]"
        )
    return polygons


def _meshio_faces(blocks: Any) -> Polygons:
    """The faces among meshio's cells. Points and lines have no area, so nothing is lost by them."""
    parts = []
    for block in blocks:
        if block.type.startswith("polygon") or block.type in ("triangle", "quad"):
            parts.append(_as_polygons(block.data))
        elif not block.type.startswith(("vertex", "line")):
            raise ValueError(
                f"the mesh has cells of type {block.type!r}; give (points, faces), with the "
                "triangles, quads or polygons of its surface"
            )
    return Polygons.joined(parts)
