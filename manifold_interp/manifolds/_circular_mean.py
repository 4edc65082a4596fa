"""The exact weighted Frechet mean on a circle."""

import numpy as np

from .._core.arrays import Array, group_of

_TIE = 1e-10  # in squared turns
_APART = 1e-5  # in turns


def circular_means(turns: Array, weights: Array, start: Array) -> Array:
    """The mean of each group `start[j]:start[j + 1]`, or NaN where two are equally good.

    Angles are in turns, within half a turn of 0, and each group's weights add up to 1. The mean is
    the ordinary one of the angles unrolled from some cut in the circle, so every cut is tried.
    """
    first, owner = start[:-1], group_of(start)
    order = np.argsort(2 * owner + turns)
    x, w = turns[order], weights[order]

    def before(terms: Array) -> Array:
        running = np.cumsum(terms) - terms
        return running - running[first][owner]

    # Cutting just before an angle adds one turn to all those before it.
    means = np.add.reduceat(w * x, first)[owner] + before(w)
    variance = before(w * (2 * x + 1)) - means**2  # up to a constant in each group
    excess = variance - np.minimum.reduceat(variance, first)[owner]
    best = np.flatnonzero(excess == 0)
    cut = best[np.searchsorted(best, first)]
    apart = np.abs((means - means[cut][owner] + 0.5) % 1 - 0.5) > _APART
    tied = np.logical_or.reduceat(apart & (excess < _TIE), first)
    # Summed afresh, since the running sums carry round-off from the groups before.
    unrolled = x + (np.arange(len(x)) < cut[owner])
    unrolled -= np.rint(means[cut])[owner]
    return np.where(tied, np.nan, np.add.reduceat(w * unrolled, first))


def chordal_means(turns: Array, weights: Array, start: Array) -> Array:
    """The same for the chordal distance: the direction of the resultant, if it has one."""
    resultant = np.add.reduceat(weights * np.exp(2j * np.pi * turns), start[:-1])
    return np.where(np.abs(resultant) > _TIE, np.angle(resultant) / (2 * np.pi), np.nan)
