"""Geodesics on a surface: distances by fast marching, and the logarithm and exponential maps.

A front advances from the source, nearest vertex first. Two corners of a triangle, with their
distances, fix where the source would lie if the surface behind them were unfolded into the
triangle's plane. The third corner's distance is the straight line from that virtual source (Novotni
and Klein, "Computing geodesic distances on triangular meshes", 2002). That is exact wherever the
surface unfolds flat with the source in plain view, and first-order in the edge length behind an
obstacle or where two fronts meet. A vertex may be visited again, which obtuse triangles need.

Inside a face with corners v_k, a point x with the barycentric coordinates s_k has the distance

    d^2(x) = sum_k s_k (d^2(v_k) - |x - v_k|^2),

which is exact in a plane. On an edge this depends on the edge's ends alone, so the distance is
continuous from face to face.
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
from .._vectors import (
    Vector,
    chord,
    cross,
    dot,
    minus,
    plus_scaled,
    put,
    row,
    scaled,
    squared_chord,
)
from ._surface import Fans, Surface, in_plane

Face = tuple[int, int, int]

# Across slivers a vertex can be improved again and again, each time sending a ripple through its
# neighbours. So every visit demands a larger relative gain than the one before, and the work stays
# bounded. The last gain is impossible, which ends the visits.
_WORTH_A_VISIT = 1 - np.array(
    [1e-12, 1e-10, 1e-7, 1e-5, 1e-4, 3e-4, 1e-3, 2e-3, 4e-3, 1e-2, 2e-2, 5e-2, 0.1, 1]
)
_ANGLE_SAFETY = 0.9  # It keeps the borderline triangles, as the distances are only approximate.
# A front's first radius, over the straight line to its farthest target. Halfway round a sphere,
# the geodesic is pi / 2 times that line.
_DETOUR = 1.6
# Next to the source the sum for d^2(x) cancels, and the straight line is more accurate. These
# limits are relative to the largest squared distance at a corner.
_SUM_ROUND_OFF = 1e-13
_AT_THE_SOURCE = 1e-20
_SUM_ERROR = 1e-6  # A larger sum is real even there: the place lies across a slit.
_PARALLEL = 1e-12  # A line that meets an edge at a smaller angle runs along it, and does not cross.


class Front(NamedTuple):
    """The state of a march. Only the touched entries are ever reset, so a short march is cheap."""

    distance: Array  # (vertex,): infinite where the front has not been
    visits: Array  # (vertex,): how often the front has advanced from it
    touched: Array  # a list of the vertices that have a distance


def new_workspace(surface: Surface) -> Workspace:
    """Working memory, ready for the first source."""
    count = len(surface.vertices)
    front = Front(np.full(count, np.inf), np.zeros(count, np.uint8), np.empty(count, np.int32))
    return tuple(front), empty_heap(count)


# Fronts from many sources


def pair_distances(
    surface: Surface,
    targets: Places,
    target: Array,
    sources: Places,
    source: Array,
    with_logs: bool,
) -> tuple[Array, Array]:
    """The distance of each pair (target[j], source[j]), and the logarithm map at the target.

    One front serves all the pairs of a source. Pairs on different pieces are infinitely far apart,
    and their logarithm is NaN. Without `with_logs`, the logarithms have no columns.
    """
    distances = np.full(len(source), np.inf)
    logs = np.full((len(source), 3 if with_logs else 0), np.nan)
    same_piece = surface.piece_of(targets)[target] == surface.piece_of(sources)[source]
    connected = np.flatnonzero(same_piece)
    by_source = group_by(source[connected], len(sources.points))
    pairs = (by_source.start, connected[by_source.members]), target, distances, logs
    fixed = tuple(surface.fans), np.zeros(len(surface.vertices)), tuple(sources), tuple(targets)

    def step(workspace: Workspace, part: slice) -> tuple[int, None]:
        _measure_pairs(*fixed, pairs, workspace, part.start, part.stop)
        return part.stop - part.start, None

    largest_block = NODES_PER_STEP // len(surface.vertices)
    run_fronts(step, partial(new_workspace, surface), len(sources.points), -1, largest_block)
    if with_logs:  # A logarithm is as long as the distance, which the gradient is only roughly.
        size = length(logs)
        logs *= np.divide(distances, size, out=np.ones(len(size)), where=size > 0)[:, None]
    return distances, logs


@kernel
def _measure_pairs(
    fan_fields: tuple,
    zeros: Array,
    source_fields: tuple,
    target_fields: tuple,
    pair_fields: tuple,
    workspace: Workspace,
    first_source: int,
    stop_source: int,
) -> None:
    fans = Fans(*fan_fields)
    front, heap = Front(*workspace[0]), Heap(*workspace[1])
    sources, targets = Places(*source_fields), Places(*target_fields)
    (start, by_source), target_of_pair, distances, logs = pair_fields
    for source in range(first_source, stop_source):
        pairs = by_source[start[source] : start[source + 1]]
        if len(pairs) == 0:
            continue
        origin = row(sources.points, source)
        radius = fans.margin[sources.nodes[source, 0]]
        for pair in pairs:
            radius = max(radius, _DETOUR * chord(origin, row(targets.points, target_of_pair[pair])))

        while True:  # The radius doubles until it holds every target.
            touched = march(fans, front, heap, sources, source, zeros, radius)
            farthest = 0.0
            for pair in pairs:
                target = target_of_pair[pair]
                known = _at_corners(front, targets, target)
                distance, is_straight = distance_at(fans.vertices, known, origin, targets, target)
                distances[pair] = distance
                farthest = max(farthest, distance)
                if logs.shape[1]:
                    log = log_at(fans.vertices, known, origin, targets, target, is_straight)
                    put(logs, pair, log)
            clear(front, touched)
            if farthest <= radius:
                break
            radius *= 2


def gatherer(
    surface: Surface,
    sources: Places,
    chosen: Array,
    radii: Array,
    targets: Places,
    target_radii: Array | None = None,
    remaining: Array | None = None,
) -> Gatherer:
    """For the pairs whose distance is at most the chosen source's radius plus the target's.

    If the targets have radii, `remaining` bounds what is left of any of those at each vertex.
    """
    if target_radii is None:
        target_radii = np.zeros(len(targets.points))
        remaining = np.zeros(len(surface.vertices))
    by_corner = group_by(targets.nodes[:, 0], len(surface.vertices))
    fans = tuple(surface.fans)
    goals = tuple(targets), tuple(by_corner), target_radii, remaining

    def run(workspace: Workspace, part: slice, hits: tuple) -> tuple[int, int]:
        return _gather(fans, workspace, tuple(sources), chosen[part], radii[part], *goals, hits)

    workspace = partial(new_workspace, surface)
    largest_block = NODES_PER_STEP // len(surface.vertices)
    return Gatherer(run, workspace, len(chosen), len(target_radii), largest_block=largest_block)


@kernel
def _gather(
    fan_fields: tuple,
    workspace: Workspace,
    source_fields: tuple,
    chosen: Array,
    source_radii: Array,
    target_fields: tuple,
    group_fields: tuple,
    target_radii: Array,
    remaining: Array,
    hit_fields: tuple,
) -> tuple[int, int]:
    """Returns how many sources it had room for, and how many hits they gave."""
    fans = Fans(*fan_fields)
    front, heap = Front(*workspace[0]), Heap(*workspace[1])
    sources, targets = Places(*source_fields), Places(*target_fields)
    by_corner = Groups(*group_fields)
    hits = Hits(*hit_fields)
    used = 0
    for done in range(len(chosen)):
        if used + len(target_radii) > len(hits.source):  # The next source might hit every target.
            return done, used
        source = chosen[done]
        radius = source_radii[done]
        origin = row(sources.points, source)
        touched = march(fans, front, heap, sources, source, remaining, radius)
        for vertex in front.touched[:touched]:
            for target in by_corner.members[by_corner.start[vertex] : by_corner.start[vertex + 1]]:
                known = _at_corners(front, targets, target)
                distance, _ = distance_at(fans.vertices, known, origin, targets, target)
                if distance <= radius + target_radii[target]:
                    hits.source[used] = source
                    hits.target[used] = target
                    hits.distance[used] = distance
                    used += 1
        clear(front, touched)
    return len(chosen), used


# Fast marching from one source


@inlined
def march(
    fans: Fans, front: Front, heap: Heap, sources: Places, source: int, extra: Array, radius: float
) -> int:
    """Spread from a source while the distance is within `radius` plus the vertex's `extra`.

    Returns how many vertices were touched, which `clear` needs afterwards.
    """
    distance = front.distance
    origin = row(sources.points, source)
    queued = 0
    for k in range(3):
        corner = sources.nodes[source, k]
        distance[corner] = chord(origin, row(fans.vertices, corner))
        front.touched[k] = corner
        queued = push(heap, queued, corner, distance[corner])
    touched = 3

    while queued:
        a, queued = pop(heap, queued)
        to_a = distance[a]
        if to_a > radius + extra[a] + fans.margin[a]:
            continue
        front.visits[a] += 1
        for entry in range(fans.start[a], fans.start[a + 1]):
            for side in range(2):  # Each of the other two corners takes its turn as C.
                b, c = fans.others[entry, side], fans.others[entry, 1 - side]
                ab, ac = fans.sides[entry, side], fans.sides[entry, 1 - side]
                bc = fans.sides[entry, 2]
                if _cannot_improve(to_a, distance[c], ab, ac, bc):
                    continue
                to_c = to_a + ac
                if front.visits[b]:
                    to_c = min(to_c, _unfolded_distance(to_a, distance[b], ab, ac, bc))
                to_beat = distance[c] * _WORTH_A_VISIT[front.visits[c]]
                if to_c >= to_beat:
                    continue
                chord2 = squared_chord(origin, row(fans.vertices, c))
                if to_c * to_c < chord2:  # No path is shorter than the straight line.
                    to_c = math.sqrt(chord2)
                    if to_c >= to_beat:
                        continue
                if distance[c] == np.inf:
                    front.touched[touched] = c
                    touched += 1
                distance[c] = to_c
                queued = push(heap, queued, c, to_c)
    return touched


@inlined
def _unfolded_distance(to_a: float, to_b: float, ab: float, ac: float, bc: float) -> float:
    """The distance to C straight through the edge AB; infinite if that line misses the edge."""
    # A is the origin and B is on the x axis. C lies above that axis, and the source below it.
    over_2ab = 0.5 / ab
    source_x = (ab * ab + to_a * to_a - to_b * to_b) * over_2ab
    corner_x = (ab * ab + ac * ac - bc * bc) * over_2ab
    source_depth = math.sqrt(max(to_a * to_a - source_x * source_x, 0.0))
    corner_y = math.sqrt(max(ac * ac - corner_x * corner_x, 0.0))
    height = source_depth + corner_y
    crossing = source_x * corner_y + corner_x * source_depth  # its x, times the height
    if height > 0 and 0 <= crossing <= ab * height:
        return math.sqrt((corner_x - source_x) ** 2 + height * height)
    return np.inf


@inlined
def _cannot_improve(to_a: float, to_c: float, ab: float, ac: float, bc: float) -> bool:
    """Whether A cannot shorten the way to C. This test spares most of the work.

    A later vertex can improve an earlier one only if the angle at C is so wide that
    2 d(C) cos(C) < AC. The law of cosines gives that without a division.
    """
    is_sharp = _ANGLE_SAFETY * to_c * (ac * ac + bc * bc - ab * ab) > ac * ac * bc
    return to_c < to_a and is_sharp


@inlined
def clear(front: Front, touched: int) -> None:
    """Make the working memory ready for the next source."""
    for vertex in front.touched[:touched]:
        front.distance[vertex] = np.inf
        front.visits[vertex] = 0


# Inside a face


@inlined
def distance_at(
    vertices: Array, at_corners: Vector, origin: Vector, places: Places, i: int
) -> tuple[float, bool]:
    """The distance from the origin to place i, and whether it is just the straight line."""
    farthest = max(at_corners[0], at_corners[1], at_corners[2])
    squared = dot(row(places.weights, i), _corner_terms(vertices, at_corners, places, i))
    if farthest == np.inf:
        return np.inf, False
    chord2 = squared_chord(origin, row(places.points, i))
    is_at_source = chord2 <= _AT_THE_SOURCE * farthest * farthest
    allowed = _SUM_ERROR if is_at_source else _SUM_ROUND_OFF
    is_straight = squared <= chord2 + allowed * farthest * farthest
    return math.sqrt(chord2 if is_straight else squared), is_straight


@inlined
def log_at(
    vertices: Array, at_corners: Vector, origin: Vector, places: Places, i: int, is_straight: bool
) -> Vector:
    """The logarithm of the origin at place i: minus half the gradient of `distance_at` squared."""
    a = row(vertices, places.nodes[i, 0])
    ab = minus(row(vertices, places.nodes[i, 1]), a)
    ac = minus(row(vertices, places.nodes[i, 2]), a)
    normal = cross(ab, ac)
    per_normal2 = 1 / dot(normal, normal)
    if is_straight:  # Project the straight line onto the plane of the face.
        to_origin = minus(origin, row(places.points, i))
        return plus_scaled(to_origin, normal, -dot(to_origin, normal) * per_normal2)

    # Only the s_k contribute to the gradient, since sum_k s_k (x - v_k) is zero.
    term_a, term_b, term_c = _corner_terms(vertices, at_corners, places, i)
    slope_b = cross(ac, normal)  # the gradients of s_b and s_c, times |normal|^2
    slope_c = cross(normal, ab)
    gradient = plus_scaled(scaled(slope_b, term_b - term_a), slope_c, term_c - term_a)
    return scaled(gradient, -per_normal2 / 2)


@inlined
def _at_corners(front: Front, places: Places, i: int) -> Vector:
    """The front's distances at the corners of the face of place i."""
    a, b, c = row(places.nodes, i)
    return front.distance[a], front.distance[b], front.distance[c]


