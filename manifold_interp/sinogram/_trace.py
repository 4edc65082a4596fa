"""Upsampling that follows the traces of a sinogram.

A trace is the path of one feature across the views. Between two views a feature moves along the
detector by at most the field's radius times the angle between them. Each shift in that range is
scored, pixel by pixel, by how badly the two views and their slopes then disagree nearby. A new
view blends the shifted views by that score.
"""

import math
from typing import NamedTuple

import numpy as np

from .._core.arrays import Array
from .._core.jit import inlined, kernel
from .._core.simd import FLOATS, Lanes, load, minimum, store
from .._core.threads import in_blocks
from ._angles import neighbours
from ._cubic import FIRST_TAP, TAPS, cubic_taps

_SLOPE_PIXELS = 4.0  # A mismatch of slope counts like the mismatch that it builds over this far.
_RELUCTANCE = 3.0  # The largest shift must fit 1 + this times better than no shift, to tie with it.
_NOISE_FLOOR = 1e-14  # Added to each cost, in squared units of the peak, so that none is zero.
_WORST_COST_RATIO = 1e4  # Capping costs keeps the weights clear of denormals, which are slow.

_LARGEST_SHIFT = 0.25  # Of the detector's width. It bounds the search between distant views.
_LEAST_SHIFT = 1e-3  # Pixels, added so that the range of shifts is never empty.
_FEWEST_STEPS = 2  # Shifts tried in each direction, even if all are less than a pixel.
# The mismatch is averaged over 2**levels pixels on each side: about half the largest shift, but
# from 8 to 64 pixels.
_FEWEST_LEVELS = 3
_MOST_LEVELS = 6

_OVERRUN = 2 * FLOATS  # Room past the end of a line, since the kernel reads whole vectors.
_GAPS_PER_BLOCK = 4  # How many gaps between views a thread takes at a time.
_HALFWAY = 0  # The entry of a `_Reading` that compares the views. New view i is entry i + 1.


class _Reading(NamedTuple):
    """Where and how to read two views, so that they are moved by their shares of a shift."""

    starts: Array
    """(entry, shift, view): the first tap's offset into the padded pair, for pixel 0."""
    taps: Array
    """(entry, shift, view, tap): the weights."""


def follow_traces(
    angles: Array, views: Array, targets: Array, radius: float, workers: int
) -> Array:
    """Views at the targets, from views at sorted angles on the circle."""
    width = views.shape[-1]
    stack = views.reshape(len(views), -1, width)
    peaks = np.abs(stack).max(axis=(0, 2))[:, None]
    peaks[peaks == 0] = 1

    # Targets in the same gap between two views share the scoring of its shifts.
    around = neighbours(angles, targets)
    order = np.argsort(around.before, kind="stable")
    next_gap = np.flatnonzero(np.diff(around.before[order])) + 1
    targets_by_gap = np.split(order, next_gap)
    out = np.empty((len(targets), *stack.shape[1:]), views.dtype)

    def work(part: slice) -> None:
        for members in targets_by_gap[part]:
            before, after = around.before[members[0]], around.after[members[0]]
            gap = (angles[after] - angles[before]) % 360
            if gap == 0:  # The only view is its own neighbour.
                gap = 360
            farthest = min(radius * math.radians(gap), width * _LARGEST_SHIFT) + _LEAST_SHIFT
            pair = stack[[before, after]] / peaks
            out[members] = _between(pair, around.fraction[members], farthest) * peaks

    in_blocks(work, len(targets_by_gap), _GAPS_PER_BLOCK, workers)
    return out.reshape(len(targets), *views.shape[1:])


def _between(pair: Array, fractions: Array, farthest: float) -> Array:
    """Views at fractions of the way from pair[0] to pair[1], each (row, detector)."""
    _, rows, width = pair.shape
    steps = max(_FEWEST_STEPS, math.ceil(farthest))
    shifts = np.arange(-steps, steps + 1) * (farthest / steps)
    penalty = np.float32(1 + _RELUCTANCE * (shifts / farthest) ** 2)
    levels = round(math.log2(farthest)) - 1
    levels = min(max(levels, _FEWEST_LEVELS), _MOST_LEVELS)
    half_window = 2**levels

    # The kernel checks no bounds, so the views are continued by their end pixels.
    length = math.ceil(width / FLOATS) * FLOATS
    margin = half_window + _OVERRUN
    pad = margin + steps + _OVERRUN
    padded = pair.take(np.arange(-pad, length + pad), axis=-1, mode="clip").astype(np.float32)
    reading = _reading(shifts, fractions, pad, padded.shape[-1])

    # Kernels allocate nothing, so their working space is made here.
    lines = np.zeros((2, length + 2 * margin + half_window), np.float32)
    scores = np.empty((len(shifts), length), np.float32)
    out = np.empty((rows, len(fractions), length), np.float32)
    for row in range(rows):
        both = np.ascontiguousarray(padded[:, row])
        _blend(both, reading.starts, reading.taps, penalty, levels, margin, lines, scores, out[row])
    return out[..., :width].swapaxes(0, 1)


