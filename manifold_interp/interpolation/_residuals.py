"""The errors that a method makes at samples that it is not given."""

from typing import NamedTuple, Self

import numpy as np

from .._core.arrays import Array
from ..estimators import Estimator, Queries, Table
from ..search import Request, place_keys

_MOST_ROWS = 20_000  # They fix the coverage to a few tenths of a percent.
# Leaving one site out of a complete grid makes a symmetric hole, in which errors cancel as they do
# nowhere else. There, one site in this many is kept, at random, and predicts the others.
_THINNING = 3
_FEWEST_IN_A_GRID = 300
# In a complete grid, this share of the sites have their neighbours in pairs, this equally far.
_PAIRED_SHARE, _EQUALLY_FAR = 0.8, 1.1
_PROBES = 200


class Residuals(NamedTuple):
    """Absolute errors of single rows. A site's mean would hide its scatter."""

    sizes: Array
    """(row, column)"""
    measured: Array
    sites: Array
    """The distinct sites of those rows, in an order that depends on their places alone."""
    which: Array
    """For each row, the position of its site in `sites`."""
    eps: Array
    """For each of `sites`, the distance to the nearest one that it was predicted from."""
    is_thinned: bool

    @classmethod
    def of(cls, estimator: Estimator, table: Table, workers: int, max_distance: float) -> Self:
        """Leave out each site in turn, or thin a grid."""
        by_lot = np.argsort(place_keys(table.points), kind="stable")
        is_thinned = _is_complete_grid(table, by_lot[:_PROBES], workers)
        kept = len(by_lot) // _THINNING if is_thinned else 0
        rows = np.flatnonzero(table.row_sites >= 0)
        lots = np.argsort(by_lot)[table.row_sites[rows]]
        rows, lots = rows[lots >= kept], lots[lots >= kept]
        chosen = np.argsort(lots, kind="stable")[:_MOST_ROWS]
        rows, (lots, which) = rows[chosen], np.unique(lots[chosen], return_inverse=True)

        sites, known = by_lot[lots], table
        queries = Queries(table.points[sites], workers, max_distance, skip=sites)
        if is_thinned:
            points, values = table.points[by_lot[:kept]], table.values[by_lot[:kept]]
            known = Table.of(table.space, points, table.space.search(points), values)
            queries = Queries(queries.points, workers)
        predicted = estimator.fit(known).predict(queries).values
        request = Request(queries.points, skip=queries.skip, workers=workers)
        eps = known.search.nearest(request).distance

        reached = ~np.isnan(predicted[:, 0])
        rows, which = rows[reached[which]], which[reached[which]]
        measured = table.row_values[rows]
        measured = np.where(np.isnan(measured), table.values[table.row_sites[rows]], measured)
        sizes, renumbered = np.abs(predicted[which] - measured), np.cumsum(reached) - 1
        return cls(sizes, measured, sites[reached], renumbered[which], eps[reached], is_thinned)

    def by_site(self) -> Array:
        """Each site's mean, as (site, column)."""
        copies = np.bincount(self.which)
        means = np.zeros((len(self.sites), self.sizes.shape[1]))
        np.add.at(means, self.which, self.sizes / copies[self.which, None])
        return means


def _is_complete_grid(table: Table, probes: Array, workers: int) -> bool:
    if len(table.points) < _FEWEST_IN_A_GRID:
        return False
    # Three pairs, since in one or two dimensions chance often gives fewer.
    distances = table.search.closest(probes, 7, workers).distances[:, 1:]
    are_paired = (distances[:, 1::2] <= _EQUALLY_FAR * distances[:, ::2]).all(axis=1)
    return bool(are_paired.mean() > _PAIRED_SHARE)
