"""Splines that are built for the queries at hand, and then thrown away.

This is how a sample is left out, since every stencil has to be rebuilt without it. It also serves a
few queries after an `add`, which should not wait for all the splines.
"""

from collections.abc import Callable

import numpy as np

from ..._core.arrays import Array
from ..._core.threads import in_blocks
from ...search import Batch, Closest, Pairs
from .._base import Queries, visit_neighbours
from ._blend import REACH, Blend
from ._building import SPARE_NODES, build_basis
from ._levels import Level
from ._orders import stencil_size
from ._solve import fit_splines

_PAIRS_PER_PIECE = 1000  # Each pair needs a system of its own, and this many stay in cache.


class OwnSplines:
    """A spline for each pair of a query and a site near it, at any order up to a highest.

    Attributes:
        nearest: Each query's nearest site.
    """

    def __init__(
        self, level: Level, queries: Queries, highest_order: int, reach: float = REACH
    ) -> None:
        self._level, self._queries = level, queries
        self._pieces: list[Pairs] = []

        def keep(batch: Batch) -> None:
            self._pieces.extend(batch.pairs().split(_PAIRS_PER_PIECE))

        self.nearest = visit_neighbours(level.table.search, queries, keep, reach)
        needed = [np.empty(0, int), *(pairs.index for pairs in self._pieces)]
        self._centres = np.unique(np.concatenate(needed))
        size = stencil_size(level.table.space.dim, highest_order) + SPARE_NODES
        self._closest = level.closest(self._centres, size, queries.workers)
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
            coefficients = np.empty((len(blend.pairs.index), *fitted.coefficients.shape[1:]))
            coefficients[blend.splines] = fitted.coefficients
            consume(blend, coefficients)

        in_blocks(work, len(self._pieces), 1, self._queries.workers)

    def _blend(self, pairs: Pairs, order: int) -> Blend:
        rows, skip = np.searchsorted(self._centres, pairs.index), self._queries.skip
        closest = Closest(self._closest.members[rows], self._closest.distances[rows])
        skipped = None if skip is None else skip[pairs.rows][pairs.owner]
        basis = build_basis(self._level, closest, order, skipped, self._queries.workers)
        return Blend(pairs, self._queries.points, basis, np.arange(len(rows)))
