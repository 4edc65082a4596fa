"""Neighbourhoods laid out for SIMD: the answer of the tuned search."""

import numpy as np

from .._core.arrays import Array
from .._core.jit import kernel
from .._core.lanes import WIDTH
from ._base import Batch, Pairs


class Tiles(Batch):
    """Queries in groups of `WIDTH`, each group with one list of candidate samples.

    Tile t has the candidates `index[start[t]:start[t + 1]]`, and `squared[j, lane]` is the squared
    distance to candidate j. It counts for a query if that is at most `reach2` times the query's
    `eps2`. `lane_rows`, `lane_nearest` and `eps2` have an entry per lane; the nearest sample is -1
    in a lane without an answer, and the last tile may have more lanes than there are rows.
    """

    def __init__(self, rows: Array, found: tuple[Array, ...], reach2: float, unit: float) -> None:
        self.start, self.index, self.squared, self.lane_nearest, self.eps2 = found
        self.lane_rows, self.reach2, self._unit = rows, reach2, unit
        self._answered = np.flatnonzero(self.lane_nearest[: len(rows)] >= 0)
        self.rows = rows[self._answered]
        self.nearest = self.lane_nearest[self._answered]

    @property
    def eps(self) -> Array:  # type: ignore[override]
        return np.sqrt(self.eps2[self._answered]) * self._unit

    def pairs(self) -> Pairs:
        room = self.start[(len(self.lane_rows) - 1) // WIDTH + 1] * WIDTH + 1
        start, index, ratio = np.zeros(len(self.rows) + 1, int), np.empty(room, int), np.empty(room)
        tiles = self.start, self.index, self.squared, self.eps2
        _unpack(*tiles, self.reach2, self._answered, start, index, ratio)
        return Pairs(
            self.rows, self.nearest, self.eps, start, index[: start[-1]], ratio[: start[-1]]
        )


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
