"""Geodesic distances of given pairs of places."""

import threading
from typing import NamedTuple

import numpy as np

from .._core.arrays import Array, length
from .._core.jit import kernel
from .._core.threads import in_blocks
from ._front import Front, clear, march, new_workspace, sources_per_block
from ._groups import Groups, group_by
from ._heap import Heap
from ._surface import Fans, Places, Surface
from ._vectors import chord, put, row
from ._within_face import at_corners_of, distance_at, empty_logs, log_at

_MAX_SOURCES_PER_BLOCK = 16  # so that even a few sources are shared among the threads
# A front's first radius, over the straight line to its farthest target. Halfway round a sphere,
# the geodesic is pi / 2 times that line.
_DETOUR = 1.6


class Measured(NamedTuple):
    """The geodesics of some pairs."""

    distance: Array
    logs: Array  # (pair, 3): of the source, at the target; (pair, 0) if they were not asked for


def measure(
    surface: Surface,
    targets: Places,
    target: Array,
    sources: Places,
    source: Array,
    with_logs: bool,
) -> Measured:
    """The distance of each pair (target[j], source[j]) and, if asked, its logarithm at the target.

    One front serves all the pairs of a source. Pairs on different pieces are infinitely far apart,
    and their logarithm is NaN.
    """
    distance = np.full(len(source), np.inf)
    logs = empty_logs(len(source), with_logs)
    logs.fill(np.nan)
    same_piece = surface.piece_of(targets)[target] == surface.piece_of(sources)[source]
    connected = np.flatnonzero(same_piece)
    groups = group_by(source[connected], len(sources.xyz))
    pairs_by_source = Groups(groups.start, connected[groups.members])
    no_reach = np.zeros(len(surface.vertices))
    memory = threading.local()

    def work(block: slice) -> None:
        if not hasattr(memory, "workspace"):
            memory.workspace = new_workspace(surface)
        _measure(
            tuple(surface.fans),
            memory.workspace.front,
            memory.workspace.heap,
            no_reach,
            tuple(sources),
            tuple(targets),
            target,
            tuple(pairs_by_source),
            block.start,
            block.stop,
            distance,
            logs,
        )

    block_size = min(_MAX_SOURCES_PER_BLOCK, sources_per_block(surface))
    in_blocks(work, len(sources.xyz), block_size, workers=-1)
    if with_logs:  # A logarithm is as long as the distance, which the gradient is only roughly.
        size = length(logs)
        stretch = np.divide(distance, size, out=np.ones(len(size)), where=size > 0)
        logs *= stretch[:, None]
    return Measured(distance, logs)


@kernel
def _measure(
    fan_fields: tuple,
    front_fields: tuple,
    heap_fields: tuple,
    no_reach: Array,
    source_fields: tuple,
    target_fields: tuple,
    target_of_pair: Array,
    group_fields: tuple,
    first_source: int,
    stop_source: int,
    distances: Array,
    logs: Array,
) -> None:
    fans, front, heap = Fans(*fan_fields), Front(*front_fields), Heap(*heap_fields)
    sources, targets = Places(*source_fields), Places(*target_fields)
    by_source = Groups(*group_fields)
    with_logs = logs.shape[1] > 0
    for source in range(first_source, stop_source):
        pairs = by_source.members[by_source.start[source] : by_source.start[source + 1]]
        if len(pairs) == 0:
            continue
        origin = row(sources.xyz, source)
        radius = fans.margin[sources.corners[source, 0]]
        for pair in pairs:
            radius = max(radius, _DETOUR * chord(origin, row(targets.xyz, target_of_pair[pair])))

        while True:  # The radius doubles until it holds every target.
            touched = march(fans, front, heap, sources, source, no_reach, radius)
            farthest = 0.0
            for pair in pairs:
                target = target_of_pair[pair]
                known = at_corners_of(front, targets, target)
                distance, is_straight = distance_at(fans.vertices, known, origin, targets, target)
                distances[pair] = distance
                farthest = max(farthest, distance)
                if with_logs:
                    log = log_at(fans.vertices, known, origin, targets, target, is_straight)
                    put(logs, pair, log)
            clear(front, touched)
            if farthest <= radius:
                break
            radius *= 2
