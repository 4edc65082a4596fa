"""The sum of `_formula`, compiled, for tiles of queries: one query per SIMD lane."""

import numpy as np

from ..._core.arrays import Array
from ..._core.jit import inlined, kernel
from ..._core.simd import (
    LOG2_E,
    WIDTH,
    Lanes,
    at,
    exp2,
    lane,
    load,
    maximum,
    put,
    splat,
    store,
    where,
)
from ...search import Tiles
from .._base import Weights

_RUN = 2 * WIDTH  # From this many columns on, vectors run along them instead of across the queries.
_LEAST_EXPONENT = -500.0  # Of 2: a smaller weight is negligible, and only slows the sum.


def average_into(out: Array, tiles: Tiles, values: Array) -> None:
    """Write the interpolant into the tiles' rows of `out`. Their distances are overwritten."""
    scratch = np.empty(max(WIDTH, values.shape[1]))
    _average(tiles.found, tiles.reach2, tiles.lane_rows, values, scratch, out)


def gradient(tiles: Tiles, queries: Array, values: Array) -> tuple[Array, Array]:
    """The values (row, column) and their gradients (row, column, component), for `tiles.rows`."""
    steps, to_nearest = tiles.steps()
    means = np.empty((len(to_nearest), values.shape[1], WIDTH))
    slopes = np.empty((len(to_nearest), values.shape[1], *to_nearest.shape[1:]))
    _differentiate(tiles.found, tiles.reach2, steps, to_nearest, values, means, slopes)
    tile, k = np.divmod(tiles.answered, WIDTH)
    points = queries.take(tiles.rows, axis=0)
    return means[tile, :, k], tiles.tangents(points, slopes[tile, :, :, k])


def weights(tiles: Tiles) -> Weights:
    """w_i / sum(w), for each pair."""
    room = tiles.candidates * WIDTH + 1
    start, sites, shares = np.zeros(len(tiles.rows) + 1, int), np.empty(room, int), np.empty(room)
    _list_weights(tiles.found, tiles.reach2, len(tiles.lane_rows), start, sites, shares)
    return Weights(tiles.rows, start, sites[: start[-1]], shares[: start[-1]])


@inlined
def _weigh(squared: Array, eps2: Lanes, reach2: float) -> Lanes:
    """Replace each d_i^2 by w_i = exp(-d_i^2 / eps^2), and return sum(w_i)."""
    rate = -LOG2_E / maximum(eps2, 1e-300)  # On a sample, only that sample is within reach.
    total = splat(0.0)
    for j in range(len(squared)):
        d2 = load(squared, j * WIDTH)
        w = where(d2 <= eps2 * reach2, exp2(d2 * rate), 0.0)
        store(squared, j * WIDTH, w)
        total += w
    return total


@inlined
def _sum_column(w: Array, index: Array, values: Array, column: int, base: Lanes) -> Lanes:
    """sum(w_i (g_i - base)) for one column and every lane."""
    total = splat(0.0)
    for j in range(len(index)):
        total += load(w, j * WIDTH) * (at(values, at(index, j) * values.shape[1] + column) - base)
    return total


@inlined
def _sum_lane(
    w: Array, index: Array, values: Array, k: int, base: Array, share: float, result: Array
) -> None:
    """base + share * sum(w_i (g_i - base)) for one lane and every column."""
    columns = len(base)
    first, stop = 0, len(index)
    while first < stop and w[first, k] == 0:  # These candidates are there for other lanes.
        first += 1
    while first < stop and w[stop - 1, k] == 0:
        stop -= 1
    for block in range(0, columns, _RUN):
        column = min(block, columns - _RUN)  # The last run overlaps the one before.
        low, high = load(base, column), load(base, column + WIDTH)
        low_sum, high_sum = splat(0.0), splat(0.0)
        for j in range(first, stop):
            weight, place = at(w, j * WIDTH + k), at(index, j) * columns + column
            low_sum += (load(values, place) - low) * weight
            high_sum += (load(values, place + WIDTH) - high) * weight
        store(result, column, low + low_sum * share)
        store(result, column + WIDTH, high + high_sum * share)