@inlined
def _corner_terms(vertices: Array, at_corners: Vector, places: Places, i: int) -> Vector:
    """d^2(v_k) - |x - v_k|^2 for each corner, at the place x numbered i."""
    x = row(places.points, i)
    return (
        at_corners[0] ** 2 - squared_chord(x, row(vertices, places.nodes[i, 0])),
        at_corners[1] ** 2 - squared_chord(x, row(vertices, places.nodes[i, 1])),
        at_corners[2] ** 2 - squared_chord(x, row(vertices, places.nodes[i, 2])),
    )


# The exponential map


def exponential_map(surface: Surface, places: Places, tangents: Array) -> Array:
    """Follow a straight line from each place, unfolding each face. It stops at the boundary."""
    ends = np.empty_like(places.points)
    steps = in_plane(surface.vertices, places.nodes, tangents)
    _trace(tuple(surface.fans), places.points, places.nodes, steps, ends)
    return ends


@kernel
def _trace(fan_fields: tuple, starts: Array, corners: Array, steps: Array, ends: Array) -> None:
    fans = Fans(*fan_fields)
    most_crossings = 10 * len(fans.others) + 1000  # A line that is caught circling a vertex ends.
    for i in range(len(starts)):
        face = np.int64(corners[i, 0]), np.int64(corners[i, 1]), np.int64(corners[i, 2])
        position = row(starts, i)
        step = row(steps, i)
        for crossings in range(most_crossings):
            first_edge = 1 if crossings else 0  # The line never returns through the last edge.
            fraction, (u, v, behind) = _exit_edge(fans.vertices, face, first_edge, position, step)
            position = plus_scaled(position, step, fraction)
            ahead = _corner_beyond(fans, u, v, behind)
            if fraction == 1 or ahead < 0:
                break
            backward = _inward(fans.vertices, u, v, behind)
            onward = _inward(fans.vertices, u, v, ahead)
            if math.isnan(onward[0]):
                break
            # The step keeps its part along the edge, and the rest turns into the next face.
            across = -dot(step, backward)
            along_edge = plus_scaled(step, backward, across)
            step = scaled(plus_scaled(along_edge, onward, across), 1 - fraction)
            face = u, v, ahead
        put(ends, i, position)


