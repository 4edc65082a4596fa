"""The interpolant of a complete table: distinct sites, and a value in every column at each."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core.arrays import Array, flat_rows, read_only
from .._core.threads import run_streams
from ..manifolds._base import Manifold
from ..search._base import Batch, Pairs, Request, Search
from ..search._tiles import Tiles
from . import _compiled_formula, _formula
from ._call import Call
from ._frechet import frechet_means


@dataclass(frozen=True)
class Settings:
    """The options that evaluation depends on."""

    tol: float
    max_distance: float
    workers: int
    order: int = 0
    smoothing: float = 0.0

    def unlimited(self) -> "Settings":
        """These settings without `max_distance`."""
        return replace(self, max_distance=np.inf)


@dataclass(frozen=True)
class Fit:
    """Streams neighbourhoods from a search through the formula."""

    manifold: Manifold
    codomain: Manifold | None
    points: Array
    values: Array
    search: Search
    settings: Settings

    def visit(
        self,
        queries: Array,
        consume: Callable[[Batch], object],
        call: Call,
        skip: Array | None = None,
        pulls: bool = False,
        reach: float | None = None,
    ) -> Array:
        """Pass each batch to `consume`, on threads. Returns each query's nearest site, or -1."""
        nearest = np.full(len(queries), -1, np.int32)

        def record(batch: Batch) -> None:
            if len(batch.rows):
                nearest[batch.rows] = batch.nearest
                consume(batch)
                call.advance(len(batch.rows))

        settings = self.settings
        reach = reach or _formula.reach(settings.tol, len(self.points))
        request = Request(queries, reach, settings.max_distance, skip, settings.workers, pulls)
        run_streams(self.search.streams(request), record, settings.workers)
        if skip is None and settings.max_distance == np.inf:
            call.unreached |= nearest < 0
        return nearest

    def evaluate(
        self, queries: Array, dtype: Any, call: Call, skip: Array | None = None
    ) -> tuple[Array, Array]:
        """The values (query, column), and each query's nearest site."""
        out = np.empty((len(queries), self.values.shape[1]), dtype)
        values = read_only(self.values)

        def consume(batch: Batch) -> None:
            if self.codomain is not None:
                pairs = batch.pairs()
                groups = values[pairs.index], _formula.weights(pairs), pairs.start
                out[batch.rows] = means = frechet_means(self.codomain, *groups)
                call.no_mean[batch.rows] = np.isnan(means).any(axis=1)
            elif isinstance(batch, Tiles):
                _compiled_formula.average_into(out, batch, values)
            else:
                out[batch.rows] = _formula.average(batch.pairs(), values)

        nearest = self.visit(queries, consume, call, skip)
        out[nearest < 0] = np.nan
        return out, nearest

    def gradient(self, queries: Array, call: Call) -> Array:
        """The gradients (query, column, flattened axis)."""
        out = np.full((len(queries), self.values.shape[1], self.points[0].size), np.nan)

        def consume(batch: Batch) -> None:
            pairs = batch.pairs()
            out[pairs.rows] = _formula.gradient(pairs, self._pulls(queries, pairs), self.values)

        self.visit(queries, consume, call, pulls=True)
        return out

    def visit_weights(
        self, queries: Array, consume: Callable[[Array, Any], object], call: Call
    ) -> None:
        """Pass on pieces of the weight matrix: some queries, and a sparse array (query, site).

        If a query comes up again, its rows add up.
        """

        def convert(batch: Batch) -> None:
            consume(batch.rows, _formula.weight_matrix(batch.pairs(), len(self.points)))

        self.visit(queries, convert, call)

    def _pulls(self, queries: Array, pairs: Pairs) -> Array:
        if pairs.pulls is not None:
            return pairs.pulls
        bases = queries[pairs.rows].take(pairs.owner, axis=0)
        return flat_rows(self.manifold._pull(bases, self.points.take(pairs.index, axis=0)))
