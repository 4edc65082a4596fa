"""Carrying tangent vectors along a surface."""

from collections.abc import Callable

import numpy as np

from ..._core.arrays import Array, length

_GENTLE = 0.5  # The cosine of a bend up to which the two normals tell how the surface turned.


def carried(
    normals: tuple[Array, Array],
    log: Callable[[Array, Array], Array],
    bases: Array,
    points: Array,
    vectors: Array,
) -> Array:
    """Vectors (n, 3) at the bases, as seen at the points. `normals` are those at both."""
    before, after = normals
    flat = vectors - _dot(vectors, before) * before
    cosine = _dot(before, after)
    # The shortest rotation that takes one normal to the other.
    out = flat - _dot(flat, after) / np.maximum(1 + cosine, _GENTLE) * (before + after)

    # Around a sharp bend, a vector keeps its angle with the shortest path.
    bent = np.flatnonzero(cosine[:, 0] < _GENTLE)
    if len(bent):
        leaving = _unit(log(bases[bent], points[bent]))
        arriving = -_unit(log(points[bent], bases[bent]))
        across, across_after = np.cross(before[bent], leaving), np.cross(after[bent], arriving)
        # Faces may be wound either way; but a path's sideways direction turns only slowly.
        across_after *= np.where(_dot(across, across_after) < 0, -1, 1)
        out[bent] = _dot(flat[bent], leaving) * arriving + _dot(flat[bent], across) * across_after
    # At a corner there is no one tangent plane, so a vector that stays is left as it is.
    return np.where((bases == points).all(axis=1, keepdims=True), vectors, out)


def face_normals(corners: Array) -> Array:
    """Of triangles (n, corner, 3)."""
    return _unit(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("nx,nx->n", a, b)[:, None]


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(length(vectors), np.finfo(float).tiny)[:, None]
