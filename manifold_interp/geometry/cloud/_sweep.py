"""One front that starts from many sources at once."""

import numpy as np

from ..._core.arrays import Array
from ..._core.jit import kernel
from .._heap import Heap
from ._cloud import Graph
from ._front import Front, Goal, distance_at, march, new_workspace, seed
from ._locate import Places


class Sweep:
    """The distance from the nearest of some sources, everywhere."""

    def __init__(self, graph: Graph, sources: Places) -> None:
        self._graph, self._sources = graph, sources
        self._front = _swept(graph, sources, np.zeros(len(sources.points)), np.inf)

    def at(self, targets: Places) -> Array:
        """The distance at each target; infinite on a piece without a source."""
        out = np.empty(len(targets.points))
        _read(tuple(self._graph), tuple(self._front), tuple(self._sources), tuple(targets), out)
        return out

    def nearest_sources(self) -> Array:
        """The source that each node was reached from. Every piece must have one."""
        return -1 - self._front.anchor[self._front.heading].astype(int)


def radius_left(graph: Graph, centres: Places, radii: Array) -> Array:
    """At each node, the most that is left of any centre's radius; -inf far outside them all."""
    leads = np.maximum(radii, np.finfo(float).tiny)
    return -_swept(graph, centres, leads, 0.0).distance


def _swept(graph: Graph, sources: Places, leads: Array, radius: float) -> Front:
    front, heap = new_workspace(graph)
    reach = np.full(len(graph.positions), radius)
    goal = Goal(reach, np.empty(0, int), np.empty(0), wanted=0, factor=1.0, farthest=0.0)
    _sweep(tuple(graph), front, heap, tuple(sources), leads, tuple(goal))
    return Front(*front)


@kernel
def _sweep(
    graph_fields: tuple,
    front_fields: tuple,
    heap_fields: tuple,
    source_fields: tuple,
    leads: Array,
    goal_fields: tuple,
) -> None:
    graph, front, heap = Graph(*graph_fields), Front(*front_fields), Heap(*heap_fields)
    sources = Places(*source_fields)
    count = 0
    for source in range(len(leads)):
        count = seed(graph, front, heap, sources, source, leads[source], count)
    march(graph, front, heap, sources, Goal(*goal_fields), count)


@kernel
def _read(
    graph_fields: tuple, front_fields: tuple, source_fields: tuple, target_fields: tuple, out: Array
) -> None:
    graph, front = Graph(*graph_fields), Front(*front_fields)
    sources, targets = Places(*source_fields), Places(*target_fields)
    for target in range(len(out)):
        out[target] = distance_at(graph, front, sources, targets, target)
