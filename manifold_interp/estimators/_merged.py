"""Fitting a table as if some of its sites were repeated measurements at one place."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from .._core.arrays import Array, flat_rows
from ..manifolds import find_ability
from ..search import Request
from ._base import Answer, Fit, Queries, Table, Weights
from ._clumps import find_clumps
from ._sparse import Matrix, matrix_of, pass_on
from .voronoi import Voronoi

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Merger(NamedTuple):
    """A table's sites in groups, and the table that has one site for each group."""

    table: Table
    leaders: Array
    """One site of each group."""
    groups: Array
    """Each site's group."""
    means: "csr_array"
    """(group, site): the weights of the mean over a group's rows."""

    @classmethod
    def of(cls, table: Table, leader_of_site: Array) -> Self:
        from scipy.sparse import csr_array

        leaders, groups = np.unique(leader_of_site, return_inverse=True)
        rows = np.bincount(table.row_sites[table.row_sites >= 0])
        shares = rows / np.bincount(groups, rows)[groups]
        means = csr_array((shares, (groups, np.arange(len(groups)))))
        # Means of differences keep a constant exact, and halves keep them from overflowing.
        halves = table.values / 2
        values = 2 * (halves[leaders] + means @ (halves - halves[leader_of_site]))
        points = _centres(table, leader_of_site, leaders, means)
        row_sites = np.where(table.row_sites >= 0, groups[table.row_sites], -1)
        search = table.space.search(points)
        merged = Table(table.space, points, search, values, row_sites, table.row_values)
        return cls(merged, leaders, groups, means)


def _centres(table: Table, leader_of_site: Array, leaders: Array, means: "csr_array") -> Array:
    """The middle of each group; or its leader, on a space that has no way to find that."""
    space, centres = table.space, table.points[leaders]
    if space.has_log and find_ability(space.manifold, "exp"):
        steps = means @ flat_rows(space.log(table.points[leader_of_site], table.points))
        moved = steps.any(axis=1)
        centres[moved] = space.exp(centres[moved], steps.reshape(centres.shape)[moved])
    return centres


def without_clumps(table: Table, workers: int) -> Table:
    """The table, with each clump as one site."""
    leaders = find_clumps(table, workers)
    return table if leaders is None else Merger.of(table, leaders).table


class MergedFit(Fit):
    """Another fit, of the groups. A site that is left out takes its whole group with it.

    If it is to be `exact`, the paper's formula adds what that fit misses at each site. Within a
    group those remainders cancel, so they have no effect at a distance.
    """

    def __init__(
        self, table: Table, leader_of_site: Array, fit: Callable[[Table], Fit], exact: bool
    ) -> None:
        super().__init__(table)
        self._merger, self._exact = Merger.of(table, leader_of_site), exact
        self._of_groups = fit(self._merger.table)

    def predict(self, queries: Queries) -> Answer:
        answer = self._ask(self._of_groups.predict, queries)
        if self._needs_remainders(queries):
            remainders, nearest, _ = self._remainders.predict(queries.take(slice(None)))
            answer.values[...] += remainders
            on_site = flat_rows(queries.points == self.table.points[nearest]).all(axis=1)
            answer.values[on_site] = self.table.values[nearest[on_site]]
        return answer

    def gradient(self, queries: Queries) -> Answer:
        answer = self._ask(self._of_groups.gradient, queries)
        if self._needs_remainders(queries):
            answer.values[...] += self._remainders.gradient(queries.take(slice(None))).values
        return answer

    def predict_with_std(self, queries: Queries) -> Answer:
        answer = self._ask(self._of_groups.predict_with_std, queries)
        if self._needs_remainders(queries):
            answer.values[..., 0] = self.predict(queries.take(slice(None))).values
        return answer

    def interval(self, queries: Queries, level: float) -> Answer:
        answer = self._ask(lambda some: self._of_groups.interval(some, level), queries)
        if self._needs_remainders(queries):
            remainders = self._remainders.predict(queries.take(slice(None))).values
            answer.values[...] += remainders[..., None]
        return answer

    def weights(self, queries: Queries, consume: Callable[[Weights], object]) -> Array:
        def matrix_for(some: Queries) -> Matrix:
            weights, nearest = self._merged_weights(some)
            if self._needs_remainders(some):
                plain = matrix_of(self._remainders.weights, some, len(self.table.points)).weights
                weights = weights + plain - plain @ self._weights_at_sites
            return Matrix(weights, nearest)

        return pass_on(matrix_for, queries, consume)

    def _needs_remainders(self, queries: Queries) -> bool:
        return self._exact and queries.skip is None

    def _ask(self, method: Callable[[Queries], Answer], queries: Queries) -> Answer:
        values, group, _ = method(self._for_groups(queries))
        nearest = self._nearest_sites(queries, group)
        values[nearest < 0] = np.nan
        return Answer(values, nearest)

    def _merged_weights(self, queries: Queries) -> Matrix:
        merger = self._merger
        found = matrix_of(self._of_groups.weights, self._for_groups(queries), len(merger.leaders))
        return Matrix(found.weights @ merger.means, self._nearest_sites(queries, found.nearest))

    def _for_groups(self, queries: Queries) -> Queries:
        skip = queries.skip
        groups = None if skip is None else np.where(skip >= 0, self._merger.groups[skip], -1)
        return replace(queries, skip=groups, max_distance=np.inf)

    def _nearest_sites(self, queries: Queries, group: Array) -> Array:
        """`max_distance` counts from the sites, and not from the middles of their groups."""
        request = Request(queries.points, 1, queries.max_distance, queries.skip, queries.workers)
        return np.where(group >= 0, self.table.search.nearest(request).sample, -1)

    @cached_property
    def _remainders(self) -> Fit:
        at_sites = self._of_groups.predict(Queries(self.table.points, workers=1)).values
        return Voronoi().fit(self.table.with_values(self.table.values - at_sites))

    @cached_property
    def _weights_at_sites(self) -> "csr_array":
        return self._merged_weights(Queries(self.table.points, workers=1)).weights


def fit_without_clumps(table: Table, fit: Callable[[Table], Fit], exact: bool) -> Fit:
    """`fit(table)`, with each clump as one site."""
    leaders = find_clumps(table, workers=1)
    return fit(table) if leaders is None else MergedFit(table, leaders, fit, exact)
