"""The distance and the logarithm map at a place inside a face, from a front at its corners.

In a plane, with barycentric coordinates s_k and corners v_k, the distance d from any source obeys

    d^2(x) = sum_k s_k (d^2(v_k) - |x - v_k|^2).

On an edge this depends on the edge's ends alone, so the distance is continuous from face to face.
"""

import math

import numpy as np

from .._core.arrays import Array
from .._core.jit import inlined
from ._front import Front
from ._surface import Fans, Places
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
def _corner_term(fans: Fans, front: Front, places: Places, i: int, k: int) -> float:
    """d^2(v_k) - |x - v_k|^2, for the place x numbered i."""
    corner = places.corners[i, k]
    to_corner_squared = squared_chord(row(places.xyz, i), row(fans.vertices, corner))
    return front.distance[corner] ** 2 - to_corner_squared


@inlined
def distance_at(
    fans: Fans, front: Front, origin: Vector, places: Places, i: int
) -> tuple[float, bool]:
    """The distance from the front's origin to place i, and whether it is just the straight line."""
    squared = 0.0
    farthest = 0.0
    for k in range(3):
        farthest = max(farthest, front.distance[places.corners[i, k]])
        squared += places.shares[i, k] * _corner_term(fans, front, places, i, k)
    if farthest == np.inf:
        return np.inf, False
    chord_squared = squared_chord(origin, row(places.xyz, i))
    is_at_source = chord_squared <= _AT_THE_SOURCE * farthest * farthest
    allowed = _SUM_ERROR if is_at_source else _SUM_ROUND_OFF
    is_straight = squared <= chord_squared + allowed * farthest * farthest
    return math.sqrt(chord_squared if is_straight else squared), is_straight


@inlined
def log_at(
    fans: Fans, front: Front, origin: Vector, places: Places, i: int, is_straight: bool
) -> Vector:
    """The logarithm of the origin at place i: minus half the gradient of `distance_at` squared."""
    a = row(fans.vertices, places.corners[i, 0])
    ab = minus(row(fans.vertices, places.corners[i, 1]), a)
    ac = minus(row(fans.vertices, places.corners[i, 2]), a)
    normal = cross(ab, ac)
    over_normal_squared = 1 / dot(normal, normal)
    if is_straight:  # The straight line's part in the plane of the face.
        to_origin = minus(origin, row(places.xyz, i))
        return plus_scaled(to_origin, normal, -dot(to_origin, normal) * over_normal_squared)

    # Only the s_k contribute to the gradient, since sum_k s_k (x - v_k) is zero.
    term_a = _corner_term(fans, front, places, i, 0)
    change_to_b = _corner_term(fans, front, places, i, 1) - term_a
    change_to_c = _corner_term(fans, front, places, i, 2) - term_a
    slope_b = cross(ac, normal)  # the gradients of s_b and s_c, times |normal|^2
    slope_c = cross(normal, ab)
    gradient = plus_scaled(scaled(slope_b, change_to_b), slope_c, change_to_c)
    return scaled(gradient, -over_normal_squared / 2)
