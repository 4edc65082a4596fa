"""Finding runs and bands of faulty columns, and repairing those whose error changes with time.

These are partial, drifting, unresponsive and fluctuating stripes. What a column's error has in
common over all views is left for the fit of offsets, which knows about round objects.
"""

from collections import Counter
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._core.arrays import Array
from .filters import (
    LEAST_VARIANCE,
    integrate_twice,
    local_variance,
    mean_product,
    noise_variance,
    running_maximum,
    sampling_step,
    second_differences,
)
from .symmetry import LONE_ON_AXIS, AxisRange, edge_energy_bound, find_layers

_PASSES = 3  # A fault can hide its neighbour until it is repaired.
_SEGMENTS = 20  # Medians over this many segments of the scan hide noise and passing edges.
_SHORTEST_SEGMENT = 3  # Views. The median of fewer ignores nothing.
# How many times rougher than its neighbours a faulty column is, in single views and in segments.
# At half of these, the turning points of small dense grains are taken for faults.
_FAST_THRESHOLD = 6
_SLOW_THRESHOLD = 12
_LINGERING = 0.3  # The share of the object's energy that may stay for a whole segment.
# Repairing a fault leaves no more than this share of what it removes, or this many backgrounds.
_REMAINING_SHARE = 0.2
_REMAINING_BACKGROUNDS = 6
_EDGE_FACTOR = 10  # A nearly centred edge has up to this many times its mirror image's energy.
_AXIS_REACH = 4  # Pixels. A grain this near to the axis stays within one run for the whole scan.
_ERRATIC = 3  # In backgrounds. A column this rough without its slow error is interpolated.
_UNRESPONSIVE = 0.2  # Such a pixel has less than this share of the variance its neighbours share.
_FLUCTUATING = 8  # Such a pixel has this many times its neighbours' variance from view to view.

# A column is compared with the second quietest of the five that lie 2 to 6 pixels to one side,
# since other faults may spoil up to three of them.
_BACKGROUND_COLUMNS = 5
_BACKGROUND_RANK = 1
_BACKGROUND_DISTANCE = 4


class _Variation(NamedTuple):
    """The part of the curvature that changes during the scan, in single views or in segments."""

    curvature: Array
    """(view or segment, detector)."""
    left_background: Array
    """The energy of the good columns to the left of each column."""
    right_background: Array
    edge_energy: Array
    """The energy in each column that a nearly centred round object may cause."""

    def backgrounds(self, run: slice) -> tuple[float, float]:
        """The energy on the two sides of a run. An object's outline is smooth on one side only."""
        return self.left_background[run.start], self.right_background[run.stop - 1]


