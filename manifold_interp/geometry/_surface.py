"""A clean triangulation, in the arrays that the surface kernels read.

Kernels take `Fans`, `Places` and the like as plain tuples and name the fields again inside,
because numba is much slower to recognise a named tuple at each call.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csgraph

from .._core.arrays import Array, length
from ..search import spatial_order

# The distance in a face is read from its corners, which are reached from their own neighbours.
_MARGIN_IN_EDGES = 2
_NEGLIGIBLE_AREA = 1e-12  # over the square of the edges nearby: such a face has no reliable plane


class Fans(NamedTuple):
    """The fan of triangles ABC around each vertex A: the entries `start[A]:start[A + 1]`."""

    vertices: Array  # (vertex, xyz)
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

    def followed_by(self, more: "Places") -> "Places":
        """These points, and then some more."""
        return Places(*(np.concatenate(fields) for fields in zip(self, more)))


class Surface:
    """Triangles that share their vertices, with no vertex unused and no face repeated.

    Attributes:
        vertices: (vertex, xyz), in an order of their own.
        numbers: For each of the vertices as they were given, its row there.
        faces: (face, 3), as rows of `vertices`.
        fans: The triangles around each vertex.
        pieces: For each vertex, the number of its connected piece.
        areas: The area of each face.
        solid: The faces that can hold a point. The others have no area, and only pass fronts on.
    """

    def __init__(self, vertices: Array, faces: Array) -> None:
        order = spatial_order(vertices, 1)  # Fronts run much faster through neighbouring memory.
        self.numbers = np.argsort(order).astype(np.int32)
        self.vertices = vertices[order]
        self.faces = self.numbers[faces]
        self.fans = _build_fans(self.vertices, self.faces)
        self.pieces = _connected_pieces(self.faces, len(vertices))
        self.areas = length(face_normals(self.vertices, self.faces)) / 2

        edge_at_vertex = self.fans.sides[self.fans.start[:-1]].max(axis=1)
        edge_at_face = edge_at_vertex[self.faces].max(axis=1)
        self.solid = np.flatnonzero(self.areas > _NEGLIGIBLE_AREA * edge_at_face**2)

    @property
    def longest_edges(self) -> Array:
        """For each vertex, the longest edge of the faces around it."""
        return self.fans.margin / _MARGIN_IN_EDGES

    def places_of(self, vertices: Array) -> Places:
        """Some of the vertices, each as the first corner of one of its faces."""
        corners = np.column_stack([vertices, self.fans.others[self.fans.start[vertices]]])
        shares = np.tile([1.0, 0.0, 0.0], (len(vertices), 1))
        return Places(self.vertices[vertices], corners.astype(np.int32), shares)

    def piece_of(self, places: Places) -> Array:
        """The connected piece that each place is on."""
        return self.pieces[places.corners[:, 0]]


def _build_fans(vertices: Array, faces: Array) -> Fans:
    # Each face is entered three times, once with each of its corners as A.
    entries = np.concatenate([np.roll(faces, -shift, axis=1) for shift in range(3)])
    entries = entries[np.argsort(entries[:, 0], kind="stable")]
    a, b, c = entries.T
    start = np.searchsorted(a, np.arange(len(vertices) + 1))
    edges = (a, b), (a, c), (b, c)
    sides = np.column_stack([length(vertices[u] - vertices[v]) for u, v in edges])
    longest_in_fan = np.maximum.reduceat(sides.max(axis=1), start[:-1])
    return Fans(vertices, start, entries[:, 1:].copy(), sides, _MARGIN_IN_EDGES * longest_in_fan)


def _connected_pieces(faces: Array, vertex_count: int) -> Array:
    tails, heads = faces.ravel(), np.roll(faces, -1, axis=1).ravel()
    graph = coo_array((np.ones(len(tails), bool), (tails, heads)), (vertex_count, vertex_count))
    _, pieces = csgraph.connected_components(graph, directed=False)
    return pieces


def face_normals(vertices: Array, corners: Array) -> Array:
    """Normals twice as long as each face's area."""
    a, b, c = (vertices[corners[:, k]] for k in range(3))
    return np.cross(b - a, c - a)


def in_plane(vertices: Array, corners: Array, vectors: Array) -> Array:
    """Each vector's part in the plane of its face."""
    normals = face_normals(vertices, corners)
    normals /= length(normals)[:, None]
    heights = np.einsum("ij,ij->i", vectors, normals)
    return vectors - normals * heights[:, None]
