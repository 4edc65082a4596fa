"""Estimating the noise in a slice's views from their roughness along the detector."""

import math

import numpy as np
from scipy import ndimage

from .._core.arrays import Array

# Fourth differences along the detector cancel a smooth signal, and leave the noise multiplied by
# the norm of their coefficients 1, -4, 6, -4, 1.
_ORDER = 4
_DIFFERENCE_GAIN = math.sqrt(70)
_MEDIAN_PER_SIGMA = 0.6745  # The median of |x| for a standard normal x.
_AIR_LEVEL = 0.05  # Of the peak. A ray below it has met next to nothing.

_BIN = 3  # A scintillator spreads each photon over about this many pixels.
_LEAST_AIR = 200  # Bins. With this many, the roughness of white noise is known to about a tenth,
_CHANCE_RATIO = 1.2  # so that it seldom seems to grow by more than this with binning.


def noise_level(views: Array) -> float:
    """The standard deviation of white noise that would disturb the image as much as the views' own.

    The views are (view, detector), and peak at 1.
    """
    return math.hypot(_white_level(views), _blurred_level(views))


def _white_level(views: Array) -> float:
    """What differs from pixel to pixel. Air is left out, as it may be clipped or cleaner."""
    if views.shape[1] <= _ORDER:
        return 0.0
    reach = _ORDER // 2
    in_object = np.abs(views[:, reach:-reach]) > _AIR_LEVEL
    differences = np.diff(views, _ORDER, axis=1)
    return _sigma(differences[in_object] if in_object.any() else differences)


def _blurred_level(views: Array) -> float:
    """What neighbouring pixels share, and so shows only in bins of them.

    It is measured in air, since in the object it cannot be told from structure.
    """
    bins = views.shape[1] // _BIN
    if bins <= _ORDER:
        return 0.0
    pixels = views[:, : bins * _BIN].reshape(len(views), bins, _BIN)
    means = pixels.mean(axis=-1)
    reach = _ORDER // 2
    in_air = ndimage.maximum_filter1d(np.abs(means), _ORDER + 1)[:, reach:-reach] < _AIR_LEVEL
    if np.count_nonzero(in_air) < _LEAST_AIR:
        return 0.0
    binned = _sigma(np.diff(means, _ORDER, axis=1)[in_air]) * math.sqrt(_BIN)
    fine_differences = ndimage.correlate1d(pixels.reshape(len(views), -1), [1, -4, 6, -4, 1])
    unbinned = _sigma(fine_differences.reshape(pixels.shape)[:, reach:-reach][in_air])
    return math.sqrt(max(binned**2 - (_CHANCE_RATIO * unbinned) ** 2, 0))


def _sigma(differences: Array) -> float:
    """The noise behind some fourth differences. The median passes over the object's edges."""
    return float(np.median(np.abs(differences))) / (_MEDIAN_PER_SIGMA * _DIFFERENCE_GAIN)
