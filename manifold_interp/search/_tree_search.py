"""The compiled search, for spaces that sit in a flat, periodic or spherical frame."""

import copy
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .._core.arrays import Array, aligned_empty
from .._core.growing import Growing
from .._core.lanes import WIDTH
from .._core.threads import blocks, in_blocks
from ._base import Batch, Closest, Request, Search
from ._best_lists import waiting_lists
from ._closest_walk import closest_samples
from ._kdtree import build_tree
from ._metric import ANTIPODAL, OPEN, PERIODIC, Metric
from ._ordering import spatial_order
from ._tiles import Tiles
from ._walk import STACK_SIZE, collect

# Coordinates are scaled, exactly, to about 2^400. Squares then neither overflow nor underflow,
# whatever the caller's units, for distances from 1e-270 to 1e30 times the largest coordinate.
_SCALED_EXPONENT = 400
_FARTHEST = 2.0**500
_NO_LIMIT = 2.0**510  # Stands in for an infinite max_distance; its square is still finite.
_UNROLLED_AXES = 4  # Each number of axes up to this gets a kernel of its own.
_CANDIDATES_PER_BATCH = 2**15  # 2 MB of distances, which stay in cache until they are summed
_CANDIDATES_PER_TILE = 2048  # Room to start with in a small call, which grows if it must.
# A call is cut into this many streams, to keep every thread busy, within these numbers of tiles.
_STREAMS = 64
_TILES_PER_STREAM = 128, 1024
_SITES_PER_BLOCK = 2048
_SCANS_PER_REBUILD = 500  # Indexing a sample costs about as much as scanning it this many times.


@dataclass(frozen=True)
class Frame:
    """How a space's points sit in the coordinates that the tree searches."""

    embed: Callable[[Array], Array]
    """From points to an array (point, axis)."""
    periods: Array | None = None
    """For each axis, infinity if it is open. Coordinates lie within half a period of zero."""
    arcs: bool = False
    """The points are unit vectors, and distance is the angle between them."""
    antipodal: bool = False
    """x and -x are one point."""
    unit: float = 1.0
    """The space's distance for a distance of 1 in the frame."""


