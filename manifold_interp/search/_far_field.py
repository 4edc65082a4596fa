"""A search that answers crowded queries with proxies in place of most of the samples."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from .._core.arrays import Array, aligned_empty
from .._core.simd import WIDTH
from .._core.threads import blocks
from ._base import Batch, Request
from ._far_walk import Accuracy, collect_far
from ._proxies import Proxies
from ._scaled_tree import ScaledTree, in_order
from ._walk import STACK_SIZE

# What one node may cost, in `tol` times the total weight: by the error of its proxies, or by being
# dropped. The first is a bound that is far from reached, since errors of either sign cancel.
_ERROR_IN_TOLS, _DROPPED_IN_TOLS = 6000, 20
_CRAMER = 2.17  # Twice the constant in Cramer's inequality for Hermite functions
_ALL_WEIGHTS = 700.0  # As reach^2: the walk has done the dropping, short of underflow.
_QUERIES_PER_STREAM = 512
_CANDIDATES_PER_BATCH = 2**16


class FarField:
    """Neighbourhoods that hold proxies as well as samples, for sums of the paper's weights.

    A proxy is not a sample: it carries a sum of values. So the weighted sum of a `summarised`
    column has to be divided by that of a summarised column of ones.
    """

    def __init__(self, tree: ScaledTree, tol: float, workers: int) -> None:
        self._tree, self._workers = tree, workers
        radius = tree.scale if tree.frame.unit_vectors else 0.0
        self._proxies = Proxies(tree.nodes, tree.dim, radius, workers)
        counts = self._proxies.per_axis
        self._accuracy = Accuracy(
            log_dropped=math.log(_DROPPED_IN_TOLS * tol),
            log_error=math.log(_ERROR_IN_TOLS * tol),
            per_axis=np.array(counts, float),
            per_length2=np.array([(_CRAMER**2 / math.factorial(p)) ** (1 / p) / 2 for p in counts]),
            bend2=0.25 / radius**2 if radius else 0.0,
        )

    def summarised(self, values: Array) -> Array:
        """Values (sample, column), followed by a row for each proxy."""
        return np.vstack([values, self._proxies.sums(values, self._workers)])

    def streams(self, request: Request) -> list[Iterator[Batch]]:
        """As `Search.streams`, but the request's reach, limit and skips are not looked at."""
        queries = self._tree.frame.embed(request.queries)
        order = in_order(queries, request.workers)
        parts = blocks(len(order), _QUERIES_PER_STREAM)
        return [self._stream(queries, order[part]) for part in parts]

    def _stream(self, queries: Array, rows: Array) -> Iterator[Batch]:
        tree = self._tree
        grids = self._proxies.points, self._proxies.starts, self._proxies.sizes
        fixed = tuple(tree.nodes), tuple(tree.metric), grids, tuple(self._accuracy)
        memory = np.empty(STACK_SIZE, int), aligned_empty((STACK_SIZE, WIDTH))

        def fill(tiles: Array, first: int, found: tuple[Array, ...]) -> int:
            return collect_far(*fixed, tiles, memory, found)

        return tree.batches(
            queries, rows, fill, _CANDIDATES_PER_BATCH, _ALL_WEIGHTS, lambda: self._coordinates
        )

    @cached_property
    def _coordinates(self) -> Array:
        proxies = self._proxies.points
        return np.vstack([self._tree.coordinates, proxies.reshape(-1, proxies.shape[2])])
