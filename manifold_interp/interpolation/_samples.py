"""The caller's rows, and the distinct sites that they come down to."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._core.arrays import Array
from .._core.growing import Growing
from .._core.threads import run_streams
from .._core.warnings import warn
from ..manifolds._base import Manifold
from ..search._base import Batch, Request, Search
from ._duplicates import first_twin
from ._frechet import frechet_means


@dataclass(frozen=True)
class Samples:
    """An immutable set of samples. Adding makes another, so a running call is never disturbed.

    Rows at the same place share a site, whose value is their mean. A row with no value at all
    has the site -1.
    """

    manifold: Manifold
    codomain: Manifold | None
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

    @classmethod
    def build(
        cls,
        manifold: Manifold,
        codomain: Manifold | None,
        points: Array,
        values: Array,
        sites: Array,
    ) -> "Samples":
        """From rows and their sites, as `assign_sites` numbers them."""
        first = _first_rows(sites, 0)
        if not len(first):
            raise ValueError("values are all missing (NaN or masked); at least one is needed")
        if len(first) == len(points):
            site_points, site_values = points, values
        else:
            site_points, site_values = points[first], _site_means(values, sites, codomain)
        columns = (points, values, sites, first, site_points, site_values)
        search, has_gaps = manifold._search(site_points), bool(np.isnan(site_values).any())
        return cls(manifold, codomain, *map(Growing, columns), search, has_gaps)  # type: ignore[arg-type, call-arg]

    def extended(self, points: Array, values: Array, sites: Array) -> "Samples":
        """These samples and more rows, in time that depends on the new rows alone."""
        known = len(self.site_rows.array)
        first = _first_rows(sites, known)
        row_values, row_sites = self.row_values.extended(values), self.row_sites.extended(sites)
        site_points = self.site_points.extended(points[first])
        site_values = self.site_values.extended(values[first])
        new_gaps = np.isnan(values[first]).any()
        if np.count_nonzero(sites >= 0) > len(first):
            touched = np.unique(sites[sites >= 0])
            rows = np.flatnonzero(np.isin(row_sites.array, touched))
            site_values = Growing(site_values.array.copy())
            site_values.array[touched] = _site_means(
                row_values.array[rows], row_sites.array[rows], self.codomain
            )
            new_gaps = np.isnan(site_values.array[touched]).any()
        return Samples(
            self.manifold,
            self.codomain,
            self.row_points.extended(points),
            row_values,
            row_sites,
            self.site_rows.extended(first + len(self.row_sites.array)),
            site_points,
            site_values,
            self.search.extended(site_points.array) if len(first) else self.search,
            self.has_gaps or bool(new_gaps),
        )

    def nearest(self, request: Request) -> tuple[Array, Array]:
        """Each query's nearest site and the distance to it."""
        return nearest_sites(self.search, request)

    @cached_property
    def patterns(self) -> list[tuple[Array, Array]]:
        """Columns grouped by the sites that they have values at: (columns, mask of sites)."""
        present = ~np.isnan(self.site_values.array.T)
        groups: dict[bytes, list[int]] = {}
        for column, bits in enumerate(np.packbits(present, axis=1)):
            groups.setdefault(bits.tobytes(), []).append(column)
        return [(np.array(columns), present[columns[0]].copy()) for columns in groups.values()]


def nearest_sites(search: Search, request: Request) -> tuple[Array, Array]:
    """Each query's nearest site and the distance to it; -1 and NaN if there is none."""
    site, eps = np.full(len(request.queries), -1), np.full(len(request.queries), np.nan)

    def record(batch: Batch) -> None:
        site[batch.rows], eps[batch.rows] = batch.nearest, batch.eps

    run_streams(search.streams(request), record, request.workers)
    return site, eps


def assign_sites(
    manifold: Manifold, points: Array, values: Array, resolution: Array, earlier: Samples | None
) -> Array:
    """The site of each new row. New sites are numbered in the order in which they appear."""
    sites = np.full(len(points), -1)
    rows = np.flatnonzero(~np.isnan(values).all(axis=1))
    known = 0
    if earlier is not None and len(rows):
        known = len(earlier.site_rows.array)
        site, eps = earlier.nearest(Request(points[rows], workers=1))
        seen = (eps <= resolution[rows]) | _equal(points[rows], earlier.site_points.array[site])
        sites[rows[seen]] = site[seen]
        rows = rows[~seen]
    twin = first_twin(manifold, points.take(rows, axis=0), resolution[rows])
    sites[rows] = known - 1 + np.cumsum(twin == np.arange(len(rows)))[twin]
    return sites


def refuse_duplicates(sites: Array) -> None:
    """Raise if rows share a site, and say which."""
    repeated = np.flatnonzero(np.bincount(sites[sites >= 0]) > 1)
    if len(repeated):
        groups = [np.flatnonzero(sites == site) for site in repeated[:10]]
        listed = "; ".join(", ".join(map(str, g[:10])) + ", ..." * (len(g) > 10) for g in groups)
        raise ValueError(
            f"points has duplicates at {len(repeated)} site(s): rows {listed}"
            f"{'; ...' * (len(repeated) > 10)}. Remove them, or use duplicates='mean'"
        )


def _equal(a: Array, b: Array) -> Array:
    return np.all(a == b, axis=tuple(range(1, a.ndim)))


def _first_rows(sites: Array, known: int) -> Array:
    """The rows at which the sites from `known` on first appear."""
    highest = np.maximum.accumulate(np.concatenate([[known - 1], sites]))
    return np.flatnonzero(highest[1:] > highest[:-1])


def _site_means(values: Array, sites: Array, codomain: Manifold | None) -> Array:
    """For each site that occurs, in order, the mean of its rows' values that are not missing."""
    rows = np.argsort(sites, kind="stable")[np.count_nonzero(sites < 0) :]
    start = np.flatnonzero(np.diff(sites[rows], prepend=-1))
    values = values[rows]
    present = ~np.isnan(values)
    counts = np.add.reduceat(present, start, axis=0, dtype=np.int32)
    if codomain is not None:
        means = frechet_means(codomain, values, np.ones(len(values)), np.append(start, len(values)))
        if lost := np.count_nonzero((np.isnan(means) & (counts > 0)).any(axis=1)):
            warn(f"the repeated values at {lost:,} site(s) have no unique mean, and are left out")
        return means
    totals = np.add.reduceat(np.where(present, values, 0), start, axis=0)
    low, high = np.fmin.reduceat(values, start, axis=0), np.fmax.reduceat(values, start, axis=0)
    return np.clip(totals / np.maximum(counts, 1), low, high)  # Exact for copies; NaN for none.
