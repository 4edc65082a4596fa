"""Running a front from each of many sources, and collecting the targets that it meets."""

import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array, length
from ..._core.jit import kernel
from ..._core.threads import blocks, thread_count
from .._groups import Groups, group_by
from .._heap import Heap
from ._cloud import Graph
from ._front import (
    NODES_PER_BLOCK,
    Front,
    Goal,
    clear,
    distance_at,
    march,
    new_workspace,
    put_log,
    seed,
)
from ._locate import Places

_BLOCKS_PER_THREAD = 8  # Fronts differ in size, and this evens out the threads' work.
_SPARE_HITS = 2**17  # A thread's buffer holds this many, beyond the most that one source can give.


class Hits(NamedTuple):
    """Pairs of a source and a target, source by source."""

    source: Array
    target: Array
    distance: Array
    logs: Array
    """(pair, dim) in the plane at the query's end; (pair, 0) if they were not asked for."""


class Targets(NamedTuple):
    """Places, listed by their nearest nodes."""

    places: Places
    by_node: Groups
    residents: Array
    offsets: Array

    @classmethod
    def at(cls, graph: Graph, places: Places) -> "Targets":
        """`residents` and `offsets` are as a `Goal` needs them."""
        nodes = places.nodes[:, 0]
        by_node = group_by(nodes, len(graph.positions))
        offsets = np.zeros(len(graph.positions))
        np.maximum.at(offsets, nodes, length(places.points - graph.positions[nodes]))
        return cls(places, by_node, np.diff(by_node.start), offsets)


class Gatherer:
    """Fronts from `sources` that stop as `goal` says, and the targets within their own radii."""

    def __init__(
        self,
        graph: Graph,
        sources: Places,
        targets: Targets,
        goal: Goal,
        radii: Array,
        with_logs: bool,
    ) -> None:
        self._graph, self._sources, self._targets = graph, sources, targets
        self._goal, self._radii = goal, radii
        self._log_size = graph.tangents.shape[1] if with_logs else 0
        self._per_thread = threading.local()

    @classmethod
    def from_queries(
        cls,
        graph: Graph,
        queries: Places,
        samples: Targets,
        wanted: int,
        factor: float = 1.0,
        farthest: float = np.inf,
        with_logs: bool = False,
    ) -> "Gatherer":
        """Each front runs `factor` times as far as it takes to meet `wanted` samples."""
        nowhere = np.full(len(graph.positions), -np.inf)
        goal = Goal(nowhere, samples.residents, samples.offsets, wanted, factor, farthest)
        radii = np.full(len(samples.places.points), np.inf)
        return cls(graph, queries, samples, goal, radii, with_logs)

    @classmethod
    def from_samples(
        cls,
        graph: Graph,
        samples: Places,
        queries: Places,
        radii: Array,
        reach: Array,
        with_logs: bool,
    ) -> "Gatherer":
        """Each front runs while it is within `reach`: what is left of any query's radius."""
        targets = Targets.at(graph, queries)
        goal = Goal(reach, targets.residents, targets.offsets, wanted=0, factor=1.0, farthest=0.0)
        return cls(graph, samples, targets, goal, radii, with_logs)

    def streams(self, chosen: Array, workers: int) -> list[Iterator[Hits]]:
        """The hits of the chosen sources, in short steps. No source is split between two."""
        size = len(chosen) // (_BLOCKS_PER_THREAD * thread_count(workers)) + 1
        return [self._stream(chosen[block].astype(int)) for block in blocks(len(chosen), size)]

    def _stream(self, chosen: Array) -> Iterator[Hits]:
        memory = self._per_thread
        if not hasattr(memory, "workspace"):
            size = len(self._radii) + _SPARE_HITS
            source, target = np.empty((2, size), np.int32)
            memory.buffer = source, target, np.empty(size), np.empty((size, self._log_size))
            memory.workspace = new_workspace(self._graph)
        while len(chosen):
            source_count, hit_count = _gather(
                tuple(self._graph),
                *memory.workspace,
                tuple(self._sources),
                chosen,
                tuple(self._targets.places),
                tuple(self._targets.by_node),
                self._radii,
                tuple(self._goal),
                memory.buffer,
            )
            yield Hits(*(field[:hit_count].copy() for field in memory.buffer))
            chosen = chosen[source_count:]


@kernel
def _gather(
    graph_fields: tuple,
    front_fields: tuple,
    heap_fields: tuple,
    source_fields: tuple,
    chosen: Array,
    target_fields: tuple,
    group_fields: tuple,
    radii: Array,
    goal_fields: tuple,
    hit_fields: tuple,
) -> tuple[int, int]:
    """Returns how many sources it had room and time for, and how many hits they gave."""
    graph, front, heap = Graph(*graph_fields), Front(*front_fields), Heap(*heap_fields)
    sources, targets = Places(*source_fields), Places(*target_fields)
    by_node, goal, hits = Groups(*group_fields), Goal(*goal_fields), Hits(*hit_fields)
    from_queries = goal.wanted > 0
    used = work = 0
    for done in range(len(chosen)):
        # The next source might hit every target.
        if used + len(radii) > len(hits.source) or work > NODES_PER_BLOCK:
            return done, used
        source = chosen[done]
        count = seed(graph, front, heap, sources, source, 0.0, 0)
        count = march(graph, front, heap, sources, goal, count)
        for node in front.touched[:count]:
            for target in by_node.members[by_node.start[node] : by_node.start[node + 1]]:
                distance = distance_at(graph, front, sources, targets, target)
                if distance > radii[target]:
                    continue
                hits.source[used], hits.target[used], hits.distance[used] = source, target, distance
                if hits.logs.shape[1]:
                    out = hits.logs[used]
                    put_log(
                        graph, front, sources, source, targets, target, distance, from_queries, out
                    )
                used += 1
        clear(front, count)
        work += count
    return len(chosen), used
