"""Which sites a prediction uses: few among the samples, and many in a gap."""

from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array
from ..._core.simd import WIDTH
from ...search import GradedIndex, GradedNeighbours, TiledQueries
from .._correction import blend
from ._model import mapped
from ._sites import Sites

# Among the samples, a query gets from 64 neighbours in a small table down to 28 in a large one,
# where the samples are denser and the queries more. Time grows with the square of this number.
_USUAL_NEIGHBOURS = 28, 64
_LARGE_TABLE = 50_000
_TABLE_POWER = 0.2
_MOST_NEIGHBOURS = 96  # In a wide gap, where the error still falls with every one more.
# A gap starts at this many times this quantile of the spacings. Among evenly random samples, under
# 1% of the queries are so far out; and the quantile ignores twins, even if every sample has one.
_GAP_START = 1.5
_SPACING_QUANTILE = 0.6
_FARTHEST = 1e30  # times the samples' extent: a query beyond is no different, and might overflow

# Sites are left out with a hole around them, to learn and to test how a gap is bridged.
_WITHOUT_HOLE = 0.3  # This share is left out alone.
_WIDEST_HOLE = 0.05  # of all sites. The radii are even in the logarithm.
_HOLE_PROBES = 256
_NARROWEST_HOLE = 0.1  # This quantile of the spacings, for a site that has a twin.

_DEPTHS = np.log([1.0, 2.0, 6.0, 18.0])
DEPTH_CLASSES = len(_DEPTHS)


def depth_blend(depths: Array) -> Array:
    """The weights (query, class) that interpolate among a few depths, from none to very deep."""
    return blend(np.log(np.maximum(depths, 1)), _DEPTHS)


class Metric(NamedTuple):
    """How nearness is judged."""

    matrix: Array
    """From the embedding to the coordinates that are searched."""
    finest: float
    """Within this distance the field changes less than the noise, so that every site is of use."""


class Neighbourhoods(NamedTuple):
    """Arrays with an entry for each lane of each tile."""

    found: GradedNeighbours
    rims: Array
    """The score at which a neighbour no longer counts."""
    depths: Array
    """How far into a gap the query lies: 1 at its edge, in proportion to the distance."""
    nearest: Array


class Neighbours:
    """An index of the sites."""

    def __init__(self, sites: Sites, metric: Metric, workers: int) -> None:
        self._sites, self._matrix = sites, metric.matrix
        self._coordinates = self.searched(sites.coordinates)
        self._index = GradedIndex(
            self._coordinates, sites.ranks, sites.families, metric.finest, workers
        )
        self.spacing = float(np.quantile(self._index.spacings, _SPACING_QUANTILE))

    def searched(self, coordinates: Array) -> Array:
        """From the embedding to the coordinates that are searched."""
        return mapped(np.clip(coordinates, -_FARTHEST, _FARTHEST), self._matrix)

    def around(
        self,
        coordinates: Array,
        skip: Array | None = None,
        holes: Array | None = None,
        count: int | None = None,
    ) -> Neighbourhoods:
        """For embedded queries, each without a site and a hole. A `count` holds for all alike.

        A hole also takes in the site's whole station, if it has one.
        """
        ranks = None if skip is None else np.where(skip >= 0, self._sites.ranks[skip], -1)
        if ranks is not None and holes is not None:
            ranks = np.where(holes > 0, self._sites.families[skip], ranks)
        tiled = TiledQueries.of(self.searched(coordinates), skip=ranks, holes=holes)
        nearest = self._index.nearest(tiled)
        squared = nearest.scores.ravel()
        depths = np.sqrt(np.where(squared < np.inf, squared, 0)) / (_GAP_START * self.spacing)
        counts = self._counts(depths) if count is None else np.full(len(depths), float(count))
        sizes = np.ceil(counts).astype(int).reshape(-1, WIDTH).max(axis=1) + 1
        found = self._index.neighbours(tiled, sizes, nearest)
        nearest_site = np.where(squared < np.inf, nearest.samples.ravel(), -1)
        return Neighbourhoods(found, _rims(found, counts), depths, nearest_site)

    def hole_radii(self, sites: Array) -> Array:
        """For sites to leave out: 0 for some, and holes of every size for the others."""
        places = self._coordinates[sites]
        alone = self.around(self._sites.coordinates[sites], skip=sites, count=1)
        nearest = alone.depths[: len(sites)] * _GAP_START * self.spacing
        narrowest = np.maximum(nearest, np.quantile(self._index.spacings, _NARROWEST_HOLE))
        probes = self._coordinates[self._sites.mean_sites[:_HOLE_PROBES]]
        squared = sum((x[:, None] - y) ** 2 for x, y in zip(places.T, probes.T))
        rank = int(_WIDEST_HOLE * len(probes))
        widest = np.maximum(np.sqrt(np.partition(squared, rank, axis=1)[:, rank]), narrowest)
        size = (np.random.default_rng(0).random(len(sites)) - _WITHOUT_HOLE) / (1 - _WITHOUT_HOLE)
        # The factor keeps round-off from deciding which sites lie on the very rim.
        return np.where(size > 0, 0.999 * narrowest * (widest / narrowest) ** size, 0)

    def _counts(self, depths: Array) -> Array:
        """How many neighbours each query gets. It is continuous, so not a whole number."""
        sites = len(self._sites)
        fewest, most = _USUAL_NEIGHBOURS
        if sites <= most:
            return np.full(len(depths), float(sites))
        usual = min(max(round(fewest * (_LARGE_TABLE / sites) ** _TABLE_POWER), fewest), most)
        # Two are spare: one may be skipped, and one marks the rim.
        return np.minimum(usual * np.maximum(depths, 1), min(_MOST_NEIGHBOURS, sites - 2))


def _rims(found: GradedNeighbours, counts: Array) -> Array:
    """The score at a rank that need not be whole."""
    tile, lane = np.divmod(np.arange(len(counts)), WIDTH)
    below = found.scores[tile, np.floor(counts).astype(int), lane]
    above = found.scores[tile, np.ceil(counts).astype(int), lane]
    rise = np.subtract(above, below, out=np.zeros(len(counts)), where=above < np.inf)
    return below + counts % 1 * rise
