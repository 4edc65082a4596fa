"""The covariance of the field: a sum of Matern layers, each with its own anisotropy, and a nugget.

    C(x, y) = sum_l variance_l * correlation_l(|map_l (x - y)|)

Here x and y are embedded points. A layer's map holds its ranges and the directions of its axes.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.spatial.distance import cdist
from scipy.special import gamma, kv

from ..._core.arrays import Array, length

GAUSSIAN = math.inf
"""The smoothness of the Gaussian covariance, exp(-r^2)."""
JITTER = 1e-10
"""This share of the field's variance is added to the diagonal, to keep clear of round-off."""
SHAPES = {0.5: (0.0, 0.0), 1.5: (1.0, 0.0), 2.5: (1.0, 1 / 3), GAUSSIAN: (0.0, -1.0)}
"""The smoothnesses with a closed form, and the (a, b) by which the compiled kernels know each."""
CORRELATION_AT_RANGE = 0.05
_FARTHEST = 200.0  # exp(-200) is as good as 0, and products of it still do not underflow.


class Model(NamedTuple):
    """A covariance, for standardised values."""

    smoothnesses: tuple[float, ...]
    variances: Array
    """(layer,)"""
    maps: Array
    """(layer, axis, axis): from the embedding to the coordinates in which a layer is isotropic."""
    nugget: float
    """The variance of one measurement's noise."""

    def places(self, coordinates: Array) -> Array:
        """Embedded points (point, axis) in each layer's coordinates, as (point, layer, axis)."""
        flat = mapped(coordinates, self.maps.reshape(-1, self.maps.shape[2]))
        return flat.reshape(len(coordinates), *self.maps.shape[:2])

    def between(self, first: Array, second: Array) -> Array:
        """The field's covariances between two sets of `places`."""
        total = np.zeros((len(first), len(second)))
        for layer, smoothness in enumerate(self.smoothnesses):
            term = correlation(cdist(first[:, layer], second[:, layer]), smoothness)
            term *= self.variances[layer]
            total += term
        return total

    def semivariances(self, steps: Array) -> Array:
        """For steps (step, axis) in the embedding, as (step, layer)."""
        distances = length(self.places(steps)).T
        correlations = [correlation(*layer) for layer in zip(distances, self.smoothnesses)]
        return self.variances * (1 - np.transpose(correlations))

    def distances_at(self, semivariance: float, metric: Array) -> Array:
        """Along each axis of a metric, the distance at which the field reaches a semivariance."""
        distances = np.geomspace(1e-9, 1, 100)
        steps = distances[:, None, None] * np.linalg.inv(metric).T
        reached = self.semivariances(steps.reshape(-1, len(metric))).sum(axis=1)
        by_axis = reached.reshape(len(distances), -1).T
        return np.array([np.interp(semivariance, along, distances) for along in by_axis])


def correlation(r: Array, smoothness: float) -> Array:
    """Matern's correlation at the distance r."""
    if smoothness == GAUSSIAN:
        return np.exp(-np.minimum(r * r, _FARTHEST))
    r = np.minimum(r, _FARTHEST)
    if smoothness == 0.5:
        return np.exp(-r)
    if smoothness == 1.5:
        return (1 + r) * np.exp(-r)
    if smoothness == 2.5:
        return (1 + r + r * r / 3) * np.exp(-r)
    with np.errstate(invalid="ignore"):  # At r = 0 this is zero times infinity.
        general = 2 * (r / 2) ** smoothness * kv(smoothness, r) / gamma(smoothness)
    return np.where(np.isfinite(general), general, 1)


def slope_over_distance(r: Array, correlations: Array, smoothness: float) -> Array:
    """The derivative of the `correlations` at r, divided by r. Only for the closed forms."""
    if smoothness == GAUSSIAN:
        return -2 * correlations
    if smoothness == 0.5:
        return -correlations / np.where(r > 0, r, np.inf)
    if smoothness == 1.5:
        return -correlations / (1 + r)
    return -correlations * (1 + r) / (3 + 3 * r + r * r)


@cache
def practical_range(smoothness: float) -> float:
    """The r at which the correlation has fallen to `CORRELATION_AT_RANGE`."""

    def excess(r: float) -> float:
        return float(correlation(np.array(r), smoothness)) - CORRELATION_AT_RANGE

    return brentq(excess, 0, _FARTHEST, xtol=1e-14)


def mapped(coordinates: Array, matrix: Array) -> Array:
    """`coordinates @ matrix.T`, with round-off that does not depend on the number of rows."""
    return np.einsum("na,ra->nr", coordinates, matrix, order="C")
