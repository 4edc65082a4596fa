"""Splines where they cover a query, and the paper's formula for the rest."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array
from ..._core.threads import blocks, in_blocks, silent
from ...search import Batch, Closest
from .._base import Answer, Estimator, Fit, Queries, Table, Weights, visit_neighbours
from ..voronoi import Voronoi, distance_gradients
from ._blend import REACH, Blend
from ._left_out import LeftOut
from ._orders import build_basis, check_order, stencil_size
from ._solve import fit_splines
from ._stencils import Basis
from ._weights import WeightCollector, common_damping

_SPLINES_PER_BLOCK = 256  # Their systems stay in cache.
_COEFFICIENTS_KEPT = 2**27  # A gigabyte. With more, the columns are fitted a few at a time.
_NUMBERS_PER_PIECE = 2**21  # 16 MB for each temporary array
_PAIRS_PER_PIECE = 2**15
_LEFT_OUT_AT_ONCE = 50_000  # Each holds its neighbourhood until all are done.


@dataclass(frozen=True)
class Splines(Estimator):
    """Local splines of an order, with some smoothing. `tol` is that of `Voronoi`."""

    order: int
    smoothing: float
    tol: float

    @staticmethod
    def or_order_0(order: int, smoothing: float, tol: float) -> Estimator:
        """The same, but for constants without smoothing, which are just the paper's formula."""
        return Voronoi(tol) if order == 0 and smoothing == 0 else Splines(order, smoothing, tol)

    def fit(self, table: Table) -> Fit:
        return SplineFit(table, self.order, self.smoothing, Voronoi(self.tol).fit(table))

    def tuned(
        self, tables: Callable[[], Sequence[Table]], workers: int, max_distance: float
    ) -> Estimator:
        check_order(tables()[0], self.order)
        return self


class _Columns(NamedTuple):
    """Some columns of the table, with the coefficients of their splines."""

    which: slice
    values: Array
    coefficients: Array


