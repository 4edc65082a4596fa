"""Checking the caller's samples, and merging their duplicates.

A *row* is a sample as the caller gave it. A *site* is a distinct place, where one or more rows lie.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Array, Growing, flat_rows
from .._core.threads import blocks
from ..estimators import Table
from ..manifolds import ROUND_OFF, CheckedManifold, Manifold, along_one_axis, is_single_precision
from ..search import NUMBERS_PER_CALL, Request, Search
from ._degrees import refuse_degrees
from .kinds import Kind, as_values, kind_of

_MOST_LISTED = 10  # An error lists no more sites than this, and no more rows of each.
_PIVOT_WEIGHTS = (0.43, 0.31, 0.26)  # They are unequal, so that a grid's symmetries cause no ties.
_NUMBERS_PER_CALL = NUMBERS_PER_CALL // 8  # With so few, a distance's arrays stay in cache.


class Rows(NamedTuple):
    """Samples as the caller gave them, but along one axis and with their values as columns.

    Sites are numbered in the order in which they appear. A row with no value has the site -1.
    """

    points: Array
    values: Array
    sites: Array


class Policies(NamedTuple):
    """What is accepted. The first two are the interpolators' options of those names."""

    duplicates: str = "mean"
    """It is "median" in place of "mean" if the estimator takes medians."""
    nan_policy: str = "omit"
    allow_labels: bool = False
    """Whether integers and text are labels."""


@dataclass(frozen=True)
class Samples:
    """An immutable set of samples. Adding makes another, so a running call is never disturbed."""

    space: CheckedManifold
    kind: Kind
    policies: Policies
    row_points: Growing
    row_values: Growing
    row_sites: Growing
    site_rows: Growing
    """The first row of each site."""
    site_points: Growing
    site_values: Growing
    search: Search
    may_have_gaps: bool
    """False if every site is known to have a value in every column."""
    largest: Array
    """The greatest magnitude in each column."""

    @classmethod
    def read(
        cls,
        manifold: Manifold,
        points: ArrayLike,
        values: ArrayLike,
        policies: Policies,
        codomain: Manifold | None = None,
        vectors: bool = False,
    ) -> "Samples":
        """Check what a caller passed, turn the values into columns, and find the sites."""
        checked, leading = _check_points(manifold, points)
        if not len(checked):
            raise ValueError("points is empty; at least one sample is needed")
        space = CheckedManifold(manifold, checked)
        array = as_values(values, codomain, policies.allow_labels and not vectors)
        kind = kind_of(array, leading, codomain, space if vectors else None)
        columns = kind.to_columns(array, checked, policies.nan_policy == "raise")
        refuse_degrees(manifold, checked, codomain, columns)
        sites = _assign_sites(space, checked, columns, is_single_precision(points), None)
        if policies.duplicates == "raise":
            _refuse_duplicates(sites)
        return cls.of_rows(space, kind, policies, Rows(checked, columns, sites))

    @classmethod
    def of_rows(
        cls, space: CheckedManifold, kind: Kind, policies: Policies, rows: Rows
    ) -> "Samples":
        """Merge rows that have been checked, and index their sites."""
        first = _first_rows(rows.sites, 0)
        if not len(first):
            raise ValueError("values are all missing (NaN or masked); at least one is needed")
        site_points, site_values = rows.points, rows.values
        if len(first) < len(rows.points):
            site_points = rows.points[first]
            site_values = _merge_rows(kind, policies, rows.values, rows.sites)
        return cls(
            space,
            kind,
            policies,
            row_points=Growing(rows.points),
            row_values=Growing(rows.values),
            row_sites=Growing(rows.sites),
            site_rows=Growing(first),
            site_points=Growing(site_points),
            site_values=Growing(site_values),
            search=space.search(site_points),
            may_have_gaps=bool(np.isnan(site_values).any()),
            largest=_largest_magnitudes(rows.values),
        )

    @property
    def rows(self) -> Rows:
        """All that is needed to build these samples again."""
        return Rows(self.row_points.array, self.row_values.array, self.row_sites.array)

    @cached_property
    def table(self) -> Table:
        """The sites and their values, which may have gaps."""
        rows = self.rows
        points, values = self.site_points.array, self.site_values.array
        return Table(self.space, points, self.search, values, rows.sites, rows.values)

    def extended(self, points: ArrayLike, values: ArrayLike) -> "Samples":
        """These samples and more. Without duplicates, the time depends on the new ones alone."""
        policies = self.policies
        checked, _ = _check_points(self.space.manifold, points)
        array = as_values(values, self.kind.codomain, policies.allow_labels)
        columns = self.kind.to_columns(array, checked, policies.nan_policy == "raise")
        sites = _assign_sites(self.space, checked, columns, is_single_precision(points), self)
        first = _first_rows(sites, len(self.site_rows.array))
        has_duplicates = np.count_nonzero(sites >= 0) > len(first)
        if has_duplicates and policies.duplicates == "raise":
            _refuse_duplicates(np.concatenate([self.row_sites.array, sites]))

        row_values = self.row_values.extended(columns)
        row_sites = self.row_sites.extended(sites)
        new_values = columns[first]
        site_points = self.site_points.extended(checked[first])
        site_values = self.site_values.extended(new_values)
        if has_duplicates:
            changed = np.unique(sites[sites >= 0])
            rows = np.flatnonzero(np.isin(row_sites.array, changed))
            new_values = _merge_rows(
                self.kind, policies, row_values.array[rows], row_sites.array[rows]
            )
            site_values = Growing(site_values.array.copy())
            site_values.array[changed] = new_values
        return Samples(
            self.space,
            self.kind,
            policies,
            row_points=self.row_points.extended(checked),
            row_values=row_values,
            row_sites=row_sites,
            site_rows=self.site_rows.extended(first + len(self.row_sites.array)),
            site_points=site_points,
            site_values=site_values,
            search=self.search.extended(site_points.array) if len(first) else self.search,
            may_have_gaps=self.may_have_gaps or bool(np.isnan(new_values).any()),
            largest=np.maximum(self.largest, _largest_magnitudes(columns)),
        )


