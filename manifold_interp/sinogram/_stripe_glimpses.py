"""Finding faults that the object's edges hide on average, but that some stretches show clearly."""

from collections import Counter

import numpy as np
from scipy import ndimage

from .._core.arrays import Array
from ._stripe_axis import Axis
from ._stripe_bands import find_bands
from ._stripe_filters import LEAST_VARIANCE, curvature, usual_variance, widened

_CLEAR = 20  # A glimpse has this many times the squared curvature that is left around it.
_FEWEST_GLIMPSES = 4  # Stretches of about twenty. A grain of one pixel seldom lingers as long.
_FEWEST_OF_A_BAND = 2  # Of every other stretch. Nothing in an object looks like a band.
_FLANK = 3  # Pixels on each side of a run that must be smooth.


def glimpsed_runs(bends: Array) -> list[slice]:
    """Runs of one or two columns that stand out from smooth flanks in several stretches.

    `bends` is the changing part of the curvature, (stretch, detector).
    """
    bends = bends - np.median(bends, axis=0)
    chance = _chance(bends)
    taken = np.zeros(bends.shape[1], bool)
    runs = []
    for size in 1, 2:
        shapes = curvature(np.pad(np.eye(size), ((0, 0), (_FLANK, _FLANK))))
        basis = np.linalg.qr(shapes.T)[0].T
        # The origin puts each result at the first column of its run.
        options = {"mode": "constant", "origin": _FLANK - basis.shape[1] // 2}
        explained = sum(ndimage.correlate1d(bends, shape, **options) ** 2 for shape in basis)
        total = ndimage.correlate1d(bends**2, np.ones(basis.shape[1]), **options)
        glimpses = np.sum(explained > _CLEAR * (total - explained + chance), axis=0)
        is_found = (glimpses >= _FEWEST_GLIMPSES) & (glimpses >= widened(glimpses, 1))
        for first in np.flatnonzero(is_found[: len(taken) - size + 1]):
            run = slice(first, first + size)
            if not taken[run].any():
                taken[run] = True
                runs.append(run)
    return runs


def glimpsed_bands(bends: Array, axis: Axis) -> list[slice]:
    """Bands that are found in the same place in several stretches."""
    bends = bends - np.median(bends, axis=0)
    chance = _chance(bends)
    counts = Counter(
        (band.start, band.stop)
        for stretch in bends[::2]
        for band in find_bands(stretch[None], chance, axis)
    )
    return [slice(*ends) for ends, count in counts.items() if count >= _FEWEST_OF_A_BAND]


def _chance(bends: Array) -> Array:
    """The variance of a stretch's curvature where no edge passes."""
    return usual_variance(np.median(np.abs(bends), axis=0)) + LEAST_VARIANCE
