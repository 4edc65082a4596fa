"""Keeping a wild value, such as a 9999 among temperatures, to its own neighbourhood.

Kriging would spread it over the mean, the variance and every query that has it for a neighbour. So
kriging gets its neighbours' median instead, and the paper's formula, whose weights die out within a
few spacings, adds the excess. Nothing is dropped.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from .._core.arrays import Array
from .._core.messages import warn
from ._base import Answer, Fit, Queries, Table, Weights
from .voronoi import Voronoi

_FEWEST_SITES = 12
_TRIMMED = 0.01  # The usual range leaves out this share at each end, and at least one value.
# A wild value lies this many usual ranges outside that range, and as many times their own range
# from its neighbours. The top of a narrow peak passes the first test, but not the second.
_WILD = 2
_NEIGHBOURS = 8


def tamed(table: Table) -> Table:
    """The table with each wild value replaced; the very same table if it has none."""
    count = len(table.points)
    if count < _FEWEST_SITES:
        return table
    values = table.values / 8  # Then no sum of ranges overflows.
    trim = math.ceil(_TRIMMED * count)
    low, high = np.partition(values, [trim, -1 - trim], axis=0)[[trim, -1 - trim]]
    margin = _WILD * (high - low)
    site, column = np.nonzero(((values < low - margin) | (values > high + margin)) & (margin > 0))
    if not len(site):
        return table
    sites, which = np.unique(site, return_inverse=True)
    members = table.search.closest(sites, _NEIGHBOURS + 1, workers=1).members[which, 1:]
    around = np.sort(values[np.where(members >= 0, members, site[:, None]), column[:, None]])
    # The range is without its ends, since a wild value may have another beside it.
    medians, ranges = np.median(around, axis=1), around[:, -2] - around[:, 1]
    is_wild = np.abs(values[site, column] - medians) > margin[column] + _WILD * ranges
    if not is_wild.any():
        return table
    tame = table.values.copy()
    tame[site[is_wild], column[is_wild]] = 8 * medians[is_wild]
    changed = (tame != table.values)[table.row_sites]
    row_values = np.where(changed, tame[table.row_sites], table.row_values)
    return replace(table, values=tame, row_values=row_values)


def tamed_with_warning(tables: Sequence[Table]) -> list[Table]:
    """Each table `tamed`, after one warning about all their wild values."""
    tame = [tamed(table) for table in tables]
    wild = np.concatenate([a.values[a.values != b.values] for a, b in zip(tables, tame)])
    if len(wild):
        warn(
            f"{len(wild):,} value(s), such as {wild[0]:g}, lie far from all others; kriging "
            "keeps each to its own neighbourhood. If they are errors, set them to NaN"
        )
    return tame


class WildFit(Fit):
    """A fit of the tamed table, plus the excess. What the excess adds also counts as doubt."""

    def __init__(self, table: Table, tame: Fit) -> None:
        super().__init__(table)
        self._tame = tame
        self._excess = Voronoi().fit(table.with_values(table.values - tame.table.values))

    def predict(self, queries: Queries) -> Answer:
        answer = self._tame.predict(queries)
        answer.values[...] += self._excess_at(queries)
        return answer

    def gradient(self, queries: Queries) -> Answer:
        answer = self._tame.gradient(queries)
        answer.values[...] += self._excess.gradient(queries.take(slice(None))).values
        return answer

    def predict_with_std(self, queries: Queries) -> Answer:
        answer, excess = self._tame.predict_with_std(queries), self._excess_at(queries)
        answer.values[..., 0] += excess
        answer.values[..., 1] = np.hypot(answer.values[..., 1], excess)
        return answer

    def interval(self, queries: Queries, level: float) -> Answer:
        answer, excess = self._tame.interval(queries, level), self._excess_at(queries)
        answer.values[..., 0] += np.minimum(excess, 0)
        answer.values[..., 1] += np.maximum(excess, 0)
        return answer

    def weights(self, queries: Queries, consume: Callable[[Weights], object]) -> Array:
        raise ValueError(
            "no weight matrix exists, because kriging treats wild values apart from the others; "
            "set them to NaN"
        )

    def _excess_at(self, queries: Queries) -> Array:
        return self._excess.predict(queries.take(slice(None))).values
