"""The interpolant of a complete table: distinct sites, and a value in every column at each."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Array, flat_rows, read_only
from .._threads import Advance, drain, silent
from ..manifolds._base import Manifold
from ..search._base import Batch, Pairs, Request, Search
from ..search._tiles import Tiles
from . import _compiled_formula, _formula


@dataclass(frozen=True)
class Settings:
    """The options that evaluation depends on."""

    tol: float
    max_distance: float
    workers: int


@dataclass(frozen=True)
class Fit:
    """Streams neighbourhoods from a search through the formula."""

    manifold: Manifold
    points: Array
    values: Array
    search: Search
    settings: Settings

    def visit(
        self,
        queries: Array,
        consume: Callable[[Batch], object],
        skip: Array | None = None,
        advance: Advance = silent,
    ) -> Array:
        """Pass each batch to `consume`, on threads. Returns each query's nearest site, or -1."""
        nearest = np.full(len(queries), -1, np.int32)

        def record(batch: Batch) -> None:
            if len(batch.rows):
                nearest[batch.rows] = batch.nearest
                consume(batch)
                advance(len(batch.rows))

        settings = self.settings
        reach = _formula.reach(settings.tol, len(self.points))
        request = Request(queries, reach, settings.max_distance, skip, settings.workers)
        drain(self.search.streams(request), record, settings.workers)
        return nearest

    def evaluate(
        self, queries: Array, dtype: Any, skip: Array | None = None, advance: Advance = silent
    ) -> tuple[Array, Array]:
        """The values (query, column), and each query's nearest site."""
        out = np.empty((len(queries), self.values.shape[1]), dtype)
        values = read_only(self.values)

        def consume(batch: Batch) -> None:
            if isinstance(batch, Tiles):
                _compiled_formula.average_into(out, batch, values)
            else:
                out[batch.rows] = _formula.average(batch.pairs(), values)

        nearest = self.visit(queries, consume, skip, advance)
        out[nearest < 0] = np.nan
        return out, nearest

    def gradient(self, queries: Array, advance: Advance = silent) -> Array:
        """The gradients (query, column, flattened axis)."""
        out = np.full((len(queries), self.values.shape[1], self.points[0].size), np.nan)

        def consume(batch: Batch) -> None:
            pairs = batch.pairs()
            out[pairs.rows] = _formula.gradient(pairs, self._pulls(queries, pairs), self.values)

        self.visit(queries, consume, advance=advance)
        return out

    def _pulls(self, queries: Array, pairs: Pairs) -> Array:
        bases = queries[pairs.rows].take(pairs.owner, axis=0)
        return flat_rows(self.manifold._pull(bases, self.points.take(pairs.index, axis=0)))
