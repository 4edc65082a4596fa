"""The variance of a new measurement, and the intervals that follow from it.

A real field is rougher in some places than in others, and no covariance is right at every distance.
So a learned model's variance is multiplied by two factors, both estimated from the samples:

    variance = (kriging variance + nugget) * local scale * calibration

The local scale follows the standardised leave-one-out errors around the query. The calibration
makes 95% intervals hold for samples that are left out, alone or with a gap around them.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, softmax, stdtrit

from ..._core.arrays import Array
from .._coverage import trial_weights, weighted_quantiles
from ._solver import Posterior, Prediction

_PRIOR_ERRORS = 2  # In the overall scale, the model's own variance counts as this many errors.
_LARGEST_SQUARE = 100  # times the mean: one huge error widens intervals only within reason
_PRIOR_WEIGHT = 0.2  # The overall scale counts as so many neighbours, so that none is ever zero.
# Twenty errors give the local scale only roughly, so it is raised to a power below 1: this one
# among the samples, and this one deep in a gap, of which the edge says less.
_POWER_AMONG_SAMPLES, _POWER_IN_GAPS = 0.9, 0.4
_UNEVENNESSES = np.linspace(0, 1, 11)
_FEWEST_FOR_LOCAL_SCALE = 20
# Far from the samples the variance is the sill, which a few clusters show only roughly. For 2 to 4
# independent samples n, the squared width is raised by this / n^2, much as by Student's t.
_SILL_UNCERTAINTY = 15
_FREEDOM_OF_A_ROW = 0.4  # Learning the covariance uses up the rest.
_CALM = 5  # Twenty errors seldom give a local scale that is so many times too low by chance.
_SPIKE = 2  # standard deviations. A sample that is missed by more widens the interval at its site.
_LEVEL, _NORMAL_QUANTILE = 0.95, 1.959964
# The calibration varies with the model's variance. It is linear between these quantiles of that.
_KNOTS = 0.05, 0.25, 0.6, 0.9
_DISTINCT_KNOTS = 0.1  # On a grid many variances are equal. Closer knots would make a step.
_PRIOR_AT_A_KNOT = 60  # The calibration at a knot leans to the overall one by so many errors,
_PRIOR_OVERALL = 100  # and the overall one to 1 by so many: a 95% quantile needs hundreds.
_PRIOR_TAIL = 5  # A level's width leans to Student's t by so many errors beyond it.
_LEAST_CALIBRATION = 0.01
_LARGEST_TO_SQUARE = 1e150
_TINY = np.finfo(float).tiny


class Intervals:
    """The textbook's: the kriging variance plus the nugget, and normal quantiles."""

    def __init__(self, posterior: Posterior) -> None:
        self._nugget = posterior.nugget

    def variances(self, prediction: Prediction) -> Array:
        """Of a new measurement in standardised values, for each query and each or all columns."""
        return (prediction.variance() + self._nugget)[:, None]

    def multiples(self, level: float) -> Array:
        """How many standard deviations an interval spans each way: for each column, or for all."""
        return ndtri((1 + level) / 2)


class _Validation(NamedTuple):
    """Errors at samples that were left out."""

    squares: Array
    """(error, column): each squared, and divided by the variance that was expected."""
    weights: Array
    """(error, column)"""
    log_variances: Array
    """Those of the model alone."""


