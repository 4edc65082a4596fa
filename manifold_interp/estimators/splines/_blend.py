"""Blending the splines s_i under the Voronoi weights w_i.

A spline counts with w_i f_i, where its fade f_i falls from 1 to 0 towards the edge of its stencil.

    local = sum(w_i f_i s_i) / sum(w_i f_i)      coverage = sum(w_i f_i) / sum(w_i)
    value = a local + (1 - a) fallback,          a = 1 at good coverage, and 0 at none

So no spline is used outside its stencil. The fallback is the same blend of coarser splines, and in
the end the paper's formula.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..._core.arrays import Array, read_only
from ..._core.jit import inlined, kernel
from ...search import Pairs
from .._base import Weights
from ..voronoi import log_weight_gradients
from ._basis import Basis
from ._fitting import solve

_LAST_RATIO = 10.0  # Splines that weigh less than exp(-10) are not worth evaluating.
REACH = _LAST_RATIO**0.5
FADE = 0.6, 1.0
"""Of a stencil's radius: the outer part is held by few nodes."""
COVERED = 0.0, 0.4
"""The coverage over which `a` increments from 0 to 1."""
LEAST_WEIGHT = 1e-200
"""Stands in for a total weight of 0, where `a` is 0 anyway."""


class Blend:
    """The share of each spline in each query of a batch.

    A *use* is a pair whose query lies within the radius of its spline.

    Attributes:
        uses: The position of each use among the pairs.
        owner: For each use, the position of its query in the batch.
        splines: For each use, its spline.
        places: For each use, the query as the basis takes it.
        in_radii: For each use, the distance over the spline's radius.
        mahalanobis: For each use, that of the basis.
        w: For each pair, its weight.
        shares: For each use, a w_i f_i / sum(w_i f_i).
        local_share: For each query, the `a` above.
    """

    def __init__(self, pairs: Pairs, queries: Array, basis: Basis, splines: Array) -> None:
        """`splines` names a spline of the basis for each pair, or is -1 where none would reach."""
        self.pairs, self.basis = pairs, basis
        numbers = np.empty((3, len(splines)), int)
        in_radii = np.empty(len(splines))
        found = pairs.start, pairs.eps, pairs.ratio, splines
        count = _find_uses(found, basis.stencils.radii, numbers, in_radii)
        self.uses, self.owner, self.splines = numbers[:, :count]
        self.in_radii = in_radii[:count]
        self.queries = queries.take(pairs.rows, axis=0)
        self.places = basis.places(self.splines, self.queries, self.owner)
        self.mahalanobis = basis.mahalanobis(self.splines, self.places)

        # The weights are lowered to reach zero at the cut, so that the result stays continuous.
        self.w = np.maximum(np.exp(-pairs.ratio) - math.exp(-_LAST_RATIO), 0)
        self.shares = np.empty(count)
        self.local_share = np.empty(len(pairs.rows))
        uses = self.uses, self.in_radii, self.mahalanobis
        _normalise_weights(pairs.start, self.w, uses, basis.trusted, self.shares, self.local_share)

    def value(self, values: Array, coefficients: Array) -> Array:
        """`a local` of the formula above, as (query, column)."""
        out = self.local_share[:, None] * values[self.pairs.nearest]
        increments = self.basis.values(self.splines, self.places, coefficients)
        uses = self.owner, self.splines, self.shares
        _add_up(uses, increments, self.basis.centres, self.pairs.nearest, read_only(values), out)
        return out


@inlined
def _smoothstep(x: float, ends: tuple[float, float]) -> float:
    t = min(max((x - ends[0]) * (1 / (ends[1] - ends[0])), 0.0), 1.0)
    return t * t * (3 - 2 * t)


@kernel
def _find_uses(
    pairs: tuple[Array, Array, Array, Array], radii: Array, numbers: Array, in_radii: Array
) -> int:
    start, eps, ratio, splines = pairs
    count = np.uint64(0)
    for query in range(len(eps)):
        for pair in range(np.uint64(start[query]), np.uint64(start[query + 1])):
            spline = splines[pair]
            if spline < 0:
                continue
            numbers[0, count], numbers[1, count], numbers[2, count] = pair, query, spline
            in_radii[count] = share = math.sqrt(ratio[pair]) * eps[query] / radii[np.uint64(spline)]
            count += np.uint64(share < 1)
    return np.int64(count)  # type: ignore[return-value]


@kernel
def _normalise_weights(
    start: Array,
    w: Array,
    of_uses: tuple[Array, Array, Array],
    trusted: tuple[float, float],
    shares: Array,
    local_share: Array,
) -> None:
    uses, in_radii, mahalanobis = of_uses
    for use in range(len(uses)):
        fade = (1 - _smoothstep(in_radii[use], FADE)) * (1 - _smoothstep(mahalanobis[use], trusted))
        shares[use] = w[np.uint64(uses[use])] * fade
    stop = 0
    for query in range(len(local_share)):
        sum_w = sum_wf = 0.0
        first = stop
        for pair in range(np.uint64(start[query]), np.uint64(start[query + 1])):
            sum_w += w[pair]
        while stop < len(uses) and uses[stop] < start[query + 1]:
            sum_wf += shares[stop]
            stop += 1
        local_share[query] = _smoothstep(sum_wf / sum_w, COVERED)
        factor = local_share[query] / max(sum_wf, LEAST_WEIGHT)
        for use in range(np.uint64(first), np.uint64(stop)):
            shares[use] *= factor


