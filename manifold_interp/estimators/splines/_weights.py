"""The blended splines as weights on the sites' values."""

import numpy as np
from scipy.sparse import csr_array

from ..._core.arrays import Array
from .._base import Weights
from ._blend import Blend
from ._solve import solve


def blend_weights(blend: Blend, smoothing: float, damping: Array) -> Weights:
    """Those of `a local`. `damping` has an entry for every spline."""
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
