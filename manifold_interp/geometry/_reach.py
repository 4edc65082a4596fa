"""Each vertex's reach: a front that has run farther than that to get there matters to no query."""

import numpy as np

from .._core.arrays import Array
from .._core.jit import kernel
from ._heap import Heap, heap_arrays, pop, push
from ._surface import Fans, Places, Surface
from ._vectors import chord, row


def vertex_reach(surface: Surface, queries: Places, radii: Array) -> Array:
    """For each vertex y, about the largest radius(x) - |x - y| over the queries x."""
    count = len(surface.vertices)
    reach = np.full(count, -np.inf)
    best_query = np.empty(count, int)
    _spread(tuple(surface.fans), tuple(queries), radii, reach, best_query, heap_arrays(count))
    return reach


@kernel
def _spread(
    fan_fields: tuple,
    query_fields: tuple,
    radii: Array,
    reach: Array,
    best_query: Array,
    heap_fields: tuple,
) -> None:
    # Queries are handed on along edges but measured in straight lines, since a path along edges
    # can be far longer than the geodesic and would cut fronts off too soon.
    fans, queries, heap = Fans(*fan_fields), Places(*query_fields), Heap(*heap_fields)
    queued = 0
    for query in range(len(radii)):
        for corner in queries.corners[query]:
            remaining = radii[query] - chord(row(queries.xyz, query), row(fans.vertices, corner))
            if remaining > reach[corner]:
                reach[corner] = remaining
                best_query[corner] = query
                queued = push(heap, queued, corner, -remaining)  # The largest comes out first.
    while queued:
        vertex, queued = pop(heap, queued)
        if reach[vertex] + fans.margin[vertex] < 0:
            continue
        query = best_query[vertex]
        position = row(queries.xyz, query)
        for entry in range(fans.start[vertex], fans.start[vertex + 1]):
            for neighbour in fans.others[entry]:
                remaining = radii[query] - chord(position, row(fans.vertices, neighbour))
                if remaining > reach[neighbour]:
                    reach[neighbour] = remaining
                    best_query[neighbour] = query
                    queued = push(heap, queued, neighbour, -remaining)
