"""Running an estimator of numbers on values that cannot be added to each other.

Points of a codomain, and tangent vectors at different places, are first *linearised*: written as
columns of numbers that vary smoothly wherever the values do. The estimator interpolates those
columns, and its results are mapped back. This file has that mechanism, and its use for points.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._core.arrays import Array, flat_rows
from ..._core.threads import blocks
from ...estimators import Answer, Estimator, Fit, Queries, Table
from ...manifolds import CheckedManifold, Manifold, parts_of, period_of
from ...search import place_keys
from ._charts import (
    Atlas,
    Coordinates,
    EmbeddingCoordinates,
    LineCoordinates,
    NeighbourGraph,
    NormalCoordinates,
    UnwrappedAngles,
)
from ._rolling import Knots, RolledCoordinates

_QUERIES_AT_ONCE = 2**15  # Their temporary arrays stay small.
_NO_EXTENT = 1e-13  # of the widest direction. In a narrower one, columns vary by round-off alone.


class Linearised(ABC):
    """A table of values, the same table in smooth columns, and the way back."""

    source: Table
    table: Table

    @abstractmethod
    def restore(self, columns: Array, queries: Queries, nearest: Array) -> Array:
        """Interpolated columns of `table` as columns of `source`. Each query has a nearest site."""


class LinearisedFit(Fit):
    """A fit of the smooth columns, whose results are mapped back to the values."""

    def __init__(self, linearised: Linearised, fit: Fit) -> None:
        super().__init__(linearised.source)
        self._linearised = linearised
        self._fit = fit

    def predict(self, queries: Queries) -> Answer:
        columns, nearest, _ = self._fit.predict(replace(queries, dtype=float))
        out = np.full((len(queries), self.table.values.shape[1]), np.nan, queries.dtype)
        answered = np.flatnonzero((nearest >= 0) & np.isfinite(columns).all(axis=1))
        for part in blocks(len(answered), _QUERIES_AT_ONCE):
            rows = answered[part]
            out[rows] = self._linearised.restore(columns[rows], queries.take(rows), nearest[rows])
        return Answer(out, nearest, ambiguous=np.isnan(out).any(axis=1) & (nearest >= 0))


class LinearisedPoints(Linearised):
    """A table of points side by side. Each factor of each point gets coordinates of its own."""

    def __init__(self, source: Table, codomain: Manifold, estimator: Estimator) -> None:
        self.source = source
        self._abilities = _abilities_of(estimator)
        self._shape = tuple(codomain.point_shape)
        self._parts = parts = parts_of(codomain)
        domain = _Domain(source)
        self._factors = [
            _Factor(CheckedManifold(space, values), scale, values, domain, estimator)
            for points in self._each_value(source.values)
            for space, scale, values in zip(parts.spaces, parts.scales, parts.split(points))
        ]
        self._ends = np.cumsum([factor.columns.shape[1] for factor in self._factors])
        columns = np.hstack([factor.columns for factor in self._factors])
        self.table = replace(source, values=columns, row_values=self._row_columns())

    def suits(self, source: Table, estimator: Estimator) -> bool:
        """Whether that table and that estimator would get these same columns."""
        return source is self.source and _abilities_of(estimator) == self._abilities

    def restore(self, columns: Array, queries: Queries, nearest: Array) -> Array:
        is_equal = flat_rows(queries.points == self.source.points[nearest])
        on_site = np.asarray(is_equal.all(axis=1))
        pairs = zip(self._factors, np.split(columns, self._ends[:-1], axis=1))
        found = [factor.restore(own, queries, nearest, on_site) for factor, own in pairs]
        count = len(self._parts.spaces)
        groups = (found[first : first + count] for first in range(0, len(found), count))
        values = [self._parts.joined_where_known(group, self._shape) for group in groups]
        return np.hstack([flat_rows(points) for points in values])

    def _each_value(self, columns: Array) -> Array:
        """A view (value, row, *point_shape)."""
        return columns.reshape(len(columns), -1, *self._shape).swapaxes(0, 1)

    def _row_columns(self) -> Array:
        """The columns of the caller's rows. Their scatter at each site shows kriging the noise."""
        source = self.source
        used = source.row_sites >= 0
        sites = source.row_sites[used]
        factors = iter(self._factors)
        columns = []
        values = zip(self._each_value(source.row_values[used]), self._each_value(source.values))
        for points, at_sites in values:
            missing = np.isnan(flat_rows(points)).any(axis=1)
            points[missing] = at_sites[sites[missing]]  # No NaN goes into a space's methods.
            for part in self._parts.split(points):
                columns.append(next(factors).row_columns(sites, part))
                columns[-1][missing] = np.nan
        all_rows = np.full((len(used), self._ends[-1]), np.nan)
        all_rows[used] = np.hstack(columns)
        return all_rows


