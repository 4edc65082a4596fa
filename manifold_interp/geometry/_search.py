"""The neighbour search on a surface: each sample's front runs just as far as some query needs.

1. Bound each query's bandwidth, and so the radius in which it needs samples (`_bounds`).
2. Work out from those radii how far a front may run at each vertex (`_reach`).
3. March a front from each sample, and note the queries that it meets (`_gather`).
4. Sort those pairs by query (`_regroup`).
"""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import cKDTree

from .._core.arrays import Array
from .._core.threads import blocks
from ..search import Batch, Closest, Request, Search, closest_pairs, spatial_order
from ._bounds import BandwidthBound
from ._gather import Gatherer, Hits, TooManyHits
from ._locate import Locator
from ._reach import vertex_reach
from ._regroup import batches_by_query
from ._surface import Places, Surface

PAIRS_AT_ONCE = 2**25
"""Bounds the memory, at 28 bytes a pair. Queries that need more are taken in several passes."""
_MEMORY_WITH_LOGS = 3  # times that of a pair without its logarithm, rounded up
_EXPECTED_PAIRS_PER_QUERY = 64  # sets the size of the first passes
_SPLIT_SAFETY = 1.2  # A pass that overflows is cut finer than estimated, so as not to fail again.

_MIN_REACH = 2  # in bandwidths: a front squeezed into a thin corridor loses accuracy
_ROUND_OFF_ALLOWANCE = 1 + 1e-6  # keeps a sample that lies exactly on the radius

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
        no_radii, no_reach = np.zeros(count), np.zeros(len(surface.vertices))
        gatherer = Gatherer(surface, samples, no_radii, no_reach, with_logs=False)

        members = np.empty((len(sites), k), int)
        distances = np.empty((len(sites), k))
        position = np.empty(count, int)  # of a sample, among the waiting sites
        waiting = np.arange(len(sites))
        while len(waiting):
            sources = sites[waiting]
            position[sources] = np.arange(len(sources))
            parts = gatherer.run(samples, sources, radii[waiting], workers)
            hits = Hits(*(np.concatenate(field) for field in zip(*parts)))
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
        # One stream, because the work that threads can share is by sample and not by query.
        return [self._stream(request)] if len(request.queries) else []

    def _stream(self, request: Request) -> Iterator[Batch]:
        queries = self._locate(request.queries, request.workers)
        bound = self._bandwidth_bound(queries, request.skip)
        bandwidth = np.minimum(bound, request.max_distance)
        radii = bandwidth * max(request.reach, _MIN_REACH) * _ROUND_OFF_ALLOWANCE

        # A pass takes queries that lie close together, so that it needs few of the samples.
        order = spatial_order(queries.xyz, request.workers)
        order = order[np.isfinite(bound[order])]
        pass_size = PAIRS_AT_ONCE // _EXPECTED_PAIRS_PER_QUERY
        passes = [order[block] for block in blocks(len(order), pass_size)]
        while passes:
            rows = passes.pop()
            try:
                hits = self._hits(request, queries.take(rows), radii[rows])
            except TooManyHits as excess:
                parts = int(_SPLIT_SAFETY * excess.factor) + 1
                passes += np.array_split(rows, min(len(rows), parts))
                continue
            yield from batches_by_query(request, rows, hits)

    def _bandwidth_bound(self, queries: Places, skip: Array | None) -> Array:
        can_skip = skip is not None
        if can_skip not in self._bounds:
            self._bounds[can_skip] = BandwidthBound(self._surface, self._samples, can_skip)
        skipped = np.full(len(queries.xyz), -1) if skip is None else skip.astype(int)
        return self._bounds[can_skip](queries, skipped)

    def _hits(self, request: Request, queries: Places, radii: Array) -> list[Hits]:
        """Every pair of a query and a sample within its radius."""
        surface, samples = self._surface, self._samples
        reach = vertex_reach(surface, queries, radii)
        within_reach = reach + surface.fans.margin >= 0
        needed = np.flatnonzero(within_reach[samples.corners].any(axis=1))
        limit = PAIRS_AT_ONCE // _MEMORY_WITH_LOGS if request.with_logs else PAIRS_AT_ONCE
        limit = max(limit, len(needed))  # A single query must fit, since it cannot be split.
        gatherer = Gatherer(surface, queries, radii, reach, request.with_logs)
        return gatherer.run(samples, needed, np.zeros(len(needed)), request.workers, limit)
