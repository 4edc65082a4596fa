"""The neighbour search on a surface. Each front runs just as far as some query needs.

1. Bound each query's bandwidth, and so the radius in which it needs samples (`_BandwidthBound`).
2. Measure from the corners of its face to those samples, or recall that (`_DistanceTable`).
3. Interpolate the distances at the query from those at the corners (`_interpolate_in_faces`).
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.spatial import cKDTree

from ..._core.arrays import Array, length
from ..._core.jit import inlined, kernel
from ...search import Batch, Closest, Request, Search, closest_pairs, morton_order, select_pairs
from .._fronts import MIN_REACH, Groups, Heap, Places, TooManyHits, empty_heap, group_by, pop, push
from .._vectors import chord, put, row
from ._cache import Rows, cache_of
from ._geodesics import distance_at, gatherer, log_at
from ._locate import Locator
from ._surface import Fans, Surface

PAIRS_AT_ONCE = 2**25
"""Bounds the memory, at 40 bytes a pair. Queries that need more are taken in several passes."""
_SPLIT_SAFETY = 1.2  # A pass that overflows is cut finer than estimated, so as not to fail again.
_PAIRS_PER_BATCH = 2**17  # It keeps the temporary arrays of a batch to about a megabyte each.
_ROUND_OFF_ALLOWANCE = 1 + 1e-6  # It keeps a sample that lies exactly on the radius.
_CORNER_ALLOWANCE = 1.5  # The triangle inequality would give 1, but the distances are approximate.
_ON_A_VERTEX = 1 - 1e-6  # A query with this barycentric coordinate is at a vertex, up to round-off.

# In the search for the k nearest samples, a front first runs a little past the straight line to
# the kth, since the geodesic is never shorter, and grows until it has met enough of them.
_FIRST_DETOUR = 1.1
_RADIUS_GROWTH = 1.6
_LEAST_RADIUS = 1e-3  # of the margin: a radius of zero could never grow

_USUAL_REACH = 6  # in bandwidths: that of the formula at its default `tol`
# Fronts run from the vertices only if that saves half of the work, and about a second.
_WORTH_REVERSING = 2
_LONG_MARCH = 10**7
# A call also measures all that later ones could need, if that takes no more than this many times
# its own work, and gives no more pairs than the cache is sure to keep.
_WORTH_PREFETCHING = 2
_MOST_PREFETCHED = 2**24


class SurfaceSearch(Search):
    """Samples on a triangulated surface."""

    def __init__(self, surface: Surface, locate: Locator, samples: Places) -> None:
        self._surface = surface
        self._locate = locate
        self._samples = samples

    def extended(self, points: Array) -> Search:
        added = self._locate(points[len(self._samples.points) :])
        return SurfaceSearch(self._surface, self._locate, self._samples.followed_by(added))

    def streams(self, request: Request) -> list[Iterator[Batch]]:
        if not len(request.queries):
            return []
        queries = self._locate(request.queries, request.workers)
        if request.skip is None:
            bounds = self._bound(queries, np.full(len(queries.points), -1))
        else:
            bounds = self._bound_with_skips(queries, request.skip.astype(int))
        radii = np.minimum(bounds, request.max_distance) * _reach(request)

        # A pass takes queries that lie close together, so that it needs few of the samples.
        order = morton_order(queries.points, request.workers)
        order = order[np.isfinite(bounds[order])]
        try:
            return self._pass(request, order, queries, radii)
        except TooManyHits as excess:
            return [self._passes(request, _split(order, excess), queries, radii)]

    def _passes(
        self, request: Request, waiting: list[Array], queries: Places, radii: Array
    ) -> Iterator[Batch]:
        """Run one pass after another, so that only one is in memory."""
        while waiting:
            numbers = waiting.pop()
            try:
                yield from chain.from_iterable(self._pass(request, numbers, queries, radii))
            except TooManyHits as excess:
                waiting += _split(numbers, excess)

    def _pass(
        self, request: Request, numbers: Array, queries: Places, radii: Array
    ) -> list[Iterator[Batch]]:
        """The streams of the queries with these numbers. Raises `TooManyHits`."""
        queries, radii = queries.take(numbers), radii[numbers]
        rows = self._corner_rows(request, queries, radii)
        most_pairs = (rows.stop - rows.start).min(axis=1)
        fixed = self._surface.vertices, self._samples.points

        def stream(part: slice) -> Iterator[Batch]:
            room = most_pairs[part].sum()
            logs = np.empty((room, 3 if request.with_logs else 0))
            out = np.empty(room, int), np.empty(room, int), np.empty(room), logs
            places = tuple(queries.take(part))
            own_rows = rows.start[part], rows.stop[part], rows.keys, rows.values
            count = _interpolate_in_faces(*fixed, places, radii[part], own_rows, out)
            query, sample, distance, logs = (field[:count] for field in out)
            wanted_logs = logs if request.with_logs else None
            yield select_pairs(request, numbers[part][query], sample, distance, wanted_logs)

        batch_of_query = np.cumsum(most_pairs) // _PAIRS_PER_BATCH
        cuts = [*np.flatnonzero(np.diff(batch_of_query, prepend=-1)), len(numbers)]
        return [stream(slice(*ends)) for ends in pairwise(cuts)]

    def _corner_rows(self, request: Request, queries: Places, radii: Array) -> Rows:
        """The distances from each query's three corners to the samples within its radius."""
        to_corners = length(self._surface.vertices[queries.nodes] - queries.points[:, None])
        if not request.with_logs:  # A query at a vertex needs only that corner, so it is repeated.
            at_vertex, corner = np.nonzero(to_corners == 0)
            queries.nodes[at_vertex] = queries.nodes[at_vertex, corner, None]
            to_corners[at_vertex] = 0
        at_corners = radii[:, None] + _CORNER_ALLOWANCE * to_corners
        # A caller who asks only at vertices will probably do so again, and needs no prefetching.
        is_on_vertices = (queries.weights.max(axis=1) > _ON_A_VERTEX).all()
        is_plain = request.skip is None and request.max_distance == np.inf
        prefetch = _reach(request) if is_plain and not is_on_vertices else None
        limit = max(PAIRS_AT_ONCE, 3 * len(self._samples.points))  # One query cannot be split.
        return self._table.rows(queries.nodes, at_corners, prefetch, request.workers, limit)

    def closest(self, sites: Array, k: int, workers: int) -> Closest:
        surface = self._surface
        samples = self._samples
        count = len(samples.points)
        piece = surface.piece_of(samples)
        available = np.minimum(np.bincount(piece)[piece[sites]], k)
        to_kth, _ = cKDTree(samples.points).query(samples.points[sites], [min(k, count)])
        margins = surface.fans.margin[samples.nodes[sites, 0]]
        radii = _FIRST_DETOUR * to_kth[:, 0] + _LEAST_RADIUS * margins

        members, distances = Closest.empty(len(sites), k)
        position = np.empty(count, int)  # of a sample, among the waiting sites
        waiting = np.arange(len(sites))
        while len(waiting):
            sources = sites[waiting]
            position[sources] = np.arange(len(sources))
            hits = gatherer(surface, samples, sources, radii[waiting], samples).collect(workers)
            members[waiting], distances[waiting] = closest_pairs(
                sources, position[hits.source], hits.target, hits.distance, k
            )
            found = np.count_nonzero(members[waiting] >= 0, axis=1)
            waiting = waiting[found < available[waiting]]
            radii *= _RADIUS_GROWTH
        return Closest(members, distances)

    @cached_property
    def _bound(self) -> "_BandwidthBound":
        return _BandwidthBound(self._surface, self._samples, slots=1)

    @cached_property
    def _bound_with_skips(self) -> "_BandwidthBound":
        return _BandwidthBound(self._surface, self._samples, slots=2)

    @cached_property
    def _table(self) -> "_DistanceTable":
        return _DistanceTable(self._surface, self._samples, self._bound.paths.length[:, 0])


