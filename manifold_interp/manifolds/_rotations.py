"""Rotations of three-dimensional space."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Array, Seed
from ..search._base import Search
from ..search._tree_search import Frame, TreeSearch
from . import _unit_vectors as unit
from ._base import Manifold


class Rotations(Manifold):
    """SO(3). Points are unit quaternions (..., 4), scalar last, or a scipy `Rotation`.

    q and -q are one point, and distance is the angle, in radians, of the turn from one rotation to
    the other. A tangent vector has four components, is orthogonal to its quaternion, and is as
    long as the angle that it stands for.
    """

    dim = 3
    point_shape = (4,)
    _shape_advice = "pass quaternions, or a scipy Rotation made from matrices or angles"
    _convex_radius = math.pi / 2
    _has_chart, _chart_radius = True, 0.98 * math.pi

    def distance(self, a: Any, b: Any) -> Array:
        """The angle between rotations, broadcast over their leading axes."""
        a = self._points(a, "a")
        return 2 * unit.angle(a, _facing(a, self._points(b, "b")))

    def sample(self, n: int, rng: Seed = None) -> Array:
        """`n` uniform random rotations."""
        return unit.sample(n, 4, rng)

    def log(self, base: Any, point: Any) -> Array:
        """The tangent vector at `base` of the shortest turn to `point`."""
        base = self._points(base, "base")
        return 2 * unit.log(base, _facing(base, self._points(point, "point")))

    def exp(self, base: Any, tangent: ArrayLike) -> Array:
        """The rotation reached from `base` along `tangent`."""
        return unit.exp(self._points(base, "base"), self._shaped(tangent, "tangent") / 2)

    def _points(self, data: Any, name: str) -> Array:
        if hasattr(data, "as_quat"):
            data = data.as_quat()
        elif isinstance(data, list | tuple):
            data = [item.as_quat() if hasattr(item, "as_quat") else item for item in data]
        return unit.normalised(self._shaped(data, name), name, "divide each quaternion by its norm")

    def _search(self, points: Array) -> Search:
        return TreeSearch(Frame(_upper_half, arcs=True, antipodal=True, unit=2.0), points)

    def _chart(self, base: Array, point: Array) -> Array:
        return unit.stereographic(base, _facing(base, point))

    def _chart_slopes(self, base: Array, point: Array) -> Array:
        sign = np.copysign(1, unit.dot(base, point))
        return unit.stereographic_slopes(base, sign * point) * sign[:, None] / 2

    def _resolution(self, points: Array, given: Any) -> Array:
        return np.full(len(points), 2 * unit.resolution(given))


def _facing(a: Array, b: Array) -> Array:
    """Whichever of b and -b is nearer to a."""
    return b * np.copysign(1, unit.dot(a, b))


def _upper_half(points: Array) -> Array:
    return points * np.copysign(1, points[:, 3:])
