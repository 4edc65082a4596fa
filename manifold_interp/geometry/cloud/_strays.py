"""Finding outliers that float off the shape, where chains of them would join its layers."""

import numpy as np

from ..._core.arrays import Array, length
from ..._core.threads import in_blocks
from ._nodes import Nodes
from ._patches import NUMBERS_PER_BLOCK, split

_HIGH = 0.7  # of a patch's radius. At a crease or under noise, few neighbours rise this far.
# The foot of a sparse wall on a dense floor looks stray too, but is a mere line of nodes. And fewer
# outliers than this share of the nodes seldom form a chain.
_MANY = 0.005


def find_strays(nodes: Nodes) -> Array:
    """Which nodes lie high above the planes of most of their neighbours, if many do."""
    positions, patches = nodes.positions, nodes.patches
    is_stray, size = np.empty(len(positions), bool), patches.neighbours.shape[1]

    def mark(part: slice) -> None:
        members = patches.neighbours[part].ravel()
        steps = positions[part].repeat(size, axis=0) - positions[members]
        heights = length(split(patches.tangents[members], steps)[1])
        is_high = heights > _HIGH * patches.radii[members]
        is_stray[part] = is_high.reshape(-1, size).mean(axis=1) >= 1 / 2

    in_blocks(mark, len(positions), NUMBERS_PER_BLOCK // (size * patches.tangents[0].size), -1)
    return is_stray & (is_stray.mean() >= _MANY)
