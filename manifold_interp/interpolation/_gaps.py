"""Columns with missing values: each is fitted as if its missing sites were not there.

Columns that have values at the same sites form a *pattern*, and share a fit. With many patterns,
a local average can still share most of its searches.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._core.arrays import Array, read_only
from .._core.jit import inlined, kernel
from .._core.simd import WIDTH, at, load, splat, store, where
from ..estimators import Answer, Fit, Queries, Table, Weights

_MOST_MISSING = 0.3  # A column that lacks a larger share of the sites would need too many rounds.
_BLOCK = 2 * WIDTH  # So many columns are summed together, in two SIMD vectors.


class Pattern(NamedTuple):
    """The columns that have values at the same sites."""

    columns: Array
    present: Array
    """A mask of those sites."""

    def select(self, table: Table) -> Table:
        """The part of a table that has no gaps in these columns."""
        if len(self.columns) == table.values.shape[1] and self.present.all():
            return table
        points = table.points[self.present]
        search = table.search if self.present.all() else table.space.search(points)
        values = table.values[np.ix_(self.present, self.columns)]
        row_values = table.row_values[:, self.columns]
        row_sites = self._renumber(table.row_sites)
        row_sites[np.isnan(row_values).all(axis=1)] = -1
        return replace(
            table,
            points=points,
            search=search,
            values=values,
            row_sites=row_sites,
            row_values=row_values,
        )

    def take_queries(self, queries: Queries, rows: Array | slice) -> Queries:
        """Some of the queries, with the sites to leave out numbered as in that part."""
        queries = queries.take(rows)
        if queries.skip is None:
            return queries
        return replace(queries, skip=self._renumber(queries.skip))

    def _renumber(self, sites: Array) -> Array:
        """Site numbers among the sites that are present; -1 for the others."""
        among_present = np.cumsum(self.present) - 1
        return np.where(self.present[sites] & (sites >= 0), among_present[sites], -1)


def patterns_of(table: Table, by_row: bool = False) -> list[Pattern]:
    """The table's columns, grouped by their gaps. Those with no value at all are left out.

    With `by_row`, the columns of a group also have the same rows at each site.
    """
    present = ~np.isnan(table.values.T)
    groups = group_by_gaps(~np.isnan(table.row_values.T) if by_row else present)
    patterns = [Pattern(np.array(group), present[group[0]].copy()) for group in groups]
    return [pattern for pattern in patterns if pattern.present.any()]


def group_by_gaps(masks: Array) -> list[list[int]]:
    """The numbers of the columns whose masks (column, site) are equal, in order of appearance."""
    groups: dict[bytes, list[int]] = {}
    for column, bits in enumerate(np.packbits(masks, axis=1)):
        groups.setdefault(bits.tobytes(), []).append(column)
    return list(groups.values())


class SharedSearch:
    """A local average of many patterns, from a few searches for all of them.

    A column that has a value at a query's nearest site has the common weights, and only divides by
    the weight of the sites that it has. The query is then asked again without its nearest site,
    which serves the columns that have a value at the second nearest; and so on, in rounds.
    """

    def __init__(self, fit: Fit, patterns: list[Pattern]) -> None:
        """Only the fit's weights are used, so its values may have gaps."""
        self._fit = fit
        self._patterns = patterns
        values = fit.table.values
        missing = np.isnan(values)
        self._joins_rounds = missing.mean(axis=0) <= _MOST_MISSING
        # Among the columns that join the rounds, site i lacks `columns[start[i]:start[i + 1]]`.
        sites, columns = np.nonzero(missing & self._joins_rounds)
        self._lacking_start = np.searchsorted(sites, np.arange(len(values) + 1))
        self._lacking_columns = columns.copy()
        self._padded = read_only(np.pad(values, ((0, 0), (0, -values.shape[1] % _BLOCK))))

    def predict(self, queries: Queries, fit_of_pattern: Callable[[int], Fit]) -> Answer:
        """The values of every column. What the rounds leave open goes to the pattern's own fit."""
        out = np.empty((len(queries), len(self._joins_rounds)), queries.dtype)
        nearest = self._first_round(queries, out)
        unfinished = self._later_rounds(queries, nearest, out)
        reached = nearest.copy()
        for number, pattern in enumerate(self._patterns):
            column = pattern.columns[0]
            if self._joins_rounds[column]:
                rows = unfinished[np.isnan(out[unfinished, column])]
            else:
                rows = np.flatnonzero(~pattern.present[nearest] & (nearest >= 0))
            if len(rows):
                answer = fit_of_pattern(number).predict(pattern.take_queries(queries, rows))
                out[np.ix_(rows, pattern.columns)] = answer.values
                reached[rows[answer.nearest < 0]] = -1
        return Answer(out, reached)

    def _first_round(self, queries: Queries, out: Array) -> Array:
        """Fill in the columns that each query's nearest site has, and return those sites."""
        nearest = np.full(len(queries), -1)

        def average(weights: Weights) -> None:
            _average_all(_for_kernel(weights), self._padded, np.empty(_BLOCK), nearest, out)

        self._fit.weights(queries, average)
        out[nearest < 0] = np.nan
        return nearest

    def _later_rounds(self, queries: Queries, nearest: Array, out: Array) -> Array:
        """Leave out one more site each time, and return the queries that still lack a column."""
        rows = np.flatnonzero((nearest >= 0) & (np.diff(self._lacking_start)[nearest] > 0))
        left_out = [nearest] if queries.skip is None else [queries.skip, nearest]
        skips = np.column_stack(left_out)[rows]
        while len(rows) and skips.shape[1] <= self._fit.table.search.most_skips:
            again = replace(queries.take(rows), skip=skips if skips.shape[1] > 1 else skips[:, 0])
            next_nearest, is_done = self._round(again, rows, nearest, out)
            rows = rows[~is_done]
            skips = np.column_stack([skips, next_nearest])[~is_done]
        return rows

    def _round(
        self, queries: Queries, rows: Array, first_sites: Array, out: Array
    ) -> tuple[Array, Array]:
        """Fill in what one more search settles. Return its nearest sites, and the rows done."""
        nearest = np.full(len(rows), -1)
        # With no site in reach, the rest stays NaN; but an unlimited search must give a warning.
        is_done = np.full(len(rows), queries.max_distance < np.inf)
        lacking = rows, first_sites, self._lacking_start, self._lacking_columns

        def average(weights: Weights) -> None:
            _average_lacking(_for_kernel(weights), self._padded, lacking, nearest, is_done, out)

        self._fit.weights(queries, average)
        return nearest, is_done


