"""The part of a survey to learn from, which bounds the cost and suits the gaps to be filled."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csgraph

from ..._core.arrays import Array
from ._survey import Survey

# Where nearly every node has a sample, the likelihood hangs on waves a few nodes long. Those show
# the mesh's own irregularity, and say nothing of a wide hole. So if the gaps are this many spacings
# deep, the samples are thinned to one for so many nodes.
_WIDE_GAPS, _NODES_OF_A_SITE = 2.0, 8
# Four numbers are well known from the larger count. The smaller one has to do if the sites would
# take up more than `_MANY_NODES`.
_ENOUGH_SITES, _FEWEST_SITES = 800, 150
_FEW_NODES, _MANY_NODES = 2000, 12_000
_CENTRES = 3  # Several regions are less likely than one to be unlike the rest.
_MARGIN = 4  # spacings: nodes farther than this from every site have next to no effect on them
# Nodes that are far denser than the sites add only time and memory, and are merged down to this
# many: in all, or for each site.
_MERGED_NODES, _MERGED_FOR_A_SITE = 6000, 50


def thinned(survey: Survey) -> Survey:
    """Fewer of the sites, if they are dense and have wide gaps; or else the very same survey."""
    network, depths = survey.network, survey.cells.depths
    in_gaps = depths[(depths > 0) & np.isfinite(depths)]
    if not len(in_gaps) or np.mean(in_gaps**2) < (_WIDE_GAPS * survey.spacing) ** 2:
        return survey
    sites_in_a_cell = len(survey) / len(np.unique(survey.nodes))
    share = survey.spacing**network.dim / np.median(network.masses[survey.nodes])
    share /= _NODES_OF_A_SITE * sites_in_a_cell
    share = max(share, _FEWEST_SITES / len(survey))
    return survey if share >= 1 else survey.of_sites(np.flatnonzero(survey.lots < share))


def near_gaps(survey: Survey, whole: Survey) -> Survey:
    """A survey's sites around some of the gaps of the `whole` that it was thinned from."""
    network, depths = survey.network, survey.cells.depths
    kept = np.isfinite(depths)
    if kept.sum() > _MANY_NODES:
        kept = depths <= max(_MARGIN * survey.spacing, _smallest(depths, _MANY_NODES))
    if len(survey) > _FEWEST_SITES and kept.sum() > _FEW_NODES:
        distances = csgraph.dijkstra(network.steps, indices=_centres(whole), min_only=True)
        of_sites, of_nodes = distances[survey.nodes], distances[kept]
        radius = min(_smallest(of_sites, _ENOUGH_SITES), _smallest(of_nodes, _MANY_NODES))
        radius = max(radius, _smallest(of_sites, _FEWEST_SITES), _smallest(of_nodes, _FEW_NODES))
        kept &= distances <= radius + survey.spacing
    part = survey.on_nodes(kept)
    is_enough = len(part) >= min(len(survey), _FEWEST_SITES) / 2
    return (part if is_enough else survey).on_sampled_pieces()


def coarsened(survey: Survey) -> Survey:
    """The survey on fewer nodes, if that saves most of them. Each site becomes a node."""
    network, count = survey.network, max(_MERGED_NODES, _MERGED_FOR_A_SITE * len(survey))
    if len(network) < 3 * count:
        return survey
    # The nodes are in spatial order, so equal steps of mass spread the seeds evenly.
    totals = np.cumsum(network.masses)
    even = np.searchsorted(totals, (np.arange(count) + 0.5) / count * totals[-1])
    step = (totals[-1] / count) ** (1 / network.dim)
    seeds = np.union1d(even[survey.cells.depths[even] > step / 2], survey.nodes)
    positions = network.positions.copy()
    positions[survey.nodes] = survey.basis @ network.positions
    merged, members = network.merged(seeds, positions[seeds])
    return replace(survey, network=merged, basis=members[survey.nodes]).on_sampled_pieces()


def _centres(survey: Survey) -> Array:
    """Random nodes, which are the more likely the deeper they lie in a gap."""
    sites, depths = survey.cells
    depths = np.where(sites >= 0, depths / survey.spacing, 0)
    chances = depths**2 if depths.any() else (sites >= 0).astype(float)
    marks = (np.arange(_CENTRES) + 0.5) / _CENTRES * chances.sum()
    return np.searchsorted(np.cumsum(chances), marks)


def _smallest(distances: Array, count: int) -> float:
    """The distance within which so many lie; infinite if there are no more than that."""
    return float(np.partition(distances, count)[count]) if len(distances) > count else np.inf
