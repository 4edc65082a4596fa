"""The steps from a tile's queries to its candidates: each is minus half the gradient of d^2."""

from typing import Any

import numpy as np

from .._core.arrays import Array
from .._core.jit import inlined, kernel
from .._core.simd import WIDTH, Lanes, at, lane, load, maximum, put, splat, sqrt, store, where
from ._metric import ANTIPODAL, PERIODIC, Metric

_TINY = 1e-300


@inlined
def _flat_step(metric: Metric, tile: Array, points: Array, i: int, out: Array) -> None:
    dim = len(metric.half_periods)
    for axis in range(dim):
        step, half = (
            at(points, i * dim + axis) - load(tile, axis * WIDTH),
            metric.half_periods[axis],
        )
        if metric.joins == PERIODIC:
            step = where(step > half, step - 2 * half, where(step < -half, step + 2 * half, step))
        store(out, axis * WIDTH, step)


@inlined
def _arc_step(metric: Metric, tile: Array, points: Array, i: int, d2: Lanes, out: Array) -> None:
    dim = len(metric.half_periods)
    sign = splat(1.0)
    if metric.joins == ANTIPODAL:
        cosine = splat(0.0)
        for axis in range(dim):
            cosine += load(tile, axis * WIDTH) * at(points, i * dim + axis)
        sign = where(cosine < 0.0, -1.0, sign)
    radial = splat(0.0)
    for axis in range(dim):
        chord = sign * at(points, i * dim + axis) - load(tile, axis * WIDTH)
        radial += chord * load(tile, axis * WIDTH)
        store(out, axis * WIDTH, chord)
    # The chord without its radial part gives the heading, and the arc the length.
    radial, heading2 = radial * (4 / (metric.diameter * metric.diameter)), splat(0.0)
    for axis in range(dim):
        heading = load(out, axis * WIDTH) - radial * load(tile, axis * WIDTH)
        heading2 += heading * heading
        store(out, axis * WIDTH, heading)
    has_heading = (d2 < np.inf) & (heading2 > 0.0)
    stretch = where(has_heading, sqrt(d2 / maximum(heading2, _TINY)), 0.0)
    for axis in range(dim):
        store(out, axis * WIDTH, load(out, axis * WIDTH) * stretch)


@inlined
def _step(metric: Metric, tile: Array, points: Array, i: int, d2: Lanes, out: Array) -> None:
    if metric.diameter > 0:
        _arc_step(metric, tile, points, i, d2, out)
    else:
        _flat_step(metric, tile, points, i, out)


@kernel
def fill_steps(
    metric_fields: tuple[int, Any, float],
    tiles: Array,
    points: Array,
    found: tuple[Array, Array, Array, Array, Array],
    spare: Array,
    to_candidates: Array,
    to_nearest: Array,
) -> None:
    """Fill the arrays (candidate, axis, lane) and (tile, axis, lane)."""
    metric = Metric(*metric_fields)
    start, index, squared, nearest, eps2 = found
    for t in range(len(tiles)):
        for j in range(start[t], start[t + 1]):
            d2 = load(squared, j * WIDTH)
            _step(metric, tiles[t], points, at(index, j), d2, to_candidates[j])
        for k in range(WIDTH):
            sample = max(nearest[t * WIDTH + k], 0)
            _step(metric, tiles[t], points, sample, load(eps2, t * WIDTH), spare)
            for axis in range(len(spare)):
                put(to_nearest[t], axis * WIDTH + k, lane(load(spare, axis * WIDTH), k))
