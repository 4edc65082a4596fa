"""A clean triangulation, in the arrays that the surface kernels read."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csgraph

from .._core.arrays import Array, length
from ..search import spatial_order


class Fans(NamedTuple):
    """The triangles around each vertex A: entries `start[A]:start[A + 1]`."""

    vertices: Array
    start: Array
    others: Array  # (entry, 2): the other corners, B and C
    sides: Array  # (entry, 3): the lengths of AB, AC and BC
    margin: Array  # (vertex,): how far past its goal a front must run to settle the faces here


class Places(NamedTuple):
    """Points on the surface."""

    xyz: Array
    corners: Array  # (point, 3): the vertices of its face
    shares: Array  # (point, 3): its barycentric coordinates there

    def take(self, rows: Array | slice) -> "Places":
        """Some of the points."""
        return Places(*(np.ascontiguousarray(field[rows]) for field in self))


class Surface:
    """Triangles that share their vertices, with no vertex unused and no face repeated."""

    def __init__(self, vertices: Array, faces: Array) -> None:
        order = spatial_order(vertices, 1)  # Fronts run much faster through neighbouring memory.
        self.vertices, self.faces = vertices[order], np.argsort(order).astype(np.int32)[faces]
        turns = np.concatenate([np.roll(self.faces, -shift, axis=1) for shift in range(3)])
        turns = turns[np.argsort(turns[:, 0], kind="stable")]
        a, b, c = turns.T
        edges = (a, b), (a, c), (b, c)
        sides = np.column_stack([length(self.vertices[u] - self.vertices[v]) for u, v in edges])
        start = np.searchsorted(a, np.arange(len(vertices) + 1))
        margin = 2 * np.maximum.reduceat(sides.max(axis=1), start[:-1])
        self.fans = Fans(self.vertices, start, turns[:, 1:].copy(), sides, margin)
        graph = coo_array((np.ones(len(a), bool), (a, b)), shape=(len(vertices),) * 2)
        self.pieces = csgraph.connected_components(graph, directed=False)[1]
        self.areas = length(face_normals(self.vertices, self.faces)) / 2
        longest = sides.max(axis=1, initial=0)[start[:-1]][self.faces].max(axis=1)
        self.solid = np.flatnonzero(self.areas > 1e-12 * longest**2)
        """The faces that can hold a point. The others, which have no area, only pass fronts on."""


def face_normals(vertices: Array, corners: Array) -> Array:
    """Normals twice as long as each face's area."""
    a, b, c = (vertices[corners[:, k]] for k in range(3))
    return np.cross(b - a, c - a)


def in_plane(vertices: Array, corners: Array, vectors: Array) -> Array:
    """Each vector's part in the plane of its face."""
    normals = face_normals(vertices, corners)
    normals /= length(normals)[:, None]
    return vectors - normals * np.einsum("ij,ij->i", vectors, normals)[:, None]


def group_by(keys: Array, count: int) -> tuple[Array, Array]:
    """(start, members): the positions that hold key k are `members[start[k]:start[k + 1]]`."""
    start = np.zeros(count + 1, int)
    np.cumsum(np.bincount(keys, minlength=count), out=start[1:])
    return start, np.argsort(keys, kind="stable")
