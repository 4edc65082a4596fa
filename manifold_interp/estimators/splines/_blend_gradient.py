"""The gradient of the formula in `_blend`."""

from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array
from ..voronoi import log_weight_gradients
from ._blend import COVERED, FADE, LEAST_WEIGHT, Blend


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
    """Given the gradient of each pair's squared distance."""
    pairs, basis, w = blend.pairs, blend.basis, blend.w[blend.uses]
    gradients = basis.gradients(blend.splines, blend.places, blend.queries[blend.owner])
    fade, grad_fade = _fade(blend, grad_d2[blend.uses], gradients.outwardness)
    grad_w = np.exp(-pairs.ratio)[:, None] * log_weight_gradients(pairs, grad_d2)
    wf, grad_wf = w * fade, grad_w[blend.uses] * fade[:, None] + w[:, None] * grad_fade
    sum_w, sum_wf = pairs.sum(blend.w), _sum(blend, wf)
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
        grad_a=grad_coverage * _step(coverage, COVERED).slope[:, None],
    )


def _fade(blend: Blend, grad_d2: Array, grad_outwardness: Array | None) -> tuple[Array, Array]:
    """Each use's fade, and its gradient."""
    radius, trust = _step(blend.in_radii, FADE), _step(blend.outwardness, blend.basis.trusted)
    radii = blend.basis.stencils.radii[blend.splines]
    distances = np.where(blend.in_radii > 0, blend.in_radii, np.inf) * radii
    grad_d = 0.5 * grad_d2 / distances[:, None]
    gradient = -grad_d * (radius.slope * (1 - trust.height) / radii)[:, None]
    if grad_outwardness is not None:
        gradient -= grad_outwardness * ((1 - radius.height) * trust.slope)[:, None]
    return (1 - radius.height) * (1 - trust.height), gradient


def _step(x: Array, ends: tuple[float, float]) -> _Step:
    start, stop = ends
    t = np.clip((x - start) / (stop - start), 0, 1)
    return _Step(t * t * (3 - 2 * t), t * (1 - t) * (6 / (stop - start)))


def _sum(blend: Blend, terms: Array) -> Array:
    """Add up one term for each use, query by query."""
    out = np.zeros((len(blend.pairs.rows), *terms.shape[1:]))
    first = np.flatnonzero(np.diff(blend.owner, prepend=-1))
    out[blend.owner[first]] = np.add.reduceat(terms, first, axis=0)
    return out
