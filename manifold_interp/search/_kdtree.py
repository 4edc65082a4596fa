"""Building a balanced k-d tree."""

from typing import NamedTuple

import numpy as np

from .._core.arrays import Array
from .._core.jit import inlined, kernel

LEAF_SIZE = 24


class Tree(NamedTuple):
    """Nodes in heap order: the root is 1, and the children of n are 2n and 2n + 1.

    Node 0 is a leaf outside the tree, for samples that were added after it was built.
    """

    points: Array  # (sample, axis), leaf by leaf
    ids: Array  # the caller's number for each of those points
    spans: Array  # (node, 2): where its points start and stop
    boxes: Array  # (node, axis, 2): their lowest and highest coordinates
    axes: Array  # (node,): the axis that an inner node splits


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
                widest, axes[node] = high - low, axis
        if 2 * node < len(spans):
            middle = (start + stop) // 2
            _partition(points, ids, axes[node], start, middle, stop)
            spans[2 * node, 0], spans[2 * node, 1] = start, middle
            spans[2 * node + 1, 0], spans[2 * node + 1, 1] = middle, stop


@inlined
def _partition(points: Array, ids: Array, axis: int, start: int, middle: int, stop: int) -> None:
    """Quickselect: bring the smallest points along `axis` to `start:middle`."""
    state = start + stop
    while stop - start > 1:
        # A pseudo-random pivot, since grids and tracks defeat any fixed choice.
        state = (state * 1103515245 + 12345) & 0x7FFFFFFF
        pivot = points[start + (state >> 4) % (stop - start), axis]
        split = _move_below(points, ids, axis, start, stop, pivot)
        if split == start:  # The pivot is the minimum: set aside everything equal to it.
            split = _move_below(points, ids, axis, start, stop, np.nextafter(pivot, np.inf))
            if middle < split:
                return
        if middle < split:
            stop = split
        else:
            start = split


@inlined
def _move_below(points: Array, ids: Array, axis: int, start: int, stop: int, pivot: float) -> int:
    split = np.uint64(start)
    for i in range(np.uint64(start), np.uint64(stop)):
        # Swapping every time is cheaper than a branch that is wrong half of the time.
        below = points[i, axis] < pivot
        for k in range(points.shape[1]):
            points[i, k], points[split, k] = points[split, k], points[i, k]
        ids[i], ids[split] = ids[split], ids[i]
        split += np.uint64(below)
    return np.int64(split)  # type: ignore[return-value]
