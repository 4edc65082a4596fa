"""Ever coarser subsets of the sites. A coarse stencil spans a gap, or reaches the next track."""

from dataclasses import dataclass, field

import numpy as np

from ..._core.arrays import Array
from ...search import Closest, place_keys
from .._base import Table

SAME_DISTANCE = 1e-6
"""Relative. On a grid, distances that differ by less are equal but for round-off."""
_RIVALS = 4  # A site stays if it draws the lowest lot among so many, which leaves about a third.
_TIED_RIVALS = 6
_LEAST_THINNING = 0.9


@dataclass
class Level:
    """Some of the sites of a table, as a table of their own."""

    table: Table
    sites: Array | None = None
    """Their numbers in the whole table; None for the whole."""
    _keys: Array | None = None
    _coarser: "list[Level | None]" = field(default_factory=list)

    def own_numbers(self, sites: Array) -> Array:
        """For sites of the whole table, their numbers here, or -1."""
        if self.sites is None:
            return sites
        places = np.minimum(np.searchsorted(self.sites, sites), len(self.sites) - 1)
        return np.where(self.sites[places] == sites, places, -1)

    def closest(self, sites: Array, k: int, workers: int) -> Closest:
        """As the search gives them, but with ties in an order that does not depend on the rows'."""
        members, distances = found = self.table.search.closest(sites, k, workers)
        is_farther = distances[:, 1:] > distances[:, :-1] * (1 + SAME_DISTANCE)
        tied = np.flatnonzero(~(is_farther | np.isinf(distances[:, 1:])).all(axis=1))
        if len(tied):
            shells = np.cumsum(is_farther[tied], axis=1, dtype=np.uint64)
            # The shell takes the highest 8 bits, and the site's key the others.
            keys = shells << np.uint64(56) | self.keys()[members[tied, 1:]] >> np.uint64(8)
            order = 1 + np.argsort(keys, axis=1)
            members[tied, 1:] = members[tied[:, None], order]
            distances[tied, 1:] = distances[tied[:, None], order]
        return found

    def keys(self) -> Array:
        """Each site's lot, which depends on its place alone."""
        if self._keys is None:
            self._keys = place_keys(self.table.points)
        return self._keys

    def coarser(self, workers: int) -> "Level | None":
        """The next level, unless the sites cannot be thinned any further."""
        if not self._coarser:
            self._coarser.append(self._thinned(workers))
        return self._coarser[0]

    def _thinned(self, workers: int) -> "Level | None":
        table, count = self.table, len(self.table.points)
        members, distances = table.search.closest(np.arange(count), _RIVALS + _TIED_RIVALS, workers)
        reach = distances[:, _RIVALS - 1] * (1 + SAME_DISTANCE)
        reach[reach >= distances[:, -1]] = 0  # Which of the tied sites were found is arbitrary.
        # Rivals must be near from both sides, so that a lone site across a gap is never lost.
        is_rival = distances <= np.minimum(reach[:, None], reach[members])
        is_beaten = (is_rival & (self.keys()[members] < self.keys()[:, None])).any(axis=1)
        kept = np.flatnonzero(~is_beaten)
        if len(kept) > _LEAST_THINNING * count:
            return None
        points = table.points[kept]
        coarse = Table.of(table.space, points, table.space.search(points), table.values[kept])
        return Level(coarse, kept if self.sites is None else self.sites[kept], self.keys()[kept])
