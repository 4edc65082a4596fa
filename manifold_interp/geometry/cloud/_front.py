"""Distance along a cloud, by a front that may advance at any angle.

Dijkstra's algorithm adds up links, and their zigzag makes it too long by several percent. Here the
front spreads along the links too, but each node measures a straight chord from an *anchor*: a node
some links back on its path, or the source itself while that is as near. Where the shape bends, the
anchor follows more closely, since a long chord would cut the corner.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array
from ..._core.jit import inlined
from .._heap import Heap, heap_arrays, pop, push
from ._chords import squared_chord
from ._cloud import Graph
from ._locate import Places

NODES_PER_BLOCK = 10**6
"""About a fifth of a second of marching. Threads look for Ctrl-C after this much work."""
_LEAST_LINKS = 2  # that a chord spans
_MOST_LINKS = 5  # A longer chord would gain little, and cut further into holes and slits.
_MOST_BEND = 0.3  # radians. The chord of such an arc is 0.4% short.
_WORTH_A_CHANGE = 1 - 1e-12  # Round-off must not trade a path for one with more links.


class Front(NamedTuple):
    """The state of a march, by node. Source number s is written as the node -1 - s."""

    distance: Array  # infinite where the front has not been
    parent: Array  # the node before it on its path
    anchor: Array
    heading: Array  # the last node on its path whose anchor is the source
    is_settled: Array
    touched: Array  # a list of the nodes that have a distance, so that a short march is cheap


class Goal(NamedTuple):
    """When a front stops. It goes on for as long as either of two reasons holds."""

    reach: Array
    """The first: its distance is within this entry of the node that it is at."""
    residents: Array
    """How many targets have each node as their nearest."""
    offsets: Array
    """How far the farthest of those is from the node."""
    wanted: int
    """The second: it has yet to meet this many targets, or to go `factor` times as far."""
    factor: float
    farthest: float
    """The second reason ends here in any case."""


def new_workspace(graph: Graph) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
    """One thread's working memory: the fields of a `Front`, and of its `Heap`."""
    count = len(graph.positions)
    parent, anchor, heading, touched = np.empty((4, count), np.int32)
    front = np.full(count, np.inf), parent, anchor, heading, np.zeros(count, bool), touched
    return front, heap_arrays(count)


@inlined
def _by_anchor(
    graph: Graph, front: Front, sources: Places, anchor: int, points: Array, row: int
) -> float:
    """The length of the path that goes to the anchor, and straight on to `points[row]`."""
    if anchor < 0:
        return math.sqrt(squared_chord(sources.points, -1 - anchor, points, row))
    return front.distance[anchor] + math.sqrt(squared_chord(graph.positions, anchor, points, row))


@inlined
def _anchor_beyond(graph: Graph, front: Front, node: int) -> int:
    """The anchor for the neighbours of a node."""
    anchor, links, bend = node, 1, graph.bends[node]
    while anchor >= 0 and links < _MOST_LINKS:
        bend += graph.bends[anchor]
        if links >= _LEAST_LINKS and bend > _MOST_BEND:
            break
        anchor = front.parent[anchor]
        links += 1
    if anchor < 0:
        return anchor
    # The step from the source to its own nodes is less than a link, and comes free.
    if front.parent[anchor] < 0:
        return front.parent[anchor]
    return _best_around(graph, front, anchor, node)


@inlined
def _best_around(graph: Graph, front: Front, anchor: int, node: int) -> int:
    """Paths zigzag, so a neighbour of the anchor may lie closer to the straight way."""
    best, positions = anchor, graph.positions
    least = front.distance[anchor] + math.sqrt(squared_chord(positions, anchor, positions, node))
    for other in graph.others[graph.start[anchor] : graph.start[anchor + 1]]:
        if front.is_settled[other] and front.distance[other] < front.distance[node]:
            way = front.distance[other] + math.sqrt(
                squared_chord(positions, other, positions, node)
            )
            if way < least:
                best, least = other, way
    return best


