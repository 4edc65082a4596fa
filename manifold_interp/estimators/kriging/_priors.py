"""The priors, and the search for the most probable parameters. All three solvers use them.

Values have a variance of 1, and the sites a radius of 1. Every parameter is a logarithm.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize

from ..._core.arrays import Array
from ._solver import Evaluation, Observations

KNEE = 1.0
"""A site's standardised error, given the sites before it, has the hyperbolic distribution.

That is normal up to about this size, and exponential beyond. A few large errors cannot take over,
yet they are not written off, as Student's t would write off the rough part of a field.
"""
NORMAL_SCALE = 1.54
"""On normal errors it finds a scale that is too small by this factor, which the values make up."""
_REPLICATE_KNEE = 4.0  # A mean square of replicates varies less than one error does.
_PRIOR_FREEDOM = 4.0  # With such tails, clear evidence overrules a prior at little cost.
_NEARLY_NORMAL = 1000.0
_WALL = 100.0  # Steeper walls would slow the optimiser.

_BOX = 3.0  # to each side, in any logarithm
_MOST_RUNS = 8  # They reach from the start to any wall.
_MOST_ITERATIONS, _MOST_TRIES = 25, 5  # in one run, and in one line search
_LONGEST_FIRST_STEP = 2.0  # in any logarithm: beyond that, no curvature can be trusted
_LEAST_CURVATURE = 0.5  # About that of a prior.
_NUDGE = 1e-4  # The error of a central difference is about its square.
_ENOUGH = 0.15  # The search ends when two steps gain less log-probability than this,
_SHARE_OF_GAIN = 0.005  # and this share of the gain so far.


class Prior(NamedTuple):
    """Student's t about a centre."""

    centre: float
    scale: float
    freedom: float = _PRIOR_FREEDOM

    def cost(self, x: Array) -> Array:
        """Minus the log-density, less a constant."""
        z = (x - self.centre) / self.scale
        return (self.freedom + 1) / 2 * np.log1p(z * z / self.freedom)


SILL = Prior(0.0, 0.8, _NEARLY_NORMAL)
"""The field's variance is close to that of the values. This holds the map in wide gaps."""
LARGEST_SILL = 1.5
"""A smooth field would buy a little accuracy with a huge variance, and run away in gaps."""
LAYER_SHARE = Prior(-0.7, 2.0)
"""A layer has about half of that."""
NUGGET = Prior(-2.0, 2.5)
"""The noise has about a tenth of the values' variance, but may have next to none, or all."""
NO_NUGGET = Prior(-23.0, 1.5, _NEARLY_NORMAL)
"""Samples that are said to be exact have none, unless near-duplicates contradict each other."""
INVERSE_RANGE = Prior(0.5, 1.5)
"""Values are correlated across about the samples' extent."""
LESSER_INVERSE_RANGE = Prior(0.5, 3.0)
"""Less is known of a product's lesser factors, such as time: a record may be of any length."""
ANISOTROPY = Prior(0.0, 0.25)
"""The range along a principal axis, over their geometric mean. The tails allow unlike units."""
ANISOTROPY_BETWEEN_LAYERS = Prior(0.0, 0.25, 8)
"""The same, for one layer relative to another: they tend to be stretched alike."""
# A shape has its own parameters for the range: three squared lengths, in its samples' spacings.
LONGEST_LENGTH = Prior(3.0, 2.0, _NEARLY_NORMAL)
"""A field usually has trends much longer than the spacing."""
SHORTER_LENGTH = Prior(0.0, 4.0, _NEARLY_NORMAL)
BETWEEN_SHORTER_LENGTHS = Prior(0.0, 2.0, _NEARLY_NORMAL)
"""The other two lean towards each other, as those of a Matern field do."""


def hyperbolic(z: Array) -> tuple[Array, Array]:
    """Minus the log-density of a standardised error, less a constant; and its derivative."""
    root = np.sqrt(1 + (z / KNEE) ** 2)
    return z * z / (1 + root), z / root


def wall_cost(x: Array, low: Array | float, high: Array | float) -> Array:
    """A steep rise beyond two limits."""
    return _WALL * (x - np.clip(x, low, high)) ** 2


