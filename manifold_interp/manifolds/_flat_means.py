"""Exact weighted Frechet means on lines and circles, an axis at a time.

On a circle, the mean is the ordinary one of the angles unrolled from some cut. Usually the cut
opposite the heaviest angle is known to be the best. Otherwise every cut is tried.
"""

import math

import numpy as np

from .._core.arrays import Array, read_only
from .._core.jit import inlined, kernel

_TIE = 1e-10  # in squared turns
_APART = 1e-5  # in turns
_FULL_TURN = 1 - 1e-13  # A mean past this share of the period is 0 but for round-off.


def flat_means(
    table: Array, periods: Array, chordal: bool, rows: Array, weights: Array, start: Array
) -> Array:
    """Means of the table's `rows[start[j]:start[j + 1]]`, whose columns are points side by side.

    A NaN point is ignored. The mean is NaN where two are equally good.
    """
    out = np.empty((len(start) - 1, table.shape[1]))
    longest = int(np.diff(start).max(initial=0))
    memory = np.empty((4, longest)), np.empty(longest + 1, int)
    groups = rows.astype(int, copy=False), weights, start.astype(int, copy=False)
    _means(read_only(table), np.resize(periods, table.shape[1]), chordal, groups, memory, out)
    if len(periods) > 1:
        points = out.reshape(len(out), -1, len(periods))
        points[np.isnan(points).any(axis=2)] = np.nan
    return out


@inlined
def _is_best_cut(x: Array, w: Array, mean: float) -> bool:
    """Whether no other cut gives as small a variance.

    Moving the outermost weight a around the circle adds a (1 - a) - 2 sum(w |x - mean|) to it. That
    sum is at most a times the farthest offset, and at most the root of a (1 - a) variances.
    """
    farthest, variance = 0.0, 0.0
    for j in range(len(x)):
        farthest = max(farthest, abs(x[j] - mean))
        variance += w[j] * (x[j] - mean) ** 2
    safe = min(1 - 2 * farthest - _APART, 0.5)  # No smaller weight gains by moving.
    return safe == 0.5 or safe * (1 - safe) > 4 * variance + _APART


@inlined
def _sort(x: Array, w: Array, by_x: Array, by_w: Array, places: Array) -> None:
    """Deal the angles into as many bins, which nearly sorts them, and finish by Shell's method."""
    count = len(x)
    places[: count + 1] = 0
    for j in range(count):
        places[int((x[j] + 0.5) * (count - 1)) + 1] += 1
    for j in range(count):
        places[j + 1] += places[j]
    for j in range(count):
        own = int((x[j] + 0.5) * (count - 1))
        by_x[places[own]], by_w[places[own]] = x[j], w[j]
        places[own] += 1
    stride = count
    while stride > 1:
        stride = stride // 4 | 1 if stride > 32 else 1
        for j in range(stride, count):
            angle, weight, i = by_x[j], by_w[j], j
            while i >= stride and by_x[i - stride] > angle:
                by_x[i], by_w[i] = by_x[i - stride], by_w[i - stride]
                i -= stride
            by_x[i], by_w[i] = angle, weight


@inlined
def _mean_of_best_cut(x: Array, w: Array, mean: float) -> float:
    """For sorted angles, which are overwritten. Each cut adds a turn to the angles before it."""
    moved, excess, least, best = 0.0, 0.0, 0.0, 0.0
    for j in range(len(x)):
        rise = w[j] * (2 * (x[j] - mean - moved) + 1 - w[j])
        moved, x[j], w[j] = moved + w[j], excess, moved
        if excess < least:
            least, best = excess, w[j]
        excess += rise
    for j in range(len(x)):
        apart = abs(w[j] - best)
        if x[j] < least + _TIE and min(apart, 1 - apart) > _APART:
            return np.nan
    return mean + best


@inlined
def _direction(x: Array, w: Array) -> float:
    """The mean under the chordal distance: the direction of the resultant, if it has one."""
    cosine, sine = 0.0, 0.0
    for j in range(len(x)):
        cosine += w[j] * math.cos(2 * np.pi * x[j])
        sine += w[j] * math.sin(2 * np.pi * x[j])
    return math.atan2(sine, cosine) / (2 * np.pi) if math.hypot(sine, cosine) > _TIE else np.nan


@kernel
def _means(
    table: Array,
    periods: Array,
    chordal: bool,
    groups: tuple[Array, Array, Array],
    memory: tuple[Array, Array],
    out: Array,
) -> None:
    rows, weights, start = groups
    room, places = memory
    for group in range(len(out)):
        for column in range(len(periods)):
            period, x, w = periods[column], room[0], room[1]
            count, total, heaviest, base = 0, 0.0, 0.0, np.nan
            for j in range(np.uint64(start[group]), np.uint64(start[group + 1])):
                value = table[np.uint64(rows[j]), column]
                if abs(value) > 2 * period:  # Beside a huge angle, the others would be round-off.
                    value = np.fmod(value, period)
                if not np.isnan(value):
                    x[np.uint64(count)], w[np.uint64(count)] = value, weights[j]
                    count, total = count + 1, total + weights[j]
                    base = value if weights[j] > heaviest else base
                    heaviest = max(heaviest, weights[j])
            # Offsets from the heaviest value keep it exact where it has all the weight.
            x, w, mean = x[:count], w[:count], 0.0
            is_circle, per_total = period < np.inf, 1 / total
            per_turn = 1 / period if is_circle else 1.0
            for j in range(count):
                offset = (x[j] - base) * per_turn
                x[j], w[j] = offset - np.rint(offset) if is_circle else offset, w[j] * per_total
                mean += w[j] * x[j]
            if not is_circle:
                out[group, column] = base + mean
                continue
            if chordal:
                mean = _direction(x, w)
            elif not _is_best_cut(x, w, mean):
                _sort(x, w, room[2], room[3], places)
                mean = _mean_of_best_cut(room[2, :count], room[3, :count], mean)
            angle = base + mean * period
            angle -= period * np.floor(angle / period)
            out[group, column] = 0 if angle > period * _FULL_TURN or angle < 0 else angle
