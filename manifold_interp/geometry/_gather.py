"""Running many sources' fronts on threads, and collecting the targets that each one meets."""

import threading
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from .._core.arrays import Array
from .._core.jit import kernel
from .._core.threads import blocks, run_streams
from ._front import Front, clear, march, new_workspace, sources_per_block
from ._groups import Groups, group_by
from ._heap import Heap
from ._surface import Fans, Places, Surface
from ._vectors import row
from ._within_face import at_corners_of, distance_at

_MIN_BLOCKS = 16  # so that even a few sources are shared among the threads
_SPARE_HITS = 2**18  # A thread's buffer holds this many, beyond the most that one source can give.


class Hits(NamedTuple):
    """Pairs of a source and a target."""

    source: Array
    target: Array
    distance: Array


class TooManyHits(Exception):
    """There are about `factor` times as many pairs as were allowed."""

    def __init__(self, factor: float) -> None:
        self.factor = factor


class _Part(NamedTuple):
    """The hits of some consecutive sources."""

    first_source: int
    source_count: int
    hits: Hits


class Gatherer:
    """Finds the pairs in which the distance is at most the source's radius plus the target's."""

    def __init__(self, surface: Surface, targets: Places, radii: Array, reach: Array) -> None:
        """`reach` bounds, at each vertex, what is left of any target's radius."""
        self._surface = surface
        self._targets = targets
        self._target_radii = radii
        self._targets_by_corner = group_by(targets.corners[:, 0], len(surface.vertices))
        self._reach = reach
        self._per_thread = threading.local()

    @classmethod
    def of_points(cls, surface: Surface, targets: Places) -> Self:
        """For targets without radii of their own, so that only the sources' count."""
        return cls(surface, targets, np.zeros(len(targets.xyz)), np.zeros(len(surface.vertices)))

    def run(
        self, sources: Places, chosen: Array, radii: Array, workers: int, limit: float = np.inf
    ) -> Hits:
        """The hits of the chosen sources, in their order. Raises `TooManyHits` past `limit`."""
        parts: list[_Part] = []
        hit_count = sources_done = 0
        lock = threading.Lock()

        def keep(part: _Part) -> None:
            nonlocal hit_count, sources_done
            with lock:
                parts.append(part)
                hit_count += len(part.hits.source)
                sources_done += part.source_count
                if hit_count > limit:
                    raise TooManyHits(hit_count / limit * len(chosen) / sources_done)

        size = min(sources_per_block(self._surface), len(chosen) // _MIN_BLOCKS + 1)
        streams = [self._stream(sources, chosen, radii, b) for b in blocks(len(chosen), size)]
        run_streams(streams, keep, workers)
        parts.sort(key=lambda part: part.first_source)
        return Hits(*(np.concatenate(field) for field in zip(*(part.hits for part in parts))))

    def _stream(
        self, sources: Places, chosen: Array, radii: Array, block: slice
    ) -> Iterator[_Part]:
        """The hits of a block of the chosen sources, one full buffer at a time."""
        memory = self._per_thread
        if not hasattr(memory, "workspace"):
            memory.workspace = new_workspace(self._surface)
            memory.buffer = self._new_buffer()
        first = block.start
        while first < block.stop:
            source_count, hit_count = _gather(
                tuple(self._surface.fans),
                memory.workspace.front,
                memory.workspace.heap,
                tuple(sources),
                chosen[first : block.stop],
                radii[first : block.stop],
                tuple(self._targets),
                self._target_radii,
                tuple(self._targets_by_corner),
                self._reach,
                tuple(memory.buffer),
            )
            hits = Hits(*(field[:hit_count].copy() for field in memory.buffer))
            yield _Part(first, source_count, hits)
            first += source_count

    def _new_buffer(self) -> Hits:
        size = len(self._target_radii) + _SPARE_HITS
        return Hits(
            source=np.empty(size, np.int32),
            target=np.empty(size, np.int32),
            distance=np.empty(size),
        )


@kernel
def _gather(
    fan_fields: tuple,
    front_fields: tuple,
    heap_fields: tuple,
    source_fields: tuple,
    chosen: Array,
    source_radii: Array,
    target_fields: tuple,
    target_radii: Array,
    group_fields: tuple,
    reach: Array,
    hit_fields: tuple,
) -> tuple[int, int]:
    """Returns how many sources it had room for, and how many hits they gave."""
    fans, front, heap = Fans(*fan_fields), Front(*front_fields), Heap(*heap_fields)
    sources, targets = Places(*source_fields), Places(*target_fields)
    by_corner, hits = Groups(*group_fields), Hits(*hit_fields)
    used = 0
    for done in range(len(chosen)):
        if used + len(target_radii) > len(hits.source):  # The next source might hit every target.
            return done, used
        source, radius = chosen[done], source_radii[done]
        origin = row(sources.xyz, source)
        touched = march(fans, front, heap, sources, source, reach, radius)
        for vertex in front.touched[:touched]:
            for target in by_corner.members[by_corner.start[vertex] : by_corner.start[vertex + 1]]:
                at_corners = at_corners_of(front, targets, target)
                distance, _ = distance_at(fans.vertices, at_corners, origin, targets, target)
                if distance <= radius + target_radii[target]:
                    hits.source[used] = source
                    hits.target[used] = target
                    hits.distance[used] = distance
                    used += 1
        clear(front, touched)
    return len(chosen), used
