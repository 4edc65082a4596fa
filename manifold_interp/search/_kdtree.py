"""A balanced k-d tree, and the parts from which its compiled walks are made.

Neighbouring queries need nearly the same samples, so eight of them share one walk, one in each SIMD
lane. Such a group is a *tile*: an array (axis, lane). At worst its queries share nothing, and the
walk costs what eight scalar walks would.

The tree is searched by the squared *chord*: the straight line, with periodic axes or opposite
points identified. On a sphere, it is turned into the arc afterwards. A name that ends in 2 holds a
square. Kernels take plain tuples and name the fields inside, because numba takes far longer to
dispatch on a named tuple.
"""

from typing import Any, NamedTuple

import numpy as np

from .._core import simd
from .._core.arrays import Array
from .._core.jit import inlined, kernel
from .._core.simd import WIDTH, Lanes, anywhere, at, load, maximum, minimum, splat, store, where

LEAF_SIZE = 24  # Scanning so many points costs about as much as deciding on their boxes.
STACK_SIZE = 128  # A walk holds about one node for each level, and no tree is this deep.
OPEN, PERIODIC, ANTIPODAL = range(3)
"""Which points are identified: none, those a period apart, or x and -x."""

LEAST_SCORE = 1e-200  # Zero with a tag in its low bits would be subnormal, and slow.
TAG_SLACK = 1 + 1e-6  # A tag changes a score by less than this, for up to 2^32 samples.


class Tree(NamedTuple):
    """Nodes in heap order: the root is 1, and the children of n are 2n and 2n + 1.

    Node 0 is a leaf outside the tree, for samples that were added after it was built.
    """

    points: Array  # (sample, axis), leaf by leaf
    ids: Array  # the caller's number for each of those points
    spans: Array  # (node, 2): where its points start and stop
    boxes: Array  # (node, axis, 2): their lowest and highest coordinates
    axes: Array  # (node,): the axis that an inner node splits


class Metric(NamedTuple):
    """How distance follows from the tree's coordinates."""

    topology: int  # OPEN, PERIODIC or ANTIPODAL
    # Coordinates lie within this of zero; infinite on an open axis. In few dimensions it is a
    # tuple: its length is then known when compiling, which unrolls every loop over the axes.
    half_periods: Any
    diameter: float  # of the sphere along which distance runs; 0 for straight lines


# Building: each node is split at the median of its widest axis.


