"""A cloud as finite elements: a graph Laplacian, on few enough nodes for a sparse factorisation.

On a curve, an edge's weight is one over its length. On a surface, it is the cotangent weight of the
Delaunay triangulation in the node's own tangent plane. In more dimensions, it falls smoothly with
the distance. For weights w that suit the Laplacian, sum(w |step|^2) over a node's neighbours is
2 dim times its volume, which gives the masses. Between nodes, a field is read by moving least
squares.
"""

import math

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, vstack

from ..._core.arrays import Array, group_of, length
from ..._core.threads import blocks, in_blocks, run_streams
from .._elements import Elements
from .._fronts import Hits, Places
from ._geodesics import DistanceField, Targets, poisson_disc_nodes
from ._graph import Cloud, Graph, adjacency, components
from ._locate import locate
from ._nodes import NUMBERS_PER_BLOCK, decompose, unit_ball_volume

# The fill of a Cholesky factor grows quickly with the dimension. These take about the same time.
_MOST_NODES = {1: 100_000, 2: 100_000, 3: 8_000}
_MOST_NODES_ABOVE = 3_000
_AIM = 0.9  # of the most nodes, so that a second try at thinning usually succeeds
_CANDIDATES = 20  # On a surface, they nearly always hold all the neighbours of a Voronoi cell.
_NEIGHBOURS_PER_DIM = 5  # for the smooth weights, in more dimensions
_LEAST_MASS = 0.02  # of what the nearest neighbour's distance suggests
_NODES_PER_BLOCK = 1024  # It keeps the temporary arrays (node, rank, rank) to a few megabytes.
_COLLINEAR = 1e-9  # The sine of an angle that is round-off.

# The weights of moving least squares fall with this power of the distance. It is high, so that the
# farther nodes, which come and go as the nearest one changes, count for little.
_POWER = 4
_LEAST_VARIANCE = 1e-6  # of the greatest. No slope is fitted in a direction with less than that.
_MOST_MOVES = 3  # towards the nearest node. The first guess is seldom more than one away.
_USUAL_RING = 8  # A point is read from about so many nodes.


def cloud_elements(cloud: Cloud, most_nodes: int | None = None) -> Elements:
    """The elements on all the cloud's nodes, or on as many evenly spread ones as are affordable."""
    graph = cloud.graph
    chosen = _thin(cloud, most_nodes or _MOST_NODES.get(cloud.dim, _MOST_NODES_ABOVE))
    places = locate(cloud, graph.positions[chosen])
    places.nodes[:, 0] = chosen
    cells = DistanceField(graph, places).voronoi_cells()
    lengths = _edges_between_cells(graph, cells, places.points)
    if cloud.dim == 1:  # The edges are the elements, at forks and across wide gaps as well.
        weights = lengths.power(-1)
        masses = _fill_zeros(lengths.sum(axis=1) / 2)
    else:
        weights, masses = _weights_and_masses(cloud, places)
        weights = weights + _connecting_weights(lengths, weights, masses)
    stiffness = csr_array(diags_array(weights.sum(axis=1)) - weights)
    return Elements(places.points, stiffness, masses, _Basis(cloud, chosen, cells, weights))


def _thin(cloud: Cloud, most: int) -> Array:
    """At most so many nodes, no two of which are close along the cloud. Each piece keeps one."""
    count = len(cloud.graph.positions)
    most = max(most, 2 * (cloud.pieces.max() + 1))
    if count <= most:
        return np.arange(count)
    # The first radius is well below the side of a cube with the volume that each node will have.
    volume = np.median(cloud.volumes) * count / most
    radius = max(volume ** (1 / cloud.dim), np.median(cloud.graph.extents) / 10) / 1.5
    while True:
        chosen = poisson_disc_nodes(cloud.graph, radius)
        if len(chosen) <= most:
            return chosen
        radius *= (len(chosen) / (_AIM * most)) ** (1 / cloud.dim)


