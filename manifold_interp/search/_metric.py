"""Squared distances from a tile of queries, one per lane, to a point or a box.

A tile is an array (axis, lane). The tree is searched by the straight-line distance, with periodic
axes or opposite points joined; on a sphere it is turned into the arc afterwards.
"""

from typing import Any, NamedTuple

import numpy as np

from .._core.arrays import Array
from .._core.jit import inlined
from .._core.simd import (
    WIDTH,
    Lanes,
    absolute,
    anywhere,
    arc_stretch,
    at,
    load,
    maximum,
    minimum,
    splat,
    sqrt,
    where,
)

OPEN, PERIODIC, ANTIPODAL = range(3)
"""Which points are one: none, those a period apart, or x and -x."""


class Metric(NamedTuple):
    joins: int
    # Coordinates lie within this of zero; infinite on an open axis. In few dimensions it is a
    # tuple: its length is then known when compiling, which unrolls every loop over the axes.
    half_periods: Any
    diameter: float  # of the sphere along which distance runs; 0 for straight lines


@inlined
def _straight(metric: Metric, tile: Array, points: Array, i: int, sign: float) -> Lanes:
    dim = len(metric.half_periods)
    total = splat(0.0)
    for axis in range(dim):
        step = load(tile, axis * WIDTH) - sign * at(points, i * dim + axis)
        total += step * step
    return total


@inlined
def to_point(metric: Metric, tile: Array, points: Array, i: int) -> Lanes:
    """The squared straight-line distance to `points[i]`."""
    if metric.joins == OPEN:
        return _straight(metric, tile, points, i, 1.0)
    if metric.joins == ANTIPODAL:
        return minimum(
            _straight(metric, tile, points, i, 1.0), _straight(metric, tile, points, i, -1.0)
        )
    dim = len(metric.half_periods)
    total = splat(0.0)
    for axis in range(dim):
        q, x = load(tile, axis * WIDTH), at(points, i * dim + axis)
        half = metric.half_periods[axis]
        # Adding the two ways to the seam loses no digits, unlike period - |q - x|.
        step = minimum(absolute(q - x), (half - absolute(q)) + (half - abs(x)))
        total += step * step
    return total


@inlined
def to_box(metric: Metric, tile: Array, boxes: Array, node: int) -> Lanes:
    """A lower bound on `to_point` over a node's box."""
    dim = len(metric.half_periods)
    total, opposite = splat(0.0), splat(0.0)
    for axis in range(dim):
        q = load(tile, axis * WIDTH)
        low, high = at(boxes, 2 * (node * dim + axis)), at(boxes, 2 * (node * dim + axis) + 1)
        gap = maximum(maximum(low - q, q - high), 0.0)
        if metric.joins == PERIODIC:
            half = metric.half_periods[axis]
            gap = minimum(gap, (half - absolute(q)) + (half - max(-low, high)))
        elif metric.joins == ANTIPODAL:
            other = maximum(maximum(low + q, -high - q), 0.0)
            opposite += other * other
        total += gap * gap
    return minimum(total, opposite) if metric.joins == ANTIPODAL else total


@inlined
def to_arc(metric: Metric, chord2: Lanes, tile: Array, points: Array, i: int) -> Lanes:
    """The squared arc to `points[i]`, given its squared chord."""
    per_area = 1.0 / (metric.diameter * metric.diameter)
    s = chord2 * per_area
    far = s > 0.5
    if not anywhere(far):
        return chord2 * arc_stretch(s)
    # Past a quarter turn, measure from the antipode. Close to it, 1 - s has lost its digits.
    rest = 1.0 - s
    if anywhere(rest < 1e-3):
        rest = where(rest < 1e-3, _straight(metric, tile, points, i, -1.0) * per_area, rest)
    s = where(far, rest, s)
    stretch = arc_stretch(s)
    arc = (0.5 * np.pi - sqrt(s * stretch)) * metric.diameter
    return where(far, arc * arc, chord2 * stretch)


@inlined
def rough_arc(metric: Metric, chord2: Lanes) -> Lanes:
    """The squared distance for a squared chord, with half of the digits next to the antipode."""
    if metric.diameter == 0:
        return chord2
    s = minimum(chord2 * (1.0 / (metric.diameter * metric.diameter)), 1.0)
    nearer = minimum(s, 1.0 - s)
    stretch = arc_stretch(nearer)
    arc = (0.5 * np.pi - sqrt(nearer * stretch)) * metric.diameter
    return where(s > 0.5, arc * arc, chord2 * stretch)


@inlined
def widen(metric: Metric, chord2: Lanes, reach2: float) -> Lanes:
    """A squared chord that takes in every point up to sqrt(reach2) times as far as `chord2`."""
    reach2 *= 1 + 1e-9
    if metric.diameter == 0:
        return chord2 * reach2
    per_area = 1.0 / (metric.diameter * metric.diameter)
    s = chord2 * per_area
    stretch = where(s > 0.5, 2.5, arc_stretch(minimum(s, 0.5)))  # It never exceeds pi^2 / 4.
    t = s * stretch * reach2
    # The series of sin(a)^2 / a^2 in t = a^2, cut where it is an upper bound that grows with a.
    return chord2 * stretch * reach2 * (1.0 - t * (1 / 3 - t * (2 / 45)))
