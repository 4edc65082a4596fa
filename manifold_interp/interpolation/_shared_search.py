"""Many columns with gaps of their own, from a few searches for all of them.

Under a local average, a column that has a value at a query's nearest site has the common weights,
and only divides by the weight of the sites that it has. The query is then asked again without its
nearest site, which serves the columns that have a value at the second nearest; and so on.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._core.arrays import Array, read_only
from .._core.jit import inlined, kernel
from .._core.simd import WIDTH, at, load, splat, store, where
from ..estimators import Fit, Queries, Weights

_MOST_MISSING = 0.3  # A column that lacks more of the sites would need too many rounds.
_RUN = 2 * WIDTH  # Columns that are summed together


class SharedAnswer(NamedTuple):
    values: Array
    """(query, column). NaN where a column still needs a search of its own sites."""
    nearest: Array
    unfinished: Array
    """The queries that may still lack a column that `is_served`."""


class SharedSearch:
    """The fit lends only its weights, so its own values may have gaps.

    Attributes:
        is_served: For each column, whether it takes part in the later rounds.
    """

    def __init__(self, fit: Fit) -> None:
        self._fit, values = fit, fit.table.values
        missing = np.isnan(values)
        self.is_served = missing.mean(axis=0) <= _MOST_MISSING
        sites, columns = np.nonzero(missing & self.is_served)
        self._lacking = np.searchsorted(sites, np.arange(len(values) + 1)), columns.copy()
        self._padded = read_only(np.pad(values, ((0, 0), (0, -values.shape[1] % _RUN))))

    def predict(self, queries: Queries) -> SharedAnswer:
        """As many of the values as the rounds settle."""
        out = np.empty((len(queries), len(self.is_served)), queries.dtype)
        nearest = np.full(len(queries), -1)

        def average(weights: Weights) -> None:
            _all_columns(_plain(weights), self._padded, np.empty(_RUN), nearest, out)

        self._fit.weights(queries, average)
        out[nearest < 0] = np.nan
        rows = np.flatnonzero((nearest >= 0) & (np.diff(self._lacking[0])[nearest] > 0))
        skips = np.column_stack([nearest] if queries.skip is None else [queries.skip, nearest])[
            rows
        ]
        while len(rows) and skips.shape[1] <= self._fit.table.search.most_skips:
            again = replace(queries.take(rows), skip=skips if skips.shape[1] > 1 else skips[:, 0])
            next_nearest, is_done = self._round(again, rows, nearest, out)
            rows, skips = rows[~is_done], np.column_stack([skips, next_nearest])[~is_done]
        return SharedAnswer(out, nearest, rows)

    def _round(
        self, queries: Queries, rows: Array, first: Array, out: Array
    ) -> tuple[Array, Array]:
        """Fill in what one more search settles. Gives its nearest sites, and the rows done."""
        nearest = np.full(len(rows), -1)
        # With no site in reach, the rest stays NaN; but an unlimited search must give a warning.
        is_done = np.full(len(rows), queries.max_distance < np.inf)

        def average(weights: Weights) -> None:
            asked = rows, first, *self._lacking
            _lacking_columns(_plain(weights), self._padded, asked, nearest, is_done, out)

        self._fit.weights(queries, average)
        return nearest, is_done


def _plain(weights: Weights) -> tuple[Array, ...]:
    """As one type of tuple, so that a kernel is compiled once."""
    return *(np.asarray(numbers, int) for numbers in weights[:3]), weights.shares


@inlined
def _heaviest(sites: Array, shares: Array) -> int:
    best, site = 0.0, 0
    for j in range(len(sites)):
        if at(shares, j) > best:
            best, site = at(shares, j), at(sites, j)
    return site


@kernel
def _all_columns(
    weights: tuple[Array, Array, Array, Array],
    values: Array,
    run: Array,
    nearest: Array,
    out: Array,
) -> None:
    """Sums run over differences from the nearest value, and so are NaN where that is missing."""
    rows, start, all_sites, all_shares = weights
    for i in range(len(rows)):
        sites, shares = all_sites[start[i] : start[i + 1]], all_shares[start[i] : start[i + 1]]
        nearest[rows[i]] = site = _heaviest(sites, shares)
        for first in range(0, values.shape[1], _RUN):
            low, high = load(values[site], first), load(values[site], first + WIDTH)
            low_sum, high_sum, low_total, high_total = (
                splat(0.0),
                splat(0.0),
                splat(0.0),
                splat(0.0),
            )
            for j in range(len(sites)):
                weight, place = at(shares, j), at(sites, j) * values.shape[1] + first
                low_step, high_step = load(values, place) - low, load(values, place + WIDTH) - high
                low_sum = where(low_step == low_step, low_sum + low_step * weight, low_sum)
                high_sum = where(high_step == high_step, high_sum + high_step * weight, high_sum)
                low_total = where(low_step == low_step, low_total + weight, low_total)
                high_total = where(high_step == high_step, high_total + weight, high_total)
            store(run, 0, low + low_sum / low_total)
            store(run, WIDTH, high + high_sum / high_total)
            target = out[rows[i], first:]
            for column in range(min(_RUN, len(target))):
                target[column] = at(run, column)


@kernel
def _lacking_columns(
    weights: tuple[Array, Array, Array, Array],
    values: Array,
    asked: tuple[Array, Array, Array, Array],
    nearest: Array,
    is_done: Array,
    out: Array,
) -> None:
    """The same sum, for the few columns that each query still lacks."""
    rows, start, all_sites, all_shares = weights
    queries, first_sites, lacking_start, lacking = asked
    for i in range(len(rows)):
        sites, shares = all_sites[start[i] : start[i + 1]], all_shares[start[i] : start[i + 1]]
        query, site, done = queries[rows[i]], _heaviest(sites, shares), True
        first_site = first_sites[query]
        for column in lacking[lacking_start[first_site] : lacking_start[first_site + 1]]:
            if not np.isnan(out[query, column]):
                continue
            base, rise, total = values[site, column], 0.0, 0.0
            if np.isnan(base):
                done = False
                continue
            for j in range(len(sites)):
                step = at(values, at(sites, j) * values.shape[1] + column) - base
                if not np.isnan(step):
                    rise, total = rise + at(shares, j) * step, total + at(shares, j)
            out[query, column] = base + rise / total
        nearest[rows[i]], is_done[rows[i]] = site, done
