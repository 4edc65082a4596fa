"""The compiled search, for spaces that sit in a flat, periodic or spherical frame."""

import copy
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .._core.arrays import Array
from .._core.growing import Growing
from .._core.lanes import WIDTH
from .._core.threads import blocks, thread_count
from ._base import Batch, Request, Search
from ._kdtree import build_tree
from ._metric import ANTIPODAL, OPEN, PERIODIC
from ._ordering import spatial_order
from ._tiles import Tiles
from ._walk import STACK_SIZE, collect

# Coordinates are scaled, exactly, to about 2^400. Squares then neither overflow nor underflow,
# whatever the caller's units, for distances from 1e-270 to 1e30 times the largest coordinate.
_SCALED_EXPONENT = 400
_FARTHEST = 2.0**500
_UNROLLED_AXES = 4
_CANDIDATES_PER_BATCH = 2**15  # 2 MB of distances, which stay in cache until they are summed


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
        axes = tuple(halves.tolist()) if len(halves) <= _UNROLLED_AXES else halves
        self._metric = joins, axes, 2 * self._scale * frame.arcs
        self._tree = build_tree(np.multiply(embedded, self._scale, order="C"))
        self._stored = Growing(self._tree.points), Growing(self._tree.ids)

    def extended(self, points: Array) -> Search:
        indexed, known = self._tree.spans[0]
        new = self._frame.embed(points[known:])
        too_many = len(points) - indexed > min(indexed / 4, 8 * math.sqrt(indexed))
        if too_many or np.abs(new).max(initial=0) > _FARTHEST / self._scale:
            return TreeSearch(self._frame, points)
        longer = copy.copy(self)
        coordinates = self._stored[0].extended(new * self._scale)
        ids = self._stored[1].extended(np.arange(known, len(points)))
        spans = self._tree.spans.copy()
        spans[0, 1] = len(points)
        longer._points, longer._stored = points, (coordinates, ids)
        longer._tree = self._tree._replace(points=coordinates.array, ids=ids.array, spans=spans)
        return longer

    def closest(self, sites: Array, k: int, workers: int) -> tuple[Array, Array]:
        from scipy.spatial import cKDTree

        frame, count = self._frame, len(self._points)
        scale = self._scale * 2.0**-_SCALED_EXPONENT
        points, box = frame.embed(self._points) * scale, None
        if self._metric[0] == PERIODIC:  # scipy wants [0, period), and a period of 0 where open.
            box = np.nan_to_num(np.asarray(frame.periods) * scale, posinf=0)
            points[:, box > 0] = (points[:, box > 0] + box[box > 0] / 2) % box[box > 0]
        tree = cKDTree(np.vstack([points, -points]) if frame.antipodal else points, boxsize=box)
        gaps, members = tree.query(
            points[sites], range(1, min(k, count) + 1), workers=thread_count(workers)
        )
        gaps /= scale
        gaps = frame.unit * (2 * np.arcsin(np.minimum(gaps / 2, 1)) if frame.arcs else gaps)
        members[:, 0] = sites
        missing = (0, 0), (0, k - members.shape[1])
        return np.pad(members % count, missing, constant_values=-1), np.pad(
            gaps, missing, constant_values=np.inf
        )

    def streams(self, request: Request) -> list[Iterator[Batch]]:
        count = len(request.queries)
        indexed, known = self._tree.spans[0]
        if count * (known - indexed) > 500 * known:  # Scanning the list costs more than a new tree.
            return TreeSearch(self._frame, self._points).streams(request)
        queries = self._frame.embed(request.queries)
        order = spatial_order(queries, request.workers) if count > WIDTH else np.arange(count)
        size = WIDTH * min(max(count // (64 * WIDTH), 128), 1024)
        return [self._stream(request, queries, order[part]) for part in blocks(count, size)]

    def _stream(self, request: Request, queries: Array, rows: Array) -> Iterator[Batch]:
        count = -(-len(rows) // WIDTH)
        padded = rows.take(np.arange(count * WIDTH), mode="clip")
        bound = min(_FARTHEST / self._scale, np.finfo(float).max)
        chosen = queries[padded] if not queries.flags.c_contiguous else queries.take(padded, axis=0)
        lanes = np.maximum(np.minimum(chosen, bound), -bound).reshape(count, WIDTH, -1)
        tiles = np.multiply(lanes.transpose(0, 2, 1), self._scale, order="C")
        skips = np.full(len(padded), -1.0) if request.skip is None else request.skip[padded] * 1.0

        unit = self._frame.unit / self._scale
        limit = min(request.max_distance / unit, 2.0**510)
        reach2, stack = request.reach**2, np.empty(STACK_SIZE, int)
        found = _buffers(count, min(_CANDIDATES_PER_BATCH, 2048 * count))
        while len(tiles):
            done = collect(
                tuple(self._tree), self._metric, tiles, skips, reach2, limit**2, stack, found
            )
            if done:
                yield Tiles(rows[: done * WIDTH], found, reach2, unit)
                tiles, skips, rows = tiles[done:], skips[done * WIDTH :], rows[done * WIDTH :]
            else:
                found = _buffers(count, min(4 * len(found[1]), len(self._points) + 1))


def _buffers(tiles: int, candidates: int) -> tuple[Array, ...]:
    memory = np.empty((candidates + 1) * WIDTH)
    first = -memory.__array_interface__["data"][0] // 8 % WIDTH  # Vectors on cache-line borders.
    squared = memory[first : first + candidates * WIDTH].reshape(candidates, WIDTH)
    start, index = np.empty(tiles + 1, int), np.empty(candidates, int)
    return start, index, squared, np.empty(tiles * WIDTH, int), np.empty(tiles * WIDTH)
