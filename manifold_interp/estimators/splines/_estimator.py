"""Splines where they cover a query, coarser splines in the gaps, and the paper's formula beyond."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from ..._core.arrays import Array
from ..._core.threads import blocks, silent
from ...search import Request
from .._base import Answer, Estimator, Fit, Queries, Table, Weights
from .._near_duplicates import fit_without_near_duplicates
from .._weight_matrix import Matrix, matrix_of, pass_on
from ..voronoi import Voronoi, distance_gradients
from ._blend import Blend, blend_gradient, blend_weights
from ._local_splines import AllSplines, Columns, LeaveOneOut, QuerySplines
from ._stencils import Level, check_order, stencil_size

_QUERY_SPLINES_AT_ONCE = 50_000  # queries. Each holds its neighbourhood until all are done.
# Queries get splines of their own until that has cost as much as building all. In splines, this is
# the cost of a query and of a call.
_COST_OF_A_QUERY, _COST_OF_A_CALL = 15, 400

_SMOOTHNESS_SITES = 300
_SMOOTH = 0.8  # The splines' mean error must be below this share of order 0's.


@dataclass(frozen=True)
class Splines(Estimator):
    """Local splines of an order, with some smoothing. `tol` is that of `Voronoi`."""

    order: int
    smoothing: float
    tol: float
    is_scale_free = True

    @staticmethod
    def or_order_0(order: int, smoothing: float, tol: float) -> Estimator:
        """Splines, or the paper's formula if they would be constants without smoothing."""
        return Voronoi(tol) if order == 0 and smoothing == 0 else Splines(order, smoothing, tol)

    def fit(self, table: Table) -> Fit:
        def fit(table: Table) -> Fit:
            return SplineFit(self, Level(table), Voronoi(self.tol).fit(table))

        return fit_without_near_duplicates(table, fit, exact=not self.smoothing)

    def tuned(
        self, tables: Callable[[], Sequence[Table]], workers: int, max_distance: float
    ) -> Estimator:
        check_order(tables()[0], self.order)
        return self


