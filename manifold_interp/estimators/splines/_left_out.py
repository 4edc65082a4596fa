"""Predicting samples from the others, with every stencil rebuilt without the sample."""

from dataclasses import replace

import numpy as np

from ..._core.threads import in_blocks
from ...search import Batch, Closest, Pairs
from .._base import Answer, Fit, Queries, visit_neighbours
from ._blend import REACH, Blend
from ._orders import build_basis, stencil_size
from ._solve import fit_splines
from ._stencils import Basis

_PAIRS_PER_PIECE = 600  # Each pair needs a system of its own, and this many stay in cache.


class LeftOut:
    """Queries that each do without one site, on which splines of any order can be tried."""

    def __init__(self, order_0: Fit, queries: Queries, highest_order: int) -> None:
        self._table, self._queries = order_0.table, queries
        self._order_0 = order_0.predict(replace(queries, dtype=float))
        self._pieces: list[Pairs] = []

        def keep(batch: Batch) -> None:
            self._pieces.extend(batch.pairs().split(_PAIRS_PER_PIECE))

        search = self._table.search
        visit_neighbours(search, queries, keep, REACH)
        needed = [np.empty(0, int), *(pairs.index for pairs in self._pieces)]
        self._centres = np.unique(np.concatenate(needed))
        with_one_spare = stencil_size(self._table.space.dim, highest_order) + 1
        self._closest = search.closest(self._centres, with_one_spare, queries.workers)
        self._kept_order = -1
        self._kept: dict[int, tuple[Basis, Blend]] = {}

    def predict(self, order: int, smoothing: float, keep: bool = False) -> Answer:
        """The values at the queries. `keep` saves the stencils for another smoothing."""
        out, values = self._order_0.values.copy(), self._table.values
        if order == 0 and smoothing == 0:
            return Answer(out, self._order_0.nearest)
        if order != self._kept_order:
            self._kept_order, self._kept = order, {}

        def work(part: slice) -> None:
            pairs = self._pieces[part.start]
            basis, blend = self._kept.get(part.start) or self._blend(pairs, order)
            if keep:
                self._kept[part.start] = basis, blend
            fitted = fit_splines(basis, np.arange(len(pairs.index)), smoothing, values)
            out[pairs.rows] *= 1 - blend.local_share[:, None]
            out[pairs.rows] += blend.value(values, fitted.coefficients)

        in_blocks(work, len(self._pieces), 1, self._queries.workers)
        return Answer(out, self._order_0.nearest)

    def _blend(self, pairs: Pairs, order: int) -> tuple[Basis, Blend]:
        """A spline for each pair, without the site that the pair's query skips."""
        assert self._queries.skip is not None
        rows = np.searchsorted(self._centres, pairs.index)
        members, distances = self._closest.members[rows], self._closest.distances[rows]
        skipped = self._queries.skip[pairs.rows][pairs.owner, None]
        absent = (members == skipped) & (members >= 0)
        members[absent], distances[absent] = -1, np.inf
        absent_last = np.argsort(absent, axis=1, kind="stable")
        closest = Closest(
            np.take_along_axis(members, absent_last, axis=1),
            np.take_along_axis(distances, absent_last, axis=1),
        )
        basis = build_basis(self._table, closest, order)
        return basis, Blend(pairs, self._queries.points, basis, np.arange(len(members)))
