"""Tangent vectors on a mesh or a cloud, interpolated by their components in a smooth frame."""

import math
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ..._core.arrays import Array, flat_rows
from ..._core.threads import blocks
from ...estimators import Answer, Estimator, Fit, Queries, Table
from ._frames import Frames

_QUERIES_AT_ONCE = 2**15  # Their temporary arrays stay small.


class FramedTable:
    """A table of vectors side by side, and the table of their components."""

    def __init__(self, source: Table) -> None:
        self.source, self._frames = source, Frames(source.space, source.points)
        at_sites = self._frames.at(source.points)
        _, self._size, self._fields = at_sites.shape
        # Noise in `dim` directions is spread over all components. So scaled, each has that much.
        self._scale = math.sqrt(self._fields / source.space.dim)
        self.table = replace(
            source,
            values=self._components(source.values, at_sites),
            row_values=self._components(source.row_values, at_sites[source.row_sites]),
        )
        self._normal_parts = source.values - self._vectors(self.table.values, at_sites)
        self._tree = KDTree(source.points)

    def vectors(self, components: Array, queries: Queries) -> Array:
        """The results, as columns of the source."""
        vectors = self._vectors(components, self._frames.at(queries.points))
        # A vertex has no one tangent plane, so a sample's own place keeps all of its vector.
        gaps, sites = self._tree.query(queries.points)
        on_site = (gaps == 0) if queries.skip is None else (gaps == 0) & (sites != queries.skip)
        vectors[on_site] += self._normal_parts[sites[on_site]]
        return vectors

    def _vectors(self, components: Array, frames: Array) -> Array:
        each = components.reshape(len(frames), -1, self._fields) / self._scale
        return flat_rows(each @ frames.swapaxes(1, 2))

    def _components(self, columns: Array, frames: Array) -> Array:
        return self._scale * flat_rows(columns.reshape(len(columns), -1, self._size) @ frames)


class Framed(Estimator):
    """Another estimator, for a table whose columns are tangent vectors."""

    def __init__(self, of_numbers: Estimator) -> None:
        self._of_numbers = of_numbers

    def fit(self, table: Table) -> Fit:
        framed = FramedTable(table)
        return _FramedFit(framed, self._of_numbers.fit(framed.table))


class _FramedFit(Fit):
    def __init__(self, framed: FramedTable, of_numbers: Fit) -> None:
        super().__init__(framed.source)
        self._framed, self._of_numbers = framed, of_numbers

    def predict(self, queries: Queries) -> Answer:
        components, nearest, _ = self._of_numbers.predict(replace(queries, dtype=float))
        out = np.full((len(queries), self.table.values.shape[1]), np.nan, queries.dtype)
        answered = np.flatnonzero(nearest >= 0)
        for part in blocks(len(answered), _QUERIES_AT_ONCE):
            rows = answered[part]
            out[rows] = self._framed.vectors(components[rows], queries.take(rows))
        return Answer(out, nearest)