class SplineFit(Fit):
    """The splines are fitted at the first query. See `_blend` for the formula."""

    def __init__(self, table: Table, order: int, smoothing: float, order_0: Fit) -> None:
        super().__init__(table)
        self._order, self._smoothing, self._order_0 = order, smoothing, order_0
        self._built_basis: Basis | None = None
        self._all_columns: _Columns | None = None
        self._damping: Array | None = None

    def predict(self, queries: Queries) -> Answer:
        if not len(queries):  # No spline needs fitting for that.
            return self._order_0.predict(queries)
        if queries.skip is not None:
            return self._predict_left_out(queries)
        out = np.zeros((len(queries), self.table.values.shape[1]))
        share_of_order_0 = np.ones(len(queries))

        def add_splines(columns: _Columns, blend: Blend) -> None:
            pairs = blend.pairs
            result = blend.value(columns.values, columns.coefficients)
            if not self._smoothing:  # On a sample, give its value without the solver's round-off.
                on_sample = (pairs.eps == 0) & (blend.local_share == 1)
                result[on_sample] = columns.values[pairs.nearest[on_sample]]
            out[pairs.rows, columns.which] = result
            share_of_order_0[pairs.rows] = 1 - blend.local_share

        for columns in self._fitted_columns(queries.workers):
            memory = self._basis(queries.workers).numbers_per_place(columns.values.shape[1])
            nearest = self._visit_blends(queries, partial(add_splines, columns), memory)
            queries = replace(queries, advance=silent)  # Only the first pass shows progress.

        rows = np.flatnonzero(share_of_order_0 > 0)
        plain = self._order_0.predict(replace(queries.take(rows), dtype=float))
        out[rows] += share_of_order_0[rows, None] * plain.values
        nearest[rows] = plain.nearest
        return Answer(out.astype(queries.dtype, copy=False), nearest)

    def gradient(self, queries: Queries) -> Answer:
        count, components = len(queries), self.table.points[0].size
        local = np.zeros((count, self.table.values.shape[1]))
        out, grad_local_share = np.zeros((*local.shape, components)), np.zeros((count, components))
        share_of_order_0 = np.ones(count)

        def add_splines(columns: _Columns, blend: Blend) -> None:
            rows = blend.pairs.rows
            grad_d2 = distance_gradients(self.table, queries.points, blend.pairs)
            parts = blend.gradient(grad_d2, columns.values, columns.coefficients)
            local[rows, columns.which] = parts.local
            out[rows, columns.which] = parts.a_grad_local
            grad_local_share[rows] = parts.grad_a
            share_of_order_0[rows] = 1 - blend.local_share

        for columns in self._fitted_columns(queries.workers):
            memory = self._basis(queries.workers).width * (columns.values.shape[1] + components)
            consume = partial(add_splines, columns)
            nearest = self._visit_blends(queries, consume, memory, with_logs=True)
            queries = replace(queries, advance=silent)

        rows = np.flatnonzero(share_of_order_0 > 0)
        rest = replace(queries.take(rows), dtype=float)
        plain = self._order_0.predict(rest)
        out[rows] += share_of_order_0[rows, None, None] * self._order_0.gradient(rest).values
        out[rows] += (local[rows] - plain.values)[:, :, None] * grad_local_share[rows, None]
        nearest[rows] = plain.nearest
        return Answer(out, nearest)

    def weights(self, queries: Queries, consume: Callable[[Weights], object]) -> Array:
        basis = self._basis(queries.workers)
        if self._damping is None:
            self._damping = common_damping(basis, self._smoothing, self.table, queries.workers)
        collector = WeightCollector(basis, self._smoothing, self._damping, len(queries), consume)
        memory = basis.stencils.size * basis.width
        nearest = self._visit_blends(queries, collector.add_splines, memory)
        rows, add_order_0 = collector.unfinished()
        nearest[rows] = self._order_0.weights(queries.take(rows), add_order_0)
        return nearest

    def _predict_left_out(self, queries: Queries) -> Answer:
        out = np.empty((len(queries), self.table.values.shape[1]), queries.dtype)
        nearest = np.empty(len(queries), int)
        for rows in blocks(len(queries), _LEFT_OUT_AT_ONCE):
            left_out = LeftOut(self._order_0, queries.take(rows), self._order)
            answer = left_out.predict(self._order, self._smoothing)
            out[rows], nearest[rows] = answer.values, answer.nearest
        return Answer(out, nearest)

    def _visit_blends(
        self,
        queries: Queries,
        consume: Callable[[Blend], None],
        numbers_per_pair: int,
        with_logs: bool = False,
    ) -> Array:
        """Pass on the blends of the queries that some spline may cover, in pieces of small memory.

        Returns the nearest site of those queries, and -1 for the others.
        """
        basis = self._basis(queries.workers)
        size = min(_NUMBERS_PER_PIECE // numbers_per_pair, _PAIRS_PER_PIECE)

        def blend(batch: Batch) -> None:
            for pairs in batch.pairs().split(size):
                consume(Blend(pairs, queries.points, basis, pairs.index))

        widest = min(basis.stencils.radii.max(), np.finfo(float).max)
        covered = replace(queries, max_distance=min(queries.max_distance, widest))
        return visit_neighbours(self.table.search, covered, blend, REACH, with_logs)

    def _basis(self, workers: int) -> Basis:
        """A spline for each site."""
        if self._built_basis is None:
            table, count = self.table, len(self.table.points)
            size = stencil_size(table.space.dim, self._order)
            closest = table.search.closest(np.arange(count), size, workers)
            built = {}

            def build(part: slice) -> None:
                some = Closest(closest.members[part], closest.distances[part])
                built[part.start] = build_basis(table, some, self._order)

            in_blocks(build, count, _SPLINES_PER_BLOCK, workers)
            first, *others = (built[start] for start in sorted(built))
            self._built_basis = first.joined(others)
        return self._built_basis

    def _fitted_columns(self, workers: int) -> Iterator[_Columns]:
        """All columns at once, fitted only once, if memory allows; or else a few at a time."""
        count, columns = self.table.values.shape
        parts = blocks(columns, _COEFFICIENTS_KEPT // (count * self._basis(workers).width))
        if len(parts) > 1:
            yield from (self._fit_columns(part, workers) for part in parts)
            return
        if self._all_columns is None:
            self._all_columns = self._fit_columns(parts[0], workers)
        yield self._all_columns

    def _fit_columns(self, which: slice, workers: int) -> _Columns:
        basis, values = self._basis(workers), self.table.values[:, which]
        coefficients = np.empty((*values.shape, basis.width))

        def fit(part: slice) -> None:
            splines = np.arange(part.start, part.stop)
            coefficients[part] = fit_splines(basis, splines, self._smoothing, values).coefficients

        size = min(_SPLINES_PER_BLOCK, _NUMBERS_PER_PIECE // coefficients[0].size)
        in_blocks(fit, len(values), size, workers)
        return _Columns(which, values, coefficients)