def distinct_samples(manifold: Manifold, points: ArrayLike, values: ArrayLike) -> Table:
    """Samples checked and merged into sites, as an interpolator would have them."""
    return Samples.read(manifold, points, values, Policies()).table


def _check_points(manifold: Manifold, given: ArrayLike) -> tuple[Array, tuple[int, ...]]:
    """A copy of the points along one axis, and the leading shape that they came in."""
    points, leading = along_one_axis(manifold, manifold.as_points(given, "points"))
    if np.isnan(points).any():
        rows = np.flatnonzero(np.isnan(flat_rows(points)).any(axis=1))
        raise ValueError(
            f"points has NaN or masked coordinates in {len(rows)} row(s), first in row "
            f"{rows[0]}; remove those rows from points and values"
        )
    return points.copy(), leading


def _assign_sites(
    space: CheckedManifold,
    points: Array,
    columns: Array,
    single_precision: bool,
    earlier: Samples | None,
) -> Array:
    """The site of each new row: one of the earlier samples' sites, or a new one."""
    sites = np.full(len(points), -1)
    rows = np.flatnonzero(~np.isnan(columns).all(axis=1))
    if not len(rows):
        return sites
    resolution = space.resolution(points, single_precision)
    first_new_site = 0
    if earlier is not None:
        first_new_site = len(earlier.site_rows.array)
        nearest, distance = earlier.search.nearest(Request(points[rows], workers=1))
        is_equal = flat_rows(points[rows] == earlier.site_points.array[nearest]).all(axis=1)
        is_known = is_equal | (distance <= resolution[rows])
        sites[rows[is_known]] = nearest[is_known]
        rows = rows[~is_known]
    first = _first_occurrences(space, points.take(rows, axis=0), resolution[rows])
    is_first = first == np.arange(len(rows))
    sites[rows] = first_new_site + np.cumsum(is_first)[first] - 1
    return sites


def _refuse_duplicates(sites: Array) -> None:
    """Raise if rows share a site, and say which."""

    def join(items: list[str], total: int, separator: str) -> str:
        return separator.join([*items, "..."] if total > _MOST_LISTED else items)

    repeated = np.flatnonzero(np.bincount(sites[sites >= 0]) > 1)
    if len(repeated):
        groups = [np.flatnonzero(sites == site) for site in repeated[:_MOST_LISTED]]
        rows = [join([str(row) for row in g[:_MOST_LISTED]], len(g), ", ") for g in groups]
        raise ValueError(
            f"points has duplicates at {len(repeated)} site(s): rows "
            f"{join(rows, len(repeated), '; ')}. Remove them, or use duplicates='mean'"
        )


def _largest_magnitudes(columns: Array) -> Array:
    return np.fmax(np.fmax.reduce(columns, initial=0), -np.fmin.reduce(columns, initial=0))


