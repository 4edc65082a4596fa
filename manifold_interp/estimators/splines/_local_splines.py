"""The splines that a call needs: all of a level's, or only those near the queries.

`AllSplines` is built once and kept. `QuerySplines` are built for the queries at hand and then
discarded. They serve leave-one-out errors, where each stencil must be rebuilt without a site, and a
few queries after an `add`, which should not wait for all the splines.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array
from ..._core.threads import blocks, in_blocks
from ...search import Batch, Closest, Pairs
from .._base import Queries, visit_neighbours
from ..voronoi import Voronoi
from ._blend import REACH, Blend
from ._fitting import SPARE_NODES, build_basis, fit_splines, widest_radii
from ._stencils import SAME_DISTANCE, Level, stencil_size

_SPLINES_PER_BLOCK = 1024  # Enough to hide the cost of a call, and their arrays stay in cache.
_COEFFICIENTS_KEPT = 2**27  # A gigabyte. With more, the columns are fitted a few at a time.
_NUMBERS_PER_PIECE = 2**21  # 16 MB for each temporary array
_PAIRS_PER_PIECE = 2**15
_SAME_DAMPING = 1e-11  # Columns that are multiples of each other differ by round-off alone.

_SYSTEMS_PER_PIECE = 1000  # Each pair needs a system of its own, and this many stay in cache.

_VALIDATION_REACH = 2.0  # It takes in 95% of the weight with two fifths of the splines.
_VALIDATION_SPLINES = 10  # for one site. In ten dimensions, a thousand would be within that reach.


class Columns(NamedTuple):
    """Some columns of the table, with their splines."""

    which: slice
    values: Array
    coefficients: Array
    damping: Array


class AllSplines:
    """The stencils are laid out at once, and the coefficients fitted when they are first needed."""

    def __init__(self, level: Level, order: int, smoothing: float, workers: int) -> None:
        self._table = level.table
        self._smoothing = smoothing
        self._all_columns: Columns | None = None
        count = len(level.table.points)
        size = stencil_size(level.table.space.dim, order)
        closest = level.closest(np.arange(count), size + SPARE_NODES, workers)
        built = {}

        def build(part: slice) -> None:
            some = Closest(closest.members[part], closest.distances[part])
            built[part.start] = build_basis(level, some, order, None, workers)

        in_blocks(build, count, _SPLINES_PER_BLOCK, workers)
        first, *others = (built[start] for start in sorted(built))
        self.basis = first.joined(others)
        self._widest = min(self.basis.stencils.radii.max(), np.finfo(float).max)

    def visit(
        self,
        queries: Queries,
        consume: Callable[[Blend], None],
        numbers_per_pair: int,
        with_logs: bool = False,
    ) -> Array:
        """Pass on the blends of the queries that some spline may cover, in pieces of small memory.

        Returns the nearest site of those queries, and -1 for the others.
        """
        size = min(_NUMBERS_PER_PIECE // numbers_per_pair, _PAIRS_PER_PIECE)

        def blend(batch: Batch) -> None:
            for pairs in batch.pairs().split(size):
                consume(Blend(pairs, queries.points, self.basis, pairs.index))

        covered = replace(queries, max_distance=min(queries.max_distance, self._widest))
        return visit_neighbours(self._table.search, covered, blend, REACH, with_logs)

    def columns(self, workers: int) -> Iterator[Columns]:
        """All columns at once, fitted only once, if memory allows; or else a few at a time."""
        count, columns = self._table.values.shape
        parts = blocks(columns, _COEFFICIENTS_KEPT // (count * self.basis.width))
        if len(parts) > 1:
            yield from (self._fit_columns(part, workers) for part in parts)
            return
        if self._all_columns is None:
            self._all_columns = self._fit_columns(parts[0], workers)
        yield self._all_columns

    def common_damping(self, workers: int) -> Array:
        """The damping of each spline. Weights exist only if all columns agree on it."""
        damping = np.hstack([columns.damping for columns in self.columns(workers)])
        if np.ptp(damping, axis=1).max() > _SAME_DAMPING:
            raise ValueError(
                f"no single weight matrix exists at order {self.basis.stencils.orders.max()}, "
                "because the columns of values are so rough that their splines are damped, each in "
                "its own way; use order 0 or 1, or an interpolator for each column"
            )
        return damping[:, 0]

    def _fit_columns(self, which: slice, workers: int) -> Columns:
        basis = self.basis
        values = np.ascontiguousarray(self._table.values[:, which])
        coefficients = np.empty((*values.shape, basis.width))
        damping = np.empty(values.shape)

        def fit(part: slice) -> None:
            splines = np.arange(part.start, part.stop)
            coefficients[part], damping[part] = fit_splines(basis, splines, self._smoothing, values)

        numbers = basis.width * (basis.stencils.size + values.shape[1])
        in_blocks(fit, len(values), min(_SPLINES_PER_BLOCK, _NUMBERS_PER_PIECE // numbers), workers)
        return Columns(which, values, coefficients, damping)


class QuerySplines:
    """A spline for each pair of a query and a site near it, at any order up to a highest."""

    def __init__(
        self, level: Level, queries: Queries, highest_order: int, is_rough: bool = False
    ) -> None:
        """If it `is_rough`, only the heaviest splines count, which is enough to compare orders."""
        self._level, self._queries = level, queries
        batches: list[Pairs] = []

        def keep(batch: Batch) -> None:
            pairs = batch.pairs()
            batches.append(pairs.nearest_few(_VALIDATION_SPLINES) if is_rough else pairs)

        reach = _VALIDATION_REACH if is_rough else REACH
        visit_neighbours(level.table.search, queries, keep, reach)
        needed = [np.empty(0, int), *(pairs.index for pairs in batches)]
        self._centres = np.unique(np.concatenate(needed))
        size = stencil_size(level.table.space.dim, highest_order) + SPARE_NODES
        self._closest = level.closest(self._centres, size, queries.workers)

        # In many dimensions, most sites in reach have a spline that ends short of the query.
        self._widest = np.full(len(self._centres), np.inf)
        if not is_rough and sum(len(pairs.index) for pairs in batches) > size * len(self._centres):
            self._widest = widest_radii(level, self._closest, highest_order)
        self._pieces: list[Pairs] = []
        for pairs in batches:
            pairs_per_system = len(pairs.index) // int(self._may_cover(pairs).sum())
            self._pieces += pairs.split(_SYSTEMS_PER_PIECE * pairs_per_system)
        self._kept_order = -1
        self._kept: dict[int, Blend] = {}

    def visit(
        self,
        order: int,
        smoothing: float,
        consume: Callable[[Blend, Array], None],
        keep: bool = False,
    ) -> None:
        """Pass on each blend with its coefficients. `keep` saves them for another smoothing."""
        values = self._level.table.values
        if order != self._kept_order:
            self._kept_order, self._kept = order, {}

        def work(part: slice) -> None:
            blend = self._kept.get(part.start) or self._blend(self._pieces[part.start], order)
            if keep:
                self._kept[part.start] = blend
            fitted = fit_splines(blend.basis, blend.splines, smoothing, values)
            count = len(blend.basis.centres)
            coefficients = np.empty((count, *fitted.coefficients.shape[1:]))
            coefficients[blend.splines] = fitted.coefficients
            consume(blend, coefficients)

        in_blocks(work, len(self._pieces), 1, self._queries.workers)

    def _may_cover(self, pairs: Pairs) -> Array:
        """A mask of the pairs whose query may lie within the radius of their site's spline."""
        distances = np.sqrt(pairs.ratio) * pairs.eps[pairs.owner]
        widest = self._widest[np.searchsorted(self._centres, pairs.index)]
        return (distances <= widest * (1 + SAME_DISTANCE)) | (
            pairs.index == pairs.nearest[pairs.owner]
        )

    def _blend(self, pairs: Pairs, order: int) -> Blend:
        built = np.flatnonzero(self._may_cover(pairs))
        rows = np.searchsorted(self._centres, pairs.index[built])
        skip = self._queries.skip
        closest = Closest(self._closest.members[rows], self._closest.distances[rows])
        skipped = None if skip is None else skip[pairs.rows][pairs.owner[built]]
        basis = build_basis(self._level, closest, order, skipped, self._queries.workers)
        splines = np.full(len(pairs.index), -1)
        splines[built] = np.arange(len(built))
        return Blend(pairs, self._queries.points, basis, splines)


