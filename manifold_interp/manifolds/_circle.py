"""One periodic coordinate."""

import math

from .._core.arrays import check_positive
from ._flat import Flat
from ._points import MetricName


class Circle(Flat):
    """Angles, phases or times of day. A point is any real number, taken modulo the period.

    Args:
        period: The circumference, in the unit of the points: 360 for degrees, 24 for hours.
        metric: "geodesic" measures along the circle, "chordal" straight across it.

    Examples:
        >>> import manifold_interp as mi
        >>> float(mi.interpolate(mi.Circle(period=24), [22, 2], [11.0, 9.0], 0))
        10.0
    """

    def __init__(self, period: float = 2 * math.pi, metric: MetricName = "geodesic") -> None:
        self.period = check_positive(period, "period")
        super().__init__([self.period], metric)
        self.point_shape = ()

    def __repr__(self) -> str:
        return f"Circle(period={self.period:g}, metric={self.metric!r})"
