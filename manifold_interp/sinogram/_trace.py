"""Upsampling that follows the traces of a sinogram.

Between two views a feature moves along the detector by at most the field's radius times the angle
between them. Each shift in that range is scored, pixel by pixel, by how badly the two views and
their slopes then disagree nearby. A new view blends the shifted views by that score.
"""

import math

import numpy as np

from .._core.arrays import Array
from .._core.jit import inlined, kernel
from .._core.lanes import FLOATS, Lanes, load, minimum, store
from .._core.threads import in_blocks
from ._angles import neighbours
from ._mirror import cubic_taps

_SLOPE_PIXELS = 4.0  # A mismatch of slope counts like the mismatch that it builds over this far.
_RELUCTANCE = 3.0  # The largest shift must fit 1 + this times better than no shift, to tie with it.
_NOISE_FLOOR = 1e-14  # In squared units of the data's peak.


def follow_traces(
    angles: Array, views: Array, targets: Array, radius: float, workers: int
) -> Array:
    """Views at the targets, from views at sorted angles on the circle."""
    width = views.shape[-1]
    stack = views.reshape(len(views), -1, width)
    scale = np.abs(stack).max(axis=(0, 2))[:, None]
    scale[scale == 0] = 1
    before, after, fraction = neighbours(angles, targets)
    order = np.argsort(before, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(before[order])) + 1)
    out = np.empty((len(targets), *stack.shape[1:]), views.dtype)

    def work(part: slice) -> None:
        for rows in groups[part]:
            ends = [before[rows[0]], after[rows[0]]]
            gap = np.diff(angles[ends])[0] % 360 or 360
            farthest = min(radius * math.radians(gap), width / 4) + 1e-3
            out[rows] = _between(stack[ends] / scale, fraction[rows], farthest) * scale

    in_blocks(work, len(groups), 4, workers)
    return out.reshape(len(targets), *views.shape[1:])


def _between(pair: Array, fractions: Array, farthest: float) -> Array:
    """Views at fractions of the way from pair[0] to pair[1], each (row, detector)."""
    steps = max(2, math.ceil(farthest))
    shifts = np.arange(-steps, steps + 1) * (farthest / steps)
    penalty = np.float32(1 + _RELUCTANCE * (shifts / farthest) ** 2)
    levels = min(max(round(math.log2(farthest)) - 1, 3), 6)  # The window grows with the shift.
    width = pair.shape[-1]
    length, margin = -(-width // FLOATS) * FLOATS, 2**levels + 2 * FLOATS
    pad = margin + steps + 2 * FLOATS
    padded = pair.take(np.arange(-pad, length + pad), axis=-1, mode="clip").astype(np.float32)
    # Where to read each view, for the middle and then for each fraction: (time, shift, view).
    times = np.append(0.5, fractions)[:, None, None]
    whole, part = np.divmod((np.arange(2) - times) * shifts[:, None], 1)
    taps = cubic_taps(part)
    taps[0, :, 1] *= -1  # The middle is for the difference of the views, the rest for their blend.
    taps[1:] *= np.abs(1 - np.arange(2) - times[1:])[..., None]
    starts = whole.astype(int) + pad - 1 + np.arange(2) * padded.shape[-1]
    reading = starts, taps.astype(np.float32)

    out = np.empty((pair.shape[1], len(fractions), length), np.float32)
    scores = np.empty((len(shifts), length), np.float32)
    lines = np.zeros((2, length + 2 * margin + 2**levels), np.float32)
    for row in range(pair.shape[1]):
        both = np.ascontiguousarray(padded[:, row])
        _blend(both, *reading, penalty, levels, margin, lines, scores, out[row])
    return out[..., :width].swapaxes(0, 1)


@inlined
def _read(pair: Array, starts: Array, taps: Array, time: int, shift: int, x: int) -> Lanes:
    """The weighted sum of both views, each moved by its share of the shift."""
    total = load(pair, 0) * 0.0
    for view in range(2):
        for tap in range(4):
            total += load(pair, starts[time, shift, view] + x + tap) * taps[time, shift, view, tap]
    return total


@inlined
def _mismatch(
    pair: Array, starts: Array, taps: Array, shift: int, levels: int, margin: int, lines: Array
) -> int:
    """Leaves the smoothed mismatch in `lines[1]`, and returns where pixel 0 is in it."""
    residual, cost = lines[0], lines[1]
    span = len(residual) - 2**levels - FLOATS
    for x in range(0, span + FLOATS, FLOATS):
        store(residual, x, _read(pair, starts, taps, 0, shift, x - margin))
    for x in range(0, span, FLOATS):
        value = load(residual, x + 1)
        slope = (load(residual, x + 2) - load(residual, x)) * (_SLOPE_PIXELS / 2)
        store(cost, x, value * value + slope * slope)
    for level in range(levels):  # [1, 2, 1] at doubling strides makes a triangular window.
        stride = 1 << level
        for x in range(0, span, FLOATS):
            sides = load(cost, x) + load(cost, x + 2 * stride)
            store(cost, x, sides * 0.25 + load(cost, x + stride) * 0.5)
    return margin - 2**levels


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
    shifts, length = scores.shape
    for shift in range(shifts):
        first = _mismatch(pair, starts, taps, shift, levels, margin, lines)
        for x in range(0, length, FLOATS):
            cost = load(lines[1], first + x) + _NOISE_FLOOR
            store(scores, shift * length + x, cost * penalty[shift])
    for x in range(0, length, FLOATS):
        least = load(scores, x)
        for shift in range(shifts):
            least = minimum(load(scores, shift * length + x), least)
        total = least * 0.0
        for shift in range(shifts):  # The weight is (least / cost)^4, kept clear of denormals.
            ratio = least / minimum(load(scores, shift * length + x), least * 1e4)
            store(scores, shift * length + x, (ratio * ratio) * (ratio * ratio))
            total += load(scores, shift * length + x)
        for target in range(len(out)):
            view = total * 0.0
            for shift in range(shifts):
                view += load(scores, shift * length + x) * _read(
                    pair, starts, taps, target + 1, shift, x
                )
            store(out, target * length + x, view / total)
