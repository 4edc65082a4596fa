"""Splines that need distances alone: orders 0 and 1 on any manifold."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._core.arrays import Array
from ...manifolds import CheckedManifold
from ._stencils import Basis, Gradients, Stencils, concatenated

_SLACK = 1e-4  # Some distances, such as the taxicab's, make the system singular without it.


@dataclass(frozen=True)
class DistanceBasis(Basis):
    """Minus the distance to each node, in radii, and a constant."""

    space: CheckedManifold
    points: Array
    stencils: Stencils

    def joined(self, others: Sequence[Self]) -> Self:
        return replace(self, stencils=concatenated([part.stencils for part in (self, *others)]))

    def places(self, splines: Array, queries: Array, rows: Array) -> Array:
        return queries.take(rows, axis=0)

    def functions(self, splines: Array, places: Array) -> Array:
        out = np.zeros((len(splines), self.width))
        out[:, -1] = 1
        if self.stencils.orders.any():
            nodes = self.stencils.nodes(self.points, splines)
            out[:, :-1] = -self.space.distance(places[:, None], nodes) / self._radii(splines)
        return out

    def values(self, splines: Array, places: Array, coefficients: Array) -> Array:
        return np.einsum("pf,pcf->pc", self.functions(splines, places), coefficients[splines])

    def gradients(self, splines: Array, places: Array, queries: Array) -> Gradients:
        size, shape = self.stencils.size, self.space.point_shape
        nodes = self.stencils.nodes(self.points, splines).reshape(-1, *shape)
        grad_d2 = self.space.squared_distance_gradient(np.repeat(queries, size, axis=0), nodes)
        grad_d2 = grad_d2.reshape(len(splines), size, self.points[0].size)
        radii = self._radii(splines)
        distances = -self.functions(splines, places)[:, :-1] * radii
        # grad d = grad d^2 / 2d, and is taken as 0 on the node itself.
        factors = -0.5 / np.where(distances > 0, distances, np.inf) / radii
        of_nodes = (grad_d2 * factors[..., None]).swapaxes(1, 2)
        with_constant = np.pad(of_nodes, ((0, 0), (0, 0), (0, 1)))
        return Gradients(with_constant, None)

    def at_nodes(self, splines: Array) -> Array:
        size = self.stencils.size
        nodes = self.stencils.nodes(self.points, splines).reshape(-1, *self.space.point_shape)
        table = self.functions(np.repeat(splines, size), nodes).reshape(-1, size, self.width)
        off_centre = np.arange(1, size)
        table[:, off_centre, off_centre] += _SLACK * (self.stencils.orders[splines, None] > 0)
        return table

    def in_use(self, splines: Array) -> Array:
        return np.column_stack([self.stencils.members[splines] >= 0, np.ones(len(splines), bool)])

    def numbers_per_place(self, columns: int) -> int:
        return self.width * (self.points[0].size + columns)

    def _radii(self, splines: Array) -> Array:
        radii = self.stencils.radii[splines, None]
        return np.where(radii > 0, radii, 1)
