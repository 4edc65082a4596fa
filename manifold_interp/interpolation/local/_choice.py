"""Choosing the order and the smoothing by leave-one-out error."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._core.arrays import Array
from .._fit import Fit
from ._left_out import LeftOut

_TRIAL_SITES = 2500
_TRIAL_COLUMNS = 8
_SMOOTHINGS = (0.0, 0.02, 0.1, 0.3, 1.0, 3.0, 10.0, 100.0, 1000.0)
_WORTHWHILE = 0.998  # A more elaborate model has to gain at least this much in squared error.


def choose(
    fits: Sequence[Fit], orders: Sequence[int], smoothing: float | None
) -> tuple[int, float]:
    """The best of `orders`, and the best smoothing unless one is given.

    `fits` are tables at order 0. Their columns count equally, each relative to its variance.
    """
    trials = [
        _trial(fit, max(orders), _TRIAL_SITES // len(fits)) for fit in fits if len(fit.points) > 2
    ]

    def error(order: int, amount: float) -> float:
        misses = (trial.predict(order, amount, again=True) - truth for trial, truth in trials)
        return sum(float(np.square(np.nan_to_num(miss)).sum()) for miss in misses)

    best, least = (orders[0], smoothing or 0.0), np.inf
    for order in orders:
        if order > best[0] + 2:  # Two orders in a row have not helped.
            break
        lowest = np.inf
        # Data that needed much smoothing at one order need no trial of little at the next.
        ladder = [s for s in _SMOOTHINGS if s >= best[1] / (10 if best[0] else 1)]
        for amount in ladder if smoothing is None else [smoothing]:
            score = error(order, amount)
            if score < least * _WORTHWHILE - 1e-24:
                best, least = (order, amount), score
            if score > lowest * (
                1.01 if amount < 0.3 else _WORTHWHILE
            ):  # The curve has bottomed out.
                break
            lowest = min(lowest, score)
    return best


def _trial(fit: Fit, highest_order: int, count: int) -> tuple[LeftOut, Array]:
    """Some sites to leave out, and their true values, in units of each column's spread."""
    values = fit.values[:, :: -(-fit.values.shape[1] // _TRIAL_COLUMNS)]
    values = values - values[0]
    values /= np.maximum(np.abs(values).max(axis=0), 1e-300)
    values /= np.where(values.any(axis=0), values.std(axis=0), 1)
    sites = np.sort(np.random.default_rng(0).permutation(len(values))[:count])
    return LeftOut(replace(fit, values=values), fit.points[sites], sites, highest_order), values[
        sites
    ]
