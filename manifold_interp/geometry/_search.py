"""The neighbour search on a surface: each front runs just as far as some query needs.

1. Bound each query's bandwidth, and so the radius in which it needs samples (`_bounds`).
2. Find the distances from its face's corners to those samples, or recall them (`_vertex_table`).
3. Work out the distances at the query from those at the corners (`_in_faces`).
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import chain

import numpy as np
from scipy.spatial import cKDTree

from .._core.arrays import Array, length
from ..search import Batch, Closest, Request, Search, closest_pairs, spatial_order
from ._bounds import BandwidthBound
from ._gather import Gatherer, TooManyHits
from ._in_faces import InFaces
from ._locate import Locator
from ._surface import Places, Surface
from ._vertex_table import VertexTable

PAIRS_AT_ONCE = 2**25
"""Bounds the memory, at 40 bytes a pair. Queries that need more are taken in several passes."""
_SPLIT_SAFETY = 1.2  # A pass that overflows is cut finer than estimated, so as not to fail again.

_MIN_REACH = 2  # in bandwidths: a front squeezed into a thin corridor loses accuracy
_ROUND_OFF_ALLOWANCE = 1 + 1e-6  # keeps a sample that lies exactly on the radius
_CORNER_ALLOWANCE = 1.5  # The triangle inequality would give 1, but the distances are approximate.
_ON_A_VERTEX = 1 - 1e-6  # A corner's share. Those who ask only at vertices will do so again.

# In the search for the k closest samples, a front first runs a little past the straight line to
# the kth, since the geodesic is never shorter, and grows until it has met enough of them.
_FIRST_DETOUR = 1.1
_LEAST_RADIUS = 1e-3  # of the margin: a radius of zero could never grow
_RADIUS_GROWTH = 1.6


class SurfaceSearch(Search):
    """Samples on a triangulated surface."""

    def __init__(self, surface: Surface, locate: Locator, samples: Places) -> None:
        self._surface = surface
        self._locate = locate
        self._samples = samples
        self._bounds: dict[bool, BandwidthBound] = {}  # by whether queries can skip a sample

    def extended(self, points: Array) -> Search:
        added = self._locate(points[len(self._samples.xyz) :])
        return SurfaceSearch(self._surface, self._locate, self._samples.followed_by(added))

    def closest(self, sites: Array, k: int, workers: int) -> Closest:
        surface, samples = self._surface, self._samples
        count = len(samples.xyz)
        piece = surface.piece_of(samples)
        samples_on_piece = np.bincount(piece)
        available = np.minimum(samples_on_piece[piece[sites]], k)
        radii = self._first_radii(sites, min(k, count))
        gatherer = Gatherer.of_points(surface, samples)

        members = np.empty((len(sites), k), int)
        distances = np.empty((len(sites), k))
        position = np.empty(count, int)  # of a sample, among the waiting sites
        waiting = np.arange(len(sites))
        while len(waiting):
            sources = sites[waiting]
            position[sources] = np.arange(len(sources))
            hits = gatherer.run(samples, sources, radii[waiting], workers)
            members[waiting], distances[waiting] = closest_pairs(
                sources, position[hits.source], hits.target, hits.distance, k
            )
            found = np.count_nonzero(members[waiting] >= 0, axis=1)
            waiting = waiting[found < available[waiting]]
            radii *= _RADIUS_GROWTH
        return Closest(members, distances)

    def _first_radii(self, sites: Array, k: int) -> Array:
        samples = self._samples
        to_kth, _ = cKDTree(samples.xyz).query(samples.xyz[sites], [k])
        margin = self._surface.fans.margin[samples.corners[sites, 0]]
        return _FIRST_DETOUR * to_kth[:, 0] + _LEAST_RADIUS * margin

    def streams(self, request: Request) -> list[Iterator[Batch]]:
        if not len(request.queries):
            return []
        queries = self._locate(request.queries, request.workers)
        skip = np.full(len(queries.xyz), -1) if request.skip is None else request.skip.astype(int)
        bound = self._bound(can_skip=request.skip is not None)(queries, skip)
        bandwidth = np.minimum(bound, request.max_distance)
        radii = bandwidth * _reach(request)

        # A pass takes queries that lie close together, so that it needs few of the samples.
        order = spatial_order(queries.xyz, request.workers)
        order = order[np.isfinite(bound[order])]
        try:
            return self._pass(request, order, queries, radii)
        except TooManyHits as excess:
            return [self._passes(request, _split(order, excess), queries, radii)]

    def _passes(
        self, request: Request, waiting: list[Array], queries: Places, radii: Array
    ) -> Iterator[Batch]:
        """One pass after another, so that only one is in memory."""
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
        vertices, samples = self._surface.vertices, self._samples
        queries, radii = queries.take(numbers), radii[numbers]
        to_corners = length(vertices[queries.corners] - queries.xyz[:, None])
        if not request.with_logs:  # On a vertex, the other two corners have no share.
            rows, own = np.nonzero(to_corners == 0)
            queries.corners[rows], to_corners[rows] = queries.corners[rows, own, None], 0
        at_corners = radii[:, None] + _CORNER_ALLOWANCE * to_corners
        is_on_vertices = (queries.shares.max(axis=1) > _ON_A_VERTEX).all()
        is_plain = request.skip is None and request.max_distance == np.inf
        ahead = _reach(request) if is_plain and not is_on_vertices else None
        limit = max(PAIRS_AT_ONCE, 3 * len(samples.xyz))  # A single query cannot be split.
        found = self._table.rows(queries.corners, at_corners, ahead, request.workers, limit)
        return InFaces(request, numbers, queries, radii, found).streams(vertices, samples)

    @cached_property
    def _table(self) -> VertexTable:
        return VertexTable(self._surface, self._samples, self._bound(can_skip=False).at_vertices)

    def _bound(self, can_skip: bool) -> BandwidthBound:
        if can_skip not in self._bounds:
            self._bounds[can_skip] = BandwidthBound(self._surface, self._samples, can_skip)
        return self._bounds[can_skip]


def _reach(request: Request) -> float:
    return max(request.reach, _MIN_REACH) * _ROUND_OFF_ALLOWANCE


def _split(numbers: Array, excess: TooManyHits) -> list[Array]:
    return np.array_split(numbers, min(len(numbers), int(_SPLIT_SAFETY * excess.factor) + 1))
