"""The geometry of local models: which samples each one uses, and where it can be trusted.

Only a model's own sample has to be met exactly, so the rest of its stencil can be chosen freely.
"""

import math
from functools import cache

import numpy as np

from ..._arrays import Array, flat_rows, length
from ..._jit import kernel
from ..._lanes import WIDTH
from ...manifolds._base import Manifold
from . import _basis

MAX_STENCIL = 160
_CROWDED = 0.12  # of the usual spacing: a node this close to an earlier one is left out
_CLOSEST = 0.035  # of the radius: any closer, and a high order's matrix loses too many digits
_THINNEST = 0.04  # of the radius: across a narrower stencil, such as a track, no slope is fitted
_OVERSHOOT = 1.0  # of the range of a stencil's values: how far beyond it a spline may swing
_FARTHEST_PROBE = 0.9  # of the radius, where a model has all but faded
_RIDGE = 1e-11  # Settles the polynomial's terms that the nodes leave undetermined.
TRUSTED = 2.3, 3.0
"""In standard deviations of the nodes, where a spline starts to fade and where it is gone."""


def stencil_size(dim: int, order: int) -> int:
    """How many samples a model of this order starts from."""
    wanted = 16 if dim == 1 else max(24, 8 * order + 8)
    terms = math.comb(dim + max(order - 1, 0), dim)
    return WIDTH * math.ceil(max(wanted, 2.4 * terms + 8) / WIDTH)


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
        """How far out each place is, in the units of `TRUSTED`; None if that sets no limit."""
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


class ChartedStencils(Stencils):
    """Models in the local coordinates that the manifold provides."""

    def __init__(
        self, manifold: Manifold, points: Array, members: Array, distances: Array, order: int
    ) -> None:
        super().__init__(manifold, points, members, distances, order)
        everyone = np.arange(len(members))
        nodes = self._nodes_of(everyone)
        flat = manifold._chart(
            np.repeat(nodes[:, 0], self._size, axis=0), nodes.reshape(-1, *nodes.shape[2:])
        )
        nodes = flat.reshape(len(members), self._size, -1)
        self._unit = length(nodes).max(axis=1)
        self._unit[self._unit == 0] = 1
        self._nodes = np.ascontiguousarray((nodes / self._unit[:, None, None]).swapaxes(1, 2))
        dim = nodes.shape[2]
        self._monomials, self._terms = _basis.monomials(dim, order), _basis.term_count(dim, order)
        self._middle, self._whitening = (
            np.zeros((len(members), dim)),
            np.zeros((len(members), dim, dim)),
        )
        _thin(self._nodes, self.members, 1e-9)
        if order > 1:
            self._make_safe(order)
        self._bounded = order > 1

    def places(self, model: Array, queries: Array) -> Array:
        centres = self._points.take(self.centres[model], axis=0)
        return self.manifold._chart(centres, queries) / self._unit[model, None]

    def trust(self, model: Array, places: Array) -> Array | None:
        return length(self._whitened(model, places)) if self._bounded else None

    def rows(self, model: Array, places: Array) -> Array:
        return _basis.basis(self._nodes, self.orders, self._monomials, model, places)

    def values(self, model: Array, places: Array, coefficients: Array) -> Array:
        return _basis.spline_values(
            self._nodes, self.orders, self._monomials, model, places, coefficients
        )

    def slopes(self, model: Array, places: Array, queries: Array) -> tuple[Array, Array | None]:
        chain = self.manifold._chart_slopes(self._points[self.centres[model]], queries)
        chain = chain / self._unit[model, None, None]
        rows = chain @ _basis.basis_gradients(
            self._nodes, self.orders, self._monomials, model, places
        )
        white = self._whitened(model, places)
        outward = np.einsum(
            "pi,pij->pj", white / np.maximum(length(white), 1e-9)[:, None], self._whitening[model]
        )
        return rows, np.einsum("paj,pj->pa", chain, outward)

    def _swings(self, model: Array, coefficients: Array) -> Array:
        if not self._bounded:
            return super()._swings(model, coefficients)
        probes = self._middle[model, None] + _probes(self.manifold.dim) @ self._spread[model]
        probes *= _FARTHEST_PROBE / np.maximum(length(probes), _FARTHEST_PROBE)[..., None]
        which = np.repeat(np.arange(len(model)), probes.shape[1])
        own = self._nodes[model], self.orders[model], self._monomials
        swings = _basis.spline_values(*own, which, probes.reshape(len(which), -1), coefficients)
        return swings.reshape(*probes.shape[:2], -1) * (self.orders[model] > 1)[:, None, None]

    def _whitened(self, model: Array, places: Array) -> Array:
        offsets = places - self._middle.take(model, axis=0)
        return np.einsum("pij,pj->pi", self._whitening.take(model, axis=0), offsets)

    def _at_nodes(self, model: Array) -> Array:
        places = self._nodes[model].swapaxes(1, 2).reshape(-1, self._nodes.shape[1])
        return self.rows(np.repeat(model, self._size), places).reshape(len(model), self._size, -1)

    def _used(self, model: Array) -> Array:
        terms = self._term_counts()[self.orders[model], None]
        return np.hstack([self.members[model] >= 0, np.arange(self._terms) < terms])

    def _term_counts(self) -> Array:
        return np.array([math.comb(self._nodes.shape[1] + d, d) for d in (0, 0, 1, 2, 3)])

    def _make_safe(self, order: int) -> None:
        """Thin out crowds, find the trusted regions, and lower orders that lack the nodes."""
        everyone, dim = self.members.copy(), self.manifold.dim
        _thin(self._nodes, self.members, max(_CROWDED * self._spacing, _CLOSEST))
        shares = (self.members >= 0) / (self.members >= 0).sum(axis=1, keepdims=True)
        self._middle = np.einsum("man,mn->ma", self._nodes, shares)
        centred = self._nodes - self._middle[:, :, None]
        spread = (centred * shares[:, None]) @ centred.swapaxes(1, 2)
        # The second term keeps a sample at the rim of its stencil within the trusted region.
        variances, axes = np.linalg.eigh(
            spread + np.einsum("ma,mb->mab", self._middle, self._middle) / TRUSTED[0] ** 2
        )
        deviations = np.sqrt(np.maximum(variances, 1e-6))
        self._whitening = np.ascontiguousarray((axes / deviations[:, None]).swapaxes(1, 2))
        self.orders[deviations[:, -dim] < _THINNEST] = 1

        self._spread = (axes * deviations[:, None]).swapaxes(1, 2)[:, -dim:].copy()
        possible = ((self.members >= 0).sum(axis=1)[:, None] >= self._term_counts()).sum(axis=1) - 1
        self.orders = np.minimum(self.orders, possible)
        rough = self.orders == 1  # These cannot run away, and gain from every node.
        self.members[rough], self._whitening[rough] = everyone[rough], 0


