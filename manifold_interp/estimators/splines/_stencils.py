"""Which sites each spline is fitted to.

A stencil is a site and its nearest neighbours. Its size follows from the order. Where the nearest
neighbours do not span a gap, or all lie on one track, stencils come from a coarser *level*: a
thinned subset of the sites.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array
from ..._core.simd import WIDTH
from ...search import Closest, place_keys
from .._base import Table
from ._polyharmonic import DEGREES

# n points in a unit ball of dimension d lie about this many times n^(-1/d) apart.
_SPACING_FACTOR = 1.5

HIGHEST_ORDER = 4
_LARGEST_STENCIL = 160  # The time to fit a spline grows with the cube of this.
_NODES_ON_A_LINE = 16  # Eight on each side are plenty for every order.
_NODES_BY_ORDER = 24, 24, 24, 32, 40  # In two dimensions, about three rings of neighbours or more.
# A polynomial is fitted stably by about twice as many nodes as it has terms, and a few to spare
# for those that are thinned out.
_NODES_PER_TERM = 2.4
_SPARE_NODES = 8

SAME_DISTANCE = 1e-6
"""Relative. On a grid, distances that differ by less are equal but for round-off."""
_THINNING_NEIGHBOURS = 4  # A site stays if its key is the lowest of so many: a third do.
_TIED_NEIGHBOURS = 6
_LEAST_THINNING = 0.9


class Stencils(NamedTuple):
    """Arrays with an entry for each spline.

    Only a spline's centre has to be met exactly, so its other nodes can be chosen freely.
    """

    members: Array
    """(spline, node): the sites, the centre first; -1 where there is no node."""
    radii: Array
    """The distance from the centre at which the spline stops being used."""
    orders: Array
    """The order asked for, or a lower one where the nodes do not support it."""

    @classmethod
    def around(cls, closest: Closest, size: int, order: int, limit: Array | float) -> "Stencils":
        """Stencils of the `size` closest sites, as far as the distance `limit`.

        Sites that tie with the first one left out are left out too, so that none is preferred.
        """
        members, distances = closest.members[:, :size], closest.distances[:, :size]
        rim = closest.distances[:, size, None] * (1 - SAME_DISTANCE)
        kept = np.where((distances <= limit) & (distances < rim), members, -1)
        kept[:, 0] = members[:, 0]
        farthest = np.where(np.isfinite(distances), distances, 0).max(axis=1, keepdims=True)
        return cls(kept, np.minimum(farthest, limit)[:, 0], np.full(len(members), order))

    @property
    def centres(self) -> Array:
        """The site that each spline belongs to."""
        return self.members[:, 0]

    @property
    def size(self) -> int:
        """How many nodes a stencil has room for."""
        return self.members.shape[1]

    def spacing(self, dim: int) -> float:
        """The usual distance between nodes, in radii."""
        return _SPACING_FACTOR * self.size ** (-1 / dim)

    def nodes(self, points: Array, splines: Array | slice) -> Array:
        """The points (spline, node, *point_shape); the centre stands in where there is no node."""
        members = self.members[splines]
        return points[np.where(members >= 0, members, members[:, :1])]


class OrderLimit(NamedTuple):
    order: int
    reason: str
    """Why the next order does not work."""


def stencil_size(dim: int, order: int) -> int:
    """How many nodes a spline of this order starts from: a whole number of SIMD vectors."""
    usual = _NODES_ON_A_LINE if dim == 1 else _NODES_BY_ORDER[order]
    terms = math.comb(dim + DEGREES[order], dim)
    return WIDTH * math.ceil(max(usual, _NODES_PER_TERM * terms + _SPARE_NODES) / WIDTH)


def highest_order(table: Table) -> OrderLimit:
    """The highest order that works on the table's manifold."""
    order, reason = _allowed_by_coordinates(table)
    while stencil_size(table.space.dim, order) > _LARGEST_STENCIL:
        order -= 1
        reason = f"it would need more than {_LARGEST_STENCIL} samples a stencil"
    return OrderLimit(order, reason)


def check_order(table: Table, order: int) -> None:
    """Refuse an order that does not work on the table's manifold."""
    highest, reason = highest_order(table)
    if order > highest:
        raise ValueError(
            f"order={order} does not work on {table.space!r}: {reason}; use up to {highest}"
        )


def _allowed_by_coordinates(table: Table) -> OrderLimit:
    space = table.space
    point = table.points[:1]
    if space.has_local_coordinates:
        if space.local_coordinates(point, point).shape[1] == space.dim:
            return OrderLimit(HIGHEST_ORDER, "")
        return OrderLimit(2, "it needs just `dim` coordinates, which creases like a mesh's prevent")
    if space.has_log:
        return OrderLimit(2, "it needs the method local_coordinates(base, point)")
    return OrderLimit(1, "it needs a real log(base, point) that was written for this distance")


@dataclass
class Level:
    """Some of the sites of a table, as a table of their own."""

    table: Table
    sites: Array | None = None
    """Their numbers in the whole table; None for the whole."""
    _keys: Array | None = None
    _coarser: "list[Level | None]" = field(default_factory=list)

    def local_numbers(self, sites: Array) -> Array:
        """For sites of the whole table, their numbers here, or -1."""
        if self.sites is None:
            return sites
        places = np.minimum(np.searchsorted(self.sites, sites), len(self.sites) - 1)
        return np.where(self.sites[places] == sites, places, -1)

    def closest(self, sites: Array, k: int, workers: int) -> Closest:
        """The k nearest sites. Ties are ordered by key, so the rows' order does not matter."""
        found = self.table.search.closest(sites, k, workers)
        members, distances = found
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
        """Each site's pseudo-random key, which depends on its place alone."""
        if self._keys is None:
            self._keys = place_keys(self.table.points)
        return self._keys

    def coarser(self, workers: int) -> "Level | None":
        """The next level, unless the sites cannot be thinned any further."""
        if not self._coarser:
            self._coarser.append(self._thinned(workers))
        return self._coarser[0]

    def _thinned(self, workers: int) -> "Level | None":
        table = self.table
        count = len(table.points)
        members, distances = table.search.closest(
            np.arange(count), _THINNING_NEIGHBOURS + _TIED_NEIGHBOURS, workers
        )
        reach = distances[:, _THINNING_NEIGHBOURS - 1] * (1 + SAME_DISTANCE)
        reach[reach >= distances[:, -1]] = 0  # Which of the tied sites were found is arbitrary.
        # Neighbours must be mutual, so that a lone site across a gap is never lost.
        is_neighbour = distances <= np.minimum(reach[:, None], reach[members])
        has_lower_key = (is_neighbour & (self.keys()[members] < self.keys()[:, None])).any(axis=1)
        kept = np.flatnonzero(~has_lower_key)
        if len(kept) > _LEAST_THINNING * count:
            return None
        points = table.points[kept]
        coarse = Table.of(table.space, points, table.space.search(points), table.values[kept])
        return Level(coarse, kept if self.sites is None else self.sites[kept], self.keys()[kept])
