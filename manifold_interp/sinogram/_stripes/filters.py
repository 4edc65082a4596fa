"""Small filters along the detector that the steps of stripe removal share."""

import numpy as np
from scipy import ndimage

from ..._core.arrays import Array

# The views are scaled to a range of about 1. A variance below this is rounding, and adding it
# keeps noiseless scans from dividing by zero.
LEAST_VARIANCE = 1e-11

SPIKE_CURVATURE = np.array([1.0, -2.0, 1.0])  # The second differences of one raised pixel.
SPIKE_ENERGY = 6  # The sum of their squares.

_SPIKE_WINDOW = 5  # Pixels. A median over these ignores a stripe of two.
_TREND_BLUR = 1.5  # Pixels: enough to hide the steps that a median leaves on a slope.
_VARIANCE_WINDOW = 61  # Pixels: many for a steady median, but few beside the object's width.
_END_PIXELS = 8  # These give the profile's slope at each end.
_MEDIAN_SQUARE = 0.455  # The median of the square of a standard normal number.


def second_differences(values: Array) -> Array:
    """The curvature along the detector, with a zero at each end to keep the shape."""
    curvature = np.zeros_like(values)
    curvature[..., 1:-1] = np.diff(values, 2)
    return curvature


def integrate_twice(curvature: Array) -> Array:
    """A profile with this curvature, less a parabola that makes it level at both ends."""
    slopes = np.cumsum(curvature[:-1])
    first = np.median(slopes[:_END_PIXELS])
    last = np.median(slopes[-_END_PIXELS:])
    return np.concatenate([[0], np.cumsum(slopes - np.linspace(first, last, len(slopes)))])


def blur(values: Array, pixels: float) -> Array:
    """A Gaussian blur along the detector."""
    return ndimage.gaussian_filter1d(values, pixels, mode="nearest")


def running_maximum(values: Array, reach: int) -> Array:
    """The largest value within `reach` pixels."""
    return ndimage.maximum_filter1d(values, 2 * reach + 1)


def running_median(profile: Array) -> Array:
    """The median of each pixel and the four around it."""
    return ndimage.median_filter(profile, _SPIKE_WINDOW, mode="mirror")


def despike(profile: Array) -> Array:
    """The profile without its spikes, which are stripes of one or two pixels."""
    # A median is thrown off by a slope, so it is taken of what is left over a smooth trend.
    smooth = running_median(profile)
    for _ in range(2):
        trend = blur(smooth, _TREND_BLUR)
        smooth = trend + running_median(profile - trend)
    return smooth


def local_variance(values: Array, window: int = _VARIANCE_WINDOW) -> Array:
    """The variance about zero of the pixels around each one, from their median square."""
    squares = ndimage.median_filter(values**2, min(window, len(values)), mode="reflect")
    return squares / _MEDIAN_SQUARE


def noise_variance(views: Array) -> Array:
    """Each column's variance from one view to the next, from the median square step."""
    pairs = np.arange(0, len(views) - 1, sampling_step(views))
    return np.median((views[pairs + 1] - views[pairs]) ** 2, axis=0) / (2 * _MEDIAN_SQUARE)


def sampling_step(views: Array) -> int:
    """A step that picks about 48 of the views, which is enough for a median."""
    return max(1, len(views) // 48)


def mean_product(one: Array, other: Array) -> Array:
    """The mean over the views of one * other, for each column."""
    return np.einsum("vj,vj->j", one, other) / len(one)
