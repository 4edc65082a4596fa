"""Sites on a shape's nodes, and the part of them that a spectrum is learned from.

Learning from a part bounds the cost, and lets the spectrum suit the gaps that are to be filled.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csgraph, csr_array

from ...._core.arrays import Array, group_of, length
from ._laplacian import Laplacian

_MEAN_OVER_MEDIAN = 1.1  # of the cells of random samples. A mean itself would count the gaps.
# Where nearly every node has a sample, the likelihood hangs on waves a few nodes long. Those show
# the mesh's own irregularity, and say nothing of a wide hole. So if the gaps are this many spacings
# deep, the samples are thinned to one for so many nodes.
_WIDE_GAPS, _NODES_OF_A_SITE = 2.0, 8
# Four parameters are well known from the larger count. The smaller one has to do if the sites would
# take up more than `_MANY_NODES`.
_ENOUGH_SITES, _FEWEST_SITES = 800, 150
_FEW_NODES, _MANY_NODES = 2000, 12_000
_CENTRES = 3  # Several regions are less likely than one to be unlike the rest.
_MARGIN = 4  # spacings: nodes farther than this from every site have next to no effect on them
# Nodes that are far denser than the sites add only time and memory, and are merged down to this
# many: in all, or for each site.
_MERGED_NODES, _MERGED_FOR_A_SITE = 6000, 50


class Cells(NamedTuple):
    """For each node, the site that is nearest along the shape."""

    sites: Array
    """-1 on a piece that has none."""
    depths: Array
    """How far away it is."""


@dataclass(frozen=True)
class Sites:
    laplacian: Laplacian
    basis: csr_array
    """(site, node): the weights that give the field at each site."""
    values: Array
    """(site, column), standardised."""
    counts: Array
    """How many measurements each value is the mean of."""
    keys: Array
    """A random number from 0 to 1 for each site, which depends on its place alone."""

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def nodes(self) -> Array:
        """The node that is nearest to each site."""
        return heaviest_nodes(self.basis)

    @cached_property
    def pieces(self) -> Array:
        """The piece of the shape that each site is on."""
        return self.laplacian.pieces[self.nodes]

    @cached_property
    def cells(self) -> Cells:
        """Which site each node belongs to."""
        site_at = np.full(len(self.laplacian), -1)
        site_at[self.nodes] = np.arange(len(self))
        depths, _, sources = csgraph.dijkstra(
            self.laplacian.steps,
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
        sites, laplacian = self.cells.sites, self.laplacian
        sizes = np.bincount(sites[sites >= 0], laplacian.masses[sites >= 0])
        of_cells = (_MEAN_OVER_MEDIAN * np.median(sizes[sizes > 0])) ** (1 / laplacian.dim)
        # Most cells of a tight cluster reach out across the rest of the shape.
        extent = length(np.ptp(laplacian.positions[self.nodes], axis=0))
        return float(min(of_cells, extent or np.inf))

    def of_sites(self, sites: Array) -> Self:
        """Only some of the sites."""
        columns = self.basis, self.values, self.counts, self.keys
        return type(self)(self.laplacian, *(column[sites] for column in columns))

    def on_nodes(self, kept: Array) -> Self:
        """The part within a mask of nodes, without the sites at the edge of the cut."""
        if kept.all():
            return self
        is_near_cut = self.laplacian.links @ ~kept > 0
        inside = self.of_sites(np.flatnonzero(abs(self.basis) @ is_near_cut == 0))
        nodes = np.flatnonzero(kept)
        laplacian, basis = self.laplacian.part(nodes), csr_array(inside.basis[:, nodes])
        return type(self)(laplacian, basis, inside.values, inside.counts, inside.keys)

    def on_sampled_pieces(self) -> Self:
        """Without the pieces that have no site."""
        return self.on_nodes(np.isin(self.laplacian.pieces, self.pieces))


def heaviest_nodes(basis: csr_array) -> Array:
    """The node of the largest weight in each row."""
    rows = group_of(basis.indptr)
    is_largest = basis.data == np.maximum.reduceat(basis.data, basis.indptr[:-1])[rows]
    nodes = np.empty(basis.shape[0], int)
    nodes[rows[is_largest]] = basis.indices[is_largest]
    return nodes


def thinned(data: Sites) -> Sites:
    """Fewer of the sites, if they are dense and have wide gaps; or else the very same sites."""
    laplacian, depths = data.laplacian, data.cells.depths
    in_gaps = depths[(depths > 0) & np.isfinite(depths)]
    if not len(in_gaps) or np.mean(in_gaps**2) < (_WIDE_GAPS * data.spacing) ** 2:
        return data
    sites_in_a_cell = len(data) / len(np.unique(data.nodes))
    share = data.spacing**laplacian.dim / np.median(laplacian.masses[data.nodes])
    share /= _NODES_OF_A_SITE * sites_in_a_cell
    share = max(share, _FEWEST_SITES / len(data))
    return data if share >= 1 else data.of_sites(np.flatnonzero(data.keys < share))


def near_gaps(data: Sites, whole: Sites) -> Sites:
    """The sites around some of the gaps of the `whole` that it was thinned from."""
    laplacian, depths = data.laplacian, data.cells.depths
    kept = np.isfinite(depths)
    if kept.sum() > _MANY_NODES:
        kept = depths <= max(_MARGIN * data.spacing, _smallest(depths, _MANY_NODES))
    if len(data) > _FEWEST_SITES and kept.sum() > _FEW_NODES:
        distances = csgraph.dijkstra(laplacian.steps, indices=_centres(whole), min_only=True)
        of_sites, of_nodes = distances[data.nodes], distances[kept]
        radius = min(_smallest(of_sites, _ENOUGH_SITES), _smallest(of_nodes, _MANY_NODES))
        radius = max(radius, _smallest(of_sites, _FEWEST_SITES), _smallest(of_nodes, _FEW_NODES))
        kept &= distances <= radius + data.spacing
    part = data.on_nodes(kept)
    is_enough = len(part) >= min(len(data), _FEWEST_SITES) / 2
    return (part if is_enough else data).on_sampled_pieces()


def coarsened(data: Sites) -> Sites:
    """The sites on fewer nodes, if that saves most of them. Each site becomes a node."""
    laplacian, count = data.laplacian, max(_MERGED_NODES, _MERGED_FOR_A_SITE * len(data))
    if len(laplacian) < 3 * count:
        return data
    # The nodes are in spatial order, so equal steps of mass spread the seeds evenly.
    totals = np.cumsum(laplacian.masses)
    even = np.searchsorted(totals, (np.arange(count) + 0.5) / count * totals[-1])
    step = (totals[-1] / count) ** (1 / laplacian.dim)
    seeds = np.union1d(even[data.cells.depths[even] > step / 2], data.nodes)
    positions = laplacian.positions.copy()
    positions[data.nodes] = data.basis @ laplacian.positions
    merged, members = laplacian.merged(seeds, positions[seeds])
    return replace(data, laplacian=merged, basis=members[data.nodes]).on_sampled_pieces()


def _centres(data: Sites) -> Array:
    """Random nodes, which are the more likely the deeper they lie in a gap."""
    sites, depths = data.cells
    depths = np.where(sites >= 0, depths / data.spacing, 0)
    chances = depths**2 if depths.any() else (sites >= 0).astype(float)
    marks = (np.arange(_CENTRES) + 0.5) / _CENTRES * chances.sum()
    return np.searchsorted(np.cumsum(chances), marks)


def _smallest(distances: Array, count: int) -> float:
    """The distance within which so many lie; infinite if there are no more than that."""
    return float(np.partition(distances, count)[count]) if len(distances) > count else np.inf
