"""Repairing the pixels and views that are unusable: NaN, infinite, or in a dead column.

A dead column is drawn by a detector pixel that is stuck at one value. A line is one row of one
view. A bad pixel is interpolated along its line, an empty line from the neighbouring angles, and
an empty row is copied from the nearest one.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..._core.arrays import Array
from ..._core.messages import warn
from .._geometry.angles import drop_repeats, interpolate_views

_MOST_BAD_SHARE = 0.9  # With more bad pixels in a line, the few others cannot stand for it.


@dataclass
class Repairs:
    """A count of what has been repaired, over any number of slabs."""

    pixels: int = 0
    views: int = 0

    def report(self) -> None:
        """Warn, if there is anything to say."""
        done = []
        if self.views:
            done.append(f"left out {self.views:,} view(s) with no usable pixel")
        if self.pixels:
            done.append(
                f"repaired {self.pixels:,} pixel(s) from their neighbours (NaN, infinite, in a "
                "dead column, or with counts of zero or less)"
            )
        if done:
            warn(", and ".join(done))


def repair(
    stack: Array, degrees: Array, repairs: Repairs, keep_views: bool = False
) -> tuple[Array, Array]:
    """Repair a stack (view, row, detector) in place, and give its usable views and their angles.

    What was done is added to `repairs`. With `keep_views`, an unusable view is interpolated from
    its neighbours and not left out.
    """
    bad = ~np.isfinite(stack) | _find_dead_columns(stack)
    bad |= bad.mean(axis=2, keepdims=True) > _MOST_BAD_SHARE
    if bad.all():
        raise ValueError("data has no usable view: they are NaN, infinite or without counts")
    lost = bad.all(axis=(1, 2))
    if lost.any() and not keep_views:
        stack = stack[~lost]
        degrees = degrees[~lost]
        bad = bad[~lost]
        # Every slab of a volume loses the same views, so these are not added up.
        repairs.views = max(repairs.views, int(lost.sum()))
    if bad.any():
        repairs.pixels += int(bad.sum())
        empty_lines = np.asarray(bad.all(axis=2))
        _fill_pixels(stack, bad, empty_lines)
        _fill_lines(stack, degrees, empty_lines)
        _fill_rows(stack, np.asarray(empty_lines.all(axis=0)))
    return stack, degrees


def _fill_pixels(stack: Array, bad: Array, empty_lines: Array) -> None:
    """Interpolate along the detector, in the lines that have good pixels."""
    columns = np.arange(stack.shape[2])
    for view, row in np.argwhere(bad.any(axis=2) & ~empty_lines):
        line = stack[view, row]
        good = ~bad[view, row]
        line[~good] = np.interp(columns[~good], columns[good], line[good])


def _fill_lines(stack: Array, degrees: Array, empty_lines: Array) -> None:
    """Interpolate in angle, in the rows that have good lines."""
    partly_empty = empty_lines.any(axis=0) & ~empty_lines.all(axis=0)
    for row in np.flatnonzero(partly_empty):
        empty = empty_lines[:, row]
        known = drop_repeats(stack[~empty, row], degrees[~empty])
        stack[empty, row] = interpolate_views(known.angles, known.views, degrees[empty])


def _fill_rows(stack: Array, empty_rows: Array) -> None:
    """Copy the nearest row that has anything."""
    usable = np.flatnonzero(~empty_rows)
    for row in np.flatnonzero(empty_rows):
        nearest = usable[np.abs(usable - row).argmin()]
        stack[:, row] = stack[:, nearest]


# Finding dead columns.

# In a smaller scan, a constant column is no evidence.
_FEWEST_VIEWS = 8
_FEWEST_PIXELS = 9

_WIDEST_RUN = 3  # Wider runs of constant columns are taken for air.
_TYPICAL_QUANTILE = 0.9  # Of the columns' peaks: the scale of the data, whatever a few hot ones do.
_LEAST_JUMP = 0.1  # Of that scale. A smaller step from the neighbours is not an outlier.
_SPACING_AT_END = 2  # Pixels between the two neighbours of a run at the detector's end.

# A run is dead if it is an outlier in more than this share of the views, and in more than a few.
# At an end, an object's own edge looks like an outlier, so nearly all views have to agree.
_OUTLIER_SHARE = 0.1
_OUTLIER_SHARE_AT_END = 0.95
_CHANCE_OUTLIERS = 2


def _find_dead_columns(stack: Array) -> Array:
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
            dead[row, first:stop] = _stands_out(stack[:, row], first, stop, level, typical)
    return dead


def _stands_out(views: Array, first: int, stop: int, level: float, typical: float) -> bool:
    """Whether columns first:stop, which hold `level`, often stand out from two columns nearby."""
    if first == 0:
        neighbours = [stop, stop + _SPACING_AT_END]
    elif stop == views.shape[1]:
        neighbours = [first - 1, first - 1 - _SPACING_AT_END]
    else:
        neighbours = [first - 1, stop]
    beside = views[:, neighbours]
    jumps = beside[np.isfinite(beside).all(axis=1)] - level
    one, other = jumps.T

    # The run must be a spike or a dip, by more than the neighbours differ from each other.
    on_same_side = one * other > 0
    smaller_jump = np.minimum(np.abs(one), np.abs(other))
    least_jump = np.maximum(np.abs(one - other), _LEAST_JUMP * max(typical, abs(level)))
    outliers = np.count_nonzero(on_same_side & (smaller_jump > least_jump))
    is_at_end = first == 0 or stop == views.shape[1]
    share = _OUTLIER_SHARE_AT_END if is_at_end else _OUTLIER_SHARE
    return bool(outliers > max(_CHANCE_OUTLIERS, share * len(jumps)))
