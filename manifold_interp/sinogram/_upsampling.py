"""Interpolating views between the measured ones: the paper's way, linearly, or along traces.

A parallel view's mirror image is a view too, so it joins the measured ones on the circle of angles.
In a fan, a column of the detector is known at the measured angles, and again wherever the mirrored
column saw the same line from the other side. The angles of these complementary rays differ from
column to column.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from .._core.arrays import Array
from .._core.jit import inlined, kernel
from .._core.simd import FLOATS, Lanes, load, minimum, store
from .._core.threads import in_blocks
from ..interpolation import VoronoiInterpolator
from ..manifolds import Circle
from ._geometry.angles import (
    HALF_TURN,
    SAME_ANGLE,
    SortedViews,
    average_repeats,
    distance_to_nearest,
    distinct_angles,
    find_neighbours,
    interpolate_columns,
    interpolate_views,
    is_full_turn,
    over_rows,
    pick_by_column,
)
from ._geometry.beam import Beam, Fan
from ._geometry.resampling import FIRST_TAP, TAPS, cubic_taps, has_mirror, mirror_columns

Upsampler = Literal["voronoi", "linear", "trace"]

_ERROR_POWER = 4  # The squared error of interpolating grows with this power of the gap.


def upsample(
    views: Array,
    center: float,
    degrees: Array,
    beam: Beam,
    targets: Array,
    method: Upsampler,
    mirror: bool,
    workers: int,
) -> Array:
    """The views at the target angles, from (view, detector) or (view, row, detector)."""
    known = average_repeats(views, degrees)
    if mirror and not beam.is_parallel:
        result = _FanUpsampler(known, center, beam).upsample(targets, method, workers)
    else:
        if mirror:
            known = _add_mirror_images(known, center)
        result = _upsample_on_circle(known, center, targets, method, workers)
    _restore_measured(result, targets, views, degrees)
    return result


def even_angles(
    degrees: Array, width: int, views: int | None, mirror: bool, fan: Fan | None = None
) -> Array:
    """Evenly spaced angles over a full turn.

    Without a fan, a view's `mirror` image is a view too, so a half turn does for a scan that goes
    no further.
    """
    period = HALF_TURN if mirror and fan is None and not is_full_turn(degrees) else 360
    if views is None:
        # At the rim of the field, neighbouring views are then at most a pixel apart.
        needed = math.radians(period) * width / 2
        # With a multiple of their number, the views of an even scan are among the new ones.
        measured = len(distinct_angles(degrees, period))
        views = measured * math.ceil(needed / measured)
    return degrees.min() + np.arange(views) * period / views


def _add_mirror_images(measured: SortedViews, center: float) -> SortedViews:
    """Add the mirror image of each parallel view whose opposite was not measured."""
    angles, views = measured
    # Twice the tolerance, so that the last step cannot average an image with a measured view.
    lacks_opposite = distance_to_nearest(angles, angles + HALF_TURN) > 2 * SAME_ANGLE
    opposite = angles[lacks_opposite] + HALF_TURN
    width = views.shape[-1]
    mirrored = mirror_columns(views[lacks_opposite], center, np.arange(width))
    unseen = ~has_mirror(width, center)
    mirrored[..., unseen] = interpolate_views(angles, views[..., unseen], opposite)
    return average_repeats(np.concatenate([views, mirrored]), np.append(angles, opposite))


def _upsample_on_circle(
    known: SortedViews, center: float, targets: Array, method: Upsampler, workers: int
) -> Array:
    """Interpolate between whole views."""
    if method == "voronoi":
        return VoronoiInterpolator(Circle(360), known.angles, known.views, workers=workers)(targets)
    if method == "linear":
        return interpolate_views(known.angles, known.views, targets)
    radius = max(center, known.views.shape[-1] - 1 - center)
    return _follow_traces(known.angles, known.views, targets, radius, workers)


def _restore_measured(result: Array, targets: Array, views: Array, degrees: Array) -> None:
    """Copy in each view that was measured once at a target's angle.

    It then comes back to the last bit, also where the views at 0 and 360 were averaged.
    """
    order = np.argsort(degrees)
    first = np.searchsorted(degrees[order], targets - SAME_ANGLE)
    stop = np.searchsorted(degrees[order], targets + SAME_ANGLE)
    measured_once = stop - first == 1
    result[measured_once] = views[order[first[measured_once]]]


class _FanUpsampler:
    """Interpolates each column of a fan between its measured and its complementary rays."""

    def __init__(self, measured: SortedViews, center: float, beam: Beam) -> None:
        self._angles, self._views = measured
        self._center = center
        self._columns = np.arange(self._views.shape[-1])
        self._mirrored = mirror_columns(self._views, center, self._columns)
        self._has_mirror = has_mirror(len(self._columns), center)
        self._gaps = np.diff(self._angles, append=self._angles[0] + 360)
        self._to_opposite = beam.to_opposite(self._columns - center)

    def upsample(self, targets: Array, method: Upsampler, workers: int) -> Array:
        """The views at the target angles."""
        if method == "voronoi":
            return self._voronoi(targets)
        if method == "linear":
            return self._linear(self._views, self._mirrored, targets)
        return self._trace(targets, workers)

    def _voronoi(self, targets: Array) -> Array:
        """The paper's interpolation in each column."""
        result = np.empty((len(targets), *self._views.shape[1:]), self._views.dtype)
        for column in self._columns:
            opposite = self._angles - self._to_opposite[column]
            # A measured ray wins over a complementary one at the same angle.
            is_new = distance_to_nearest(self._angles, opposite) > SAME_ANGLE
            is_new &= self._has_mirror[column]
            angles = np.append(self._angles, opposite[is_new])
            rays = np.concatenate([self._views[..., column], self._mirrored[is_new, ..., column]])
            result[..., column] = VoronoiInterpolator(Circle(360), angles, rays, workers=1)(targets)
        return result

    def _linear(self, views: Array, mirrored: Array, targets: Array) -> Array:
        """Interpolate between the nearest ray on each side, whether measured or complementary."""
        own = find_neighbours(self._angles, targets[:, None])
        other = find_neighbours(self._angles, targets[:, None] + self._to_opposite)

        def nearer(
            own_view: Array, own_share: Array, other_view: Array, other_share: Array
        ) -> tuple[Array, Array]:
            """The nearer of the two rays on one side of each target, and its distance."""
            own_distance = own_share * self._gaps[own.before]
            other_distance = other_share * self._gaps[other.before]
            takes_other = self._has_mirror & (other_distance < own_distance - SAME_ANGLE)
            own_rays = pick_by_column(views, own_view)
            other_rays = pick_by_column(mirrored, other_view)
            rays = np.where(over_rows(takes_other, views), other_rays, own_rays)
            return rays, np.where(takes_other, other_distance, own_distance)

        before, to_before = nearer(own.before, own.fraction, other.before, other.fraction)
        after, to_after = nearer(own.after, 1 - own.fraction, other.after, 1 - other.fraction)
        span = to_before + to_after
        fraction = np.divide(to_before, span, out=np.zeros_like(span), where=span > 0)
        return before + (after - before) * over_rows(fraction, views).astype(views.dtype)

    def _trace(self, targets: Array, workers: int) -> Array:
        """Follow the traces between the measured views, and correct them by the complementary rays.

        Traces can only be followed between whole views, and the complementary rays form none.
        """
        # Rays whose angles differ by column are read from dense views, a pixel apart at the rim.
        radius = max(self._center, self._columns[-1] - self._center, 1)
        dense = self._subdivide_gaps(step=math.degrees(1 / radius))
        both = np.append(dense, targets)
        traced = _follow_traces(self._angles, self._views, both, radius, workers)

        mirrored_angles = self._angles[:, None] - self._to_opposite
        predicted = interpolate_columns(dense, traced[: len(dense)], mirrored_angles)
        residual = self._mirrored - predicted
        traced += self._linear(np.zeros_like(residual), residual, both)

        # Each line then has an estimate from either side. The one from denser views counts more.
        own = traced[len(dense) :]
        mirrored = mirror_columns(traced[: len(dense)], self._center, self._columns)
        opposite_angles = targets[:, None] + self._to_opposite
        opposite = interpolate_columns(dense, mirrored, opposite_angles)
        own_error = self._gap_at(targets[:, None]) ** _ERROR_POWER
        opposite_error = self._gap_at(opposite_angles) ** _ERROR_POWER
        share = own_error / (own_error + opposite_error) * self._has_mirror
        return own + (opposite - own) * over_rows(share, own).astype(own.dtype)

    def _gap_at(self, targets: Array) -> Array:
        """The angle between the measured views on either side of each target."""
        return self._gaps[find_neighbours(self._angles, targets).before]

    def _subdivide_gaps(self, step: float) -> Array:
        """The measured angles, with more between them so that none are more than `step` apart."""
        parts = np.ceil(self._gaps / step).astype(int)
        steps = np.repeat(self._gaps / parts, parts)
        return self._angles[0] + np.append(0, np.cumsum(steps)[:-1])