def _reach(request: Request) -> float:
    return max(request.reach, MIN_REACH) * _ROUND_OFF_ALLOWANCE


def _split(numbers: Array, excess: TooManyHits) -> list[Array]:
    return np.array_split(numbers, min(len(numbers), int(_SPLIT_SAFETY * excess.factor) + 1))


# 1. The bound on the bandwidth


class _EdgePaths(NamedTuple):
    """The shortest paths along edges to each vertex, from distinct samples, in no order."""

    length: Array  # (vertex, slot); infinite in an empty slot
    sample: Array  # (vertex, slot); -1 in an empty slot


class _BandwidthBound:
    """Upper bounds on the distance to the nearest sample, by Dijkstra's algorithm from them all."""

    def __init__(self, surface: Surface, samples: Places, slots: int) -> None:
        """Each vertex records its `slots` nearest samples. With two, a query may skip one."""
        count = len(surface.vertices)
        self.paths = _EdgePaths(np.full((count, slots), np.inf), np.full((count, slots), -1))
        _dijkstra(tuple(surface.fans), tuple(samples), tuple(self.paths), empty_heap(count * slots))
        by_corner = group_by(samples.nodes[:, 0], count)
        self._fixed = surface.vertices, tuple(samples), tuple(by_corner), tuple(self.paths)

    def __call__(self, queries: Places, skip: Array) -> Array:
        """A bound for each query, without the sample in `skip`. It is infinite if there is none."""
        bounds = np.empty(len(skip))
        _bound_queries(*self._fixed, tuple(queries), skip, bounds)
        return bounds


