"""Meeting exact samples exactly. The nodes' field cannot, where several lie between two nodes."""

import numpy as np
from scipy.sparse import csr_array

from ..._core.arrays import Array, group_of, length

_NEAREST = 1e-100  # in cells. A point this close to a site is on it.


def remainder_weights(
    points: Array, basis: csr_array, sites: Array, site_basis: csr_array, cell_sizes: Array
) -> csr_array:
    """(point, site): how much of what the field misses at a site is added at a point.

    It is inverse-distance weighting among the sites that share a node with the point, against a
    background of zero. So it is 1 on a site, continuous, and gone within two cells.
    """
    shared = csr_array(abs(basis) @ abs(site_basis).T)
    shared.eliminate_zeros()
    rows = group_of(shared.indptr)
    in_cells = length(points[rows] - sites[shared.indices]) / cell_sizes[rows]
    weights = shared.data / np.maximum(in_cells, _NEAREST) ** 2
    totals = np.bincount(rows, weights, len(points)) + 1
    return csr_array((weights / totals[rows], shared.indices, shared.indptr), shared.shape)
