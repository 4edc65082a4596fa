"""The neighbour search on a cloud. Each front runs just as far as some query needs.

Usually the samples are few, and the fronts start from them:

1. One front from all the samples at once gives each query's bandwidth, and so its radius.
2. One front from all the queries at once gives what remains of those radii at each node.
3. A front from each sample runs while it is within that, and notes the queries that it meets.

Queries that are far fewer than the samples which they need, as in a hole, send out fronts instead.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..._core.arrays import Array
from ...search import Batch, Closest, Pairs, Request, Search, select_pairs
from .._fronts import MIN_REACH, PAIRS_PER_BATCH, Hits, Places, closest_hits, in_passes
from ._geodesics import DistanceField, Targets, remaining_radii
from ._graph import Cloud
from ._locate import locate

BYTES_AT_ONCE = 2**29
"""Bounds the memory of the pairs, which sorting doubles. More are taken in several passes."""
_SAFETY = 1.03  # A front from many sources does not give quite the distances of single fronts.
# The two directions of a path differ a little. So that a result seldom depends on what else was
# asked, queries send out fronts only if they are this many times fewer, and the work is worth it.
_FAR_FEWER = 3
_LITTLE_WORK = 10**6  # nodes passed


class CloudSearch(Search):
    """Samples on a cloud."""

    def __init__(self, cloud: Cloud, samples: Places) -> None:
        self._cloud = cloud
        self._graph = cloud.graph
        self._samples = samples
        self._sample_count = len(samples.points)

    def extended(self, points: Array) -> Search:
        added = locate(self._cloud, points[self._sample_count :])
        return CloudSearch(self._cloud, self._samples.followed_by(added))

    def closest(self, sites: Array, k: int, workers: int) -> Closest:
        fronts = self._targets.nearest_to(self._samples.take(sites), np.arange(len(sites)), k)
        return closest_hits(fronts, sites, k, workers)

    def streams(self, request: Request) -> list[Iterator[Batch]]:
        if not len(request.queries):
            return []
        queries = locate(self._cloud, request.queries, request.workers)
        bandwidths = self._to_nearest.at(queries)
        rows = np.flatnonzero(np.isfinite(bandwidths))
        rows = rows[np.argsort(queries.nodes[rows, 0], kind="stable")]  # near ones together
        if request.skip is not None:  # A bandwidth may be the distance to the skipped sample.
            return self._from_queries(request, queries, rows)

        rows = rows[bandwidths[rows] <= MIN_REACH * request.max_distance]
        radii = _reach(request) * np.minimum(bandwidths, request.max_distance)
        has_own_front = radii[rows] >= self._least_own_radius(queries.take(rows), radii[rows])
        streams = self._from_queries(request, queries, rows[has_own_front])
        # The rest are one stream, because the work that threads can share is by sample.
        return [self._from_samples(request, queries, rows[~has_own_front], radii), *streams]

    @cached_property
    def _targets(self) -> Targets:
        return Targets(self._graph, self._samples)

    @cached_property
    def _to_nearest(self) -> DistanceField:
        return DistanceField(self._graph, self._samples)

    def _needed_samples(self, remaining: Array) -> Array:
        """The samples that lie within some query's radius."""
        nodes = self._samples.nodes[:, 0]
        return np.flatnonzero(remaining[nodes] + self._graph.extents[nodes] >= 0)

    def _least_own_radius(self, queries: Places, radii: Array) -> float:
        """Queries with this radius or more send out fronts. They are judged an octave at a time."""
        least = np.inf
        if self._sample_count * len(self._graph.positions) < _LITTLE_WORK:
            return least
        while True:
            widest = radii[radii < least].max(initial=0)
            octave = np.flatnonzero((radii < least) & (radii >= widest / 2))
            if widest == 0 or _FAR_FEWER * len(octave) > self._sample_count:
                break
            remaining = remaining_radii(self._graph, queries.take(octave), radii[octave])
            needed = len(self._needed_samples(remaining))
            work = needed * np.count_nonzero(remaining >= 0)
            if _FAR_FEWER * len(octave) > needed or work < _LITTLE_WORK:
                break
            least = widest / 2
        return least

    def _from_queries(
        self, request: Request, queries: Places, rows: Array
    ) -> list[Iterator[Batch]]:
        if not len(rows):
            return []
        wanted = 1 if request.skip is None else 2
        reach = _reach(request)
        farthest = reach * request.max_distance
        fronts = self._targets.nearest_to(queries, rows, wanted, reach, farthest, request.with_logs)

        def batches(stream: Iterator[Hits]) -> Iterator[Batch]:
            for hits in stream:
                is_first = np.diff(hits.source, prepend=-1) != 0
                order = np.argsort(np.cumsum(is_first) * self._sample_count + hits.target)
                yield from self._select(request, queries, *(field[order] for field in hits))

        return [batches(stream) for stream in fronts.streams(request.workers)]

    def _from_samples(
        self, request: Request, queries: Places, rows: Array, radii: Array
    ) -> Iterator[Batch]:
        def gather(some: Array, limit: float) -> Hits:
            return self._hits(request, queries.take(some), radii[some], limit)

        bytes_per_pair = 16 + (8 * self._cloud.dim if request.with_logs else 0)
        batches = in_passes(gather, rows, self._sample_count, BYTES_AT_ONCE // bytes_per_pair)
        for sample, query, distance, logs in batches:
            yield from self._select(request, queries, query, sample, distance, logs)

    def _hits(self, request: Request, queries: Places, radii: Array, limit: float) -> Hits:
        """Every pair of a query and a sample within its radius. Raises `TooManyHits`."""
        remaining = remaining_radii(self._graph, queries, _SAFETY * radii)
        chosen = self._needed_samples(remaining)
        targets = Targets(self._graph, queries)
        fronts = targets.within_own_radii(
            self._samples, chosen, radii, remaining, request.with_logs
        )
        return fronts.collect(request.workers, limit)

    def _select(
        self,
        request: Request,
        queries: Places,
        query: Array,
        sample: Array,
        distance: Array,
        logs: Array,
    ) -> Iterator[Pairs]:
        """The pairs asked for, with their logarithms as vectors of the surrounding space."""
        query, sample = query.astype(int), sample.astype(int)
        pairs = select_pairs(request, query, sample, distance, logs if request.with_logs else None)
        if pairs.logs is None:
            yield pairs
            return
        tangents = self._graph.tangents
        for part in pairs.split(PAIRS_PER_BATCH * self._cloud.dim // tangents.shape[2]):
            planes = tangents[queries.nodes[part.rows, 0]][part.owner]
            part.logs = np.einsum("pd,pda->pa", np.asarray(part.logs), planes)
            yield part


def _reach(request: Request) -> float:
    """How many bandwidths a front has to run."""
    return float(_SAFETY * max(request.reach, MIN_REACH))
