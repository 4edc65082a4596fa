"""Neighbourhoods laid out for SIMD: the answer of the tree search."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._core.arrays import Array, aligned_empty
from .._core.jit import kernel
from .._core.simd import WIDTH
from ._base import CROWDED, Batch, Pairs
from ._frame import Frame
from ._metric import Metric
from ._steps import fill_steps


class Places(NamedTuple):
    """Where the queries and the candidates are, in the tree's coordinates."""

    frame: Frame
    metric: Metric
    tiles: Array
    candidates: Callable[[], Array]


class Tiles(Batch):
    """Queries in groups of `WIDTH`, each group with one list of candidate samples.

    Tile t has the candidates `index[start[t]:start[t + 1]]`, and `squared[j, lane]` is the squared
    distance to candidate j. It counts for a query if that is at most `reach2` times the query's
    `eps2`. `lane_rows`, `lane_nearest` and `eps2` have an entry per lane; the nearest sample is
    negative in a lane without an answer, and the last tile may have more lanes than there are rows.
    """

    def __init__(
        self, rows: Array, found: tuple[Array, ...], reach2: float, unit: float, places: Places
    ) -> None:
        self.found = self.start, self.index, self.squared, self.lane_nearest, self.eps2 = found
        self.lane_rows, self.reach2, self._unit, self._places = rows, reach2, unit, places
        self.answered = np.flatnonzero(self.lane_nearest[: len(rows)] >= 0)
        self.rows, self.nearest = rows[self.answered], self.lane_nearest[self.answered]
        if len(self.rows) < len(rows):
            self.crowded = rows[self.lane_nearest[: len(rows)] == CROWDED]

    @property
    def eps(self) -> Array:  # type: ignore[override]
        return np.sqrt(self.eps2[self.answered]) * self._unit

    @property
    def candidates(self) -> int:
        """How many there are, in all tiles."""
        return int(self.start[len(self._places.tiles)])

    def pairs(self) -> Pairs:
        room = self.candidates * WIDTH + 1
        start, index, ratio = np.zeros(len(self.rows) + 1, int), np.empty(room, int), np.empty(room)
        tiles = self.start, self.index, self.squared, self.eps2
        _unpack(*tiles, self.reach2, self.answered, start, index, ratio)
        return Pairs(
            self.rows, self.nearest, self.eps, start, index[: start[-1]], ratio[: start[-1]]
        )

    @property
    def has_steps(self) -> bool:
        """Whether the two methods below work."""
        return self._places.frame.tangents is not None

    def steps(self) -> tuple[Array, Array]:
        """Minus half the gradient of each of `squared`, and of `eps2`, as (..., axis, lane)."""
        _, metric, tiles, candidates = self._places
        out = aligned_empty((self.candidates, *tiles.shape[1:])), np.empty(tiles.shape)
        fill_steps(tuple(metric), tiles, candidates(), self.found, np.empty(tiles.shape[1:]), *out)
        return out

    def tangents(self, points: Array, gradients: Array) -> Array:
        """At some points, the space's own gradients for those (point, column, axis) in the tree."""
        assert self._places.frame.tangents is not None
        return self._places.frame.tangents(points, gradients / self._unit)


@kernel
def _unpack(
    tile_start: Array,
    candidates: Array,
    squared: Array,
    eps2: Array,
    reach2: float,
    lanes: Array,
    start: Array,
    index: Array,
    ratio: Array,
) -> None:
    used = 0
    for row in range(len(lanes)):
        tile, k = divmod(lanes[row], WIDTH)
        least = eps2[lanes[row]]
        for j in range(tile_start[tile], tile_start[tile + 1]):
            index[used] = candidates[j]
            ratio[used] = squared[j, k] / least if least > 0 else 1.0
            used += squared[j, k] <= reach2 * least
        start[row + 1] = used
