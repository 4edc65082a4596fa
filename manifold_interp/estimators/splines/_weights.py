"""The blended splines as weights on the sites' values."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack

from ..._core.arrays import Array
from ..._core.threads import in_blocks
from .._base import Table, Weights
from ._blend import Blend
from ._solve import fit_splines, solve
from ._stencils import Basis

_SPLINES_PER_BLOCK = 256
_SAME_DAMPING = 1e-11  # Columns that are multiples of each other differ by round-off alone.


def common_damping(basis: Basis, smoothing: float, table: Table, workers: int) -> Array:
    """The damping of each spline. Weights exist only if all columns agree on it."""
    out = np.empty(len(table.points))

    def work(part: slice) -> None:
        splines = np.arange(part.start, part.stop)
        damping = fit_splines(basis, splines, smoothing, table.values).damping
        if np.ptp(damping, axis=1).max() > _SAME_DAMPING:
            raise ValueError(
                f"no single weight matrix exists at order {basis.stencils.orders.max()}, because "
                "the columns of values are so rough that their splines are damped, each in its own "
                "way; use order 0 or 1, or an interpolator for each column"
            )
        out[part] = damping[:, 0]

    in_blocks(work, len(out), _SPLINES_PER_BLOCK, workers)
    return out


class WeightCollector:
    """Passes on each query's weights once they are whole: the splines' part and order 0's."""

    def __init__(
        self,
        basis: Basis,
        smoothing: float,
        damping: Array,
        queries: int,
        consume: Callable[[Weights], object],
    ) -> None:
        self._basis, self._smoothing, self._damping = basis, smoothing, damping
        self._consume = consume
        self._share_of_order_0 = np.ones(queries)
        self._waiting: list[tuple[Array, csr_array]] = []

    def add_splines(self, blend: Blend) -> None:
        """Take the splines' part for some queries."""
        rows, matrix = blend.pairs.rows, self._spline_weights(blend)
        self._share_of_order_0[rows] = 1 - blend.local_share
        whole = blend.local_share == 1
        self._pass_on(rows[whole], matrix[whole])
        self._waiting.append((rows[~whole], matrix[~whole]))

    def unfinished(self) -> tuple[Array, Callable[[Weights], None]]:
        """The queries that still need order 0, and what to call with its weights for them."""
        rows, sites = np.flatnonzero(self._share_of_order_0 > 0), len(self._damping)
        # Row 0 is empty. It serves the queries that no spline came near.
        waiting = vstack([csr_array((1, sites)), *(part for _, part in self._waiting)], "csr")
        waiting_rows = np.concatenate([np.empty(0, int), *(some for some, _ in self._waiting)])
        position = np.zeros(len(self._share_of_order_0), int)
        position[waiting_rows] = 1 + np.arange(len(waiting_rows))

        def add_order_0(plain: Weights) -> None:
            some = rows[plain.rows]
            matrix = csr_array((plain.shares, plain.sites, plain.start), (len(some), sites))
            scaled = diags_array(self._share_of_order_0[some]) @ matrix
            self._pass_on(some, csr_array(scaled + waiting[position[some]]))

        return rows, add_order_0

    def _spline_weights(self, blend: Blend) -> csr_array:
        """A matrix (query, site)."""
        basis, shape = self._basis, (len(blend.pairs.rows), len(self._damping))
        if not len(blend.splines):
            return csr_array(shape)
        splines, which = np.unique(blend.splines, return_inverse=True)
        one_at_each_node = np.eye(basis.stencils.size)[None]
        coefficients = solve(basis, splines, self._smoothing, one_at_each_node)
        functions = basis.functions(blend.splines, blend.places)
        on_nodes = np.einsum("pnf,pf->pn", coefficients[which], functions)
        on_nodes *= self._damping[blend.splines, None]
        on_nodes[:, 0] += 1 - on_nodes.sum(axis=1)  # A spline fits differences from its centre.
        on_nodes *= blend.shares[:, None]
        members = basis.stencils.members[blend.splines]
        use, node = np.nonzero(members >= 0)
        positions = np.array([blend.owner[use], members[use, node]], np.int32)
        return csr_array((on_nodes[use, node], positions), shape)

    def _pass_on(self, rows: Array, matrix: csr_array) -> None:
        if len(rows):
            self._consume(Weights(rows, matrix.indptr, matrix.indices, matrix.data))
