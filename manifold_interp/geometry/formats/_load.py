"""Vertices and triangles, in the source's order, from a file, arrays or another library's mesh."""

import os
from typing import Any

import numpy as np

from ..._core.arrays import Array, first_index
from ..._core.messages import warn
from ._formats import read_file
from ._objects import unpack
from ._polygons import Polygons, triangulate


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
        vertices, faces = contents.vertices, contents.faces
    else:
        vertices, faces = unpack(source)

    if not (faces.sizes >= 3).any():
        raise ValueError(
            f"{name} has no triangles or other faces; for points alone, use mi.PointCloud(points), "
            "or --on cloud --cloud FILE on the command line"
        )
    vertices = _checked_vertices(vertices, name)
    faces = _checked_faces(faces, len(vertices), name)
    return vertices, triangulate(vertices, faces)


def _checked_vertices(given: Array, name: str) -> Array:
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


def _checked_faces(faces: Polygons, vertex_count: int, name: str) -> Polygons:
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
        counts_from_one = corners.min() >= 1 and corners.max() == vertex_count
        cure = "if the faces count from 1, subtract 1" if counts_from_one else "repair the faces"
        raise ValueError(
            f"{name} has a face index out of range: {first_use(outside)} of {vertex_count}, "
            f"counting from 0; {cure}"
        )
    if too_short := np.count_nonzero(faces.sizes < 3):
        warn(f"{name}: left out {too_short:,} face(s) with fewer than three corners")
    return Polygons(corners.astype(np.int64), faces.sizes)
