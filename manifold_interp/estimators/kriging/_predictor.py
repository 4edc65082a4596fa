"""Kriging for one block of queries, in standardised values."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._core.arrays import Array
from ._neighbours import Neighbourhoods, Neighbours, depth_blend
from ._parameters import KrigingParameters
from ._sites import Sites
from ._weights import Placed, Solved, add_solution, weighted_sums

# A model that is learned from a few samples fits them too well, and leaving them out does not show
# that. So a share of the plain model's variance is added: these shares, at these numbers of sites.
_DOUBT_SITES, _DOUBT_SHARES = (8, 12, 20, 40), (0.7, 0.25, 0.05, 0.0)


@dataclass(frozen=True)
class Solution:
    """The weights for some queries."""

    count: int
    around: Neighbourhoods
    weights: Array
    """(tile, neighbour, lane), on the differences from the mean."""
    variances: Array
    """For each query, the model's for a new measurement."""
    doubt: Array
    """For each query, a further variance, because the model itself may be wrong."""

    def sums(self, values: Array) -> Array:
        """The weighted sums (query, column) of values (site, column)."""
        return weighted_sums(self.weights, self.around.found, values, self.count)

    def by_query(self, tiled: Array) -> Array:
        """An array (tile, neighbour, lane) as (query, neighbour)."""
        return tiled.swapaxes(1, 2).reshape(-1, tiled.shape[1])[: self.count]


class Predictor:
    """The sites, indexed, and the models placed on them."""

    def __init__(self, sites: Sites, parameters: KrigingParameters, workers: int) -> None:
        self.sites = sites
        self.neighbours = Neighbours(sites, parameters._metric, workers)
        self._plain_shares = parameters._plain_shares
        self._doubt_share = float(np.interp(len(sites), _DOUBT_SITES, _DOUBT_SHARES))
        self._rich, self._plain = (
            Placed(model, model.places(sites.coordinates), model.noise / sites.repeats)
            for model in (parameters._rich, parameters._plain)
        )

    def solve(
        self, coordinates: Array, skip: Array | None = None, holes: Array | None = None
    ) -> Solution:
        """The weights for embedded queries, each perhaps without a site and a hole."""
        around = self.neighbours.around(coordinates, skip, holes)
        solved = Solved.empty(around.found)
        share = np.einsum("qd,d->q", depth_blend(around.depths), self._plain_shares)
        add_solution(solved, self._rich, coordinates, around.found, around.rims, 1 - share)
        if share.any():
            add_solution(solved, self._plain, coordinates, around.found, around.rims, share)
        count = len(coordinates)
        doubt = self._doubt(coordinates, around)
        return Solution(count, around, solved.weights, solved.variances[:count], doubt)

    def _doubt(self, coordinates: Array, around: Neighbourhoods) -> Array:
        if not self._doubt_share:
            return np.zeros(len(coordinates))
        solved, shares = Solved.empty(around.found), np.full(len(around.rims), self._doubt_share)
        add_solution(solved, self._plain, coordinates, around.found, around.rims, shares)
        return solved.variances[: len(coordinates)]

    def values(self, solution: Solution, skip: Array | None = None) -> Array:
        """The standardised prediction (query, column)."""
        values = solution.sums(self.sites.values)
        if skip is not None:
            # The mean is 0. A skipped site has to leave it too.
            others = max(len(self.sites.mean_sites) - 1, 1)
            was_in_mean = (skip >= 0) & (self.sites.ranks[skip] < len(self.sites.mean_sites))
            means = -self.sites.values[skip] * was_in_mean[:, None] / others
            values += self.weight_of_mean(solution)[:, None] * means
        return values

    def weight_of_mean(self, solution: Solution) -> Array:
        """What the neighbours leave to the mean, for each query."""
        return 1 - solution.sums(self._ones)[:, 0]

    @cached_property
    def _ones(self) -> Array:
        return np.ones((len(self.sites), 1))
