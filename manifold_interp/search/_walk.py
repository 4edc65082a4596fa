"""Walking the k-d tree with a tile of queries at a time.

Neighbouring queries need nearly the same samples, so eight of them share one walk, one per SIMD
lane. At worst they share nothing, and the walk costs what eight scalar walks would.
"""

from typing import Any

import numpy as np

from .._core.arrays import Array
from .._core.jit import inlined, kernel
from .._core.simd import (
    WIDTH,
    Lanes,
    anywhere,
    at,
    lane,
    load,
    lowest_bit,
    minimum,
    splat,
    store,
    where,
)
from ._base import CROWDED
from ._kdtree import Tree
from ._metric import Metric, rough_arc, to_arc, to_box, to_point, widen

STACK_SIZE = 128


@inlined
def _unless_skipped(skip: Array, sample: float, d2: Lanes) -> Lanes:
    """Infinity in the lanes that have the sample among those (rank, lane) to skip."""
    for rank in range(len(skip)):
        d2 = where(load(skip, rank * WIDTH) == sample, np.inf, d2)
    return d2


@inlined
def _improve(
    tree: Tree, metric: Metric, tile: Array, skip: Array, leaf: int, best: Lanes, who: Lanes
) -> tuple[Lanes, Lanes]:
    """Update each lane's nearest sample with those of a leaf."""
    for i in range(tree.spans[leaf, 0], tree.spans[leaf, 1]):
        sample = float(at(tree.ids, i))
        d2 = _unless_skipped(skip, sample, to_point(metric, tile, tree.points, i))
        who = where((d2 < best) | ((d2 == best) & (who > sample)), sample, who)
        best = minimum(d2, best)
    return best, who


@inlined
def _side(tree: Tree, tile: Array, node: int, k: int) -> bool:
    """Whether lane k's query falls in the right child of a node."""
    axis = at(tree.axes, node)
    return at(tile, axis * WIDTH + k) >= at(tree.boxes, 2 * ((2 * node + 1) * len(tile) + axis))


@inlined
def _home_leaves(tree: Tree, tile: Array, leaves: Array) -> None:
    """The leaf that each query falls in. The lanes descend in step to overlap their loads."""
    for k in range(WIDTH):
        leaves[k] = 1
    while 2 * leaves[0] < len(tree.spans):
        for k in range(WIDTH):
            leaves[k] = 2 * leaves[k] + _side(tree, tile, leaves[k], k)


@inlined
def next_leaf(
    tree: Tree, metric: Metric, tile: Array, radius2: Lanes, stack: Array, depth: int, eager: bool
) -> tuple[int, int]:
    """Walk on to a leaf within some lane's radius: gives it, or -1, and the stack's new depth.

    An eager walk takes the nearer child first. The other kind always goes left first, which fixes
    the order in which a query's terms are summed.
    """
    while depth:
        depth -= 1
        node = at(stack, depth)
        while 0 < 2 * node < len(tree.spans):
            left = anywhere(to_box(metric, tile, tree.boxes, 2 * node) <= radius2)
            right = anywhere(to_box(metric, tile, tree.boxes, 2 * node + 1) <= radius2)
            if left and right:
                first = eager and _side(tree, tile, node, 0)
                stack[depth] = 2 * node + 1 - first
                node, depth = 2 * node + first, depth + 1
            elif left:
                node = 2 * node
            elif right:
                node = 2 * node + 1
            else:
                node = -1
        if node >= 0:
            return node, depth
    return -1, 0


@inlined
def nearest_samples(
    tree: Tree, metric: Metric, tile: Array, skip: Array, stack: Array
) -> tuple[Lanes, Lanes]:
    """The squared straight-line distance to each lane's nearest sample, and its number or -1."""
    best, who = splat(np.inf), splat(-1.0)
    _home_leaves(tree, tile, stack[2:])
    stack[0], stack[1] = 0, 1
    depth = 2
    for k in range(WIDTH):  # The home leaves go on top: they give every lane a tight bound.
        if stack[2 + k] != stack[depth - 1]:
            stack[depth] = stack[2 + k]
            depth += 1
    homes, first_home, last_home = depth, stack[2], stack[depth - 1]
    while True:
        leaf, depth = next_leaf(tree, metric, tile, best, stack, depth, True)
        if leaf < 0:
            return best, who
        homes -= 1
        if homes >= 2 or leaf < 2 or (leaf != first_home and leaf != last_home):
            best, who = _improve(tree, metric, tile, skip, leaf, best, who)


