"""The order of elimination for a sparse symmetric matrix: nested dissection.

A band of nodes, the *separator*, cuts the matrix's graph in two. Both halves are cut in the same
way and eliminated first, so that they never fill each other's entries. Each separator, and each
part that is too small to cut, is one dense *front* of the factor.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...._core.arrays import Array
from ...._core.jit import inlined, kernel

_LARGEST_LEAF = 96  # Below this, a further cut saves less than the calls to LAPACK cost.
_OUTSIDE, _UNSEEN = -2, -1


class Front(NamedTuple):
    """Some nodes that are eliminated together. All are numbered in the order of elimination."""

    start: int
    stop: int
    children: tuple[int, ...]
    """The earlier fronts that this one separates."""


def dissect(pattern: csr_array) -> tuple[Array, list[Front]]:
    """The nodes in the order of elimination, and the fronts, each after its children."""
    count = pattern.shape[0]
    graph = pattern.indptr.astype(np.int64), pattern.indices.astype(np.int32)
    order, fronts = np.arange(count), []
    levels, queue = np.full(count, _OUTSIDE, np.int32), np.empty(count, int)

    def add_fronts(start: int, stop: int) -> int:
        size, children = stop - start, []
        if size > _LARGEST_LEAF:
            first, second = _cut(graph, order[start:stop], levels, queue[:size])
            for part in (first, second) if first and second else ():
                children.append(add_fronts(start, start + part))
                start += part
        fronts.append(Front(start, stop, tuple(children)))
        return len(fronts) - 1

    add_fronts(0, count)
    return order, fronts


@inlined
def _sweep(
    graph: tuple[Array, Array], nodes: Array, root: int, levels: Array, queue: Array
) -> None:
    """Queue the nodes breadth first from a root, and give each its number of steps as a level.

    The search goes on in any further piece after an empty level, which makes a free cut.
    """
    start, neighbours = graph
    for node in nodes:
        levels[node] = _UNSEEN
    queue[0], levels[root] = root, 0
    queued, candidate = 1, 0
    for done in range(len(nodes)):
        if done == queued:
            while levels[nodes[candidate]] != _UNSEEN:
                candidate += 1
            queue[queued] = nodes[candidate]
            levels[nodes[candidate]] = levels[queue[done - 1]] + 2
            queued += 1
        node = queue[done]
        for entry in range(np.uint64(start[node]), np.uint64(start[node + 1])):
            other = np.uint32(neighbours[entry])
            if levels[other] == _UNSEEN:
                levels[other] = levels[node] + 1
                queue[queued] = other
                queued += 1


@inlined
def _best_level(levels: Array, queue: Array) -> int:
    """The level that has the fewest nodes for the product of those before and after it."""
    best, least, before = 0, np.inf, 0
    for level in range(levels[queue[-1]]):
        stop = before
        while levels[queue[stop]] == level:
            stop += 1
        cost = (stop - before + 1) / (before * (len(queue) - stop))
        if cost < least:
            best, least = level, cost
        before = stop
    return best


@inlined
def _touches(graph: tuple[Array, Array], node: int, levels: Array, level: int) -> bool:
    start, neighbours = graph
    for entry in range(start[node], start[node + 1]):  # noqa: SIM110
        if levels[neighbours[entry]] == level:
            return True
    return False


@kernel
def _cut(graph: tuple[Array, Array], nodes: Array, levels: Array, queue: Array) -> tuple[int, int]:
    """Reorder the nodes as one half, the other, and their separator. Returns the halves' sizes."""
    _sweep(graph, nodes, nodes[0], levels, queue)
    _sweep(graph, nodes, queue[-1], levels, queue)  # From a far end, levels run straight across.
    cut = _best_level(levels, queue)
    placed = first = separator = 0
    for node in queue:
        if levels[node] == cut and _touches(graph, node, levels, cut + 1):
            separator += 1
            nodes[len(nodes) - separator] = node
        else:
            nodes[placed] = node
            placed += 1
            first += levels[node] <= cut
    for node in nodes:
        levels[node] = _OUTSIDE
    return first, placed - first
