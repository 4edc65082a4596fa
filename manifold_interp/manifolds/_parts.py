"""Taking a space of values apart, into spaces that are simple enough to be treated one by one."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._core.arrays import Array, flat_rows
from ._abilities import own_method
from ._base import Manifold
from ._circle import Circle
from ._euclidean import Euclidean
from ._flat import periods_of

_FULL_TURN = 1 - 1e-13  # An angle past this share of the period is 0 but for round-off.


class Parts(NamedTuple):
    """Spaces whose product is a given one. Points lie along one axis throughout."""

    spaces: Sequence[Manifold]
    scales: Sequence[float]
    """How much one unit of each one's distance counts in the whole."""
    split: Callable[[Array], Sequence[Array]]
    join: Callable[[Sequence[Array]], Array]

    def joined_where_known(self, parts: Sequence[Array], shape: tuple[int, ...]) -> Array:
        """Points of this shape, each of which is NaN as a whole if any of its parts is."""
        known = np.asarray(~np.isnan(side_by_side(parts)).any(axis=1))
        points = np.full((len(known), *shape), np.nan)
        if known.any():
            points[known] = self.join([part[known] for part in parts])
        return points


def parts_of(manifold: Manifold) -> Parts:
    """The factors of a product, the circles of a torus, the turn and the shift of a pose."""
    if _is_flat(manifold):
        return _axes(manifold)
    outer = _outer_parts(manifold)
    if outer is None:
        return Parts([manifold], [1.0], lambda points: [points], lambda parts: parts[0])
    return _taken_further(outer)


def stand_in_for(manifold: Manifold) -> Parts | None:
    """This package's own spaces, if another library's space is just their product."""
    stand_in: Any = own_method(manifold, "_stand_in")
    return stand_in() if stand_in else None


def period_of(manifold: Manifold) -> float | None:
    """The period of a circle, or infinity for a line. Other spaces have none."""
    return float(periods_of(manifold)[0]) if _is_flat(manifold) and manifold.dim == 1 else None


def _is_flat(manifold: Manifold) -> bool:
    """Whether it consists of lines and circles, with the distance that those come with."""
    return len(periods_of(manifold)) > 0 and own_method(manifold, "_search") is not None


def _outer_parts(manifold: Any) -> Parts | None:
    if own_method(manifold, "_offers"):
        return Parts(manifold.factors, manifold.scales, manifold.split, side_by_side)
    return stand_in_for(manifold)


def side_by_side(parts: Sequence[Array]) -> Array:
    """The parts' coordinates, as (point, coordinate)."""
    return np.hstack([flat_rows(part) for part in parts])


def _taken_further(outer: Parts) -> Parts:
    """The parts of the parts."""
    inner = [parts_of(space) for space in outer.spaces]

    def split(points: Array) -> list[Array]:
        return [x for own, part in zip(inner, outer.split(points)) for x in own.split(part)]

    def join(parts: Sequence[Array]) -> Array:
        remaining = iter(parts)
        return outer.join([own.join([next(remaining) for _ in own.spaces]) for own in inner])

    spaces = [space for own in inner for space in own.spaces]
    scales = [factor * scale for own, factor in zip(inner, outer.scales) for scale in own.scales]
    return Parts(spaces, scales, split, join)


def _axes(manifold: Manifold) -> Parts:
    """A line or a circle for each axis of a flat space."""
    periods = periods_of(manifold)
    spaces = [Circle(period) if period < math.inf else Euclidean(1) for period in periods]

    def split(points: Array) -> list[Array]:
        axes = zip(flat_rows(points).T, spaces)
        return [axis.reshape(-1, *space.point_shape) for axis, space in axes]

    return Parts(spaces, [1.0] * len(spaces), split, partial(_within_one_turn, manifold))


def _within_one_turn(manifold: Manifold, axes: Sequence[Array]) -> Array:
    points = side_by_side(axes)
    for axis, period in enumerate(periods_of(manifold)):
        if period < math.inf:
            angles = points[:, axis] % period
            points[:, axis] = np.where(angles > _FULL_TURN * period, 0, angles)
    return points.reshape(-1, *manifold.point_shape)
