"""A fixed number of neighbours, chosen at several scales at once.

The k nearest samples of a query in a gap all lie on the gap's nearest edge, and those of a query
beside a track all lie on that track. So each sample has a *spacing*: the distance to the nearest
sample that comes before it in a random order. Samples of large spacing are few and evenly spread,
and they count as nearer than they are. A query takes the samples with the lowest

    score = (d^2 - _SHIFT eps^2) / spacing^_GRADING,

where eps is its distance to the nearest sample. It then gets all the samples right next to it, and
ever sparser ones farther out.
"""

from copy import copy
from typing import NamedTuple, Self

import numpy as np

from .._core.arrays import Array, aligned_empty
from .._core.jit import inlined, kernel
from .._core.simd import WIDTH, Lanes, anywhere, at, load, maximum, minimum, splat, tagged, where
from .._core.threads import in_blocks
from . import _kdtree as kd
from ._tiles import pad_to_tiles

_GRADING = 0.5  # 0 would give plain nearest neighbours, and 2 as many at each scale.
_SHIFT = 0.8  # Without it, a query in a wide gap would see the whole edge as equally near.
_FLOOR_QUANTILE = 0.25  # Smaller spacings count as this, so that near-duplicates are still found.
_LEAST_SPACING = 1e-50  # It keeps the scores finite.
_LEAF_SIZE = 16  # A score costs more than a distance, so leaves are smaller than usual.
_POINTS_PER_BLOCK = 8192  # Enough to hide the cost of a call, and few enough to share out.


class TiledQueries(NamedTuple):
    """Queries in groups of `WIDTH`, one for each SIMD lane. The last query fills the last tile."""

    coordinates: Array
    """(tile, axis, lane)"""
    below: Array
    """For each query, only samples of a lower rank are found."""
    skip: Array
    """For each query, the rank of a sample to leave out, or -1."""
    holes: Array
    """For each query, a squared distance within which samples are left out."""

    @classmethod
    def of(
        cls,
        points: Array,
        below: Array | None = None,
        skip: Array | None = None,
        holes: Array | None = None,
    ) -> Self:
        """From coordinates (query, axis). The search is fastest if consecutive ones are close."""
        rows = pad_to_tiles(np.arange(len(points)))
        lanes = points.take(rows, axis=0).reshape(-1, WIDTH, points.shape[1])
        return cls(
            np.ascontiguousarray(lanes.swapaxes(1, 2)),
            np.full(len(rows), np.inf) if below is None else below[rows].astype(float),
            np.full(len(rows), -1.0) if skip is None else skip[rows].astype(float),
            np.zeros(len(rows)) if holes is None else holes[rows] ** 2,
        )


class GradedNeighbours(NamedTuple):
    """Arrays (tile, neighbour, lane), from the lowest score on. Tile t fills `sizes[t]` rows."""

    scores: Array
    """Infinite where there are too few samples."""
    samples: Array
    """Sample 0 stands in where there are too few."""
    sizes: Array


