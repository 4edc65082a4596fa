"""Interpolating views between the measured ones."""

import math
from typing import Literal, get_args

import numpy as np

from .._core.arrays import Array
from ..interpolation import VoronoiInterpolator
from ..manifolds import Circle
from ._angles import SAME_ANGLE, distinct, linear_between, merged
from ._coverage import is_full_turn
from ._mirror import closed_circle
from ._trace import follow_traces

Upsampler = Literal["voronoi", "linear", "trace"]
UPSAMPLERS = get_args(Upsampler)


def even_angles(degrees: Array, width: int, views: int | None, mirror: bool) -> Array:
    """Evenly spaced angles over the turn or half turn that the scan covers."""
    period = 180 if mirror and not is_full_turn(degrees) else 360
    if views is None:
        # At the rim of the field, neighbouring views are then at most a pixel apart.
        needed = math.radians(period) * width / 2
        # With a multiple of their number, the views of an even scan are among the new ones.
        measured = len(distinct(degrees, period).angles)
        views = measured * math.ceil(needed / measured)
    return degrees.min() + np.arange(views) * period / views


def upsample(
    data: Array,
    degrees: Array,
    center: float,
    targets: Array,
    method: Upsampler,
    mirror: bool,
    workers: int,
) -> Array:
    """The views at the target angles."""
    known = closed_circle(data, degrees, center) if mirror else merged(data, degrees)
    if method == "voronoi":
        interpolator = VoronoiInterpolator(Circle(360), known.angles, known.views, workers=workers)
        result = interpolator(targets)
    elif method == "linear":
        result = linear_between(known.angles, known.views, targets)
    else:
        radius = max(center, data.shape[-1] - 1 - center)
        result = follow_traces(known.angles, known.views, targets, radius, workers)
    _restore_measured(result, targets, data, degrees)
    return result


def _restore_measured(result: Array, targets: Array, data: Array, degrees: Array) -> None:
    """Copy in each view that was measured once at a target's angle.

    It then comes back to the last bit, also where the views at 0 and 360 were averaged.
    """
    order = np.argsort(degrees)
    first = np.searchsorted(degrees[order], targets - SAME_ANGLE)
    stop = np.searchsorted(degrees[order], targets + SAME_ANGLE)
    measured_once = stop - first == 1
    result[measured_once] = data[order[first[measured_once]]]