class Errors(NamedTuple):
    errors: Array
    """(site, column)"""
    is_covered: Array
    """Which sites the splines alone predict. Order 0 does the rest."""


class LeaveOneOut:
    """Leave-one-out errors at some of a level's sites, for any order up to a highest."""

    def __init__(
        self, level: Level, count: int, highest_order: int, workers: int, max_distance: float
    ) -> None:
        sites = np.sort(np.argsort(level.keys())[:count])
        queries = Queries(level.table.points[sites], workers, max_distance, skip=sites)
        self._values = level.table.values
        self.truth = level.table.values[sites]
        self._order_0 = Voronoi().fit(level.table).predict(queries).values
        self._splines = QuerySplines(level, queries, highest_order, is_rough=True)

    def errors(self, order: int, smoothing: float) -> Errors:
        """Predict each site without itself. The error is 0 at a site that nothing reaches."""
        out = self._order_0.copy()
        is_covered = np.zeros(len(self.truth), bool)

        def add(blend: Blend, coefficients: Array) -> None:
            rows = blend.pairs.rows
            out[rows] *= 1 - blend.local_share[:, None]
            out[rows] += blend.value(self._values, coefficients)
            is_covered[rows] = blend.local_share == 1

        if order or smoothing:
            self._splines.visit(order, smoothing, add, keep=True)
        return Errors(np.nan_to_num(out - self.truth), is_covered)