@kernel
def _dijkstra(
    fan_fields: tuple, sample_fields: tuple, path_fields: tuple, heap_fields: tuple
) -> None:
    fans = Fans(*fan_fields)
    samples = Places(*sample_fields)
    paths = _EdgePaths(*path_fields)
    heap = Heap(*heap_fields)
    queued = 0
    for sample in range(len(samples.points)):
        for corner in samples.nodes[sample]:
            way = chord(row(samples.points, sample), row(fans.vertices, corner))
            queued = _relax(paths, heap, queued, np.int64(corner), sample, way)
    while queued:
        item, queued = pop(heap, queued)
        vertex, slot = divmod(item, paths.length.shape[1])
        for entry in range(fans.start[vertex], fans.start[vertex + 1]):
            for side in range(2):
                neighbour = np.int64(fans.others[entry, side])
                way = paths.length[vertex, slot] + fans.sides[entry, side]
                queued = _relax(paths, heap, queued, neighbour, paths.sample[vertex, slot], way)


@inlined
def _relax(paths: _EdgePaths, heap: Heap, queued: int, vertex: int, sample: int, way: float) -> int:
    """Keep and queue a path if it is among the shortest to its vertex. Returns the heap's size."""
    # It competes with the path from the same sample if there is one, and else with the longest.
    slots = paths.length.shape[1]
    slot = 0 if paths.length[vertex, 0] >= paths.length[vertex, -1] else slots - 1
    for other in range(slots):
        if paths.sample[vertex, other] == sample:
            slot = other
    if way >= paths.length[vertex, slot]:
        return queued
    paths.length[vertex, slot] = way
    paths.sample[vertex, slot] = sample
    return push(heap, queued, vertex * slots + slot, way)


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
    """A path goes through a corner of the query's face, or straight to a sample in that face."""
    samples, queries = Places(*sample_fields), Places(*query_fields)
    by_corner = Groups(*group_fields)
    paths = _EdgePaths(*path_fields)
    for i in range(len(bounds)):
        query = row(queries.points, i)
        best = np.inf
        for corner in queries.nodes[i]:
            to_corner = chord(query, row(vertices, corner))
            for slot in range(paths.length.shape[1]):
                if paths.sample[corner, slot] != skip[i]:
                    best = min(best, paths.length[corner, slot] + to_corner)
        first = queries.nodes[i, 0]
        for sample in by_corner.members[by_corner.start[first] : by_corner.start[first + 1]]:
            if sample != skip[i] and row(samples.nodes, sample) == row(queries.nodes, i):
                best = min(best, chord(query, row(samples.points, sample)))
        bounds[i] = best


# 2. The distances at the vertices


