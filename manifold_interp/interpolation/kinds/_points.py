"""Values that are points of a manifold, the codomain: angles, directions, rotations, tensors.

A weighted average of points is their Frechet mean or geometric median: see `_means`. Splines and
kriging have negative weights, and learn from the values. They are run on coordinates of the points
instead: see `_linearised`.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import numpy as np

from ..._core.arrays import Array, flat_rows
from ..._core.messages import warn
from ...estimators import Estimator, Fit, Table
from ...manifolds import (
    CheckedManifold,
    Manifold,
    is_single_precision,
    period_of,
)
from ._base import Numbers, Tables
from ._linearised import LinearisedFit, LinearisedPoints
from ._means import AverageFit, frechet_means
from ._natural_splines import NaturalSplineFit, choose_order_along_a_line


@dataclass
class Points(Numbers):
    """The columns hold the points as the codomain writes them."""

    space: CheckedManifold
    _latest: LinearisedPoints | None = None
    why_not_linear = (
        "with a codomain, a result is not a linear function of the values; "
        "build an interpolator without codomain for it"
    )

    @classmethod
    def among(
        cls, values: Array, shape: tuple[int, ...], dtype: np.dtype[Any], codomain: Manifold
    ) -> Self:
        """For a codomain, some of whose points are in `values`."""
        points = np.asarray(values, float).reshape(-1, *codomain.point_shape)
        known = points[~np.isnan(flat_rows(points)).any(axis=1)]
        return cls(shape, dtype, CheckedManifold(codomain, known))

    @property
    def codomain(self) -> Manifold:
        return self.space.manifold

    @property
    def has_independent_columns(self) -> bool:
        return False

    @property
    def median_space(self) -> CheckedManifold:
        return self.space

    def merge(self, columns: Array, start: Array) -> Array:
        count = len(columns)
        means = frechet_means(self.space, columns, np.arange(count), np.ones(count), start)
        had_values = np.logical_or.reduceat(~np.isnan(columns), start[:-1], axis=0)
        lost = np.count_nonzero((np.isnan(means) & had_values).any(axis=1))
        if lost:
            warn(f"the repeated values at {lost:,} site(s) have no unique mean, and are left out")
        return means

    def errors(self, predicted: Array, truth: Array) -> Array:
        shape = len(truth), -1, *self.space.point_shape
        return self.codomain.distance(predicted.reshape(shape), truth.reshape(shape))

    def tune(
        self, estimator: Estimator, tables: Tables, workers: int, max_distance: float
    ) -> Estimator:
        linear_tables = cache(lambda: [self._linearise(t, estimator).table for t in tables()])
        tuned = estimator.for_components().tuned(linear_tables, workers, max_distance)
        if estimator.order is None and period_of(linear_tables()[0].space.manifold):
            return choose_order_along_a_line(tuned, linear_tables()[0], workers)
        return tuned

    def fit(self, estimator: Estimator, table: Table) -> Fit:
        if estimator.is_local_average or estimator.takes_median:
            return AverageFit(estimator.fit(table), self.space, estimator.takes_median)
        linearised = self._linearise(table, estimator)
        fit = estimator.fit(linearised.table)
        order = estimator.order or 0
        if order > 1 and not estimator.may_smooth and period_of(table.space.manifold) == math.inf:
            fit = NaturalSplineFit(fit, order)
        return LinearisedFit(linearised, fit)

    def _linearise(self, table: Table, estimator: Estimator) -> LinearisedPoints:
        """The latest result is kept, since the table that was learned from is fitted next."""
        linearised = self._latest
        if linearised is None or not linearised.suits(table, estimator):
            linearised = self._latest = LinearisedPoints(table, self.codomain, estimator)
        return linearised


def as_codomain_points(given: Any, codomain: Manifold) -> Array:
    """The caller's values as points, each of which is missing whole or not at all."""
    points = codomain.as_points(given, "values")
    if np.iscomplexobj(points):
        raise ValueError(f"codomain {codomain!r} is complex, and means need real coordinates")
    axes = tuple(range(-len(codomain.point_shape), 0))
    points = np.where(np.isnan(points).any(axis=axes, keepdims=True), np.nan, points)
    if codomain.point_shape == (1,) and np.ndim(given) < points.ndim:
        points = points[..., 0]
    return points.astype(np.float32) if is_single_precision(given) else points
