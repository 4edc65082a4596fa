"""Points on a cloud: projecting them onto it, finding the nodes around them, and drawing them."""

import math
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array, length
from ..._core.jit import inlined, kernel
from ..._core.threads import in_blocks
from .._fronts import Places
from .._vectors import row_distance2
from ._graph import Cloud, Graph
from ._nodes import NUMBERS_PER_BLOCK, decompose

_SUPPORT = 4  # nodes around a place: the corners of a grid's cell
_MOST_MOVES = 4  # A move may end nearer to another point, whose plane then counts.
_JUST_INSIDE = 1 - 1e-6  # of the extent, so that round-off cannot leave a moved point outside it
_POINTS_PER_BLOCK = 2**14  # Enough to hide the cost of a call, and few enough to share out.


class Projection(NamedTuple):
    """Points after they were moved onto a cloud."""

    points: Array
    nodes: Array  # the node of the cloud's point that is nearest to each
    was_beyond: Array  # whether each lay beyond the boundary, and not merely above the shape


def project(cloud: Cloud, points: Array) -> Projection:
    """Move points (n, axis) onto the plane through the cloud's nearest point.

    A point within the cloud's own thickness stays exactly where it is. That goes for the cloud's
    points, and for every result of this function.
    """
    count = len(points)
    result = Projection(points.copy(), np.empty(count, int), np.zeros(count, bool))

    def work(part: slice) -> None:
        rows = np.arange(part.start, part.stop)
        for moves_left in range(_MOST_MOVES, -1, -1):
            nearest = cloud.tree.query(result.points[rows])[1]
            result.nodes[rows] = nodes = cloud.node_of_point[nearest]
            origins = cloud.tree.data[nearest]
            tangents = cloud.graph.tangents[nodes]
            along, across = decompose(tangents, result.points[rows] - origins)
            in_extents = length(along) / cloud.graph.extents[nodes]
            is_off = (in_extents > 1) | (length(across) > cloud.thickness[nodes])
            result.was_beyond[rows] |= in_extents > 1
            # A point that has not settled by the last move goes to the nearest point itself.
            along *= (moves_left > 0) / np.maximum(in_extents / _JUST_INSIDE, 1)[:, None]
            rows = rows[is_off]
            if not len(rows):
                break
            steps = np.einsum("nd,nda->na", along[is_off], tangents[is_off])
            result.points[rows] = origins[is_off] + steps

    size = min(NUMBERS_PER_BLOCK // cloud.graph.tangents[0].size, _POINTS_PER_BLOCK)
    in_blocks(work, count, size, workers=-1)
    return result


def random_points(cloud: Cloud, count: int, random: np.random.Generator) -> Array:
    """Points that are spread about evenly by volume, each between a node and its neighbours."""
    graph = cloud.graph
    total = cloud.volumes.sum()
    nodes = random.choice(len(graph.positions), count, p=cloud.volumes / total if total else None)
    weights = random.dirichlet(np.ones(cloud.dim + 1), count)
    points = graph.positions[nodes]
    for weight in weights.T[1:]:
        others = graph.others[random.integers(graph.start[nodes], graph.start[nodes + 1])]
        points += weight[:, None] * (graph.positions[others] - graph.positions[nodes])
    return project(cloud, points).points


def tangents_at(cloud: Cloud, points: Array) -> Array:
    """The tangent planes (n, dim, axis) at points that lie on the cloud."""
    return cloud.graph.tangents[locate(cloud, points).nodes[:, 0]]


def locate(cloud: Cloud, points: Array, workers: int = -1) -> Places:
    """The places of points (n, axis) that lie on the cloud. Their weights change continuously."""
    points = np.array(points, float, order="C")
    # One more node than is used is found, since the weights fall to zero at its distance.
    nodes = np.full((len(points), _SUPPORT + 1), -1, np.int32)
    weights = np.full(nodes.shape, np.inf)

    def work(part: slice) -> None:
        first = cloud.node_of_point[cloud.tree.query(points[part])[1]]
        _nearest_nodes(tuple(cloud.graph), points[part], first, nodes[part], weights[part])

    in_blocks(work, len(points), _POINTS_PER_BLOCK, workers)
    return Places(points, nodes[:, :-1].copy(), weights[:, :-1].copy())


@kernel
def _nearest_nodes(
    graph_fields: tuple, points: Array, first: Array, nodes: Array, weights: Array
) -> None:
    """Search two edges deep from the nearest node so far, which never leads to another layer."""
    graph = Graph(*graph_fields)
    for place in range(len(points)):
        found, squares = nodes[place], weights[place]
        start = first[place]
        _insert(found, squares, start, row_distance2(points, place, graph.positions, start))
        centre = -1
        while found[0] != centre:
            centre = found[0]
            if squares[0] == 0:
                break
            for near in graph.others[graph.start[centre] : graph.start[centre + 1]]:
                _insert(found, squares, near, row_distance2(points, place, graph.positions, near))
                for far in graph.others[graph.start[near] : graph.start[near + 1]]:
                    _insert(found, squares, far, row_distance2(points, place, graph.positions, far))
        _turn_into_weights(squares)


@inlined
def _insert(found: Array, squares: Array, node: int, square: float) -> None:
    """Insert a node into a list that is sorted by squared distance, unless it is there."""
    rank = len(found) - 1
    if square >= squares[rank]:
        return
    for known in found:
        if known == node:
            return
    while rank and squares[rank - 1] > square:
        found[rank], squares[rank] = found[rank - 1], squares[rank - 1]
        rank -= 1
    found[rank], squares[rank] = node, square


@inlined
def _turn_into_weights(squares: Array) -> None:
    """Franke and Little's weights (1 / d - 1 / R)^2, where R is the last distance."""
    nearest, last = squares[0], squares[-1]
    if nearest == 0 or nearest == last:
        for rank in range(len(squares)):
            squares[rank] = rank == 0
        return
    total = 0.0
    for rank in range(len(squares)):
        squares[rank] = (math.sqrt(nearest / squares[rank]) - math.sqrt(nearest / last)) ** 2
        total += squares[rank]
    if total == 0:  # The distances differ by round-off alone.
        squares[0] = total = 1.0
    for rank in range(len(squares)):
        squares[rank] /= total
