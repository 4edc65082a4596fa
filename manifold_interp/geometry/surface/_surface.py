"""From a user's triangles to a clean surface, in the arrays that the kernels read.

Vertices in the same place are welded, repeated and degenerate faces are dropped, and long edges are
bisected, since the error of fast marching grows with their length. The shape does not change.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csgraph
from scipy.spatial import cKDTree

from ..._core.arrays import Array, length
from ...search import morton_order
from .._fronts import Places

_WELD_DISTANCE = 2e-7  # of the mesh's size: the round-off of float32 coordinates
_EDGE_OVER_WELD = 1000  # A typical edge is at least this much longer, so that fine detail survives.
_EDGES_ACROSS = 45  # Edges are split until this many span the square root of the area.
# Splitting stops at this many times the faces plus some more, so that slivers cannot fill memory.
_MAX_GROWTH = 3
_SPARE_FACES = 50_000
# A round halves only the edges within this factor of the longest, so the worst always go first.
_LENGTH_RANGE_PER_ROUND = 1.5
_KEY_BASE = 2**32  # An edge's key is its lower vertex times this, plus its higher vertex.
# The distance in a face is read from its corners, which are reached from their own neighbours.
_MARGIN_IN_EDGES = 2
_NEGLIGIBLE_AREA = 1e-12  # over the square of the edges nearby: such a face has no reliable plane


class Fans(NamedTuple):
    """The fan of triangles ABC around each vertex A: the entries `start[A]:start[A + 1]`."""

    vertices: Array  # (vertex, xyz)
    start: Array
    others: Array  # (entry, 2): the other corners, B and C
    sides: Array  # (entry, 3): the lengths of AB, AC and BC
    margin: Array  # (vertex,): how far past its radius a front must run to settle the faces here


class Surface:
    """Triangles that share their vertices, with no vertex unused and no face repeated.

    Attributes:
        vertices: (vertex, xyz), in Morton order.
        numbers: For each of the vertices as they were given, its row there.
        faces: (face, 3), as rows of `vertices`.
        fans: The triangles around each vertex.
        pieces: For each vertex, the number of its connected component.
        areas: The area of each face.
        solid: The faces that can hold a point. The others have no area, and only pass fronts on.
    """

    def __init__(self, vertices: Array, faces: Array) -> None:
        order = morton_order(vertices, 1)  # Fronts run much faster through neighbouring memory.
        self.numbers = np.argsort(order).astype(np.int32)
        self.vertices = vertices[order]
        self.faces = self.numbers[faces]
        self.fans = _build_fans(self.vertices, self.faces)
        next_corners = np.roll(self.faces, -1, axis=1)
        self.pieces = _components(self.faces.ravel(), next_corners.ravel(), len(vertices))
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
        weights = np.tile([1.0, 0.0, 0.0], (len(vertices), 1))
        return Places(self.vertices[vertices], corners.astype(np.int32), weights)

    def piece_of(self, places: Places) -> Array:
        """The connected component that each place is on."""
        return self.pieces[places.nodes[:, 0]]


class PreparedSurface(NamedTuple):
    """A surface, and how it relates to the triangles that it was made from."""

    surface: Surface
    numbers: Array
    """For each of the given vertices, the surface's own; -1 if no face uses it."""
    has_duplicates: bool
    """Whether vertices in the same place were left unwelded."""
    whole_faces: Array
    """The faces before any was split, in the surface's numbers."""


def prepare_surface(vertices: Array, faces: Array, weld: bool) -> PreparedSurface:
    """Weld if asked, drop what is redundant, and split long edges."""
    representatives = _weld(vertices, faces)
    welded = representatives if weld else np.arange(len(vertices))
    faces = _distinct_faces(welded[faces])
    area = length(face_normals(vertices, faces)).sum() / 2
    if not area > 0:
        raise ValueError("the mesh has no area: every face is degenerate")
    used, faces = np.unique(faces, return_inverse=True)
    surface = Surface(*split_long_edges(vertices[used], faces, np.sqrt(area) / _EDGES_ACROSS))
    numbers = np.full(len(vertices), -1)
    numbers[used] = surface.numbers[: len(used)]
    has_duplicates = bool((welded != representatives).any())
    return PreparedSurface(surface, numbers[welded], has_duplicates, surface.numbers[faces])