@inlined
def seed(
    graph: Graph, front: Front, heap: Heap, sources: Places, source: int, lead: float, count: int
) -> int:
    """Start a front at a source, `lead` ahead of zero. `count` nodes are touched, as is returned.

    A front with a lead measures its chords from nodes alone.
    """
    for rank in range(sources.nodes.shape[1]):
        node = sources.nodes[source, rank]
        if sources.shares[source, rank] == 0:
            continue
        distance = math.sqrt(squared_chord(sources.points, source, graph.positions, node)) - lead
        if distance < front.distance[node]:
            is_new = front.distance[node] == np.inf
            front.distance[node], front.heading[node] = distance, node
            front.parent[node] = front.anchor[node] = node if lead else -1 - source
            push(heap, count, node, distance)
            if is_new:
                front.touched[count] = node
                count += 1
    return count


@inlined
def march(graph: Graph, front: Front, heap: Heap, sources: Places, goal: Goal, count: int) -> int:
    """Spread from the `count` seeded nodes. Returns how many are touched in the end."""
    queued, missing, to_last = count, goal.wanted, 0.0
    radius = goal.farthest if missing else -np.inf
    while queued:
        node, queued = pop(heap, queued)
        front.is_settled[node] = True
        distance = front.distance[node]
        if missing > 0 and goal.residents[node]:
            missing -= goal.residents[node]
            to_last = max(to_last, distance + goal.offsets[node])
            if missing <= 0:
                radius = min(radius, goal.factor * to_last)
        # The extent is added so that all the nodes around a target are reached.
        if distance > max(radius, goal.reach[node]) + graph.extents[node]:
            continue
        anchor = _anchor_beyond(graph, front, node)
        for entry in range(graph.start[node], graph.start[node + 1]):
            other = graph.others[entry]
            if front.is_settled[other]:
                continue
            offer = _by_anchor(graph, front, sources, anchor, graph.positions, other)
            known = front.distance[other]
            if offer >= min(known, known * _WORTH_A_CHANGE):
                continue
            if known == np.inf:
                front.touched[count] = other
                count += 1
            front.distance[other], front.parent[other], front.anchor[other] = offer, node, anchor
            front.heading[other] = other if anchor < 0 else front.heading[node]
            queued = push(heap, queued, other, offer)
    return count


@inlined
def clear(front: Front, count: int) -> None:
    """Make the working memory ready for the next source."""
    for node in front.touched[:count]:
        front.distance[node] = np.inf
        front.is_settled[node] = False


@inlined
def distance_at(graph: Graph, front: Front, sources: Places, targets: Places, target: int) -> float:
    """The mean of the paths by the anchors of the nodes around a target; infinite if unreached."""
    total = weight = 0.0
    for rank in range(targets.nodes.shape[1]):
        node, share = targets.nodes[target, rank], targets.shares[target, rank]
        if share > 0 and front.distance[node] < np.inf:
            anchor = front.anchor[node]
            total += share * _by_anchor(graph, front, sources, anchor, targets.points, target)
            weight += share
    return total / weight if weight else np.inf


@inlined
def put_log(
    graph: Graph,
    front: Front,
    sources: Places,
    source: int,
    targets: Places,
    target: int,
    distance: float,
    at_source: bool,
    out: Array,
) -> None:
    """The step from one end of a path to the other, in the plane of the node nearest that end."""
    plane = graph.tangents[sources.nodes[source, 0] if at_source else targets.nodes[target, 0]]
    base = sources.points[source] if at_source else targets.points[target]
    far_end = targets.points[target] if at_source else sources.points[source]
    for k in range(len(out)):
        out[k] = 0.0
    for rank in range(targets.nodes.shape[1]):
        node, share = targets.nodes[target, rank], targets.shares[target, rank]
        if share == 0 or front.distance[node] == np.inf:
            continue
        if front.anchor[node] < 0:
            _add_direction(plane, base, far_end, share, out)
        else:
            via = front.heading[node] if at_source else front.anchor[node]
            _add_direction(plane, base, graph.positions[via], share, out)
    square = 0.0
    for k in range(len(out)):
        square += out[k] * out[k]
    for k in range(len(out)):
        out[k] *= distance / math.sqrt(square) if square else 0.0


@inlined
def _add_direction(plane: Array, start: Array, end: Array, share: float, out: Array) -> None:
    square = 0.0
    for axis in range(len(start)):
        square += (end[axis] - start[axis]) ** 2
    scale = share / math.sqrt(square) if square else 0.0
    for k in range(len(out)):
        for axis in range(len(start)):
            out[k] += scale * plane[k, axis] * (end[axis] - start[axis])
