"""Geodesic distance from one source to the vertices, by marching a circular front over the faces.

The front is the rim of the region whose distances are known; it advances nearest vertex first.
Two corners of a triangle, with their distances, fix where the source would lie if the surface
behind them were unfolded into the triangle's plane. The third corner's distance is the straight
line from there. That is exact wherever the surface unfolds flat with the source in plain view,
and first-order in the edge length behind an obstacle or where two fronts meet.
"""

import math
from typing import NamedTuple

import numpy as np

from .._core.arrays import Array
from .._core.jit import inlined
from ._heap import Heap, heap_arrays, pop, push
from ._surface import Fans, Places, Surface
from ._vectors import chord, row, squared_chord

# Across slivers a vertex can be improved again and again, each time sending a ripple through its
# neighbours. So every visit demands a larger relative gain than the one before, and the work stays
# bounded. The last gain cannot be had.
_GAIN_AFTER_VISITS = np.array(
    [1e-12, 1e-10, 1e-7, 1e-5, 1e-4, 3e-4, 1e-3, 2e-3, 4e-3, 1e-2, 2e-2, 5e-2, 0.1, 1]
)
_WORTH_A_VISIT = 1 - _GAIN_AFTER_VISITS
_ANGLE_SAFETY = 0.9  # keeps the borderline triangles, as the distances are only approximate

# About a tenth of a second of marching. Threads look for Ctrl-C between blocks of this much work.
_VERTICES_PER_BLOCK = 10**6


class Front(NamedTuple):
    """The state of a march. Only the touched entries are ever reset, so a short march is cheap."""

    distance: Array  # (vertex,): infinite where the front has not been
    visits: Array  # (vertex,): how often the front has advanced from it
    touched: Array  # a list of the vertices that have a distance


class Workspace(NamedTuple):
    """One thread's working memory: the fields of a `Front`, and of its `Heap`."""

    front: tuple[Array, ...]
    heap: tuple[Array, ...]


def new_workspace(surface: Surface) -> Workspace:
    """Working memory, ready for the first source."""
    count = len(surface.vertices)
    front = Front(np.full(count, np.inf), np.zeros(count, np.uint8), np.empty(count, np.int32))
    return Workspace(tuple(front), heap_arrays(count))


def sources_per_block(surface: Surface) -> int:
    """How many sources make a short block of work, even if each front covers the whole surface."""
    return max(1, _VERTICES_PER_BLOCK // len(surface.vertices))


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
    """Whether A is of no use to C. This test spares most of the work.

    A later vertex can improve an earlier one only if the angle at C is so wide that
    2 d(C) cos(C) < AC. The law of cosines gives that without a division.
    """
    is_sharp = _ANGLE_SAFETY * to_c * (ac * ac + bc * bc - ab * ab) > ac * ac * bc
    return to_c < to_a and is_sharp


@inlined
def march(
    fans: Fans, front: Front, heap: Heap, sources: Places, source: int, reach: Array, radius: float
) -> int:
    """Spread from a source while its distance is within `radius` plus the vertex's `reach`.

    Returns how many vertices were touched, which `clear` needs afterwards.
    """
    distance = front.distance
    origin = row(sources.xyz, source)
    queued = 0
    for k in range(3):
        corner = sources.corners[source, k]
        distance[corner] = chord(origin, row(fans.vertices, corner))
        front.touched[k] = corner
        queued = push(heap, queued, corner, distance[corner])
    touched = 3

    while queued:
        a, queued = pop(heap, queued)
        to_a = distance[a]
        if to_a > radius + reach[a] + fans.margin[a]:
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
                chord_squared = squared_chord(origin, row(fans.vertices, c))
                if to_c * to_c < chord_squared:  # No path is shorter than the straight line.
                    to_c = math.sqrt(chord_squared)
                    if to_c >= to_beat:
                        continue
                if distance[c] == np.inf:
                    front.touched[touched] = c
                    touched += 1
                distance[c] = to_c
                queued = push(heap, queued, c, to_c)
    return touched


@inlined
def clear(front: Front, touched: int) -> None:
    """Make the working memory ready for the next source."""
    for vertex in front.touched[:touched]:
        front.distance[vertex] = np.inf
        front.visits[vertex] = 0
