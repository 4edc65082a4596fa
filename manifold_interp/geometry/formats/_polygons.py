"""Faces with any number of corners, and how they are cut into triangles."""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple, Self

import numpy as np

from ..._core.arrays import Array

# A triangle with less than this share of its face's area is flat, up to round-off.
_FLAT = 1e-12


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


NO_FACES = Polygons(np.zeros(0, int), np.zeros(0, int))


def unstripped(strips: Polygons) -> Polygons:
    """The triangles of triangle strips, in which every three corners in a row make one."""
    position = np.arange(len(strips.corners)) - np.repeat(strips.starts(), strips.sizes)
    last_corners = np.flatnonzero(position >= 2)
    triangles = strips.corners[last_corners[:, None] - np.array([2, 1, 0])]
    is_reversed = position[last_corners] % 2 == 1
    triangles[is_reversed] = triangles[is_reversed][:, [1, 0, 2]]
    return Polygons.from_rows(triangles)


def triangulate(vertices: Array, faces: Polygons) -> Array:
    """Triangles (m, 3) that cover the faces, in the faces' order and wound as they are."""
    triangles, owners = [np.zeros((0, 3), np.int64)], [np.zeros(0, int)]
    for size in np.unique(faces.sizes[faces.sizes >= 3]):
        chosen = np.flatnonzero(faces.sizes == size)
        rows = faces.rows(chosen, size)
        cut = rows if size == 3 else _cut(vertices, rows)
        triangles.append(cut.reshape(-1, 3))
        owners.append(np.repeat(chosen, size - 2))
    in_order = np.argsort(np.concatenate(owners), kind="stable")
    return np.concatenate(triangles)[in_order]


def _cut(vertices: Array, rows: Array) -> Array:
    """Faces of one size, each as size - 2 triangles: a fan, unless that would fold over."""
    size = rows.shape[1]
    fan = np.array([(0, corner, corner + 1) for corner in range(1, size - 1)])
    triangles = rows[:, fan]

    outlines = vertices[rows] - vertices[rows[:, :1]]
    extents = np.abs(outlines).max(axis=(1, 2), keepdims=True)
    outlines /= np.where(extents > 0, extents, 1)  # Fourth powers of lengths must not overflow.
    fan_normals = np.cross(outlines[:, 1:-1], outlines[:, 2:])
    normals = fan_normals.sum(axis=1)
    shares = np.einsum("ftx,fx->ft", fan_normals, normals)
    wholes = shares.sum(axis=1)
    needs_care = (shares.min(axis=1) < _FLAT * wholes) & (wholes > 0)

    for face in np.flatnonzero(needs_care):
        ears = _clip_ears(outlines[face], normals[face])
        triangles[face] = rows[face, 0]  # Repeated corners give fewer ears; the rest have no area.
        triangles[face, : len(ears)] = rows[face][ears]
    return triangles


def _clip_ears(outline: Array, normal: Array) -> Array:
    """The triangles of one polygon, as numbers of its corners."""
    from mapbox_earcut import triangulate_float64

    # Seen along the axis nearest to its normal, from the side that makes it anticlockwise.
    axis = int(np.abs(normal).argmax())
    across, up = (axis + 1) % 3, (axis + 2) % 3
    flat = outline[:, [across, up] if normal[axis] > 0 else [up, across]]
    ring_ends = np.array([len(flat)], np.uint32)
    # Its triangles are always anticlockwise.
    return triangulate_float64(np.ascontiguousarray(flat), ring_ends).reshape(-1, 3)
