"""Merging near-duplicates: sites that were meant to be one, such as visits to a station with a GPS.

A spline would spend its whole stencil on one such cluster, and a sample that is left out would be
predicted from its own near-duplicate. So each cluster counts as repeated measurements at one site.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from .._core.arrays import Array, flat_rows
from ..search import Request, place_keys
from ._base import Answer, Fit, Queries, Table, Weights
from ._weight_matrix import Matrix, matrix_of, pass_on
from .voronoi import Voronoi

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_COMPARED_SITES = 2000  # They fix a ratio of mean squares to a few percent.
_LIKE_NOISE = 0.4  # Noise has a ratio of 1, and by chance seldom less than this.
_NEGLIGIBLE_VARIANCE = 1e-3
_PROBES = 128
_LARGEST_CLUSTER = 256
_FEWEST_CLUSTERS = 8  # A few tight groups are more likely to be the whole point of the survey.
_FEWEST_DUPLICATES = 12  # Fewer may be chance, and do no harm.
# A site is in a cluster if its next neighbour is this many times as far away as the last one. For a
# pair, chance does that to 5% of random sites on a line. A larger group may well be a village whose
# inside matters, so it has to stand out more.
_SMALL_CLUSTER = 4
_JUMP_OF_SMALL, _JUMP_OF_LARGE = 20, 50
_CLUSTERED_SHARE = 0.25  # Unless so many sites are in clusters, all are left as they are.
_RADIUS_IN_SIZES, _RADIUS_IN_GAPS = 3, 0.2
_NEIGHBOURS = 8  # A cluster shrinks to a few sites in each round, and in the end to one.


class Merger(NamedTuple):
    """A table's sites in groups, and the table that has one site for each group."""

    table: Table
    representatives: Array
    """One site of each group."""
    groups: Array
    """Each site's group."""
    means: "csr_array"
    """(group, site): the weights of the mean over a group's rows."""

    @classmethod
    def of(cls, table: Table, representative_of_site: Array) -> Self:
        from scipy.sparse import csr_array

        representatives, groups = np.unique(representative_of_site, return_inverse=True)
        rows = np.bincount(table.row_sites[table.row_sites >= 0])
        shares = rows / np.bincount(groups, rows)[groups]
        means = csr_array((shares, (groups, np.arange(len(groups)))))
        # Means of differences keep a constant exact, and halves keep them from overflowing.
        halves = table.values / 2
        values = 2 * (halves[representatives] + means @ (halves - halves[representative_of_site]))
        points = _centres(table, representative_of_site, representatives, means)
        row_sites = np.where(table.row_sites >= 0, groups[table.row_sites], -1)
        search = table.space.search(points)
        merged = replace(table, points=points, search=search, values=values, row_sites=row_sites)
        return cls(merged, representatives, groups, means)


def _centres(
    table: Table, representative_of_site: Array, representatives: Array, means: "csr_array"
) -> Array:
    """The middle of each group; or its representative, on a space that has no way to find that."""
    space = table.space
    centres = table.points[representatives]
    if space.has_log_and_exp:
        steps = means @ flat_rows(space.log(table.points[representative_of_site], table.points))
        moved = steps.any(axis=1)
        centres[moved] = space.exp(centres[moved], steps.reshape(centres.shape)[moved])
    return centres


def merge_near_duplicates(table: Table, workers: int) -> Table:
    """The table, with each cluster as one site."""
    representatives = find_clusters(table, workers)
    return table if representatives is None else Merger.of(table, representatives).table


class MergedFit(Fit):
    """Another fit, of the groups. A site that is left out takes its whole group with it.

    If it is to be `exact`, the paper's formula adds what that fit misses at each site. Within a
    group those residuals cancel, so they have no effect at a distance.
    """

    def __init__(
        self, table: Table, representative_of_site: Array, fit: Callable[[Table], Fit], exact: bool
    ) -> None:
        super().__init__(table)
        self._merger = Merger.of(table, representative_of_site)
        self._exact = exact
        self._of_groups = fit(self._merger.table)

    def predict(self, queries: Queries) -> Answer:
        answer = self._ask(self._of_groups.predict, queries)
        if self._needs_residuals(queries):
            residuals, nearest, _ = self._residuals.predict(queries.take(slice(None)))
            answer.values[...] += residuals
            on_site = flat_rows(queries.points == self.table.points[nearest]).all(axis=1)
            answer.values[on_site] = self.table.values[nearest[on_site]]
        return answer

    def gradient(self, queries: Queries) -> Answer:
        answer = self._ask(self._of_groups.gradient, queries)
        if self._needs_residuals(queries):
            answer.values[...] += self._residuals.gradient(queries.take(slice(None))).values
        return answer

    def predict_with_std(self, queries: Queries) -> Answer:
        answer = self._ask(self._of_groups.predict_with_std, queries)
        if self._needs_residuals(queries):
            answer.values[..., 0] = self.predict(queries.take(slice(None))).values
        return answer

    def interval(self, queries: Queries, level: float) -> Answer:
        answer = self._ask(lambda some: self._of_groups.interval(some, level), queries)
        if self._needs_residuals(queries):
            residuals = self._residuals.predict(queries.take(slice(None))).values
            answer.values[...] += residuals[..., None]
        return answer

    def weights(self, queries: Queries, consume: Callable[[Weights], object]) -> Array:
        def matrix_for(some: Queries) -> Matrix:
            weights, nearest = self._merged_weights(some)
            if self._needs_residuals(some):
                plain = matrix_of(self._residuals.weights, some, len(self.table.points)).weights
                weights = weights + plain - plain @ self._weights_at_sites
            return Matrix(weights, nearest)

        return pass_on(matrix_for, queries, consume)

    def _needs_residuals(self, queries: Queries) -> bool:
        return self._exact and queries.skip is None

    def _ask(self, method: Callable[[Queries], Answer], queries: Queries) -> Answer:
        values, group, _ = method(self._for_groups(queries))
        nearest = self._nearest_sites(queries, group)
        values[nearest < 0] = np.nan
        return Answer(values, nearest)

    def _merged_weights(self, queries: Queries) -> Matrix:
        merger = self._merger
        found = matrix_of(
            self._of_groups.weights, self._for_groups(queries), len(merger.representatives)
        )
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
    def _residuals(self) -> Fit:
        at_sites = self._of_groups.predict(Queries(self.table.points, workers=1)).values
        return Voronoi().fit(self.table.with_values(self.table.values - at_sites))

    @cached_property
    def _weights_at_sites(self) -> "csr_array":
        return self._merged_weights(Queries(self.table.points, workers=1)).weights


