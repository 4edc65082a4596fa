"""The k-d tree walk that finds each query's k lowest scores, eight queries at a time.

A sample's score is (squared distance - the query's shift) * the sample's discount.
"""

import numpy as np

from .._core.arrays import Array
from .._core.jit import inlined, kernel
from .._core.simd import WIDTH, Lanes, anywhere, at, load, maximum, minimum, splat, tagged, where
from ._best_lists import LEAST_SCORE, TAG_SLACK, clear, flush, offer, worst


@inlined
def _to_point(tile: Array, points: Array, i: int) -> Lanes:
    total = splat(0.0)
    for axis in range(len(tile)):
        step = load(tile, axis * WIDTH) - at(points, i * len(tile) + axis)
        total += step * step
    return total


@inlined
def _to_box(tile: Array, boxes: Array, node: int) -> tuple[Lanes, Lanes]:
    """The squared distances to the nearest and to the farthest point of a node's box."""
    nearest, farthest = splat(0.0), splat(0.0)
    for axis in range(len(tile)):
        place, q = 2 * (node * len(tile) + axis), load(tile, axis * WIDTH)
        under, over = at(boxes, place) - q, q - at(boxes, place + 1)
        gap, span = maximum(maximum(under, over), 0.0), minimum(under, over)
        nearest += gap * gap
        farthest += span * span
    return nearest, farthest


@kernel
def lowest_scores(
    tree: tuple[Array, Array, Array, Array, Array],
    ranks: tuple[Array, Array],
    families: Array,
    discounts: tuple[Array, Array],
    tiles: Array,
    rules: tuple[Array, Array, Array, Array],
    sizes: Array,
    tag_mask: int,
    stack: Array,
    waiting: Array,
    out: Array,
) -> None:
    """Fill `out` (tile, k, lane) with tagged scores in rising order; infinite where there is none.

    Tile t gets only its first `sizes[t]` rows.

    `ranks` and `discounts` each hold one number for every point of the tree, and the least under
    every node. The `rules` give each query's shift, the rank that it must stay below, a rank or
    one of the points' `families` to skip, and the squared radius of a hole to skip.
    """
    points, ids, spans, boxes, axes = tree
    point_ranks, node_ranks = ranks
    point_discounts, node_discounts = discounts
    for t in range(len(tiles)):
        tile, best = tiles[t], out[t, : sizes[t]]
        shift = load(rules[0], t * WIDTH)
        below, skip = load(rules[1], t * WIDTH), load(rules[2], t * WIDTH)
        hole = load(rules[3], t * WIDTH)
        clear(best)
        stack[0], depth = 1, 1
        while depth:
            depth -= 1
            node = at(stack, depth)
            nearest, farthest = _to_box(tile, boxes, node)
            bound = (maximum(nearest, hole) - shift) * at(node_discounts, node)
            may_improve = bound <= worst(best) * TAG_SLACK
            if not anywhere(may_improve & (below > at(node_ranks, node)) & (farthest >= hole)):
                continue
            if 2 * node < len(spans):  # The child on the queries' side comes first.
                axis = at(axes, node)
                split = at(boxes, 2 * ((2 * node + 1) * len(tile) + axis))
                right = at(tile, axis * WIDTH + WIDTH // 2) >= split
                stack[depth], stack[depth + 1] = 2 * node + 1 - right, 2 * node + right
                depth += 2
                continue
            for i in range(spans[node, 0], spans[node, 1]):
                squared = _to_point(tile, points, i)
                score = (squared - shift) * at(point_discounts, i)
                score = tagged(maximum(score, LEAST_SCORE), at(ids, i), tag_mask)
                rank = at(point_ranks, i)
                skipped = (skip == rank) | (skip == at(families, i))
                score = where(skipped | (below <= rank) | (squared < hole), np.inf, score)
                offer(best, waiting, score)
        flush(best, waiting)
