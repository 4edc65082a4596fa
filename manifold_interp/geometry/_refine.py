"""Splitting a mesh's long edges, since the error of a front grows with their length."""

import numpy as np

from .._core.arrays import Array, length

# Splitting stops at this many faces, so that a mesh of slivers cannot fill the memory.
_MAX_GROWTH = 3
_SPARE_FACES = 50_000
# A round halves only the edges within this factor of the longest, so the worst always go first.
_LENGTH_RANGE_PER_ROUND = 1.5
_KEY_BASE = 2**32  # An edge's key is its lower vertex times this, plus its higher vertex.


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
        pieces = _cut_faces(vertices, faces[affected], marked, first_midpoint)
        faces = np.vstack([faces[~affected], *pieces])
    return vertices, faces


def _cut_faces(vertices: Array, faces: Array, marked: Array, first_midpoint: int) -> list[Array]:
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
