"""Finding *clumps*: sites that were meant to be one, such as visits to a station with a GPS.

A method that takes a fixed number of neighbours would spend them all on one clump, and a sample
that is left out would be predicted from its own twin.
"""

import numpy as np

from .._core.arrays import Array
from ..search import place_keys
from ._base import Table

_PROBES = 128
_LARGEST_CLUMP = 256
_FEWEST_CLUMPS = 8  # A few tight groups are more likely to be the whole point of the survey.
_FEWEST_TWINS = 12  # Fewer may be chance, and do no harm.
# A site is in a clump if its next neighbour is this many times as far away as the last one. For a
# pair, chance does that to 5% of random sites on a line. A larger group may well be a village whose
# inside matters, so it has to stand out more.
_SMALL_CLUMP = 4
_JUMP_OF_SMALL, _JUMP_OF_LARGE = 20, 50
_CLUMPED_SHARE = 0.25  # Unless so many sites are in clumps, all are left as they are.
_RADIUS_IN_SIZES, _RADIUS_IN_GAPS = 3, 0.2
_NEIGHBOURS = 8  # A clump shrinks to a few sites in each round, and in the end to one.


def find_clumps(table: Table, workers: int) -> Array | None:
    """For each site, the site that stands for its clump; or None if clumps are rare."""
    if len(table.points) < 2 * _FEWEST_CLUMPS:
        return None
    keys = place_keys(table.points)
    radius = _clump_radius(table, keys, workers)
    if radius is None:
        return None
    leader, search = np.arange(len(keys)), table.search
    left = leader.copy()
    while True:
        rows = np.arange(len(left))
        members, distances = search.closest(rows, _NEIGHBOURS, workers)
        members = np.where(distances <= radius, members, rows[:, None])
        chosen = members[rows, keys[left[members]].argmin(axis=1)]
        # Only a site that follows no other is followed, so that no chain runs along a track.
        chosen = np.where(chosen[chosen] == chosen, chosen, rows)
        if (chosen == rows).all():
            are_many = len(left) >= _FEWEST_CLUMPS and len(keys) - len(left) >= _FEWEST_TWINS
            return leader if are_many else None
        follows = np.arange(len(keys))
        follows[left] = left[chosen]
        leader, left = follows[leader], left[chosen == rows]
        search = table.space.search(table.points[left])


def _clump_radius(table: Table, keys: Array, workers: int) -> float | None:
    """A distance that is wider than a clump, and much less than that between two."""
    count = min(_PROBES, len(keys))
    probes = np.argpartition(keys, count - 1)[:count]
    largest = min(_LARGEST_CLUMP, len(keys) // _FEWEST_CLUMPS)
    distances = table.search.closest(probes, largest + 1, workers).distances
    inside, outside = distances[:, 1:-1], distances[:, 2:]
    sizes = np.arange(2, largest + 1)
    needed = np.where(sizes <= _SMALL_CLUMP, _JUMP_OF_SMALL, _JUMP_OF_LARGE)
    jumps = (outside / needed > inside) & np.isfinite(outside)
    clumped = np.flatnonzero(jumps.any(axis=1))
    if len(clumped) < _CLUMPED_SHARE * count:
        return None
    last = (jumps[clumped] * sizes).argmax(axis=1)
    size, gap = np.quantile(inside[clumped, last], 0.9), np.median(outside[clumped, last])
    return float(min(_RADIUS_IN_SIZES * size, _RADIUS_IN_GAPS * gap))
