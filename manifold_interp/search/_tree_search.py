"""The compiled search, for spaces that sit in a flat, periodic or spherical frame."""

import copy
from collections.abc import Iterator

import numpy as np

from .._core.arrays import Array, aligned_empty
from .._core.simd import WIDTH
from .._core.threads import blocks, in_blocks
from ._base import Batch, Closest, Request, Search
from ._best_lists import waiting_lists
from ._closest_walk import closest_samples
from ._far_field import FarField
from ._frame import Frame
from ._proxies import PROXIES_PER_AXIS
from ._scaled_tree import ScaledTree, in_order, padded
from ._walk import STACK_SIZE, collect

_NO_LIMIT = 2.0**510  # Stands in for an infinite max_distance; its square is still finite.
_CANDIDATES_PER_BATCH = 2**15  # 2 MB of distances, which stay in cache until they are summed
_CANDIDATES_WITH_STEPS = 2**13  # Each has a vector as well.
_CANDIDATES_PER_TILE = 2048  # Room to start with in a small call, which grows if it must.
# A call is cut into this many streams, to keep every thread busy, within these numbers of tiles.
_STREAMS = 64
_TILES_PER_STREAM = 128, 1024
_SITES_PER_BLOCK = 2048
_SCANS_PER_REBUILD = 500  # Indexing a sample costs about as much as scanning it this many times.
# Proxies pay for a query that has as many samples in reach as this many nodes have proxies, and at
# least so many; and only where there are many times that in all.
_CROWD_IN_NODES, _SMALLEST_CROWD, _CROWDS_IN_ALL = 8, 500, 12


class TreeSearch(Search):
    """A k-d tree that is walked with eight queries at a time."""

    most_skips = 8

    def __init__(self, frame: Frame, points: Array) -> None:
        self._points, self._tree = points, ScaledTree.of(frame, points)

    def extended(self, points: Array) -> Search:
        longer = copy.copy(self)
        longer._points, longer._tree = points, self._tree.extended(points)
        return longer

    @property
    def crowd(self) -> float:
        dim, frame = self._tree.dim, self._tree.frame
        if dim not in PROXIES_PER_AXIS or frame.antipodal or frame.tangents is None:
            return np.inf
        crowd = max(_CROWD_IN_NODES * PROXIES_PER_AXIS[dim][-1] ** dim, _SMALLEST_CROWD)
        return crowd if len(self._points) >= _CROWDS_IN_ALL * crowd else np.inf

    def far_field(self, tol: float, workers: int) -> FarField:
        """The search for the queries that have more than a `crowd` in reach."""
        return FarField(self._tree, tol, workers)

    def closest(self, sites: Array, k: int, workers: int) -> Closest:
        tree, ranks = self._tree, min(k, len(self._points))
        found = Closest(np.full((len(sites), k), -1), np.full((len(sites), k), np.inf))
        queries = tree.frame.embed(self._points[sites])
        order, tag_mask = in_order(queries, workers), 2 ** len(self._points).bit_length() - 1

        def work(part: slice) -> None:
            rows = order[part]
            tiles, best = tree.as_tiles(queries, rows), aligned_empty((ranks, WIDTH))
            memory = np.empty(STACK_SIZE, int), best, best.view(np.int64), waiting_lists(ranks)
            shape = len(tiles) * WIDTH, ranks
            members, squared = np.empty(shape, int), np.empty(shape)
            nodes, metric = tuple(tree.nodes), tuple(tree.metric)
            closest_samples(nodes, metric, tiles, tag_mask, memory, members, squared)
            chords = np.sqrt(squared[: len(rows)]) / tree.scale
            distances = 2 * np.arcsin(np.minimum(chords / 2, 1)) if tree.frame.arcs else chords
            found.members[rows, :ranks] = members[: len(rows)]
            found.distances[rows, :ranks] = tree.frame.unit * distances

        in_blocks(work, len(sites), _SITES_PER_BLOCK, workers)
        found.members[:, 0] = sites
        return found

    def streams(self, request: Request) -> list[Iterator[Batch]]:
        count = len(request.queries)
        indexed, known = self._tree.nodes.spans[0]
        if count * (known - indexed) > _SCANS_PER_REBUILD * known:
            return TreeSearch(self._tree.frame, self._points).streams(request)
        queries = self._tree.frame.embed(request.queries)
        order = in_order(queries, request.workers)
        fewest, most = _TILES_PER_STREAM
        tiles = min(max(count // (_STREAMS * WIDTH), fewest), most)
        parts = blocks(count, tiles * WIDTH)
        return [self._stream(request, queries, order[part]) for part in parts]

    def _stream(self, request: Request, queries: Array, rows: Array) -> Iterator[Batch]:
        tree, lanes = self._tree, padded(rows).reshape(-1, WIDTH)
        skips = np.empty((len(lanes), 0, WIDTH))
        if request.skip is not None:
            by_lane = request.skip[lanes].reshape(*lanes.shape, -1)
            skips = np.ascontiguousarray(by_lane.swapaxes(1, 2), float)
        limit2 = min(request.max_distance / tree.unit, _NO_LIMIT) ** 2
        limits = request.reach**2, limit2, float(request.crowd)
        nodes, metric, stack = tuple(tree.nodes), tuple(tree.metric), np.empty(STACK_SIZE, int)

        def fill(tiles: Array, first: int, found: tuple[Array, ...]) -> int:
            return collect(nodes, metric, tiles, skips[first:], limits, stack, found)

        most = _CANDIDATES_WITH_STEPS if request.with_logs else _CANDIDATES_PER_BATCH
        room = min(most, _CANDIDATES_PER_TILE * len(lanes))
        yield from tree.batches(queries, rows, fill, room, limits[0], lambda: tree.coordinates)
