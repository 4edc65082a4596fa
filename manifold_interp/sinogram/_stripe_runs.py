"""Finding runs of a few columns that vary from view to view far more roughly than those nearby."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._core.arrays import Array
from ._stripe_filters import curvature, mean_product

_WIDEST_RUN = 4  # Pixels. Interpolation across more loses too much of the object.
_COST_OF_WIDTH = 0.03  # Of the energy explained, for each pixel: of two equal fits the narrow wins.
_SPACING = 2  # A run is interpolated from this many pixels on either side.
# A column is compared with the second quietest of the five that lie 2 to 6 pixels to one side,
# since other faults may spoil up to three of them.
_WITNESSES = 5
_WITNESS_RANK = 1
_WITNESS_DISTANCE = 4


class Background(NamedTuple):
    """The squared curvature of the sound columns on each side of every column."""

    left: Array
    right: Array

    def beside(self, run: slice) -> tuple[float, float]:
        """That on the two sides of a run. An object's outline is smooth on one side only."""
        return self.left[run.start], self.right[run.stop - 1]


def background(energy: Array) -> Background:
    """From each column's mean squared curvature."""
    # The two end columns have no curvature of their own.
    padded = np.pad(energy[1:-1], _WITNESS_DISTANCE + 1, mode="reflect")
    quiet = ndimage.rank_filter(padded, _WITNESS_RANK, _WITNESSES, mode="mirror")
    return Background(quiet[: len(energy)], quiet[-len(energy) :])


def rough_runs(bends: Array, sound: Background, threshold: float) -> list[slice]:
    """Runs whose interpolation would take `threshold` times the background out of the curvature.

    `bends` is (view, detector). Of runs that touch, the one that explains the most is given.
    """
    width = bends.shape[1]
    # Interpolation is a least-squares fit of spikes to the curvature. The energy that it explains
    # follows from the products of fourth differences, for all positions at once.
    fourth = ndimage.correlate1d(bends, [1, -2, 1], mode="constant")
    products = [
        mean_product(fourth[:, : width - lag], fourth[:, lag:]) for lag in range(_WIDEST_RUN)
    ]
    candidates = []
    for size in range(1, _WIDEST_RUN + 1):
        count = width - size + 1
        explained = np.zeros(count)
        for (i, k), weight in np.ndenumerate(_inverse_gram(size)):
            explained += weight * products[abs(i - k)][min(i, k) :][:count]
        level = np.maximum(sound.left[:count], sound.right[size - 1 :])
        merit = explained * (1 - _COST_OF_WIDTH * size) - threshold * level * (size + 1) / 2
        candidates += [(merit[first], int(first), size) for first in np.flatnonzero(merit > 0)]

    taken = np.zeros(width, bool)
    runs = []
    for _, first, size in sorted(candidates, reverse=True):
        run = slice(first, first + size)
        if not taken[around(run, _SPACING, width)].any():
            taken[run] = True
            runs.append(run)
    return runs


def around(run: slice, reach: int, width: int) -> slice:
    """A run and `reach` pixels on each side, as far as the detector goes."""
    return slice(max(0, run.start - reach), min(width, run.stop + reach))


def misfit(views: Array, run: slice) -> Array:
    """A run's values less those interpolated from its neighbours, (view, pixel of the run)."""
    window = around(run, _SPACING, views.shape[1])
    sides = run.start - window.start, window.stop - run.stop
    return views[:, window] @ _misfit_matrix(run.stop - run.start, *sides)


def explained_and_left(bends: Array, run: slice) -> tuple[float, float]:
    """The squared curvature around a run that its interpolation would remove, and leave."""
    window = around(run, _SPACING + 1, bends.shape[1])
    sides = run.start - window.start, window.stop - run.stop
    nearby = bends[:, window]
    explained = np.sum((nearby @ _spike_basis(run.stop - run.start, *sides)) ** 2) / len(bends)
    return float(explained), float(np.sum(nearby**2) / len(bends) - explained)


@cache
def _inverse_gram(size: int) -> Array:
    """The inverse of the inner products between the curvatures of neighbouring spikes."""
    spikes = curvature(np.pad(np.eye(size), ((0, 0), (2, 2))))
    return np.linalg.inv(spikes @ spikes.T)


@cache
def _spike_basis(size: int, before: int, after: int) -> Array:
    """Orthonormal columns that span the curvatures of a run's spikes."""
    spikes = curvature(np.pad(np.eye(size), ((0, 0), (before, after))))
    return np.linalg.qr(spikes.T)[0]


@cache
def _misfit_matrix(size: int, before: int, after: int) -> Array:
    """Interpolation is cubic. At the detector's end it repeats the last sound pixel."""
    order = 2 if before and after else 1
    differences = np.diff(np.eye(before + size + after), order, axis=0)
    return (np.linalg.pinv(differences[:, before : before + size]) @ differences).T