@kernel
def _average(
    found: tuple[Array, Array, Array, Array, Array],
    reach2: float,
    rows: Array,
    values: Array,
    scratch: Array,
    out: Array,
) -> None:
    start, candidates, squared, nearest, eps2 = found
    columns = values.shape[1]
    for first in range(0, len(rows), WIDTH):
        tile, lanes = first // WIDTH, min(WIDTH, len(rows) - first)
        index, w = candidates[start[tile] : start[tile + 1]], squared[start[tile] : start[tile + 1]]
        share = 1.0 / _weigh(w, load(eps2, first), reach2)
        # Sums run over differences from the nearest value, as in `_formula.average`. A lane
        # without an answer gets a meaningless number, which the caller overwrites.
        if columns < _RUN:
            for column in range(columns):
                for k in range(WIDTH):
                    scratch[k] = values[max(nearest[first + k], 0), column]
                base = load(scratch, 0)
                value = base + _sum_column(w, index, values, column, base) * share
                for k in range(lanes):
                    out[rows[first + k], column] = lane(value, k)
        else:
            for k in range(lanes):
                base, target = values[max(nearest[first + k], 0)], out[rows[first + k]]
                _sum_lane(w, index, values, k, base, lane(share, k), scratch)
                for column in range(columns):
                    target[column] = scratch[column]


@kernel
def two_sums(
    found: tuple[Array, Array, Array, Array, Array], rows: Array, sums: Array, out: Array
) -> None:
    """The weighted sums of the counts and of one column: the usual case, in one pass."""
    start, index, squared, _, eps2 = found
    for first in range(0, len(rows), WIDTH):
        rate, count, total = -LOG2_E / load(eps2, first), splat(0.0), splat(0.0)
        for j in range(start[first // WIDTH], start[first // WIDTH + 1]):
            exponent = load(squared, j * WIDTH) * rate
            w = where(exponent > _LEAST_EXPONENT, exp2(exponent), 0.0)
            count += w * at(sums, 2 * at(index, j))
            total += w * at(sums, 2 * at(index, j) + 1)
        for k in range(min(WIDTH, len(rows) - first)):
            out[rows[first + k], 0], out[rows[first + k], 1] = lane(count, k), lane(total, k)


@kernel
def _differentiate(
    found: tuple[Array, Array, Array, Array, Array],
    reach2: float,
    steps: Array,
    to_nearest: Array,
    values: Array,
    means: Array,
    slopes: Array,
) -> None:
    """Fill `means` (tile, column, lane) and `slopes` (tile, column, axis, lane)."""
    start, candidates, squared, nearest, eps2 = found
    columns, axes = slopes.shape[1:3]
    for t in range(len(slopes)):
        span, least = slice(start[t], start[t + 1]), load(eps2, t * WIDTH)
        index, w, minus_grad_u = candidates[span], squared[span], steps[span]
        per_eps2 = where(least > 0.0, 1.0 / maximum(least, 1e-300), 0.0)
        for j in range(len(index)):
            u = load(w, j * WIDTH) * per_eps2
            for axis in range(axes):
                place = (j * axes + axis) * WIDTH
                step = load(minus_grad_u, place) - u * load(to_nearest[t], axis * WIDTH)
                store(minus_grad_u, place, where(u <= 2 * reach2, 2.0 * step * per_eps2, 0.0))
        share = 1.0 / _weigh(w, least, reach2)
        for column in range(columns):
            for k in range(WIDTH):
                put(means[t], column * WIDTH + k, values[max(nearest[t * WIDTH + k], 0), column])
            base = load(means[t], column * WIDTH)
            rise = _sum_column(w, index, values, column, base) * share
            store(means[t], column * WIDTH, base + rise)
            for axis in range(axes):
                total = splat(0.0)
                for j in range(len(index)):
                    difference = at(values, at(index, j) * columns + column) - base - rise
                    grad_w = load(w, j * WIDTH) * load(minus_grad_u, (j * axes + axis) * WIDTH)
                    total += grad_w * difference
                store(slopes[t, column], axis * WIDTH, total * share)


@kernel
def _list_weights(
    found: tuple[Array, Array, Array, Array, Array],
    reach2: float,
    lanes: int,
    row_start: Array,
    sites: Array,
    shares: Array,
) -> None:
    start, candidates, squared, nearest, eps2 = found
    row, used = 0, 0
    for first in range(0, lanes, WIDTH):
        span = slice(start[first // WIDTH], start[first // WIDTH + 1])
        index, w = candidates[span], squared[span]
        share = 1.0 / _weigh(w, load(eps2, first), reach2)
        for k in range(min(WIDTH, lanes - first)):
            if nearest[first + k] < 0:
                continue
            own_share = lane(share, k)
            for j in range(len(index)):
                weight = at(w, j * WIDTH + k)
                put(sites, used, at(index, j))
                put(shares, used, weight * own_share)
                used += weight > 0
            row += 1
            row_start[row] = used
