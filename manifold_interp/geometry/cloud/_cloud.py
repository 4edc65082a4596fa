"""A cloud made ready for measuring: its nodes, their links and their planes."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph
from scipy.spatial import cKDTree

from ..._core.arrays import Array, group_of, length
from ._links import lengths_and_heights, link
from ._nodes import choose_nodes

_ROUND_OFF = 64 * np.finfo(float).eps  # of the largest coordinate, after moving onto a plane
_SCATTER_HEIGHT = 3  # times the median height, which takes in nearly all of a patch
_STRAY_SHARE = 0.01  # So many points at each end of an axis do not count towards the size.
# A link that is this many times longer than a node's patch, or a volume this many times that of the
# neighbours, belongs to a stray point. Chance and uneven density stay well below it.
_STRAY = 50


class Graph(NamedTuple):
    """What kernels need. The neighbours of node i are `others[start[i]:start[i + 1]]`."""

    positions: Array
    """(node, axis)"""
    tangents: Array
    """(node, dim, axis): orthonormal rows."""
    start: Array
    others: Array
    extents: Array
    """How far the shape is taken to go on from each node, within its plane."""
    bends: Array
    """The angle by which the shape turns along one of each node's links."""


class Cloud(NamedTuple):
    """The graph, and what else is known of the shape."""

    graph: Graph
    tree: cKDTree
    """Of the distinct points."""
    node_of_point: Array
    thickness: Array
    """How far from each node's plane a point may be, and still lie on the shape."""
    volumes: Array
    """About how much of the shape each node stands for."""
    pieces: Array
    """The number of each node's piece."""
    size: float
    """The diagonal of the box around all but the outermost points, which may be strays."""
    misfits: int
    """How many points do not look `dim`-dimensional at any scale."""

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
    low, high = np.quantile(points, [_STRAY_SHARE, 1 - _STRAY_SHARE], axis=0, method="nearest")
    size = float(length(high - low))
    nodes = choose_nodes(points, dim, size)
    links, patches = link(nodes), nodes.patches
    start, others = links.indptr.astype(int), links.indices.astype(np.int32)
    owners = group_of(start)
    lengths, heights = lengths_and_heights(nodes, owners, others)
    spans = np.where(lengths < _STRAY * patches.radii[owners], lengths, 0)

    # Every node has a link, so no range of a reduction is empty.
    extents = np.maximum(np.maximum.reduceat(spans, start[:-1]), patches.radii)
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
        volumes=np.where(volumes < _STRAY * usual_volumes, volumes, usual_volumes),
        pieces=csgraph.connected_components(links, directed=False)[1],
        size=size,
        misfits=nodes.misfits,
    )