def _first_rows(sites: Array, first_site: int) -> Array:
    """The rows at which the sites from `first_site` on first appear."""
    highest_so_far = np.maximum.accumulate(np.concatenate([[first_site - 1], sites]))
    return np.flatnonzero(highest_so_far[1:] > highest_so_far[:-1])


def _merge_rows(kind: Kind, policies: Policies, columns: Array, sites: Array) -> Array:
    """One row for each site that occurs, in the order of the sites."""
    by_site = np.argsort(sites, kind="stable")
    rows = by_site[np.count_nonzero(sites < 0) :]
    first = np.flatnonzero(np.diff(sites[rows], prepend=-1))
    merge = kind.merge_by_median if policies.duplicates == "median" else kind.merge
    return merge(columns[rows], np.append(first, len(rows)))


# Finding points that are equal up to round-off, from distances alone.
#
# Duplicates are equally far from any third point. So sorting by the distance to a few pivots brings
# them together, and only neighbours in that order need comparing.


class _Candidates(NamedTuple):
    """The points that may have a duplicate, sorted by a key that duplicates share."""

    rows: Array
    key: Array
    limit: Array
    """The largest key that a duplicate could have."""

    def select(self, chosen: Array) -> "_Candidates":
        return _Candidates(self.rows[chosen], self.key[chosen], self.limit[chosen])


def _first_occurrences(space: CheckedManifold, points: Array, resolution: Array) -> Array:
    """For each point, the index of the first that is the same place: usually its own."""
    first = np.arange(len(points))
    if len(points) < 2:
        return first

    def distance(a: Array, b: Array) -> Array:
        parts = blocks(len(a), _NUMBERS_PER_CALL // points[0].size)
        found = [space.separation(points[a[part]], points[b[part]]) for part in parts]
        return np.concatenate([np.empty(0), *found])

    def are_same(a: Array, b: Array) -> Array:
        is_equal = flat_rows(points[a] == points[b]).all(axis=1)
        return is_equal | (distance(a, b) <= np.maximum(resolution[a], resolution[b]))

    candidates = _find_candidates(distance, resolution)
    if not len(candidates.rows):
        return first
    # Runs of duplicates collapse first, so that many copies of one point cost linear time.
    starts_run = np.append(True, ~are_same(candidates.rows[1:], candidates.rows[:-1]))
    runs = candidates.select(starts_run)
    group = _group_duplicates(runs, are_same)[np.cumsum(starts_run) - 1]
    lowest = np.full(len(runs.rows), len(points))
    np.minimum.at(lowest, group, candidates.rows)
    first[candidates.rows] = lowest[group]
    return first


def _find_candidates(distance: Callable[[Array, Array], Array], resolution: Array) -> _Candidates:
    """Add one pivot's distance to the key at a time, and drop the points that then stand alone."""
    count = len(resolution)
    found = _Candidates(np.arange(count), np.zeros(count), np.zeros(count))
    pivots = np.random.default_rng(0).integers(count, size=len(_PIVOT_WEIGHTS))
    for pivot, weight in zip(pivots, _PIVOT_WEIGHTS):
        to_pivot = distance(found.rows, np.full(len(found.rows), pivot))
        key = found.key + weight * np.nan_to_num(to_pivot, posinf=0)
        order = np.argsort(key)
        rows, key = found.rows[order], key[order]
        limit = key * (1 + ROUND_OFF) + 2 * resolution[rows]
        is_near_next = key[1:] <= limit[:-1]
        has_neighbour = np.append(is_near_next, False) | np.append(False, is_near_next)
        found = _Candidates(rows, key, limit).select(has_neighbour)
        if not len(found.rows):
            break
    return found


def _group_duplicates(candidates: _Candidates, are_same: Callable[[Array, Array], Array]) -> Array:
    """A number for each candidate, which it shares with those that a chain of duplicates joins."""
    rows, key, limit = candidates
    count = len(rows)
    links = [np.empty((2, 0), int)]
    active = np.arange(count)
    for offset in range(1, count):
        active = active[active + offset < count]
        active = active[key[active + offset] <= limit[active]]
        if not len(active):
            break
        linked = active[are_same(rows[active], rows[active + offset])]
        links.append(np.stack([linked, linked + offset]))
    starts, ends = np.hstack(links)
    if not len(starts):
        return np.arange(count)
    from scipy.sparse import coo_array, csgraph

    graph = coo_array((np.ones(len(starts)), (starts, ends)), shape=(count, count))
    return csgraph.connected_components(graph, directed=False)[1]
