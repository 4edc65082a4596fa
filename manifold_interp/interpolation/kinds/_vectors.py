"""Values that are tangent vectors, each at its own point: winds, currents, flows on a surface."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import numpy as np

from ..._core.arrays import Array, first_index, flat_rows, group_of
from ...estimators import Answer, Estimator, Fit, Queries, Table, Weights
from ...manifolds import CheckedManifold, has_elements
from ._base import Kind
from ._numbers import Numbers

_NOT_TANGENT = 0.01  # of the longest vector. Less than this is round-off, or a rounded position.


@dataclass(frozen=True)
class Vectors(Kind):
    """Where a space has one frame for all its tangent vectors, the columns are components in that.

    Elsewhere they are the vectors as given, and each is carried to the query before it is averaged.
    Kriging would carry every sample to every query, so on a mesh or a cloud a frame is made for it.
    """

    components: Numbers
    space: CheckedManifold
    not_linear = "the values are tangent vectors; interpolate their components as numbers for it"

    @classmethod
    def of(cls, components: Numbers, space: CheckedManifold) -> Self:
        """Refuse what cannot be tangent vectors of this space."""
        own, shape = space.point_shape, components.shape
        if components.dtype.kind == "c":
            raise ValueError("vectors=True needs real values, but they are complex")
        if math.prod(own) > 1 and shape[-len(own) :] != own:
            raise ValueError(
                f"with vectors=True, each value must be a tangent vector of shape {own}, but it "
                f"has shape {shape}; on a globe, see Sphere.from_east_north(points, u, v)"
            )
        space.check_transport()
        return cls(components, space)

    @property
    def shape(self) -> tuple[int, ...]:  # type: ignore[override]
        return self.components.shape

    @property
    def column_dtype(self) -> np.dtype[Any]:
        return self.components.column_dtype

    def to_columns(self, values: Array, count: int, refuse_missing: bool) -> Array:
        return self.components.to_columns(values, count, refuse_missing)

    def at_samples(self, columns: Array, points: Array) -> Array:
        vectors = self._as_vectors(columns)
        vectors[np.isnan(vectors).any(axis=2)] = np.nan
        if not self.space.has_common_frame:
            return columns
        common = self.space.to_common_frame(points, vectors)
        normal = np.abs(self.space.from_common_frame(points, common) - vectors).max(axis=2)
        is_off = normal > _NOT_TANGENT * np.fmax.reduce(np.abs(vectors), None, initial=0)
        if is_off.any():
            raise ValueError(
                f"{is_off.sum():,} of the values are not tangent at their points, first at index "
                f"{first_index(is_off)}; on a globe, see Sphere.from_east_north(points, u, v)"
            )
        return np.ascontiguousarray(common).reshape(columns.shape)

    def at_queries(self, columns: Array, points: Array) -> Array:
        if not self.space.has_common_frame:
            return columns
        vectors = self.space.from_common_frame(points, self._as_vectors(columns))
        return vectors.reshape(columns.shape)

    def from_columns(self, columns: Array, leading: tuple[int, ...]) -> Array:
        return self.components.from_columns(columns, leading)

    def merge(self, columns: Array, start: Array) -> Array:
        return self.components.merge(columns, start)

    def errors(self, predicted: Array, truth: Array) -> Array:
        return np.linalg.norm(self._as_vectors(predicted - truth), axis=2)

    def layout(self) -> dict[str, Any]:
        return self.components.layout() | {"vectors": True}

    def adapted(self, estimator: Estimator) -> Estimator:
        if self._needs_frames(estimator):
            from ._framed import Framed  # It brings in scipy.

            return Framed(estimator)
        return estimator if self.space.has_common_frame else _Carried(estimator)

    def tuned(
        self,
        estimator: Estimator,
        tables: Callable[[], Sequence[Table]],
        workers: int,
        limit: float,
    ) -> Estimator:
        if not self._needs_frames(estimator):
            return estimator.tuned(tables, workers, limit)
        from ._framed import FramedTable

        of_components = cache(lambda: [FramedTable(table).table for table in tables()])
        return estimator.tuned(of_components, workers, limit)

    def _needs_frames(self, estimator: Estimator) -> bool:
        return estimator.has_std and has_elements(self.space.manifold)

    def _as_vectors(self, columns: Array) -> Array:
        """A view (row, value, component)."""
        size = math.prod(self.space.point_shape)
        return columns.reshape(len(columns), columns.shape[1] // size, size)


class _Carried(Estimator):
    """Takes another estimator's weights, and sums the vectors under them at the query."""

    def __init__(self, weigher: Estimator) -> None:
        self._weigher, self.is_light = weigher, weigher.is_light

    def fit(self, table: Table) -> Fit:
        # Components at different points cannot be compared, so the weights must not look at them.
        rows = np.zeros((len(table.row_values), 1))
        blank = np.zeros((len(table.points), 1))
        places = Table(table.space, table.points, table.search, blank, table.row_sites, rows)
        return _CarriedFit(table, self._weigher.fit(places))


class _CarriedFit(Fit):
    def __init__(self, table: Table, weigher: Fit) -> None:
        super().__init__(table)
        self._weigher = weigher

    def predict(self, queries: Queries) -> Answer:
        space, points, values = self.table.space, self.table.points, self.table.values
        out, size = np.full((len(queries), values.shape[1]), np.nan, queries.dtype), points[0].size

        def add_up(weights: Weights) -> None:
            bases, ends = (
                points[weights.sites],
                queries.points[weights.rows[group_of(weights.start)]],
            )
            for first in range(0, values.shape[1], size):
                columns = slice(first, first + size)
                vectors = values[weights.sites, columns].reshape(bases.shape)
                terms = weights.shares[:, None] * flat_rows(space.transport(bases, ends, vectors))
                out[weights.rows, columns] = np.add.reduceat(terms, weights.start[:-1], axis=0)

        return Answer(out, self._weigher.weights(queries, add_up))
