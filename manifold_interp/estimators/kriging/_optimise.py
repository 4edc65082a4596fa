"""Finding the model of a family that predicts the targets best.

The curvature of the cost is taken to be the covariance of the targets' own gradients (Berndt, Hall,
Hall and Hausman). That needs no second derivatives, and converges in some ten steps.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array
from ._likelihood import Costs
from ._model import Family, Model

_NUDGE = 1e-4  # for the derivative of a model by its numbers, which is cheap to take by differences
_LONGEST_STEP = 1.5  # in any logarithm: beyond that, no curvature can be trusted
_LEAST_DAMPING = 0.3  # Keeps a number still that has next to no effect.
_DAMPING_AFTER_FAILURE = 6
# Where the model fits badly, gradients misjudge the curvature. So it is rescaled by what the last
# step found, by these factors at a time and within these limits.
_RESCALING = 0.25, 3
_BOLDNESS = 0.05, 30
_HOPE = 8  # A step that gains little, but promised this many times as much, is not the end.


class Optimum(NamedTuple):
    family: Family
    numbers: Array
    cost: float
    """Minus the log-likelihood, with the prior."""
    errors: Array
    variances: Array
    """As in `Costs`."""

    def error_beside(self, plain: "Optimum") -> float:
        """The mean squared error, with small and large holes counting alike.

        That is, each is relative to what another optimum on the same targets expects.
        """
        return float(np.mean(self.errors**2 / plain.variances))

    @property
    def model(self) -> Model:
        return self.family.model(self.numbers)


def optimise(
    family: Family, start: Array, costs_of: Callable[[Model], Costs], steps: int, enough: float
) -> Optimum:
    """Descend for at most `steps`, or until two steps in a row gain less than `enough`."""
    low, high = family.limits()
    precisions = family.precisions()

    def evaluate(numbers: Array) -> tuple[Optimum, Array]:
        found = costs_of(family.model(numbers))
        cost = found.costs.sum() + 0.5 * precisions @ numbers**2
        usable = np.isfinite(cost) and np.isfinite(found.slopes.sum())
        cost = cost if usable else np.inf
        return Optimum(family, numbers, cost, found.errors, found.variances), found.slopes

    best, slopes = evaluate(np.clip(start, low, high))
    boldness, damping, small_gains, moved = 1.0, _LEAST_DAMPING, 0, True
    for _ in range(steps if best.cost < np.inf else 0):
        if moved:
            gradient, curvature = _derivatives(best, slopes, precisions)
            held = np.where(gradient > 0, best.numbers <= low, best.numbers >= high)
        step = _step(gradient, curvature / boldness, damping, ~held)
        trial, trial_slopes = evaluate(np.clip(best.numbers + step, low, high))
        gain, promised = best.cost - trial.cost, gradient @ (best.numbers - trial.numbers)
        # The parabola with that slope and that gain has its lowest point at this part of the step.
        ideal = promised / (2 * (promised - gain)) if promised > gain else np.inf
        boldness = float(np.clip(boldness * np.clip(ideal, *_RESCALING), *_BOLDNESS))
        moved = gain > 0
        if moved:
            best, slopes = trial, trial_slopes
        damping = _LEAST_DAMPING if moved else _DAMPING_AFTER_FAILURE * damping + 1
        small_gains = small_gains + 1 if gain < enough and abs(promised) < _HOPE * enough else 0
        if small_gains == 2:
            break
    return best


def _derivatives(at: Optimum, slopes: Array, precisions: Array) -> tuple[Array, Array]:
    """The gradient and the curvature by the family's numbers, from slopes by the model's arrays."""
    size = len(at.numbers)
    nudged = at.numbers + _NUDGE * np.vstack([np.eye(size), -np.eye(size)])
    arrays = np.hstack([array.reshape(2 * size, -1) for array in at.family.arrays(nudged)])
    jacobian = (arrays[:size] - arrays[size:]) / (2 * _NUDGE)
    # Not `@`: the threads that BLAS would start go on spinning, and slow the next evaluation.
    per_target = np.einsum("ta,na->nt", slopes, jacobian)
    gradient = per_target.sum(axis=1) + precisions * at.numbers
    per_target -= per_target.mean(axis=1, keepdims=True)
    return gradient, np.einsum("mt,nt->mn", per_target, per_target) + np.diag(precisions)


def _step(gradient: Array, curvature: Array, damping: float, free: Array) -> Array:
    """A Levenberg step in the free numbers, damped until it is short enough."""
    values, vectors = np.linalg.eigh(curvature[np.ix_(free, free)])
    along, step = vectors.T @ gradient[free], np.zeros(len(gradient))
    while True:
        step[free] = -vectors @ (along / (np.maximum(values, 0) + damping))
        if not np.abs(step).max() > _LONGEST_STEP:
            return step
        damping *= 2
