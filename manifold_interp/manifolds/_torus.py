"""Several coordinates, each periodic or open."""

import math
from collections.abc import Sequence

import numpy as np

from .._core.arrays import check_positive
from ._flat import Flat
from ._points import MetricName


class Torus(Flat):
    """A flat torus or cylinder. Points have shape (..., len(periods)).

    Args:
        periods: The period of each axis, or None for an axis that does not wrap. Distance treats
            all axes alike, so give them comparable units.
        metric: "geodesic" measures within the torus; "chordal" bends each periodic axis into a
            circle of that circumference and measures straight across.

    Examples:
        >>> import manifold_interp as mi
        >>> cylinder = mi.Torus((360, None))
        >>> float(cylinder.distance([359, 0], [2, 4]))
        5.0
    """

    def __init__(
        self,
        periods: Sequence[float | None] = (2 * math.pi, 2 * math.pi),
        metric: MetricName = "geodesic",
    ) -> None:
        if np.ndim(periods) != 1 or not len(periods):  # type: ignore[arg-type]
            raise ValueError(f"periods must list one period per axis, as (360, 360); got {periods}")
        self.periods = tuple(p if p is None else check_positive(p, "periods") for p in periods)
        super().__init__(self.periods, metric)

    def __repr__(self) -> str:
        return f"Torus(periods={self.periods}, metric={self.metric!r})"
