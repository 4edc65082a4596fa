"""The caller's rows, and the distinct sites that they come down to."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Array, Growing, flat_rows
from ..estimators import Estimator, Table
from ..manifolds import CheckedManifold, Manifold, along_one_axis, is_single_precision
from ..search import Request, Search
from ._duplicates import first_twin
from .kinds import Kind, as_values, kind_of

_LARGEST_EXPONENT = 200  # of 2. Within it, there is room for squares and for steep gradients.


class Rows(NamedTuple):
    """Samples as the caller gave them, but along one axis and with their values as columns.

    Rows at the same place share a site. Sites are numbered in the order in which they appear, and
    a row with no value at all has the site -1.
    """

    points: Array
    values: Array
    sites: Array


class Rules(NamedTuple):
    """What is refused, in place of being tidied."""

    refuse_duplicates: bool = False
    refuse_missing: bool = False
    keep_type: bool = False
    """Whether integers and text are labels."""


@dataclass(frozen=True)
class Samples:
    """An immutable set of samples. Adding makes another, so a running call is never disturbed."""

    space: CheckedManifold
    kind: Kind
    row_points: Growing
    row_values: Growing
    row_sites: Growing
    site_rows: Growing
    """The first row of each site."""
    site_points: Growing
    site_values: Growing
    search: Search
    has_gaps: bool
    """Whether some site may lack a value in some column."""
    largest: Array
    """The greatest magnitude in each column."""

    @classmethod
    def read(
        cls,
        manifold: Manifold,
        points: ArrayLike,
        values: ArrayLike,
        codomain: Manifold | None,
        rules: Rules,
        vectors: bool = False,
    ) -> "Samples":
        """Check and tidy what a caller passed."""
        checked, leading = _checked_points(manifold, points)
        if not len(checked):
            raise ValueError("points is empty; at least one sample is needed")
        space = CheckedManifold(manifold, checked)
        array = as_values(values, codomain, rules.keep_type and not vectors)
        kind = kind_of(array, leading, codomain, space if vectors else None)
        columns = kind.to_columns(array, checked, rules.refuse_missing)
        sites = _assign_sites(space, checked, columns, is_single_precision(points), None)
        if rules.refuse_duplicates:
            _refuse_duplicates(sites)
        return cls.of_rows(space, kind, Rows(checked, columns, sites))

    @classmethod
    def of_rows(cls, space: CheckedManifold, kind: Kind, rows: Rows) -> "Samples":
        """From rows that have been checked before."""
        first = _first_rows(rows.sites, 0)
        if not len(first):
            raise ValueError("values are all missing (NaN or masked); at least one is needed")
        site_points, site_values = rows.points, rows.values
        if len(first) < len(rows.points):
            site_points, site_values = rows.points[first], _merged(kind, rows.values, rows.sites)
        return cls(
            space,
            kind,
            row_points=Growing(rows.points),
            row_values=Growing(rows.values),
            row_sites=Growing(rows.sites),
            site_rows=Growing(first),
            site_points=Growing(site_points),
            site_values=Growing(site_values),
            search=space.search(site_points),
            has_gaps=bool(np.isnan(site_values).any()),
            largest=_largest(rows.values),
        )

    @property
    def rows(self) -> Rows:
        """All that is needed to build these samples again."""
        return Rows(self.row_points.array, self.row_values.array, self.row_sites.array)

    @cached_property
    def table(self) -> Table:
        """The sites and their values, which may have gaps."""
        points, values, rows = self.site_points.array, self.site_values.array, self.rows
        return Table(self.space, points, self.search, values, rows.sites, rows.values)

    def units_for(self, estimator: Estimator) -> Array | None:
        """Powers of two to divide the columns by, if sums or squares might leave the floats."""
        exponents = np.frexp(self.largest)[1]
        is_extreme = np.abs(exponents) > _LARGEST_EXPONENT
        if not (is_extreme.any() and estimator.is_scale_free) or self.kind.why_not_linear:
            return None
        return np.ldexp(1.0, np.where(is_extreme, exponents - 1, 0))

    def table_for(self, estimator: Estimator) -> Table:
        """The table, in those units."""
        table, units = self.table, self.units_for(estimator)
        if units is None:
            return table
        return replace(table, values=table.values / units, row_values=table.row_values / units)

    def extended(self, points: ArrayLike, values: ArrayLike, rules: Rules) -> "Samples":
        """These samples and more, in time that depends on the new ones alone."""
        checked, _ = _checked_points(self.space.manifold, points)
        array = as_values(values, self.kind.codomain, rules.keep_type)
        columns = self.kind.to_columns(array, checked, rules.refuse_missing)
        sites = _assign_sites(self.space, checked, columns, is_single_precision(points), self)
        first = _first_rows(sites, len(self.site_rows.array))
        has_duplicates = np.count_nonzero(sites >= 0) > len(first)
        if has_duplicates and rules.refuse_duplicates:
            _refuse_duplicates(np.concatenate([self.row_sites.array, sites]))

        row_values, row_sites = self.row_values.extended(columns), self.row_sites.extended(sites)
        site_points = self.site_points.extended(checked[first])
        site_values = self.site_values.extended(columns[first])
        changed = columns[first]
        if has_duplicates:
            touched = np.unique(sites[sites >= 0])
            rows = np.flatnonzero(np.isin(row_sites.array, touched))
            changed = _merged(self.kind, row_values.array[rows], row_sites.array[rows])
            site_values = Growing(site_values.array.copy())
            site_values.array[touched] = changed
        return Samples(
            self.space,
            self.kind,
            row_points=self.row_points.extended(checked),
            row_values=row_values,
            row_sites=row_sites,
            site_rows=self.site_rows.extended(first + len(self.row_sites.array)),
            site_points=site_points,
            site_values=site_values,
            search=self.search.extended(site_points.array) if len(first) else self.search,
            has_gaps=self.has_gaps or bool(np.isnan(changed).any()),
            largest=np.maximum(self.largest, _largest(columns)),
        )


def distinct_samples(manifold: Manifold, points: ArrayLike, values: ArrayLike) -> Table:
    """Samples checked and merged into sites, as an interpolator would have them."""
    return Samples.read(manifold, points, values, None, Rules()).table


def _checked_points(manifold: Manifold, given: ArrayLike) -> tuple[Array, tuple[int, ...]]:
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
    """The site of each new row."""
    sites = np.full(len(points), -1)
    rows = np.flatnonzero(~np.isnan(columns).all(axis=1))
    if not len(rows):
        return sites
    resolution = space.resolution(points, single_precision)
    known = 0
    if earlier is not None:
        known = len(earlier.site_rows.array)
        site, distance = earlier.search.nearest(Request(points[rows], workers=1))
        equal = flat_rows(points[rows] == earlier.site_points.array[site]).all(axis=1)
        seen = equal | (distance <= resolution[rows])
        sites[rows[seen]] = site[seen]
        rows = rows[~seen]
    twin = first_twin(space, points.take(rows, axis=0), resolution[rows])
    is_first = twin == np.arange(len(rows))
    sites[rows] = known + np.cumsum(is_first)[twin] - 1
    return sites


def _refuse_duplicates(sites: Array, most_listed: int = 10) -> None:
    """Raise if rows share a site, and say which."""

    def listed(items: list[str], total: int, separator: str) -> str:
        return separator.join([*items, "..."] if total > most_listed else items)

    repeated = np.flatnonzero(np.bincount(sites[sites >= 0]) > 1)
    if len(repeated):
        groups = [np.flatnonzero(sites == site) for site in repeated[:most_listed]]
        rows = [listed([str(row) for row in g[:most_listed]], len(g), ", ") for g in groups]
        raise ValueError(
            f"points has duplicates at {len(repeated)} site(s): rows "
            f"{listed(rows, len(repeated), '; ')}. Remove them, or use duplicates='mean'"
        )


def _largest(columns: Array) -> Array:
    return np.fmax(np.fmax.reduce(columns, initial=0), -np.fmin.reduce(columns, initial=0))


def _first_rows(sites: Array, known: int) -> Array:
    """The rows at which the sites from `known` on first appear."""
    highest_so_far = np.maximum.accumulate(np.concatenate([[known - 1], sites]))
    return np.flatnonzero(highest_so_far[1:] > highest_so_far[:-1])


def _merged(kind: Kind, columns: Array, sites: Array) -> Array:
    """One row for each site that occurs, in the order of the sites."""
    by_site = np.argsort(sites, kind="stable")
    rows = by_site[np.count_nonzero(sites < 0) :]
    first = np.flatnonzero(np.diff(sites[rows], prepend=-1))
    return kind.merge(columns[rows], np.append(first, len(rows)))
