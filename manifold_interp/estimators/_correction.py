"""Correcting a Gaussian process's variances by its errors at samples that were left out.

No model is right at every distance. The correction makes 95% intervals hold 95% of the easy trials
and of the hard ones alike. Other levels follow the shape of the errors, which is rarely normal.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from .._core.arrays import Array
from ._coverage import weighted_quantiles

FEWEST_TRIALS = 20
"""Fewer errors show neither roughness nor a quantile."""
_PRIOR_ERRORS = 2  # Among so few, the model's own variance counts as this many errors.
_LARGEST_SQUARE = 100  # times the mean: a wild value widens the intervals near it, within reason
_CLASSES = 0.15, 0.4, 0.65, 0.9  # quantiles of the trials' variances, from easy to hard
_DISTINCT_DIFFICULTY = 0.1
_COVERAGE, _NORMAL_QUANTILE = 0.95, 1.959964
_PRIOR_TRIALS = 60  # A class's correction leans towards the overall one by this many trials.
_PRIOR_TAIL = 5  # A level's width leans towards the normal one by this many trials beyond it.
_LEAST_CORRECTION = 0.01


class Trials(NamedTuple):
    """Rows that were left out."""

    squares: Array
    """(trial, column): the squared error over the variance that was expected."""
    weights: Array
    """(trial, column)"""
    difficulties: Array
    """The logarithm of the model's variance."""


class Correction(NamedTuple):
    """A factor for the variances, as a function of their difficulty."""

    difficulties: Array
    logarithms: Array
    """(difficulty, column)"""

    @classmethod
    def none(cls, columns: int) -> "Correction":
        """The factor 1."""
        return cls(np.zeros(1), np.zeros((1, columns)))

    def at(self, difficulties: Array) -> Array:
        """The factors (difficulty, column)."""
        shares = blend(difficulties, self.difficulties)
        return np.exp(np.einsum("qd,dc->qc", shares, self.logarithms))


def blend(x: Array, knots: Array) -> Array:
    """The weights (x, knot) of linear interpolation."""
    return np.column_stack([np.interp(x, knots, unit) for unit in np.eye(len(knots))])


def overall_and_local(squares: Array, rows: int) -> tuple[Array, Array]:
    """Squared errors (site, column) as each column's mean, times each site's *roughness*."""
    if rows < FEWEST_TRIALS:
        overall = (squares.sum(axis=0) + _PRIOR_ERRORS) / (len(squares) + _PRIOR_ERRORS)
        return overall, np.ones(squares.shape)
    squares = np.minimum(squares, _LARGEST_SQUARE * squares.mean(axis=0))
    overall = np.maximum(squares.mean(axis=0), np.finfo(float).tiny)
    return overall, squares / overall


def corrected(trials: Trials) -> tuple[Correction, Trials]:
    """The correction that suits some trials, and those trials after it."""

    def log_factor(weights: Array) -> Array:
        factor = weighted_quantiles(trials.squares, weights, _COVERAGE) / _NORMAL_QUANTILE**2
        return np.log(np.maximum(factor, _LEAST_CORRECTION))

    knots = np.quantile(trials.difficulties, _CLASSES)
    # On a grid many trials are equally hard. Knots that close would make the correction a step.
    knots = knots[np.diff(knots, prepend=-np.inf) > _DISTINCT_DIFFICULTY]
    overall, logarithms = log_factor(trials.weights), []
    for in_class in blend(trials.difficulties, knots).T:
        weights = trials.weights * in_class[:, None]
        trust = weights.sum(axis=0) / (weights.sum(axis=0) + _PRIOR_TRIALS)
        logarithms.append(overall + trust * (log_factor(weights) - overall))
    correction = Correction(knots, np.array(logarithms))
    return correction, trials._replace(squares=trials.squares / correction.at(trials.difficulties))


def multiples(trials: Trials | None, rows: int, level: float) -> Array:
    """How many standard deviations an interval spans each way: for each column, or for all."""
    # Student's t, since a standard deviation from a few samples is itself uncertain.
    normal, usual = stdtrit(max(rows - 1, 1), [(1 + level) / 2, (1 + _COVERAGE) / 2])
    if trials is None:
        return np.array([normal])
    squares, weights, _ = trials
    at_level = weighted_quantiles(squares, weights, level)
    ratio = at_level / weighted_quantiles(squares, weights, _COVERAGE)
    beyond = weights.sum(axis=0) * (1 - level)
    trust = beyond / (beyond + _PRIOR_TAIL)
    return trust * usual * np.sqrt(ratio) + (1 - trust) * normal
