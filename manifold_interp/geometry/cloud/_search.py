"""The neighbour search on a cloud. Each front runs just as far as some query needs.

Usually the samples are few, and the fronts start from them:

1. One sweep from all the samples gives each query's bandwidth, and so its radius.
2. One sweep from all the queries gives what is left of those radii at each node.
3. A front from each sample runs while it is within that, and notes the queries that it meets.

Queries that are far fewer than the samples which they need, as in a hole, send out fronts instead.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from ..._core.arrays import Array
from ..._core.threads import blocks, run_streams
from ...search import Batch, Closest, Pairs, Request, Search, closest_pairs, select_pairs
from ._cloud import Cloud
from ._gather import Gatherer, Hits, Targets
from ._locate import Places, locate
from ._sweep import Sweep, radius_left

BYTES_AT_ONCE = 2**29
"""Of pairs, which sorting doubles. Queries that need more are taken in several passes."""
_BYTES_PER_PAIR, _BYTES_PER_NUMBER = 16, 8
_EXPECTED_PAIRS_PER_QUERY = 40  # Random samples on a surface give about 32.
_NUMBERS_PER_BATCH = 2**17  # keeps the temporary arrays of a batch to about a megabyte each
_MIN_REACH = 2  # in bandwidths: a front squeezed into a thin corridor loses accuracy
_SAFETY = 1.03  # The sweeps' distances are not quite those of the single fronts.

# The two directions of a path differ a little. So that a result seldom depends on what else was
# asked, queries send out fronts only if they are this many times fewer, and the work is worth it.
_FAR_FEWER = 3
_LITTLE_WORK = 10**6  # nodes passed


class _TooManyPairs(Exception):
    """A pass has outgrown its memory."""


class CloudSearch(Search):
    """Samples on a cloud."""

    def __init__(self, cloud: Cloud, samples: Places) -> None:
        self._cloud, self._graph, self._samples = cloud, cloud.graph, samples

    def extended(self, points: Array) -> Search:
        added = locate(self._cloud, points[len(self._samples.points) :])
        return CloudSearch(self._cloud, Places(*map(np.concatenate, zip(self._samples, added))))

    def closest(self, sites: Array, k: int, workers: int) -> Closest:
        found = Closest(np.full((len(sites), k), -1), np.full((len(sites), k), np.inf))
        gatherer = Gatherer.from_queries(self._graph, self._samples.take(sites), self._targets, k)

        def keep(hits: Hits) -> None:
            rows, owner = np.unique(hits.source, return_inverse=True)
            closest = closest_pairs(sites[rows], owner, hits.target, hits.distance, k)
            found.members[rows], found.distances[rows] = closest

        run_streams(gatherer.streams(np.arange(len(sites)), workers), keep, workers)
        return found

    def streams(self, request: Request) -> list[Iterator[Batch]]:
        if not len(request.queries):
            return []
        queries = locate(self._cloud, request.queries, request.workers)
        bandwidths = self._to_nearest.at(queries)
        rows = np.flatnonzero(np.isfinite(bandwidths))
        rows = rows[np.argsort(queries.nodes[rows, 0], kind="stable")]  # near ones together
        if request.skip is not None:  # The sweep may have come from the sample that is left out.
            return self._from_queries(request, queries, rows)

        rows = rows[bandwidths[rows] <= _MIN_REACH * request.max_distance]
        radii = _factor(request) * np.minimum(bandwidths, request.max_distance)
        has_own_front = radii[rows] >= self._least_own_radius(queries.take(rows), radii[rows])
        streams = self._from_queries(request, queries, rows[has_own_front])
        # The rest are one stream, because the work that threads can share is by sample.
        return [self._from_samples(request, queries, rows[~has_own_front], radii), *streams]

    @cached_property
    def _targets(self) -> Targets:
        return Targets.at(self._graph, self._samples)

    @cached_property
    def _to_nearest(self) -> Sweep:
        return Sweep(self._graph, self._samples)

    def _within(self, reach: Array) -> Array:
        """The samples that some query needs."""
        nodes = self._samples.nodes[:, 0]
        return np.flatnonzero(reach[nodes] + self._graph.extents[nodes] >= 0)

    def _least_own_radius(self, queries: Places, radii: Array) -> float:
        """Queries with this radius or more send out fronts. They are judged an octave at a time."""
        least, sample_count = np.inf, len(self._samples.points)
        if sample_count * len(self._graph.positions) < _LITTLE_WORK:
            return least
        while (widest := radii[radii < least].max(initial=0)) > 0:
            octave = np.flatnonzero((radii < least) & (radii >= widest / 2))
            if _FAR_FEWER * len(octave) > sample_count:
                break
            reach = radius_left(self._graph, queries.take(octave), radii[octave])
            needed = len(self._within(reach))
            work = needed * np.count_nonzero(reach >= 0)
            if _FAR_FEWER * len(octave) > needed or work < _LITTLE_WORK:
                break
            least = widest / 2
        return least

    def _from_queries(
        self, request: Request, queries: Places, rows: Array
    ) -> list[Iterator[Batch]]:
        if not len(rows):
            return []
        wanted, factor = 1 if request.skip is None else 2, _factor(request)
        farthest = factor * request.max_distance
        gatherer = Gatherer.from_queries(
            self._graph, queries, self._targets, wanted, factor, farthest, request.with_logs
        )

        def batches(stream: Iterator[Hits]) -> Iterator[Batch]:
            for hits in stream:
                is_first = np.diff(hits.source, prepend=-1) != 0
                keys = np.cumsum(is_first) * len(self._samples.points) + hits.target
                query, sample, distance, logs = (field[np.argsort(keys)] for field in hits)
                yield from self._selected(request, queries, query, sample, distance, logs)

        return [batches(stream) for stream in gatherer.streams(rows, request.workers)]

    def _from_samples(
        self, request: Request, queries: Places, rows: Array, radii: Array
    ) -> Iterator[Batch]:
        log_size = self._cloud.dim if request.with_logs else 0
        limit = BYTES_AT_ONCE // (_BYTES_PER_PAIR + _BYTES_PER_NUMBER * log_size)
        expected = min(len(self._samples.points), _EXPECTED_PAIRS_PER_QUERY)
        passes = [rows[block] for block in blocks(len(rows), limit // expected)]
        while passes:
            rows = passes.pop()
            try:
                hits = self._hits(request, queries.take(rows), radii[rows], limit)
            except _TooManyPairs:
                passes += np.array_split(rows, 2)
                continue
            # Transposing a sparse matrix is a counting sort.
            shape = len(self._samples.points), len(rows)
            start = np.searchsorted(hits.source, np.arange(shape[0] + 1, dtype=np.int32))
            numbers = np.arange(len(hits.source), dtype=np.int32)
            by_query = csr_array((numbers, hits.target, start.astype(np.int32)), shape).tocsc()
            size = _NUMBERS_PER_BATCH
            firsts = np.searchsorted(by_query.indptr, np.arange(0, len(numbers), size))
            for first, stop in pairwise(np.unique(np.append(firsts, len(rows)))):
                pairs = by_query.data[by_query.indptr[first] : by_query.indptr[stop]]
                sample, target, distance, logs = (field[pairs] for field in hits)
                yield from self._selected(request, queries, rows[target], sample, distance, logs)
            del hits, by_query, numbers  # The next pass needs their memory.

    def _hits(self, request: Request, queries: Places, radii: Array, limit: int) -> Hits:
        """Every pair of a query and a sample within its radius, in the order of the samples."""
        reach = radius_left(self._graph, queries, _SAFETY * radii)
        gatherer = Gatherer.from_samples(
            self._graph, self._samples, queries, radii, reach, request.with_logs
        )
        parts: list[Hits] = []
        sizes: list[int] = []

        def keep(hits: Hits) -> None:
            parts.append(hits)
            sizes.append(len(hits.source))
            if sum(sizes) > limit and len(radii) > 1:  # A single query cannot be split.
                raise _TooManyPairs

        run_streams(gatherer.streams(self._within(reach), request.workers), keep, request.workers)
        parts.sort(key=lambda hits: hits.source[:1].sum())
        none = np.empty(0, np.int32)
        nothing = Hits(none, none, np.empty(0), np.empty((0, 0)))
        return Hits(*map(np.concatenate, zip(*parts))) if parts else nothing

    def _selected(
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
        for part in pairs.split(_NUMBERS_PER_BATCH * self._cloud.dim // tangents.shape[2]):
            planes = tangents[queries.nodes[part.rows, 0]][part.owner]
            part.logs = np.einsum("pd,pda->pa", np.asarray(part.logs), planes)
            yield part


def _factor(request: Request) -> float:
    """How many bandwidths a front has to run."""
    return float(_SAFETY * max(request.reach, _MIN_REACH))
