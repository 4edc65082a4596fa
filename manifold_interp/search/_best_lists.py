"""The lowest scores so far, as a sorted list (rank, lane) for each of eight queries.

A sample's number rides in the lowest bits of its score, so that a list is kept in order with
`minimum` and `maximum` alone. An insertion costs as much for one lane as for all, so new scores
first gather in short lists that are `waiting`.
"""

import numpy as np

from .._core.arrays import Array
from .._core.jit import inlined
from .._core.simd import WIDTH, Lanes, anywhere, load, maximum, minimum, splat, store, where

LEAST_SCORE = 1e-200  # Zero with a number in its low bits would be subnormal, and slow.
TAG_SLACK = 1 + 1e-6  # A tag changes a score by less than this, for up to 2^32 samples.
_ROWS_PER_WAITING, _MOST_WAITING = 8, 6  # Longer waiting lists delay the pruning too much.


def waiting_lists(size: int) -> Array:
    """Empty ones, for sorted lists of this size."""
    return np.full((min(size // _ROWS_PER_WAITING + 1, _MOST_WAITING), WIDTH), np.inf)


@inlined
def clear(best: Array) -> None:
    """Empty the lists."""
    for j in range(len(best)):
        store(best, j * WIDTH, splat(np.inf))


@inlined
def worst(best: Array) -> Lanes:
    """The score that a newcomer has to beat."""
    return load(best, (len(best) - 1) * WIDTH)


@inlined
def offer(best: Array, waiting: Array, score: Lanes) -> None:
    """Keep the score in the lanes where it is good enough."""
    improves = score < worst(best)
    if anywhere(improves):
        _insert(waiting, where(improves, score, np.inf))
        if anywhere(worst(waiting) < np.inf):
            flush(best, waiting)


@inlined
def flush(best: Array, waiting: Array) -> None:
    """Move all waiting scores into the sorted lists."""
    for j in range(len(waiting)):
        score = load(waiting, j * WIDTH)
        if anywhere(score < np.inf):
            _insert(best, score)
            store(waiting, j * WIDTH, splat(np.inf))


@inlined
def _insert(best: Array, score: Lanes) -> None:
    """Put each lane's score in its place in that lane's list, and drop the last."""
    before = splat(0.0)
    for j in range(len(best)):
        here = load(best, j * WIDTH)
        store(best, j * WIDTH, minimum(here, maximum(before, score)))
        before = here
