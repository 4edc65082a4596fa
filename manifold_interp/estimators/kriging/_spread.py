"""From the model's variance to the real one.

A real field is rougher in some places than in others, and no model is right at every distance. So

    variance = the model's * (local roughness)^power * correction(the model's).

Roughness is the mean of the nearby sites' squared leave-one-out errors, each over the model's
variance there. The correction is fitted to samples that are left out with holes around them: it
makes 95% intervals hold 95% of the easy ones and of the hard ones alike. Other levels follow the
shape of those samples' errors, which is rarely normal.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ..._core.arrays import Array
from ..._core.threads import in_blocks
from ...search import spatial_order
from .._coverage import trial_weights, weighted_quantiles
from ._neighbours import blend, depth_blend
from ._predictor import Predictor, Solution
from ._weights import weighted_sums

_QUERIES_PER_BLOCK = 512
_TRIALS_PER_BLOCK = 128  # A hole makes a query many times as costly.
_TRIALS = 2400  # With four classes, each width is known to some 5%.
_USES_OF_A_ROW = 3
_FEWEST_ROWS = 20  # Fewer errors show neither roughness nor a quantile.
_PRIOR_ROWS = 2  # In so small a table, the model's own variance counts as this many errors.
_LARGEST_SQUARE = 100  # times the mean: a wild value widens the intervals near it, within reason
_GLOBAL_WEIGHT = 1.0  # The overall roughness counts as this many neighbours, so that none is zero.
_POWERS = 0.9, 0.7, 0.55, 0.4  # by class of depth: far from the shore, its roughness says less
_CLASSES = 0.15, 0.4, 0.65, 0.9  # quantiles of the trials' variances, from easy to hard
_DISTINCT_DIFFICULTY = 0.1
_COVERAGE, _NORMAL_QUANTILE = 0.95, 1.959964
_PRIOR_TRIALS = 60  # A class's correction leans towards the overall one by this many trials.
_PRIOR_TAIL = 5  # A level's width leans towards the normal one by this many trials beyond it.
_LEAST_CORRECTION = 0.01
_TINY = np.finfo(float).tiny


class _Trials(NamedTuple):
    """Rows that were left out with holes around them."""

    squares: Array
    """(trial, column): the squared error over the variance that was expected."""
    weights: Array
    """(trial, column)"""
    difficulties: Array
    """The logarithm of the model's variance."""


class _Correction(NamedTuple):
    difficulties: Array
    logarithms: Array
    """(difficulty, column)"""

    def at(self, difficulties: Array) -> Array:
        shares = blend(difficulties, self.difficulties)
        return np.exp(np.einsum("qd,dc->qc", shares, self.logarithms))