def repair_faults(views: Array, axis: AxisRange) -> None:
    """Repair `views`, (view, detector) in order of angle, in place."""
    segment = max(_SHORTEST_SEGMENT, len(views) // _SEGMENTS)
    # The median keeps the edges that stay in place, but not those that only linger.
    steady = np.median(second_differences(views[:: sampling_step(views)]), axis=0)
    profile = integrate_twice(steady)
    bound = edge_energy_bound(profile, axis, LEAST_VARIANCE)
    bound[find_layers(second_differences(profile), axis)] = np.inf

    fast, slow = _measure_variation(views, segment, bound, axis)
    for _ in range(_PASSES):
        if not _repair_clear_faults(views, fast, slow, segment, axis):
            break
        fast, slow = _measure_variation(views, segment, bound, axis)
    if len(slow.curvature) >= _SEGMENTS:  # With fewer, a hidden fault would seldom show enough.
        _repair_hidden_faults(views, fast, slow, segment, axis)


def _measure_variation(
    views: Array, segment: int, bound: Array, axis: AxisRange
) -> tuple[_Variation, _Variation]:
    """The fast variation, of single views, and the slow one, of medians over segments.

    `bound` is the most energy that the edges and layers of a round object could cause.
    """
    fast = second_differences(views)
    fast -= fast.mean(axis=0)
    count = len(views) // segment
    starts = np.arange(count) * len(views) // count
    ranked = np.sort(fast[starts[:, None] + np.arange(segment)], axis=1)
    slow = (ranked[:, (segment - 1) // 2] + ranked[:, segment // 2]) / 2
    slow -= slow.mean(axis=0)

    def variation(curvature: Array, energy: Array) -> _Variation:
        # The two end columns have no curvature of their own.
        padded = np.pad(energy[1:-1], _BACKGROUND_DISTANCE + 1, mode="reflect")
        quiet = ndimage.rank_filter(padded, _BACKGROUND_RANK, _BACKGROUND_COLUMNS, mode="mirror")
        edge_energy = np.minimum(bound, axis.symmetric_part(energy))
        return _Variation(curvature, quiet[: len(energy)], quiet[-len(energy) :], edge_energy)

    fast_energy = mean_product(fast, fast) + LEAST_VARIANCE
    from_object = np.maximum(fast_energy - noise_variance(fast), 0)
    slow_energy = mean_product(slow, slow) + _LINGERING * from_object + LEAST_VARIANCE
    return variation(fast, fast_energy), variation(slow, slow_energy)


def _repair_clear_faults(
    views: Array, fast: _Variation, slow: _Variation, segment: int, axis: AxisRange
) -> bool:
    """Repair the faults that stand out over the whole scan. Say whether there were any."""
    width = views.shape[1]
    changed = np.zeros(width, bool)  # At these columns, the variation is out of date.
    background = np.maximum(slow.left_background, slow.right_background)
    for band in find_bands(slow.curvature, background, axis):
        views[:, band] -= _slow_part(band_height(fast.curvature, band)[:, None], segment)
        changed[_widen(band, _STENCIL, width)] = True

    for variation, threshold in (fast, _FAST_THRESHOLD), (slow, _SLOW_THRESHOLD):
        for run in _find_rough_runs(variation, threshold):
            if changed[run].any():
                continue
            error = _interpolation_residual(views, run)
            if _is_broken(views, run, error):
                views[:, run] -= error
            elif _is_fault(views, run, error, variation, axis):
                views[:, run] -= _changing_part(error, segment, max(fast.backgrounds(run)))
            else:
                continue
            changed[_widen(run, _STENCIL, width)] = True
    return bool(changed.any())


def _repair_hidden_faults(
    views: Array, fast: _Variation, slow: _Variation, segment: int, axis: AxisRange
) -> None:
    """Repair the faults that show only in the segments in which no edge of the object is near."""
    curvature = slow.curvature - np.median(slow.curvature, axis=0)
    noise = local_variance(np.median(np.abs(curvature), axis=0)) + LEAST_VARIANCE
    for band in _find_hidden_bands(curvature, noise, axis):
        # The wall of a nearly centred tube moves like a band.
        if band_height(slow.curvature, band).var() > _EDGE_FACTOR * slow.edge_energy[band].max():
            views[:, band] -= _slow_part(band_height(fast.curvature, band)[:, None], segment)
    for run in _find_hidden_runs(curvature, noise):
        if axis.is_near(run.start, _AXIS_REACH):
            continue
        explained, _ = _split_energy(slow.curvature, run)
        if explained > _EDGE_FACTOR * slow.edge_energy[run].max():
            error = _interpolation_residual(views, run)
            views[:, run] -= _slow_part(error - np.median(error, axis=0), segment)


def _is_broken(views: Array, run: slice, error: Array) -> bool:
    """Whether a run is unresponsive or fluctuates. No object can cause either."""
    left = views[:, max(run.start - 1, 0)]
    right = views[:, min(run.stop, views.shape[1] - 1)]
    moments = np.cov(left, right)
    neighbours_agree = moments[0, 1] > moments.diagonal().max() / 2
    if neighbours_agree and views[:, run].var(axis=0).max() < _UNRESPONSIVE * moments[0, 1]:
        return True
    jitter = np.diff(error, axis=0).var()
    jitter_beside = np.diff([left, right]).var(axis=1).max()
    return bool(jitter > error.var(axis=0).mean() and jitter > _FLUCTUATING * jitter_beside)


def _is_fault(
    views: Array, run: slice, error: Array, variation: _Variation, axis: AxisRange
) -> bool:
    """Whether a rough run is a fault, and not a part of the object that hardly moves."""
    explained, remaining = _split_energy(variation.curvature, run)
    background = min(variation.backgrounds(run))
    if remaining > max(_REMAINING_SHARE * explained, _REMAINING_BACKGROUNDS * background):
        return False
    may_be_edge = explained < _EDGE_FACTOR * variation.edge_energy[run].max()
    if not axis.is_near(np.arange(run.start, run.stop), _AXIS_REACH).any():
        return not may_be_edge
    is_lone = run.stop - run.start == 1 and remaining < LONE_ON_AXIS * explained
    return (is_lone or not may_be_edge) and _changes_mass(views, run, error)


def _changes_mass(views: Array, run: slice, error: Array) -> bool:
    """Whether the sum over a run and its surroundings follows the error.

    A grain near the axis only moves its shadow from one pixel to the next.
    """
    nearby = views[:, _widen(run, _AXIS_REACH, views.shape[1])]
    mass = nearby.sum(axis=1) - nearby.shape[1] * (nearby[:, 0] + nearby[:, -1]) / 2
    moments = np.cov(mass, error.sum(axis=1))
    cancels = moments[1, 1] < error.var(axis=0).sum() / 3
    return bool(moments[0, 1] > moments[1, 1] / 2 and not cancels)


def _changing_part(error: Array, segment: int, background: float) -> Array:
    """What to take off a faulty run: only its slow error, if that leaves it as smooth as others."""
    error = error - np.median(error, axis=0)
    slow = _slow_part(error, segment)
    rest = second_differences(np.pad(error - slow, ((0, 0), (2, 2))))
    is_erratic = np.sum(rest**2) / error.size > _ERRATIC * background
    return error if is_erratic else slow


def _slow_part(error: Array, segment: int) -> Array:
    """A running median over the views, which keeps the sudden start of a partial stripe."""
    medians = [ndimage.median_filter(column, 2 * segment + 1, mode="reflect") for column in error.T]
    return np.stack(medians, axis=1)


# Runs that vary far more roughly than the columns nearby.

_WIDEST_RUN = 4  # Pixels. Interpolation across more loses too much of the object.
_COST_OF_WIDTH = 0.03  # Of the energy explained, for each pixel: of two equal fits the narrow wins.
_STENCIL = 2  # A run is interpolated from this many pixels on either side.


def _find_rough_runs(variation: _Variation, threshold: float) -> list[slice]:
    """Runs whose interpolation would take `threshold` times the background out of the curvature.

    Of runs that touch, the one that explains the most is given.
    """
    curvature = variation.curvature
    width = curvature.shape[1]
    # Interpolation is a least-squares fit of spikes to the curvature. The energy that it explains
    # follows from the products of fourth differences, for all positions at once.
    fourth = ndimage.correlate1d(curvature, [1, -2, 1], mode="constant")
    products = [
        mean_product(fourth[:, : width - lag], fourth[:, lag:]) for lag in range(_WIDEST_RUN)
    ]
    candidates = []
    for size in range(1, _WIDEST_RUN + 1):
        count = width - size + 1
        explained = np.zeros(count)
        for (i, k), weight in np.ndenumerate(_inverse_gram(size)):
            explained += weight * products[abs(i - k)][min(i, k) :][:count]
        left = variation.left_background[:count]
        right = variation.right_background[size - 1 :]
        level = np.maximum(left, right)
        merit = explained * (1 - _COST_OF_WIDTH * size) - threshold * level * (size + 1) / 2
        candidates += [(merit[first], int(first), size) for first in np.flatnonzero(merit > 0)]

    taken = np.zeros(width, bool)
    runs = []
    for _, first, size in sorted(candidates, reverse=True):
        run = slice(first, first + size)
        if not taken[_widen(run, _STENCIL, width)].any():
            taken[run] = True
            runs.append(run)
    return runs


def _widen(run: slice, reach: int, width: int) -> slice:
    """A run and `reach` pixels on each side, as far as the detector goes."""
    return slice(max(0, run.start - reach), min(width, run.stop + reach))


def _interpolation_residual(views: Array, run: slice) -> Array:
    """A run's values less those interpolated from its neighbours, (view, pixel of the run)."""
    window = _widen(run, _STENCIL, views.shape[1])
    sides = run.start - window.start, window.stop - run.stop
    return views[:, window] @ _residual_matrix(run.stop - run.start, *sides)


def _split_energy(curvature: Array, run: slice) -> tuple[float, float]:
    """The energy around a run that its interpolation would remove, and what would remain."""
    window = _widen(run, _STENCIL + 1, curvature.shape[1])
    sides = run.start - window.start, window.stop - run.stop
    nearby = curvature[:, window]
    explained = np.sum((nearby @ _spike_basis(run.stop - run.start, *sides)) ** 2) / len(curvature)
    return float(explained), float(np.sum(nearby**2) / len(curvature) - explained)


@cache
def _inverse_gram(size: int) -> Array:
    """The inverse of the inner products between the curvatures of neighbouring spikes."""
    spikes = second_differences(np.pad(np.eye(size), ((0, 0), (2, 2))))
    return np.linalg.inv(spikes @ spikes.T)


@cache
def _spike_basis(size: int, before: int, after: int) -> Array:
    """Orthonormal columns that span the curvatures of a run's spikes."""
    spikes = second_differences(np.pad(np.eye(size), ((0, 0), (before, after))))
    return np.linalg.qr(spikes.T)[0]


@cache
def _residual_matrix(size: int, before: int, after: int) -> Array:
    """Takes a window to its run's residual, with `before` and `after` pixels beside the run.

    Interpolation is cubic. At the detector's end it repeats the last good pixel.
    """
    order = 2 if before and after else 1
    differences = np.diff(np.eye(before + size + after), order, axis=0)
    return (np.linalg.pinv(differences[:, before : before + size]) @ differences).T


# Bands: a sharp step along the detector, and a second one that undoes it.

_CLEAR_STEP = 30  # In variances. A false band does much harm, so its steps must be clear.
# A step must explain all but this share of the energy around it, beyond the noise. It leaves 33% of
# a spike, and more of the rounded edge of a rod.
_STEP_REMAINDER = 0.075
_NOISE_REMAINDER = 6  # In variances, for the three numbers that the step does not fit.
_STEP_MISMATCH = 0.05  # Of their energy: how far the steps up and down may be from cancelling.
_NARROWEST_BAND = 3  # Pixels. Narrower stripes are spikes.
_WIDEST_BAND = 32  # Pixels, or an eighth of the detector if that is more.
_THIN_ROD = 12  # Pixels. A thinner rod or hole on the axis may look like a band.


def find_bands(curvature: Array, noise: Array, axis: AxisRange) -> list[slice]:
    """The columns between each sharp step and the next one that undoes it.

    `curvature` is (view, detector), and `noise` is each column's variance without a band.
    """
    width = curvature.shape[1]
    steps = (curvature[:, :-1] - curvature[:, 1:]) / 2  # Step j is from pixel j to pixel j + 1.
    explained = 2 * mean_product(steps, steps)
    noise = np.maximum(noise[:-1], noise[1:])
    nearby = np.convolve(mean_product(curvature, curvature), np.ones(4))[2 : width + 1]
    is_sharp = nearby - explained < _STEP_REMAINDER * explained + _NOISE_REMAINDER * noise
    is_clear = (explained > _CLEAR_STEP * noise) & (explained >= running_maximum(explained, 1))
    unpaired = np.flatnonzero(is_sharp & is_clear).tolist()

    bands = []
    while unpaired:
        left = unpaired.pop(0)
        for right in unpaired:
            if not _NARROWEST_BAND <= right - left <= max(_WIDEST_BAND, width // 8):
                continue
            mismatch = 2 * np.mean((steps[:, left] + steps[:, right]) ** 2)
            pair = [left, right]
            if mismatch > _STEP_MISMATCH * explained[pair].sum() + 4 * noise[pair].sum():
                continue
            if right - left >= _THIN_ROD or not axis.is_near((left + right + 1) / 2, 0.5):
                bands.append(slice(left + 1, right + 1))
            unpaired.remove(right)
            break
    return bands


def band_height(curvature: Array, band: slice) -> Array:
    """How far a band is raised, in each view of the curvature."""
    step_up = (curvature[..., band.start - 1] - curvature[..., band.start]) / 2
    step_down = (curvature[..., band.stop] - curvature[..., band.stop - 1]) / 2
    return (step_up + step_down) / 2


# Faults that the object's edges hide on average, but that some segments show clearly.

_CLEAR = 20  # A run shows clearly if it has this many times the energy that is left around it.
_FEWEST_FOR_A_RUN = 4  # Segments of about twenty. A grain of one pixel seldom lingers as long.
_FEWEST_FOR_A_BAND = 2  # Of every other segment. Nothing in an object looks like a band.
_FLANK = 3  # Pixels on each side of a run that must be smooth.


def _find_hidden_runs(curvature: Array, noise: Array) -> list[slice]:
    """Runs of one or two columns that stand out from smooth flanks in several segments.

    `curvature` is (segment, detector), and `noise` is its variance where no edge passes.
    """
    taken = np.zeros(curvature.shape[1], bool)
    runs = []
    for size in 1, 2:
        basis = _spike_basis(size, _FLANK, _FLANK).T
        # The origin puts each result at the first column of its run.
        options = {"mode": "constant", "origin": _FLANK - basis.shape[1] // 2}
        explained = sum(ndimage.correlate1d(curvature, shape, **options) ** 2 for shape in basis)
        total = ndimage.correlate1d(curvature**2, np.ones(basis.shape[1]), **options)
        counts = np.sum(explained > _CLEAR * (total - explained + noise), axis=0)
        is_found = (counts >= _FEWEST_FOR_A_RUN) & (counts >= running_maximum(counts, 1))
        for first in np.flatnonzero(is_found[: len(taken) - size + 1]):
            run = slice(first, first + size)
            if not taken[run].any():
                taken[run] = True
                runs.append(run)
    return runs


def _find_hidden_bands(curvature: Array, noise: Array, axis: AxisRange) -> list[slice]:
    """Bands that are found in the same place in several segments."""
    counts = Counter(
        (band.start, band.stop)
        for segment in curvature[::2]
        for band in find_bands(segment[None], noise, axis)
    )
    return [slice(*ends) for ends, count in counts.items() if count >= _FEWEST_FOR_A_BAND]
