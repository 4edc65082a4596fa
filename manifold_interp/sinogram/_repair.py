"""Mending the pixels and views that are unusable."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._core.arrays import Array
from .._core.messages import warn
from ._angles import distinct, linear_between
from ._dead_columns import dead_columns

_HOPELESS_SHARE = 0.9  # With more bad pixels in a line, the few others cannot stand for it.


@dataclass
class Repairs:
    """A count of what has been mended, over any number of slabs."""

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


class Repaired(NamedTuple):
    """The usable views (view, row, detector) and their angles."""

    stack: Array
    degrees: Array


def repair(stack: Array, degrees: Array, repairs: Repairs, keep_views: bool = False) -> Repaired:
    """Mend a stack (view, row, detector) in place, and add what was done to `repairs`.

    With `keep_views`, an unusable view is interpolated from its neighbours and not left out.
    """
    bad = ~np.isfinite(stack) | dead_columns(stack)
    bad |= bad.mean(axis=2, keepdims=True) > _HOPELESS_SHARE
    if bad.all():
        raise ValueError("data has no usable view: they are NaN, infinite or without counts")
    lost = bad.all(axis=(1, 2))
    if lost.any() and not keep_views:
        stack, degrees, bad = stack[~lost], degrees[~lost], bad[~lost]
        # Every slab of a volume loses the same views, so these are not added up.
        repairs.views = max(repairs.views, int(lost.sum()))
    if bad.any():
        repairs.pixels += int(bad.sum())
        empty_lines = np.asarray(bad.all(axis=2))  # A line is one row of one view.
        _fill_pixels(stack, bad, empty_lines)
        _fill_lines(stack, degrees, empty_lines)
        _fill_rows(stack, np.asarray(empty_lines.all(axis=0)))
    return Repaired(stack, degrees)


def _fill_pixels(stack: Array, bad: Array, empty_lines: Array) -> None:
    """Interpolate along the detector, in the lines that have good pixels."""
    columns = np.arange(stack.shape[2])
    for view, row in np.argwhere(bad.any(axis=2) & ~empty_lines):
        line, good = stack[view, row], ~bad[view, row]
        line[~good] = np.interp(columns[~good], columns[good], line[good])


def _fill_lines(stack: Array, degrees: Array, empty_lines: Array) -> None:
    """Interpolate in angle, in the rows that have good lines."""
    partly_empty = empty_lines.any(axis=0) & ~empty_lines.all(axis=0)
    for row in np.flatnonzero(partly_empty):
        empty = empty_lines[:, row]
        known = distinct(degrees[~empty], 360)
        _, first_at_angle = np.unique(known.which, return_index=True)
        lines = stack[~empty, row][first_at_angle]
        stack[empty, row] = linear_between(known.angles, lines, degrees[empty])


def _fill_rows(stack: Array, empty_rows: Array) -> None:
    """Copy the nearest row that has anything."""
    usable = np.flatnonzero(~empty_rows)
    for row in np.flatnonzero(empty_rows):
        nearest = usable[np.abs(usable - row).argmin()]
        stack[:, row] = stack[:, nearest]
