"""Finding the rotation centre of a scan without reading all of it."""

import numpy as np

from .._core.arrays import Array
from .._core.messages import warn
from .._core.threads import blocks
from ..io.scans import Scan
from ..sinogram import Axis, Repairs, find_axis, row_signal, rows_with_signal, stacked_rows
from ._messages import say

_MOST_ROWS = 24  # Enough to show a tilt, and few enough to hold in memory.
_ROWS_AT_ONCE = 8
_TOLERANCE = 1  # Pixels by which the views may disagree with the middle, without a warning.
_TIMES_ERROR = 3  # Nor is there one if the centre that they suggest is too vague to rule it out.


def find_center(scan: Scan) -> None:
    """Set the scan's centre from its views: one for each row, if the axis is tilted."""
    axis = _search_thoroughly(scan)
    if axis.doubt:
        warn(axis.doubt)
    scan.center = axis.centers if axis.is_tilted else axis.center
    say(f"found the rotation centre at {_described(axis, digits=2)}")


def warn_if_off_center(scan: Scan) -> None:
    """Say if the views speak against the default centre."""
    axis = _axis_from(scan, np.arange(len(scan.rows)))
    vagueness = _TIMES_ERROR * axis.error if np.isfinite(axis.error) else 0
    if np.abs(axis.centers - scan.center).max() > max(_TOLERANCE, vagueness):
        say(
            f"warning: taking the detector's middle, {scan.center:g}, as the rotation centre, but "
            f"the views suggest {_described(axis, digits=1)}; consider --center auto"
        )


def _search_thoroughly(scan: Scan) -> Axis:
    """If a few rows do not settle it, go through all of them, as the object may be thin."""
    count = len(scan.rows)
    axis = _axis_from(scan, np.arange(count))
    if not axis.doubt or count <= _MOST_ROWS:
        return axis
    slabs = (scan.read(scan.rows[part], Repairs()) for part in blocks(count, _ROWS_AT_ONCE))
    signal = np.concatenate([row_signal(slab) for slab in slabs])
    return _axis_from(scan, rows_with_signal(signal))


def _axis_from(scan: Scan, candidates: Array) -> Axis:
    """From an even choice of some rows, which are counted from the first of the scan's."""
    picks = np.linspace(0, len(candidates) - 1, min(len(candidates), _MOST_ROWS))
    chosen = candidates[picks.round().astype(int)]
    rows = [scan.read(scan.rows[row : row + 1], Repairs()) for row in chosen]
    return find_axis(stacked_rows(rows), chosen, len(scan.rows))


def _described(axis: Axis, digits: int) -> str:
    words = f"{axis.center:.{digits}f}"
    if axis.is_tilted:
        first, last = axis.centers[[0, -1]]
        words += (
            f", tilted from {first:.{digits}f} in the first row to {last:.{digits}f} in the last"
        )
    return words
