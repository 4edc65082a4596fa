"""Shortest paths by Dijkstra's algorithm. Each front runs only as far as it has to.

scipy's would visit every vertex from every source, or at least write a distance for each.
"""

import sys
from functools import partial

import numpy as np

from ..._core.arrays import Array
from ..._core.jit import inlined, kernel
from .._fronts import (
    NODES_PER_STEP,
    Gatherer,
    Groups,
    Heap,
    Workspace,
    empty_heap,
    group_by,
    pop,
    push,
    run_fronts,
)
from ._network import Network


def path_lengths(network: Network, first: Array, second: Array) -> Array:
    """The distance between each pair of vertices. Fronts start from the side that has fewer."""
    sources = np.flatnonzero(np.bincount(first))
    others = np.flatnonzero(np.bincount(second))
    if len(sources) > len(others):
        first, second, sources = second, first, others
    pairs = tuple(group_by(first, len(network)))
    out = np.empty(len(first))

    def step(workspace: Workspace, some: slice) -> tuple[int, None]:
        return _measure_pairs(network.arrays, workspace, sources[some], pairs, second, out), None

    run_fronts(step, partial(_new_workspace, network), len(sources), workers=1)
    return out


def fronts_between(
    network: Network,
    sources: Array,
    targets: Groups,
    remaining: Array,
    radii: Array,
    wanted: int = sys.maxsize,
    reach: float = 1.0,
) -> Gatherer:
    """From each source, meet `wanted` targets, and go on to `reach` times the last one's distance.

    A front passes no vertex beyond its `remaining` distance, and meets no target beyond its radius.
    """

    def march(workspace: Workspace, some: slice, hits: tuple) -> tuple[int, int]:
        limits = wanted, float(reach), remaining, radii
        own = sources[some]
        return _meet(network.arrays, workspace, own, some.start, tuple(targets), limits, hits)

    return Gatherer(march, partial(_new_workspace, network), len(sources), len(radii))


def _new_workspace(network: Network) -> Workspace:
    """Each vertex's distance, and the source that this was measured from."""
    count = len(network)
    return (np.empty(count), np.full(count, -1)), empty_heap(count)


@inlined
def _offer(front: tuple, heap: Heap, size: int, vertex: int, distance: float, source: int) -> int:
    """Queue a vertex, if this is the shortest path to it so far. Returns the heap's size."""
    distances, sources = front
    if sources[vertex] == source and distances[vertex] <= distance:
        return size
    distances[vertex] = distance
    sources[vertex] = source
    return push(heap, size, vertex, distance)


@inlined
def _advance(edges: tuple, front: tuple, heap: Heap, size: int, vertex: int) -> int:
    """Offer the neighbours of a vertex whose distance is final."""
    start, neighbours, lengths = edges
    distances, sources = front
    for edge in range(start[vertex], start[vertex + 1]):
        further = distances[vertex] + lengths[edge]
        size = _offer(front, heap, size, np.int64(neighbours[edge]), further, sources[vertex])
    return size


@inlined
def _clear(heap: Heap, size: int) -> None:
    for slot in range(size):
        heap.slots[heap.items[slot]] = -1


@kernel
def _measure_pairs(
    edges: tuple, workspace: Workspace, sources: Array, pairs: tuple, ends: Array, out: Array
) -> int:
    """Fill in the distances of the first few sources' pairs. Returns how many sources that was."""
    front, heap = workspace[0], Heap(*workspace[1])
    distances, reached_from = front
    start, members = pairs
    passed = 0
    for number, source in enumerate(sources):
        if passed > NODES_PER_STEP:
            return number
        size = _offer(front, heap, np.int64(0), source, 0.0, source)
        for pair in members[start[source] : start[source + 1]]:
            end = ends[pair]
            while size and (reached_from[end] != source or heap.keys[0] < distances[end]):
                vertex, size = pop(heap, size)
                size = _advance(edges, front, heap, size, vertex)
                passed += 1
            out[pair] = distances[end] if reached_from[end] == source else np.inf
        _clear(heap, size)
    return len(sources)


@kernel
def _meet(
    edges: tuple,
    workspace: Workspace,
    sources: Array,
    first_source: int,
    targets: tuple,
    limits: tuple,
    hits: tuple,
) -> tuple[int, int]:
    """Fill the fields of `Hits` for the first few sources. Returns the counts of both."""
    front, heap = workspace[0], Heap(*workspace[1])
    start, members = targets
    wanted, reach, remaining, radii = limits
    hit_sources, hit_targets, hit_distances, _ = hits
    passed = count = 0
    for number, vertex_of_source in enumerate(sources):
        if passed > NODES_PER_STEP or count + len(members) > len(hit_sources):
            return number, count
        source = first_source + number
        size = _offer(front, heap, np.int64(0), vertex_of_source, 0.0, source)
        farthest = np.inf
        met = 0
        while size and heap.keys[0] <= farthest and met < len(members):
            distance = heap.keys[0]
            vertex, size = pop(heap, size)
            passed += 1
            if distance > remaining[vertex]:
                continue
            size = _advance(edges, front, heap, size, vertex)
            for target in members[start[vertex] : start[vertex + 1]]:
                met += 1
                if met == wanted:
                    farthest = reach * distance
                if distance <= radii[target]:
                    hit_sources[count] = source
                    hit_targets[count] = target
                    hit_distances[count] = distance
                    count += 1
        _clear(heap, size)
    return len(sources), count