class _DistanceTable:
    """For each vertex, a row of the nearby samples and their distances, measured on first use.

    Fronts can run from the samples to the vertices, or the other way. The first is the cheaper
    unless the samples are dense and have a wide gap, which thousands of fronts would each cross.
    The two differ by the error of the distance. So the choice depends on the samples alone, never
    on the queries, and the interpolant stays one continuous function.
    """

    def __init__(self, surface: Surface, samples: Places, bandwidths: Array) -> None:
        """`bandwidths` bounds each vertex's distance to its nearest sample."""
        self._surface = surface
        self._samples = samples
        self._sample_count = len(samples.points)
        self._connected = np.flatnonzero(np.isfinite(bandwidths))  # the vertices that have one
        self._bandwidths = bandwidths[self._connected]

    def rows(
        self, corners: Array, radii: Array, prefetch: float | None, workers: int, limit: int
    ) -> Rows:
        """The rows of some vertices, each complete to its radius. Raises `TooManyHits`.

        `prefetch` is the reach, in bandwidths, with which later queries may come anywhere.
        """
        surface = self._surface
        samples = self._samples
        vertices, which = np.unique(corners, return_inverse=True)
        needed = np.zeros(len(vertices))
        np.maximum.at(needed, which.ravel(), radii.ravel())
        cache = cache_of(self, "distances", len(surface.vertices), width=1)
        lacking = cache.lacks(vertices, needed)
        if not lacking.any():
            return cache.get(corners)

        vertices, needed = vertices[lacking], needed[lacking]
        if self._runs_from_vertices:
            sources = surface.places_of(vertices)
            every = np.arange(len(vertices))
            hits = gatherer(surface, sources, every, needed, samples).collect(workers, limit)
            pairs = hits.source, hits.target
        else:
            vertices, needed, remaining = self._with_prefetch(vertices, needed, prefetch, limit)
            is_in_reach = remaining + surface.fans.margin >= 0
            chosen = np.flatnonzero(is_in_reach[samples.nodes].any(axis=1))
            targets = surface.places_of(vertices)
            zeros = np.zeros(len(chosen))
            fronts = gatherer(surface, samples, chosen, zeros, targets, needed, remaining)
            hits = fronts.collect(workers, limit)
            pairs = hits.target, hits.source

        # Each change of sparse format is a counting sort. The last leaves every row's keys rising.
        table = coo_array((hits.distance, pairs), (len(vertices), self._sample_count))
        table = table.tocsc().tocsr() if self._runs_from_vertices else table.tocsr()
        start = table.indptr.astype(int)
        keys = table.indices.astype(np.int32, copy=False)
        cache.put(vertices, needed, Rows(start[:-1], start[1:], keys, table.data[:, None]))
        return cache.get(corners)

    @cached_property
    def _runs_from_vertices(self) -> bool:
        """Whether that is by far the quicker way to answer at every vertex."""
        vertex_count = len(self._surface.vertices)
        if self._sample_count * vertex_count < _LONG_MARCH:
            return False
        radii = _USUAL_REACH * self._bandwidths
        from_samples = self._visits_from_samples(self._remaining_radii(self._connected, radii))
        from_vertices = vertex_count * self._coverage(self._connected, radii)
        return from_samples > max(_WORTH_REVERSING * from_vertices, _LONG_MARCH)

    def _with_prefetch(
        self, vertices: Array, radii: Array, prefetch: float | None, limit: int
    ) -> tuple[Array, Array, Array]:
        """The vertices to measure (all, if that is cheap), their radii, and `_remaining_radii`."""
        remaining = self._remaining_radii(vertices, radii)
        if prefetch is None:
            return vertices, radii, remaining
        everywhere = self._connected
        edges = self._surface.longest_edges[everywhere]
        # A query is at most an edge from the vertex, and its row has to reach past the face.
        full_radii = prefetch * (self._bandwidths + edges) + 2 * edges
        own = np.searchsorted(everywhere, vertices)
        full_radii[own] = np.maximum(full_radii[own], radii)
        affordable = _WORTH_PREFETCHING * self._visits_from_samples(remaining)
        pair_count = self._sample_count * self._coverage(everywhere, full_radii)
        if pair_count < min(_MOST_PREFETCHED, limit / 2, affordable):
            full_remaining = self._remaining_radii(everywhere, full_radii)
            if self._visits_from_samples(full_remaining) < affordable:
                return everywhere, full_radii, full_remaining
        return vertices, radii, remaining

    def _remaining_radii(self, centres: Array, radii: Array) -> Array:
        """For each vertex y, about the largest radius(x) - |x - y| over the centres x.

        A sample's front that has run farther than this to get to y matters to no centre.
        """
        surface = self._surface
        count = len(surface.vertices)
        places = tuple(surface.places_of(centres))
        remaining = np.full(count, -np.inf)
        best = np.empty(count, int)
        _spread_radii(tuple(surface.fans), places, radii, remaining, best, empty_heap(count))
        return remaining

    def _visits_from_samples(self, remaining: Array) -> float:
        """About how many vertices all the samples' fronts pass together."""
        vertices = np.flatnonzero(remaining >= 0)
        return self._sample_count * self._coverage(vertices, remaining[vertices])

    def _coverage(self, vertices: Array, radii: Array) -> float:
        """About how many times the fronts of these radii would together cover the surface."""
        areas = np.pi * (radii + self._surface.fans.margin[vertices]) ** 2
        return float(np.minimum(areas / self._surface.areas.sum(), 1).sum())