def _reading(shifts: Array, fractions: Array, pad: int, padded_width: int) -> _Reading:
    """How to read the difference of two views halfway, and then their blend at each fraction."""
    view = np.arange(2)
    fraction = np.append(0.5, fractions)[:, None, None]
    # A feature that is at x by then was at x - fraction * shift in the first view, and will be at
    # x + (1 - fraction) * shift in the second.
    offsets = (view - fraction) * shifts[:, None]
    whole, part = np.divmod(offsets, 1)
    starts = view * padded_width + pad + whole.astype(int) + FIRST_TAP

    taps = cubic_taps(part)
    taps[_HALFWAY, :, 1] *= -1
    nearness = np.abs(1 - view - fraction[1:])
    taps[1:] *= nearness[..., None]
    return _Reading(starts, taps.astype(np.float32))


@kernel
def _blend(
    pair: Array,
    starts: Array,
    taps: Array,
    penalty: Array,
    levels: int,
    margin: int,
    lines: Array,
    scores: Array,
    out: Array,
) -> None:
    """Fill `out` (new view, detector) for one detector row, a vector of pixels at a time."""
    shifts, length = scores.shape
    difference, mismatch = lines[0], lines[1]
    for shift in range(shifts):
        first = _local_mismatch(pair, starts, taps, shift, levels, margin, difference, mismatch)
        for x in range(0, length, FLOATS):
            cost = load(mismatch, first + x) + _NOISE_FLOOR
            store(scores, shift * length + x, cost * penalty[shift])
    for x in range(0, length, FLOATS):
        total_weight = _costs_to_weights(scores, x)
        for target in range(len(out)):
            view = total_weight * 0.0
            for shift in range(shifts):
                weight = load(scores, shift * length + x)
                view += weight * _read(pair, starts, taps, target + 1, shift, x)
            store(out, target * length + x, view / total_weight)


@inlined
def _read(pair: Array, starts: Array, taps: Array, entry: int, shift: int, x: int) -> Lanes:
    """The weighted sum of both views, each moved by its share of the shift."""
    total = load(pair, 0) * 0.0  # A vector of float32 zeros.
    for view in range(2):
        for tap in range(TAPS):
            pixels = load(pair, starts[entry, shift, view] + x + tap)
            total += pixels * taps[entry, shift, view, tap]
    return total


@inlined
def _local_mismatch(
    pair: Array,
    starts: Array,
    taps: Array,
    shift: int,
    levels: int,
    margin: int,
    difference: Array,
    mismatch: Array,
) -> int:
    """Fill `mismatch` for one shift, and return where pixel 0 is in it."""
    span = len(difference) - 2**levels - FLOATS
    for x in range(0, span + FLOATS, FLOATS):
        store(difference, x, _read(pair, starts, taps, _HALFWAY, shift, x - margin))
    for x in range(0, span, FLOATS):
        value = load(difference, x + 1)
        slope = (load(difference, x + 2) - load(difference, x)) * (_SLOPE_PIXELS / 2)
        store(mismatch, x, value * value + slope * slope)
    # Averaging by [1, 2, 1] / 4 at doubling strides makes a triangular window. Each pass works in
    # place, and so moves the line to the left by its stride.
    for level in range(levels):
        stride = 1 << level
        for x in range(0, span, FLOATS):
            sides = load(mismatch, x) + load(mismatch, x + 2 * stride)
            store(mismatch, x, sides * 0.25 + load(mismatch, x + stride) * 0.5)
    return margin - 2**levels


@inlined
def _costs_to_weights(scores: Array, x: int) -> Lanes:
    """Replace each shift's cost at these pixels by (least cost / cost)^4, and return their sum."""
    shifts, length = scores.shape
    least = load(scores, x)
    for shift in range(shifts):
        least = minimum(load(scores, shift * length + x), least)
    total = least * 0.0
    for shift in range(shifts):
        cost = minimum(load(scores, shift * length + x), least * _WORST_COST_RATIO)
        ratio = least / cost
        weight = (ratio * ratio) * (ratio * ratio)
        store(scores, shift * length + x, weight)
        total += weight
    return total
