"""Products, copies and rescalings of other spaces, a factor at a time."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..._core.arrays import Array
from .._parts import Parts
from ._checked import Maps, size_of


class ByFactor(Maps):
    """`parts` has a `Geomstats` for each factor. Tangent vectors split as points do."""

    def __init__(self, space: Any, metric: Any, parts: Parts, factors: Sequence[Maps]) -> None:
        super().__init__(space, metric)
        self._parts, self._factors = parts, factors

    def distance(self, a: Array, b: Array) -> Array:
        each = [factor.distance(x, y) for factor, x, y in self._each(a, b)]
        return size_of(np.column_stack(each) * self._parts.scales)

    def log(self, base: Array, point: Array) -> Array:
        return self._parts.join([factor.log(x, y) for factor, x, y in self._each(base, point)])

    def exp(self, base: Array, tangent: Array) -> Array:
        return self._parts.join([factor.exp(x, v) for factor, x, v in self._each(base, tangent)])

    def belongs(self, points: Array) -> Array:
        return np.all([factor.belongs(x) for factor, x in self._each(points)], axis=0)

    def stand_in(self) -> Parts:
        return self._parts

    def _each(self, *arrays: Array) -> Iterator[tuple[Any, ...]]:
        return zip(self._factors, *map(self._parts.split, arrays))
