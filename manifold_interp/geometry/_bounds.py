"""Cheap bounds that keep each sample's front local.

One sweep from all samples bounds every query's bandwidth from above. A second, from all queries,
gives each vertex its reach: a front that arrives there later than that matters to no query.
"""

import numpy as np

from .._core.arrays import Array
from .._core.jit import inlined, kernel
from ._heap import Heap, heap_arrays, pop, push
from ._surface import Fans, Places, Surface, group_by
from ._vectors import gap, row


class BandwidthBound:
    """Upper bounds on the distance to the nearest sample, by paths along edges."""

    def __init__(self, surface: Surface, samples: Places, ranks: int) -> None:
        """With two `ranks`, a vertex knows two samples, so a query may do without one."""
        count = len(surface.vertices)
        self._vertices, self._samples = surface.vertices, samples
        self._by_corner = group_by(samples.corners[:, 0], count)
        self._paths = np.full((count, ranks), np.inf), np.full((count, ranks), -1)
        _sweep(tuple(surface.fans), tuple(samples), *self._paths, heap_arrays(count * ranks))

    def __call__(self, queries: Places, skip: Array) -> Array:
        """A bound for each query; infinite if its piece of the surface has no sample."""
        bounds = np.empty(len(skip))
        known = self._vertices, tuple(self._samples), *self._by_corner, *self._paths
        _bound(*known, tuple(queries), skip, bounds)
        return bounds


def vertex_reach(surface: Surface, queries: Places, radii: Array) -> Array:
    """For each vertex y, about the largest radius(x) - |x - y| over the queries x."""
    count = len(surface.vertices)
    reach, owner = np.full(count, -np.inf), np.empty(count, int)
    _spread(tuple(surface.fans), tuple(queries), radii, reach, owner, heap_arrays(count))
    return reach


@inlined
def _offer(
    paths: Array, owners: Array, heap: Heap, size: int, vertex: int, sample: int, path: float
) -> int:
    """Keep a path if it is among the shortest, from distinct samples, to its vertex."""
    ranks = paths.shape[1]
    rank = 0 if paths[vertex, 0] >= paths[vertex, -1] else ranks - 1
    for other in range(ranks):
        if owners[vertex, other] == sample:
            rank = other
    if path >= paths[vertex, rank]:
        return size
    paths[vertex, rank], owners[vertex, rank] = path, sample
    return push(heap, size, vertex * ranks + rank, path)


@kernel
def _sweep(
    fan_fields: tuple, sample_fields: tuple, paths: Array, owners: Array, queue: tuple
) -> None:
    fans, samples, heap, size = Fans(*fan_fields), Places(*sample_fields), Heap(*queue), 0
    for sample in range(len(samples.xyz)):
        for corner in samples.corners[sample]:
            path = gap(row(samples.xyz, sample), row(fans.vertices, corner))
            size = _offer(paths, owners, heap, size, np.int64(corner), sample, path)
    while size:
        item, size = pop(heap, size)
        vertex, rank = divmod(item, paths.shape[1])
        for entry in range(fans.start[vertex], fans.start[vertex + 1]):
            for side in range(2):
                path, onward = (
                    paths[vertex, rank] + fans.sides[entry, side],
                    fans.others[entry, side],
                )
                size = _offer(
                    paths, owners, heap, size, np.int64(onward), owners[vertex, rank], path
                )


@kernel
def _bound(
    vertices: Array,
    sample_fields: tuple,
    start: Array,
    members: Array,
    paths: Array,
    owners: Array,
    query_fields: tuple,
    skip: Array,
    bounds: Array,
) -> None:
    samples, queries = Places(*sample_fields), Places(*query_fields)
    for i in range(len(bounds)):
        x, best = row(queries.xyz, i), np.inf
        for corner in queries.corners[i]:
            for rank in range(paths.shape[1]):
                if owners[corner, rank] != skip[i]:
                    best = min(best, paths[corner, rank] + gap(x, row(vertices, corner)))
        first = queries.corners[i, 0]
        for sample in members[start[first] : start[first + 1]]:  # Straight within its own face.
            if sample != skip[i] and row(samples.corners, sample) == row(queries.corners, i):
                best = min(best, gap(x, row(samples.xyz, sample)))
        bounds[i] = best


@kernel
def _spread(
    fan_fields: tuple, query_fields: tuple, radii: Array, reach: Array, owner: Array, queue: tuple
) -> None:
    # Queries are handed on along edges but measured in straight lines, since a path along edges
    # can be far longer than the geodesic and would cut fronts off too soon.
    fans, queries, heap, size = Fans(*fan_fields), Places(*query_fields), Heap(*queue), 0
    for i in range(len(radii)):
        for corner in queries.corners[i]:
            left = radii[i] - gap(row(queries.xyz, i), row(fans.vertices, corner))
            if left > reach[corner]:
                reach[corner], owner[corner] = left, i
                size = push(heap, size, corner, -left)
    while size:
        vertex, size = pop(heap, size)
        i = owner[vertex]
        if reach[vertex] + fans.margin[vertex] < 0:
            continue
        for entry in range(fans.start[vertex], fans.start[vertex + 1]):
            for onward in fans.others[entry]:
                left = radii[i] - gap(row(queries.xyz, i), row(fans.vertices, onward))
                if left > reach[onward]:
                    reach[onward], owner[onward] = left, i
                    size = push(heap, size, onward, -left)