def _edges_between_cells(graph: Graph, cells: Array, positions: Array) -> csr_array:
    """The distance between each two chosen nodes whose Voronoi cells share an edge of the graph."""
    ends = np.stack([cells[group_of(graph.start)], cells[graph.others]])
    edges = adjacency(ends[:, ends[0] < ends[1]], len(positions))
    lengths = length(positions[group_of(edges.indptr)] - positions[edges.indices])
    return csr_array((lengths, edges.indices, edges.indptr), shape=edges.shape)


def _weights_and_masses(cloud: Cloud, places: Places) -> tuple[csr_array, Array]:
    """The symmetric weights between the places, which are never negative, and their masses."""
    count = len(places.points)
    dim = cloud.dim
    size = _CANDIDATES if dim == 2 else _NEIGHBOURS_PER_DIM * dim
    weigh = _cotangent_weights if dim == 2 else _smooth_weights
    others = np.zeros((count, size), int)
    steps = np.zeros((count, size, dim))  # to the neighbours, and zero where there is none
    weights = np.zeros((count, size))

    def keep(hits: Hits) -> None:
        order = np.lexsort((hits.distance, hits.source))
        order = order[hits.source[order] != hits.target[order]]
        source = hits.source[order]
        rank = np.arange(len(order)) - np.searchsorted(source, source)
        order, source, rank = order[rank < size], source[rank < size], rank[rank < size]
        others[source, rank] = hits.target[order]
        steps[source, rank] = hits.logs[order]
        rows = np.unique(source)
        for block in blocks(len(rows), _NODES_PER_BLOCK):
            own_steps = steps[rows[block]]
            with np.errstate(divide="ignore", invalid="ignore"):
                weights[rows[block]] = np.where(length(own_steps) > 0, weigh(own_steps), 0)

    targets = Targets(cloud.graph, places)
    fronts = targets.nearest_to(places, np.arange(count), size + 1, with_logs=True)
    run_streams(fronts.streams(workers=-1), keep, workers=-1)

    distances = length(steps)
    masses = (weights * distances**2).sum(axis=1) / (2 * dim)
    masses = _fill_zeros(np.maximum(masses, _LEAST_MASS * distances[:, 0] ** dim))
    start = size * np.arange(count + 1)
    one_way = csr_array((weights.ravel(), others.ravel(), start), shape=(count, count))
    both_ways = (one_way + one_way.T) / 2
    both_ways.eliminate_zeros()
    return both_ways, masses


def _cotangent_weights(steps: Array) -> Array:
    """The length of the side that two Voronoi cells share, over the distance between their nodes.

    That side runs between the circumcentres of the two Delaunay triangles on the edge. Each is half
    the cotangent of the opposite angle away from the edge, in units of the edge's length.
    """
    x, y = steps[..., 0], steps[..., 1]
    squares = length(steps) ** 2
    # Axis 1 is the edge's end, and axis 2 the third corner.
    cross = x[:, :, None] * y[:, None] - y[:, :, None] * x[:, None]
    dot = squares[:, None] - steps @ steps.swapaxes(1, 2)
    round_off = _COLLINEAR * squares[:, :, None]
    centres = dot / np.abs(cross) / 2
    # At a boundary there is no triangle, or a sliver whose centre lies outside all the neighbours.
    # The cell then ends at the edge.
    farthest = np.sqrt(squares.max(axis=1, keepdims=True) / squares)
    weights = np.zeros(squares.shape)
    for is_on_side in cross > round_off, cross < -round_off:
        centre = np.where(is_on_side, centres, np.inf).min(axis=2)
        weights += np.where(centre > farthest, 0, centre)
    is_blocked = ((np.abs(cross) <= round_off) & (dot < -round_off)).any(axis=2)
    return np.where(is_blocked | (weights < _COLLINEAR), 0, weights)


def _smooth_weights(steps: Array) -> Array:
    """Weights that fall to zero past the last neighbour, scaled by the volume that they fill."""
    dim = steps.shape[2]
    distances = length(steps)
    is_there = distances > 0
    counts = is_there.sum(axis=1, keepdims=True)
    radii = distances.max(axis=1, keepdims=True) * (1 + 1 / counts) ** (1 / dim)
    weights = is_there * (1 - (distances / radii) ** 2)

    # At a boundary the neighbours fill only a part of the ball, and their mean lies off its centre.
    # For half a ball, it does so by the distance `half`.
    ball = unit_ball_volume(dim)
    half = 2 * math.pi ** ((dim - 1) / 2) / math.gamma((dim + 1) / 2) / (dim + 1) / ball
    off_centre = length(steps.sum(axis=1))[:, None] / counts / radii
    volumes = ball * radii**dim / (counts + 1) / (1 + (off_centre / half) ** 2)
    return weights * 2 * dim * volumes / (weights * distances**2).sum(axis=1, keepdims=True)


