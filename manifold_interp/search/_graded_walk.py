"""The k-d tree walk that finds each query's k lowest scores, eight queries at a time.

A sample's score is (squared distance - the query's shift) * the sample's discount. Its number rides
in the lowest bits of the score, so a sorted list is kept with `minimum` and `maximum` alone.
"""

import numpy as np

from .._core.arrays import Array
from .._core.jit import inlined, kernel
from .._core.lanes import (
    WIDTH,
    Lanes,
    anywhere,
    at,
    load,
    maximum,
    minimum,
    splat,
    store,
    tagged,
    where,
)

LEAST_SCORE = 1e-200  # Zero with a number in its low bits would be subnormal, and slow.
_TAG_SLACK = 1 + 1e-6  # A tag changes a score by less than this, for up to 2^32 samples.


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


@inlined
def _insert(best: Array, score: Lanes) -> None:
    """Put each lane's score in its place in that lane's sorted list, and drop the last."""
    before = splat(0.0)
    for j in range(len(best)):
        here = load(best, j * WIDTH)
        store(best, j * WIDTH, minimum(here, maximum(before, score)))
        before = here


@inlined
def _flush(best: Array, waiting: Array) -> None:
    """Move all waiting scores into the sorted lists."""
    for j in range(len(waiting)):
        score = load(waiting, j * WIDTH)
        if anywhere(score < np.inf):
            _insert(best, score)
            store(waiting, j * WIDTH, splat(np.inf))


@kernel
def lowest_scores(
    tree: tuple[Array, Array, Array, Array, Array],
    ranks: tuple[Array, Array],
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

    Tile t gets only its first `sizes[t]` rows. An insertion costs as much for one lane as for all,
    so new scores first gather in the short lists `waiting`, which are infinite at the start.

    `ranks` and `discounts` each hold one number for every point of the tree, and the least under
    every node. The `rules` give each query's shift, the rank that it must stay below, a rank to
    skip, and the squared radius of a hole to skip.
    """
    points, ids, spans, boxes, axes = tree
    point_ranks, node_ranks = ranks
    point_discounts, node_discounts = discounts
    for t in range(len(tiles)):
        tile, best, last = tiles[t], out[t, : sizes[t]], (sizes[t] - 1) * WIDTH
        shift = load(rules[0], t * WIDTH)
        below, skip = load(rules[1], t * WIDTH), load(rules[2], t * WIDTH)
        hole = load(rules[3], t * WIDTH)
        for j in range(len(best)):
            store(best, j * WIDTH, splat(np.inf))
        stack[0], depth = 1, 1
        while depth:
            depth -= 1
            node = at(stack, depth)
            nearest, farthest = _to_box(tile, boxes, node)
            bound = (maximum(nearest, hole) - shift) * at(node_discounts, node)
            may_improve = bound <= load(best, last) * _TAG_SLACK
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
                score = where((skip == rank) | (below <= rank) | (squared < hole), np.inf, score)
                improves = score < load(best, last)
                if anywhere(improves):
                    _insert(waiting, where(improves, score, np.inf))
                    if anywhere(load(waiting, (len(waiting) - 1) * WIDTH) < np.inf):
                        _flush(best, waiting)
        _flush(best, waiting)
