"""Measuring the curvature that the views have in common, and the stripes that would cause it."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.linalg import solveh_banded

from .._core.arrays import Array
from ._stripe_filters import LEAST_VARIANCE, SPIKE_CURVATURE, blurred, sampling_step

# The object's roughness at a pixel is judged over this many pixels and this share of the views.
_ROUGHNESS_PIXELS = 5
_ROUGHNESS_VIEWS = 1 / 60
_QUIET_QUANTILE = 0.3  # This share of a column's views, the smoothest, get about equal weights.
_WEIGHT_FLOOR = 0.02  # Of a column's mean roughness, so that no few views take all the weight.

_STRETCHES = 12  # The scan is cut into these, and their disagreement gives the error of a fit.
_BROAD_BLUR = 2.0  # Pixels. An error that neighbours share weighs more, and outlasts this blur.
# The error's variance is the sum of three estimates, with these weights, which were chosen on
# simulated scans: the disagreement, its broad part, and what the views' weights predict. The broad
# part counts the most because it is all the object's; noise is better removed with the stripes.
_FINE_WEIGHT = 0.5
_BROAD_WEIGHT = 20.0
_PREDICTED_WEIGHT = 0.5


class Fit(NamedTuple):
    """For each column, the multiple of a pattern in its curvature, and that number's variance."""

    bends: Array
    doubt: Array


def smoothness_weights(bends: Array) -> Array:
    """Weights, (view, detector), that favour the views in which the object is locally smooth."""
    step = sampling_step(bends)
    changing = bends - np.median(bends[::step], axis=0)
    window = max(3, int(_ROUGHNESS_VIEWS * len(bends))), _ROUGHNESS_PIXELS
    roughness = np.abs(ndimage.uniform_filter(changing**2, window))  # Rounding may go below zero.
    quiet = np.quantile(roughness[::step], _QUIET_QUANTILE, axis=0)
    roughness += quiet + _WEIGHT_FLOOR * roughness.mean(axis=0) + LEAST_VARIANCE
    return 1 / roughness


def fit_pattern(bends: Array, weights: Array, pattern: Array | float) -> Fit:
    """Fit a pattern in time to each column of the curvature, by weighted least squares."""
    count = min(_STRETCHES, len(bends))
    edges = np.arange(count + 1) * len(bends) // count
    pattern = np.broadcast_to(pattern, bends.shape)
    products, squares = np.empty((2, count, bends.shape[1]))
    for stretch in range(count):  # One at a time, so that its views stay in the cache.
        views = slice(edges[stretch], edges[stretch + 1])
        weighted = weights[views] * pattern[views]
        products[stretch] = np.einsum("vj,vj->j", weighted, bends[views])
        squares[stretch] = np.einsum("vj,vj->j", weighted, pattern[views])
    total = squares.sum(axis=0) + LEAST_VARIANCE
    multiple = products.sum(axis=0) / total

    errors = (products - multiple * squares) / total
    fine = np.sum(errors**2, axis=0)
    broad = np.sum(blurred(errors, _BROAD_BLUR) ** 2, axis=0)
    scatter = blurred(_FINE_WEIGHT * fine + _BROAD_WEIGHT * broad, 1)
    return Fit(multiple, scatter + _PREDICTED_WEIGHT / total + LEAST_VARIANCE)


def likeliest_stripes(
    bends: Array, doubt: Array, variance: Array, step_variance: Array | float = np.inf
) -> Array:
    """The stripes s, one number for each column, that minimise the sum of

    (curvature(s) - bends)**2 / doubt + s**2 / variance + diff(s)**2 / step_variance.
    """
    weights = 1 / doubt
    weights[[0, -1]] = 0  # The ends have no curvature.
    diagonals = np.zeros((3, len(bends)))
    diagonals[0] = np.convolve(weights, SPIKE_CURVATURE**2, "same") + 1 / variance
    diagonals[0, :-1] += 1 / step_variance
    diagonals[0, 1:] += 1 / step_variance
    diagonals[1, :-1] = -2 * (weights[:-1] + weights[1:]) - 1 / step_variance
    diagonals[2, :-2] = weights[1:-1]
    target = np.convolve(weights * bends, SPIKE_CURVATURE, "same")
    return solveh_banded(diagonals, target, lower=True, check_finite=False)
