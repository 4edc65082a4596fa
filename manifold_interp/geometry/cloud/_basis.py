"""Reading a field between the nodes of a cloud, by moving least squares."""

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from ..._core.arrays import Array, group_of, length
from ..._core.threads import in_blocks
from ._cloud import Cloud
from ._locate import locate
from ._patches import NUMBERS_PER_BLOCK, split

# Weights fall with this power of the distance. It is high, so that the farther nodes, which come
# and go as the nearest one changes, count for little.
_POWER = 4
_DAMPING = 1e-6  # of the nodes' variance. No slope is fitted in a direction with less than that.
_MOST_MOVES = 3  # towards the nearest node. The first guess is seldom more than one away.
_RING = 8  # about how many nodes a point is read from


class Basis:
    """The weights of a plane that is fitted to a point's nearest node and its neighbours.

    They add up to 1, reproduce what is linear along the shape, and pick out one node at that node.
    """

    def __init__(self, cloud: Cloud, chosen: Array, region: Array, couplings: csr_array) -> None:
        """`region` says which of the `chosen` nodes is nearest to each node of the cloud."""
        self._cloud, self._chosen, self._region = cloud, chosen, region
        self._positions = cloud.graph.positions[chosen]
        self._rings = csr_array(couplings + eye_array(len(chosen)))

    def __call__(self, points: Array) -> csr_array:
        parts = {-1: csr_array((0, len(self._chosen)))}

        def work(part: slice) -> None:
            parts[part.start] = self._weights(points[part])

        size = NUMBERS_PER_BLOCK // (_RING * points.shape[1])
        in_blocks(work, len(points), size, workers=-1)
        return vstack([parts[first] for first in sorted(parts)], format="csr")

    def _weights(self, points: Array) -> csr_array:
        nearest = self._region[locate(self._cloud, points, workers=1).nodes[:, 0]]
        for _ in range(_MOST_MOVES):
            centres = nearest
            rings = self._rings[centres]
            first, owner = rings.indptr[:-1], group_of(rings.indptr)
            steps = self._positions[rings.indices] - points[owner]
            distances = length(steps)
            least = np.minimum.reduceat(distances, first)[owner]
            closest = np.flatnonzero(distances == least)
            nearest = rings.indices[closest[np.searchsorted(closest, first)]]
            if (nearest == centres).all():
                break

        shares = np.divide(least, distances, out=np.ones(len(owner)), where=distances > 0) ** _POWER
        shares /= np.add.reduceat(shares, first)[owner]
        planes = self._cloud.graph.tangents[self._chosen[centres]]
        along = split(planes[owner], steps)[0]
        # The weighted mean of the nodes misses the point, and the fitted slope makes up for that.
        miss = np.add.reduceat(shares[:, None] * along, first)
        along -= miss[owner]
        products = shares[:, None, None] * along[:, :, None] * along[:, None]
        variances, directions = np.linalg.eigh(np.add.reduceat(products, first))
        is_spanned = variances > _DAMPING * variances[:, -1:]
        pull = np.einsum("nde,nd->ne", directions, miss)
        pull = np.divide(pull, variances, out=np.zeros(pull.shape), where=is_spanned)
        pull = np.einsum("nde,ne->nd", directions, pull)
        weights = shares * (1 - np.einsum("pd,pd->p", along, pull[owner]))
        weights /= np.add.reduceat(weights, first)[owner]  # This removes round-off alone.
        matrix = csr_array((weights, rings.indices, rings.indptr), shape=rings.shape)
        matrix.eliminate_zeros()
        return matrix