@cache
def _probes(dim: int) -> Array:
    """Where a model is tested, in standard deviations of its nodes: out to where it fades."""
    if dim == 1:
        return np.linspace(-2.7, 2.7, 16)[:, None]
    if dim == 2:
        turns = np.arange(32) * np.pi * (3 - 5**0.5)
        directions = np.column_stack([np.cos(turns), np.sin(turns)])
    else:
        directions = np.random.default_rng(0).standard_normal((16 * dim, dim))
    radii = np.minimum(np.linspace(0.6, 4, len(directions)), 2.7)
    return directions * (radii / length(directions))[:, None]


@kernel
def _thin(nodes: Array, members: Array, least: float) -> None:
    """Drop each node that is closer than `least` to one kept before it."""
    for model in range(len(nodes)):
        for j in range(1, nodes.shape[2]):
            for i in range(j):
                gap2 = 0.0
                for axis in range(nodes.shape[1]):
                    gap2 += (nodes[model, axis, i] - nodes[model, axis, j]) ** 2
                if gap2 < least * least and members[model, i] >= 0:
                    members[model, j] = -1
                    break


def highest_order(manifold: Manifold) -> tuple[int, str]:
    """The highest order that works on a manifold, and why no higher one does."""
    order, reason = manifold._highest_order()
    while stencil_size(manifold.dim, order) > MAX_STENCIL:
        order, reason = order - 1, f"it would need more than {MAX_STENCIL} samples a stencil"
    return order, reason


def make_stencils(
    manifold: Manifold, points: Array, members: Array, distances: Array, order: int
) -> Stencils:
    """Models of an order, from each one's nearest samples in order, itself first."""
    size = stencil_size(manifold.dim, order)
    missing = (0, 0), (0, max(0, size - members.shape[1]))
    members = np.pad(members[:, :size], missing, constant_values=-1)
    distances = np.pad(distances[:, :size], missing, constant_values=np.inf)
    kind = ChartedStencils if order > 1 or manifold._has_chart else Stencils
    return kind(manifold, points, members, distances, order)


def joined(parts: list[Stencils]) -> Stencils:
    """The models of all the parts, in the first of them."""
    whole = parts[0]
    per_model = "centres", "members", "radii", "orders", "_unit"
    for name in *per_model, "_nodes", "_middle", "_spread", "_whitening":
        if hasattr(whole, name):
            setattr(whole, name, np.concatenate([getattr(part, name) for part in parts]))
    return whole
