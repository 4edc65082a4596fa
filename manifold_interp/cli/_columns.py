"""A table's value columns as one callable, although angles need an interpolator of their own."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._arrays import Array
from ..interpolation import VoronoiInterpolator
from ..manifolds import Circle, Manifold


class Columns:
    """Interpolates plain columns and angle columns, and puts the results back in order."""

    def __init__(
        self,
        manifold: Manifold,
        points: Array,
        values: Array,
        periods: Sequence[float | None],
        **options: Any,
    ) -> None:
        self.periods = periods
        self.parts: list[tuple[list[int], VoronoiInterpolator]] = []
        for period in dict.fromkeys(periods):
            columns = [i for i, other in enumerate(periods) if other == period]
            codomain = Circle(period) if period is not None else None
            f = VoronoiInterpolator(
                manifold, points, values[:, columns], codomain=codomain, **options
            )
            self.parts.append((columns, f))

    def __call__(self, queries: Array, progress: bool = False) -> Array:
        """The values (query, column)."""
        result = np.empty((len(queries), len(self.periods)))
        for columns, f in self.parts:
            result[:, columns] = f(queries, progress=progress)
        return result

    def cell(self, queries: Array) -> Array:
        """The Voronoi cell of each query."""
        return self.parts[0][1].cell(queries)
