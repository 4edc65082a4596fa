"""A spline for every site of a level, built once."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array
from ..._core.threads import blocks, in_blocks
from ...search import Batch, Closest
from .._base import Queries, visit_neighbours
from ._blend import REACH, Blend
from ._building import SPARE_NODES, build_basis
from ._levels import Level
from ._orders import stencil_size
from ._solve import fit_splines

_SPLINES_PER_BLOCK = 1024  # Enough to hide the cost of a call, and their arrays stay in cache.
_COEFFICIENTS_KEPT = 2**27  # A gigabyte. With more, the columns are fitted a few at a time.
_NUMBERS_PER_PIECE = 2**21  # 16 MB for each temporary array
_PAIRS_PER_PIECE = 2**15
_SAME_DAMPING = 1e-11  # Columns that are multiples of each other differ by round-off alone.


class Columns(NamedTuple):
    """Some columns of the table, with their splines."""

    which: slice
    values: Array
    coefficients: Array
    damping: Array


class AllSplines:
    """The stencils are laid out at once, and the coefficients fitted when they are first needed."""

    def __init__(self, level: Level, order: int, smoothing: float, workers: int) -> None:
        self._table, self._smoothing = level.table, smoothing
        self._all_columns: Columns | None = None
        count, size = len(level.table.points), stencil_size(level.table.space.dim, order)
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
            yield from (self._fitted(part, workers) for part in parts)
            return
        if self._all_columns is None:
            self._all_columns = self._fitted(parts[0], workers)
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

    def _fitted(self, which: slice, workers: int) -> Columns:
        basis, values = self.basis, np.ascontiguousarray(self._table.values[:, which])
        coefficients, damping = np.empty((*values.shape, basis.width)), np.empty(values.shape)

        def fit(part: slice) -> None:
            splines = np.arange(part.start, part.stop)
            coefficients[part], damping[part] = fit_splines(basis, splines, self._smoothing, values)

        numbers = basis.width * (basis.stencils.size + values.shape[1])
        in_blocks(fit, len(values), min(_SPLINES_PER_BLOCK, _NUMBERS_PER_PIECE // numbers), workers)
        return Columns(which, values, coefficients, damping)