def fit_without_near_duplicates(table: Table, fit: Callable[[Table], Fit], exact: bool) -> Fit:
    """`fit(table)`, with each cluster as one site."""
    representatives = find_clusters(table, workers=1)
    return fit(table) if representatives is None else MergedFit(table, representatives, fit, exact)


def find_clusters(table: Table, workers: int) -> Array | None:
    """For each site, the site that stands for its cluster; or None if clusters are rare."""
    if len(table.points) < 2 * _FEWEST_CLUSTERS:
        return None
    keys = place_keys(table.points)
    radius = _cluster_radius(table, keys, workers)
    if radius is None:
        return None
    # The very closest sites share a key. Their coordinates then decide which follows which.
    ranks = np.argsort(np.lexsort((*flat_rows(np.real(table.points)).T, keys)))
    representative, search = np.arange(len(keys)), table.search
    left = representative.copy()
    while True:
        rows = np.arange(len(left))
        members, distances = search.closest(rows, _NEIGHBOURS, workers)
        members = np.where(distances <= radius, members, rows[:, None])
        chosen = members[rows, ranks[left[members]].argmin(axis=1)]
        # Only a site that follows no other is followed, so that no chain runs along a track.
        chosen = np.where(chosen[chosen] == chosen, chosen, rows)
        if (chosen == rows).all():
            are_many = len(left) >= _FEWEST_CLUSTERS and len(keys) - len(left) >= _FEWEST_DUPLICATES
            return (
                representative
                if are_many and _differ_by_noise(table, representative, workers)
                else None
            )
        follows = np.arange(len(keys))
        follows[left] = left[chosen]
        representative, left = follows[representative], left[chosen == rows]
        search = table.space.search(table.points[left])


def _differ_by_noise(table: Table, representative: Array, workers: int) -> bool:
    """Whether the values within the clusters show no structure that merging would erase.

    This is von Neumann's ratio: noise differs as much between next neighbours as between any two
    sites of a cluster, and a signal, such as that along a core, differs far less.
    """
    values = table.values / 2 - table.values[0] / 2
    values /= np.maximum(np.abs(values).max(axis=0), np.finfo(float).tiny)  # No square overflows.
    sites = np.flatnonzero(representative != np.arange(len(values)))
    sites = sites[np.argsort(place_keys(table.points[sites]))[:_COMPARED_SITES]]
    neighbours = table.search.closest(sites, 2, workers).members[:, 1]
    between_neighbours = np.mean((values[sites] - values[neighbours]) ** 2, axis=0)
    within_clusters = np.mean((values[sites] - values[representative[sites]]) ** 2, axis=0)
    is_negligible = within_clusters <= _NEGLIGIBLE_VARIANCE * values.var(axis=0)
    return bool((is_negligible | (between_neighbours > _LIKE_NOISE * within_clusters)).all())


def _cluster_radius(table: Table, keys: Array, workers: int) -> float | None:
    """A distance that is wider than a cluster, and much less than that between two."""
    count = min(_PROBES, len(keys))
    probes = np.argpartition(keys, count - 1)[:count]
    largest = min(_LARGEST_CLUSTER, len(keys) // _FEWEST_CLUSTERS)
    distances = table.search.closest(probes, largest + 1, workers).distances
    inside, outside = distances[:, 1:-1], distances[:, 2:]
    sizes = np.arange(2, largest + 1)
    needed = np.where(sizes <= _SMALL_CLUSTER, _JUMP_OF_SMALL, _JUMP_OF_LARGE)
    jumps = (outside / needed > inside) & np.isfinite(outside)
    clustered = np.flatnonzero(jumps.any(axis=1))
    if len(clustered) < _CLUSTERED_SHARE * count:
        return None
    last = (jumps[clustered] * sizes).argmax(axis=1)
    size, gap = np.quantile(inside[clustered, last], 0.9), np.median(outside[clustered, last])
    return float(min(_RADIUS_IN_SIZES * size, _RADIUS_IN_GAPS * gap))