def _for_kernel(weights: Weights) -> tuple[Array, ...]:
    """The weights as one type of tuple, so that a kernel is compiled once."""
    return *(np.asarray(numbers, int) for numbers in weights[:3]), weights.shares


@kernel
def _average_all(
    weights: tuple[Array, Array, Array, Array],
    values: Array,
    block: Array,
    nearest: Array,
    out: Array,
) -> None:
    """Sums run over differences from the nearest value, and so are NaN where that is missing."""
    rows, start, all_sites, all_shares = weights
    for i in range(len(rows)):
        sites = all_sites[start[i] : start[i + 1]]
        shares = all_shares[start[i] : start[i + 1]]
        site = _heaviest_site(sites, shares)
        nearest[rows[i]] = site
        for first in range(0, values.shape[1], _BLOCK):
            low = load(values[site], first)
            high = load(values[site], first + WIDTH)
            low_sum = high_sum = splat(0.0)
            low_total = high_total = splat(0.0)
            for j in range(len(sites)):
                weight = at(shares, j)
                place = at(sites, j) * values.shape[1] + first
                low_step = load(values, place) - low
                high_step = load(values, place + WIDTH) - high
                # A step equals itself unless it is NaN.
                low_sum = where(low_step == low_step, low_sum + low_step * weight, low_sum)
                high_sum = where(high_step == high_step, high_sum + high_step * weight, high_sum)
                low_total = where(low_step == low_step, low_total + weight, low_total)
                high_total = where(high_step == high_step, high_total + weight, high_total)
            store(block, 0, low + low_sum / low_total)
            store(block, WIDTH, high + high_sum / high_total)
            target = out[rows[i], first:]
            for column in range(min(_BLOCK, len(target))):
                target[column] = at(block, column)


@kernel
def _average_lacking(
    weights: tuple[Array, Array, Array, Array],
    values: Array,
    lacking: tuple[Array, Array, Array, Array],
    nearest: Array,
    is_done: Array,
    out: Array,
) -> None:
    """The same sum, for the few columns that each query still lacks."""
    rows, start, all_sites, all_shares = weights
    queries, first_sites, lacking_start, lacking_columns = lacking
    for i in range(len(rows)):
        sites = all_sites[start[i] : start[i + 1]]
        shares = all_shares[start[i] : start[i + 1]]
        site = _heaviest_site(sites, shares)
        query = queries[rows[i]]
        first_site = first_sites[query]
        done = True
        for column in lacking_columns[lacking_start[first_site] : lacking_start[first_site + 1]]:
            if not np.isnan(out[query, column]):
                continue
            base = values[site, column]
            if np.isnan(base):
                done = False
                continue
            rise = total = 0.0
            for j in range(len(sites)):
                step = at(values, at(sites, j) * values.shape[1] + column) - base
                if not np.isnan(step):
                    rise += at(shares, j) * step
                    total += at(shares, j)
            out[query, column] = base + rise / total
        nearest[rows[i]] = site
        is_done[rows[i]] = done


@inlined
def _heaviest_site(sites: Array, shares: Array) -> int:
    best = 0.0
    site = 0
    for j in range(len(sites)):
        if at(shares, j) > best:
            best = at(shares, j)
            site = at(sites, j)
    return site