def _abilities_of(estimator: Estimator) -> tuple[bool, bool, bool]:
    """All that the choice of coordinates reads from an estimator."""
    return estimator.may_smooth, estimator.may_curve, estimator.has_constant_mean


class _Domain:
    """What the coordinates need to know of a table's sites. Each thing is found on first use."""

    def __init__(self, table: Table) -> None:
        self._table = table

    @cached_property
    def shuffled(self) -> Array:
        """The sites in a random order, which depends on their places and not on their rows."""
        return np.argsort(place_keys(self._table.points), kind="stable")

    @cached_property
    def knots(self) -> Knots | None:
        return Knots.of(self._table)

    @cached_property
    def graph(self) -> NeighbourGraph:
        return NeighbourGraph(self._table, self.shuffled)


def _choose_coordinates(
    space: CheckedManifold, values: Array, domain: _Domain, estimator: Estimator
) -> Coordinates:
    """The first coordinates that suit the values. The earlier ones keep more geodesics straight."""
    period = period_of(space.manifold)
    if period == math.inf:
        return LineCoordinates(values)
    chosen: Coordinates | None = None
    if domain.knots:
        chosen = RolledCoordinates.of(space, domain.knots, values, estimator)
    if not chosen:
        chosen = NormalCoordinates.of(space, values, domain.shuffled)
    if not chosen and period and not domain.knots:
        chosen = UnwrappedAngles.of(domain.graph, values, period)
    if not chosen and space.embedding:
        chosen = EmbeddingCoordinates(space.embedding, space.dim, values)
    return chosen or Atlas(space, values, domain.shuffled)


class _Factor:
    """The coordinates of values in one factor of the codomain, on axes that the values define.

    Estimators scale and clip each column by itself, so their results depend a little on the axes.
    These axes rotate with the values, so a rigid motion of the codomain changes nothing. They are a
    random mixture of the principal axes, since a column with only a faint principal component would
    count as much as the others in what is learned.
    """

    def __init__(
        self,
        space: CheckedManifold,
        scale: float,
        values: Array,
        domain: _Domain,
        estimator: Estimator,
    ) -> None:
        """`scale` is how much the factor's distance counts in that of the whole codomain."""
        self._space = space
        self._values = values
        self._coordinates = _choose_coordinates(space, values, domain, estimator)
        columns = self._coordinates.columns
        self._origin = np.zeros(columns.shape[1])
        axes = np.ones((columns.shape[1], 1))
        if columns.shape[1] > 1:
            self._origin = columns[domain.shuffled[0]]
            axes = _mixed_principal_axes(columns[domain.shuffled] - self._origin)
        self._to_axes = axes * scale
        self._from_axes = axes.T / scale
        self.columns = (columns - self._origin) @ self._to_axes

    def row_columns(self, sites: Array, points: Array) -> Array:
        """The columns of measurements at some sites. A copy of a site's value gets the site's."""
        columns = self.columns[sites]
        differs = flat_rows(points != self._values[sites]).any(axis=1)
        if differs.any():
            own = self._coordinates.columns_near(sites[differs], points[differs])
            columns[differs] += (own - self._coordinates.columns[sites[differs]]) @ self._to_axes
        return columns

    def restore(self, columns: Array, queries: Queries, nearest: Array, on_site: Array) -> Array:
        """The points at queries that have a `nearest` site, and may lie right on it."""
        space = self._space
        found = self._coordinates.points(self._origin + columns @ self._from_axes, queries)
        inside = space.contains(found)
        found[~inside] = np.nan
        nearby = self._values[nearest]
        if self._coordinates.needs_aligning and inside.any():
            found[inside] = space.exp(nearby[inside], space.log(nearby[inside], found[inside]))
        is_sample = on_site & (columns == self.columns[nearest]).all(axis=1)
        found[is_sample] = nearby[is_sample]
        return found


def _mixed_principal_axes(columns: Array) -> Array:
    """The rotation nearest to some random sums of the rows, without its unused directions."""
    columns = columns - columns.mean(axis=0)
    sums = columns.T @ np.random.default_rng(0).standard_normal(columns.shape)
    left, sizes, right = np.linalg.svd(sums)
    is_used = sizes > _NO_EXTENT * sizes[0]
    return left[:, is_used] @ right[is_used]
