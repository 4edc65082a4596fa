"""Range queries and k nearest neighbours in a k-d tree, for spaces that have a `Frame`."""

import copy
from collections.abc import Iterator

import numpy as np

from .._core import simd
from .._core.arrays import Array, aligned_empty
from .._core.jit import inlined, kernel
from .._core.simd import WIDTH, Lanes, anywhere, at, lane, load, minimum, splat, store, where
from .._core.threads import blocks, in_blocks
from . import _kdtree as kd
from ._base import CROWDED, Batch, Closest, Request, Search
from ._far_field import PROXIES_PER_AXIS, FarField
from ._kdtree import STACK_SIZE, Metric, Tree, next_leaf, to_point
from ._tiles import Frame, ScaledTree, pad_to_tiles, tile_order

_NO_LIMIT = 2.0**510  # Stands in for an infinite max_distance; its square is still finite.
_CANDIDATES_PER_BATCH = 2**15  # 2 MB of distances, which stay in cache until they are summed
_CANDIDATES_WITH_LOGS = 2**13  # Each has a vector as well.
_CANDIDATES_PER_TILE = 2048  # Room to start with in a small call, which grows if it must.
# A call is cut into this many streams, to keep every thread busy, within these numbers of tiles.
_STREAMS = 64
_TILES_PER_STREAM = 128, 1024
_SITES_PER_BLOCK = 2048  # Enough to hide the cost of a call, and few enough to share out.
_SCANS_PER_REBUILD = 500  # Indexing a sample costs about as much as scanning it this many times.
_CROWD_IN_GRIDS = 8  # Proxies pay for a query with as many samples in reach as so many grids hold,
_SMALLEST_CROWD = 500  # and with at least this many samples.
_CROWDS_IN_ALL = 12  # Building them pays only if there are this many times more samples in all.