# Following the traces.
#
# A trace is the path of one feature across the views. Between two views a feature moves along the
# detector by at most the field's radius times the angle between them. Each shift in that range is
# scored, pixel by pixel, by how badly the two views and their slopes then disagree nearby. A new
# view blends the shifted views by that score.

_SLOPE_PIXELS = 4.0  # A mismatch of slope counts like the mismatch that it builds over this far.
_SHIFT_PENALTY = 3.0  # The largest shift must fit 1 + this times better than none, to tie with it.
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
_HALFWAY = 0  # The entry of a `_Stencils` that compares the views. New view i is entry i + 1.


def _follow_traces(
    angles: Array, views: Array, targets: Array, radius: float, workers: int
) -> Array:
    """Views at the targets, from views at sorted angles on the circle."""
    width = views.shape[-1]
    stack = views.reshape(len(views), -1, width)
    peaks = np.abs(stack).max(axis=(0, 2))[:, None]
    peaks[peaks == 0] = 1

    # Targets in the same gap between two views share the scoring of its shifts.
    around = find_neighbours(angles, targets)
    order = np.argsort(around.before, kind="stable")
    next_gap = np.flatnonzero(np.diff(around.before[order])) + 1
    targets_by_gap = np.split(order, next_gap)
    out = np.empty((len(targets), *stack.shape[1:]), views.dtype)

    def work(part: slice) -> None:
        for members in targets_by_gap[part]:
            before = around.before[members[0]]
            after = around.after[members[0]]
            gap = (angles[after] - angles[before]) % 360
            if gap == 0:  # The only view is its own neighbour.
                gap = 360
            farthest = min(radius * math.radians(gap), width * _LARGEST_SHIFT) + _LEAST_SHIFT
            pair = stack[[before, after]] / peaks
            out[members] = _blend_pair(pair, around.fraction[members], farthest) * peaks

    in_blocks(work, len(targets_by_gap), _GAPS_PER_BLOCK, workers)
    return out.reshape(len(targets), *views.shape[1:])


