"""Values that are points of a manifold, the codomain: angles, directions, rotations, tensors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..._core.arrays import Array, flat_rows
from ..._core.messages import warn
from ...estimators import Answer, Estimator, Fit, Queries, Table, Weights
from ...manifolds import CheckedManifold, Manifold, is_single_precision
from ._base import Kind
from ._frechet import frechet_means
from ._numbers import Numbers
from .flattening import Flattened, Flattener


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


@dataclass(frozen=True)
class Points(Kind):
    """The columns hold the points' coordinates.

    The weights of a plain average go into their Frechet mean. Any other estimator is run on smooth
    columns that stand for the points, and its results are taken back to the codomain.
    """

    coordinates: Numbers
    space: CheckedManifold
    not_linear = (
        "with a codomain, a result is not a linear function of the values; "
        "build an interpolator without codomain for it"
    )

    @classmethod
    def among(cls, values: Array, coordinates: Numbers, codomain: Manifold) -> Self:
        """For a codomain, some of whose points are in `values`."""
        points = np.asarray(values, float).reshape(-1, *codomain.point_shape)
        known = points[~np.isnan(flat_rows(points)).any(axis=1)]
        return cls(coordinates, CheckedManifold(codomain, known))

    @property
    def shape(self) -> tuple[int, ...]:  # type: ignore[override]
        return self.coordinates.shape

    @property
    def codomain(self) -> Manifold:  # type: ignore[override]
        return self.space.manifold

    @property
    def column_dtype(self) -> np.dtype[Any]:
        return self.coordinates.column_dtype

    def to_columns(self, values: Array, count: int, refuse_missing: bool) -> Array:
        return self.coordinates.to_columns(values, count, refuse_missing)

    def from_columns(self, columns: Array, leading: tuple[int, ...]) -> Array:
        return self.coordinates.from_columns(columns, leading)

    def merge(self, columns: Array, start: Array) -> Array:
        means = frechet_means(
            self.space, columns, np.arange(len(columns)), np.ones(len(columns)), start
        )
        had_values = np.logical_or.reduceat(~np.isnan(columns), start[:-1], axis=0)
        if lost := np.count_nonzero((np.isnan(means) & had_values).any(axis=1)):
            warn(f"the repeated values at {lost:,} site(s) have no unique mean, and are left out")
        return means

    def errors(self, predicted: Array, truth: Array) -> Array:
        shape = len(truth), -1, *self.space.point_shape
        return self.codomain.distance(predicted.reshape(shape), truth.reshape(shape))

    def layout(self) -> dict[str, Any]:
        return self.coordinates.layout()

    def adapted(self, estimator: Estimator) -> Estimator:
        if estimator.is_local_average:
            return _Means(estimator, self.space)
        return Flattened(estimator, self._flattener)

    def tuned(
        self,
        estimator: Estimator,
        tables: Callable[[], Sequence[Table]],
        workers: int,
        limit: float,
    ) -> Estimator:
        return Flattened(estimator, self._flattener).tuned_inner(tables, workers, limit)

    @cached_property
    def _flattener(self) -> Flattener:
        return Flattener(self.codomain)


class _Means(Estimator):
    """Takes another estimator's weights, and gives the Frechet mean under them."""

    def __init__(self, weigher: Estimator, codomain: CheckedManifold) -> None:
        self._weigher, self._codomain = weigher, codomain
        self.is_light = weigher.is_light

    def fit(self, table: Table) -> Fit:
        return _MeansFit(self._weigher.fit(table), self._codomain)


class _MeansFit(Fit):
    def __init__(self, weigher: Fit, codomain: CheckedManifold) -> None:
        super().__init__(weigher.table)
        self._weigher, self._codomain = weigher, codomain

    def predict(self, queries: Queries) -> Answer:
        values = self.table.values
        out = np.full((len(queries), values.shape[1]), np.nan, queries.dtype)

        def average(weights: Weights) -> None:
            out[weights.rows] = frechet_means(
                self._codomain, values, weights.sites, weights.shares, weights.start
            )

        nearest = self._weigher.weights(queries, average)
        return Answer(out, nearest, ambiguous=np.isnan(out).any(axis=1) & (nearest >= 0))
