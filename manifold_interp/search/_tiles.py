"""The way into the compiled walks and out again.

A `Frame` gives a space's points flat coordinates. A `ScaledTree` indexes those, packs queries into
tiles of eight, and runs a walk on them. `Tiles` is the answer, still laid out for SIMD.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from .._core.arrays import Array, Growing, aligned_empty
from .._core.jit import inlined, kernel
from .._core.simd import WIDTH, Lanes, at, lane, load, maximum, put, splat, sqrt, store, where
from ._base import CROWDED, Batch, Pairs
from ._kdtree import ANTIPODAL, OPEN, PERIODIC, Metric, Tree, build_tree
from ._ordering import morton_order

# Coordinates are scaled, exactly, to about 2^400. Squares then neither overflow nor underflow,
# whatever the caller's units, for distances from 1e-270 to 1e30 times the largest coordinate.
_SCALED_EXPONENT = 400
_FARTHEST = 2.0**500  # Queries are clipped to this, so that their squares stay finite.
_UNROLLED_AXES = 4  # Each number of axes up to this gets a kernel of its own.
TINY = 1e-300  # It replaces zero under a division or a logarithm.

Walk = Callable[[Array, int, tuple[Array, ...]], int]
"""Given tiles and the number of the first, fills `Tiles.found`. Returns how many tiles fitted."""


@dataclass(frozen=True)
class Frame:
    """How a space's points sit in flat, periodic or spherical coordinates."""

    embed: Callable[[Array], Array]
    """From points to an array (point, axis)."""
    periods: Array | None = None
    """For each axis, infinity if it is open. Coordinates lie within half a period of zero."""
    unit_vectors: bool = False
    """The coordinates are those of a unit sphere."""
    arcs: bool = False
    """Distance is the angle between those vectors."""
    antipodal: bool = False
    """x and -x are one point."""
    unit: float = 1.0
    """The space's distance for a distance of 1 in the frame."""
    tangents: Callable[[Array, Array], Array] | None = None
    """Given points, from gradients in the frame (point, column, axis) to the space's own."""


def identity_tangents(points: Array, vectors: Array) -> Array:
    """`Frame.tangents`, where the frame's axes are the tangent vectors' components."""
    return vectors


@dataclass(frozen=True)
class ScaledTree:
    """A k-d tree in a frame, and a short unsorted list of the samples added since it was built."""

    frame: Frame
    scale: float
    metric: Metric
    nodes: Tree
    growing_points: Growing
    growing_ids: Growing

    @classmethod
    def build(cls, frame: Frame, points: Array) -> Self:
        """Index a space's points."""
        embedded = frame.embed(points)
        periods = np.full(embedded.shape[1], np.inf) if frame.periods is None else frame.periods
        extent = max(np.abs(embedded).max(), periods[np.isfinite(periods)].max(initial=0)) or 1.0
        scale = 2.0 ** min(_SCALED_EXPONENT - math.frexp(extent)[1], 1000)
        topology = PERIODIC if np.isfinite(periods).any() else OPEN
        if frame.antipodal:
            topology = ANTIPODAL
        halves = periods / 2 * scale
        half_periods = tuple(halves.tolist()) if len(halves) <= _UNROLLED_AXES else halves
        metric = Metric(topology, half_periods, 2 * scale if frame.arcs else 0.0)
        nodes = build_tree(np.multiply(embedded, scale, order="C"))
        return cls(frame, scale, metric, nodes, Growing(nodes.points), Growing(nodes.ids))

    @property
    def dim(self) -> int:
        """The dimension of the space, which on a sphere is one less than the number of axes."""
        return self.nodes.points.shape[1] - self.frame.unit_vectors

    @property
    def unit(self) -> float:
        """The space's distance for a distance of 1 in the tree."""
        return self.frame.unit / self.scale

    @cached_property
    def coordinates(self) -> Array:
        """(sample, axis), in the caller's order."""
        by_sample = np.empty_like(self.nodes.points)
        by_sample[self.nodes.ids] = self.nodes.points
        return by_sample

    def extended(self, points: Array) -> Self:
        """A tree of `points`, which start with the samples of this one."""
        indexed, known = self.nodes.spans[0]
        new = self.frame.embed(points[known:])
        # Every query scans the added samples, and a rebuild sorts all. A square root balances them.
        too_many = len(points) - indexed > min(indexed / 4, 8 * math.sqrt(indexed))
        if too_many or np.abs(new).max(initial=0) > _FARTHEST / self.scale:
            return self.build(self.frame, points)
        coordinates = self.growing_points.extended(new * self.scale)
        ids = self.growing_ids.extended(np.arange(known, len(points)))
        spans = self.nodes.spans.copy()
        spans[0, 1] = len(points)
        nodes = self.nodes._replace(points=coordinates.array, ids=ids.array, spans=spans)
        return replace(self, nodes=nodes, growing_points=coordinates, growing_ids=ids)

    def as_tiles(self, queries: Array, rows: Array) -> Array:
        """Some embedded queries in the tree's scale, as (tile, axis, lane)."""
        rows = pad_to_tiles(rows)
        # `take` is the faster way, unless it first has to copy the whole array.
        chosen = queries.take(rows, axis=0) if queries.flags.c_contiguous else queries[rows]
        bound = min(_FARTHEST / self.scale, np.finfo(float).max)
        clipped = np.maximum(np.minimum(chosen, bound), -bound)
        lanes = clipped.reshape(-1, WIDTH, queries.shape[1])
        return np.multiply(lanes.transpose(0, 2, 1), self.scale, order="C")

    def batches(
        self,
        queries: Array,
        rows: Array,
        walk: Walk,
        room: int,
        reach2: float,
        coordinates: Callable[[], Array],
    ) -> Iterator["Tiles"]:
        """Run a walk for some embedded queries, with `room` for so many candidates at a time.

        `coordinates` gives those of all possible candidates, and is called only for gradients.
        """
        tiles = self.as_tiles(queries, rows)
        found = _empty_answer(len(tiles), room)
        first = 0
        while first < len(tiles):
            stop = first + walk(tiles[first:], first, found)
            if stop > first:
                own_rows = rows[first * WIDTH : stop * WIDTH]
                yield Tiles(self, own_rows, tiles[first:stop], found, reach2, coordinates)
                first = stop
            else:  # Not even one tile's candidates fitted.
                room *= 2
                found = _empty_answer(len(tiles), room)


