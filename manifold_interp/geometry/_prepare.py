"""From triangles as people bring them to a surface that fronts can cross accurately."""

import numpy as np
from scipy.sparse import coo_array, csgraph
from scipy.spatial import cKDTree

from .._core.arrays import Array, length
from ._surface import Surface, face_normals

_WELD = 2e-7  # of the mesh's size: the round-off of float32 coordinates
_EDGES_ACROSS = 45  # Edges are split until this many span the square root of the area.


def prepare(vertices: Array, faces: Array) -> Surface:
    """Weld, drop what is redundant, and split long edges. The shape itself does not change."""
    faces = _weld(vertices, faces)[faces]
    ordered = np.sort(faces, axis=1)
    order = np.lexsort(ordered.T)
    ordered = ordered[order]
    fresh = np.diff(ordered, axis=0, prepend=-1).any(axis=1)
    faces = faces[np.sort(order[fresh & np.diff(ordered, axis=1).all(axis=1)])]
    area = length(face_normals(vertices, faces)).sum() / 2
    if not area > 0:
        raise ValueError("the mesh has no area: every face is degenerate")
    used, faces = np.unique(faces, return_inverse=True)
    return Surface(*_split_long_edges(vertices[used], faces, np.sqrt(area) / _EDGES_ACROSS))


def _weld(vertices: Array, faces: Array) -> Array:
    """For each vertex, one that stands for all those in the same place."""
    order = np.lexsort(vertices.T)
    fresh = np.append(True, np.diff(vertices[order], axis=0).any(axis=1))
    distinct = order[fresh]
    size = length(np.ptp(vertices[faces[:, 0]], axis=0))
    edge = np.median(length(vertices[faces[:, 0]] - vertices[faces[:, 1]]))
    tree = cKDTree(vertices[distinct], balanced_tree=False)
    close = tree.query_pairs(min(_WELD * size, edge / 1000), output_type="ndarray")
    graph = coo_array((np.ones(len(close)), tuple(close.T)), shape=(len(distinct),) * 2)
    group = csgraph.connected_components(graph, directed=False)[1]
    leader = distinct[np.unique(group, return_index=True)[1]]
    welded = np.empty(len(vertices), int)
    welded[order] = leader[group[np.cumsum(fresh) - 1]]
    return welded


def _edge_keys(faces: Array) -> Array:
    """A number for each face's edges, the kth being from corner k to the next."""
    ends = np.roll(faces, -1, axis=1)
    return np.minimum(faces, ends) << 32 | np.maximum(faces, ends)


def _edge_lengths(vertices: Array, faces: Array) -> Array:
    return np.column_stack(
        [length(vertices[faces[:, k]] - vertices[faces[:, k - 2]]) for k in range(3)]
    )


def _split_long_edges(vertices: Array, faces: Array, longest: float) -> tuple[Array, Array]:
    """Halve edges, the longest first, since the distance error grows with their length."""
    budget = 3 * len(faces) + 50_000
    while len(faces) < budget:
        lengths = _edge_lengths(vertices, faces)
        long = lengths > max(longest, lengths.max() / 1.5)
        if not long.any():
            break
        marked = np.unique(_edge_keys(faces)[long])
        first_new = len(vertices)
        vertices = np.vstack(
            [vertices, (vertices[marked >> 32] + vertices[marked & 2**32 - 1]) / 2]
        )
        done, faces = [faces[~long.any(axis=1)]], faces[long.any(axis=1)]
        while len(faces):  # Every face on a marked edge is cut there, so no crack opens.
            keys = _edge_keys(faces)
            place = np.minimum(np.searchsorted(marked, keys), len(marked) - 1)
            to_cut = np.where(marked[place] == keys, _edge_lengths(vertices, faces), 0)
            done.append(faces[~to_cut.any(axis=1)])
            rows = np.flatnonzero(to_cut.any(axis=1))
            k = to_cut[rows].argmax(axis=1)
            a, b, c = (faces[rows, (k + turn) % 3] for turn in range(3))
            middle = first_new + place[rows, k]
            faces = np.vstack([np.column_stack([a, middle, c]), np.column_stack([middle, b, c])])
        faces = np.vstack(done)
    return vertices, faces