class GradedIndex:
    """Samples in a flat space, each with its rank in a random order.

    Attributes:
        spacings: Each sample's distance to the nearest one of a lower rank.
    """

    def __init__(self, coordinates: Array, ranks: Array, finest: float, workers: int) -> None:
        """Spacings below `finest` all count as that."""
        self._tree = kd.build_tree(np.array(coordinates, order="C"), _LEAF_SIZE)
        self._tag_mask = (1 << len(ranks).bit_length()) - 1
        self._ranks = self._with_minima(ranks)
        self._no_discounts = self._with_minima(np.ones(len(ranks)))
        self.spacings = self._measure_spacings(workers)
        floor = max(finest, float(np.quantile(self.spacings, _FLOOR_QUANTILE)), _LEAST_SPACING)
        self._discounts = self._with_minima(np.maximum(self.spacings, floor) ** -_GRADING)

    def reranked(self, ranks: Array) -> Self:
        """The same samples and spacings, with other ranks for `below` and `skip` to refer to."""
        index = copy(self)
        index._ranks = self._with_minima(ranks)
        return index

    def nearest(self, queries: TiledQueries) -> GradedNeighbours:
        """Each query's nearest sample, with the squared distance as its score."""
        sizes = np.ones(len(queries.coordinates), int)
        return self._search(queries, sizes, self._no_discounts, np.zeros(len(queries.skip)))

    def neighbours(
        self, queries: TiledQueries, sizes: Array, nearest: GradedNeighbours
    ) -> GradedNeighbours:
        """The `sizes[t]` lowest scores for tile t. A score is continuous in the query."""
        shifts = _SHIFT * np.nan_to_num(nearest.scores.ravel(), posinf=0)
        return self._search(queries, sizes, self._discounts, shifts)

    def _search(
        self, queries: TiledQueries, sizes: Array, discounts: tuple[Array, Array], shifts: Array
    ) -> GradedNeighbours:
        scores = aligned_empty((len(sizes), sizes.max(), WIDTH))
        scores[:, sizes.min() :] = np.inf
        samples = self._ranks, discounts, self._tag_mask
        memory = np.empty(kd.STACK_SIZE, int), kd.pending_lists(sizes.max())
        _lowest_scores(tuple(self._tree), samples, tuple(queries), shifts, sizes, memory, scores)
        return GradedNeighbours(scores, scores.view(np.int64) & self._tag_mask, sizes)

    def _with_minima(self, numbers: Array) -> tuple[Array, Array]:
        """The samples' numbers in the tree's order, and the least of them under each node."""
        in_tree_order = numbers[self._tree.ids].astype(float)
        return in_tree_order, kd.reduce_by_node(self._tree, np.minimum, in_tree_order)

    def _measure_spacings(self, workers: int) -> Array:
        tree = self._tree
        ranks, _ = self._ranks
        spacings = np.empty(len(ranks))

        def measure(part: slice) -> None:
            queries = TiledQueries.of(tree.points[part], below=ranks[part])
            squared = self.nearest(queries).scores.ravel()
            spacings[tree.ids[part]] = np.sqrt(squared[: part.stop - part.start])

        in_blocks(measure, len(spacings), _POINTS_PER_BLOCK, workers)
        # The first sample has none before it, and shares the largest spacing.
        return np.minimum(spacings, spacings[np.isfinite(spacings)].max(initial=0) or 1)


@kernel
def _lowest_scores(
    tree_fields: tuple,
    samples: tuple,
    query_fields: tuple,
    shifts: Array,
    sizes: Array,
    memory: tuple[Array, Array],
    out: Array,
) -> None:
    """Fill `out[t, :sizes[t]]` with tagged scores (d^2 - shift) * discount, in rising order."""
    tree = kd.Tree(*tree_fields)
    queries = TiledQueries(*query_fields)
    (ranks, node_ranks), (discounts, node_discounts), tag_mask = samples
    stack, pending = memory
    for t in range(len(sizes)):
        tile = queries.coordinates[t]
        shift = load(shifts, t * WIDTH)
        below = load(queries.below, t * WIDTH)
        skip = load(queries.skip, t * WIDTH)
        hole = load(queries.holes, t * WIDTH)
        best = out[t, : sizes[t]]
        kd.clear(best)
        stack[0] = 1
        depth = 1
        while depth:
            depth -= 1
            node = at(stack, depth)
            nearest, farthest = _range_to_box(tile, tree.boxes, node)
            bound = (maximum(nearest, hole) - shift) * at(node_discounts, node)
            may_improve = bound <= kd.worst(best) * kd.TAG_SLACK
            if not anywhere(may_improve & (below > at(node_ranks, node)) & (farthest >= hole)):
                continue
            if 2 * node < len(tree.spans):  # The child on the queries' side comes first.
                right = kd.falls_right(tree, tile, node, WIDTH // 2)
                stack[depth], stack[depth + 1] = 2 * node + 1 - right, 2 * node + right
                depth += 2
                continue
            for i in range(tree.spans[node, 0], tree.spans[node, 1]):
                squared = _to_point(tile, tree.points, i)
                score = (squared - shift) * at(discounts, i)
                score = tagged(maximum(score, kd.LEAST_SCORE), at(tree.ids, i), tag_mask)
                rank = at(ranks, i)
                score = where((skip == rank) | (below <= rank) | (squared < hole), np.inf, score)
                kd.offer(best, pending, score)
        kd.flush(best, pending)


@inlined
def _to_point(tile: Array, points: Array, i: int) -> Lanes:
    total = splat(0.0)
    for axis in range(len(tile)):
        step = load(tile, axis * WIDTH) - at(points, i * len(tile) + axis)
        total += step * step
    return total


@inlined
def _range_to_box(tile: Array, boxes: Array, node: int) -> tuple[Lanes, Lanes]:
    """The squared distances to the nearest and to the farthest point of a node's box."""
    nearest, farthest = splat(0.0), splat(0.0)
    for axis in range(len(tile)):
        q = load(tile, axis * WIDTH)
        place = 2 * (node * len(tile) + axis)
        under, over = at(boxes, place) - q, q - at(boxes, place + 1)
        gap = maximum(maximum(under, over), 0.0)
        span = minimum(under, over)
        nearest += gap * gap
        farthest += span * span
    return nearest, farthest
