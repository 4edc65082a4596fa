"""Running an estimator on the smooth columns, and taking its results back to the codomain."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from ...._core.arrays import Array, flat_rows
from ...._core.threads import blocks
from ....estimators import Answer, Estimator, Fit, Queries, Table
from ....manifolds import CheckedManifold, Manifold, parts_of, period_of
from ._base import Habits
from ._choice import Domain
from ._field import Field
from ._natural import NaturalFit

_QUERIES_AT_ONCE = 2**15  # Their temporary arrays stay small.


class FlatTable:
    """A table of points side by side, with a `Field` for each part of each of them."""

    def __init__(self, source: Table, codomain: Manifold, habits: Habits) -> None:
        self.source, self.habits = source, habits
        self._shape, self._parts = tuple(codomain.point_shape), parts_of(codomain)
        domain, parts = Domain(source), self._parts
        self._fields = [
            Field(CheckedManifold(space, own), scale, own, domain, habits)
            for points in self._each_value(source.values)
            for space, scale, own in zip(parts.spaces, parts.scales, parts.split(points))
        ]
        self._ends = np.cumsum([field.columns.shape[1] for field in self._fields])
        columns = np.hstack([field.columns for field in self._fields])
        self.table = replace(source, values=columns, row_values=self._columns_of_rows())
        """The table of smooth columns."""

    def points(self, columns: Array, queries: Queries, nearest: Array) -> Array:
        """Results as columns of the source, for queries that have an answer."""
        is_equal = flat_rows(queries.points == self.source.points[nearest])
        on_site = np.asarray(is_equal.all(axis=1))
        pairs = zip(self._fields, np.split(columns, self._ends[:-1], axis=1))
        found = [field.points(own, queries, nearest, on_site) for field, own in pairs]
        count = len(self._parts.spaces)
        groups = (found[first : first + count] for first in range(0, len(found), count))
        values = [self._parts.joined_where_known(group, self._shape) for group in groups]
        return np.hstack([flat_rows(points) for points in values])

    def _each_value(self, columns: Array) -> Array:
        """(value, row, *point_shape)"""
        return columns.reshape(len(columns), -1, *self._shape).swapaxes(0, 1)

    def _columns_of_rows(self) -> Array:
        """Their scatter about their sites' columns shows kriging the noise."""
        source, used = self.source, self.source.row_sites >= 0
        sites, fields, columns = source.row_sites[used], iter(self._fields), []
        values = zip(self._each_value(source.row_values[used]), self._each_value(source.values))
        for points, at_sites in values:
            missing = np.isnan(flat_rows(points)).any(axis=1)
            points[missing] = at_sites[sites[missing]]  # No NaN goes into a space's methods.
            for part in self._parts.split(points):
                columns.append(next(fields).columns_of_rows(sites, part))
                columns[-1][missing] = np.nan
        every = np.full((len(used), self._ends[-1]), np.nan)
        every[used] = np.hstack(columns)
        return every


class Flattener:
    """Makes flat tables. It keeps the last, since what is learned from is usually fitted next."""

    def __init__(self, codomain: Manifold) -> None:
        self._codomain = codomain
        self._last: FlatTable | None = None

    def __call__(self, table: Table, estimator: Estimator) -> FlatTable:
        habits, flat = Habits.of(estimator), self._last
        if flat is None or flat.source is not table or flat.habits != habits:
            flat = self._last = FlatTable(table, self._codomain, habits)
        return flat


class Flattened(Estimator):
    """Another estimator, for a table whose columns are points of a codomain."""

    def __init__(self, of_numbers: Estimator, flattener: Flattener) -> None:
        self._of_numbers, self._flattener = of_numbers, flattener

    def fit(self, table: Table) -> Fit:
        flat = self._flattener(table, self._of_numbers)
        fit, order = self._of_numbers.fit(flat.table), getattr(self._of_numbers, "order", 0)
        if order > 1 and not flat.habits.smooths and period_of(table.space.manifold) == math.inf:
            fit = NaturalFit(fit, order)
        return _FlattenedFit(flat, fit)

    def tuned_inner(
        self, tables: Callable[[], Sequence[Table]], workers: int, max_distance: float
    ) -> Estimator:
        """The other estimator, once it has learned from the smooth columns of some tables."""
        given, typical = self._of_numbers, cache(tables)

        def flat_tables() -> list[Table]:
            return [self._flattener(table, given).table for table in typical()]

        tuned = given.tuned(flat_tables, workers, max_distance)
        chose_the_order = getattr(given, "order", 0) is None
        if chose_the_order and period_of(typical()[0].space.manifold):
            from ._along_a_line import reconsidered  # It brings in scipy.

            return reconsidered(tuned, flat_tables, workers)
        return tuned


class _FlattenedFit(Fit):
    def __init__(self, flat: FlatTable, of_numbers: Fit) -> None:
        super().__init__(flat.source)
        self._flat, self._of_numbers = flat, of_numbers

    def predict(self, queries: Queries) -> Answer:
        columns, nearest, _ = self._of_numbers.predict(replace(queries, dtype=float))
        out = np.full((len(queries), self.table.values.shape[1]), np.nan, queries.dtype)
        answered = np.flatnonzero((nearest >= 0) & np.isfinite(columns).all(axis=1))
        for part in blocks(len(answered), _QUERIES_AT_ONCE):
            rows = answered[part]
            out[rows] = self._flat.points(columns[rows], queries.take(rows), nearest[rows])
        return Answer(out, nearest, ambiguous=np.isnan(out).any(axis=1) & (nearest >= 0))
