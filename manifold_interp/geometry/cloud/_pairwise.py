"""The shortest paths between given pairs of points."""

import math
import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array
from ..._core.jit import kernel
from ..._core.threads import blocks, run_streams
from .._groups import Groups, group_by
from .._heap import Heap
from ._chords import squared_chord
from ._cloud import Cloud, Graph, distinct_rows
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
from ._locate import Places, locate

_BLOCKS = 16  # so that even a few sources are shared among the threads


class Paths(NamedTuple):
    """Between separate pieces, the distance is infinite and the steps are NaN."""

    distances: Array
    forward: Array
    """(..., axis): the tangent vector at the first point that leads to the second."""
    backward: Array
    """(..., axis): that at the second which leads to the first."""


def shortest_paths(cloud: Cloud, a: Array, b: Array, with_steps: bool) -> Paths:
    """The paths between points (..., axis) that broadcast. Without steps, those have no axes.

    A front runs from each distinct point on the side that has fewer, as far as its last partner.
    """
    (sources, source), (targets, target) = _distinct(cloud, b), _distinct(cloud, a)
    is_swapped = len(targets.points) < len(sources.points)
    if is_swapped:
        sources, source, targets, target = targets, target, sources, source
    source, target = np.broadcast_arrays(source, target)
    is_known = (source >= 0) & (target >= 0)
    distances = np.where(is_known, np.inf, np.nan)
    steps = np.full((2, *is_known.shape, a.shape[-1] if with_steps else 0), np.nan)

    ends = sources.nodes[source[is_known], 0], targets.nodes[target[is_known], 0]
    is_joined = np.array(is_known)
    is_joined[is_known] = cloud.pieces[ends[0]] == cloud.pieces[ends[1]]
    source, target = source[is_joined], target[is_joined]
    logs = np.empty((2, len(source), cloud.dim if with_steps else 0))
    distances[is_joined] = _measured(cloud.graph, sources, source, targets, target, logs)
    if with_steps:
        for end, nodes in enumerate((sources.nodes[source, 0], targets.nodes[target, 0])):
            steps[end][is_joined] = np.einsum("nd,nda->na", logs[end], cloud.graph.tangents[nodes])
    at_source, at_target = steps
    if is_swapped:
        return Paths(distances, at_source, at_target)
    return Paths(distances, at_target, at_source)


def _distinct(cloud: Cloud, points: Array) -> tuple[Places, Array]:
    """The distinct places, and which of them each point is; -1 for NaN."""
    is_known = ~np.isnan(points).any(axis=-1)
    which = np.full(is_known.shape, -1)
    distinct, which[is_known] = distinct_rows(points[is_known])
    return locate(cloud, distinct), which


def _measured(
    graph: Graph, sources: Places, source: Array, targets: Places, target: Array, logs: Array
) -> Array:
    """The distance of each pair. Fills `logs` (end, pair, dim), the source's end first."""
    pairs, distances = group_by(source, len(sources.points)), np.empty(len(source))
    count, memory = len(graph.positions), threading.local()
    nowhere = np.full(count, -np.inf)

    def stream(block: slice) -> Iterator[None]:
        if not hasattr(memory, "workspace"):
            marks = nowhere, np.zeros(count, int), np.zeros(count)
            memory.workspace = *new_workspace(graph), marks
        places = tuple(sources), tuple(targets), tuple(pairs), target
        first = block.start
        while first < block.stop:
            first = _measure(
                tuple(graph), *memory.workspace, *places, first, block.stop, distances, logs
            )
            yield

    parts = blocks(len(sources.points), len(sources.points) // _BLOCKS + 1)
    run_streams([stream(part) for part in parts], lambda _: None, workers=-1)
    return distances


@kernel
def _measure(
    graph_fields: tuple,
    front_fields: tuple,
    heap_fields: tuple,
    mark_fields: tuple,
    source_fields: tuple,
    target_fields: tuple,
    pair_fields: tuple,
    target_of_pair: Array,
    first: int,
    stop: int,
    distances: Array,
    logs: Array,
) -> int:
    """Returns the first source that it had no time for."""
    graph, front, heap = Graph(*graph_fields), Front(*front_fields), Heap(*heap_fields)
    sources, targets, pairs = Places(*source_fields), Places(*target_fields), Groups(*pair_fields)
    nowhere, residents, offsets = mark_fields
    work = 0
    for source in range(first, stop):
        if work > NODES_PER_BLOCK:
            return source
        own = pairs.members[pairs.start[source] : pairs.start[source + 1]]
        for pair in own:
            target = target_of_pair[pair]
            node = targets.nodes[target, 0]
            offset = math.sqrt(squared_chord(targets.points, target, graph.positions, node))
            residents[node] += 1
            offsets[node] = max(offsets[node], 2 * offset)  # Its other nodes lie beyond it.
        goal = Goal(nowhere, residents, offsets, len(own), 1.0, np.inf)
        count = seed(graph, front, heap, sources, source, 0.0, 0)
        count = march(graph, front, heap, sources, goal, count)
        for pair in own:
            target = target_of_pair[pair]
            residents[targets.nodes[target, 0]] = offsets[targets.nodes[target, 0]] = 0
            distances[pair] = distance = distance_at(graph, front, sources, targets, target)
            for end in range(2 if logs.shape[2] else 0):
                out = logs[end, pair]
                put_log(graph, front, sources, source, targets, target, distance, end == 0, out)
        clear(front, count)
        work += count
    return stop
