"""A k-d tree in a frame, in the scale that the compiled walks work in."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from .._core.arrays import Array, Growing, aligned_empty
from .._core.simd import WIDTH
from ._frame import Frame
from ._kdtree import Tree, build_tree
from ._metric import ANTIPODAL, OPEN, PERIODIC, Metric
from ._ordering import spatial_order
from ._tiles import Places, Tiles

# Coordinates are scaled, exactly, to about 2^400. Squares then neither overflow nor underflow,
# whatever the caller's units, for distances from 1e-270 to 1e30 times the largest coordinate.
_SCALED_EXPONENT = 400
_FARTHEST = 2.0**500
_UNROLLED_AXES = 4  # Each number of axes up to this gets a kernel of its own.

Fill = Callable[[Array, int, tuple[Array, ...]], int]
"""Given tiles and the number of the first, fills the arrays of `Tiles` for as many as fit."""


@dataclass(frozen=True)
class ScaledTree:
    """The tree, and a short unsorted list of the samples added since it was built."""

    frame: Frame
    scale: float
    metric: Metric
    nodes: Tree
    growing_points: Growing
    growing_ids: Growing

    @classmethod
    def of(cls, frame: Frame, points: Array) -> Self:
        embedded = frame.embed(points)
        periods = np.full(embedded.shape[1], np.inf) if frame.periods is None else frame.periods
        extent = max(np.abs(embedded).max(), periods[np.isfinite(periods)].max(initial=0)) or 1.0
        scale = 2.0 ** min(_SCALED_EXPONENT - math.frexp(extent)[1], 1000)
        joins = ANTIPODAL if frame.antipodal else PERIODIC if np.isfinite(periods).any() else OPEN
        halves = periods / 2 * scale
        half_periods = tuple(halves.tolist()) if len(halves) <= _UNROLLED_AXES else halves
        metric = Metric(joins, half_periods, 2 * scale if frame.arcs else 0.0)
        nodes = build_tree(np.multiply(embedded, scale, order="C"))
        return cls(frame, scale, metric, nodes, Growing(nodes.points), Growing(nodes.ids))

    @property
    def dim(self) -> int:
        """Of what the frame's coordinates fill."""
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
        # Every query scans the added samples, and a rebuild sorts all: the root balances the two.
        too_many = len(points) - indexed > min(indexed / 4, 8 * math.sqrt(indexed))
        if too_many or np.abs(new).max(initial=0) > _FARTHEST / self.scale:
            return self.of(self.frame, points)
        coordinates = self.growing_points.extended(new * self.scale)
        ids = self.growing_ids.extended(np.arange(known, len(points)))
        spans = self.nodes.spans.copy()
        spans[0, 1] = len(points)
        nodes = self.nodes._replace(points=coordinates.array, ids=ids.array, spans=spans)
        return replace(self, nodes=nodes, growing_points=coordinates, growing_ids=ids)

    def as_tiles(self, queries: Array, rows: Array) -> Array:
        """Some embedded queries in the tree's scale, as (tile, axis, lane)."""
        rows = padded(rows)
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
        fill: Fill,
        room: int,
        reach2: float,
        coordinates: Callable[[], Array],
    ) -> Iterator[Tiles]:
        """Run a walk for some embedded queries, with `room` for so many candidates at a time."""
        tiles, first = self.as_tiles(queries, rows), 0
        found = _buffers(len(tiles), room)
        while first < len(tiles):
            done = fill(tiles[first:], first, found)
            if done:
                places = Places(self.frame, self.metric, tiles[first : first + done], coordinates)
                own = rows[first * WIDTH : (first + done) * WIDTH]
                yield Tiles(own, found, reach2, self.unit, places)
                first += done
            else:  # Not even one tile's candidates fitted.
                room *= 2
                found = _buffers(len(tiles), room)


def in_order(queries: Array, workers: int) -> Array:
    """An order of embedded queries in which those of a tile are close together."""
    return spatial_order(queries, workers) if len(queries) > WIDTH else np.arange(len(queries))


def padded(rows: Array) -> Array:
    """With the last row repeated, to fill its tile."""
    return rows.take(np.arange(WIDTH * math.ceil(len(rows) / WIDTH)), mode="clip")


def _buffers(tiles: int, candidates: int) -> tuple[Array, ...]:
    """Empty arrays for a walk to fill, in the order that `Tiles` takes them."""
    squared = aligned_empty((candidates, WIDTH))
    start, index = np.empty(tiles + 1, int), np.empty(candidates, int)
    return start, index, squared, np.empty(tiles * WIDTH, int), np.empty(tiles * WIDTH)
