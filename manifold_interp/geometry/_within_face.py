"""The distance and the logarithm map at a place inside a face, from distances at its corners.

In a plane, with barycentric coordinates s_k and corners v_k, the distance d from any source obeys

    d^2(x) = sum_k s_k (d^2(v_k) - |x - v_k|^2).

On an edge this depends on the edge's ends alone, so the distance is continuous from face to face.
"""

import math

import numpy as np

from .._core.arrays import Array
from .._core.jit import inlined
from ._front import Front
from ._surface import Places
from ._vectors import Vector, cross, dot, minus, plus_scaled, row, scaled, squared_chord

# Next to the source the sum cancels, and the straight line is the accurate one. These limits are
# relative to the largest squared distance at a corner.
_SUM_ROUND_OFF = 1e-13
_AT_THE_SOURCE = 1e-20
_SUM_ERROR = 1e-6  # A larger sum is real even there: the place lies across a slit.


def empty_logs(count: int, wanted: bool) -> Array:
    """Room for `count` logarithms. If unwanted it has no columns, so one kernel serves both."""
    return np.empty((count, 3 if wanted else 0))


@inlined
def at_corners_of(front: Front, places: Places, i: int) -> Vector:
    """The front's distances at the corners of the face of place i."""
    a, b, c = row(places.corners, i)
    return front.distance[a], front.distance[b], front.distance[c]


@inlined
def _corner_terms(vertices: Array, at_corners: Vector, places: Places, i: int) -> Vector:
    """d^2(v_k) - |x - v_k|^2 for each corner, at the place x numbered i."""
    x = row(places.xyz, i)
    return (
        at_corners[0] ** 2 - squared_chord(x, row(vertices, places.corners[i, 0])),
        at_corners[1] ** 2 - squared_chord(x, row(vertices, places.corners[i, 1])),
        at_corners[2] ** 2 - squared_chord(x, row(vertices, places.corners[i, 2])),
    )


@inlined
def distance_at(
    vertices: Array, at_corners: Vector, origin: Vector, places: Places, i: int
) -> tuple[float, bool]:
    """The distance from the origin to place i, and whether it is just the straight line."""
    farthest = max(at_corners[0], at_corners[1], at_corners[2])
    squared = dot(row(places.shares, i), _corner_terms(vertices, at_corners, places, i))
    if farthest == np.inf:
        return np.inf, False
    chord_squared = squared_chord(origin, row(places.xyz, i))
    is_at_source = chord_squared <= _AT_THE_SOURCE * farthest * farthest
    allowed = _SUM_ERROR if is_at_source else _SUM_ROUND_OFF
    is_straight = squared <= chord_squared + allowed * farthest * farthest
    return math.sqrt(chord_squared if is_straight else squared), is_straight


@inlined
def log_at(
    vertices: Array, at_corners: Vector, origin: Vector, places: Places, i: int, is_straight: bool
) -> Vector:
    """The logarithm of the origin at place i: minus half the gradient of `distance_at` squared."""
    a = row(vertices, places.corners[i, 0])
    ab = minus(row(vertices, places.corners[i, 1]), a)
    ac = minus(row(vertices, places.corners[i, 2]), a)
    normal = cross(ab, ac)
    over_normal_squared = 1 / dot(normal, normal)
    if is_straight:  # The straight line's part in the plane of the face.
        to_origin = minus(origin, row(places.xyz, i))
        return plus_scaled(to_origin, normal, -dot(to_origin, normal) * over_normal_squared)

    # Only the s_k contribute to the gradient, since sum_k s_k (x - v_k) is zero.
    term_a, term_b, term_c = _corner_terms(vertices, at_corners, places, i)
    change_to_b, change_to_c = term_b - term_a, term_c - term_a
    slope_b = cross(ac, normal)  # the gradients of s_b and s_c, times |normal|^2
    slope_c = cross(normal, ab)
    gradient = plus_scaled(scaled(slope_b, change_to_b), slope_c, change_to_c)
    return scaled(gradient, -over_normal_squared / 2)
