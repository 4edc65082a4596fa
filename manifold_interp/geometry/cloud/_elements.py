"""A cloud as a network of coupled nodes, few enough for a sparse factorisation."""

import numpy as np
from scipy.sparse import csgraph, csr_array, diags_array

from ..._core.arrays import Array, group_of, length
from ..._core.jit import kernel
from ..._core.threads import run_streams
from .._elements import Elements
from .._heap import Heap
from ._basis import Basis
from ._cloud import Cloud, Graph
from ._front import Front, Goal, clear, march, new_workspace, seed
from ._gather import Gatherer, Hits, Targets
from ._links import as_matrix
from ._locate import Places, locate
from ._stiffness import couplings
from ._sweep import Sweep

# The fill of a Cholesky factor grows quickly with the dimension. These take about the same time.
_MOST_NODES = {1: 100_000, 2: 100_000, 3: 8_000}
_MOST_NODES_ABOVE = 3_000
_CANDIDATES = 20  # On a surface, they nearly always hold all the neighbours of a Voronoi cell.
_NEIGHBOURS_PER_DIM = 5  # for kernel weights, in more dimensions
_AIM = 0.9  # of the most nodes, so that a second try at thinning usually succeeds
_LEAST_MASS = 0.02  # of what the nearest neighbour's distance suggests
_NODES_PER_BLOCK = 1024


def cloud_elements(cloud: Cloud, most_nodes: int | None = None) -> Elements:
    """The elements on all the cloud's nodes, or on as many evenly spread ones as are affordable."""
    graph = cloud.graph
    chosen = _spread_out(cloud, most_nodes or _MOST_NODES.get(cloud.dim, _MOST_NODES_ABOVE))
    places = locate(cloud, graph.positions[chosen])
    places.nodes[:, 0] = chosen
    region = Sweep(graph, places).nearest_sources()
    gaps = _gaps(graph, region, places.points)
    if cloud.dim == 1:  # The links are the elements, at forks and across wide gaps as well.
        weights, masses = gaps.power(-1), _none_zero(gaps.sum(axis=1) / 2)
    else:
        weights, masses = _coupled(cloud, places)
        weights = weights + _missing_links(gaps, weights, masses)
    stiffness = csr_array(diags_array(weights.sum(axis=1)) - weights)
    basis = Basis(cloud, chosen, region, weights)
    return Elements(places.points, stiffness, masses, basis)


def _spread_out(cloud: Cloud, most: int) -> Array:
    """At most so many nodes, no two of which are close along the cloud. Each piece keeps one."""
    graph, count = cloud.graph, len(cloud.graph.positions)
    most = max(most, 2 * (cloud.pieces.max() + 1))
    if count <= most:
        return np.arange(count)
    everywhere = np.arange(count, dtype=np.int32)[:, None]
    nodes = Places(graph.positions, everywhere, np.ones((count, 1)))
    workspace = new_workspace(graph)
    # Balls of this radius would just fill the shape, were they cubes. The first try is a low one.
    typical = np.median(cloud.volumes) * count / most
    radius = max(typical ** (1 / cloud.dim), np.median(graph.extents) / 10) / 1.5
    while True:
        is_covered, is_chosen = np.zeros((2, count), bool)
        # A front goes on for an extent beyond its reach, which is of no use here.
        goal = Goal(radius - graph.extents, np.empty(0, int), np.empty(0), 0, 1.0, 0.0)
        _cover(tuple(graph), *workspace, tuple(nodes), tuple(goal), radius, is_covered, is_chosen)
        kept = np.count_nonzero(is_chosen)
        if kept <= most:
            return np.flatnonzero(is_chosen)
        radius *= (kept / (_AIM * most)) ** (1 / cloud.dim)


@kernel
def _cover(
    graph_fields: tuple,
    front_fields: tuple,
    heap_fields: tuple,
    node_fields: tuple,
    goal_fields: tuple,
    radius: float,
    is_covered: Array,
    is_chosen: Array,
) -> None:
    """Choose each node that is not within the radius of one chosen before."""
    graph, front, heap = Graph(*graph_fields), Front(*front_fields), Heap(*heap_fields)
    nodes, goal = Places(*node_fields), Goal(*goal_fields)
    for node in range(len(is_covered)):
        if is_covered[node]:
            continue
        is_chosen[node] = True
        count = seed(graph, front, heap, nodes, node, 0.0, 0)
        count = march(graph, front, heap, nodes, goal, count)
        for near in front.touched[:count]:
            is_covered[near] |= front.distance[near] < radius
        clear(front, count)


def _coupled(cloud: Cloud, places: Places) -> tuple[csr_array, Array]:
    """The symmetric weights between the places, and their masses."""
    count, dim = len(places.points), cloud.dim
    size = _CANDIDATES if dim == 2 else _NEIGHBOURS_PER_DIM * dim
    others, steps = np.zeros((count, size), int), np.zeros((count, size, dim))
    weights = np.zeros((count, size))

    def keep(hits: Hits) -> None:
        order = np.lexsort((hits.distance, hits.source))
        order = order[hits.source[order] != hits.target[order]]
        source = hits.source[order]
        rank = np.arange(len(order)) - np.searchsorted(source, source)
        order, source, rank = order[rank < size], source[rank < size], rank[rank < size]
        others[source, rank], steps[source, rank] = hits.target[order], hits.logs[order]
        rows = np.unique(source)
        for first in range(0, len(rows), _NODES_PER_BLOCK):
            some = rows[first : first + _NODES_PER_BLOCK]
            weights[some] = couplings(steps[some])

    targets = Targets.at(cloud.graph, places)
    gatherer = Gatherer.from_queries(cloud.graph, places, targets, size + 1, with_logs=True)
    run_streams(gatherer.streams(np.arange(count), -1), keep, workers=-1)

    distances = length(steps)
    masses = (weights * distances**2).sum(axis=1) / (2 * dim)
    masses = _none_zero(np.maximum(masses, _LEAST_MASS * distances[:, 0] ** dim))
    start = size * np.arange(count + 1)
    one_way = csr_array((weights.ravel(), others.ravel(), start), shape=(count, count))
    both_ways = (one_way + one_way.T) / 2
    both_ways.eliminate_zeros()
    return both_ways, masses


def _none_zero(masses: Array) -> Array:
    """A node that is alone on its piece is given the usual mass."""
    usual = np.median(masses[masses > 0]) if masses.any() else 1.0
    return np.where(masses > 0, masses, usual)


def _gaps(graph: Graph, region: Array, positions: Array) -> csr_array:
    """The distance between each two chosen nodes whose regions are linked."""
    ends = np.stack([region[group_of(graph.start)], region[graph.others]])
    linked = as_matrix(ends[:, ends[0] < ends[1]], len(positions))
    lengths = length(positions[group_of(linked.indptr)] - positions[linked.indices])
    return csr_array((lengths, linked.indices, linked.indptr), shape=linked.shape)


def _missing_links(gaps: csr_array, weights: csr_array, masses: Array) -> csr_array:
    """Weights for the cloud's links between parts that the cells left apart, as along a wire."""
    part = csgraph.connected_components(weights, directed=False)[1]
    a, b = group_of(gaps.indptr), gaps.indices
    is_missing = part[a] != part[b]
    a, b = a[is_missing], b[is_missing]
    strengths = (masses[a] + masses[b]) / 2 / gaps.data[is_missing] ** 2
    return csr_array((strengths, (a, b)), shape=weights.shape)
