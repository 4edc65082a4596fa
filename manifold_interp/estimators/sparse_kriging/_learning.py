"""Finding the most probable model, by Newton's method on the restricted likelihood."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array
from ..._core.threads import one_blas_thread
from ._lessons import coarsened, near_gaps, thinned
from ._likelihood import LEAST_VARIANCE, Likelihood, Repeats
from ._model import Model
from ._survey import Survey

# A weak prior on the three bends and the logarithm of the noise, which is also the start. A field
# usually has trends much longer than the spacing, and falling back to the mean too soon costs more
# than doing so too late. The other two lengths lean towards each other, as a Matern field's do.
_USUAL = np.array([3.0, 0.0, 0.0, -4.0])
_DEVIATIONS = np.array([2.0, 4.0, 4.0, 3.0])
_APART, _DEVIATION_APART = np.array([0, 1, -1, 0]), 2.0
_PRIOR = np.diag(_DEVIATIONS**-2) + np.outer(_APART, _APART) / _DEVIATION_APART**2
_LOWEST, _HIGHEST = np.array([-12.0, -12, -12, -18]), np.array([12.0, 12, 12, 18])
_FIRST_NUDGE = np.array([0, 0.3, -0.3, 0])  # Equal lengths could never part.
_ONLY_NOISE = np.array([False, False, False, True])

_MOST_STEPS = 14
_LONGEST_STEP = 2.5  # in any number: beyond that, no curvature can be trusted
_ENOUGH = 0.3  # A gain in the cost. A gain of 1 is a standard error in one number.
_COLUMNS = 6  # More would hardly change a model that they all share.
_GIVEN_NOISE_WEIGHT = 20  # A given noise counts as this many repeats of each sample.


class _Trial(NamedTuple):
    numbers: Array
    cost: float
    likelihood: Likelihood


@one_blas_thread()
def learn(survey: Survey, noise: float | None, scatter: Array) -> Model:
    """The model. `noise` is a standardised variance, or None to learn it.

    `scatter` (row, column) has each measurement's difference from the mean at its site.
    """
    varying = np.flatnonzero(survey.values.any(axis=0) | scatter.any(axis=0))
    columns = varying[:: len(varying) // _COLUMNS + 1]
    if not len(columns) or len(survey) < 3:
        variance = 1.0 if len(columns) else LEAST_VARIANCE
        return Model(
            survey.spacing, tuple(_USUAL[:-1].tolist()), variance, (noise or 0.0) / variance
        )
    survey = replace(survey, values=survey.values[:, columns])
    repeats = Repeats(float((survey.repeats - 1).sum()), (scatter[:, columns] ** 2).sum(axis=0))
    sparse = thinned(survey)
    lesson = coarsened(near_gaps(sparse, survey))
    if noise is not None:
        freedom = _GIVEN_NOISE_WEIGHT * len(lesson) if noise else 0
        repeats = Repeats(freedom, np.full(len(columns), freedom * noise))

    start, free = _USUAL + _FIRST_NUDGE, ~_ONLY_NOISE | (noise != 0)
    if noise:
        start[-1] = np.log(noise)
    model = _optimise(lesson, lesson.spacing, start, free, repeats)
    if noise is not None:
        return model._replace(noise=noise / model.variance)
    if sparse is survey:
        return model
    # What passes for noise among the thinned sites may be detail that the others resolve.
    numbers = np.append(model.bends, np.log(model.noise))
    dense = _optimise(near_gaps(survey, survey), model.spacing, numbers, _ONLY_NOISE, repeats)
    return model._replace(noise=min(model.noise, dense.noise * dense.variance / model.variance))


def _optimise(survey: Survey, spacing: float, start: Array, free: Array, repeats: Repeats) -> Model:
    """Descend in the `free` numbers. If the noise is not among them, there is none."""

    def tried(numbers: Array) -> _Trial:
        numbers = np.clip(numbers, _LOWEST, _HIGHEST)
        noise = float(np.exp(numbers[-1])) if free[-1] else 0.0
        model = Model(spacing, tuple(numbers[:-1].tolist()), 1.0, noise)
        model = model.within_precision(survey.network, survey.deepest_gap)
        numbers[:-1] = model.bends
        likelihood, unusual = Likelihood(survey, model, repeats), numbers - _USUAL
        return _Trial(numbers, likelihood.cost + unusual @ _PRIOR @ unusual, likelihood)

    best, step = tried(start), None
    for _ in range(_MOST_STEPS):
        if step is None:
            gradient = best.likelihood.gradient() + 2 * _PRIOR @ (best.numbers - _USUAL)
            step = _newton_step(gradient, best.likelihood.curvature() + 2 * _PRIOR, free)
        if not -gradient @ step / 2 > _ENOUGH:
            break
        trial = tried(best.numbers + step)
        if not trial.cost < best.cost:
            step = step / 3
            continue
        gain, best, step = best.cost - trial.cost, trial, None
        if gain < _ENOUGH:
            break
    variance = float(np.exp(np.log(best.likelihood.variances).mean()))
    return best.likelihood.model._replace(variance=variance)


def _newton_step(gradient: Array, curvature: Array, free: Array) -> Array:
    """A step in the free numbers, damped until it is short enough."""
    values, vectors = np.linalg.eigh(curvature[np.ix_(free, free)])
    along, step, damping = vectors.T @ gradient[free], np.zeros(len(gradient)), 0.01
    while True:
        step[free] = -vectors @ (along / (np.maximum(values, 0) + damping))
        if not np.abs(step).max() > _LONGEST_STEP:
            return step
        damping *= 2