def tile_order(queries: Array, workers: int) -> Array:
    """An order of embedded queries in which those of a tile are close together."""
    return morton_order(queries, workers) if len(queries) > WIDTH else np.arange(len(queries))


def pad_to_tiles(rows: Array) -> Array:
    """Repeat the last row until it fills its tile."""
    return rows.take(np.arange(WIDTH * math.ceil(len(rows) / WIDTH)), mode="clip")


def _empty_answer(tiles: int, candidates: int) -> tuple[Array, ...]:
    """The arrays of `Tiles.found`, for a walk to fill."""
    start = np.empty(tiles + 1, int)
    index = np.empty(candidates, int)
    squared = aligned_empty((candidates, WIDTH))
    return start, index, squared, np.empty(tiles * WIDTH, int), np.empty(tiles * WIDTH)


class Tiles(Batch):
    """Queries in groups of `WIDTH`, each group with one list of candidate samples.

    `found` is (start, index, squared, nearest, eps2). Tile t has the candidates
    `index[start[t]:start[t + 1]]`, and `squared[j, lane]` is the squared distance to candidate j.
    It counts for a query if that is at most `reach2` times the query's `eps2`. `lane_rows`,
    `nearest` and `eps2` have an entry per lane. The nearest sample is negative in a lane without
    an answer, and the last tile may have more lanes than there are rows.
    """

    def __init__(
        self,
        tree: ScaledTree,
        rows: Array,
        tiles: Array,
        found: tuple[Array, ...],
        reach2: float,
        coordinates: Callable[[], Array],
    ) -> None:
        self._tree = tree
        self._tiles = tiles
        self._coordinates = coordinates
        self.lane_rows = rows
        self.found = found
        self.reach2 = reach2
        self._start, _, _, nearest, self._eps2 = found
        self.answered = np.flatnonzero(nearest[: len(rows)] >= 0)
        self.rows = rows[self.answered]
        self.nearest = nearest[self.answered]
        if len(self.rows) < len(rows):
            self.crowded = rows[nearest[: len(rows)] == CROWDED]

    @property
    def eps(self) -> Array:  # type: ignore[override]
        return np.sqrt(self._eps2[self.answered]) * self._tree.unit

    @property
    def candidates(self) -> int:
        """How many candidates all the tiles have together."""
        return int(self._start[len(self._tiles)])

    def pairs(self) -> Pairs:
        room = self.candidates * WIDTH + 1
        start = np.zeros(len(self.rows) + 1, int)
        index, ratio = np.empty(room, int), np.empty(room)
        _list_pairs(self.found, self.reach2, self.answered, start, index, ratio)
        used = start[-1]
        return Pairs(self.rows, self.nearest, self.eps, start, index[:used], ratio[:used])

    @property
    def has_steps(self) -> bool:
        """Whether `steps` and `tangents` work."""
        return self._tree.frame.tangents is not None

    def steps(self) -> tuple[Array, Array]:
        """The logarithm map to each candidate, and to the nearest sample, as (..., axis, lane).

        These are minus half the gradients of `squared` and of `eps2`.
        """
        tiles = self._tiles
        metric = tuple(self._tree.metric)
        to_candidates = aligned_empty((self.candidates, *tiles.shape[1:]))
        to_nearest = np.empty(tiles.shape)
        spare = np.empty(tiles.shape[1:])
        _fill_logs(metric, tiles, self._coordinates(), self.found, spare, to_candidates, to_nearest)
        return to_candidates, to_nearest

    def tangents(self, points: Array, gradients: Array) -> Array:
        """Turn gradients (point, column, axis) in the tree's coordinates into the space's own."""
        assert self._tree.frame.tangents is not None
        return self._tree.frame.tangents(points, gradients / self._tree.unit)


