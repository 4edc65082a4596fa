"""Spheres, subspaces and the hyperbolic plane's two conformal models."""

import math
from typing import Any

import numpy as np

from ..._core.arrays import Array, flat_rows, length
from .. import _unit_vectors as unit
from .._embedding import Embedding
from .._parts import Parts
from .._sphere import Sphere
from ._checked import Maps, size_of
from ._matrices import nearest_projectors, subspace_exp, subspace_log


class UnitVectors(Maps):
    """geomstats' own `log` points nowhere at the antipode."""

    def distance(self, a: Array, b: Array) -> Array:
        return unit.angle(unit.directions(a), unit.directions(b))

    def log(self, base: Array, point: Array) -> Array:
        return unit.log(unit.directions(base), unit.directions(point))

    def stand_in(self) -> Parts:
        sphere = Sphere(self.space.dim)
        return Parts([sphere], [1.0], lambda x: [unit.directions(x)], lambda parts: parts[0])


class Subspaces(Maps):
    """A Grassmannian. Its distance is that of the principal angles, times the root of 2."""

    def __init__(self, space: Any, metric: Any) -> None:
        super().__init__(space, metric, convex_radius=math.sqrt(2) * math.pi / 4)

    def distance(self, a: Array, b: Array) -> Array:
        return np.where(size_of(a - b) > 0, size_of(self.log(a, b)), 0)

    def log(self, base: Array, point: Array) -> Array:
        return subspace_log(base, point, self.space.p)

    def exp(self, base: Array, tangent: Array) -> Array:
        return subspace_exp(base, tangent)

    def embedding(self) -> Embedding:
        shape, rank = (-1, *self.space.shape), self.space.p
        return Embedding(flat_rows, lambda flat: nearest_projectors(flat.reshape(shape), rank))


class Ball(Maps):
    """Poincare's. geomstats moves points near the rim inwards, which shortens their distances."""

    def _measured(self, a: Array, b: Array) -> Array:
        room = (1 - length(a) ** 2) * (1 - length(b) ** 2)
        return 2 * np.arcsinh(length(a - b) / np.sqrt(room))


class HalfSpace(Maps):
    """Poincare's. geomstats measures it by way of the ball, and so with the same fault."""

    def _measured(self, a: Array, b: Array) -> Array:
        return 2 * np.arcsinh(length(a - b) / (2 * np.sqrt(a[:, -1]) * np.sqrt(b[:, -1])))
