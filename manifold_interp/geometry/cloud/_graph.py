"""The neighbourhood graph of a cloud: which nodes are next to each other on the shape.

1. The candidate edges are those of the k-nearest-neighbour graph.
2. An edge is dropped if a third node lies nearly between its ends, as in a Gabriel graph with a
   wider angle. About six edges a node remain on a surface, and two on a curve.
3. An edge is dropped if it rises steeply from the planes around it, as it leads to another layer.
   So is one that leads to an outlier, where there are many.
4. Gaps that are merely wide by chance, on curves and between scan lines, are bridged.
5. Each small component that is left joins the nearest by one edge, which can be no short cut.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array
from scipy.spatial import cKDTree

from ..._core.arrays import Array, group_of, length
from ..._core.jit import inlined, kernel
from ..._core.threads import blocks, in_blocks
from .._vectors import row_distance2
from ._nodes import NUMBERS_PER_BLOCK, Nodes, choose_nodes, decompose

_ROUND_OFF = 64 * np.finfo(float).eps  # of the largest coordinate, after moving onto a plane
_SCATTER_HEIGHT = 3  # times the median height, which takes in nearly all of a patch
_TRIMMED = 0.01  # This share of the points at each end of an axis does not count towards the size.
# An edge that is this many times longer than a node's patch, or a volume this many times that of
# the neighbours, belongs to an outlier. Chance and uneven density stay well below it.
_OUTLIER_RATIO = 50
_NODES_PER_BLOCK = 2**15  # Enough to hide the cost of a call, and few enough to share out.

# A node lies between two others if they are more than this angle apart, seen from it. A little
# over a right angle keeps the diagonals of a grid, whatever the round-off.
_BETWEEN = math.cos(math.radians(105))
_STEEP = 0.65  # The sine of 40 degrees. A crease is still crossed by edges that run aslant.
_STEEP_VOTES = 0.3  # The share of the planes around an edge that must find it steep.
_NOISE_HEIGHT = 8  # times the least scatter nearby, which makes about three standard deviations
_OUTLIER_HEIGHT = 0.7  # of a patch's radius. At a crease or under noise, few nodes rise this far.
# The foot of a sparse wall on a dense floor looks like outliers too, but is a mere line of nodes.
# And fewer outliers than this share of the nodes seldom form a chain between layers.
_MANY_OUTLIERS = 0.005
# A component consists of outliers if it has under this share of the nodes, and they are this many
# times as far apart as is usual.
_OUTLIER_COMPONENT = 0.01
_OUTLIER_SPACING = 1.5
_AT_A_BOUNDARY = 0.35  # The length of a patch's mean direction. Half a disc has 0.64.
_BRIDGE_CANDIDATES = 64  # They reach about four times as far as the next scan line.
_AHEAD = 0.7  # The cosine of the angle within which a bridge must lead out of each boundary.
# Among a million random points on a curve, the widest gap is 14 times the mean, and the widest
# among a node's candidates over 3 times. A bridge may be this many times the latter.
_LONGEST_BRIDGE = 5


class Graph(NamedTuple):
    """What kernels need. The neighbours of node i are `others[start[i]:start[i + 1]]`."""

    positions: Array  # (node, axis)
    tangents: Array  # (node, dim, axis): orthonormal rows
    start: Array
    others: Array
    extents: Array  # how far the shape is taken to go on from each node, within its plane
    bends: Array  # the angle by which the shape turns along one of each node's edges


class Cloud(NamedTuple):
    """The graph, and what else is known of the shape."""

    graph: Graph
    tree: cKDTree  # of the distinct points
    node_of_point: Array
    thickness: Array  # how far from each node's plane a point may be, and still lie on the shape
    volumes: Array  # about how much of the shape each node stands for
    pieces: Array  # the connected component of each node
    size: float  # the diagonal of the box around all but the outermost points
    misfits: int  # how many points do not look `dim`-dimensional at any scale

    @property
    def dim(self) -> int:
        """The dimension of the shape."""
        return self.graph.tangents.shape[1]


def distinct_rows(points: Array) -> tuple[Array, Array]:
    """The distinct rows of an array (n, axis), and which of them each row is."""
    rows = np.ascontiguousarray(points + 0.0)  # Adding zero turns -0.0 into 0.0.
    as_bytes = rows.view(np.dtype((np.void, rows.itemsize * rows.shape[1])))[:, 0]
    _, first, which = np.unique(as_bytes, return_index=True, return_inverse=True)
    return rows[first], which


def prepare_cloud(points: Array, dim: int) -> Cloud:
    """The cloud of distinct points (n, axis), of which there are more than `dim`."""
    points = points[cKDTree(points).indices]  # Neighbours then lie close together in memory.
    low, high = np.quantile(points, [_TRIMMED, 1 - _TRIMMED], axis=0, method="nearest")
    size = float(length(high - low))
    nodes = choose_nodes(points, dim, size)
    patches = nodes.patches
    matrix = adjacency(_choose_edges(nodes), len(nodes.positions))
    start, others = matrix.indptr.astype(int), matrix.indices.astype(np.int32)
    owners = group_of(start)
    lengths, heights = _lengths_and_heights(nodes, owners, others)
    usual_lengths = np.where(lengths < _OUTLIER_RATIO * patches.radii[owners], lengths, 0)

    # Every node has an edge, so no range of a reduction is empty.
    extents = np.maximum(np.maximum.reduceat(usual_lengths, start[:-1]), patches.radii)
    np.maximum.at(extents, nodes.of_point, length(points - nodes.positions[nodes.of_point]))
    # A chord leaves a circle's tangent at half the angle through which the circle turns.
    bends = 2 * np.add.reduceat(heights, start[:-1]) / np.add.reduceat(lengths, start[:-1])
    thickness = np.minimum(np.maximum.reduceat(heights, start[:-1]), patches.radii)
    thickness = np.maximum(thickness, _SCATTER_HEIGHT * patches.scatter)
    volumes = patches.volumes()
    usual_volumes = np.median(volumes[patches.neighbours], axis=1)
    return Cloud(
        graph=Graph(nodes.positions, patches.tangents, start, others, extents, bends),
        tree=cKDTree(points, balanced_tree=False),
        node_of_point=nodes.of_point,
        thickness=thickness + _ROUND_OFF * np.abs(points).max(),
        volumes=np.where(volumes < _OUTLIER_RATIO * usual_volumes, volumes, usual_volumes),
        pieces=components(matrix),
        size=size,
        misfits=nodes.misfits,
    )


def _choose_edges(nodes: Nodes) -> Array:
    """The edges (2, edge), by the five steps above."""
    count, size = nodes.patches.neighbours.shape
    owners = np.repeat(np.arange(count, dtype=np.int32), size)
    candidates = adjacency(np.stack([owners, nodes.patches.neighbours.ravel()]), count)
    direct = _direct_edges(nodes.positions, candidates)
    is_steep = _is_steep(nodes, direct)
    meets_outlier = _is_outlier(nodes)[direct].any(axis=0)
    is_dropped = is_steep | meets_outlier
    edges = direct[:, ~is_dropped]
    edges = np.hstack([edges, _bridges(nodes, edges)])
    edges = np.hstack([edges, _edges_to_small_components(nodes, edges, direct[:, is_dropped])])
    # A thin part of the shape can pass for outliers, and must not be cut off for that.
    restored = _edges_between_components(nodes, edges, direct[:, meets_outlier & ~is_steep])
    return np.hstack([edges, restored])


def _direct_edges(positions: Array, candidates: csr_array) -> Array:
    """The edges (2, edge) that have no node between their ends, each once."""
    start, others = candidates.indptr.astype(int), candidates.indices.astype(np.int32, copy=False)
    is_direct = np.zeros(len(others), bool)

    def mark(part: slice) -> None:
        _mark_direct(positions, start, others, part.start, part.stop, is_direct)

    in_blocks(mark, len(positions), _NODES_PER_BLOCK, workers=-1)
    entries = np.flatnonzero(is_direct)
    return np.stack([np.searchsorted(start, entries, "right") - 1, others[entries]])


@kernel
def _mark_direct(
    positions: Array, start: Array, others: Array, first: int, stop: int, is_direct: Array
) -> None:
    """Only a common neighbour of both ends counts, so that the way through it stays open."""
    for a in range(first, stop):
        for entry in range(start[a], start[a + 1]):
            b = others[entry]
            if b <= a:
                continue
            ab = row_distance2(positions, a, positions, b)
            is_direct[entry] = True
            i, j = start[a], start[b]  # Both rows are sorted, and are walked side by side.
            while is_direct[entry] and i < start[a + 1] and j < start[b + 1]:
                c, other = others[i], others[j]
                if c == other:  # The law of cosines gives the angle at C.
                    ac = row_distance2(positions, a, positions, c)
                    bc = row_distance2(positions, b, positions, c)
                    is_direct[entry] = ac + bc - ab >= 2 * _BETWEEN * math.sqrt(ac) * math.sqrt(bc)
                i += c <= other
                j += other <= c


def _is_steep(nodes: Nodes, edges: Array) -> Array:
    patches = nodes.patches
    # Another layer adds to the scatter of some patches, and noise to that of all.
    least_scatter = np.minimum(patches.scatter, patches.scatter[patches.neighbours].min(axis=1))
    planes = patches.neighbours, patches.tangents, _NOISE_HEIGHT * least_scatter
    is_steep = np.empty(edges.shape[1], bool)

    def mark(part: slice) -> None:
        _mark_steep(nodes.positions, planes, edges[0, part], edges[1, part], is_steep[part])

    in_blocks(mark, len(is_steep), _NODES_PER_BLOCK, workers=-1)
    return is_steep


@kernel
def _mark_steep(positions: Array, planes: tuple, starts: Array, ends: Array, out: Array) -> None:
    """An edge must be steep from the plane at an end and from many nearby, as one may be askew."""
    neighbours, tangents, noise = planes
    for edge in range(len(starts)):
        a, b = starts[edge], ends[edge]
        votes = 0
        rises_at_a = _rises(positions, a, b, tangents[a], noise[a])
        if rises_at_a or _rises(positions, a, b, tangents[b], noise[b]):
            for rank in range(neighbours.shape[1]):
                for voter in neighbours[a, rank], neighbours[b, rank]:
                    votes += _rises(positions, a, b, tangents[voter], noise[voter])
        out[edge] = votes > _STEEP_VOTES * 2 * neighbours.shape[1]


@inlined
def _rises(positions: Array, a: int, b: int, plane: Array, noise: float) -> bool:
    """Whether the edge AB leaves a plane steeply, and by more than the noise."""
    length2 = height2 = row_distance2(positions, a, positions, b)
    for tangent in plane:
        along = 0.0
        for axis in range(len(tangent)):
            along += tangent[axis] * (positions[b, axis] - positions[a, axis])
        height2 -= along * along
    return height2 > max(_STEEP**2 * length2, noise**2)


def _is_outlier(nodes: Nodes) -> Array:
    """Which nodes lie high above the planes of most of their neighbours, if many do."""
    positions = nodes.positions
    patches = nodes.patches
    size = patches.neighbours.shape[1]
    is_outlier = np.empty(len(positions), bool)

    def mark(part: slice) -> None:
        members = patches.neighbours[part].ravel()
        steps = positions[part].repeat(size, axis=0) - positions[members]
        heights = length(decompose(patches.tangents[members], steps)[1])
        is_high = heights > _OUTLIER_HEIGHT * patches.radii[members]
        is_outlier[part] = is_high.reshape(-1, size).mean(axis=1) >= 1 / 2

    in_blocks(mark, len(positions), NUMBERS_PER_BLOCK // (size * patches.tangents[0].size), -1)
    return is_outlier & (is_outlier.mean() >= _MANY_OUTLIERS)


def _bridges(nodes: Nodes, edges: Array) -> Array:
    """Edges from each node at a boundary to the nearest that faces it from another boundary."""
    positions = nodes.positions
    patches = nodes.patches
    one_sidedness = length(patches.mean_directions)
    is_curve = patches.mean_directions.shape[1] == 1
    boundary = np.flatnonzero((one_sidedness > _AT_A_BOUNDARY) & (nodes.on_line | is_curve))
    if not len(boundary):
        return np.empty((2, 0), int)
    inward = patches.mean_directions[boundary] / one_sidedness[boundary, None]
    outward = np.zeros(positions.shape)
    outward[boundary] = -np.einsum("nd,nda->na", inward, patches.tangents[boundary])
    lengths = length(positions[edges[0]] - positions[edges[1]])
    longest = np.zeros(len(positions))
    for ends in edges:
        np.maximum.at(longest, ends, lengths)

    tree = cKDTree(positions, balanced_tree=False)
    size = min(_BRIDGE_CANDIDATES, len(positions))
    found = []
    for part in blocks(len(boundary), NUMBERS_PER_BLOCK // (size * positions.shape[1])):
        starts = boundary[part]
        gaps, ends = tree.query(positions[starts], size, workers=-1)
        steps = positions[ends] - positions[starts, None]
        leaving = np.einsum("nka,na->nk", steps, outward[starts])
        arriving = -np.einsum("nka,nka->nk", steps, outward[ends])
        is_ahead = leaving > _AHEAD * gaps
        # Only the nearest node ahead will do, since an edge to any other would pass it by.
        nearest = np.arange(len(starts)), is_ahead.argmax(axis=1)
        is_facing = (is_ahead & (arriving > _AHEAD * gaps))[nearest]
        is_short = gaps[nearest] <= _LONGEST_BRIDGE * longest[ends].max(axis=1)
        found.append(np.stack([starts, ends[nearest]])[:, is_facing & is_short])
    return np.hstack(found)


def _edges_to_small_components(nodes: Nodes, edges: Array, dropped: Array) -> Array:
    """The shortest dropped edges that join each component no larger than a patch to another."""
    positions = nodes.positions
    component = components(adjacency(edges, len(positions)))
    dropped = dropped[:, component[dropped[0]] != component[dropped[1]]]
    dropped = dropped[:, np.argsort(length(positions[dropped[0]] - positions[dropped[1]]))]
    is_taken = np.zeros(dropped.shape[1], bool)
    if len(is_taken):
        pairs = np.ascontiguousarray(component[dropped])
        sizes = np.bincount(component)
        _kruskal(pairs, np.arange(len(sizes)), sizes, nodes.patches.neighbours.shape[1], is_taken)
    return dropped[:, is_taken]


@kernel
def _kruskal(pairs: Array, parents: Array, sizes: Array, small: int, is_taken: Array) -> None:
    """Kruskal's algorithm, except that two large components stay apart."""
    for pair in range(len(is_taken)):
        a, b = pairs[0, pair], pairs[1, pair]
        while parents[a] != a:
            a = parents[a]
        while parents[b] != b:
            b = parents[b]
        if sizes[a] > sizes[b]:
            a, b = b, a
        if a != b and sizes[a] <= small:
            parents[a] = b
            sizes[b] += sizes[a]
            is_taken[pair] = True


