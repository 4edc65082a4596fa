"""Local models in tangent coordinates, and the regions in which they can be trusted."""

import math
from functools import cache

import numpy as np

from ..._core.arrays import Array, length
from ..._core.jit import kernel
from ...manifolds._base import Manifold
from . import _basis
from ._stencils import Stencils

_CROWDED = 0.12  # of the usual spacing: a node this close to an earlier one is left out
_CLOSEST = 0.035  # of the radius: any closer, and a high order's matrix loses too many digits
_THINNEST = 0.04  # of the radius: across a narrower stencil, such as a track, no slope is fitted
_FARTHEST_PROBE = 0.9  # of the radius, where a model has all but faded
TRUSTED = 2.3, 3.0
"""In standard deviations of the nodes, where a spline starts to fade and where it is gone."""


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
