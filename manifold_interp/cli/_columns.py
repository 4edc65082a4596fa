"""A table's value columns as one callable, although angles need an interpolator of their own."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._core.arrays import Array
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
        plain = any(period is None for period in periods)
        self.parts: list[tuple[list[int], VoronoiInterpolator]] = []
        for period in dict.fromkeys(periods):
            columns = [i for i, other in enumerate(periods) if other == period]
            codomain = Circle(period) if period is not None else None
            # Beside plain columns, the angles stay at order 0, which is all that they allow.
            own = options | {"order": 0, "smoothing": 0} if codomain and plain else options
            f = VoronoiInterpolator(manifold, points, values[:, columns], codomain=codomain, **own)
            self.parts.append((columns, f))

    def __call__(self, queries: Array, progress: bool = False) -> Array:
        """The values (query, column)."""
        result = np.empty((len(queries), len(self.periods)))
        for columns, f in self.parts:
            result[:, columns] = f(queries, progress=progress)
        return result

    def interval(self, queries: Array, level: float) -> Array:
        """The low and the high end for each column in turn. There must be no angles."""
        return np.stack(self.parts[0][1].interval(queries, level), axis=-1).reshape(
            len(queries), 2 * len(self.periods)
        )

    def errors(self, names: Sequence[str]) -> Iterator[str]:
        """A line on the leave-one-out error of each column."""
        for columns, f in self.parts:
            for column, error, spread in zip(columns, *f._model.typical_errors()):
                if not np.isnan(error):
                    beside = "" if self.periods[column] else f", against a spread of {spread:.4g}"
                    yield (
                        f"{names[column]}: order {f.order}, smoothing {f.smoothing:g}; "
                        f"leave-one-out RMS error {error:.4g}{beside}"
                    )

    def cell(self, queries: Array) -> Array:
        """The Voronoi cell of each query."""
        return self.parts[0][1].cell(queries)
