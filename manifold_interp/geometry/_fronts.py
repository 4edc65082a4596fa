"""What the fronts on surfaces, clouds and networks share.

All measure distance as Dijkstra's algorithm does: a *front* spreads from a source, nearest node
first, and stops once it has gone far enough. One interpolation runs thousands of such fronts. Here
are the points that they start from, the driver that runs them on threads, and their queue.

Kernels take `Places`, `Heap` and the like as plain tuples and name the fields inside, because numba
takes far longer to dispatch on a named tuple.
"""

import sys
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy.sparse import csr_array

from .._core.arrays import Array
from .._core.jit import inlined
from .._core.threads import blocks, run_streams, thread_count
from ..search import Closest, closest_pairs

T = TypeVar("T")
Workspace = tuple[tuple[Array, ...], tuple[Array, ...]]
"""One thread's working memory: the fields of a front, and those of its `Heap`."""
Step = Callable[[Any, slice], tuple[int, T]]
"""Given memory and a range of sources, runs the first few. Returns how many, and a result."""

MIN_REACH = 2  # in bandwidths: a front that is squeezed into a thin corridor loses accuracy
NODES_PER_STEP = 10**6  # A front passes so many in 0.1 to 0.2 s, and then Ctrl-C is looked for.
_BLOCKS_PER_THREAD = 8  # Fronts differ in size, and this evens out the threads' work.
_SPARE_HITS = 2**17  # A thread's buffer holds this many, beyond the most that one source can give.
_EXPECTED_PAIRS_PER_QUERY = 40  # Random samples on a surface give about 32.
PAIRS_PER_BATCH = 2**17
"""It keeps the temporary arrays of a batch to about a megabyte each."""


class Places(NamedTuple):
    """Points on a shape, each with the nodes around it."""

    points: Array
    """(place, axis)"""
    nodes: Array
    """(place, k): the corners of its face on a surface; on a cloud, nodes from the nearest on."""
    weights: Array
    """(place, k): they add up to 1, and are 1 at a node. On a surface, they are barycentric."""

    def take(self, rows: Array | slice) -> "Places":
        """Some of the places."""
        return Places(*(np.ascontiguousarray(field[rows]) for field in self))

    def followed_by(self, more: "Places") -> "Places":
        """These places, and then some more."""
        return Places(*map(np.concatenate, zip(self, more)))


class Groups(NamedTuple):
    """The positions that hold key k are `members[start[k]:start[k + 1]]`, in rising order."""

    start: Array
    members: Array


def group_by(keys: Array, count: int) -> Groups:
    """Group the positions of `keys`, which are all below `count`."""
    start = np.zeros(count + 1, int)
    np.cumsum(np.bincount(keys, minlength=count), out=start[1:])
    return Groups(start, np.argsort(keys, kind="stable"))


# Running many fronts on threads


def run_fronts(
    step: Step[T],
    new_memory: Callable[[], Any],
    count: int,
    workers: int,
    largest_block: int = sys.maxsize,
) -> list[T]:
    """Call `step` until `count` sources are done. Returns its results in the sources' order."""
    results: list[tuple[slice, T]] = []
    run_streams(_streams(step, new_memory, count, workers, largest_block), results.append, workers)
    return [result for _, result in sorted(results, key=lambda item: item[0].start)]


