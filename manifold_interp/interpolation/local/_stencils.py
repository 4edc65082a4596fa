"""Local models: which samples each one uses, and fitting it to them.

Only a model's own sample has to be met exactly, so the rest of its stencil can be chosen freely.
"""

import numpy as np

from ..._core.arrays import Array, flat_rows
from ...manifolds._base import Manifold
from . import _basis

_OVERSHOOT = 1.0  # of the range of a stencil's values: how far beyond it a spline may swing
_RIDGE = 1e-11  # Settles the polynomial's terms that the nodes leave undetermined.


class Stencils:
    """Models that need distances alone: orders 0 and 1 on any manifold.

    `members` (model, node) starts with each model's own sample, and is -1 where it has no node.
    """

    def __init__(
        self, manifold: Manifold, points: Array, members: Array, distances: Array, order: int
    ) -> None:
        self.manifold, self._points, self.centres = manifold, points, members[:, 0]
        self.members = np.where(distances <= manifold._chart_radius, members, -1)
        farthest = np.where(np.isfinite(distances), distances, 0).max(axis=1)
        self.radii = np.minimum(farthest, manifold._chart_radius)
        """The distance at which each model's support ends."""
        self.orders = np.full(len(members), order)
        self._size, self._terms = members.shape[1], 1
        self._spacing = 1.5 * self._size ** (-1 / manifold.dim)
        self._unit = np.where(self.radii > 0, self.radii, 1)

    @property
    def width(self) -> int:
        """How many basis functions a model has."""
        return self._size + self._terms

    def places(self, model: Array, queries: Array) -> Array:
        """Queries in the form that the methods below take, one for each entry of `model`."""
        return queries

    def trust(self, model: Array, places: Array) -> Array | None:
        """How far out each place is, in deviations of the nodes; None if that sets no limit."""
        return None

    def rows(self, model: Array, places: Array) -> Array:
        """The basis functions (place, function)."""
        out = np.zeros((len(model), self.width))
        out[:, -1] = 1
        if self.orders.any():
            distances = self.manifold._checked_distance(places[:, None], self._nodes_of(model))
            out[:, :-1] = -distances / self._unit[model, None]
        return out

    def values(self, model: Array, places: Array, coefficients: Array) -> Array:
        """The models' values (place, column)."""
        return np.einsum("pf,pcf->pc", self.rows(model, places), coefficients[model])

    def slopes(self, model: Array, places: Array, queries: Array) -> tuple[Array, Array | None]:
        """The gradients of `rows`, (place, axis, function), and of `trust`, (place, axis)."""
        nodes = self._nodes_of(model)
        pulls = self.manifold._pull(np.broadcast_to(queries[:, None], nodes.shape), nodes)
        radial = -self.rows(model, places)[:, :-1] * self._unit[model, None] ** 2
        pulls = (
            flat_rows(pulls).reshape(*radial.shape, -1)
            / np.where(radial > 0, radial, np.inf)[..., None]
        )
        return np.pad(pulls.swapaxes(1, 2), ((0, 0), (0, 0), (0, 1))), None

    def fit(self, model: Array, smoothing: float, values: Array) -> tuple[Array, Array]:
        """Coefficients (model, column, function), and the damping (model, column) that is in them.

        A model is fitted to differences from its own sample, which keeps constants exact. One that
        swings far beyond its stencil's values, as a smooth spline through noise does, is scaled
        down until it does not.
        """
        members = self.members[model]
        data = (values[members] - values[members[:, :1]]) * (members >= 0)[:, :, None]
        coefficients = np.ascontiguousarray(self.solve(model, smoothing, data))
        swings = self._swings(model, coefficients)
        low, high = data.min(axis=1), data.max(axis=1)
        damping = np.ones(low.shape)
        for swing, room in (swings.max(axis=1), high), (-swings.min(axis=1), -low):
            room = room + _OVERSHOOT * (high - low)
            damping = np.minimum(
                damping, np.divide(room, swing, out=np.ones(low.shape), where=swing > room)
            )
        return coefficients * damping[:, :, None], damping

    def _swings(self, model: Array, coefficients: Array) -> Array:
        """The models' values (model, probe, column) around their trusted regions."""
        return np.zeros((len(model), 1, coefficients.shape[1]))

    def solve(self, model: Array, smoothing: float, data: Array) -> Array:
        """Coefficients (model, column, function) for data (model, node, column)."""
        right = np.zeros((len(model), self.width, data.shape[2]))
        right[:, : self._size] = data * (self.members[model, :, None] >= 0)
        return np.linalg.solve(self._system(model, smoothing), right).swapaxes(1, 2)

    def _nodes_of(self, model: Array) -> Array:
        members = self.members[model]
        return self._points[np.where(members >= 0, members, members[:, :1])]

    def _at_nodes(self, model: Array) -> Array:
        """The basis functions at the nodes (model, node, function)."""
        nodes = self._nodes_of(model)
        rows = self.rows(np.repeat(model, self._size), nodes.reshape(-1, *nodes.shape[2:]))
        rows = rows.reshape(len(model), self._size, -1)
        # Some distances, such as the taxicab's, make this matrix singular without a little slack.
        others = np.arange(1, self._size)
        rows[:, others, others] += 1e-4 * (self.orders[model, None] > 0)
        return rows

    def _system(self, model: Array, smoothing: float) -> Array:
        """The symmetric matrix [[K + noise, P], [P', 0]], with unused rows made trivial."""
        size, orders = self._size, self.orders[model]
        system = np.zeros((len(model), self.width, self.width))
        system[:, :size] = self._at_nodes(model)
        system[:, size:, :size] = system[:, :size, size:].swapaxes(1, 2)
        diagonal = system.reshape(len(model), -1)[:, :: self.width + 1]
        diagonal[:, :size] += (smoothing * self._spacing ** np.take(_basis.POWERS, orders))[:, None]
        # Order 0 is then a weighted mean in which each neighbour counts s / (1 + s).
        diagonal[orders == 0, 1:size] += 1
        diagonal[:, size + 1 :] = -_RIDGE
        which, unused = np.nonzero(~self._used(model))
        system[which, unused, :] = system[which, :, unused] = 0
        system[which, unused, unused] = 1
        return system

    def _used(self, model: Array) -> Array:
        return np.column_stack([self.members[model] >= 0, np.ones(len(model), bool)])
