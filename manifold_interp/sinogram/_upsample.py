"""Interpolating views between the measured ones."""

import math

import numpy as np

from .._core.arrays import Array
from ..interpolation import VoronoiInterpolator
from ..manifolds import Circle
from ._angles import SAME_ANGLE, distinct, is_full_turn, linear_between
from ._mirror import closed_circle, merged
from ._trace import follow_traces

METHODS = ("voronoi", "linear", "trace")


def even_angles(degrees: Array, width: int, views: int | None, mirror: bool) -> Array:
    """Evenly spaced angles over the turn or half turn that the scan covers."""
    period = 180 if mirror and not is_full_turn(degrees) else 360
    if views is None:
        # At the rim of the field, neighbouring views are then at most a pixel apart.
        measured = len(distinct(degrees, period)[0])
        views = measured * math.ceil(math.radians(period) * width / 2 / measured)
    return degrees.min() + np.arange(views) * period / views


def upsample(
    data: Array,
    degrees: Array,
    center: float,
    targets: Array,
    method: str,
    mirror: bool,
    workers: int,
) -> Array:
    """The views at the target angles."""
    angles, views = closed_circle(data, degrees, center) if mirror else merged(data, degrees)
    if method == "voronoi":
        result = VoronoiInterpolator(Circle(360), angles, views, workers=workers)(targets)
    elif method == "linear":
        result = linear_between(angles, views, targets)
    else:
        width = data.shape[-1]
        result = follow_traces(angles, views, targets, max(center, width - 1 - center), workers)
    # A measured view comes back to the last bit, also where 0 and 360 were averaged above.
    order = np.argsort(degrees)
    first, stop = (np.searchsorted(degrees[order], targets + side * SAME_ANGLE) for side in (-1, 1))
    measured = stop - first == 1
    result[measured] = data[order[first[measured]]]
    return result