class LocalIntervals(Intervals):
    """A learned model's, with the local scale and the calibration."""

    def __init__(self, posterior: Posterior, excess: Array, workers: int) -> None:
        """`excess` (site, column) is what is added to the field in each site's bump."""
        super().__init__(posterior)
        self._observations = observations = posterior.observations
        self._sill = posterior.sill
        self._per_independent_sample = min(posterior.mean_variance / posterior.sill, 1)
        errors, variances = posterior.left_out(workers)
        is_known = np.isfinite(variances)
        self._rows = int(observations.counts.sum())
        self._usual_variance = np.median(variances[is_known]) if is_known.any() else 0.0
        squares = self._squares(slice(None), errors, variances)[is_known]
        squares = np.minimum(squares, _LARGEST_SQUARE * squares.sum(axis=0) / max(len(squares), 1))
        self._overall = (squares.sum(axis=0) + _PRIOR_ERRORS) / (len(squares) + _PRIOR_ERRORS)

        # What the fitted field misses at a site is the noise's share of the leave-one-out error.
        noise_shares = self._nugget / observations.counts / variances
        self._squared_misses = np.nan_to_num(errors * noise_shares[:, None]) ** 2
        scales = np.where(observations.scales > 0, observations.scales, 1)
        self._squared_excess = np.minimum(np.abs(excess) / scales, _LARGEST_TO_SQUARE) ** 2

        self._knots: Array = np.zeros(1)
        self._log_calibrations = np.zeros((1, errors.shape[1]))
        self._validation: _Validation | None = None
        self._sizes: Array | None = None
        self._unevenness: Array | float = 1.0
        if len(squares) >= _FEWEST_FOR_LOCAL_SCALE:
            # A mean of absolute errors is steadier than one of squares. The first column counts.
            sizes = np.zeros((len(errors), 1 + errors.shape[1]))
            sizes[is_known, 0] = 1
            sizes[is_known, 1:] = np.sqrt(squares) / np.maximum(
                np.sqrt(squares).mean(axis=0), _TINY
            )
            self._sizes = posterior.prepare_sums(sizes)
            self._calibrate(self._validate(posterior, sizes, workers))

    def variances(self, prediction: Prediction) -> Array:
        if self._rows < 2:  # One measurement says nothing of the values' spread.
            return np.full((len(prediction.nearest), 1), np.nan)
        of_model = prediction.variance() + self._nugget
        sums = None if self._sizes is None else prediction.local_sums(self._sizes)
        variances = self._scaled(of_model, sums) * self._calibration(np.log(of_model))
        # The noise itself counts as lower only where the local scale is far lower.
        noise = self._nugget * np.minimum(_CALM * variances / of_model[:, None], 1)
        variances = np.maximum(np.maximum(variances, noise), prediction.discretisation_variance())
        near_sites = prediction.bumps.power(2)
        spikes = np.maximum(near_sites @ self._squared_misses - _SPIKE**2 * variances, 0)
        return variances + spikes + near_sites @ self._squared_excess

    def multiples(self, level: float) -> Array:
        # Student's t, since a standard deviation from a few samples is itself uncertain.
        freedom = max((self._rows - 1) * _FREEDOM_OF_A_ROW, 1)
        at_level, at_usual = stdtrit(freedom, [(1 + level) / 2, (1 + _LEVEL) / 2])
        if self._validation is None:
            return at_level
        squares, weights, _ = self._validation
        ratio = weighted_quantiles(squares, weights, level) / weighted_quantiles(
            squares, weights, _LEVEL
        )
        beyond = weights.sum(axis=0) * (1 - level)
        trust = beyond / (beyond + _PRIOR_TAIL)
        return trust * at_usual * np.sqrt(ratio) + (1 - trust) * at_level

    def _squares(self, sites: Array | slice, errors: Array, variances: Array) -> Array:
        """The mean squared error of a site's single measurements, over their variance."""
        squares = errors**2 + self._observations.within[sites]
        return squares / self._of_one_measurement(sites, variances)[:, None]

    def _of_one_measurement(self, sites: Array | slice, variances: Array) -> Array:
        return variances + self._nugget * (1 - 1 / self._observations.counts[sites])

    def _scaled(self, variances: Array, sums: Array | None) -> Array:
        """The model's variances times the local scale, as (query, column)."""
        unexplained = np.clip((variances - self._nugget) / self._sill, 0, 1)
        of_sill = 1 + _SILL_UNCERTAINTY * (self._per_independent_sample * unexplained) ** 2
        scaled = (variances * of_sill)[:, None] * self._overall
        if sums is None:
            return scaled
        sums = np.maximum(sums, 0) + _PRIOR_WEIGHT
        closeness = np.minimum(self._usual_variance / variances, 1)
        powers = _POWER_IN_GAPS + (_POWER_AMONG_SAMPLES - _POWER_IN_GAPS) * closeness
        powers *= 1 - unexplained**2  # Beyond the range, the nearest samples say nothing.
        return scaled * (sums[:, 1:] / sums[:, :1]) ** (2 * powers[:, None] * self._unevenness)

    def _validate(self, posterior: Posterior, sizes: Array, workers: int) -> _Validation:
        sites, errors, variances, sums = posterior.held_out(sizes, workers)
        observations = self._observations
        variances = self._of_one_measurement(sites, variances)
        # A site's mean square hides the tails of its measurements, so one of them is simulated.
        draws = np.random.default_rng(0).standard_normal(len(sites))[:, None]
        errors = errors + draws * np.sqrt(observations.within[sites])
        self._unevenness = self._likeliest_unevenness(errors, variances, sums)
        squares = errors**2 / np.maximum(self._scaled(variances, sums), _TINY)
        weights = trial_weights(observations.values[sites], np.sqrt(squares))
        distinct = len(np.unique(sites)) / len(sites)
        return _Validation(squares, distinct * weights, np.log(variances))

    def _likeliest_unevenness(self, errors: Array, variances: Array, sums: Array) -> Array:
        """For each column, how far the local scale is followed: 0 if all places are alike, up to 1.

        It is the posterior mean under a flat prior, for errors with Laplace's distribution.
        """
        ratios = self._scaled(variances, sums) / self._scaled(variances, None)
        logarithms = np.log(np.maximum(ratios, _TINY)) / 2
        sizes = np.abs(errors) / np.sqrt(variances[:, None])
        costs = np.array(
            [
                len(sizes) * np.log(np.mean(sizes * np.exp(-share * logarithms), axis=0) + _TINY)
                + share * logarithms.sum(axis=0)
                for share in _UNEVENNESSES
            ]
        )
        return _UNEVENNESSES @ softmax(-costs, axis=0)

    def _calibrate(self, validation: _Validation) -> None:
        def leaning(towards: Array | float, weights: Array, prior: float) -> Array:
            factors = weighted_quantiles(validation.squares, weights, _LEVEL) / _NORMAL_QUANTILE**2
            trust = weights.sum(axis=0) / (weights.sum(axis=0) + prior)
            return towards + trust * (np.log(np.maximum(factors, _LEAST_CALIBRATION)) - towards)

        knots = np.quantile(validation.log_variances, _KNOTS)
        self._knots = knots[np.diff(knots, prepend=-np.inf) > _DISTINCT_KNOTS]
        overall = leaning(0.0, validation.weights, _PRIOR_OVERALL)
        near_knots = _hat_functions(validation.log_variances, self._knots).T
        self._log_calibrations = np.array(
            [
                leaning(overall, validation.weights * near[:, None], _PRIOR_AT_A_KNOT)
                for near in near_knots
            ]
        )
        calibrated = validation.squares / self._calibration(validation.log_variances)
        self._validation = validation._replace(squares=calibrated)

    def _calibration(self, log_variances: Array) -> Array:
        """(query, column)"""
        shares = _hat_functions(log_variances, self._knots)
        return np.exp(np.einsum("qk,kc->qc", shares, self._log_calibrations))


def _hat_functions(x: Array, knots: Array) -> Array:
    """The weights (x, knot) of linear interpolation."""
    return np.column_stack([np.interp(x, knots, unit) for unit in np.eye(len(knots))])