class TreeSearch(Search):
    """A k-d tree, and a short unsorted list of the samples added since it was built."""

    def __init__(self, frame: Frame, points: Array) -> None:
        self._frame, self._points = frame, points
        embedded = frame.embed(points)
        periods = np.full(embedded.shape[1], np.inf) if frame.periods is None else frame.periods
        extent = max(np.abs(embedded).max(), periods[np.isfinite(periods)].max(initial=0)) or 1.0
        self._scale = 2.0 ** min(_SCALED_EXPONENT - math.frexp(extent)[1], 1000)
        joins = ANTIPODAL if frame.antipodal else PERIODIC if np.isfinite(periods).any() else OPEN
        halves = periods / 2 * self._scale
        half_periods = tuple(halves.tolist()) if len(halves) <= _UNROLLED_AXES else halves
        self._metric = Metric(joins, half_periods, 2 * self._scale if frame.arcs else 0.0)
        self._tree = build_tree(np.multiply(embedded, self._scale, order="C"))
        self._coordinates, self._ids = Growing(self._tree.points), Growing(self._tree.ids)

    def extended(self, points: Array) -> Search:
        indexed, known = self._tree.spans[0]
        new = self._frame.embed(points[known:])
        # Every query scans the added samples, and a rebuild sorts all: the root balances the two.
        too_many = len(points) - indexed > min(indexed / 4, 8 * math.sqrt(indexed))
        if too_many or np.abs(new).max(initial=0) > _FARTHEST / self._scale:
            return TreeSearch(self._frame, points)
        longer = copy.copy(self)
        longer._points = points
        longer._coordinates = self._coordinates.extended(new * self._scale)
        longer._ids = self._ids.extended(np.arange(known, len(points)))
        spans = self._tree.spans.copy()
        spans[0, 1] = len(points)
        longer._tree = self._tree._replace(
            points=longer._coordinates.array, ids=longer._ids.array, spans=spans
        )
        return longer

    def closest(self, sites: Array, k: int, workers: int) -> Closest:
        ranks, known = min(k, len(self._points)), len(self._points)
        found = Closest(np.full((len(sites), k), -1), np.full((len(sites), k), np.inf))
        queries = self._frame.embed(self._points[sites])
        order = spatial_order(queries, workers) if len(sites) > WIDTH else np.arange(len(sites))
        tree, metric, tag_mask = tuple(self._tree), tuple(self._metric), 2 ** known.bit_length() - 1

        def work(part: slice) -> None:
            rows = order[part]
            tiles, best = self._as_tiles(queries, _padded(rows)), aligned_empty((ranks, WIDTH))
            memory = np.empty(STACK_SIZE, int), best, best.view(np.int64), waiting_lists(ranks)
            shape = len(tiles) * WIDTH, ranks
            members, squared = np.empty(shape, int), np.empty(shape)
            closest_samples(tree, metric, tiles, tag_mask, memory, members, squared)
            chords = np.sqrt(squared[: len(rows)]) / self._scale
            distances = 2 * np.arcsin(np.minimum(chords / 2, 1)) if self._frame.arcs else chords
            found.members[rows, :ranks] = members[: len(rows)]
            found.distances[rows, :ranks] = self._frame.unit * distances

        in_blocks(work, len(sites), _SITES_PER_BLOCK, workers)
        found.members[:, 0] = sites
        return found

    def streams(self, request: Request) -> list[Iterator[Batch]]:
        count = len(request.queries)
        indexed, known = self._tree.spans[0]
        if count * (known - indexed) > _SCANS_PER_REBUILD * known:
            return TreeSearch(self._frame, self._points).streams(request)
        queries = self._frame.embed(request.queries)
        order = spatial_order(queries, request.workers) if count > WIDTH else np.arange(count)
        fewest, most = _TILES_PER_STREAM
        tiles = min(max(count // (_STREAMS * WIDTH), fewest), most)
        parts = blocks(count, tiles * WIDTH)
        return [self._stream(request, queries, order[part]) for part in parts]

    def _stream(self, request: Request, queries: Array, rows: Array) -> Iterator[Batch]:
        padded = _padded(rows)
        tiles = self._as_tiles(queries, padded)
        count = len(tiles)
        skips = np.full(len(padded), -1.0)
        if request.skip is not None:
            skips[:] = request.skip[padded]

        unit = self._frame.unit / self._scale
        limit2 = min(request.max_distance / unit, _NO_LIMIT) ** 2
        reach2 = request.reach**2
        tree, metric, stack = tuple(self._tree), tuple(self._metric), np.empty(STACK_SIZE, int)
        room = min(_CANDIDATES_PER_BATCH, _CANDIDATES_PER_TILE * count)
        found = _buffers(count, room)
        while len(tiles):
            done = collect(tree, metric, tiles, skips, reach2, limit2, stack, found)
            if done:
                yield Tiles(rows[: done * WIDTH], found, reach2, unit)
                tiles, skips, rows = tiles[done:], skips[done * WIDTH :], rows[done * WIDTH :]
            else:  # Not even one tile's candidates fitted.
                room = min(4 * room, len(self._points) + 1)
                found = _buffers(count, room)

    def _as_tiles(self, queries: Array, rows: Array) -> Array:
        """Some queries in the tree's scale, as (tile, axis, lane)."""
        # `take` is the faster way, unless it first has to copy the whole array.
        chosen = queries.take(rows, axis=0) if queries.flags.c_contiguous else queries[rows]
        bound = min(_FARTHEST / self._scale, np.finfo(float).max)
        clipped = np.maximum(np.minimum(chosen, bound), -bound)
        lanes = clipped.reshape(-1, WIDTH, queries.shape[1])
        return np.multiply(lanes.transpose(0, 2, 1), self._scale, order="C")


def _padded(rows: Array) -> Array:
    """With the last row repeated, to fill its tile."""
    return rows.take(np.arange(WIDTH * math.ceil(len(rows) / WIDTH)), mode="clip")


def _buffers(tiles: int, candidates: int) -> tuple[Array, ...]:
    """Empty arrays for `collect` to fill, in the order that `Tiles` takes them."""
    squared = aligned_empty((candidates, WIDTH))
    start, index = np.empty(tiles + 1, int), np.empty(candidates, int)
    return start, index, squared, np.empty(tiles * WIDTH, int), np.empty(tiles * WIDTH)
