"""Vertices and faces from a pair of arrays, or from another library's mesh."""

from typing import Any

import numpy as np

from ..._core.arrays import Array, as_reals
from ._gifti import gifti_contents
from ._polygons import NO_FACES, Polygons
from ._vtk import vtk_contents

# More quads than this do not start at one vertex, so their first column is a count of corners.
_MAX_QUADS_AT_A_VERTEX = 8


def unpack(source: Any) -> tuple[Array, Polygons]:
    """The vertices and the faces, as yet unchecked. No library is imported to know its meshes."""
    if isinstance(source, tuple | list) and len(source) == 2:
        return _from_arrays(*source)
    if hasattr(source, "graph") and hasattr(source, "to_mesh"):  # A scene: apply its transforms.
        source = source.to_mesh()
    if hasattr(source, "vertices"):  # trimesh, Open3D
        faces = source.faces if hasattr(source, "faces") else getattr(source, "triangles", [])
        return _from_arrays(source.vertices, faces)
    if hasattr(source, "coordinates") and hasattr(source, "faces"):  # nilearn
        return _from_arrays(source.coordinates, source.faces)
    if hasattr(source, "cells_dict") and not hasattr(source, "GetPoints"):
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


def _from_arrays(vertices: Any, faces: Any) -> tuple[Array, Polygons]:
    return as_reals(vertices, "vertices"), _as_polygons(faces)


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
