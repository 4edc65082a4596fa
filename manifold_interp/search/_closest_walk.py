"""The k-d tree walk that finds the k nearest samples of eight queries at a time."""

from typing import Any

import numpy as np

from .._core.arrays import Array
from .._core.jit import kernel
from .._core.simd import WIDTH, at, lane, maximum, tagged
from ._best_lists import LEAST_SCORE, TAG_SLACK, clear, flush, offer, worst
from ._kdtree import Tree
from ._metric import Metric, to_point
from ._walk import next_leaf


@kernel
def closest_samples(
    tree_fields: tuple[Array, Array, Array, Array, Array],
    metric_fields: tuple[int, Any, float],
    tiles: Array,
    tag_mask: int,
    memory: tuple[Array, Array, Array, Array],
    members: Array,
    squared: Array,
) -> None:
    """Fill `members` and their `squared` straight-line distances, both (query, rank).

    There must be as many samples as ranks. `memory` is a stack, the sorted lists, the same lists
    seen as integers, and the waiting lists.
    """
    tree, metric = Tree(*tree_fields), Metric(*metric_fields)
    stack, best, tags, waiting = memory
    for t in range(len(tiles)):
        tile = tiles[t]
        clear(best)
        stack[0], stack[1] = 0, 1
        leaf, depth = next_leaf(tree, metric, tile, worst(best), stack, 2, True)
        while leaf >= 0:
            for i in range(tree.spans[leaf, 0], tree.spans[leaf, 1]):
                score = maximum(to_point(metric, tile, tree.points, i), LEAST_SCORE)
                offer(best, waiting, tagged(score, i, tag_mask))
            leaf, depth = next_leaf(tree, metric, tile, worst(best) * TAG_SLACK, stack, depth, True)
        flush(best, waiting)
        # The tags have spoilt the last digits, so the distances are measured again.
        for k in range(WIDTH):
            query = np.uint64(t * WIDTH + k)
            for rank in range(len(best)):
                i = at(tags, rank * WIDTH + k) & tag_mask
                members[query, rank] = at(tree.ids, i)
                squared[query, rank] = lane(to_point(metric, tile, tree.points, i), k)
