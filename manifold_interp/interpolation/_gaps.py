"""Fitting a table with gaps: each column as if its missing sites were not there."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._core.arrays import Array
from ..estimators import Answer, Estimator, Fit, Queries, Table
from ._shared_search import SharedSearch
from .kinds import Kind

_HEAVY_FITS_KEPT = 16  # Each may hold a hundred numbers a site. With more, they are built anew.
_TYPICAL_TABLES = 4
_FEW_PATTERNS = 3  # So many are as fast one by one, and can then use proxies far from the sites.


class Pattern(NamedTuple):
    """The columns that have values at the same sites."""

    columns: Array
    present: Array
    """A mask of those sites."""

    def renumbered(self, sites: Array) -> Array:
        """Site numbers among the sites that are present; -1 for the others."""
        among_present = np.cumsum(self.present) - 1
        return np.where(self.present[sites] & (sites >= 0), among_present[sites], -1)

    def table_from(self, table: Table) -> Table:
        """The part of a table that has no gaps in these columns."""
        if len(self.columns) == table.values.shape[1] and self.present.all():
            return table
        points = table.points[self.present]
        search = table.search if self.present.all() else table.space.search(points)
        values = table.values[np.ix_(self.present, self.columns)]
        row_sites, row_values = self.renumbered(table.row_sites), table.row_values[:, self.columns]
        row_sites[np.isnan(row_values).all(axis=1)] = -1
        return Table(table.space, points, search, values, row_sites, row_values)


def patterns_of(table: Table) -> list[Pattern]:
    """The table's columns, grouped by their gaps. Those with no value at all are left out."""
    present = ~np.isnan(table.values.T)
    groups: dict[bytes, list[int]] = {}
    for column, bits in enumerate(np.packbits(present, axis=1)):
        groups.setdefault(bits.tobytes(), []).append(column)
    patterns = [Pattern(np.array(group), present[group[0]].copy()) for group in groups.values()]
    return [pattern for pattern in patterns if pattern.present.any()]


def typical_tables(table: Table) -> list[Table]:
    """Tables without gaps, for the few patterns that hold the most values."""
    patterns = patterns_of(table)
    sizes = np.array([len(pattern.columns) * pattern.present.sum() for pattern in patterns])
    return [patterns[i].table_from(table) for i in np.argsort(-sizes)[:_TYPICAL_TABLES]]


class ColumnFits:
    """One `Fit` for each pattern of gaps, built when it is first needed."""

    def __init__(self, kind: Kind, estimator: Estimator, table: Table, has_gaps: bool) -> None:
        self._kind, self._estimator, self.table = kind, estimator, table
        self._fits: dict[int, Fit] = {}
        self.complete = (
            None if has_gaps and np.isnan(table.values).any() else kind.fit(estimator, table)
        )
        """The fit that serves every column, if there are no gaps."""

    @cached_property
    def patterns(self) -> list[Pattern]:
        """The groups of columns that share a fit."""
        return patterns_of(self.table)

    def fit(self, number: int) -> Fit:
        """The fit of one pattern."""
        if self.complete:
            return self.complete
        fit = self._fits.get(number)
        if fit is None:
            fit = self._kind.fit(self._estimator, self.patterns[number].table_from(self.table))
            if self._estimator.is_light or len(self.patterns) <= _HEAVY_FITS_KEPT:
                self._fits[number] = fit
        return fit

    def predict(self, queries: Queries) -> Answer:
        """The values of every column."""
        if self.complete:
            return self.complete.predict(queries)
        if (
            self._estimator.is_local_average
            and self._kind.has_independent_columns
            and len(self.patterns) > _FEW_PATTERNS
        ):
            return self._predict_with_shared_search(queries)
        return self.by_pattern(queries, lambda number, some: self.fit(number).predict(some))

    def gradient(self, queries: Queries) -> Answer:
        """The gradients of every column."""
        return self.by_pattern(queries, lambda number, some: self.fit(number).gradient(some))

    def by_pattern(self, queries: Queries, work: Callable[[int, Queries], Answer]) -> Answer:
        """Call `work` with each pattern's number, and put the columns of its answers together."""
        if self.complete:
            return work(0, queries)
        count, out = len(queries), None
        nearest, ambiguous = np.zeros(count, int), np.zeros(count, bool)
        for number, pattern in self._each_pattern(queries):
            answer = work(number, _for_pattern(queries.take(slice(None)), pattern))
            if out is None:
                shape = count, self.table.values.shape[1], *answer.values.shape[2:]
                out = np.full(shape, np.nan, answer.values.dtype)
            out[:, pattern.columns] = answer.values
            nearest[answer.nearest < 0] = -1  # Only this much of it is common to the patterns.
            if answer.ambiguous is not None:
                ambiguous |= answer.ambiguous
        assert out is not None
        return Answer(out, nearest, ambiguous)

    def _each_pattern(self, queries: Queries) -> Iterator[tuple[int, Pattern]]:
        for number, pattern in enumerate(self.patterns):
            yield number, pattern
            queries.advance(len(queries) // len(self.patterns))

    def _predict_with_shared_search(self, queries: Queries) -> Answer:
        """Only what the shared search leaves open needs a search of a column's own sites."""
        out, nearest, unfinished = self._shared.predict(queries)
        reached = nearest.copy()
        for number, pattern in enumerate(self.patterns):
            column = pattern.columns[0]
            if self._shared.is_served[column]:
                rows = unfinished[np.isnan(out[unfinished, column])]
            else:
                rows = np.flatnonzero(~pattern.present[nearest] & (nearest >= 0))
            if len(rows):
                answer = self.fit(number).predict(_for_pattern(queries.take(rows), pattern))
                out[np.ix_(rows, pattern.columns)] = answer.values
                reached[rows[answer.nearest < 0]] = -1
        return Answer(out, reached)

    @cached_property
    def _shared(self) -> SharedSearch:
        return SharedSearch(self._estimator.fit(self.table))


def _for_pattern(queries: Queries, pattern: Pattern) -> Queries:
    if queries.skip is None:
        return queries
    return replace(queries, skip=pattern.renumbered(queries.skip))
