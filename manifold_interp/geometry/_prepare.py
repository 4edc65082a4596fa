"""From triangles as people bring them to a surface that fronts can cross accurately."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csgraph
from scipy.spatial import cKDTree

from .._core.arrays import Array, length
from ._refine import split_long_edges
from ._surface import Surface, face_normals

_WELD_DISTANCE = 2e-7  # of the mesh's size: the round-off of float32 coordinates
_EDGE_OVER_WELD = 1000  # A typical edge is at least this much longer, so that fine detail survives.
_EDGES_ACROSS = 45  # Edges are split until this many span the square root of the area.


class Prepared(NamedTuple):
    surface: Surface
    numbers: Array
    """For each of the given vertices, the surface's own; -1 if no face uses it."""
    has_twins: bool
    """Whether vertices in the same place were left apart."""
    whole_faces: Array
    """The faces before any was split, in the surface's numbers."""


def prepare(vertices: Array, faces: Array, weld: bool) -> Prepared:
    """Weld, drop what is redundant, and split long edges. The shape itself does not change."""
    own, leaders = np.arange(len(vertices)), _weld(vertices, faces)
    welded = leaders if weld else own
    faces = _proper_faces(welded[faces])
    area = length(face_normals(vertices, faces)).sum() / 2
    if not area > 0:
        raise ValueError("the mesh has no area: every face is degenerate")
    used, faces = np.unique(faces, return_inverse=True)
    surface = Surface(*split_long_edges(vertices[used], faces, np.sqrt(area) / _EDGES_ACROSS))
    numbers = np.full(len(vertices), -1)
    numbers[used] = surface.numbers[: len(used)]
    has_twins = bool((welded != leaders).any())
    return Prepared(surface, numbers[welded], has_twins, surface.numbers[faces])


def _starts_a_run(sorted_rows: Array) -> Array:
    """Which rows differ from the one before. With `lexsort`, a faster `np.unique(axis=0)`."""
    return np.append(True, np.diff(sorted_rows, axis=0).any(axis=1))


def _proper_faces(faces: Array) -> Array:
    """The faces that have three different corners and repeat no earlier face, in their order."""
    corner_sets = np.sort(faces, axis=1)
    order = np.lexsort(corner_sets.T)
    corner_sets = corner_sets[order]
    has_three_corners = np.diff(corner_sets, axis=1).all(axis=1)
    kept = order[_starts_a_run(corner_sets) & has_three_corners]
    return faces[np.sort(kept)]


def _weld(vertices: Array, faces: Array) -> Array:
    """For each vertex, one that stands for all those in the same place."""
    # Exact copies go first, since many of them would make the list of close pairs very long.
    order = np.lexsort(vertices.T)
    is_new = _starts_a_run(vertices[order])
    distinct = order[is_new]
    distinct_of_vertex = np.empty(len(vertices), int)
    distinct_of_vertex[order] = np.cumsum(is_new) - 1

    size = float(length(np.ptp(vertices[faces[:, 0]], axis=0)))
    typical_edge = np.median(length(vertices[faces[:, 0]] - vertices[faces[:, 1]]))
    tolerance = min(_WELD_DISTANCE * size, typical_edge / _EDGE_OVER_WELD)
    cluster = _clusters(vertices[distinct], tolerance)
    _, first_in_cluster = np.unique(cluster, return_index=True)
    leader = distinct[first_in_cluster]
    return leader[cluster[distinct_of_vertex]]


def _clusters(points: Array, tolerance: float) -> Array:
    """A number for each point, shared by those that steps within `tolerance` connect."""
    tree = cKDTree(points, balanced_tree=False)
    first, second = tree.query_pairs(tolerance, output_type="ndarray").T
    graph = coo_array((np.ones(len(first)), (first, second)), shape=(len(points), len(points)))
    _, cluster = csgraph.connected_components(graph, directed=False)
    return cluster