class Spread:
    """The calibration of one table's variances, in standardised values."""

    def __init__(self, predictor: Predictor, workers: int) -> None:
        self._predictor = predictor
        self._trials: _Trials | None = None
        squares = self._squared_errors(workers)
        self._correction = _Correction(np.zeros(1), np.zeros((1, squares.shape[1])))
        if len(predictor.sites.rows) < _FEWEST_ROWS:
            self._overall = (squares.sum(axis=0) + _PRIOR_ROWS) / (len(squares) + _PRIOR_ROWS)
            self._roughness = np.ones(squares.shape)
            return
        squares = np.minimum(squares, _LARGEST_SQUARE * squares.mean(axis=0))
        self._overall = np.maximum(squares.mean(axis=0), _TINY)
        self._roughness = squares / self._overall
        trials = self._try_holes(workers)
        self._correction = _fit_correction(trials)
        corrected = trials.squares / self._correction.at(trials.difficulties)
        self._trials = trials._replace(squares=corrected)

    def variances(self, solution: Solution) -> Array:
        """Of a new measurement, as (query, column)."""
        around, count = solution.around, solution.count
        scores, rims = around.found.scores, around.rims.reshape(len(solution.weights), 1, -1)
        closeness = 1 - np.divide(scores, rims, out=np.ones(scores.shape), where=scores < rims)
        nearby = weighted_sums(closeness, around.found, self._roughness, count)
        # `sum` would add in an order that depends on the other queries of the block.
        total = np.cumsum(closeness, axis=1)[:, -1].ravel()[:count, None]
        roughness = (nearby + _GLOBAL_WEIGHT) / (total + _GLOBAL_WEIGHT)
        power = np.einsum("qd,d->q", depth_blend(around.depths[:count]), _POWERS)[:, None]
        correction = self._correction.at(np.log(solution.variances))
        return solution.variances[:, None] * self._overall * roughness**power * correction

    def multiples(self, level: float) -> Array:
        """For each column, how many standard deviations an interval spans each way."""
        # Student's t, since a standard deviation from a few samples is itself uncertain.
        freedom = max(len(self._predictor.sites.rows) - 1, 1)
        normal, usual = stdtrit(freedom, [(1 + level) / 2, (1 + _COVERAGE) / 2])
        if self._trials is None:
            return np.full(len(self._overall), normal)
        squares, weights, _ = self._trials
        at_level = weighted_quantiles(squares, weights, level)
        ratio = at_level / weighted_quantiles(squares, weights, _COVERAGE)
        beyond = weights.sum(axis=0) * (1 - level)
        trust = beyond / (beyond + _PRIOR_TAIL)
        return trust * usual * np.sqrt(ratio) + (1 - trust) * normal

    def _squared_errors(self, workers: int) -> Array:
        """(site, column): the mean over a site's rows, over the model's variance."""
        predictor, sites = self._predictor, self._predictor.sites
        order = spatial_order(predictor.neighbours.searched(sites.coordinates), workers)
        within = np.zeros(sites.values.shape)
        if len(sites.rows) > len(sites):
            row_sites = sites.table.row_sites[sites.rows]
            np.add.at(within, row_sites, sites.scatter**2 / np.bincount(row_sites)[row_sites, None])
        squares = np.empty(sites.values.shape)

        def work(part: slice) -> None:
            some = order[part]
            solution = predictor.solve(sites.coordinates[some], skip=some)
            errors = predictor.values(solution, some) - sites.values[some]
            squares[some] = (errors**2 + within[some]) / solution.variances[:, None]

        in_blocks(work, len(sites), _QUERIES_PER_BLOCK, workers)
        return squares

    def _try_holes(self, workers: int) -> _Trials:
        predictor, sites = self._predictor, self._predictor.sites
        row_sites = sites.table.row_sites[sites.rows]
        by_rank = np.argsort(sites.ranks[row_sites], kind="stable")
        count = min(_TRIALS, _USES_OF_A_ROW * len(by_rank))
        rows = by_rank[np.linspace(0, len(by_rank) - 1, count).astype(int)]
        holes = predictor.neighbours.hole_radii(row_sites[rows])
        by_hole = np.argsort(holes, kind="stable")  # A tile costs as much as its widest hole.
        rows, holes = rows[by_hole], holes[by_hole]
        squares, difficulties = np.empty((count, sites.values.shape[1])), np.empty(count)

        def work(part: slice) -> None:
            some = row_sites[rows[part]]
            solution = predictor.solve(sites.coordinates[some], some, holes[part])
            truth = sites.values[some] + sites.scatter[rows[part]]
            errors = predictor.values(solution, some) - truth
            squares[part] = errors**2 / np.maximum(self.variances(solution), _TINY)
            difficulties[part] = np.log(solution.variances)

        in_blocks(work, count, _TRIALS_PER_BLOCK, workers)
        distinct = min(1, len(by_rank) / count)
        weights = distinct * trial_weights(sites.values[row_sites[rows]], np.sqrt(squares))
        return _Trials(squares, weights, difficulties)


def _fit_correction(trials: _Trials) -> _Correction:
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
    return _Correction(knots, np.array(logarithms))
