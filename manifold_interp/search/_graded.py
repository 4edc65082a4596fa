"""A fixed number of neighbours, chosen at several scales at once.

The k nearest samples of a query in a gap all lie on the nearest shore, and those of a query beside
a track all lie on that track. So each sample has a *spacing*: the distance to the nearest sample
that comes before it in a random order. Samples of large spacing are few and evenly spread, and they
count as nearer than they are. A query then gets all the samples right next to it, and ever sparser
ones farther out.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from .._core.arrays import Array, aligned_empty
from .._core.simd import WIDTH
from .._core.threads import in_blocks
from ._best_lists import waiting_lists
from ._graded_walk import lowest_scores
from ._kdtree import Tree, build_tree

_LEAF_SIZE = 16
_STACK_SIZE = 128
_POINTS_PER_BLOCK = 8192
# Score = (d^2 - _SHIFT eps^2) / spacing^_GRADING, with eps the distance to the nearest sample.
# Grading 0 gives plain nearest neighbours, and 2 as many at each scale. The shift keeps a query in
# a wide gap from seeing the whole shore as equally near.
_GRADING = 0.5
_SHIFT = 0.8
_CROWDED = 0.25  # Spacings below this quantile all count as that, so twins are not passed over.
_LEAST_SPACING = 1e-50


class Tiled(NamedTuple):
    """Queries in groups of `WIDTH`, one for each SIMD lane. The last query fills the last tile."""

    coordinates: Array
    """(tile, axis, lane)"""
    below: Array
    """For each query, only samples of a lower rank are found."""
    skip: Array
    """For each query, the rank of a sample or the number of a family to do without, or -1."""
    holes: Array
    """For each query, a squared distance within which samples are passed over."""

    @classmethod
    def of(
        cls,
        points: Array,
        below: Array | None = None,
        skip: Array | None = None,
        holes: Array | None = None,
    ) -> Self:
        """From coordinates (query, axis). The search is fastest if consecutive ones are close."""
        rows = np.minimum(np.arange(WIDTH * math.ceil(len(points) / WIDTH)), len(points) - 1)
        lanes = points.take(rows, axis=0).reshape(-1, WIDTH, points.shape[1])
        return cls(
            np.ascontiguousarray(lanes.swapaxes(1, 2)),
            np.full(len(rows), np.inf) if below is None else below[rows].astype(float),
            np.full(len(rows), -1.0) if skip is None else skip[rows].astype(float),
            np.zeros(len(rows)) if holes is None else holes[rows] ** 2,
        )


class Found(NamedTuple):
    """Arrays (tile, neighbour, lane), from the lowest score on. Tile t fills `sizes[t]` rows."""

    scores: Array
    """Infinite where there are too few samples."""
    samples: Array
    """Sample 0 stands in where there are too few."""
    sizes: Array


class _PerNode(NamedTuple):
    """A number for each of the tree's points, and the least of them under each node."""

    points: Array
    nodes: Array

    @classmethod
    def of(cls, tree: Tree, numbers: Array) -> Self:
        in_tree_order, leaves = numbers[tree.ids].astype(float), len(tree.spans) // 2
        least = np.zeros(len(tree.spans))
        least[leaves:] = np.minimum.reduceat(in_tree_order, tree.spans[leaves:, 0])
        for first in leaves >> np.arange(1, leaves.bit_length()):
            children = least[2 * first : 4 * first]
            least[first : 2 * first] = np.minimum(children[::2], children[1::2])
        return cls(in_tree_order, least)


class GradedIndex:
    """Samples in a flat space, each with its rank in a random order.

    Attributes:
        spacings: Each sample's distance to the nearest one of a lower rank.
    """

    def __init__(
        self, coordinates: Array, ranks: Array, families: Array, finest: float, workers: int
    ) -> None:
        """Spacings below `finest` all count as that.

        `families` gives each sample a number, which is either its rank or above all ranks.
        """
        self._tree = build_tree(np.array(coordinates, order="C"), _LEAF_SIZE)
        self._tag_mask = (1 << len(ranks).bit_length()) - 1
        self._ranks = _PerNode.of(self._tree, ranks)
        self._families = families[self._tree.ids].astype(float)
        self._plain = _PerNode.of(self._tree, np.ones(len(ranks)))
        self.spacings = self._measured_spacings(workers)
        floor = max(finest, float(np.quantile(self.spacings, _CROWDED)), _LEAST_SPACING)
        self._discounts = _PerNode.of(self._tree, np.maximum(self.spacings, floor) ** -_GRADING)

    def nearest(self, queries: Tiled) -> Found:
        """Each query's nearest sample, with the squared distance as its score."""
        return self._lowest(
            queries,
            np.ones(len(queries.coordinates), int),
            self._plain,
            np.zeros(len(queries.skip)),
        )

    def neighbours(self, queries: Tiled, sizes: Array, nearest: Found) -> Found:
        """The samples of the lowest scores, so many a tile. A score is continuous in the query."""
        shift = _SHIFT * np.nan_to_num(nearest.scores.ravel(), posinf=0)
        return self._lowest(queries, sizes, self._discounts, shift)

    def _lowest(self, queries: Tiled, sizes: Array, discounts: _PerNode, shift: Array) -> Found:
        scores = aligned_empty((len(sizes), sizes.max(), WIDTH))
        scores[:, sizes.min() :] = np.inf
        samples = tuple(self._tree), tuple(self._ranks), self._families, tuple(discounts)
        rules = shift, queries.below, queries.skip, queries.holes
        stack = np.empty(_STACK_SIZE, int)
        waiting = waiting_lists(sizes.max())
        lowest_scores(
            *samples, queries.coordinates, rules, sizes, self._tag_mask, stack, waiting, scores
        )
        return Found(scores, scores.view(np.int64) & self._tag_mask, sizes)

    def _measured_spacings(self, workers: int) -> Array:
        tree, spacings = self._tree, np.empty(len(self._tree.ids))

        def measure(part: slice) -> None:
            queries = Tiled.of(tree.points[part], below=self._ranks.points[part])
            squared = self.nearest(queries).scores.ravel()
            spacings[tree.ids[part]] = np.sqrt(squared[: part.stop - part.start])

        in_blocks(measure, len(spacings), _POINTS_PER_BLOCK, workers)
        # The first sample has none before it, and shares the largest spacing.
        return np.minimum(spacings, spacings[np.isfinite(spacings)].max(initial=0) or 1)
