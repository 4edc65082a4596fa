"""Finding detector pixels that are stuck at one value, and so draw a column down the sinogram."""

from itertools import pairwise

import numpy as np

from .._core.arrays import Array

# In a smaller scan, a constant column is no evidence.
_FEWEST_VIEWS = 8
_FEWEST_PIXELS = 9

_WIDEST_RUN = 3  # Wider runs of constant columns are taken for air.
_TYPICAL_QUANTILE = 0.9  # Of the columns' peaks: the scale of the data, whatever a few hot ones do.
_LEAST_JUMP = 0.1  # Of that scale. A smaller step from the neighbours is not a misfit.
_WITNESS_SPACING = 2  # Pixels between the two columns that judge a run at the detector's end.

# A run is dead if it is a misfit in more than this share of the views, and in more than a few. At
# an end, an object's own edge looks like a misfit, so nearly all views have to agree.
_MISFIT_SHARE = 0.1
_MISFIT_SHARE_AT_END = 0.95
_CHANCE_MISFITS = 2


def dead_columns(stack: Array) -> Array:
    """A mask (row, detector) of narrow runs of columns that hold one value and do not fit in."""
    views, rows, width = stack.shape
    dead = np.zeros((rows, width), bool)
    if views < _FEWEST_VIEWS or width < _FEWEST_PIXELS:
        return dead
    lowest = np.fmin.reduce(stack, axis=0)
    highest = np.fmax.reduce(stack, axis=0)
    constant = (lowest == highest) & np.isfinite(lowest)

    for row in np.flatnonzero(constant.any(axis=1)):
        peaks = highest[row, np.isfinite(highest[row])]
        typical = np.quantile(np.abs(peaks), _TYPICAL_QUANTILE)
        levels = np.where(constant[row], lowest[row], np.nan)
        run_edges = np.flatnonzero(np.diff(levels, prepend=np.nan, append=np.nan) != 0)
        for first, stop in pairwise(run_edges):
            level = levels[first]
            if np.isnan(level) or stop - first > _WIDEST_RUN:
                continue
            # A noiseless object that is round about the axis has only constant columns.
            if level != 0 and constant[row].all():
                continue
            dead[row, first:stop] = _is_misfit(stack[:, row], first, stop, level, typical)
    return dead


def _is_misfit(views: Array, first: int, stop: int, level: float, typical: float) -> bool:
    """Whether columns first:stop, which hold `level`, often stand out from two columns nearby."""
    if first == 0:
        witnesses, share = [stop, stop + _WITNESS_SPACING], _MISFIT_SHARE_AT_END
    elif stop == views.shape[1]:
        witnesses, share = [first - 1, first - 1 - _WITNESS_SPACING], _MISFIT_SHARE_AT_END
    else:
        witnesses, share = [first - 1, stop], _MISFIT_SHARE
    beside = views[:, witnesses]
    jumps = beside[np.isfinite(beside).all(axis=1)] - level
    one, other = jumps[:, 0], jumps[:, 1]

    # The run must be a spike or a dip, by more than the witnesses differ from each other.
    on_same_side = one * other > 0
    smaller_jump = np.minimum(np.abs(one), np.abs(other))
    least_jump = np.maximum(np.abs(one - other), _LEAST_JUMP * max(typical, abs(level)))
    misfits = np.count_nonzero(on_same_side & (smaller_jump > least_jump))
    return bool(misfits > max(_CHANCE_MISFITS, share * len(jumps)))
