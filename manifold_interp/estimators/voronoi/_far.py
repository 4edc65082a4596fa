"""The formula for crowded queries, to which most of the samples count, and few of them much."""

import numpy as np

from ..._core.arrays import Array, read_only
from ..._core.jit import kernel
from ..._core.simd import LOG2_E, WIDTH, at, exp2, lane, load, splat, where
from ...search import Batch, FarField, Tiles
from .._base import Answer, Queries, Table, visit_neighbours
from . import _compiled_formula

_MEDIAN_SITES = 1000
_LEAST_EXPONENT = -500.0  # Of 2: a smaller weight is nothing, and only slows the sum.


class FarSums:
    """Averages of the proxies' sums, which are then divided by the average of their counts."""

    def __init__(self, table: Table, far_field: FarField) -> None:
        self._table, self._far_field = table, far_field
        values = table.values
        self._range = values.min(axis=0), values.max(axis=0)
        # Sums of differences keep a constant exact. A median keeps a wild value out of the others.
        self._usual = np.median(values[:: len(values) // _MEDIAN_SITES + 1], axis=0)
        columns = np.column_stack([np.ones(len(values)), values - self._usual])
        self._sums = read_only(far_field.summarised(columns))

    def predict(self, queries: Queries) -> Answer:
        """As `Fit.predict`."""
        sums = np.empty((len(queries), self._sums.shape[1]))

        def average(tiles: Batch) -> None:
            assert isinstance(tiles, Tiles)
            if self._sums.shape[1] == 2:
                _two_sums(tiles.found, tiles.lane_rows, self._sums, sums)
            else:
                _compiled_formula.average_into(sums, tiles, self._sums)

        nearest = visit_neighbours(self._far_field, queries, average)
        # Proxies have weights of either sign, so their error could lead just out of the range.
        return Answer(np.clip(self._usual + sums[:, 1:] / sums[:, :1], *self._range), nearest)

    def gradient(self, queries: Queries) -> Answer:
        """As `Fit.gradient`, by the quotient rule."""
        out = np.empty((len(queries), len(self._usual), self._table.points[0].size))

        def differentiate(tiles: Batch) -> None:
            assert isinstance(tiles, Tiles)
            sums, slopes = _compiled_formula.gradient(tiles, queries.points, self._sums)
            counts, means = sums[:, :1, None], (sums[:, 1:] / sums[:, :1])[..., None]
            out[tiles.rows] = (slopes[:, 1:] - means * slopes[:, :1]) / counts

        return Answer(out, visit_neighbours(self._far_field, queries, differentiate))


@kernel
def _two_sums(
    found: tuple[Array, Array, Array, Array, Array], rows: Array, sums: Array, out: Array
) -> None:
    """The weighted sums of the counts and of one column: the usual case, in one pass."""
    start, index, squared, _, eps2 = found
    for first in range(0, len(rows), WIDTH):
        rate, count, total = -LOG2_E / load(eps2, first), splat(0.0), splat(0.0)
        for j in range(start[first // WIDTH], start[first // WIDTH + 1]):
            exponent = load(squared, j * WIDTH) * rate
            w = where(exponent > _LEAST_EXPONENT, exp2(exponent), 0.0)
            count += w * at(sums, 2 * at(index, j))
            total += w * at(sums, 2 * at(index, j) + 1)
        for k in range(min(WIDTH, len(rows) - first)):
            out[rows[first + k], 0], out[rows[first + k], 1] = lane(count, k), lane(total, k)
