"""Mending the few columns whose error changes during the scan.

These are partial, drifting, unresponsive and fluctuating stripes. What a column's error has in
common over all views is left for the search for offsets, which knows about round objects.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._core.arrays import Array
from ._stripe_axis import Axis
from ._stripe_bands import band_height, find_bands
from ._stripe_filters import (
    LEAST_VARIANCE,
    curvature,
    mean_product,
    noise_variance,
    profile_with,
    sampling_step,
)
from ._stripe_glimpses import glimpsed_bands, glimpsed_runs
from ._stripe_round import LONE_ON_AXIS, edge_allowance, layered
from ._stripe_runs import Background, around, background, explained_and_left, misfit, rough_runs

_PASSES = 3  # A fault can hide its neighbour until it is mended.
_STRETCHES = 20  # Medians over this many stretches of the scan hide noise and passing edges.
_SHORTEST_STRETCH = 3  # Views.
# How many times rougher than its neighbours a faulty column is, in single views and in stretches.
# At half of these, the turning points of small dense grains are taken for faults.
_FAST_THRESHOLD = 6
_SLOW_THRESHOLD = 12
_LINGERING = 0.3  # The share of the object's squared curvature that may stay for a whole stretch.
# Mending a fault leaves no more than this share of what it removes, or this many backgrounds.
_LEFT_SHARE = 0.2
_LEFT_BY_CHANCE = 6
_WOBBLE = 10  # A nearly centred edge explains up to this many times its mirror image's energy.
_AXIS_REACH = 4  # Pixels. A grain this near to the axis stays within one run for the whole scan.
_ERRATIC = 3  # In backgrounds. A column that is still this rough without its slow error is redone.
_UNRESPONSIVE = 0.2  # Of the variance that its two neighbours share.
_FLUCTUATING = 8  # Times its neighbours' variance from one view to the next.


class _Evidence(NamedTuple):
    """The part of the curvature that changes during the scan, seen at one scale of time."""

    bends: Array  # (view or stretch, detector)
    sound: Background
    wobble: Array  # The energy in each column that a nearly centred round object may cause.
    threshold: float


def mend_faults(views: Array, axis: Axis) -> None:
    """Mend `views`, (view, detector) in order of angle, in place."""
    width = views.shape[1]
    stretch = max(_SHORTEST_STRETCH, len(views) // _STRETCHES)
    # The median keeps the edges that stay in place, but not those that only linger.
    profile = profile_with(np.median(curvature(views[:: sampling_step(views)]), axis=0))
    allowance = edge_allowance(profile, axis, LEAST_VARIANCE)
    allowance[layered(curvature(profile), axis)] = np.inf

    for _ in range(_PASSES):
        fast, slow = _evidence(views, stretch, allowance, axis)
        mended = np.zeros(width, bool)  # Around these, the evidence is out of date.
        for band in find_bands(slow.bends, np.maximum(*slow.sound), axis):
            views[:, band] -= _slow_part(band_height(fast.bends, band)[:, None], stretch)
            mended[around(band, 2, width)] = True
        for evidence in fast, slow:
            for run in rough_runs(evidence.bends, evidence.sound, evidence.threshold):
                if mended[run].any():
                    continue
                error = misfit(views, run)
                if _is_broken(views, run, error):
                    views[:, run] -= error
                elif _is_fault(views, run, error, evidence, axis):
                    views[:, run] -= _changing_part(error, stretch, max(fast.sound.beside(run)))
                else:
                    continue
                mended[around(run, 2, width)] = True
        if not mended.any():
            break
    if len(slow.bends) < _STRETCHES:  # Too few for four glimpses to be likely.
        return
    if mended.any():
        fast, slow = _evidence(views, stretch, allowance, axis)
    _mend_glimpsed(views, fast, slow, stretch, axis)


def _mend_glimpsed(
    views: Array, fast: _Evidence, slow: _Evidence, stretch: int, axis: Axis
) -> None:
    """Mend the faults that show only while none of the object's edges is near."""
    for band in glimpsed_bands(slow.bends, axis):
        # The wall of a nearly centred tube moves like a band.
        if band_height(slow.bends, band).var() > _WOBBLE * slow.wobble[band].max():
            views[:, band] -= _slow_part(band_height(fast.bends, band)[:, None], stretch)
    for run in glimpsed_runs(slow.bends):
        if axis.is_near(run.start, _AXIS_REACH):
            continue
        if explained_and_left(slow.bends, run)[0] > _WOBBLE * slow.wobble[run].max():
            error = misfit(views, run)
            views[:, run] -= _slow_part(error - np.median(error, axis=0), stretch)


