"""The interpolant of a complete table, at an order above 0 or with smoothing."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array

from ..._core.arrays import Array
from ..._core.threads import blocks, in_blocks
from ...search._base import Batch, Pairs
from .._call import Call
from .._fit import Fit
from ._blend import REACH, Blend
from ._left_out import LeftOut
from ._orders import joined, make_stencils, stencil_size
from ._stencils import Stencils

_MODELS_PER_BLOCK = 256
_COEFFICIENTS_KEPT = 2**27  # A gigabyte. With more, the columns are fitted a few at a time.
_NUMBERS_PER_PIECE = 2**21


@dataclass(frozen=True)
class LocalFit(Fit):
    """Local models where they cover a query, and order 0 for the rest."""

    def evaluate(
        self, queries: Array, dtype: Any, call: Call, skip: Array | None = None
    ) -> tuple[Array, Array]:
        settings = self.settings
        out, nearest = np.zeros((len(queries), self.values.shape[1])), np.full(len(queries), -1)
        if skip is not None:
            for some in blocks(len(queries), 50_000):
                trial = LeftOut(self.order_0, queries[some], skip[some], settings.order)
                out[some] = trial.predict(settings.order, settings.smoothing)
            return out.astype(dtype), nearest
        if not len(queries):  # No model needs fitting for that.
            return out.astype(dtype), nearest
        rest = np.ones(len(queries))
        for number, (columns, values, coefficients) in enumerate(self._column_blocks()):

            def consume(
                pairs: Pairs, blend: Blend, block: Any = (columns, values, coefficients)
            ) -> None:
                result = blend.value(*block[1:])
                if not settings.smoothing:  # On a sample, without the solver's round-off.
                    on_sample = (pairs.eps == 0) & (blend.local_part == 1)
                    result[on_sample] = block[1][pairs.nearest[on_sample]]
                out[pairs.rows, block[0]], rest[pairs.rows] = result, 1 - blend.local_part

            nearest = self._blend(
                queries, consume, Call(len(queries)) if number else call, values.shape[1]
            )
        rows = np.flatnonzero(rest > 0)
        with call.part(rows) as part:
            plain, nearest[rows] = self.order_0.evaluate(queries[rows], float, part)
        out[rows] += rest[rows, None] * plain
        return out.astype(dtype, copy=False), nearest

    def gradient(self, queries: Array, call: Call) -> Array:
        count, axes = len(queries), self.points[0].size
        local, out = (
            np.zeros((count, self.values.shape[1])),
            np.zeros((count, self.values.shape[1], axes)),
        )
        rest, local_slope = np.ones(count), np.zeros((count, axes))
        for number, block in enumerate(self._column_blocks()):

            def consume(pairs: Pairs, blend: Blend, block: Any = block) -> None:
                rows, found = pairs.rows, blend.gradient(self._pulls(queries, pairs), *block[1:])
                local[rows, block[0]], out[rows, block[0]], local_slope[rows] = found
                rest[rows] = 1 - blend.local_part

            cost = self._stencils.width * (block[1].shape[1] + axes)
            self._blend(queries, consume, Call(count) if number else call, cost, pulls=True)
        rows = np.flatnonzero(rest > 0)
        with call.part(rows) as part:
            plain = self.order_0.evaluate(queries[rows], float, part)[0]
            out[rows] += rest[rows, None, None] * self.order_0.gradient(queries[rows], part)
        out[rows] += (local[rows] - plain)[:, :, None] * local_slope[rows, None]
        return out

    def visit_weights(
        self, queries: Array, consume: Callable[[Array, csr_array], object], call: Call
    ) -> None:
        stencils, damping, rest = self._stencils, self._damping, np.ones(len(queries))
        size, partial = stencils.members.shape[1], {}

        def gather(pairs: Pairs, blend: Blend) -> None:
            model, which = np.unique(blend.model, return_inverse=True)
            inverse = (
                stencils.solve(model, self.settings.smoothing, np.eye(size)[None])
                if len(model)
                else np.empty((0, size, stencils.width))
            )
            cardinal = np.einsum(
                "pnf,pf->pn", inverse[which], stencils.rows(blend.model, blend.places)
            )
            cardinal *= damping[blend.model, None]
            cardinal[:, 0] += 1 - cardinal.sum(axis=1)
            members = stencils.members[blend.model]
            used = members >= 0
            where = np.broadcast_to(blend.owner[:, None], used.shape)[used], members[used]
            entries = (cardinal * blend.shares[:, None])[used]
            piece = csr_array(
                (entries, np.array(where, np.int32)), (len(pairs.rows), len(self.points))
            )
            rest[pairs.rows] = 1 - blend.local_part
            done = blend.local_part == 1
            consume(pairs.rows[done], piece[done])
            partial[int(pairs.rows[0])] = pairs.rows[~done], piece[~done]

        self._blend(queries, gather, call, size * stencils.width)
        rows = np.flatnonzero(rest > 0)

        def scaled(found: Array, piece: csr_array) -> None:
            consume(rows[found], csr_array(diags_array(rest[rows[found]]) @ piece))

        for found, piece in partial.values():
            consume(found, piece)
        with call.part(rows) as part:
            self.order_0.visit_weights(queries[rows], scaled, part)

    @cached_property
    def order_0(self) -> Fit:
        """The paper's interpolant of the same table."""
        return Fit(self.manifold, None, self.points, self.values, self.search, self.settings)

    def _blend(
        self,
        queries: Array,
        consume: Callable[[Pairs, Blend], None],
        call: Call,
        cost: int,
        pulls: bool = False,
    ) -> Array:
        """Visit the queries that some model may cover. A pair needs `cost` numbers of memory."""
        stencils = self._stencils
        if type(stencils) is Stencils:
            cost += stencils.width * (self.points[0].size + cost)
        limit = min(self.settings.max_distance, stencils.radii.max(), np.finfo(float).max)

        def split(batch: Batch) -> None:
            for pairs in batch.pairs().split(min(_NUMBERS_PER_PIECE // cost, 2**15)):
                consume(pairs, Blend(pairs, queries, stencils, pairs.index))

        near = replace(self.order_0, settings=replace(self.settings, max_distance=limit))
        return near.visit(queries, split, call, pulls=pulls, reach=REACH)

    @cached_property
    def _stencils(self) -> Stencils:
        count, settings = len(self.points), self.settings
        size = stencil_size(self.manifold.dim, settings.order)
        members, distances = self.search.closest(np.arange(count), size, settings.workers)
        parts = {}

        def work(part: slice) -> None:
            closest = members[part], distances[part]
            parts[part.start] = make_stencils(self.manifold, self.points, *closest, settings.order)

        in_blocks(work, count, _MODELS_PER_BLOCK, settings.workers)
        return joined([parts[start] for start in sorted(parts)])

    def _column_blocks(self) -> Iterator[tuple[slice, Array, Array]]:
        """Some columns at a time, with their values and coefficients."""
        parts = blocks(
            self.values.shape[1], _COEFFICIENTS_KEPT // (len(self.points) * self._stencils.width)
        )
        if len(parts) == 1:
            yield parts[0], self.values, self._all_coefficients
        else:
            yield from (
                (part, self.values[:, part], self._fitted(self.values[:, part])) for part in parts
            )

    @cached_property
    def _all_coefficients(self) -> Array:
        return self._fitted(self.values)

    def _fitted(self, values: Array) -> Array:
        stencils = self._stencils
        out = np.empty((len(values), values.shape[1], stencils.width))

        def work(part: slice) -> None:
            out[part] = stencils.fit(
                np.arange(part.start, part.stop), self.settings.smoothing, values
            )[0]

        size = min(_MODELS_PER_BLOCK, _NUMBERS_PER_PIECE // out[0].size)
        in_blocks(work, len(values), size, self.settings.workers)
        return out

    @cached_property
    def _damping(self) -> Array:
        """Of each model. A weight matrix exists only if all columns agree on it."""
        out = np.empty(len(self.points))

        def work(part: slice) -> None:
            damping = self._stencils.fit(
                np.arange(part.start, part.stop), self.settings.smoothing, self.values
            )[1]
            if np.ptp(damping, axis=1).max() > 1e-11:
                raise ValueError(
                    f"no single weight matrix exists at order {self.settings.order}, because the "
                    "columns of values are so rough that their splines are damped, each in its own "
                    "way; use order 0 or 1, or an interpolator for each column"
                )
            out[part] = damping[:, 0]

        in_blocks(work, len(out), _MODELS_PER_BLOCK, self.settings.workers)
        return out
