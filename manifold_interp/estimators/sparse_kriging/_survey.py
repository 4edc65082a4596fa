"""Samples on a network, and how they are spread over it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csgraph, csr_array

from ..._core.arrays import Array, group_of, length
from ._network import Network

_MEAN_OVER_MEDIAN = 1.1  # of the cells of random samples. A mean itself would count the gaps.


class Cells(NamedTuple):
    """For each node, the site that is nearest along the network."""

    sites: Array
    """-1 on a piece that has none."""
    depths: Array
    """How far away it is."""


@dataclass(frozen=True)
class Survey:
    network: Network
    basis: csr_array
    """(site, node): the weights that give the field at each site."""
    values: Array
    """(site, column), standardised."""
    repeats: Array
    """How many measurements each value is the mean of."""
    lots: Array
    """A random number from 0 to 1 for each site, which depends on its place alone."""

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def nodes(self) -> Array:
        """The node that is nearest to each site."""
        return heaviest_nodes(self.basis)

    @cached_property
    def pieces(self) -> Array:
        """The piece of the network that each site is on."""
        return self.network.pieces[self.nodes]

    @cached_property
    def cells(self) -> Cells:
        """Which site each node belongs to."""
        site_at = np.full(len(self.network), -1)
        site_at[self.nodes] = np.arange(len(self))
        depths, _, sources = csgraph.dijkstra(
            self.network.steps,
            indices=np.unique(self.nodes),
            min_only=True,
            return_predecessors=True,
        )
        return Cells(np.where(sources >= 0, site_at[np.maximum(sources, 0)], -1), depths)

    @cached_property
    def deepest_gap(self) -> float:
        """The farthest that a node is from the sites on its piece."""
        return float(self.cells.depths[self.cells.sites >= 0].max())

    @cached_property
    def spacing(self) -> float:
        """The usual distance between sites; or between nodes, if that is more."""
        sites, network = self.cells.sites, self.network
        sizes = np.bincount(sites[sites >= 0], network.masses[sites >= 0])
        of_cells = (_MEAN_OVER_MEDIAN * np.median(sizes[sizes > 0])) ** (1 / network.dim)
        # Most cells of a tight cluster reach out across the rest of the shape.
        extent = length(np.ptp(network.positions[self.nodes], axis=0))
        return float(min(of_cells, extent or np.inf))

    def of_sites(self, sites: Array) -> Self:
        """Only some of the sites."""
        columns = self.basis, self.values, self.repeats, self.lots
        return type(self)(self.network, *(column[sites] for column in columns))

    def on_nodes(self, kept: Array) -> Self:
        """The part within a mask of nodes, without the sites at the edge of the cut."""
        if kept.all():
            return self
        is_near_cut = self.network.links @ ~kept > 0
        inside = self.of_sites(np.flatnonzero(abs(self.basis) @ is_near_cut == 0))
        nodes = np.flatnonzero(kept)
        network, basis = self.network.part(nodes), csr_array(inside.basis[:, nodes])
        return type(self)(network, basis, inside.values, inside.repeats, inside.lots)

    def on_sampled_pieces(self) -> Self:
        """Without the pieces that have no site."""
        return self.on_nodes(np.isin(self.network.pieces, self.pieces))


def heaviest_nodes(basis: csr_array) -> Array:
    """The node of the largest weight in each row."""
    rows = group_of(basis.indptr)
    is_largest = basis.data == np.maximum.reduceat(basis.data, basis.indptr[:-1])[rows]
    nodes = np.empty(basis.shape[0], int)
    nodes[rows[is_largest]] = basis.indices[is_largest]
    return nodes
