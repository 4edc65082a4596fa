"""Stripe removal for each detector row, and the fit of every column's error.

A stripe shows in the curvature along the detector, where the object is mostly smooth. The steps:

1. Find where the axis may be, since an object that is round about it draws vertical lines too.
2. Repair the few columns whose error changes during the scan.
3. If most columns have an error that follows the signal or the time, fit their gains and drifts.
4. Fit each column's offset to the curvature that all views share.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.linalg import solveh_banded

from ..._core.arrays import Array
from ..._core.messages import warn
from ..._core.threads import in_blocks
from .faults import band_height, find_bands, repair_faults
from .filters import (
    LEAST_VARIANCE,
    SPIKE_CURVATURE,
    SPIKE_ENERGY,
    blur,
    despike,
    integrate_twice,
    local_variance,
    running_maximum,
    running_median,
    sampling_step,
    second_differences,
)
from .symmetry import AxisRange, edge_energy_bound, find_layers, locate_axis, round_object_energy

# In a smaller scan, nothing tells a stripe from the object.
_FEWEST_ANGLES = 8
_FEWEST_PIXELS = 8
_LARGEST_VALUE = 100  # Of a scaled pixel. With larger ones, the fits would lose their precision.

_NO_STRIPE = LEAST_VARIANCE / 100  # The variance of the stripes where there are taken to be none.
_BROAD = 9  # Pixels. A mean over these is little moved by one stripe.

_DRIFT_TERMS = 3  # Cosines over the scan. Faster change is hard to tell from the object's.
_GAIN_WINDOW = 101  # Pixels over which gains or drifts must stand out from their errors,
_GAIN_THRESHOLD = 3  # and by what ratio of variances.
_OUTLIER = 9  # In variances. What stands out further from the usual gain or drift is the object.
_OUTLIER_VARIANCE = 4  # Times an outlier's square: enough for the fit to leave it alone.

# The object's own curvature is a running mean over so many pixels, and then a running median.
_TREND_MEAN = 5
_TREND_MEDIAN = 15
_ROUND_VARIANCE = 3  # Times a round object's energy: enough for the fit to leave it alone.
_REWEIGHTINGS = 6  # With fewer, the first guess still shows beside a thin wall.
_TAILS = 2  # A stripe's variance is this many times its last estimate's, as for Cauchy's density.
_STEP_TAILS = 4  # The same for steps, which are held more loosely.
_ONE_SIDED = 4  # A broad stripe must have this many times the square of its mirror image.


def remove_stripes(views: Array, center: float, degrees: Array, workers: int) -> Array:
    """A copy of (view, detector) or (view, row, detector) without its stripes."""
    angles = len(np.unique(degrees))
    width = views.shape[-1]
    if angles < _FEWEST_ANGLES or width < _FEWEST_PIXELS:
        warn(
            f"no stripes were removed: that takes {_FEWEST_ANGLES} different angles and "
            f"{_FEWEST_PIXELS} detector pixels, and the scan has {angles} and {width}"
        )
        return views.copy()
    stack = views.reshape(len(views), -1, width)
    order = np.argsort(degrees, kind="stable")
    cleaned = np.empty(stack.shape, views.dtype)

    def clean(rows: slice) -> None:
        row = rows.start
        cleaned[order, row] = _clean_row(stack[order, row], degrees[order], float(center))

    in_blocks(clean, stack.shape[1], 1, workers)
    return cleaned.reshape(views.shape)


def _clean_row(views: Array, degrees: Array, center: float) -> Array:
    """One row's views, (view, detector) in order of angle, without stripes and in float64."""
    # The scale is that of the object's values, which a hot pixel should not set.
    peaks = np.abs(views).max(axis=0).astype(float)
    scale = float(max(running_median(peaks).max(), peaks.max() / _LARGEST_VALUE))
    if scale == 0:
        return views
    views = np.divide(views, scale, dtype=float)

    axis = locate_axis(views, degrees, center)
    repair_faults(views, axis)
    curvature = second_differences(views)
    weights = _smoothness_weights(curvature)
    if _remove_gains_and_drifts(views, curvature, weights, axis):
        curvature = second_differences(views)
        weights = _smoothness_weights(curvature)
    views -= _fit_offsets(_fit_pattern(curvature, weights, 1.0), axis)
    return views * scale