def _blend_pair(pair: Array, fractions: Array, farthest: float) -> Array:
    """Views at fractions of the way from pair[0] to pair[1], each (row, detector)."""
    _, rows, width = pair.shape
    steps = max(_FEWEST_STEPS, math.ceil(farthest))
    shifts = np.arange(-steps, steps + 1) * (farthest / steps)
    penalty = np.float32(1 + _SHIFT_PENALTY * (shifts / farthest) ** 2)
    levels = round(math.log2(farthest)) - 1
    levels = min(max(levels, _FEWEST_LEVELS), _MOST_LEVELS)
    half_window = 2**levels

    # The kernel checks no bounds, so the views are continued by their end pixels.
    length = math.ceil(width / FLOATS) * FLOATS
    margin = half_window + _OVERRUN
    pad = margin + steps + _OVERRUN
    padded = pair.take(np.arange(-pad, length + pad), axis=-1, mode="clip").astype(np.float32)
    starts, taps = _stencils(shifts, fractions, pad, padded.shape[-1])

    # Kernels allocate nothing, so their working space is made here.
    lines = np.zeros((2, length + 2 * margin + half_window), np.float32)
    scores = np.empty((len(shifts), length), np.float32)
    out = np.empty((rows, len(fractions), length), np.float32)
    for row in range(rows):
        both = np.ascontiguousarray(padded[:, row])
        _blend(both, starts, taps, penalty, levels, margin, lines, scores, out[row])
    return out[..., :width].swapaxes(0, 1)


class _Stencils(NamedTuple):
    """Where and how to read two views, so that they are moved by their shares of a shift."""

    starts: Array
    """(entry, shift, view): the first tap's offset into the padded pair, for pixel 0."""
    taps: Array
    """(entry, shift, view, tap): the weights."""


def _stencils(shifts: Array, fractions: Array, pad: int, padded_width: int) -> _Stencils:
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
    return _Stencils(starts, taps.astype(np.float32))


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
    difference = lines[0]
    mismatch = lines[1]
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
                view += weight * _read_shifted(pair, starts, taps, target + 1, shift, x)
            store(out, target * length + x, view / total_weight)


@inlined
def _read_shifted(pair: Array, starts: Array, taps: Array, entry: int, shift: int, x: int) -> Lanes:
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
        store(difference, x, _read_shifted(pair, starts, taps, _HALFWAY, shift, x - margin))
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