@inlined
def _within(
    tree: Tree,
    metric: Metric,
    tile: Array,
    radius2: Lanes,
    crowd: float,
    stack: Array,
    index: Array,
    squared: Array,
    used: int,
) -> tuple[int, Lanes]:
    """Append the points inside any lane's radius, until that lane has more than a crowd of them.

    Returns the new length, or -1 without room, and how many each lane has.
    """
    stack[0], stack[1] = 0, 1
    depth, inside = 2, splat(0.0)
    while True:
        radius2 = where(inside > crowd, -1.0, radius2)
        leaf, depth = next_leaf(tree, metric, tile, radius2, stack, depth, False)
        if leaf < 0:
            return used, inside
        start, stop = tree.spans[leaf, 0], tree.spans[leaf, 1]
        if used + stop - start > len(index):
            return -1, inside
        for first in range(start, stop, 32):
            # Distances are stored first and the misses squeezed out afterwards: a store whose
            # address waits for a comparison would hold up the loads behind it.
            count, hits = min(32, stop - first), 0
            for k in range(count):
                d2 = to_point(metric, tile, tree.points, first + k)
                index[np.uint64(used + k)] = first + k
                store(squared, (used + k) * WIDTH, d2)
                hits |= anywhere(d2 <= radius2) << k
                inside = where(d2 <= radius2, inside + 1.0, inside)
            if hits == (1 << count) - 1:
                used += count
                continue
            origin = used
            while hits:
                k = lowest_bit(hits)
                index[np.uint64(used)] = first + k
                store(squared, used * WIDTH, load(squared, (origin + k) * WIDTH))
                used, hits = used + 1, hits & (hits - 1)


@inlined
def _finish(
    tree: Tree, metric: Metric, tile: Array, skip: Array, index: Array, squared: Array
) -> Lanes:
    """Turn chords into distances and tree positions into samples. Returns each lane's least."""
    least = splat(np.inf)
    for j in range(len(index)):
        i = at(index, j)
        d2 = load(squared, j * WIDTH)
        if metric.diameter > 0:
            d2 = to_arc(metric, d2, tile, tree.points, i)
        sample = at(tree.ids, i)
        d2 = _unless_skipped(skip, float(sample), d2)
        index[j] = sample
        store(squared, j * WIDTH, d2)
        least = minimum(d2, least)
    return least


@kernel
def collect(
    tree_fields: tuple[Array, Array, Array, Array, Array],
    metric_fields: tuple[int, Any, float],
    tiles: Array,
    skips: Array,
    limits: tuple[float, float, float],
    stack: Array,
    found: tuple[Array, Array, Array, Array, Array],
) -> int:
    """Fill `found` (see `Tiles`) for as many tiles as it has room for, and return how many.

    Plain tuples come in because numba takes far longer to dispatch on named ones.
    """
    tree, metric = Tree(*tree_fields), Metric(*metric_fields)
    reach2, limit2, crowd = limits
    start, index, squared, nearest, eps2 = found
    start[0] = 0
    for t in range(len(tiles)):
        tile, skip = tiles[t], skips[t]
        if t and 2 * start[t] - start[t - 1] > len(index):  # It would probably not fit.
            return t
        best, who = nearest_samples(tree, metric, tile, skip, stack)
        wanted = (best <= limit2 * (1 + 1e-9)) & (who >= 0.0)
        radius2 = where(wanted, widen(metric, best, reach2), -1.0)
        stop, inside = _within(tree, metric, tile, radius2, crowd, stack, index, squared, start[t])
        if stop < 0:
            return t
        if not anywhere(wanted & (inside <= crowd)):
            stop = start[t]
        start[t + 1] = stop
        least = _finish(tree, metric, tile, skip, index[start[t] : stop], squared[start[t] : stop])
        store(eps2, t * WIDTH, least)
        who = where(wanted & (least <= limit2 * (1 + 1e-13)), who, -1.0)
        is_crowded = (inside > crowd) & (rough_arc(metric, best) <= limit2 * (1 + 1e-13))
        who = where(is_crowded, float(CROWDED), who)
        for k in range(WIDTH):
            nearest[t * WIDTH + k] = int(lane(who, k))
    return len(tiles)
