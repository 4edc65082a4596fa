"""Finding the discs of a surface that hold a sharp fold, and measuring them from landmarks."""

import numpy as np

from .._core.arrays import Array
from .._core.jit import inlined, kernel
from ._front import Front, clear, march
from ._heap import Heap
from ._surface import Fans, Places
from ._vectors import chord, minus, plus_scaled, row, scaled

LANDMARKS = 6  # The centre, and enough around the rim to average the distances' errors.
# A disc is folded if some straight line is less than this share of the way along the surface. That
# takes a crease sharper than 60 degrees. A right angle has 0.71, and a whole sphere 0.64.
_FOLDED = 0.5
# Most discs are let off after the centre's own front. Seen from beside a fold, the far side has a
# short straight line. Seen from on top of it, the disc's middle is 0.4 radii away.
_NEARLY_STRAIGHT, _NEARLY_CENTRED = 0.85, 0.25
_ONLY_IN_REACH = -1e300  # With this radius, a front passes only the vertices of infinite reach.


@inlined
def _start_at(fans: Fans, source: Places, vertex: int) -> None:
    """Make the one place of `source` a vertex."""
    source.corners[0, 0] = vertex
    for k in range(2):
        source.corners[0, k + 1] = fans.others[fans.start[vertex], k]
    for axis in range(3):
        source.xyz[0, axis] = fans.vertices[vertex, axis]


@inlined
def _most_bent(vertices: Array, origin: int, disc: Array, distances: Array) -> tuple[int, float]:
    """The vertex with the least ratio of straight line to way along the surface, and that ratio."""
    worst, least = origin, 1.0
    for j in range(len(disc)):
        line = chord(row(vertices, origin), row(vertices, disc[j]))
        if line < least * distances[j]:
            worst, least = disc[j], line / distances[j]
    return worst, least


@inlined
def _has_fold(
    fans: Fans,
    front: Front,
    heap: Heap,
    source: Places,
    no_reach: Array,
    disc: Array,
    distances: Array,
    landmarks: Array,
) -> bool:
    for k, landmark in enumerate(landmarks):
        other, ratio = _most_bent(fans.vertices, landmark, disc, distances[:, k])
        if ratio >= _FOLDED:
            continue
        # The way may be long only because it had to stay in the disc.
        limit = chord(row(fans.vertices, landmark), row(fans.vertices, other)) / _FOLDED
        _start_at(fans, source, landmark)
        touched = march(fans, front, heap, source, 0, no_reach, limit)
        is_folded = front.distance[other] > limit
        clear(front, touched)
        if is_folded:
            return True
    return False


@inlined
def _is_centred(vertices: Array, centre: int, disc: Array, distances: Array) -> bool:
    total, farthest = (0.0, 0.0, 0.0), 0.0
    for j in range(len(disc)):
        total = plus_scaled(total, minus(row(vertices, disc[j]), row(vertices, centre)), 1.0)
        farthest = max(farthest, distances[j])
    return chord(scaled(total, 1 / len(disc)), (0.0, 0.0, 0.0)) < _NEARLY_CENTRED * farthest


@inlined
def _farthest(distances: Array, landmarks: int) -> int:
    """The vertex that is farthest from the landmarks so far."""
    best, greatest = 0, -1.0
    for j in range(len(distances)):
        least = np.inf
        for landmark in range(landmarks):
            least = min(least, distances[j, landmark])
        if least > greatest:
            best, greatest = j, least
    return best


@kernel
def survey(
    fan_fields: tuple,
    front_fields: tuple,
    heap_fields: tuple,
    source_fields: tuple,
    reach: Array,
    centres: Array,
    radius: float,
    buffer: tuple[Array, Array, Array],
    sizes: Array,
    marks: Array,
) -> int:
    """Measure from each folded disc's landmarks. Returns how many discs there was room for."""
    fans, front, heap = Fans(*fan_fields), Front(*front_fields), Heap(*heap_fields)
    source, used = Places(*source_fields), 0
    members, to_landmarks, landmarks = buffer
    for done in range(len(centres)):
        if used + len(reach) > len(members):  # The next disc might hold every vertex.
            return done
        _start_at(fans, source, centres[done])
        touched, size = march(fans, front, heap, source, 0, reach, radius), 0
        for vertex in front.touched[:touched]:
            if front.visits[vertex]:
                members[used + size], to_landmarks[used + size, 0] = vertex, front.distance[vertex]
                size += 1
        clear(front, touched)
        disc, distances = members[used : used + size], to_landmarks[used : used + size]
        _, ratio = _most_bent(fans.vertices, centres[done], disc, distances[:, 0])
        is_centred = _is_centred(fans.vertices, centres[done], disc, distances[:, 0])
        if ratio > _NEARLY_STRAIGHT and is_centred:
            continue

        marks[done, 0], landmarks[0] = used, centres[done]  # A front touches its source first.
        for vertex in disc:
            reach[vertex] = np.inf
        for k in range(1, LANDMARKS):
            mark = _farthest(distances, k)
            marks[done, k], landmarks[k] = used + mark, disc[mark]
            _start_at(fans, source, landmarks[k])
            touched = march(fans, front, heap, source, 0, reach, _ONLY_IN_REACH)
            for j in range(size):
                distances[j, k] = front.distance[disc[j]]
            clear(front, touched)
        for vertex in disc:
            reach[vertex] = 0
        if _has_fold(fans, front, heap, source, reach, disc, distances, landmarks):
            sizes[done] = size
            used += size
    return len(centres)
