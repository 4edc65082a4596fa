"""Predicting samples from the others, with every stencil rebuilt without the sample."""

import numpy as np

from ..._core.arrays import Array
from ..._core.threads import run_streams
from ...search._base import Batch, Pairs
from .._call import Call
from .._fit import Fit
from ._blend import REACH, Blend
from ._orders import make_stencils, stencil_size
from ._stencils import Stencils

_PAIRS_PER_PIECE = 600


class LeftOut:
    """The neighbourhoods of queries that each do without one site, for trying models on."""

    def __init__(self, fit: Fit, queries: Array, skip: Array, highest_order: int) -> None:
        self._fit, self._queries, self._skip = fit, queries, skip
        self.order_0 = fit.evaluate(queries, float, Call(len(queries)), skip)[0]
        self._pieces: list[Pairs] = []

        def keep(batch: Batch) -> None:
            self._pieces.extend(batch.pairs().split(_PAIRS_PER_PIECE))

        fit.visit(queries, keep, Call(len(queries)), skip, reach=REACH)
        self._sites = np.unique(
            np.concatenate([np.empty(0, int), *(p.index for p in self._pieces)])
        )
        size = stencil_size(fit.manifold.dim, highest_order) + 1
        self._closest = fit.search.closest(self._sites, size, fit.settings.workers)
        self._order = -1
        self._blends: dict[int, tuple[Stencils, Blend]] = {}

    def predict(self, order: int, smoothing: float, again: bool = False) -> Array:
        """The values (query, column). `again` keeps the stencils for another smoothing."""
        out, values = self.order_0.copy(), self._fit.values
        if not order and not smoothing:
            return out
        if order != self._order:
            self._order, self._blends = order, {}

        def work(number: int) -> None:
            rows = self._pieces[number].rows
            stencils, blend = self._blends.get(number) or self._blend(self._pieces[number], order)
            if again:
                self._blends[number] = stencils, blend
            coefficients = stencils.fit(np.arange(len(stencils.members)), smoothing, values)[0]
            out[rows] = (
                blend.value(values, coefficients) + (1 - blend.local_part[:, None]) * out[rows]
            )

        run_streams(
            [[number] for number in range(len(self._pieces))], work, self._fit.settings.workers
        )
        return out

    def _blend(self, pairs: Pairs, order: int) -> tuple[Stencils, Blend]:
        members, distances = (
            table[np.searchsorted(self._sites, pairs.index)] for table in self._closest
        )
        absent = (members == self._skip[pairs.rows][pairs.owner, None]) & (members >= 0)
        members[absent], distances[absent] = -1, np.inf
        ranks = np.argsort(absent, axis=1, kind="stable")
        members, distances = (np.take_along_axis(t, ranks, axis=1) for t in (members, distances))
        stencils = make_stencils(self._fit.manifold, self._fit.points, members, distances, order)
        return stencils, Blend(pairs, self._queries, stencils, np.arange(len(members)))