def build_tree(points: Array, leaf_size: int = LEAF_SIZE) -> Tree:
    """Index `points`, which are reordered in place."""
    count, dim = points.shape
    nodes = 2 << ((count - 1) // leaf_size).bit_length()
    spans = np.zeros((nodes, 2), np.int64)
    spans[0], spans[1] = (count, count), (0, count)
    tree = Tree(points, np.arange(count), spans, np.empty((nodes, dim, 2)), np.zeros(nodes, int))
    tree.boxes[0] = -np.inf, np.inf
    _split_nodes(*tree)
    return tree


def reduce_by_node(tree: Tree, extreme: np.ufunc, values: Array) -> Array:
    """The minimum or maximum under each node, of values that are in the order of `tree.points`."""
    leaves = len(tree.spans) // 2
    result = np.zeros((len(tree.spans), *values.shape[1:]))
    result[leaves:] = extreme.reduceat(values, tree.spans[leaves:, 0])
    for first in leaves >> np.arange(1, leaves.bit_length()):  # the first node of each level
        children = result[2 * first : 4 * first]
        result[first : 2 * first] = extreme(children[::2], children[1::2])
    return result


@kernel
def _split_nodes(points: Array, ids: Array, spans: Array, boxes: Array, axes: Array) -> None:
    for node in range(1, len(spans)):
        start, stop = spans[node, 0], spans[node, 1]
        widest = -1.0
        for axis in range(points.shape[1]):
            low, high = np.inf, -np.inf
            for i in range(start, stop):
                low, high = min(low, points[i, axis]), max(high, points[i, axis])
            boxes[node, axis, 0], boxes[node, axis, 1] = low, high
            if high - low > widest:
                widest = high - low
                axes[node] = axis
        if 2 * node < len(spans):
            middle = (start + stop) // 2
            _quickselect(points, ids, axes[node], start, middle, stop)
            spans[2 * node, 0], spans[2 * node, 1] = start, middle
            spans[2 * node + 1, 0], spans[2 * node + 1, 1] = middle, stop


@inlined
def _quickselect(points: Array, ids: Array, axis: int, start: int, middle: int, stop: int) -> None:
    """Bring the smallest points along `axis` to `start:middle`."""
    state = start + stop
    while stop - start > 1:
        # The pivot is pseudo-random, since grids and tracks defeat any fixed choice.
        state = (state * 1103515245 + 12345) & 0x7FFFFFFF
        pivot = points[start + (state >> 4) % (stop - start), axis]
        split = _partition(points, ids, axis, start, stop, pivot)
        if split == start:  # The pivot is the minimum: set aside everything equal to it.
            split = _partition(points, ids, axis, start, stop, np.nextafter(pivot, np.inf))
            if middle < split:
                return
        if middle < split:
            stop = split
        else:
            start = split


@inlined
def _partition(points: Array, ids: Array, axis: int, start: int, stop: int, pivot: float) -> int:
    """Move the points below the pivot to the start. Returns where the others begin."""
    split = np.uint64(start)
    for i in range(np.uint64(start), np.uint64(stop)):
        # Swapping every time is cheaper than a branch that is wrong half of the time.
        below = points[i, axis] < pivot
        for k in range(points.shape[1]):
            points[i, k], points[split, k] = points[split, k], points[i, k]
        ids[i], ids[split] = ids[split], ids[i]
        split += np.uint64(below)
    return np.int64(split)  # type: ignore[return-value]


# Walking


@inlined
def nearest_samples(
    tree: Tree, metric: Metric, tile: Array, skip: Array, stack: Array
) -> tuple[Lanes, Lanes]:
    """The squared chord to each lane's nearest sample, and that sample's number or -1."""
    best = splat(np.inf)
    nearest = splat(-1.0)
    _home_leaves(tree, tile, stack[2:])
    stack[0], stack[1] = 0, 1
    depth = 2
    for k in range(WIDTH):  # The home leaves go on top: they give every lane a tight bound.
        if stack[2 + k] != stack[depth - 1]:
            stack[depth] = stack[2 + k]
            depth += 1
    homes = depth
    first_home, last_home = stack[2], stack[depth - 1]
    while True:
        leaf, depth = next_leaf(tree, metric, tile, best, stack, depth, True)
        if leaf < 0:
            return best, nearest
        homes -= 1
        # The walk from the root meets the home leaves again, and passes over two of them.
        if homes >= 2 or leaf < 2 or (leaf != first_home and leaf != last_home):
            best, nearest = _scan_leaf(tree, metric, tile, skip, leaf, best, nearest)


@inlined
def next_leaf(
    tree: Tree, metric: Metric, tile: Array, radius2: Lanes, stack: Array, depth: int, eager: bool
) -> tuple[int, int]:
    """Walk on to a leaf within some lane's radius. Returns it, or -1, and the stack's new depth.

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
                first = eager and falls_right(tree, tile, node, 0)
                stack[depth] = 2 * node + 1 - first
                node = 2 * node + first
                depth += 1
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
def _home_leaves(tree: Tree, tile: Array, leaves: Array) -> None:
    """The leaf that each query falls in. The lanes descend in step to overlap their loads."""
    for k in range(WIDTH):
        leaves[k] = 1
    while 2 * leaves[0] < len(tree.spans):
        for k in range(WIDTH):
            leaves[k] = 2 * leaves[k] + falls_right(tree, tile, leaves[k], k)


@inlined
def falls_right(tree: Tree, tile: Array, node: int, k: int) -> bool:
    """Whether lane k's query falls in the right child of a node."""
    axis = at(tree.axes, node)
    return at(tile, axis * WIDTH + k) >= at(tree.boxes, 2 * ((2 * node + 1) * len(tile) + axis))


@inlined
def _scan_leaf(
    tree: Tree, metric: Metric, tile: Array, skip: Array, leaf: int, best: Lanes, nearest: Lanes
) -> tuple[Lanes, Lanes]:
    """Update each lane's nearest sample with those of a leaf. The lower number wins a tie."""
    for i in range(tree.spans[leaf, 0], tree.spans[leaf, 1]):
        sample = float(at(tree.ids, i))
        d2 = unless_skipped(skip, sample, to_point(metric, tile, tree.points, i))
        nearest = where((d2 < best) | ((d2 == best) & (nearest > sample)), sample, nearest)
        best = minimum(d2, best)
    return best, nearest


@inlined
def unless_skipped(skip: Array, sample: float, d2: Lanes) -> Lanes:
    """`d2`, but infinite in the lanes that list the sample in `skip` (rank, lane)."""
    for rank in range(len(skip)):
        d2 = where(load(skip, rank * WIDTH) == sample, np.inf, d2)
    return d2


# Squared distances from a tile


@inlined
def to_point(metric: Metric, tile: Array, points: Array, i: int) -> Lanes:
    """The squared chord to `points[i]`."""
    if metric.topology == OPEN:
        return _euclidean2(metric, tile, points, i, 1.0)
    if metric.topology == ANTIPODAL:
        direct = _euclidean2(metric, tile, points, i, 1.0)
        return minimum(direct, _euclidean2(metric, tile, points, i, -1.0))
    dim = len(metric.half_periods)
    total = splat(0.0)
    for axis in range(dim):
        q, x = load(tile, axis * WIDTH), at(points, i * dim + axis)
        half = metric.half_periods[axis]
        # Adding the two ways to the seam loses no digits, unlike period - |q - x|.
        step = minimum(simd.absolute(q - x), (half - simd.absolute(q)) + (half - abs(x)))
        total += step * step
    return total


@inlined
def _euclidean2(metric: Metric, tile: Array, points: Array, i: int, sign: float) -> Lanes:
    """The squared Euclidean distance to `sign * points[i]`."""
    # As an argument, `dim` would change which products are fused, and so the result's last bit.
    dim = len(metric.half_periods)
    total = splat(0.0)
    for axis in range(dim):
        step = load(tile, axis * WIDTH) - sign * at(points, i * dim + axis)
        total += step * step
    return total


@inlined
def to_box(metric: Metric, tile: Array, boxes: Array, node: int) -> Lanes:
    """A lower bound on `to_point` over a node's box."""
    dim = len(metric.half_periods)
    total, opposite = splat(0.0), splat(0.0)
    for axis in range(dim):
        q = load(tile, axis * WIDTH)
        low, high = at(boxes, 2 * (node * dim + axis)), at(boxes, 2 * (node * dim + axis) + 1)
        gap = maximum(maximum(low - q, q - high), 0.0)
        if metric.topology == PERIODIC:
            half = metric.half_periods[axis]
            gap = minimum(gap, (half - simd.absolute(q)) + (half - max(-low, high)))
        elif metric.topology == ANTIPODAL:
            other = maximum(maximum(low + q, -high - q), 0.0)
            opposite += other * other
        total += gap * gap
    return minimum(total, opposite) if metric.topology == ANTIPODAL else total


@inlined
def to_arc(metric: Metric, chord2: Lanes, tile: Array, points: Array, i: int) -> Lanes:
    """The squared arc to `points[i]`, given its squared chord."""
    per_diameter2 = 1.0 / (metric.diameter * metric.diameter)
    s = chord2 * per_diameter2
    far = s > 0.5
    if not anywhere(far):
        return chord2 * simd.arc_stretch(s)
    # Past a quarter turn, measure from the antipode. Close to it, 1 - s has lost its digits.
    rest = 1.0 - s
    if anywhere(rest < 1e-3):
        to_antipode = _euclidean2(metric, tile, points, i, -1.0)
        rest = where(rest < 1e-3, to_antipode * per_diameter2, rest)
    s = where(far, rest, s)
    stretch = simd.arc_stretch(s)
    arc = (0.5 * np.pi - simd.sqrt(s * stretch)) * metric.diameter
    return where(far, arc * arc, chord2 * stretch)


@inlined
def rough_arc(metric: Metric, chord2: Lanes) -> Lanes:
    """The squared distance for a squared chord. It loses half of its digits at the antipode."""
    if metric.diameter == 0:
        return chord2
    s = minimum(chord2 * (1.0 / (metric.diameter * metric.diameter)), 1.0)
    nearer = minimum(s, 1.0 - s)
    stretch = simd.arc_stretch(nearer)
    arc = (0.5 * np.pi - simd.sqrt(nearer * stretch)) * metric.diameter
    return where(s > 0.5, arc * arc, chord2 * stretch)


# The k lowest scores so far, as a sorted list (rank, lane) for each query of a tile.
#
# The lowest bits of a score hold its sample's number, the *tag*, so that `minimum` and `maximum`
# alone keep a list in order. An insertion costs as much for one lane as for all, so new scores
# first collect in short lists that are `pending`.


def pending_lists(k: int) -> Array:
    """Empty pending lists. With more than six rows, they would delay the pruning too much."""
    return np.full((min(k // 8 + 1, 6), WIDTH), np.inf)


@inlined
def clear(best: Array) -> None:
    """Empty the lists."""
    for j in range(len(best)):
        store(best, j * WIDTH, splat(np.inf))


@inlined
def worst(best: Array) -> Lanes:
    """The score that a new sample has to beat."""
    return load(best, (len(best) - 1) * WIDTH)


@inlined
def offer(best: Array, pending: Array, score: Lanes) -> None:
    """Keep the score in the lanes where it is low enough."""
    improves = score < worst(best)
    if anywhere(improves):
        _insert(pending, where(improves, score, np.inf))
        if anywhere(worst(pending) < np.inf):
            flush(best, pending)


@inlined
def flush(best: Array, pending: Array) -> None:
    """Move all pending scores into the sorted lists."""
    for j in range(len(pending)):
        score = load(pending, j * WIDTH)
        if anywhere(score < np.inf):
            _insert(best, score)
            store(pending, j * WIDTH, splat(np.inf))


@inlined
def _insert(best: Array, score: Lanes) -> None:
    """Put each lane's score in its place in that lane's list, and drop the last."""
    before = splat(0.0)
    for j in range(len(best)):
        here = load(best, j * WIDTH)
        store(best, j * WIDTH, minimum(here, maximum(before, score)))
        before = here
