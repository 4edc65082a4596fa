"""The exact neighbour search on a network. Fronts start from the queries or the samples.

If the samples are the fewer, there are three steps, as on a cloud:

1. One front from all the samples at once gives each query's bandwidth, and so its radius.
2. One front from all the queries at once gives what remains of those radii at each vertex.
3. A front from each sample runs while it is within that, and notes the queries that it meets.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.sparse import csgraph, csr_array

from ..._core.arrays import Array
from ...search import Batch, Closest, Request, Search, select_pairs
from .._fronts import Gatherer, Groups, Hits, closest_hits, group_by, in_passes
from ._network import Network
from ._paths import fronts_between

_PAIRS_AT_ONCE = 2**24  # They take 270 MB, which sorting doubles. More need several passes.
_ROUND_OFF = 1e-9  # A path's length depends this little on the end from which it is added up.


class NetworkSearch(Search):
    """Samples at some of a network's nodes."""

    def __init__(self, network: Network, nodes: Array) -> None:
        self._network = network
        self._samples = network.vertex_of_node[nodes.astype(int)]

    def extended(self, points: Array) -> Search:
        return NetworkSearch(self._network, points)

    def closest(self, sites: Array, k: int, workers: int) -> Closest:
        return closest_hits(self._to_samples(self._samples[sites], k), sites, k, workers)

    def streams(self, request: Request) -> list[Iterator[Batch]]:
        queries = self._network.vertex_of_node[request.queries.astype(int)]
        if request.skip is None and len(queries) > len(self._samples):
            # This is one stream, because the work that threads can share is by sample.
            return [self._from_samples(request, queries)]
        rows = np.argsort(queries, kind="stable")  # near ones together
        wanted = 1 if request.skip is None else 2
        farthest = request.reach * request.max_distance
        fronts = self._to_samples(queries[rows], wanted, request.reach, farthest)

        def batches(stream: Iterator[Hits]) -> Iterator[Batch]:
            for query, sample, distance, _ in stream:
                order = np.lexsort((sample, query))
                sample = sample[order].astype(int)
                yield select_pairs(request, rows[query[order]], sample, distance[order])

        return [batches(stream) for stream in fronts.streams(request.workers)]

    def _to_samples(
        self, sources: Array, wanted: int, reach: float = 1.0, farthest: float = np.inf
    ) -> Gatherer:
        remaining = np.full(len(self._network), farthest, float)
        radii = np.full(len(self._samples), np.inf)
        targets = self._samples_by_vertex
        return fronts_between(self._network, sources, targets, remaining, radii, wanted, reach)

    @cached_property
    def _samples_by_vertex(self) -> Groups:
        return group_by(self._samples, len(self._network))

    @cached_property
    def _bandwidths(self) -> Array:
        """Each vertex's distance to the nearest sample."""
        return csgraph.dijkstra(self._network.lengths, indices=self._samples, min_only=True)

    def _from_samples(self, request: Request, queries: Array) -> Iterator[Batch]:
        bandwidths = self._bandwidths[queries]
        rows = np.flatnonzero(np.isfinite(bandwidths) & (bandwidths <= request.max_distance))
        rows = rows[np.argsort(queries[rows], kind="stable")]
        radii = request.reach * bandwidths * (1 + _ROUND_OFF)

        def gather(some: Array, limit: float) -> Hits:
            remaining = _remaining_radii(self._network, queries[some], radii[some])
            targets = group_by(queries[some], len(self._network))
            fronts = fronts_between(self._network, self._samples, targets, remaining, radii[some])
            return fronts.collect(request.workers, limit)

        for hits in in_passes(gather, rows, len(self._samples), _PAIRS_AT_ONCE):
            yield select_pairs(request, hits.target, hits.source.astype(int), hits.distance)


def _remaining_radii(network: Network, centres: Array, radii: Array) -> Array:
    """For each vertex, the most that is left of any ball's radius there. Negative outside all.

    A new vertex is joined to each centre, by an edge that is the longer the smaller that ball is.
    """
    lengths = network.lengths
    count = len(network)
    longest = 2 * radii.max() or lengths.data.min(initial=1)
    centres, first = np.unique(centres, return_index=True)
    entries = np.append(lengths.data, longest - radii[first])
    columns = np.append(lengths.indices, centres).astype(np.int32)
    start = np.append(lengths.indptr, len(entries)).astype(np.int32)
    joined = csr_array((entries, columns, start), (count + 1, count + 1))
    limit = longest * (1 + _ROUND_OFF)
    return limit - csgraph.dijkstra(joined, indices=count, limit=limit)[:-1]
