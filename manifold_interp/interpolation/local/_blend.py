"""Blending local models s_i under the Voronoi weights w_i.

A model counts with w_i f_i, where its fade f_i falls from 1 to 0 towards the edge of its stencil.

    local = sum(w_i f_i s_i) / sum(w_i f_i)      coverage = sum(w_i f_i) / sum(w_i)
    value = a local + (1 - a) order_0,           a = 1 at good coverage, and 0 at none

So no spline is used outside its stencil, and far from all data the result is the paper's formula.
"""

import numpy as np

from ..._core.arrays import Array
from ...search._base import Pairs
from .. import _formula
from ._charted import TRUSTED
from ._stencils import Stencils

_LAST_RATIO = 10.0  # Models that weigh less than exp(-10) are not worth evaluating.
REACH = _LAST_RATIO**0.5
_FADE = 0.6, 1.0  # of a model's radius
_COVERED = 0.0, 0.4


def _ramp(x: Array, ends: tuple[float, float]) -> tuple[Array, Array]:
    """A smooth step from 0 to 1 between the ends, and its derivative."""
    t = np.clip((x - ends[0]) / (ends[1] - ends[0]), 0, 1)
    return t * t * (3 - 2 * t), t * (1 - t) * (6 / (ends[1] - ends[0]))


class Blend:
    """The share of each model in each query of a batch. `model` names one for each pair."""

    def __init__(self, pairs: Pairs, queries: Array, stencils: Stencils, model: Array) -> None:
        self._pairs, self._stencils = pairs, stencils
        # Lowered to reach zero at the cut, so that the result stays continuous.
        self._w = np.maximum(np.exp(-pairs.ratio) - np.exp(-_LAST_RATIO), 0)
        distance = np.sqrt(pairs.ratio) * pairs.eps[pairs.owner]
        self._live = np.flatnonzero(distance < stencils.radii[model])
        self.owner, self.model = pairs.owner[self._live], model[self._live]
        self._queries = queries.take(pairs.rows[self.owner], axis=0)
        self.places = stencils.places(self.model, self._queries)
        self._distance = distance[self._live]
        self._radial = _ramp(self._distance / stencils.radii[self.model], _FADE)
        trust = stencils.trust(self.model, self.places)
        self._outward = (0, 0) if trust is None else _ramp(trust, TRUSTED)
        self._fade = (1 - self._radial[0]) * (1 - self._outward[0])
        counted = self._w[self._live] * self._fade
        self._total, self._all = self.sum(counted), pairs.sum(self._w)
        self.local_part, self._local_slope = _ramp(self._total / self._all, _COVERED)
        """For each query, the share of the local models as a whole."""
        self._per_total = 1 / np.maximum(self._total, 1e-200)
        self.shares = counted * (self.local_part * self._per_total)[self.owner]

    def sum(self, terms: Array) -> Array:
        """Add up one term per model in use, query by query."""
        out = np.zeros((len(self._pairs.rows), *terms.shape[1:]))
        first = np.flatnonzero(np.diff(self.owner, prepend=-1))
        out[self.owner[first]] = np.add.reduceat(terms, first, axis=0)
        return out

    def rises(self, values: Array, coefficients: Array) -> Array:
        """Each model's value (model in use, column), less that of the query's nearest sample."""
        own = values[self._stencils.centres[self.model]] - values[self._pairs.nearest[self.owner]]
        return own + self._stencils.values(self.model, self.places, coefficients)

    def value(self, values: Array, coefficients: Array) -> Array:
        """`a local` of the formula above, as (query, column)."""
        rise = self.sum(self.shares[:, None] * self.rises(values, coefficients))
        return self.local_part[:, None] * values[self._pairs.nearest] + rise

    def gradient(
        self, pulls: Array, values: Array, coefficients: Array
    ) -> tuple[Array, Array, Array]:
        """`local` (query, column), a times its gradient (query, column, axis), and a's gradient."""
        pairs, live, owner = self._pairs, self._live, self.owner
        rows, outward = self._stencils.slopes(self.model, self.places, self._queries)
        w_slope = np.exp(-pairs.ratio)[:, None] * _formula.log_weight_gradients(pairs, pulls)
        away = -pulls[live] / np.where(self._distance > 0, self._distance, np.inf)[:, None]
        fade_slope = (
            -away
            * (self._radial[1] * (1 - self._outward[0]) / self._stencils.radii[self.model])[:, None]
        )
        if outward is not None:
            fade_slope -= outward * ((1 - self._radial[0]) * self._outward[1])[:, None]
        counted = self._w[live] * self._fade
        counted_slope = w_slope[live] * self._fade[:, None] + self._w[live, None] * fade_slope

        rises = self.rises(values, coefficients)
        local = self.sum(counted[:, None] * rises) * self._per_total[:, None]
        terms = (rises - local[owner])[:, :, None] * counted_slope[:, None]
        terms += counted[:, None, None] * (coefficients[self.model] @ rows.swapaxes(1, 2))
        coverage_slope = (
            self.sum(counted_slope) - pairs.sum(w_slope) * (self._total / self._all)[:, None]
        )
        return (
            local + values[pairs.nearest],
            self.sum(terms) * (self.local_part * self._per_total)[:, None, None],
            coverage_slope * (self._local_slope / self._all)[:, None],
        )
