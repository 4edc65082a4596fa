"""The neighbour search on a surface: each sample's front runs just as far as some query needs."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import cKDTree

from .._core.arrays import Array
from .._core.jit import kernel
from .._core.threads import blocks
from ..search import Batch, Closest, Request, Search, closest_pairs, select_pairs, spatial_order
from ._bounds import BandwidthBound, vertex_reach
from ._gather import Gatherer, Hits, TooManyHits
from ._locate import Locator
from ._surface import Places, Surface

PAIRS_AT_ONCE = 2**25
"""Bounds the memory, at 28 bytes a pair. Queries that need more are taken in several passes."""
_PAIRS_PER_BATCH = 2**17


class SurfaceSearch(Search):
    """Samples on a triangulated surface."""

    def __init__(self, surface: Surface, locate: Locator, samples: Places) -> None:
        self._surface, self._locate, self._samples = surface, locate, samples
        self._bounds: dict[int, BandwidthBound] = {}

    def extended(self, points: Array) -> Search:
        new = self._locate(points[len(self._samples.xyz) :])
        samples = Places(*map(np.concatenate, zip(self._samples, new)))
        return SurfaceSearch(self._surface, self._locate, samples)

    def closest(self, sites: Array, k: int, workers: int) -> Closest:
        surface, samples = self._surface, self._samples
        pieces = surface.pieces[samples.corners[:, 0]]
        available = np.minimum(np.bincount(pieces)[pieces[sites]], k)
        # Fronts start at the straight-line distance, which is never longer, and grow if they must.
        chords = cKDTree(samples.xyz).query(samples.xyz[sites], [min(k, len(pieces))])[0][:, 0]
        radii = 1.1 * chords + 1e-3 * surface.fans.margin[samples.corners[sites, 0]]
        gatherer = Gatherer(
            surface, samples, np.zeros(len(pieces)), np.zeros(len(surface.vertices)), False
        )
        members, distances = np.empty((len(sites), k), int), np.empty((len(sites), k))
        position, waiting = np.empty(len(pieces), int), np.arange(len(sites))
        while len(waiting):
            position[sites[waiting]] = np.arange(len(waiting))
            hits = Hits(
                *map(
                    np.concatenate,
                    zip(*gatherer.run(samples, sites[waiting], radii[waiting], workers)),
                )
            )
            found = closest_pairs(
                sites[waiting], position[hits.source], hits.target, hits.distance, k
            )
            members[waiting], distances[waiting] = found
            waiting = waiting[(found[0] >= 0).sum(axis=1) < available[waiting]]
            radii *= 1.6
        return Closest(members, distances)

    def streams(self, request: Request) -> list[Iterator[Batch]]:
        # One stream, because the work that threads can share is by sample and not by query.
        return [self._stream(request)] if len(request.queries) else []

    def _stream(self, request: Request) -> Iterator[Batch]:
        queries = self._locate(request.queries, request.workers)
        ranks = 1 if request.skip is None else 2
        if ranks not in self._bounds:
            self._bounds[ranks] = BandwidthBound(self._surface, self._samples, ranks)
        skip = np.full(len(queries.xyz), -1) if request.skip is None else request.skip.astype(int)
        bound = self._bounds[ranks](queries, skip)
        # At least twice the bandwidth: a front squeezed into a thin corridor loses accuracy.
        radii = np.minimum(bound, request.max_distance) * max(request.reach, 2) * (1 + 1e-6)
        order = spatial_order(queries.xyz, request.workers)
        order = order[np.isfinite(bound[order])]
        waiting = [order[part] for part in blocks(len(order), PAIRS_AT_ONCE // 64)]
        while waiting:
            rows = waiting.pop()
            try:
                hits = self._hits(request, queries.take(rows), radii[rows])
            except TooManyHits as excess:
                waiting += np.array_split(rows, min(len(rows), int(1.2 * excess.factor) + 1))
                continue
            yield from _batches(request, rows, hits)

    def _hits(self, request: Request, queries: Places, radii: Array) -> list[Hits]:
        surface, samples = self._surface, self._samples
        reach = vertex_reach(surface, queries, radii)
        needed = np.flatnonzero((reach + surface.fans.margin >= 0)[samples.corners].any(axis=1))
        limit = max(PAIRS_AT_ONCE // (3 if request.with_logs else 1), len(needed))
        gatherer = Gatherer(surface, queries, radii, reach, request.with_logs)
        return gatherer.run(samples, needed, np.zeros(len(needed)), request.workers, limit)


def _batches(request: Request, rows: Array, hits: list[Hits]) -> Iterator[Batch]:
    """Regroup hits from source order into query order."""
    start = np.zeros(len(rows) + 1, int)
    for part in hits:
        np.add.at(start[1:], part.target, 1)
    total = np.cumsum(start, out=start)[-1]
    sample, distance = np.empty(total, np.int32), np.empty(total)
    pulls, cursor = np.empty((total, 3 * request.with_logs)), start.copy()
    while hits:
        _deal(*hits.pop(0), cursor, sample, distance, pulls)
    cuts = np.unique(np.searchsorted(start, np.arange(0, total, _PAIRS_PER_BATCH)))
    for first, stop in zip(cuts, [*cuts[1:], len(rows)]):
        span = slice(start[first], start[stop])
        query = np.repeat(rows[first:stop], np.diff(start[first : stop + 1]))
        wanted = pulls[span] if request.with_logs else None
        yield select_pairs(request, query, sample[span].astype(int), distance[span], wanted)


@kernel
def _deal(
    source: Array,
    target: Array,
    distance: Array,
    pulls: Array,
    cursor: Array,
    to_sample: Array,
    to_distance: Array,
    to_pulls: Array,
) -> None:
    for j in range(len(source)):
        slot = cursor[target[j]]
        cursor[target[j]] += 1
        to_sample[slot], to_distance[slot] = source[j], distance[j]
        for axis in range(pulls.shape[1]):
            to_pulls[slot, axis] = pulls[j, axis]