@kernel
def _spread_radii(
    fan_fields: tuple,
    centre_fields: tuple,
    radii: Array,
    remaining: Array,
    best: Array,
    queue: tuple,
) -> None:
    # Each vertex's best centre is handed on along edges but measured in a straight line, since a
    # path along edges can be far longer than the geodesic and would cut fronts off too soon.
    fans = Fans(*fan_fields)
    centres = Places(*centre_fields)
    heap = Heap(*queue)
    queued = 0
    for centre in range(len(radii)):
        for corner in centres.nodes[centre]:
            left = radii[centre] - chord(row(centres.points, centre), row(fans.vertices, corner))
            if left > remaining[corner]:
                remaining[corner] = left
                best[corner] = centre
                queued = push(heap, queued, corner, -left)  # The largest comes out first.
    while queued:
        vertex, queued = pop(heap, queued)
        if remaining[vertex] + fans.margin[vertex] < 0:
            continue
        centre = best[vertex]
        position = row(centres.points, centre)
        for entry in range(fans.start[vertex], fans.start[vertex + 1]):
            for neighbour in fans.others[entry]:
                left = radii[centre] - chord(position, row(fans.vertices, neighbour))
                if left > remaining[neighbour]:
                    remaining[neighbour] = left
                    best[neighbour] = centre
                    queued = push(heap, queued, neighbour, -left)


# 3. The distances at the queries


@kernel
def _interpolate_in_faces(
    vertices: Array,
    samples: Array,
    query_fields: tuple,
    radii: Array,
    row_fields: tuple,
    out: tuple,
) -> int:
    """Intersect the sorted rows of each query's three corners. Returns how many pairs there are."""
    queries = Places(*query_fields)
    rows = Rows(*row_fields)
    query_of_pair, sample_of_pair, distance_of_pair, logs = out
    keys = rows.keys
    used = 0
    for query in range(len(radii)):
        first, b, c = row(rows.start, query)
        stop, stop_b, stop_c = row(rows.stop, query)
        for a in range(first, stop):
            sample = keys[a]
            while b < stop_b and keys[b] < sample:
                b += 1
            while c < stop_c and keys[c] < sample:
                c += 1
            if b == stop_b or c == stop_c or keys[b] != sample or keys[c] != sample:
                continue
            origin = row(samples, sample)
            at_corners = rows.values[a, 0], rows.values[b, 0], rows.values[c, 0]
            distance, is_straight = distance_at(vertices, at_corners, origin, queries, query)
            if distance <= radii[query]:
                query_of_pair[used], sample_of_pair[used] = query, sample
                distance_of_pair[used] = distance
                if logs.shape[1]:
                    log = log_at(vertices, at_corners, origin, queries, query, is_straight)
                    put(logs, used, log)
                used += 1
    return used