def _streams(
    step: Step[T], new_memory: Callable[[], Any], count: int, workers: int, largest_block: int
) -> list[Iterator[tuple[slice, T]]]:
    """Lazy streams of the sources that each step did, and its result. A thread keeps its memory."""
    per_thread = threading.local()

    def stream(block: slice) -> Iterator[tuple[slice, T]]:
        if not hasattr(per_thread, "memory"):
            per_thread.memory = new_memory()
        first = block.start
        while first < block.stop:
            done, result = step(per_thread.memory, slice(first, block.stop))
            yield slice(first, first + done), result
            first += done

    size = min(count // (_BLOCKS_PER_THREAD * thread_count(workers)) + 1, largest_block)
    return [stream(block) for block in blocks(count, size)]


class Hits(NamedTuple):
    """Pairs of a source and a target that its front met, source by source."""

    source: Array
    target: Array
    distance: Array
    logs: Array
    """(pair, dim): the logarithm map at the query's end; (pair, 0) if it was not asked for."""


class TooManyHits(Exception):
    """There are about `factor` times as many pairs as were allowed."""

    def __init__(self, factor: float) -> None:
        self.factor = factor


@dataclass(frozen=True)
class Gatherer:
    """Runs a front from each of many sources, and collects the targets that they meet."""

    march: Callable[[Workspace, slice, tuple], tuple[int, int]]
    """Fills the fields of `Hits` for the first few of a range of sources. Returns both counts."""
    new_workspace: Callable[[], Workspace]
    source_count: int
    target_count: int
    log_size: int = 0
    largest_block: int = sys.maxsize

    def streams(self, workers: int) -> list[Iterator[Hits]]:
        """The hits in short steps. No source is split between two steps."""
        return [(hits for _, hits in stream) for stream in self._steps(workers)]

    def collect(self, workers: int, limit: float = np.inf) -> Hits:
        """All the hits, in the sources' order. Raises `TooManyHits` past `limit`."""
        parts = {-1: self._empty_hits(0)}  # by their first source
        hit_count = sources_done = 0
        lock = threading.Lock()

        def keep(step: tuple[slice, Hits]) -> None:
            nonlocal hit_count, sources_done
            sources, hits = step
            with lock:
                parts[sources.start] = hits
                hit_count += len(hits.source)
                sources_done += sources.stop - sources.start
                if hit_count > limit:
                    raise TooManyHits(hit_count / limit * self.source_count / sources_done)

        run_streams(self._steps(workers), keep, workers)
        return Hits(*map(np.concatenate, zip(*(parts[first] for first in sorted(parts)))))

    def _steps(self, workers: int) -> list[Iterator[tuple[slice, Hits]]]:
        def new_memory() -> tuple[Workspace, tuple]:
            return self.new_workspace(), tuple(self._empty_hits(self.target_count + _SPARE_HITS))

        def step(memory: tuple[Workspace, tuple], sources: slice) -> tuple[int, Hits]:
            workspace, buffer = memory
            done, hit_count = self.march(workspace, sources, buffer)
            return done, Hits(*(field[:hit_count].copy() for field in buffer))

        return _streams(step, new_memory, self.source_count, workers, self.largest_block)

    def _empty_hits(self, size: int) -> Hits:
        source, target = np.empty((2, size), np.int32)
        return Hits(source, target, np.empty(size), np.empty((size, self.log_size)))


def closest_hits(fronts: Gatherer, sites: Array, k: int, workers: int) -> Closest:
    """The answer of `Search.closest`, from fronts that start at the sites and meet samples."""
    found = Closest.empty(len(sites), k)

    def keep(hits: Hits) -> None:
        rows, owner = np.unique(hits.source, return_inverse=True)
        closest = closest_pairs(sites[rows], owner, hits.target, hits.distance, k)
        found.members[rows], found.distances[rows] = closest

    run_streams(fronts.streams(workers), keep, workers)
    return found


def in_passes(
    gather: Callable[[Array, float], Hits], rows: Array, sample_count: int, limit: int
) -> Iterator[Hits]:
    """Batches of the hits from samples to queries, sorted by query. Their targets are `rows`.

    `gather` gives those of some rows, or raises `TooManyHits`. Only `limit` are held at a time.
    """
    expected = min(sample_count, _EXPECTED_PAIRS_PER_QUERY)
    passes = [rows[block] for block in blocks(len(rows), limit // expected)]
    while passes:
        rows = passes.pop()
        try:
            hits = gather(rows, limit if len(rows) > 1 else np.inf)
        except TooManyHits as excess:
            passes += np.array_split(rows, min(int(excess.factor) + 1, len(rows)))
            continue
        # The hits are sorted by sample. Transposing a sparse matrix sorts them by query.
        start = np.searchsorted(hits.source, np.arange(sample_count + 1, dtype=np.int32))
        numbers = np.arange(len(hits.source), dtype=np.int32)
        shape = sample_count, len(rows)
        by_query = csr_array((numbers, hits.target, start.astype(np.int32)), shape).tocsc()
        cuts = np.searchsorted(by_query.indptr, np.arange(0, len(numbers), PAIRS_PER_BATCH))
        for first, stop in pairwise(np.unique(np.append(cuts, len(rows)))):
            pairs = by_query.data[by_query.indptr[first] : by_query.indptr[stop]]
            sample, target, distance, logs = (field[pairs] for field in hits)
            yield Hits(sample, rows[target], distance, logs)
        del hits, by_query, numbers  # The next pass needs their memory.


# The priority queue


class Heap(NamedTuple):
    """A binary heap whose keys can be lowered. The caller keeps its size, in a register."""

    keys: Array  # by slot
    items: Array  # by slot
    slots: Array  # by item: where it is, or -1


def empty_heap(count: int) -> tuple[Array, Array, Array]:
    """The fields of a heap for items below `count`."""
    return np.empty(count), np.empty(count, np.int32), np.full(count, -1, np.int32)


@inlined
def push(heap: Heap, size: int, item: int, key: float) -> int:
    """Add an item, or lower its key. Returns the new size."""
    slot = np.int64(heap.slots[item])
    if slot < 0:
        slot = np.int64(size)
        size += 1
    while slot and heap.keys[(slot - 1) >> 1] > key:
        parent = (slot - 1) >> 1
        _place(heap, slot, heap.keys[parent], heap.items[parent])
        slot = parent
    _place(heap, slot, key, item)
    return size


@inlined
def pop(heap: Heap, size: int) -> tuple[int, int]:
    """Remove the item with the least key. Returns it and the new size."""
    top = heap.items[0]
    size -= 1
    key, item = heap.keys[size], heap.items[size]  # The last item sinks from the top to its place.
    slot = 0
    while 2 * slot + 1 < size:
        child = 2 * slot + 1
        # Take the smaller child without a branch, which would be mispredicted half the time.
        # If there is no second child, this reads the sinking item, and that does no harm.
        child += heap.keys[child + 1] < heap.keys[child]
        if heap.keys[child] >= key:
            break
        _place(heap, slot, heap.keys[child], heap.items[child])
        slot = child
    _place(heap, slot, key, item)
    heap.slots[top] = -1
    return top, size


@inlined
def _place(heap: Heap, slot: int, key: float, item: int) -> None:
    heap.keys[slot] = key
    heap.items[slot] = item
    heap.slots[item] = slot
