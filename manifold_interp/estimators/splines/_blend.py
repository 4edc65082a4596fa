"""Blending the splines s_i under the Voronoi weights w_i.

A spline counts with w_i f_i, where its fade f_i falls from 1 to 0 towards the edge of its stencil.

    local = sum(w_i f_i s_i) / sum(w_i f_i)      coverage = sum(w_i f_i) / sum(w_i)
    value = a local + (1 - a) fallback,          a = 1 at good coverage, and 0 at none

So no spline is used outside its stencil. The fallback is the same blend of coarser splines, and in
the end the paper's formula.
"""

import math

import numpy as np

from ..._core.arrays import Array, read_only
from ..._core.jit import inlined, kernel
from ...search import Pairs
from ._stencils import Basis

_LAST_RATIO = 10.0  # Splines that weigh less than exp(-10) are not worth evaluating.
REACH = _LAST_RATIO**0.5
FADE = 0.6, 1.0
"""Of a stencil's radius: the outer part is held by few nodes."""
COVERED = 0.0, 0.4
"""The coverage over which `a` rises from 0 to 1."""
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
        outwardness: For each use, that of the basis.
        w: For each pair, its weight.
        shares: For each use, a w_i f_i / sum(w_i f_i).
        local_share: For each query, the `a` above.
    """

    def __init__(self, pairs: Pairs, queries: Array, basis: Basis, splines: Array) -> None:
        """`splines` names a spline of the basis for each pair."""
        self.pairs, self.basis = pairs, basis
        numbers, in_radii = np.empty((3, len(splines)), int), np.empty(len(splines))
        found = pairs.start, pairs.eps, pairs.ratio, splines
        count = _find_uses(found, basis.stencils.radii, numbers, in_radii)
        (self.uses, self.owner, self.splines), self.in_radii = numbers[:, :count], in_radii[:count]
        self.queries = queries.take(pairs.rows, axis=0)
        self.places = basis.places(self.splines, self.queries, self.owner)
        self.outwardness = basis.outwardness(self.splines, self.places)

        # The weights are lowered to reach zero at the cut, so that the result stays continuous.
        self.w = np.maximum(np.exp(-pairs.ratio) - math.exp(-_LAST_RATIO), 0)
        self.shares, self.local_share = np.empty(count), np.empty(len(pairs.rows))
        uses = self.uses, self.in_radii, self.outwardness
        _share_out(pairs.start, self.w, uses, basis.trusted, self.shares, self.local_share)

    def value(self, values: Array, coefficients: Array) -> Array:
        """`a local` of the formula above, as (query, column)."""
        out = self.local_share[:, None] * values[self.pairs.nearest]
        rises = self.basis.values(self.splines, self.places, coefficients)
        uses = self.owner, self.splines, self.shares
        _add_up(uses, rises, self.basis.centres, self.pairs.nearest, read_only(values), out)
        return out


@inlined
def _step(x: float, ends: tuple[float, float]) -> float:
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
            numbers[0, count], numbers[1, count], numbers[2, count] = pair, query, spline
            in_radii[count] = share = math.sqrt(ratio[pair]) * eps[query] / radii[np.uint64(spline)]
            count += np.uint64(share < 1)
    return np.int64(count)  # type: ignore[return-value]


@kernel
def _share_out(
    start: Array,
    w: Array,
    of_uses: tuple[Array, Array, Array],
    trusted: tuple[float, float],
    shares: Array,
    local_share: Array,
) -> None:
    uses, in_radii, outwardness = of_uses
    for use in range(len(uses)):
        fade = (1 - _step(in_radii[use], FADE)) * (1 - _step(outwardness[use], trusted))
        shares[use] = w[np.uint64(uses[use])] * fade
    stop = 0
    for query in range(len(local_share)):
        sum_w, sum_wf, first = 0.0, 0.0, stop
        for pair in range(np.uint64(start[query]), np.uint64(start[query + 1])):
            sum_w += w[pair]
        while stop < len(uses) and uses[stop] < start[query + 1]:
            sum_wf, stop = sum_wf + shares[stop], stop + 1
        local_share[query] = _step(sum_wf / sum_w, COVERED)
        factor = local_share[query] / max(sum_wf, LEAST_WEIGHT)
        for use in range(np.uint64(first), np.uint64(stop)):
            shares[use] *= factor


@kernel
def _add_up(
    uses: tuple[Array, Array, Array],
    rises: Array,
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
            out[query, column] += shares[use] * (difference + rises[use, column])