@inlined
def _exit_edge(
    vertices: Array, face: Face, first_edge: int, position: Vector, step: Vector
) -> tuple[float, Face]:
    """The fraction of the step that stays in the face, and the face with its exit edge first.

    Edge k runs from corner k to the next. Those before `first_edge` are not tried.
    """
    fraction = 1.0
    turned = face
    for k in range(first_edge, 3):
        u, v, opposite = face[k], face[(k + 1) % 3], face[(k + 2) % 3]
        inward = _inward(vertices, u, v, opposite)
        approach = -dot(step, inward)
        if approach > _PARALLEL * math.sqrt(dot(step, step)):
            to_edge = max(dot(minus(position, row(vertices, u)), inward), 0.0)
            if to_edge < fraction * approach:
                fraction = to_edge / approach
                turned = u, v, opposite
    return fraction, turned


@inlined
def _inward(vertices: Array, u: int, v: int, opposite: int) -> Vector:
    """The unit vector across the edge uv towards the opposite corner; NaN in a face of no area."""
    edge = minus(row(vertices, v), row(vertices, u))
    to_opposite = minus(row(vertices, opposite), row(vertices, u))
    across = plus_scaled(to_opposite, edge, -dot(to_opposite, edge) / dot(edge, edge))
    return scaled(across, 1 / math.sqrt(dot(across, across)))


@inlined
def _corner_beyond(fans: Fans, u: int, v: int, behind: int) -> int:
    """The third corner of another face on the edge uv, or -1."""
    for entry in range(fans.start[u], fans.start[u + 1]):
        for side in range(2):
            if fans.others[entry, side] == v and fans.others[entry, 1 - side] != behind:
                return np.int64(fans.others[entry, 1 - side])  # type: ignore[return-value]
    return -1
