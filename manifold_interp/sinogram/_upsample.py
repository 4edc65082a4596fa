"""Interpolating views between the measured ones."""

import math
from typing import Literal, get_args

import numpy as np

from .._core.arrays import Array
from ..interpolation import VoronoiInterpolator
from ..manifolds import Circle
from ._angles import SAME_ANGLE, SortedViews, distinct, linear_between, merged
from ._beam import HALF_TURN, Beam
from ._coverage import is_full_turn
from ._fan import Fan
from ._fan_upsample import FanViews
from ._mirror import closed_circle
from ._trace import follow_traces

Upsampler = Literal["voronoi", "linear", "trace"]
UPSAMPLERS = get_args(Upsampler)


def even_angles(
    degrees: Array, width: int, views: int | None, mirror: bool, fan: Fan | None
) -> Array:
    """Evenly spaced angles over a full turn.

    Without a fan, a view's `mirror` image is a view too, so a half turn does for a scan that goes
    no further.
    """
    period = HALF_TURN if mirror and fan is None and not is_full_turn(degrees) else 360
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
    beam: Beam,
    targets: Array,
    method: Upsampler,
    mirror: bool,
    workers: int,
) -> Array:
    """The views at the target angles."""
    if not mirror:
        result = _between(merged(data, degrees), center, targets, method, workers)
    elif beam.period == HALF_TURN:
        result = _between(closed_circle(data, degrees, center), center, targets, method, workers)
    else:
        result = _of_fan(FanViews(merged(data, degrees), center, beam), targets, method, workers)
    _restore_measured(result, targets, data, degrees)
    return result


def _between(
    known: SortedViews, center: float, targets: Array, method: Upsampler, workers: int
) -> Array:
    """Interpolate on the circle of angles."""
    if method == "voronoi":
        return VoronoiInterpolator(Circle(360), known.angles, known.views, workers=workers)(targets)
    if method == "linear":
        return linear_between(known.angles, known.views, targets)
    radius = max(center, known.views.shape[-1] - 1 - center)
    return follow_traces(known.angles, known.views, targets, radius, workers)


def _of_fan(fan: FanViews, targets: Array, method: Upsampler, workers: int) -> Array:
    if method == "trace":
        return fan.trace(targets, workers)
    return fan.voronoi(targets) if method == "voronoi" else fan.linear(targets)


def _restore_measured(result: Array, targets: Array, data: Array, degrees: Array) -> None:
    """Copy in each view that was measured once at a target's angle.

    It then comes back to the last bit, also where the views at 0 and 360 were averaged.
    """
    order = np.argsort(degrees)
    first = np.searchsorted(degrees[order], targets - SAME_ANGLE)
    stop = np.searchsorted(degrees[order], targets + SAME_ANGLE)
    measured_once = stop - first == 1
    result[measured_once] = data[order[first[measured_once]]]
