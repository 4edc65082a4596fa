"""Blending the splines s_i under the Voronoi weights w_i.

A spline counts with w_i f_i, where its fade f_i falls from 1 to 0 towards the edge of its stencil.

    local = sum(w_i f_i s_i) / sum(w_i f_i)      coverage = sum(w_i f_i) / sum(w_i)
    value = a local + (1 - a) order_0,           a = 1 at good coverage, and 0 at none

So no spline is used outside its stencil, and far from all data the result is the paper's formula.
"""

from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array
from ...search import Pairs
from ..voronoi import log_weight_gradients
from ._coordinate_basis import TRUSTED
from ._stencils import Basis

_LAST_RATIO = 10.0  # Splines that weigh less than exp(-10) are not worth evaluating.
REACH = _LAST_RATIO**0.5
_FADE = 0.6, 1.0  # of a stencil's radius: the outer part is held by few nodes
_COVERED = 0.0, 0.4  # the coverage over which `a` rises from 0 to 1
_TINY = 1e-200  # Stands in for a total weight of 0, where `a` is 0 anyway.


class _Step(NamedTuple):
    """A smooth step from 0 to 1, and its derivative."""

    height: Array
    slope: Array


def _step(x: Array, ends: tuple[float, float]) -> _Step:
    start, stop = ends
    t = np.clip((x - start) / (stop - start), 0, 1)
    return _Step(t * t * (3 - 2 * t), t * (1 - t) * (6 / (stop - start)))


class BlendGradient(NamedTuple):
    """The parts from which the product rule gives the gradient of the value."""

    local: Array
    """(query, column)"""
    a_grad_local: Array
    """(query, column, component)"""
    grad_a: Array
    """(query, component)"""


class Blend:
    """The share of each spline in each query of a batch.

    A *use* is a pair whose query lies within the stencil of its spline.

    Attributes:
        owner: For each use, the position of its query in the batch.
        splines: For each use, its spline.
        places: For each use, the query as the basis takes it.
        shares: For each use, a w_i f_i / sum(w_i f_i).
        local_share: For each query, the `a` above.
    """

    def __init__(self, pairs: Pairs, queries: Array, basis: Basis, splines: Array) -> None:
        """`splines` names a spline of the basis for each pair."""
        self.pairs, self._basis = pairs, basis
        distances = np.sqrt(pairs.ratio) * pairs.eps[pairs.owner]
        self._uses = np.flatnonzero(distances < basis.stencils.radii[splines])
        self._distances = distances[self._uses]
        self.owner, self.splines = pairs.owner[self._uses], splines[self._uses]
        self._queries = queries.take(pairs.rows[self.owner], axis=0)
        self.places = basis.places(self.splines, self._queries)

        self._radii = basis.stencils.radii[self.splines]
        self._past_radius = _step(self._distances / self._radii, _FADE)
        outwardness = basis.outwardness(self.splines, self.places)
        self._past_trust = _step(np.zeros(1) if outwardness is None else outwardness, TRUSTED)
        self._fade = (1 - self._past_radius.height) * (1 - self._past_trust.height)

        # The weights are lowered to reach zero at the cut, so that the result stays continuous.
        w = np.maximum(np.exp(-pairs.ratio) - np.exp(-_LAST_RATIO), 0)
        self._w, self._sum_w = w[self._uses], pairs.sum(w)
        self._wf = self._w * self._fade
        sum_wf = self._sum(self._wf)
        self._coverage = sum_wf / self._sum_w
        self._per_sum_wf = 1 / np.maximum(sum_wf, _TINY)
        self.local_share, self._local_share_slope = _step(self._coverage, _COVERED)
        self.shares = self._wf * (self.local_share * self._per_sum_wf)[self.owner]

    def value(self, values: Array, coefficients: Array) -> Array:
        """`a local` of the formula above, as (query, column)."""
        difference = self._sum(self.shares[:, None] * self._differences(values, coefficients))
        return self.local_share[:, None] * values[self.pairs.nearest] + difference

    def gradient(self, grad_d2: Array, values: Array, coefficients: Array) -> BlendGradient:
        """Given the gradient of each pair's squared distance."""
        pairs = self.pairs
        gradients = self._basis.gradients(self.splines, self.places, self._queries)
        grad_w = np.exp(-pairs.ratio)[:, None] * log_weight_gradients(pairs, grad_d2)
        grad_fade = self._fade_gradient(grad_d2[self._uses], gradients.outwardness)
        grad_wf = grad_w[self._uses] * self._fade[:, None] + self._w[:, None] * grad_fade

        differences = self._differences(values, coefficients)
        local = self._sum(self._wf[:, None] * differences) * self._per_sum_wf[:, None]
        grad_splines = coefficients[self.splines] @ gradients.functions.swapaxes(1, 2)
        terms = (differences - local[self.owner])[:, :, None] * grad_wf[:, None]
        terms += self._wf[:, None, None] * grad_splines

        grad_coverage = self._sum(grad_wf) - pairs.sum(grad_w) * self._coverage[:, None]
        grad_coverage /= self._sum_w[:, None]
        return BlendGradient(
            local=local + values[pairs.nearest],
            a_grad_local=self._sum(terms) * (self.local_share * self._per_sum_wf)[:, None, None],
            grad_a=grad_coverage * self._local_share_slope[:, None],
        )

    def _fade_gradient(self, grad_d2: Array, grad_outwardness: Array | None) -> Array:
        radius, trust = self._past_radius, self._past_trust
        grad_d = 0.5 * grad_d2 / np.where(self._distances > 0, self._distances, np.inf)[:, None]
        result = -grad_d * (radius.slope * (1 - trust.height) / self._radii)[:, None]
        if grad_outwardness is not None:
            result -= grad_outwardness * ((1 - radius.height) * trust.slope)[:, None]
        return result

    def _differences(self, values: Array, coefficients: Array) -> Array:
        """The spline's value in each use (use, column), less that of the query's nearest site."""
        at_centres = values[self._basis.stencils.centres[self.splines]]
        at_nearest = values[self.pairs.nearest[self.owner]]
        return at_centres - at_nearest + self._basis.values(self.splines, self.places, coefficients)

    def _sum(self, terms: Array) -> Array:
        """Add up one term for each use, query by query."""
        out = np.zeros((len(self.pairs.rows), *terms.shape[1:]))
        first = np.flatnonzero(np.diff(self.owner, prepend=-1))
        out[self.owner[first]] = np.add.reduceat(terms, first, axis=0)
        return out
