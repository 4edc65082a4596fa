"""Cutting long, thin faces across, as CAD programs make them for cylinders and fillets.

Halving edges keeps a face's shape, so a needle turns into ever more and ever thinner needles.
Slices have vertices only along its sides.
"""

import numpy as np

from .._core.arrays import Array, group_of, length
from ._refine import edge_ends, edge_keys, edge_lengths

_SLACK = 1.5  # An edge may be this much too long, as a slice's diagonal is.
_ROUNDS = 3  # The slices of a wide face are long and thin, and are sliced in turn.


def slice_faces(
    vertices: Array, faces: Array, longest: float, most_vertices: int
) -> tuple[Array, Array] | None:
    """The same surface with edges of about `longest`, unless that takes too many vertices."""
    for _ in range(_ROUNDS):
        lengths = edge_lengths(vertices, faces)
        is_long = lengths.max(axis=1) > _SLACK * longest
        if not is_long.any():
            break
        # From here on, each face's first edge is its longest.
        turns = (lengths[is_long].argmax(axis=1)[:, None] + np.arange(3)) % 3
        corners = np.take_along_axis(faces[is_long], turns, axis=1)
        keys, edges = np.unique(edge_keys(corners), return_inverse=True)
        lower, higher = edge_ends(keys)
        spans = length(vertices[higher] - vertices[lower]) / longest
        counts = np.where(spans > _SLACK, np.ceil(spans) - 1, 0).astype(int)
        if len(vertices) + counts.sum() > most_vertices:
            return None

        edge, rank = _members(counts)
        shares = ((rank + 1) / (counts[edge] + 1))[:, None]
        points = (1 - shares) * vertices[lower[edge]] + shares * vertices[higher[edge]]
        firsts = len(vertices) + np.cumsum(counts) - counts
        vertices = np.vstack([vertices, points])
        faces = np.vstack(
            [faces[~is_long], _slices(vertices, corners, firsts[edges], counts[edges])]
        )
    return vertices, faces


def _members(counts: Array) -> tuple[Array, Array]:
    """For groups of these sizes, each member's group and its rank there."""
    start = np.append(0, np.cumsum(counts))
    group = group_of(start)
    return group, np.arange(start[-1]) - start[group]


def _slices(vertices: Array, corners: Array, firsts: Array, counts: Array) -> Array:
    """Zip each face ABC from A to B, between its *base* AB and its *top*, which runs over C.

    `firsts` and `counts` (face, edge) say which new vertices lie on each edge.
    """
    side, rank = _members(counts.ravel())
    stops = np.append(firsts.ravel()[side] + rank, corners[:, 2])
    face = np.append(side // 3, np.arange(len(corners)))
    on_base = np.append(side % 3 == 0, np.zeros(len(corners), bool))
    a, b = vertices[corners[face, 0]], vertices[corners[face, 1]]
    along = np.einsum("na,na->n", vertices[stops] - a, b - a)

    # A slice needs a stop on each chain, so the first stop of each goes ahead of all others.
    by_chain = np.lexsort((along, on_base, face))
    chains = (2 * face + on_base)[by_chain]
    along[by_chain[np.diff(chains, prepend=-1) > 0]] = -np.inf
    order = np.lexsort((on_base, along, face))
    stops, face, on_base = stops[order], face[order], on_base[order]

    places = np.arange(len(stops))
    base = stops[np.maximum.accumulate(np.where(on_base, places, 0))]
    top = stops[np.maximum.accumulate(np.where(on_base, 0, places))]
    first = np.searchsorted(face, np.arange(len(corners)))
    last = np.append(first[1:], len(stops)) - 1
    later = np.flatnonzero(places > first[face] + 1)
    at_a = corners[:, 0], base[first + 1], top[first + 1]
    between = base[later - 1], stops[later], top[later - 1]
    at_b = base[last], corners[:, 1], top[last]
    return np.vstack([np.column_stack(triangles) for triangles in (at_a, between, at_b)])
