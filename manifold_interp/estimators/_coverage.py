"""How wide an interval has to be, judging by the errors at samples that were left out."""

import numpy as np

from .._core.arrays import Array

# Where a field is flat, as rain is in dry weather, any interval holds. Such trials make up at most
# this share of the weight, so that the others are covered too.
_TRIVIAL_SHARE = 0.4
_TRIVIAL_ERROR = 0.03  # of the expected one. Of normal errors, 2.4% are this small.
_FLAT_SHARE = 0.25
_SAME_AS_MEDIAN = 3e-4  # of the range between the values' first and last percentile


def _is_usual(values: Array) -> Array:
    """Which values (trial, column) are as good as equal to their column's median."""
    low, median, high = np.quantile(values, [0.01, 0.5, 0.99], axis=0)
    return np.abs(values - median) <= _SAME_AS_MEDIAN * (high - low)


def is_flat(values: Array) -> Array:
    """For each column, whether so much of it is one value that a typical error says nothing."""
    return _is_usual(values).mean(axis=0) > _FLAT_SHARE


def trial_weights(values: Array, errors: Array) -> Array:
    """How much each trial counts, from its true value and its error over the expected one.

    All arrays are (trial, column).
    """
    trivial = _is_usual(values) | (errors < _TRIVIAL_ERROR)
    others = np.maximum(np.count_nonzero(~trivial, axis=0), 1)
    allowed = others * _TRIVIAL_SHARE / (1 - _TRIVIAL_SHARE)
    of_trivial = np.minimum(allowed / np.maximum(np.count_nonzero(trivial, axis=0), 1), 1)
    return np.where(trivial, of_trivial, 1)


def weighted_quantiles(scores: Array, weights: Array, level: float) -> Array:
    """For each column of (trial, column), what a new score stays below with this probability."""
    quantiles = []
    for column, own in zip(scores.T, weights.T):
        order = np.argsort(column, kind="stable")
        order = order[own[order] > 0]
        # A new one is below the kth of n with a chance of k / (n + 1).
        chances = np.cumsum(own[order]) / (own.sum() + 1)
        quantiles.append(np.interp(level, chances, column[order]))
    return np.maximum(quantiles, np.finfo(float).tiny)