class TreeSearch(Search):
    """A k-d tree that is walked with eight queries at a time."""

    most_skips = 8

    def __init__(self, frame: Frame, points: Array) -> None:
        self._points = points
        self._tree = ScaledTree.build(frame, points)

    def extended(self, points: Array) -> Search:
        longer = copy.copy(self)
        longer._points = points
        longer._tree = self._tree.extended(points)
        return longer

    def streams(self, request: Request) -> list[Iterator[Batch]]:
        count = len(request.queries)
        indexed, known = self._tree.nodes.spans[0]
        if count * (known - indexed) > _SCANS_PER_REBUILD * known:
            return TreeSearch(self._tree.frame, self._points).streams(request)
        queries = self._tree.frame.embed(request.queries)
        order = tile_order(queries, request.workers)
        fewest, most = _TILES_PER_STREAM
        tiles = min(max(count // (_STREAMS * WIDTH), fewest), most)
        parts = blocks(count, tiles * WIDTH)
        return [self._stream(request, queries, order[part]) for part in parts]

    def _stream(self, request: Request, queries: Array, rows: Array) -> Iterator[Batch]:
        tree = self._tree
        lanes = pad_to_tiles(rows).reshape(-1, WIDTH)
        skips = np.empty((len(lanes), 0, WIDTH))
        if request.skip is not None:
            by_lane = request.skip[lanes].reshape(*lanes.shape, -1)
            skips = np.ascontiguousarray(by_lane.swapaxes(1, 2), float)
        reach2 = request.reach**2
        limit2 = min(request.max_distance / tree.unit, _NO_LIMIT) ** 2
        limits = reach2, limit2, float(request.crowd)
        nodes = tuple(tree.nodes)
        metric = tuple(tree.metric)
        stack = np.empty(STACK_SIZE, int)

        def walk(tiles: Array, first: int, found: tuple[Array, ...]) -> int:
            return _range_query(nodes, metric, tiles, skips[first:], limits, stack, found)

        most = _CANDIDATES_WITH_LOGS if request.with_logs else _CANDIDATES_PER_BATCH
        room = min(most, _CANDIDATES_PER_TILE * len(lanes))
        yield from tree.batches(queries, rows, walk, room, reach2, lambda: tree.coordinates)

    def closest(self, sites: Array, k: int, workers: int) -> Closest:
        tree = self._tree
        nodes = tuple(tree.nodes)
        metric = tuple(tree.metric)
        ranks = min(k, len(self._points))
        tag_mask = 2 ** len(self._points).bit_length() - 1
        queries = tree.frame.embed(self._points[sites])
        order = tile_order(queries, workers)
        found = Closest.empty(len(sites), k)

        def work(part: slice) -> None:
            rows = order[part]
            tiles = tree.as_tiles(queries, rows)
            best = aligned_empty((ranks, WIDTH))
            memory = np.empty(STACK_SIZE, int), best, best.view(np.int64), kd.pending_lists(ranks)
            shape = len(tiles) * WIDTH, ranks
            members, chords2 = np.empty(shape, int), np.empty(shape)
            _k_nearest(nodes, metric, tiles, tag_mask, memory, members, chords2)
            chords = np.sqrt(chords2[: len(rows)]) / tree.scale
            distances = 2 * np.arcsin(np.minimum(chords / 2, 1)) if tree.frame.arcs else chords
            found.members[rows, :ranks] = members[: len(rows)]
            found.distances[rows, :ranks] = tree.frame.unit * distances

        in_blocks(work, len(sites), _SITES_PER_BLOCK, workers)
        found.members[:, 0] = sites
        return found

    @property
    def crowd(self) -> float:
        dim = self._tree.dim
        frame = self._tree.frame
        if dim not in PROXIES_PER_AXIS or frame.antipodal or frame.tangents is None:
            return np.inf
        crowd = max(_CROWD_IN_GRIDS * PROXIES_PER_AXIS[dim][-1] ** dim, _SMALLEST_CROWD)
        return crowd if len(self._points) >= _CROWDS_IN_ALL * crowd else np.inf

    def far_field(self, tol: float, workers: int) -> FarField:
        """The search for the queries that have more than `crowd` samples in reach."""
        return FarField(self._tree, tol, workers)


@kernel
def _range_query(
    tree_fields: tuple,
    metric_fields: tuple,
    tiles: Array,
    skips: Array,
    limits: tuple[float, float, float],
    stack: Array,
    found: tuple,
) -> int:
    """Fill `Tiles.found` for as many tiles as it has room for, and return how many."""
    tree = Tree(*tree_fields)
    metric = Metric(*metric_fields)
    reach2, limit2, crowd = limits
    start, index, squared, nearest, eps2 = found
    start[0] = 0
    for t in range(len(tiles)):
        tile = tiles[t]
        skip = skips[t]
        if t and 2 * start[t] - start[t - 1] > len(index):  # It would probably not fit.
            return t
        chord2, sample = kd.nearest_samples(tree, metric, tile, skip, stack)
        wanted = (chord2 <= limit2 * (1 + 1e-9)) & (sample >= 0.0)
        radius2 = where(wanted, _search_radius2(metric, chord2, reach2), -1.0)
        stop, inside = _within(tree, metric, tile, radius2, crowd, stack, index, squared, start[t])
        if stop < 0:
            return t
        if not anywhere(wanted & (inside <= crowd)):
            stop = start[t]
        start[t + 1] = stop
        least = _finish(tree, metric, tile, skip, index[start[t] : stop], squared[start[t] : stop])
        store(eps2, t * WIDTH, least)
        sample = where(wanted & (least <= limit2 * (1 + 1e-13)), sample, -1.0)
        is_crowded = (inside > crowd) & (kd.rough_arc(metric, chord2) <= limit2 * (1 + 1e-13))
        sample = where(is_crowded, float(CROWDED), sample)
        for k in range(WIDTH):
            nearest[t * WIDTH + k] = int(lane(sample, k))
    return len(tiles)


@inlined
def _search_radius2(metric: Metric, chord2: Lanes, reach2: float) -> Lanes:
    """A squared chord that takes in every point up to sqrt(reach2) times as far as `chord2`."""
    reach2 *= 1 + 1e-9
    if metric.diameter == 0:
        return chord2 * reach2
    s = chord2 * (1.0 / (metric.diameter * metric.diameter))
    stretch = where(s > 0.5, 2.5, simd.arc_stretch(minimum(s, 0.5)))  # It never exceeds pi^2 / 4.
    t = s * stretch * reach2
    # The series of sin(a)^2 / a^2 in t = a^2, cut where it is an upper bound that grows with a.
    return chord2 * stretch * reach2 * (1.0 - t * (1 / 3 - t * (2 / 45)))


@inlined
def _within(
    tree: Tree,
    metric: Metric,
    tile: Array,
    radius2: Lanes,
    crowd: float,
    stack: Array,
    index: Array,
    squared: Array,
    used: int,
) -> tuple[int, Lanes]:
    """Append the points inside any lane's radius. A lane stops once it has more than `crowd`.

    Returns the new length, or -1 if there is no room, and how many points each lane has.
    """
    stack[0], stack[1] = 0, 1
    depth = 2
    inside = splat(0.0)
    while True:
        radius2 = where(inside > crowd, -1.0, radius2)
        leaf, depth = next_leaf(tree, metric, tile, radius2, stack, depth, False)
        if leaf < 0:
            return used, inside
        start, stop = tree.spans[leaf, 0], tree.spans[leaf, 1]
        if used + stop - start > len(index):
            return -1, inside
        for first in range(start, stop, 32):
            # Distances are stored first and the misses squeezed out afterwards: a store whose
            # address waits for a comparison would hold up the loads behind it.
            count = min(32, stop - first)
            hits = 0  # a bit for each point
            for k in range(count):
                d2 = to_point(metric, tile, tree.points, first + k)
                index[np.uint64(used + k)] = first + k
                store(squared, (used + k) * WIDTH, d2)
                hits |= anywhere(d2 <= radius2) << k
                inside = where(d2 <= radius2, inside + 1.0, inside)
            if hits == (1 << count) - 1:
                used += count
                continue
            origin = used
            while hits:
                k = simd.lowest_bit(hits)
                index[np.uint64(used)] = first + k
                store(squared, used * WIDTH, load(squared, (origin + k) * WIDTH))
                used += 1
                hits &= hits - 1


@inlined
def _finish(
    tree: Tree, metric: Metric, tile: Array, skip: Array, index: Array, squared: Array
) -> Lanes:
    """Turn chords into distances and tree positions into samples. Returns each lane's least."""
    least = splat(np.inf)
    for j in range(len(index)):
        i = at(index, j)
        d2 = load(squared, j * WIDTH)
        if metric.diameter > 0:
            d2 = kd.to_arc(metric, d2, tile, tree.points, i)
        sample = at(tree.ids, i)
        d2 = kd.unless_skipped(skip, float(sample), d2)
        index[j] = sample
        store(squared, j * WIDTH, d2)
        least = minimum(d2, least)
    return least


@kernel
def _k_nearest(
    tree_fields: tuple,
    metric_fields: tuple,
    tiles: Array,
    tag_mask: int,
    memory: tuple[Array, Array, Array, Array],
    members: Array,
    chords2: Array,
) -> None:
    """Fill `members` and `chords2`, both (query, rank). There must be as many samples as ranks."""
    tree = Tree(*tree_fields)
    metric = Metric(*metric_fields)
    stack, best, best_as_integers, pending = memory
    for t in range(len(tiles)):
        tile = tiles[t]
        kd.clear(best)
        stack[0], stack[1] = 0, 1
        leaf, depth = next_leaf(tree, metric, tile, kd.worst(best), stack, 2, True)
        while leaf >= 0:
            for i in range(tree.spans[leaf, 0], tree.spans[leaf, 1]):
                score = simd.maximum(to_point(metric, tile, tree.points, i), kd.LEAST_SCORE)
                kd.offer(best, pending, simd.tagged(score, i, tag_mask))
            radius2 = kd.worst(best) * kd.TAG_SLACK
            leaf, depth = next_leaf(tree, metric, tile, radius2, stack, depth, True)
        kd.flush(best, pending)
        # The tags have overwritten the last digits, so the distances are measured again.
        for k in range(WIDTH):
            query = np.uint64(t * WIDTH + k)
            for rank in range(len(best)):
                i = at(best_as_integers, rank * WIDTH + k) & tag_mask
                members[query, rank] = at(tree.ids, i)
                chords2[query, rank] = lane(to_point(metric, tile, tree.points, i), k)
