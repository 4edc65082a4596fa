"""From the model's variance to the real one.

A real field is rougher in some places than in others, and no model is right at every distance. So

    variance = the model's * (local roughness)^power * correction(the model's).

Roughness is the mean of the nearby sites' squared leave-one-out errors, each over the model's
variance there. The correction is fitted to samples that are left out with holes around them.
"""

import numpy as np

from ..._core.arrays import Array
from ..._core.threads import in_blocks
from ...search import morton_order
from .._correction import FEWEST_TRIALS, Correction, Trials, corrected, multiples, overall_and_local
from .._coverage import trial_weights
from ._neighbours import depth_blend
from ._predictor import Predictor, Solution
from ._weights import weighted_sums

_QUERIES_PER_BLOCK = 512
_TRIALS_PER_BLOCK = 128  # A hole makes a query many times as costly.
_TRIALS = 2400  # With four classes, each width is known to some 5%.
_USES_OF_A_ROW = 3
_GLOBAL_WEIGHT = 1.0  # The overall roughness counts as this many neighbours, so that none is zero.
_POWERS = 0.9, 0.7, 0.55, 0.4  # by class of depth: far from the shore, its roughness says less
_TINY = np.finfo(float).tiny


class Spread:
    """The calibration of one table's variances, in standardised values."""

    def __init__(self, predictor: Predictor, workers: int) -> None:
        self._predictor = predictor
        self._trials: Trials | None = None
        squares, rows = self._squared_errors(workers), len(predictor.sites.rows)
        self._overall, self._roughness = overall_and_local(squares, rows)
        self._correction = Correction.none(squares.shape[1])
        if rows >= FEWEST_TRIALS:
            self._correction, self._trials = corrected(self._try_holes(workers))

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
        return multiples(self._trials, len(self._predictor.sites.rows), level)

    def _squared_errors(self, workers: int) -> Array:
        """(site, column): the mean over a site's rows, over the model's variance."""
        predictor, sites = self._predictor, self._predictor.sites
        order = morton_order(predictor.neighbours.searched(sites.coordinates), workers)
        within = sites.within
        squares = np.empty(sites.values.shape)

        def work(part: slice) -> None:
            some = order[part]
            solution = predictor.solve(sites.coordinates[some], skip=some)
            errors = predictor.values(solution, some) - sites.values[some]
            squares[some] = (errors**2 + within[some]) / solution.variances[:, None]

        in_blocks(work, len(sites), _QUERIES_PER_BLOCK, workers)
        return squares

    def _try_holes(self, workers: int) -> Trials:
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
        return Trials(squares, weights, difficulties)
