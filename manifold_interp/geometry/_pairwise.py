"""Geodesic distances of given pairs of places."""

import threading

import numpy as np

from .._core.arrays import Array, length
from .._core.jit import kernel
from .._core.threads import in_blocks
from ._front import Front, clear, front_arrays, march, pull, read_off
from ._heap import Heap
from ._surface import Fans, Places, Surface, group_by
from ._vectors import gap, put, row


def measure(
    surface: Surface, targets: Places, target: Array, sources: Places, source: Array, pulls: bool
) -> tuple[Array, Array]:
    """The distance of each pair (target[j], source[j]) and, if asked, its logarithm at the target.

    One front serves all the pairs of a source. Pairs on different pieces are infinitely far apart.
    """
    distance, logs = np.full(len(source), np.inf), np.full((len(source), 3 * pulls), np.nan)
    pieces = surface.pieces[targets.corners[:, 0]], surface.pieces[sources.corners[:, 0]]
    joined = np.flatnonzero(pieces[0][target] == pieces[1][source])
    start, members = group_by(source[joined], len(sources.xyz))
    pairs = tuple(sources), tuple(targets), target, start, joined[members]
    memory, no_reach = threading.local(), np.zeros(len(surface.vertices))

    def work(part: slice) -> None:
        if not hasattr(memory, "front"):
            memory.front = front_arrays(surface)
        fans = tuple(surface.fans)
        _measure(fans, *memory.front, no_reach, *pairs, part.start, part.stop, distance, logs)

    in_blocks(work, len(sources.xyz), min(16, 10**6 // len(surface.vertices)), -1)
    if pulls:
        size = length(logs)
        logs *= np.divide(distance, size, out=np.ones(len(size)), where=size > 0)[:, None]
    return distance, logs


@kernel
def _measure(
    fan_fields: tuple,
    front_fields: tuple,
    queue: tuple,
    no_reach: Array,
    source_fields: tuple,
    target_fields: tuple,
    target: Array,
    start: Array,
    members: Array,
    first: int,
    stop: int,
    distance: Array,
    pulls: Array,
) -> None:
    fans, front, heap = Fans(*fan_fields), Front(*front_fields), Heap(*queue)
    sources, targets = Places(*source_fields), Places(*target_fields)
    for source in range(first, stop):
        origin, pairs = row(sources.xyz, source), members[start[source] : start[source + 1]]
        radius, farthest = fans.margin[sources.corners[source, 0]], np.inf
        for j in pairs:
            radius = max(radius, 1.6 * gap(origin, row(targets.xyz, target[j])))
        while len(pairs) and farthest > radius / 2:  # The radius doubles until it holds them all.
            count, farthest = march(fans, front, heap, sources, source, no_reach, radius), 0.0
            for j in pairs:
                distance[j], straight = read_off(fans, front, origin, targets, target[j])
                farthest = max(farthest, distance[j])
                if pulls.shape[1]:
                    put(pulls, j, pull(fans, front, origin, targets, target[j], straight))
            clear(front, count)
            radius *= 2