class SplineFit(Fit):
    """The blend of `_blend` for one level. Sites are numbered as in the whole table throughout."""

    def __init__(self, options: Splines, level: Level, order_0: Fit) -> None:
        super().__init__(order_0.table)
        self._options, self._level, self._order_0 = options, level, order_0
        self._building = threading.Lock()
        self._built_splines: AllSplines | None = None
        self._built_fallback: Fit | None = None
        self._query_cost = 0

    def predict(self, queries: Queries) -> Answer:
        out = np.zeros((len(queries), self.table.values.shape[1]))
        rest = np.ones(len(queries))  # the fallback's share, 1 - a
        nearest = np.full(len(queries), -1)

        def add(which: slice, values: Array, coefficients: Array, blend: Blend) -> None:
            pairs = blend.pairs
            result = blend.value(values, coefficients)
            if not self._options.smoothing:  # On a sample, give its value without any round-off.
                on_sample = (pairs.eps == 0) & (blend.local_share == 1)
                result[on_sample] = values[pairs.nearest[on_sample]]
            out[pairs.rows, which] = result
            rest[pairs.rows] = 1 - blend.local_share
            nearest[pairs.rows] = pairs.nearest

        if queries.skip is not None or self._are_query_splines_cheaper(queries):
            self._visit_query_splines(queries, add)
        else:
            self._visit_all_splines(queries, add)
        rows, others = self._fallback_queries(queries, rest, nearest)
        if len(rows):
            out[rows] += rest[rows, None] * self._fallback(queries.workers).predict(others).values
        out[nearest < 0] = np.nan
        return Answer(out.astype(queries.dtype, copy=False), nearest)

    def gradient(self, queries: Queries) -> Answer:
        count = len(queries)
        components = self.table.points[0].size
        local = np.zeros((count, self.table.values.shape[1]))
        out = np.zeros((*local.shape, components))
        grad_a = np.zeros((count, components))
        rest = np.ones(count)
        splines = self._splines(queries.workers)

        def add(columns: Columns, blend: Blend) -> None:
            rows = blend.pairs.rows
            grad_d2 = distance_gradients(self._level.table, queries.points, blend.pairs)
            parts = blend_gradient(blend, grad_d2, columns.values, columns.coefficients)
            local[rows, columns.which], out[rows, columns.which], grad_a[rows] = parts
            rest[rows] = 1 - blend.local_share

        for columns in splines.columns(queries.workers):
            memory = splines.basis.width * (columns.values.shape[1] + components)
            nearest = splines.visit(queries, partial(add, columns), memory, with_logs=True)
            queries = replace(queries, advance=silent)  # Only the first pass shows progress.
        rows, others = self._fallback_queries(queries, rest, nearest)
        if len(rows):
            fallback = self._fallback(queries.workers)
            out[rows] += rest[rows, None, None] * fallback.gradient(others).values
            excess = local[rows] - fallback.predict(others).values
            out[rows] += excess[..., None] * grad_a[rows, None]
        out[nearest < 0] = np.nan
        return Answer(out, nearest)

    def weights(self, queries: Queries, consume: Callable[[Weights], object]) -> Array:
        return pass_on(self._matrix, queries, consume)

    def _matrix(self, queries: Queries) -> Matrix:
        splines = self._splines(queries.workers)
        damping = splines.common_damping(queries.workers)
        sites = self._level.sites
        rest = np.ones(len(queries))

        def weigh(some: Queries, consume: Callable[[Weights], object]) -> Array:
            def add(blend: Blend) -> None:
                rest[blend.pairs.rows] = 1 - blend.local_share
                found = blend_weights(blend, self._options.smoothing, damping)
                consume(found if sites is None else found._replace(sites=sites[found.sites]))

            return splines.visit(some, add, splines.basis.stencils.size * splines.basis.width)

        weights, nearest = matrix_of(weigh, queries, len(self.table.points))
        rows, others = self._fallback_queries(queries, rest, nearest)
        if len(rows):
            fallback = matrix_of(self._fallback(queries.workers).weights, others, weights.shape[1])
            to_rows = csr_array((rest[rows], (rows, np.arange(len(rows)))), (len(rest), len(rows)))
            weights = weights + to_rows @ fallback.weights
        return Matrix(weights, nearest)

    def _fallback_queries(
        self, queries: Queries, rest: Array, nearest: Array
    ) -> tuple[Array, Queries]:
        """The rows that need the fallback, and their queries. It completes `nearest` for them."""
        rows = np.flatnonzero(rest > 0)
        unseen = rows[nearest[rows] < 0]
        if len(unseen) and self._level.sites is None:
            some = queries.take(unseen)
            request = Request(some.points, 1, some.max_distance, some.skip, some.workers)
            nearest[unseen] = self.table.search.nearest(request).sample
        elif len(unseen):  # The finest level has made sure that they are in reach.
            nearest[unseen] = 0
        rows = rows[nearest[rows] >= 0]
        return rows, replace(queries.take(rows), dtype=float, max_distance=np.inf)

    def _visit_all_splines(self, queries: Queries, add: Callable[..., None]) -> None:
        splines = self._splines(queries.workers)
        for which, values, coefficients, _ in splines.columns(queries.workers):
            memory = splines.basis.numbers_per_place(values.shape[1])
            splines.visit(queries, partial(add, which, values, coefficients), memory)
            queries = replace(queries, advance=silent)  # Only the first pass shows progress.

    def _visit_query_splines(self, queries: Queries, add: Callable[..., None]) -> None:
        options, level = self._options, self._level
        skip = None if queries.skip is None else level.local_numbers(queries.skip)
        for part in blocks(len(queries), _QUERY_SPLINES_AT_ONCE):

            def consume(blend: Blend, coefficients: Array, first: int = part.start) -> None:
                blend.pairs = replace(blend.pairs, rows=first + blend.pairs.rows)
                add(slice(None), level.table.values, coefficients, blend)

            own = QuerySplines(level, replace(queries, skip=skip).take(part), options.order)
            own.visit(options.order, options.smoothing, consume)
            queries.advance(part.stop - part.start)

    def _are_query_splines_cheaper(self, queries: Queries) -> bool:
        """Whether the queries are few, and among the sites. One in a gap needs many splines."""
        table = self._level.table
        self._query_cost += _COST_OF_A_QUERY * len(queries) + _COST_OF_A_CALL
        if not len(queries):
            return True
        if self._built_splines or self._query_cost > len(table.points):
            return False
        nearest, eps = table.search.nearest(Request(queries.points, workers=queries.workers))
        size = stencil_size(table.space.dim, self._options.order)
        radii = table.search.closest(np.maximum(nearest, 0), size, queries.workers).distances[:, -1]
        return bool((eps < radii).all())

    def _splines(self, workers: int) -> AllSplines:
        with self._building:
            if self._built_splines is None:
                order, smoothing = self._options.order, self._options.smoothing
                self._built_splines = AllSplines(self._level, order, smoothing, workers)
        return self._built_splines

    def _fallback(self, workers: int) -> Fit:
        """What answers where these splines do not reach: a coarser level, or the paper's formula.

        Orders 0 and 1 cannot follow a slope across a gap, so coarser ones would not help.
        """
        if self._built_fallback is None:
            level, order = self._level, self._options.order
            has_more = len(level.table.points) > stencil_size(self.table.space.dim, order)
            coarser = level.coarser(workers) if order > 1 and has_more else None
            self._built_fallback = (
                self._order_0 if coarser is None else self._coarse_fit(coarser, workers)
            )
        return self._built_fallback

    def _coarse_fit(self, level: Level, workers: int) -> Fit:
        """A coarse level's splines for the columns that are smooth at its scale.

        A coarse spline rests on a few sites. In a rough column, a wide average is the better guess.
        """
        fit = SplineFit(self._options, level, self._order_0)
        is_smooth = _smooth_columns(level, self._options.order, self._options.smoothing, workers)
        if is_smooth.all():
            return fit
        rough = fit._fallback(workers)
        return ByColumn(is_smooth, fit, rough) if is_smooth.any() else rough


