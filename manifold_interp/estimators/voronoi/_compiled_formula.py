"""The sum of `_formula`, compiled, for tiles of queries: one query per SIMD lane."""

import numpy as np

from ..._core.arrays import Array
from ..._core.jit import inlined, kernel
from ..._core.lane_math import LOG2_E, exp2
from ..._core.lanes import WIDTH, Lanes, at, lane, load, maximum, splat, store, where
from ...search import Tiles

_RUN = 2 * WIDTH  # From this many columns on, vectors run along them instead of across the queries.


def average_into(out: Array, tiles: Tiles, values: Array) -> None:
    """Write the interpolant into the tiles' rows of `out`. Their distances are overwritten."""
    found = tiles.start, tiles.index, tiles.squared, tiles.lane_nearest, tiles.eps2
    scratch = np.empty(max(WIDTH, values.shape[1]))
    _average(found, tiles.reach2, tiles.lane_rows, values, scratch, out)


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
                    scratch[k] = values[nearest[first + k], column]
                base = load(scratch, 0)
                value = base + _sum_column(w, index, values, column, base) * share
                for k in range(lanes):
                    out[rows[first + k], column] = lane(value, k)
        else:
            for k in range(lanes):
                base, target = values[nearest[first + k]], out[rows[first + k]]
                _sum_lane(w, index, values, k, base, lane(share, k), scratch)
                for column in range(columns):
                    target[column] = scratch[column]