@kernel
def _add_up(
    uses: tuple[Array, Array, Array],
    increments: Array,
    centres: Array,
    nearest: Array,
    values: Array,
    out: Array,
) -> None:
    """Sums run over differences from the nearest site's value, which keeps a constant exact."""
    owner, splines, shares = uses
    for use in range(len(owner)):
        query, centre = np.uint64(owner[use]), np.uint64(centres[np.uint64(splines[use])])
        for column in range(out.shape[1]):
            difference = values[centre, column] - values[np.uint64(nearest[query]), column]
            out[query, column] += shares[use] * (difference + increments[use, column])


class BlendGradient(NamedTuple):
    """The parts from which the product rule gives the gradient of the value."""

    local: Array
    """(query, column)"""
    a_grad_local: Array
    """(query, column, component)"""
    grad_a: Array
    """(query, component)"""


class _Step(NamedTuple):
    """A smooth step from 0 to 1, and its derivative."""

    height: Array
    slope: Array


def blend_gradient(
    blend: Blend, grad_d2: Array, values: Array, coefficients: Array
) -> BlendGradient:
    """Differentiate the blend, given the gradient of each pair's squared distance."""
    pairs, basis = blend.pairs, blend.basis
    w = blend.w[blend.uses]
    gradients = basis.gradients(blend.splines, blend.places, blend.queries[blend.owner])
    fade, grad_fade = _fade(blend, grad_d2[blend.uses], gradients.mahalanobis)
    grad_w = np.exp(-pairs.ratio)[:, None] * log_weight_gradients(pairs, grad_d2)
    wf = w * fade
    grad_wf = grad_w[blend.uses] * fade[:, None] + w[:, None] * grad_fade
    sum_w = pairs.sum(blend.w)
    sum_wf = _sum(blend, wf)
    per_sum_wf = 1 / np.maximum(sum_wf, LEAST_WEIGHT)

    differences = values[basis.centres[blend.splines]] - values[pairs.nearest[blend.owner]]
    differences += basis.values(blend.splines, blend.places, coefficients)
    local = _sum(blend, wf[:, None] * differences) * per_sum_wf[:, None]
    grad_splines = coefficients[blend.splines] @ gradients.functions.swapaxes(1, 2)
    terms = (differences - local[blend.owner])[:, :, None] * grad_wf[:, None]
    terms += wf[:, None, None] * grad_splines

    coverage = sum_wf / sum_w
    grad_coverage = (_sum(blend, grad_wf) - pairs.sum(grad_w) * coverage[:, None]) / sum_w[:, None]
    return BlendGradient(
        local=local + values[pairs.nearest],
        a_grad_local=_sum(blend, terms) * (blend.local_share * per_sum_wf)[:, None, None],
        grad_a=grad_coverage * _smoothstep_and_slope(coverage, COVERED).slope[:, None],
    )


def _fade(blend: Blend, grad_d2: Array, grad_mahalanobis: Array | None) -> tuple[Array, Array]:
    """Each use's fade, and its gradient."""
    radius = _smoothstep_and_slope(blend.in_radii, FADE)
    trust = _smoothstep_and_slope(blend.mahalanobis, blend.basis.trusted)
    radii = blend.basis.stencils.radii[blend.splines]
    distances = np.where(blend.in_radii > 0, blend.in_radii, np.inf) * radii
    grad_d = 0.5 * grad_d2 / distances[:, None]
    gradient = -grad_d * (radius.slope * (1 - trust.height) / radii)[:, None]
    if grad_mahalanobis is not None:
        gradient -= grad_mahalanobis * ((1 - radius.height) * trust.slope)[:, None]
    return (1 - radius.height) * (1 - trust.height), gradient


def _smoothstep_and_slope(x: Array, ends: tuple[float, float]) -> _Step:
    start, stop = ends
    t = np.clip((x - start) / (stop - start), 0, 1)
    return _Step(t * t * (3 - 2 * t), t * (1 - t) * (6 / (stop - start)))


def _sum(blend: Blend, terms: Array) -> Array:
    """Add up one term for each use, query by query."""
    out = np.zeros((len(blend.pairs.rows), *terms.shape[1:]))
    first = np.flatnonzero(np.diff(blend.owner, prepend=-1))
    out[blend.owner[first]] = np.add.reduceat(terms, first, axis=0)
    return out


def blend_weights(blend: Blend, smoothing: float, damping: Array) -> Weights:
    """The weights of `a local` on the sites' values. `damping` has an entry for every spline."""
    basis = blend.basis
    splines, which = np.unique(blend.splines, return_inverse=True)
    one_at_each_node = np.tile(np.eye(basis.stencils.size), (len(splines), 1, 1))
    coefficients = solve(basis, splines, smoothing, one_at_each_node)
    functions = basis.functions(blend.splines, blend.places)
    on_nodes = np.einsum("pnf,pf->pn", coefficients[which], functions)
    on_nodes *= damping[blend.splines, None]
    on_nodes[:, 0] += 1 - on_nodes.sum(axis=1)  # A spline fits differences from its centre.
    on_nodes *= blend.shares[:, None]
    members = basis.stencils.members[blend.splines]
    use, node = np.nonzero(members >= 0)
    positions = np.array([blend.owner[use], members[use, node]], np.int32)
    matrix = csr_array((on_nodes[use, node], positions), (len(blend.pairs.rows), len(damping)))
    return Weights(blend.pairs.rows, matrix.indptr, matrix.indices, matrix.data)