def _smooth_columns(level: Level, order: int, smoothing: float, workers: int) -> Array:
    """A mask of the columns in which the level's splines clearly beat the paper's formula."""
    validation = LeaveOneOut(level, _SMOOTHNESS_SITES, order, workers, np.inf)
    errors, is_covered = validation.errors(order, smoothing)
    of_splines = np.abs(errors[is_covered]).sum(axis=0)
    return of_splines <= _SMOOTH * np.abs(validation.errors(0, 0).errors[is_covered]).sum(axis=0)


class ByColumn(Fit):
    """One fit for the columns of a mask, and another for the others."""

    def __init__(self, mask: Array, chosen: Fit, other: Fit) -> None:
        super().__init__(other.table)
        self._mask, self._chosen, self._other = mask, chosen, other

    def predict(self, queries: Queries) -> Answer:
        return self._joined(self._chosen.predict(queries), self._other.predict(queries))

    def gradient(self, queries: Queries) -> Answer:
        return self._joined(self._chosen.gradient(queries), self._other.gradient(queries))

    def weights(self, queries: Queries, consume: Callable[[Weights], object]) -> Array:
        raise ValueError(
            "no single weight matrix exists, because splines bridge the gaps in some columns of "
            "values, and others are too rough for that; use an interpolator for each column"
        )

    def _joined(self, chosen: Answer, other: Answer) -> Answer:
        other.values[:, self._mask] = chosen.values[:, self._mask]
        return other
