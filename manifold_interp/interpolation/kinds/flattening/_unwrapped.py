"""Angles on any domain, with whole turns added so that they never jump.

That is impossible around a vortex, or where the angle winds along a loop of the domain. Both show
as a link between samples over which the unwrapped angle changes faster than it does anywhere else.
"""

from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ...._core.arrays import Array
from ....estimators import Queries, Table
from ._base import Form

_NEIGHBOURS = 8  # On a grid, they surround a site.
_THINNING = 4  # Fewer and fewer of the sites are linked too, which bridges holes and clusters.
_LONGEST_STEP = 0.4  # turns. A longer one between neighbours might as well go the other way round.
# No link may be steeper than so many times this quantile of the slopes between neighbours.
_STEEP, _MARGIN = 0.95, 1.5


class Links(NamedTuple):
    """Pairs of sites, and how far apart they are."""

    starts: Array
    ends: Array
    lengths: Array


class Network:
    """Links among a table's sites. All its fields share them, and they are found on first use."""

    def __init__(self, table: Table, by_lot: Array) -> None:
        self._table, self._by_lot = table, by_lot

    @cached_property
    def nearest(self) -> Array:
        """Each site's nearest other one; or itself, if it is alone."""
        nearest = np.arange(len(self._by_lot))
        nearest[self.near.starts[::-1]] = self.near.ends[::-1]
        return nearest

    @cached_property
    def near(self) -> Links:
        """From each site to its neighbours, nearest first."""
        return self._links_among(np.arange(len(self._by_lot)))

    @cached_property
    def near_and_far(self) -> Links:
        every, sites = [self.near], self._by_lot
        while len(sites) > _NEIGHBOURS + 1:
            sites = sites[: max(len(sites) // _THINNING, _NEIGHBOURS + 1)]
            every.append(self._links_among(sites))
        return Links(*map(np.concatenate, zip(*every)))

    @cached_property
    def parents(self) -> Array | None:
        """Each site's parent in a tree of the shortest links. None if they leave some apart."""
        from scipy.sparse import csgraph, csr_array

        count, (starts, ends, lengths) = len(self._by_lot), self.near_and_far
        _, once = np.unique(starts * count + ends, return_index=True)
        graph = csr_array((lengths[once], (starts[once], ends[once])), (count, count))
        tree, root = csgraph.minimum_spanning_tree(graph), self._by_lot[0]
        reached, parents = csgraph.breadth_first_order(tree, root, directed=False)
        parents[root] = root
        return parents if len(reached) == count else None

    def _links_among(self, sites: Array) -> Links:
        table, is_all = self._table, len(sites) == len(self._by_lot)
        search = table.search if is_all else table.space.search(table.points[sites])
        members, distances = search.closest(np.arange(len(sites)), _NEIGHBOURS + 1, workers=1)
        rows, ranks = np.nonzero((members >= 0) & (distances > 0))
        return Links(sites[rows], sites[members[rows, ranks]], distances[rows, ranks])


class Unwrapped(Form):
    """One column."""

    def __init__(self, angles: Array, period: float) -> None:
        self.columns, self._period = angles[:, None], period

    @classmethod
    def of(cls, network: Network, angles: Array, period: float) -> Self | None:
        """None if the angles cannot be unwrapped, or not with confidence."""
        turns = angles % period / period
        if np.abs(_short_way(turns - turns[network.nearest])).max() > _LONGEST_STEP:
            return None  # This spares rough fields the cost of the tree.
        parents = network.parents
        if parents is None or np.abs(_short_way(turns - turns[parents])).max() > _LONGEST_STEP:
            return None
        turns = turns - _sums_to_the_root(np.rint(turns - turns[parents]), parents)
        return cls(turns * period, period) if _has_no_jump(network, turns) else None

    def columns_near(self, sites: Array, points: Array) -> Array:
        own, period = self.columns[sites], self._period
        return own + period * _short_way((points[:, None] % period - own) / period)

    def points(self, columns: Array, queries: Queries) -> Array:
        return columns[:, 0]


def _short_way(turns: Array) -> Array:
    return turns - np.rint(turns)


def _sums_to_the_root(terms: Array, parents: Array) -> Array:
    """Each site's term, plus its ancestors'. The root's is 0. Each pass doubles the generations."""
    while (parents != parents[parents]).any():
        terms, parents = terms + terms[parents], parents[parents]
    return terms


def _has_no_jump(network: Network, turns: Array) -> bool:
    near, every = network.near, network.near_and_far
    slopes = np.abs(_short_way(turns[near.ends] - turns[near.starts])) / near.lengths
    allowed = _MARGIN * np.quantile(slopes, _STEEP) * every.lengths
    changes = np.abs(turns[every.ends] - turns[every.starts])
    return bool((changes < np.maximum(allowed, 0.5)).all())
