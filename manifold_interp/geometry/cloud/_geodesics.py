"""Geodesics on a cloud, by an any-angle variant of Dijkstra's algorithm.

Plain Dijkstra adds up edges, and their zigzag makes it too long by several percent. Here the front
spreads along the edges too, but each node measures a straight chord from an *anchor*: a node some
edges back on its path, or the source itself while that is as near. Where the shape bends, the
anchor follows more closely, since a long chord would cut the corner.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array, length
from ..._core.jit import inlined, kernel
from .._fronts import (
    NODES_PER_STEP,
    Gatherer,
    Groups,
    Heap,
    Hits,
    Places,
    Workspace,
    empty_heap,
    group_by,
    pop,
    push,
    run_fronts,
)
from .._vectors import row_distance
from ._graph import Cloud, Graph, distinct_rows
from ._locate import locate, project, tangents_at
from ._nodes import TINY, decompose

_LEAST_EDGES = 2  # A chord spans at least so many, or it would not straighten the path at all.
_MOST_EDGES = 5  # A longer chord would gain little, and cut further into holes and slits.
_MOST_BEND = 0.3  # radians. The chord of such an arc is 0.4% short.
_WORTH_A_CHANGE = 1 - 1e-12  # Round-off must not trade a path for one with more edges.
_STEP = 0.25  # of a node's extent, which is about half the spacing of the nodes
_LOST = 1e-3  # With no more than this of its direction left in the next plane, a geodesic ends.
# A path this many times its chord has turned through some 40 degrees. Up to there, the two planes
# alone tell how the shape has turned.
_DETOUR = 1.02


class _Front(NamedTuple):
    """The state of a march, by node. Source number s is written as the node -1 - s."""

    distance: Array  # infinite where the front has not been
    parent: Array  # the node before it on its path
    anchor: Array
    first_turn: Array  # the last node on its path whose anchor is the source
    is_settled: Array
    touched: Array  # a list of the nodes that have a distance, so that a short march is cheap


class _StopRule(NamedTuple):
    """A front goes on while either of two conditions holds.

    1. Its distance is within the entry of `radii` for the node that it is at.
    2. It has yet to meet `wanted` targets, or to go `factor` times as far as that took, and is
       within `farthest`.
    """

    radii: Array
    target_counts: Array = np.empty(0, int)  # how many targets have each node as their nearest
    target_offsets: Array = np.empty(0)  # how far the farthest of those is from the node
    wanted: int = 0
    factor: float = 1.0
    farthest: float = 0.0


def _new_workspace(graph: Graph) -> Workspace:
    count = len(graph.positions)
    parent, anchor, first_turn, touched = np.empty((4, count), np.int32)
    front = np.full(count, np.inf), parent, anchor, first_turn, np.zeros(count, bool), touched
    return front, empty_heap(count)


# Between given pairs of points


class Paths(NamedTuple):
    """Between separate pieces, the distance is infinite and the vectors are NaN."""

    distances: Array
    forward: Array  # (..., axis): the tangent vector at the first point that leads to the second
    backward: Array  # (..., axis): that at the second which leads to the first


def shortest_paths(cloud: Cloud, a: Array, b: Array, with_steps: bool) -> Paths:
    """The paths between points (..., axis) that broadcast. Only `with_steps` gives the vectors.

    A front runs from each distinct point on the side that has fewer, as far as its last partner.
    """
    sources, source = _distinct_places(cloud, b)
    targets, target = _distinct_places(cloud, a)
    is_swapped = len(targets.points) < len(sources.points)
    if is_swapped:
        sources, source, targets, target = targets, target, sources, source
    source, target = np.broadcast_arrays(source, target)
    is_known = (source >= 0) & (target >= 0)
    source_piece = cloud.pieces[sources.nodes[source[is_known], 0]]
    is_joined = np.array(is_known)
    is_joined[is_known] = source_piece == cloud.pieces[targets.nodes[target[is_known], 0]]
    source, target = source[is_joined], target[is_joined]

    lengths = np.empty(len(source))
    logs = np.empty((2, len(source), cloud.dim if with_steps else 0))  # the source's end first
    pairs = tuple(group_by(source, len(sources.points))), target, lengths, logs
    fixed = tuple(cloud.graph), tuple(sources), tuple(targets), pairs
    count = len(cloud.graph.positions)
    nowhere = np.full(count, -np.inf)

    def new_memory() -> tuple:
        return _new_workspace(cloud.graph), nowhere, np.zeros(count, int), np.zeros(count)

    def step(memory: tuple, part: slice) -> tuple[int, None]:
        return _measure_pairs(*fixed, memory, part.start, part.stop), None

    run_fronts(step, new_memory, len(sources.points), workers=-1)
    distances = np.where(is_known, np.inf, np.nan)
    distances[is_joined] = lengths
    vectors = np.full((2, *is_known.shape, a.shape[-1] if with_steps else 0), np.nan)
    if with_steps:
        for end, nodes in enumerate((sources.nodes[source, 0], targets.nodes[target, 0])):
            planes = cloud.graph.tangents[nodes]
            vectors[end][is_joined] = np.einsum("nd,nda->na", logs[end], planes)
    at_source, at_target = vectors
    if is_swapped:
        return Paths(distances, at_source, at_target)
    return Paths(distances, at_target, at_source)


def _distinct_places(cloud: Cloud, points: Array) -> tuple[Places, Array]:
    """The distinct places, and which of them each point is; -1 for NaN."""
    is_known = ~np.isnan(points).any(axis=-1)
    which = np.full(is_known.shape, -1)
    distinct, which[is_known] = distinct_rows(points[is_known])
    return locate(cloud, distinct), which


@kernel
def _measure_pairs(
    graph_fields: tuple,
    source_fields: tuple,
    target_fields: tuple,
    pair_fields: tuple,
    memory: tuple,
    first: int,
    stop: int,
) -> int:
    """Returns how many sources it had time for."""
    graph = Graph(*graph_fields)
    sources, targets = Places(*source_fields), Places(*target_fields)
    (start, by_source), target_of_pair, distances, logs = pair_fields
    workspace, nowhere, counts, offsets = memory
    front, heap = _Front(*workspace[0]), Heap(*workspace[1])
    work = 0
    for source in range(first, stop):
        if work > NODES_PER_STEP:
            return source - first
        pairs = by_source[start[source] : start[source + 1]]
        for pair in pairs:
            target = target_of_pair[pair]
            node = targets.nodes[target, 0]
            offset = row_distance(targets.points, target, graph.positions, node)
            counts[node] += 1
            offsets[node] = max(offsets[node], 2 * offset)  # Its other nodes lie beyond it.
        rule = _StopRule(nowhere, counts, offsets, len(pairs), 1.0, np.inf)
        touched = _seed(graph, front, heap, sources, source, 0.0, 0)
        touched = _march(graph, front, heap, sources, rule, touched)
        for pair in pairs:
            target = target_of_pair[pair]
            counts[targets.nodes[target, 0]] = offsets[targets.nodes[target, 0]] = 0
            distances[pair] = distance = _distance_at(graph, front, sources, targets, target)
            for end in range(2 if logs.shape[2] else 0):
                out = logs[end, pair]
                _log_map(graph, front, sources, source, targets, target, distance, end == 0, out)
        _clear(front, touched)
        work += touched
    return stop - first


def parallel_transport(cloud: Cloud, bases: Array, points: Array, vectors: Array) -> Array:
    """Carry tangent vectors (n, axis) from the bases to the points."""
    before, after = tangents_at(cloud, bases), tangents_at(cloud, points)
    overlap = after @ before.swapaxes(1, 2)

    # Around a bend, a vector keeps its angle with the path. The planes cannot show that, since
    # those on the two sides of a fold are parallel.
    paths = shortest_paths(cloud, bases, points, with_steps=True)
    is_detour = paths.distances > _DETOUR * length(points - bases)
    bent = np.flatnonzero(is_detour & np.isfinite(paths.distances))
    leaving = _unit(decompose(before[bent], paths.forward[bent])[0])[:, None, :]
    arriving = -_unit(decompose(after[bent], paths.backward[bent])[0])[:, :, None]
    sideways_before = np.eye(cloud.dim) - leaving.swapaxes(1, 2) * leaving
    sideways_after = np.eye(cloud.dim) - arriving * arriving.swapaxes(1, 2)
    overlap[bent] = sideways_after @ overlap[bent] @ sideways_before + arriving * leaving

    left, _, right = np.linalg.svd(overlap)  # Their product is the nearest orthogonal matrix.
    turned = np.einsum("nij,nj->ni", left @ right, decompose(before, vectors)[0])
    stays = (bases == points).all(axis=1, keepdims=True)
    return np.where(stays, vectors, np.einsum("nd,nda->na", turned, after))


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(length(vectors), TINY)[:, None]


def exponential_map(cloud: Cloud, starts: Array, vectors: Array) -> Array:
    """Go straight on in short steps, each projected onto the cloud. They stop at the boundary."""
    graph = cloud.graph
    points = starts.copy()
    nodes = locate(cloud, starts).nodes[:, 0]
    headings = vectors - decompose(graph.tangents[nodes], vectors)[1]
    left = length(headings)
    rows = np.flatnonzero(left > 0)
    nodes = nodes[rows]
    headings = headings[rows] / left[rows, None]
    while len(rows):
        steps = np.minimum(left[rows], _STEP * graph.extents[nodes])
        points[rows], nodes, was_beyond = project(cloud, points[rows] + steps[:, None] * headings)
        left[rows] -= steps
        headings = headings - decompose(graph.tangents[nodes], headings)[1]
        kept = length(headings)
        goes_on = (left[rows] > 0) & ~was_beyond & (kept > _LOST)
        rows, nodes = rows[goes_on], nodes[goes_on]
        headings = headings[goes_on] / kept[goes_on, None]
    return points


# A front from each of many sources


class Targets:
    """Places that fronts look for, listed by their nearest nodes."""

    def __init__(self, graph: Graph, places: Places) -> None:
        self._graph = graph
        self._places = places
        nodes = places.nodes[:, 0]
        self._by_node = group_by(nodes, len(graph.positions))
        self._counts = np.diff(self._by_node.start)
        self._offsets = np.zeros(len(graph.positions))
        np.maximum.at(self._offsets, nodes, length(places.points - graph.positions[nodes]))

    def nearest_to(
        self,
        sources: Places,
        chosen: Array,
        wanted: int,
        factor: float = 1.0,
        farthest: float = np.inf,
        with_logs: bool = False,
    ) -> Gatherer:
        """Fronts that run `factor` times as far as it takes to meet `wanted` targets.

        The logarithm map is that at the source.
        """
        nowhere = np.full(len(self._graph.positions), -np.inf)
        rule = _StopRule(nowhere, self._counts, self._offsets, wanted, factor, farthest)
        radii = np.full(len(self._places.points), np.inf)
        return self._gatherer(sources, chosen, rule, radii, with_logs)

    def within_own_radii(
        self, sources: Places, chosen: Array, radii: Array, remaining: Array, with_logs: bool
    ) -> Gatherer:
        """Fronts that find the targets whose `radii` hold the source. See `remaining_radii`.

        The logarithm map is that at the target.
        """
        return self._gatherer(sources, chosen, _StopRule(remaining), radii, with_logs)

    def _gatherer(
        self, sources: Places, chosen: Array, rule: _StopRule, radii: Array, with_logs: bool
    ) -> Gatherer:
        graph = self._graph
        goals = tuple(self._places), tuple(self._by_node), radii, tuple(rule)

        def run(workspace: Workspace, part: slice, hits: tuple) -> tuple[int, int]:
            return _gather(tuple(graph), workspace, tuple(sources), chosen[part], *goals, hits)

        log_size = graph.tangents.shape[1] if with_logs else 0
        return Gatherer(run, partial(_new_workspace, graph), len(chosen), len(radii), log_size)


@kernel
def _gather(
    graph_fields: tuple,
    workspace: Workspace,
    source_fields: tuple,
    chosen: Array,
    target_fields: tuple,
    group_fields: tuple,
    radii: Array,
    rule_fields: tuple,
    hit_fields: tuple,
) -> tuple[int, int]:
    """Returns how many sources it had room and time for, and how many hits they gave."""
    graph = Graph(*graph_fields)
    rule = _StopRule(*rule_fields)
    front, heap = _Front(*workspace[0]), Heap(*workspace[1])
    sources, targets = Places(*source_fields), Places(*target_fields)
    by_node = Groups(*group_fields)
    hits = Hits(*hit_fields)
    at_source = rule.wanted > 0
    used = work = 0
    for done in range(len(chosen)):
        # The next source might hit every target.
        if used + len(radii) > len(hits.source) or work > NODES_PER_STEP:
            return done, used
        source = chosen[done]
        touched = _seed(graph, front, heap, sources, source, 0.0, 0)
        touched = _march(graph, front, heap, sources, rule, touched)
        for node in front.touched[:touched]:
            for target in by_node.members[by_node.start[node] : by_node.start[node + 1]]:
                way = _distance_at(graph, front, sources, targets, target)
                if way > radii[target]:
                    continue
                hits.source[used] = source
                hits.target[used] = target
                hits.distance[used] = way
                if hits.logs.shape[1]:
                    out = hits.logs[used]
                    _log_map(graph, front, sources, source, targets, target, way, at_source, out)
                used += 1
        _clear(front, touched)
        work += touched
    return len(chosen), used


def poisson_disc_nodes(graph: Graph, radius: float) -> Array:
    """Choose each node that is not within the radius, along the cloud, of one chosen before."""
    count = len(graph.positions)
    nodes = Places(graph.positions, np.arange(count, dtype=np.int32)[:, None], np.ones((count, 1)))
    rule = _StopRule(radius - graph.extents)  # A front goes on for an extent beyond its radius.
    is_covered = np.zeros(count, bool)
    _cover(tuple(graph), _new_workspace(graph), tuple(nodes), tuple(rule), radius, is_covered)
    return np.flatnonzero(~is_covered)


@kernel
def _cover(
    graph_fields: tuple,
    workspace: Workspace,
    node_fields: tuple,
    rule_fields: tuple,
    radius: float,
    is_covered: Array,
) -> None:
    graph = Graph(*graph_fields)
    rule = _StopRule(*rule_fields)
    front, heap = _Front(*workspace[0]), Heap(*workspace[1])
    nodes = Places(*node_fields)
    for node in range(len(is_covered)):
        if is_covered[node]:
            continue
        touched = _seed(graph, front, heap, nodes, node, 0.0, 0)
        touched = _march(graph, front, heap, nodes, rule, touched)
        for near in front.touched[:touched]:  # A chosen node stays uncovered.
            is_covered[near] |= (near > node) & (front.distance[near] < radius)
        _clear(front, touched)


# One front from many sources at once


class DistanceField:
    """The distance from the nearest of some sources, everywhere."""

    def __init__(self, graph: Graph, sources: Places) -> None:
        self._graph = graph
        self._sources = sources
        self._front = _joint_front(graph, sources, np.zeros(len(sources.points)), np.inf)

    def at(self, targets: Places) -> Array:
        """The distance at each target; infinite on a piece without a source."""
        out = np.empty(len(targets.points))
        _read(tuple(self._graph), tuple(self._front), tuple(self._sources), tuple(targets), out)
        return out

    def voronoi_cells(self) -> Array:
        """The source that each node was reached from. Every piece must have one."""
        return -1 - self._front.anchor[self._front.first_turn].astype(int)


def remaining_radii(graph: Graph, centres: Places, radii: Array) -> Array:
    """At each node, the most that is left of any centre's radius; -inf far outside them all.

    A front that has run farther than this to get to the node matters to no centre.
    """
    return -_joint_front(graph, centres, np.maximum(radii, TINY), 0.0).distance


def _joint_front(graph: Graph, sources: Places, head_starts: Array, radius: float) -> _Front:
    workspace = _new_workspace(graph)
    rule = _StopRule(np.full(len(graph.positions), radius))
    _march_from_all(tuple(graph), workspace, tuple(sources), head_starts, tuple(rule))
    return _Front(*workspace[0])


@kernel
def _march_from_all(
    graph_fields: tuple, workspace: Workspace, source_fields: tuple, head_starts: Array, rule: tuple
) -> None:
    graph = Graph(*graph_fields)
    sources = Places(*source_fields)
    front, heap = _Front(*workspace[0]), Heap(*workspace[1])
    touched = 0
    for source in range(len(head_starts)):
        touched = _seed(graph, front, heap, sources, source, head_starts[source], touched)
    _march(graph, front, heap, sources, _StopRule(*rule), touched)


@kernel
def _read(
    graph_fields: tuple, front_fields: tuple, source_fields: tuple, target_fields: tuple, out: Array
) -> None:
    graph = Graph(*graph_fields)
    front = _Front(*front_fields)
    sources, targets = Places(*source_fields), Places(*target_fields)
    for target in range(len(out)):
        out[target] = _distance_at(graph, front, sources, targets, target)


# The algorithm. `count` is the number of touched nodes, and its new value is returned.


@inlined
def _seed(
    graph: Graph, front: _Front, heap: Heap, sources: Places, source: int, lead: float, count: int
) -> int:
    """Start a front at a source, at the distance -`lead`. With a lead, only nodes are anchors."""
    for rank in range(sources.nodes.shape[1]):
        node = sources.nodes[source, rank]
        if sources.weights[source, rank] == 0:
            continue
        distance = row_distance(sources.points, source, graph.positions, node) - lead
        if distance < front.distance[node]:
            is_new = front.distance[node] == np.inf
            front.distance[node] = distance
            front.first_turn[node] = node
            front.parent[node] = front.anchor[node] = node if lead else -1 - source
            push(heap, count, node, distance)
            if is_new:
                front.touched[count] = node
                count += 1
    return count


@inlined
def _march(
    graph: Graph, front: _Front, heap: Heap, sources: Places, rule: _StopRule, count: int
) -> int:
    """Spread from the seeded nodes until the rule says to stop."""
    queued = count
    missing = rule.wanted
    to_last = 0.0
    radius = rule.farthest if missing else -np.inf
    while queued:
        node, queued = pop(heap, queued)
        front.is_settled[node] = True
        distance = front.distance[node]
        if missing > 0 and rule.target_counts[node]:
            missing -= rule.target_counts[node]
            to_last = max(to_last, distance + rule.target_offsets[node])
            if missing <= 0:
                radius = min(radius, rule.factor * to_last)
        # The extent is added so that all the nodes around a target are reached.
        if distance > max(radius, rule.radii[node]) + graph.extents[node]:
            continue
        anchor = _next_anchor(graph, front, node)
        for entry in range(graph.start[node], graph.start[node + 1]):
            other = graph.others[entry]
            if front.is_settled[other]:
                continue
            way = _by_anchor(graph, front, sources, anchor, graph.positions, other)
            known = front.distance[other]
            if way >= min(known, known * _WORTH_A_CHANGE):
                continue
            if known == np.inf:
                front.touched[count] = other
                count += 1
            front.distance[other] = way
            front.parent[other] = node
            front.anchor[other] = anchor
            front.first_turn[other] = other if anchor < 0 else front.first_turn[node]
            queued = push(heap, queued, other, way)
    return count


@inlined
def _next_anchor(graph: Graph, front: _Front, node: int) -> int:
    """The anchor for the neighbours of a node."""
    anchor = node
    edges = 1
    bend = graph.bends[node]
    while anchor >= 0 and edges < _MOST_EDGES:
        bend += graph.bends[anchor]
        if edges >= _LEAST_EDGES and bend > _MOST_BEND:
            break
        anchor = front.parent[anchor]
        edges += 1
    if anchor < 0:
        return anchor
    # The step from the source to its own nodes is less than an edge, and is not counted.
    if front.parent[anchor] < 0:
        return front.parent[anchor]

    # Paths zigzag, so a neighbour of the anchor may lie closer to the straight way.
    positions = graph.positions
    best = anchor
    least = front.distance[anchor] + row_distance(positions, anchor, positions, node)
    for other in graph.others[graph.start[anchor] : graph.start[anchor + 1]]:
        if front.is_settled[other] and front.distance[other] < front.distance[node]:
            way = front.distance[other] + row_distance(positions, other, positions, node)
            if way < least:
                best, least = other, way
    return best


@inlined
def _by_anchor(
    graph: Graph, front: _Front, sources: Places, anchor: int, points: Array, row: int
) -> float:
    """The length of the path that goes to the anchor, and straight on to `points[row]`."""
    if anchor < 0:
        return row_distance(sources.points, -1 - anchor, points, row)
    return front.distance[anchor] + row_distance(graph.positions, anchor, points, row)


@inlined
def _clear(front: _Front, count: int) -> None:
    """Make the working memory ready for the next source."""
    for node in front.touched[:count]:
        front.distance[node] = np.inf
        front.is_settled[node] = False


@inlined
def _distance_at(graph: Graph, front: _Front, sources: Places, targets: Places, i: int) -> float:
    """The mean of the paths by the anchors of the nodes around target i; infinite if unreached."""
    total = total_weight = 0.0
    for rank in range(targets.nodes.shape[1]):
        node, weight = targets.nodes[i, rank], targets.weights[i, rank]
        if weight > 0 and front.distance[node] < np.inf:
            anchor = front.anchor[node]
            total += weight * _by_anchor(graph, front, sources, anchor, targets.points, i)
            total_weight += weight
    return total / total_weight if total_weight else np.inf


@inlined
def _log_map(
    graph: Graph,
    front: _Front,
    sources: Places,
    source: int,
    targets: Places,
    target: int,
    distance: float,
    at_source: bool,
    out: Array,
) -> None:
    """Store the vector from one end of a path towards the other, in the plane at that end."""
    plane = graph.tangents[sources.nodes[source, 0] if at_source else targets.nodes[target, 0]]
    base = sources.points[source] if at_source else targets.points[target]
    far_end = targets.points[target] if at_source else sources.points[source]
    for k in range(len(out)):
        out[k] = 0.0
    for rank in range(targets.nodes.shape[1]):
        node, weight = targets.nodes[target, rank], targets.weights[target, rank]
        if weight == 0 or front.distance[node] == np.inf:
            continue
        if front.anchor[node] < 0:
            _add_direction(plane, base, far_end, weight, out)
        else:
            via = front.first_turn[node] if at_source else front.anchor[node]
            _add_direction(plane, base, graph.positions[via], weight, out)
    square = 0.0
    for k in range(len(out)):
        square += out[k] * out[k]
    for k in range(len(out)):
        out[k] *= distance / math.sqrt(square) if square else 0.0


@inlined
def _add_direction(plane: Array, start: Array, end: Array, weight: float, out: Array) -> None:
    square = 0.0
    for axis in range(len(start)):
        square += (end[axis] - start[axis]) ** 2
    scale = weight / math.sqrt(square) if square else 0.0
    for k in range(len(out)):
        for axis in range(len(start)):
            out[k] += scale * plane[k, axis] * (end[axis] - start[axis])