class _Fit(NamedTuple):
    """For each column, the coefficient of a pattern in its curvature, and its error's variance."""

    coefficients: Array
    variance: Array


def _remove_gains_and_drifts(
    views: Array, curvature: Array, weights: Array, axis: AxisRange
) -> bool:
    """Remove, in place, errors that follow the signal or the time. Say whether there were any."""
    signal = ndimage.uniform_filter1d(views, _BROAD)
    time = np.linspace(0, np.pi, len(views))[:, None]
    patterns = [signal - signal.mean(axis=0)]
    patterns += [np.cos(term * time) for term in range(1, _DRIFT_TERMS + 1)]
    shares = weights / weights.sum(axis=0)
    changing = curvature - np.einsum("vj,vj->j", shares, curvature)

    found = False
    for pattern in patterns:
        centred = pattern - np.einsum("vj,vj->j", shares, pattern)
        coefficients, variance = _fit_pattern(changing, weights, centred)
        ratio = local_variance(coefficients / np.sqrt(variance), _GAIN_WINDOW)
        if ratio.max() <= _GAIN_THRESHOLD:
            continue
        shrinkage = 1 - _GAIN_THRESHOLD / np.maximum(ratio, _GAIN_THRESHOLD)
        usual = local_variance(coefficients) * shrinkage
        usual[find_layers(coefficients, axis) | find_layers(coefficients, axis, parity=-1)] = 0
        outliers = np.maximum(running_maximum(coefficients**2, 2) - _OUTLIER * usual, 0)
        variance = variance + _OUTLIER_VARIANCE * outliers
        errors = _solve_stripes(coefficients, variance, prior=usual / SPIKE_ENERGY + _NO_STRIPE)
        views -= errors * pattern
        changing -= second_differences(errors) * centred
        found = True
    return found