def _edges_between_components(nodes: Nodes, edges: Array, dropped: Array) -> Array:
    """The dropped edges that join two components, of which neither consists of outliers."""
    if not dropped.size:
        return dropped
    radii = nodes.patches.radii
    component = components(adjacency(edges, len(radii)))
    sizes = np.bincount(component)
    is_sparse = np.bincount(component, radii) / sizes > _OUTLIER_SPACING * np.median(radii)
    is_outlying = is_sparse & (sizes < _OUTLIER_COMPONENT * len(radii))
    starts, ends = component[dropped]
    return dropped[:, (starts != ends) & ~is_outlying[starts] & ~is_outlying[ends]]


def _lengths_and_heights(nodes: Nodes, starts: Array, ends: Array) -> tuple[Array, Array]:
    """How long each edge is, and how far its end lies from the plane at its start."""
    lengths, heights = np.empty(len(starts)), np.empty(len(starts))
    tangents = nodes.patches.tangents

    def measure(part: slice) -> None:
        steps = nodes.positions[ends[part]] - nodes.positions[starts[part]]
        lengths[part] = length(steps)
        heights[part] = length(decompose(tangents[starts[part]], steps)[1])

    in_blocks(measure, len(starts), NUMBERS_PER_BLOCK // tangents[0].size, workers=-1)
    return lengths, heights


def adjacency(edges: Array, count: int) -> csr_array:
    """Edges (2, edge), which may repeat, as a symmetric matrix with sorted rows."""
    one_way = csr_array((np.ones(edges.shape[1], bool), tuple(edges)), shape=(count, count))
    matrix = one_way + one_way.T
    matrix.sort_indices()
    return matrix


def components(matrix: csr_array) -> Array:
    """The connected component of each node."""
    return csgraph.connected_components(matrix, directed=False)[1]