def _connecting_weights(lengths: csr_array, weights: csr_array, masses: Array) -> csr_array:
    """Weights for the edges between parts that the other weights left apart, as along a wire."""
    component = components(weights)
    a, b = group_of(lengths.indptr), lengths.indices
    is_missing = component[a] != component[b]
    a, b = a[is_missing], b[is_missing]
    connecting = (masses[a] + masses[b]) / 2 / lengths.data[is_missing] ** 2
    return csr_array((connecting, (a, b)), shape=weights.shape)


def _fill_zeros(masses: Array) -> Array:
    """Give the median mass to each node that is alone on its piece."""
    usual = np.median(masses[masses > 0]) if masses.any() else 1.0
    return np.where(masses > 0, masses, usual)


class _Basis:
    """Moving least squares: a plane is fitted to a point's nearest node and its neighbours.

    The weights add up to 1, reproduce what is linear along the shape, and are 1 at a node.
    """

    def __init__(self, cloud: Cloud, chosen: Array, cells: Array, weights: csr_array) -> None:
        """`cells` says which of the `chosen` nodes is nearest to each node of the cloud."""
        self._cloud = cloud
        self._chosen = chosen
        self._cells = cells
        self._positions = cloud.graph.positions[chosen]
        self._rings = csr_array(weights + eye_array(len(chosen)))

    def __call__(self, points: Array) -> csr_array:
        parts = {-1: csr_array((0, len(self._chosen)))}

        def work(part: slice) -> None:
            parts[part.start] = self._weights(points[part])

        size = NUMBERS_PER_BLOCK // (_USUAL_RING * points.shape[1])
        in_blocks(work, len(points), size, workers=-1)
        return vstack([parts[first] for first in sorted(parts)], format="csr")

    def _weights(self, points: Array) -> csr_array:
        nearest = self._cells[locate(self._cloud, points, workers=1).nodes[:, 0]]
        for _ in range(_MOST_MOVES):
            centres = nearest
            rings = self._rings[centres]
            first = rings.indptr[:-1]
            owner = group_of(rings.indptr)
            steps = self._positions[rings.indices] - points[owner]
            distances = length(steps)
            least = np.minimum.reduceat(distances, first)[owner]
            closest = np.flatnonzero(distances == least)
            nearest = rings.indices[closest[np.searchsorted(closest, first)]]
            if (nearest == centres).all():
                break

        w = np.divide(least, distances, out=np.ones(len(owner)), where=distances > 0) ** _POWER
        w /= np.add.reduceat(w, first)[owner]
        planes = self._cloud.graph.tangents[self._chosen[centres]]
        x = decompose(planes[owner], steps)[0]
        # With the nodes' weighted mean m and covariance C, the weights are w (1 - (x - m) C^-1 m).
        mean = np.add.reduceat(w[:, None] * x, first)
        x -= mean[owner]
        covariances = np.add.reduceat(w[:, None, None] * x[:, :, None] * x[:, None], first)
        variances, directions = np.linalg.eigh(covariances)
        is_spanned = variances > _LEAST_VARIANCE * variances[:, -1:]
        rotated = np.einsum("nde,nd->ne", directions, mean)
        rotated = np.divide(rotated, variances, out=np.zeros(rotated.shape), where=is_spanned)
        solved = np.einsum("nde,ne->nd", directions, rotated)
        weights = w * (1 - np.einsum("pd,pd->p", x, solved[owner]))
        weights /= np.add.reduceat(weights, first)[owner]  # This removes round-off alone.
        matrix = csr_array((weights, rings.indices, rings.indptr), shape=rings.shape)
        matrix.eliminate_zeros()
        return matrix
