"""Geodesic distance from one source, by marching a circular front across the faces.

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
from ._vectors import Vector, along, cross, dot, gap2, minus, row, scaled

# Across slivers a vertex can be improved again and again, each time sending a ripple through its
# neighbours. So every visit demands a larger gain than the one before, and the work stays bounded.
_WORTH_A_VISIT = 1 - np.array(
    [1e-12, 1e-10, 1e-7, 1e-5, 1e-4, 3e-4, 1e-3, 2e-3, 4e-3, 1e-2, 2e-2, 5e-2, 0.1, 1]
)


class Front(NamedTuple):
    """One thread's working memory. Only the touched entries are ever reset."""

    distance: Array
    visits: Array
    touched: Array


def front_arrays(surface: Surface) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
    """The fields of a `Front` and of its `Heap`."""
    count = len(surface.vertices)
    front = np.full(count, np.inf), np.zeros(count, np.uint8), np.empty(count, np.int32)
    return front, heap_arrays(count)


@inlined
def _unfolded(to_a: float, to_b: float, ab: float, ac: float, bc: float) -> float:
    """The distance to C straight through the edge AB; infinite if that line misses the edge."""
    half = 0.5 / ab
    source_x, corner_x = (
        (ab * ab + to_a * to_a - to_b * to_b) * half,
        (ab * ab + ac * ac - bc * bc) * half,
    )
    source_y = math.sqrt(max(to_a * to_a - source_x * source_x, 0.0))
    corner_y = math.sqrt(max(ac * ac - corner_x * corner_x, 0.0))
    height = source_y + corner_y
    crossing = source_x * corner_y + corner_x * source_y
    if height > 0 and 0 <= crossing <= ab * height:
        return math.sqrt((corner_x - source_x) ** 2 + height * height)
    return np.inf


@inlined
def march(
    fans: Fans, front: Front, heap: Heap, sources: Places, source: int, reach: Array, radius: float
) -> int:
    """Spread from a source while its distance is within `radius` plus the vertex's `reach`.

    Returns how many vertices were touched, which `clear` needs afterwards.
    """
    distance, origin, size = front.distance, row(sources.xyz, source), 0
    for k in range(3):
        corner = sources.corners[source, k]
        distance[corner] = math.sqrt(gap2(origin, row(fans.vertices, corner)))
        front.touched[k] = corner
        size = push(heap, size, corner, distance[corner])
    count = 3
    while size:
        a, size = pop(heap, size)
        to_a = distance[a]
        if to_a > radius + reach[a] + fans.margin[a]:
            continue
        front.visits[a] += 1
        for entry in range(fans.start[a], fans.start[a + 1]):
            for side in range(2):
                b, c = fans.others[entry, side], fans.others[entry, 1 - side]
                ab, ac, bc = (
                    fans.sides[entry, side],
                    fans.sides[entry, 1 - side],
                    fans.sides[entry, 2],
                )
                # A later vertex can improve an earlier one only if the angle at C is so wide that
                # 2 d(C) cos(C) < AC. That spares most of the work.
                sharp = 0.9 * distance[c] * (ac * ac + bc * bc - ab * ab) > ac * ac * bc
                if distance[c] < to_a and sharp:
                    continue
                best = to_a + ac
                if front.visits[b]:
                    best = min(best, _unfolded(to_a, distance[b], ab, ac, bc))
                needed = distance[c] * _WORTH_A_VISIT[front.visits[c]]
                if best >= needed:
                    continue
                chord2 = gap2(origin, row(fans.vertices, c))
                if best * best < chord2:  # No path beats the straight line.
                    best = math.sqrt(chord2)
                    if best >= needed:
                        continue
                if distance[c] == np.inf:
                    front.touched[count] = c
                    count += 1
                distance[c] = best
                size = push(heap, size, c, best)
    return count


@inlined
def clear(front: Front, count: int) -> None:
    """Make the working memory ready for the next source."""
    for vertex in front.touched[:count]:
        front.distance[vertex], front.visits[vertex] = np.inf, 0


@inlined
def _excess(fans: Fans, front: Front, places: Places, i: int, k: int) -> float:
    corner = places.corners[i, k]
    return front.distance[corner] ** 2 - gap2(row(places.xyz, i), row(fans.vertices, corner))


@inlined
def read_off(
    fans: Fans, front: Front, origin: Vector, places: Places, i: int
) -> tuple[float, bool]:
    """The distance at a place inside a face, and whether it is just the straight line.

    In a plane, d^2(x) = sum_k share_k (d^2(v_k) - |x - v_k|^2) over the corners v_k. On an edge
    this depends on the edge's ends alone, so the distance is continuous from face to face.
    """
    total, largest = 0.0, 0.0
    for k in range(3):
        largest = max(largest, front.distance[places.corners[i, k]])
        total += places.shares[i, k] * _excess(fans, front, places, i, k)
    if largest == np.inf:
        return np.inf, False
    chord2 = gap2(origin, row(places.xyz, i))
    # Next to the source the sum cancels, and the straight line is the accurate one.
    straight = total <= chord2 + 1e-13 * largest * largest or chord2 <= 1e-20 * largest * largest
    return math.sqrt(chord2 if straight else total), straight


@inlined
def pull(
    fans: Fans, front: Front, origin: Vector, places: Places, i: int, straight: bool
) -> Vector:
    """Minus half the gradient of the squared distance that `read_off` gives."""
    a = row(fans.vertices, places.corners[i, 0])
    ab = minus(row(fans.vertices, places.corners[i, 1]), a)
    ac = minus(row(fans.vertices, places.corners[i, 2]), a)
    normal = cross(ab, ac)
    scale = 1 / dot(normal, normal)
    if straight:
        chord = minus(origin, row(places.xyz, i))
        return along(chord, normal, -dot(chord, normal) * scale)
    at_a = _excess(fans, front, places, i, 0)
    rise_b, rise_c = (
        _excess(fans, front, places, i, 1) - at_a,
        _excess(fans, front, places, i, 2) - at_a,
    )
    return scaled(along(scaled(cross(ac, normal), rise_b), cross(normal, ab), rise_c), -scale / 2)
