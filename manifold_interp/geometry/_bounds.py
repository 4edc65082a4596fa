"""An upper bound on each query's bandwidth, which is its distance to the nearest sample.

One run of Dijkstra's algorithm along the edges, from all samples at once, serves every query.
"""

from typing import NamedTuple

import numpy as np

from .._core.arrays import Array
from .._core.jit import inlined, kernel
from ._groups import Groups, group_by
from ._heap import Heap, heap_arrays, pop, push
from ._surface import Fans, Places, Surface
from ._vectors import chord, row


class _Paths(NamedTuple):
    """The shortest paths along edges to each vertex, from distinct samples, in no order."""

    length: Array  # (vertex, slot); infinite in an empty slot
    sample: Array  # (vertex, slot); -1 in an empty slot


class BandwidthBound:
    """Upper bounds on the distance to the nearest sample."""

    def __init__(self, surface: Surface, samples: Places, can_skip: bool) -> None:
        """With `can_skip`, each vertex knows two samples, so that a query may do without one."""
        count = len(surface.vertices)
        slots = 2 if can_skip else 1
        self._vertices = surface.vertices
        self._samples = samples
        self._samples_by_corner = group_by(samples.corners[:, 0], count)
        self._paths = _Paths(np.full((count, slots), np.inf), np.full((count, slots), -1))
        heap = heap_arrays(count * slots)
        _find_paths(tuple(surface.fans), tuple(samples), tuple(self._paths), heap)

    @property
    def at_vertices(self) -> Array:
        """The bound at each vertex, if no sample is skipped."""
        return self._paths.length.min(axis=1)

    def __call__(self, queries: Places, skip: Array) -> Array:
        """A bound for each query; infinite if its piece of the surface has no sample.

        `skip` has, for each query, one sample to ignore, or -1.
        """
        bounds = np.empty(len(skip))
        _bound_queries(
            self._vertices,
            tuple(self._samples),
            tuple(self._samples_by_corner),
            tuple(self._paths),
            tuple(queries),
            skip,
            bounds,
        )
        return bounds


@inlined
def _offer(paths: _Paths, heap: Heap, queued: int, vertex: int, sample: int, length: float) -> int:
    """Keep and queue a path if it is among the shortest to its vertex. Returns the heap's size."""
    # It competes with the path from the same sample if there is one, and else with the longest.
    slots = paths.length.shape[1]
    slot = 0 if paths.length[vertex, 0] >= paths.length[vertex, -1] else slots - 1
    for other in range(slots):
        if paths.sample[vertex, other] == sample:
            slot = other
    if length >= paths.length[vertex, slot]:
        return queued
    paths.length[vertex, slot] = length
    paths.sample[vertex, slot] = sample
    return push(heap, queued, vertex * slots + slot, length)


@kernel
def _find_paths(
    fan_fields: tuple, sample_fields: tuple, path_fields: tuple, heap_fields: tuple
) -> None:
    fans, samples = Fans(*fan_fields), Places(*sample_fields)
    paths, heap = _Paths(*path_fields), Heap(*heap_fields)
    queued = 0
    for sample in range(len(samples.xyz)):
        for corner in samples.corners[sample]:
            length = chord(row(samples.xyz, sample), row(fans.vertices, corner))
            queued = _offer(paths, heap, queued, np.int64(corner), sample, length)
    while queued:
        item, queued = pop(heap, queued)
        vertex, slot = divmod(item, paths.length.shape[1])
        for entry in range(fans.start[vertex], fans.start[vertex + 1]):
            for side in range(2):
                neighbour = np.int64(fans.others[entry, side])
                length = paths.length[vertex, slot] + fans.sides[entry, side]
                queued = _offer(paths, heap, queued, neighbour, paths.sample[vertex, slot], length)


@kernel
def _bound_queries(
    vertices: Array,
    sample_fields: tuple,
    group_fields: tuple,
    path_fields: tuple,
    query_fields: tuple,
    skip: Array,
    bounds: Array,
) -> None:
    samples, queries = Places(*sample_fields), Places(*query_fields)
    by_corner, paths = Groups(*group_fields), _Paths(*path_fields)
    for i in range(len(bounds)):
        query = row(queries.xyz, i)
        best = np.inf
        # By way of a corner of the query's face.
        for corner in queries.corners[i]:
            to_corner = chord(query, row(vertices, corner))
            for slot in range(paths.length.shape[1]):
                if paths.sample[corner, slot] != skip[i]:
                    best = min(best, paths.length[corner, slot] + to_corner)
        # Straight to a sample in the same face.
        first = queries.corners[i, 0]
        for sample in by_corner.members[by_corner.start[first] : by_corner.start[first + 1]]:
            if sample != skip[i] and row(samples.corners, sample) == row(queries.corners, i):
                best = min(best, chord(query, row(samples.xyz, sample)))
        bounds[i] = best