def _weld(vertices: Array, faces: Array) -> Array:
    """For each vertex, one that represents all those in the same place."""
    # Exact copies go first, since many of them would make the list of close pairs very long.
    order = np.lexsort(vertices.T)
    is_new = _starts_a_run(vertices[order])
    distinct = order[is_new]
    distinct_of_vertex = np.empty(len(vertices), int)
    distinct_of_vertex[order] = np.cumsum(is_new) - 1

    size = float(length(np.ptp(vertices[faces[:, 0]], axis=0)))
    typical_edge = np.median(length(vertices[faces[:, 0]] - vertices[faces[:, 1]]))
    tolerance = min(_WELD_DISTANCE * size, typical_edge / _EDGE_OVER_WELD)
    tree = cKDTree(vertices[distinct], balanced_tree=False)
    first, second = tree.query_pairs(tolerance, output_type="ndarray").T
    cluster = _components(first, second, len(distinct))
    _, first_in_cluster = np.unique(cluster, return_index=True)
    return distinct[first_in_cluster][cluster[distinct_of_vertex]]


def _distinct_faces(faces: Array) -> Array:
    """The faces that have three different corners and repeat no earlier face, in their order."""
    corner_sets = np.sort(faces, axis=1)
    order = np.lexsort(corner_sets.T)
    corner_sets = corner_sets[order]
    has_three_corners = np.diff(corner_sets, axis=1).all(axis=1)
    kept = order[_starts_a_run(corner_sets) & has_three_corners]
    return faces[np.sort(kept)]


def _starts_a_run(sorted_rows: Array) -> Array:
    """Which rows differ from the one before. With `lexsort`, this beats `np.unique(axis=0)`."""
    return np.append(True, np.diff(sorted_rows, axis=0).any(axis=1))


def _components(tails: Array, heads: Array, count: int) -> Array:
    """The connected component of each node, in the graph with these edges."""
    graph = coo_array((np.ones(len(tails), bool), (tails, heads)), (count, count))
    return csgraph.connected_components(graph, directed=False)[1]


def split_long_edges(vertices: Array, faces: Array, longest: float) -> tuple[Array, Array]:
    """The vertices and faces after halving edges until none is longer than `longest`."""
    max_faces = _MAX_GROWTH * len(faces) + _SPARE_FACES
    while len(faces) < max_faces:
        lengths = edge_lengths(vertices, faces)
        is_long = lengths > max(longest, lengths.max() / _LENGTH_RANGE_PER_ROUND)
        if not is_long.any():
            break
        marked = np.unique(edge_keys(faces)[is_long])
        lower, higher = edge_ends(marked)
        first_midpoint = len(vertices)
        vertices = np.vstack([vertices, (vertices[lower] + vertices[higher]) / 2])
        affected = is_long.any(axis=1)
        parts = _bisect_faces(vertices, faces[affected], marked, first_midpoint)
        faces = np.vstack([faces[~affected], *parts])
    return vertices, faces


def _bisect_faces(vertices: Array, faces: Array, marked: Array, first_midpoint: int) -> list[Array]:
    """Cut faces in two at their longest marked edge, and again, until no marked edge is left.

    Every face on a marked edge is cut there, so no crack opens. `marked` holds sorted keys, and
    the midpoint of `marked[i]` is the vertex `first_midpoint + i`.
    """
    finished = []
    while len(faces):
        keys = edge_keys(faces)
        position = np.minimum(np.searchsorted(marked, keys), len(marked) - 1)
        marked_lengths = np.where(marked[position] == keys, edge_lengths(vertices, faces), 0)
        needs_cut = marked_lengths.any(axis=1)
        finished.append(faces[~needs_cut])

        rows = np.flatnonzero(needs_cut)
        edge = marked_lengths[rows].argmax(axis=1)
        a, b, c = (faces[rows, (edge + turn) % 3] for turn in range(3))  # The edge is AB.
        middle = first_midpoint + position[rows, edge]
        faces = np.vstack([np.column_stack([a, middle, c]), np.column_stack([middle, b, c])])
    return finished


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


def edge_keys(faces: Array) -> Array:
    """(face, 3): a number for each edge, the same in every face. Edge k starts at corner k."""
    ends = np.roll(faces, -1, axis=1)
    return np.minimum(faces, ends) * _KEY_BASE + np.maximum(faces, ends)


def edge_ends(keys: Array) -> tuple[Array, Array]:
    """The lower and the higher vertex of each edge."""
    return np.divmod(keys, _KEY_BASE)


def edge_lengths(vertices: Array, faces: Array) -> Array:
    """(face, 3), in the order of `edge_keys`."""
    sides = (vertices[faces[:, k]] - vertices[faces[:, (k + 1) % 3]] for k in range(3))
    return np.column_stack([length(side) for side in sides])


def face_normals(vertices: Array, faces: Array) -> Array:
    """Normals twice as long as each face's area."""
    a, b, c = (vertices[faces[:, k]] for k in range(3))
    return np.cross(b - a, c - a)


def in_plane(vertices: Array, faces: Array, vectors: Array) -> Array:
    """Each vector's projection onto the plane of its face."""
    normals = face_normals(vertices, faces)
    normals /= length(normals)[:, None]
    heights = np.einsum("ij,ij->i", vectors, normals)
    return vectors - normals * heights[:, None]
