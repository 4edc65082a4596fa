"""Carrying tangent vectors on a space that has only `log` and `exp`."""

from typing import Any

import numpy as np

from .._core.arrays import Array, flat_rows, length

# The step of the central difference: a share of the way, which keeps the difference's own error
# near 1e-8; and at least a share of the point's coordinates, which keeps round-off as small.
_OF_THE_WAY, _OF_THE_POINT = 1e-4, 1e-7
_TINY = np.finfo(float).tiny


def by_logs(space: Any, base: Array, point: Array, tangent: Array) -> Array:
    """As `Manifold.transport`."""
    out = np.array(tangent, float)
    moves = flat_rows(base != point).any(axis=1) & flat_rows(out).any(axis=1)
    if moves.any():
        out[moves] = _carried(space, base[moves], point[moves], out[moves])
    return out


def _carried(space: Any, base: Array, point: Array, tangent: Array) -> Array:
    def sizes(vectors: Array) -> Array:
        return length(flat_rows(np.asarray(vectors)))

    def times(vectors: Array, factors: Array) -> Array:
        return (np.asarray(vectors).T * factors).T

    steps = np.maximum(_OF_THE_WAY * sizes(space.log(base, point)), _OF_THE_POINT * sizes(base))
    step = times(times(tangent, 1 / np.maximum(sizes(tangent), _TINY)), steps)
    ahead, behind = space.exp(base, step), space.exp(base, -step)
    change = np.asarray(space.log(point, ahead)) - space.log(point, behind)
    heading = times(times(change, 1 / np.maximum(sizes(change), _TINY)), steps)
    # Lengths are compared by the space's own distance, since components need not show them.
    before = np.asarray(space.distance(ahead, behind))
    after = np.asarray(space.distance(space.exp(point, heading), space.exp(point, -heading)))
    stretch = np.divide(before, after, out=np.ones(len(steps)), where=after > 0)
    return times(heading, stretch * sizes(tangent) / np.maximum(steps, _TINY))