def _evidence(views: Array, stretch: int, allowance: Array, axis: Axis) -> list[_Evidence]:
    """The evidence of single views, and that of medians over stretches of them."""
    fast = curvature(views)
    fast -= fast.mean(axis=0)
    count = len(views) // stretch
    starts = np.arange(count) * len(views) // count
    ranked = np.sort(fast[starts[:, None] + np.arange(stretch)], axis=1)
    slow = (ranked[:, (stretch - 1) // 2] + ranked[:, stretch // 2]) / 2
    slow -= slow.mean(axis=0)

    fast_energy = mean_product(fast, fast) + LEAST_VARIANCE
    from_object = np.maximum(fast_energy - noise_variance(fast), 0)
    slow_energy = mean_product(slow, slow) + _LINGERING * from_object + LEAST_VARIANCE
    scales = (fast, fast_energy, _FAST_THRESHOLD), (slow, slow_energy, _SLOW_THRESHOLD)
    return [
        _Evidence(bends, background(energy), np.minimum(allowance, axis.shared(energy)), threshold)
        for bends, energy, threshold in scales
    ]


def _is_broken(views: Array, run: slice, error: Array) -> bool:
    """Whether a run is unresponsive or fluctuates, as no object can make it."""
    left = views[:, max(run.start - 1, 0)]
    right = views[:, min(run.stop, views.shape[1] - 1)]
    moments = np.cov(left, right)
    neighbours_agree = moments[0, 1] > moments.diagonal().max() / 2
    if neighbours_agree and views[:, run].var(axis=0).max() < _UNRESPONSIVE * moments[0, 1]:
        return True
    jitter = np.diff(error, axis=0).var()
    jitter_beside = np.diff([left, right]).var(axis=1).max()
    return bool(jitter > error.var(axis=0).mean() and jitter > _FLUCTUATING * jitter_beside)


def _is_fault(views: Array, run: slice, error: Array, evidence: _Evidence, axis: Axis) -> bool:
    """Whether a rough run is not better explained by a part of the object that hardly moves."""
    explained, left = explained_and_left(evidence.bends, run)
    if left > max(_LEFT_SHARE * explained, _LEFT_BY_CHANCE * min(evidence.sound.beside(run))):
        return False
    may_wobble = explained < _WOBBLE * evidence.wobble[run].max()
    if not axis.is_near(np.arange(run.start, run.stop), _AXIS_REACH).any():
        return not may_wobble
    is_lone = run.stop - run.start == 1 and left < LONE_ON_AXIS * explained
    return (is_lone or not may_wobble) and _changes_mass(views, run, error)


def _changes_mass(views: Array, run: slice, error: Array) -> bool:
    """Whether the sum over a run and its surroundings follows the error.

    A grain near the axis only moves its shadow from one pixel to the next.
    """
    nearby = views[:, around(run, _AXIS_REACH, views.shape[1])]
    mass = nearby.sum(axis=1) - nearby.shape[1] * (nearby[:, 0] + nearby[:, -1]) / 2
    moments = np.cov(mass, error.sum(axis=1))
    cancels = moments[1, 1] < error.var(axis=0).sum() / 3
    return bool(moments[0, 1] > moments[1, 1] / 2 and not cancels)


def _changing_part(error: Array, stretch: int, sound: float) -> Array:
    """What to take off a faulty run: only its slow error, if that leaves it as smooth as others."""
    error = error - np.median(error, axis=0)
    slow = _slow_part(error, stretch)
    rest = curvature(np.pad(error - slow, ((0, 0), (2, 2))))
    is_erratic = np.sum(rest**2) / error.size > _ERRATIC * sound
    return error if is_erratic else slow


def _slow_part(error: Array, stretch: int) -> Array:
    """A running median over the views, which keeps the sudden start of a partial stripe."""
    medians = [ndimage.median_filter(column, 2 * stretch + 1, mode="reflect") for column in error.T]
    return np.stack(medians, axis=1)