@kernel
def _list_pairs(
    found: tuple, reach2: float, lanes: Array, start: Array, index: Array, ratio: Array
) -> None:
    tile_start, candidates, squared, _, eps2 = found
    used = 0
    for row in range(len(lanes)):
        tile, k = divmod(lanes[row], WIDTH)
        least = eps2[lanes[row]]
        for j in range(tile_start[tile], tile_start[tile + 1]):
            index[used] = candidates[j]
            ratio[used] = squared[j, k] / least if least > 0 else 1.0
            used += squared[j, k] <= reach2 * least
        start[row + 1] = used


@kernel
def _fill_logs(
    metric_fields: tuple,
    tiles: Array,
    points: Array,
    found: tuple,
    spare: Array,
    to_candidates: Array,
    to_nearest: Array,
) -> None:
    metric = Metric(*metric_fields)
    start, index, squared, nearest, eps2 = found
    for t in range(len(tiles)):
        for j in range(start[t], start[t + 1]):
            d2 = load(squared, j * WIDTH)
            _log_map(metric, tiles[t], points, at(index, j), d2, to_candidates[j])
        for k in range(WIDTH):
            sample = max(nearest[t * WIDTH + k], 0)
            _log_map(metric, tiles[t], points, sample, load(eps2, t * WIDTH), spare)
            for axis in range(len(spare)):
                put(to_nearest[t], axis * WIDTH + k, lane(load(spare, axis * WIDTH), k))


@inlined
def _log_map(metric: Metric, tile: Array, points: Array, i: int, d2: Lanes, out: Array) -> None:
    """Store the tangent vector from each query to `points[i]`, whose squared distance is `d2`."""
    if metric.diameter > 0:
        _spherical_log_map(metric, tile, points, i, d2, out)
        return
    dim = len(metric.half_periods)
    for axis in range(dim):
        step = at(points, i * dim + axis) - load(tile, axis * WIDTH)
        half = metric.half_periods[axis]
        if metric.topology == PERIODIC:
            step = where(step > half, step - 2 * half, where(step < -half, step + 2 * half, step))
        store(out, axis * WIDTH, step)


@inlined
def _spherical_log_map(
    metric: Metric, tile: Array, points: Array, i: int, d2: Lanes, out: Array
) -> None:
    """The chord without its radial part gives the direction, and the arc gives the length."""
    dim = len(metric.half_periods)
    sign = splat(1.0)
    if metric.topology == ANTIPODAL:
        cosine = splat(0.0)
        for axis in range(dim):
            cosine += load(tile, axis * WIDTH) * at(points, i * dim + axis)
        sign = where(cosine < 0.0, -1.0, sign)
    radial = splat(0.0)
    for axis in range(dim):
        chord = sign * at(points, i * dim + axis) - load(tile, axis * WIDTH)
        radial += chord * load(tile, axis * WIDTH)
        store(out, axis * WIDTH, chord)
    radial = radial * (4 / (metric.diameter * metric.diameter))
    tangent2 = splat(0.0)
    for axis in range(dim):
        tangent = load(out, axis * WIDTH) - radial * load(tile, axis * WIDTH)
        tangent2 += tangent * tangent
        store(out, axis * WIDTH, tangent)
    has_direction = (d2 < np.inf) & (tangent2 > 0.0)
    stretch = where(has_direction, sqrt(d2 / maximum(tangent2, TINY)), 0.0)
    for axis in range(dim):
        store(out, axis * WIDTH, load(out, axis * WIDTH) * stretch)
