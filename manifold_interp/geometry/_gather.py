"""Running many sources' fronts on threads, and collecting the targets that each one meets."""

import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._core.arrays import Array
from .._core.jit import kernel
from .._core.threads import blocks, run_streams
from ._front import Front, clear, front_arrays, march, pull, read_off
from ._heap import Heap
from ._surface import Fans, Places, Surface, group_by
from ._vectors import put, row


class Hits(NamedTuple):
    """Pairs of a source and a target."""

    source: Array
    target: Array
    distance: Array
    pulls: Array  # (pair, 3), or (pair, 0) if they were not asked for


class TooManyHits(Exception):
    """There are about `factor` times as many pairs as were allowed."""

    def __init__(self, factor: float) -> None:
        self.factor = factor


class Gatherer:
    """Finds the pairs in which the distance is at most the source's radius plus the target's."""

    def __init__(
        self, surface: Surface, targets: Places, radii: Array, reach: Array, pulls: bool
    ) -> None:
        """`reach` bounds, at each vertex, what is left of any target's radius."""
        self._surface, self._width = surface, 3 * pulls
        by_corner = group_by(targets.corners[:, 0], len(surface.vertices))
        self._targets = tuple(targets), radii, *by_corner, reach
        self._room = len(radii) + 2**18
        self._memory = threading.local()

    def run(
        self, sources: Places, chosen: Array, radii: Array, workers: int, limit: float = np.inf
    ) -> list[Hits]:
        """The hits of the chosen sources, in their order."""
        found: dict[int, Hits] = {}
        lock, totals = threading.Lock(), [0, 0]

        def keep(item: tuple[int, int, Hits]) -> None:
            first, done, found[item[0]] = item
            with lock:
                totals[0] += len(found[first].source)
                totals[1] += done
                if totals[0] > limit:
                    raise TooManyHits(totals[0] / limit * len(chosen) / totals[1])

        # A block is about a tenth of a second even if every front covers the whole surface.
        size = min(max(1, 10**6 // len(self._surface.vertices)), len(chosen) // 16 + 1)
        parts = blocks(len(chosen), size)
        run_streams([self._stream(sources, chosen, radii, part) for part in parts], keep, workers)
        return [found[first] for first in sorted(found)]

    def _stream(
        self, sources: Places, chosen: Array, radii: Array, part: slice
    ) -> Iterator[tuple[int, int, Hits]]:
        memory, room, first = self._memory, self._room, part.start
        if not hasattr(memory, "front"):
            memory.front = front_arrays(self._surface)
            indices = np.empty(room, np.int32), np.empty(room, np.int32)
            memory.hits = *indices, np.empty(room), np.empty((room, self._width))
        while first < part.stop:
            work = tuple(sources), chosen[first : part.stop], radii[first : part.stop]
            fans = tuple(self._surface.fans)
            done, used = _gather(fans, *memory.front, *work, *self._targets, memory.hits)
            yield first, done, Hits(*(field[:used].copy() for field in memory.hits))
            first += done


@kernel
def _gather(
    fan_fields: tuple,
    front_fields: tuple,
    queue: tuple,
    source_fields: tuple,
    chosen: Array,
    source_radii: Array,
    target_fields: tuple,
    target_radii: Array,
    start: Array,
    members: Array,
    reach: Array,
    hit_fields: tuple,
) -> tuple[int, int]:
    """Returns how many sources it had room for, and how many hits they gave."""
    fans, front, heap = Fans(*fan_fields), Front(*front_fields), Heap(*queue)
    sources, targets, hits = Places(*source_fields), Places(*target_fields), Hits(*hit_fields)
    used = 0
    for done in range(len(chosen)):
        if used + len(members) > len(hits.source):
            return done, used
        source, radius = chosen[done], source_radii[done]
        origin = row(sources.xyz, source)
        count = march(fans, front, heap, sources, source, reach, radius)
        for vertex in front.touched[:count]:
            for target in members[start[vertex] : start[vertex + 1]]:
                distance, straight = read_off(fans, front, origin, targets, target)
                if distance <= radius + target_radii[target]:
                    hits.source[used], hits.target[used] = source, target
                    hits.distance[used] = distance
                    if hits.pulls.shape[1]:
                        put(hits.pulls, used, pull(fans, front, origin, targets, target, straight))
                    used += 1
        clear(front, count)
    return len(chosen), used