def replicate_cost(observations: Observations, log_nugget: Array) -> Array:
    """Minus the log-likelihood of the scatter among repeated measurements, for each log-nugget.

    It is normal, but for a site whose scatter is several times the usual.
    """
    repeated = observations.counts > 1
    counts = observations.counts[repeated, None]
    variances = observations.within[repeated] * counts / (counts - 1)
    ratios = np.sqrt(variances / np.exp(log_nugget)[:, None, None]) / NORMAL_SCALE
    costs = (counts - 1) * _REPLICATE_KNEE**2 * hyperbolic(ratios / _REPLICATE_KNEE)[0]
    return costs.sum(axis=1).mean(axis=1) + (counts - 1).sum() / 2 * log_nugget


def differentiate(function: Callable[[Array], Array], parameters: Array) -> tuple[Array, ...]:
    """A cheap function of rows of parameters: its value, and two derivatives by each parameter."""
    nudges = _NUDGE * np.eye(len(parameters))
    values = function(np.vstack([parameters, parameters + nudges, parameters - nudges]))
    above, below = np.split(values[1:], 2)
    return values[0], (above - below) / (2 * _NUDGE), (above + below - 2 * values[0]) / _NUDGE**2


def most_probable(
    objective: Callable[[Array], Evaluation], start: Array, tolerance: float = 1
) -> tuple[Array, float]:
    """Minimise a cost by L-BFGS-B, and return the parameters and their cost.

    Each run stays within a box, since no curvature can be trusted far. One that ends on a side of
    its box is followed by another.
    """
    parameters, found = start, objective(start)
    for _ in range(_MOST_RUNS):
        before = found.cost
        parameters, found, is_on_a_side = _descend(objective, parameters, found, tolerance)
        if not is_on_a_side or before - found.cost < _ENOUGH * tolerance:
            break
    return parameters, found.cost


def _expected_gain(found: Evaluation) -> float:
    """What a step of Newton's method would gain."""
    curvature = found.information + _LEAST_CURVATURE * np.eye(len(found.gradient))
    return float(found.gradient @ np.linalg.solve(curvature, found.gradient)) / 2


def _descend(
    objective: Callable[[Array], Evaluation], start: Array, first: Evaluation, tolerance: float
) -> tuple[Array, Evaluation, bool]:
    """One run, along the principal axes of the information, so that it starts as Fisher scoring."""
    curvatures, directions = np.linalg.eigh(first.information)
    lengths = (np.maximum(curvatures, 0) + _LEAST_CURVATURE) ** -0.5
    # With bounds, the optimiser's first step is minus the gradient. This keeps it short enough.
    longest = np.abs(lengths**2 * (directions.T @ first.gradient)).max()
    lengths *= (_LONGEST_FIRST_STEP / max(longest, _LONGEST_FIRST_STEP)) ** 0.5
    whitening = directions * lengths
    best = np.zeros(len(start)), first
    costs = [first.cost]

    def whitened(step: Array) -> tuple[float, Array]:
        nonlocal best
        found = objective(start + whitening @ step) if step.any() else first
        if found.cost < best[1].cost:
            best = step.copy(), found
        return found.cost - first.cost, whitening.T @ found.gradient

    def stop_when_flat(_: Array) -> None:
        costs.append(best[1].cost)
        enough = _ENOUGH * tolerance + _SHARE_OF_GAIN * (costs[0] - costs[-1])
        has_stalled = len(costs) > 2 and costs[-3] - costs[-1] < enough
        if has_stalled or _expected_gain(best[1]) < 2 * _ENOUGH * tolerance:
            raise StopIteration

    minimize(
        whitened,
        best[0],
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(-_BOX / lengths, _BOX / lengths),
        callback=stop_when_flat,
        options={"maxiter": _MOST_ITERATIONS, "maxcor": _MOST_ITERATIONS, "maxls": _MOST_TRIES},
    )
    step, found = best
    return start + whitening @ step, found, bool(np.abs(step * lengths).max() > 0.99 * _BOX)