def _fit_offsets(shared: _Fit, axis: AxisRange) -> Array:
    """Each column's offset, from the curvature that all views share."""
    curvature, fit_variance = shared
    bands = np.zeros_like(curvature)
    for band in find_bands(curvature[None], fit_variance + local_variance(curvature), axis):
        bands[band] += band_height(curvature, band)
    curvature = curvature - second_differences(bands)
    profile = integrate_twice(curvature)
    smooth = despike(profile)
    is_layered = find_layers(curvature, axis)

    # The object's own broad curvature is taken off, with an error as large as itself.
    trend = ndimage.uniform_filter1d(second_differences(smooth), _TREND_MEAN)
    trend = ndimage.median_filter(trend, min(_TREND_MEDIAN, len(trend)))
    curvature = curvature - trend
    variance = fit_variance + trend**2

    # What a round object may have caused counts as error too, so that the fit leaves it alone.
    usual = local_variance(curvature)
    bound = np.where(is_layered, np.inf, edge_energy_bound(profile, axis, fit_variance))
    round_energy = round_object_energy(profile, curvature, usual + variance, bound, axis)
    variance = variance + _ROUND_VARIANCE * round_energy

    # The first guess allows spikes anywhere, and broad stripes away from round objects.
    weak = np.where(is_layered, 0, usual / SPIKE_ENERGY) + _NO_STRIPE
    broad = np.where(round_energy > 0, 0, running_maximum(curvature**2, _BROAD // 2))
    stripes = _solve_stripes(curvature, variance, prior=weak + (profile - smooth) ** 2 + broad)
    for _ in range(_REWEIGHTINGS):
        stripes = _reweight(stripes, curvature, variance, weak, axis)
    return bands + stripes


def _reweight(
    stripes: Array, curvature: Array, variance: Array, weak: Array, axis: AxisRange
) -> Array:
    """Fit again, with room for the strong stripes found so far and for the edges left over.

    `weak` is the variance of the weak stripes that any column may have.
    """
    broad = running_median(stripes)
    is_one_sided = broad**2 > _ONE_SIDED * axis.mirrored_maximum(running_maximum(broad**2, 2))
    strong = np.where(is_one_sided, stripes**2, np.minimum((stripes - broad) ** 2, stripes**2))
    edges = axis.symmetric_part((curvature - second_differences(stripes)) ** 2)
    steps = weak[:-1] + weak[1:] + np.diff(stripes) ** 2
    prior = _TAILS * (weak + strong)
    return _solve_stripes(curvature, variance + edges, prior, step_prior=_STEP_TAILS * steps)


def _solve_stripes(
    curvature: Array, variance: Array, prior: Array, step_prior: Array | float = np.inf
) -> Array:
    """The most probable stripes s, one number for each column. They minimise the sum of

    (second_differences(s) - curvature)**2 / variance + s**2 / prior + diff(s)**2 / step_prior.
    """
    weights = 1 / variance
    weights[[0, -1]] = 0  # The ends have no curvature.
    diagonals = np.zeros((3, len(curvature)))
    diagonals[0] = np.convolve(weights, SPIKE_CURVATURE**2, "same") + 1 / prior
    diagonals[0, :-1] += 1 / step_prior
    diagonals[0, 1:] += 1 / step_prior
    diagonals[1, :-1] = -2 * (weights[:-1] + weights[1:]) - 1 / step_prior
    diagonals[2, :-2] = weights[1:-1]
    right_side = np.convolve(weights * curvature, SPIKE_CURVATURE, "same")
    return solveh_banded(diagonals, right_side, lower=True, check_finite=False)


# Measuring the curvature that the views have in common.

# The object's roughness at a pixel is judged over this many pixels and this share of the views.
_ROUGHNESS_PIXELS = 5
_ROUGHNESS_VIEWS = 1 / 60
_QUIET_QUANTILE = 0.3  # This share of a column's views, the smoothest, get about equal weights.
_WEIGHT_FLOOR = 0.02  # Of a column's mean roughness, or a few views could take all the weight.

_SEGMENTS = 12  # The scan is cut into these, and their disagreement gives the error of a fit.
_BROAD_BLUR = 2.0  # Pixels. An error that neighbours share weighs more, and survives this blur.
# The error's variance is the sum of three estimates, with these weights, which were chosen on
# simulated scans: the disagreement, its broad part, and what the views' weights predict. The broad
# part counts the most because it is all the object's; noise is better removed with the stripes.
_FINE_WEIGHT = 0.5
_BROAD_WEIGHT = 20.0
_PREDICTED_WEIGHT = 0.5


def _smoothness_weights(curvature: Array) -> Array:
    """Weights, (view, detector), that favour the views in which the object is locally smooth."""
    step = sampling_step(curvature)
    changing = curvature - np.median(curvature[::step], axis=0)
    window = max(3, int(_ROUGHNESS_VIEWS * len(curvature))), _ROUGHNESS_PIXELS
    roughness = np.abs(ndimage.uniform_filter(changing**2, window))  # Rounding may go below zero.
    quiet = np.quantile(roughness[::step], _QUIET_QUANTILE, axis=0)
    roughness += quiet + _WEIGHT_FLOOR * roughness.mean(axis=0) + LEAST_VARIANCE
    return 1 / roughness


def _fit_pattern(curvature: Array, weights: Array, pattern: Array | float) -> _Fit:
    """Fit a pattern in time to each column of the curvature, by weighted least squares."""
    count = min(_SEGMENTS, len(curvature))
    edges = np.arange(count + 1) * len(curvature) // count
    pattern = np.broadcast_to(pattern, curvature.shape)
    products, squares = np.empty((2, count, curvature.shape[1]))
    for segment in range(count):  # One at a time, so that its views stay in the cache.
        views = slice(edges[segment], edges[segment + 1])
        weighted = weights[views] * pattern[views]
        products[segment] = np.einsum("vj,vj->j", weighted, curvature[views])
        squares[segment] = np.einsum("vj,vj->j", weighted, pattern[views])
    total = squares.sum(axis=0) + LEAST_VARIANCE
    coefficients = products.sum(axis=0) / total

    errors = (products - coefficients * squares) / total
    fine = np.sum(errors**2, axis=0)
    broad = np.sum(blur(errors, _BROAD_BLUR) ** 2, axis=0)
    scatter = blur(_FINE_WEIGHT * fine + _BROAD_WEIGHT * broad, 1)
    return _Fit(coefficients, scatter + _PREDICTED_WEIGHT / total + LEAST_VARIANCE)
