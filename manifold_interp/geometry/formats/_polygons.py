"""Faces with any number of corners, and their triangulation.

A face becomes a fan of triangles about its first corner. If one of those is degenerate or faces
the wrong way, as in a concave face, the face is triangulated by ear clipping instead.
"""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple, Self

import numpy as np

from ..._core.arrays import Array

# A triangle with less than this share of its face's area is degenerate, up to round-off.
_DEGENERATE_SHARE = 1e-12


class Polygons(NamedTuple):
    """Faces as one list of vertex numbers, and how many of those each face takes."""

    corners: Array
    sizes: Array

    @classmethod
    def from_rows(cls, rows: Array | Sequence[Sequence[int]]) -> Self:
        """From an array (face, corner), or from rows of different lengths."""
        if isinstance(rows, np.ndarray) and rows.ndim == 2:
            return cls(rows.ravel(), np.full(len(rows), rows.shape[1]))
        sizes = np.array([len(row) for row in rows], int)
        corners = list(chain.from_iterable(rows))
        return cls(np.array(corners) if corners else np.zeros(0, int), sizes)

    @classmethod
    def joined(cls, parts: Sequence["Polygons"]) -> Self:
        """The faces of all the parts, in their order."""
        parts = [NO_FACES, *parts]
        corners = np.concatenate([part.corners for part in parts])
        return cls(corners, np.concatenate([part.sizes for part in parts]))

    def starts(self) -> Array:
        """Where each face starts in `corners`."""
        return np.cumsum(self.sizes) - self.sizes

    def rows(self, faces: Array, size: int) -> Array:
        """The first `size` corners of some faces, as an array (face, corner)."""
        return self.corners[self.starts()[faces, None] + np.arange(size)]

    def select(self, mask: Array) -> "Polygons":
        """The faces where `mask` is set."""
        return Polygons(self.corners[np.repeat(mask, self.sizes)], self.sizes[mask])

    def means(self, values: Array) -> Array:
        """The mean of `values` (vertex, column) over each face's corners; NaN if it has none."""
        faces = np.repeat(np.arange(len(self.sizes)), self.sizes)
        sums = [np.bincount(faces, column[self.corners], len(self.sizes)) for column in values.T]
        return np.column_stack(sums) / np.where(self.sizes, self.sizes, np.nan)[:, None]


NO_FACES = Polygons(np.zeros(0, int), np.zeros(0, int))


def triangulate_strips(strips: Polygons) -> Polygons:
    """The triangles of triangle strips, in which every three corners in a row make one."""
    position = np.arange(len(strips.corners)) - np.repeat(strips.starts(), strips.sizes)
    last_corners = np.flatnonzero(position >= 2)
    triangles = strips.corners[last_corners[:, None] - np.array([2, 1, 0])]
    is_reversed = position[last_corners] % 2 == 1
    triangles[is_reversed] = triangles[is_reversed][:, [1, 0, 2]]
    return Polygons.from_rows(triangles)


def triangulate(vertices: Array, faces: Polygons) -> Array:
    """Triangles (m, 3) that cover the faces, in the faces' order and wound as they are."""
    triangles = [np.zeros((0, 3), np.int64)]
    face_numbers = [np.zeros(0, int)]
    for size in np.unique(faces.sizes[faces.sizes >= 3]):
        chosen = np.flatnonzero(faces.sizes == size)
        rows = faces.rows(chosen, size)
        cut = rows if size == 3 else _triangulate_rows(vertices, rows)
        triangles.append(cut.reshape(-1, 3))
        face_numbers.append(np.repeat(chosen, size - 2))
    in_order = np.argsort(np.concatenate(face_numbers), kind="stable")
    return np.concatenate(triangles)[in_order]


def _triangulate_rows(vertices: Array, rows: Array) -> Array:
    """Faces (face, corner) of one size, each as size - 2 triangles."""
    size = rows.shape[1]
    fan = np.array([(0, corner, corner + 1) for corner in range(1, size - 1)])
    triangles = rows[:, fan]

    outlines = vertices[rows] - vertices[rows[:, :1]]
    extents = np.abs(outlines).max(axis=(1, 2), keepdims=True)
    outlines /= np.where(extents > 0, extents, 1)  # Fourth powers of lengths must not overflow.
    fan_normals = np.cross(outlines[:, 1:-1], outlines[:, 2:])
    normals = fan_normals.sum(axis=1)
    # These are the triangles' signed areas, up to one factor for each face.
    areas = np.einsum("ftx,fx->ft", fan_normals, normals)
    totals = areas.sum(axis=1)
    fan_folds = (areas.min(axis=1) < _DEGENERATE_SHARE * totals) & (totals > 0)

    for face in np.flatnonzero(fan_folds):
        ears = _clip_ears(outlines[face], normals[face])
        triangles[face] = rows[face, 0]  # Repeated corners give fewer ears; the rest have no area.
        triangles[face, : len(ears)] = rows[face][ears]
    return triangles


def _clip_ears(outline: Array, normal: Array) -> Array:
    """The triangles of one polygon, as numbers of its corners."""
    from mapbox_earcut import triangulate_float64

    # Project along the axis nearest to the normal, so that the outline runs anticlockwise.
    axis = int(np.abs(normal).argmax())
    across = (axis + 1) % 3
    up = (axis + 2) % 3
    flat = outline[:, [across, up] if normal[axis] > 0 else [up, across]]
    ring_ends = np.array([len(flat)], np.uint32)
    # earcut's triangles are always anticlockwise, so they keep the face's winding.
    return triangulate_float64(np.ascontiguousarray(flat), ring_ends).reshape(-1, 3)
