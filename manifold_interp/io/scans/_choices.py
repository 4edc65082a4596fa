"""Settling which angles and which detector rows a scan is read with."""

import numpy as np

from ..._core.arrays import Array
from ..._core.messages import warn
from ._angles import Angles, in_degrees
from ._file import ScanFile

_EVEN_STEPS = 0.5  # Angles whose steps differ by less than this share of a step show no gap.


def stored_degrees(file: ScanFile) -> Array:
    """The file's own angles."""
    contents = file.contents
    if contents.angles is None:
        why = f" ({contents.unreadable['angles']})" if "angles" in contents.unreadable else ""
        if contents.gap:
            why += f", and {contents.gap}"
        raise ValueError(
            f"{file.path} does not give the angles of its {file.view_count} views{why}; supply "
            f"them, as {file.names.angles}"
        )
    return in_degrees(Angles(contents.angles, contents.unit), file.path)


def check_gap(file: ScanFile, degrees: Array) -> None:
    """Even angles over a series that has lost a file would be wrong for nearly every view."""
    if not file.contents.gap:
        return
    steps = np.abs(np.diff(degrees))
    if len(degrees) != file.view_count or np.ptp(steps) < _EVEN_STEPS * np.median(steps):
        raise ValueError(
            f"in {file.path}, {file.contents.gap}; restore them, or list the angles of just the "
            f"{file.view_count:,} that are there, or renumber the files if none is lost"
        )
    warn(f"in {file.path}, {file.contents.gap}")


def chosen_rows(rows: int | slice | None, height: int) -> range:
    """The rows that were asked for, which must be neighbours; by default all."""
    all_rows = range(height)
    if rows is None:
        return all_rows
    if isinstance(rows, slice):
        chosen = all_rows[rows]
    elif not isinstance(rows, int | np.integer):
        raise ValueError(f"rows must be a whole number or a slice; got {rows!r}")
    elif -height <= rows < height:
        row = all_rows[rows]
        chosen = range(row, row + 1)
    else:
        chosen = range(0)
    if not chosen or chosen.step != 1:
        raise ValueError(f"rows must be consecutive rows within 0:{height}; got {rows}")
    return chosen
