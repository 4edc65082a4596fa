"""Gross outliers, such as a 9999 among temperatures.

A value is one if an empty gap parts it from all the usual values, and its neighbours disagree with
it. The long tail of a skewed quantity has no such gap, and a peak or a plateau has neighbours.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._core.arrays import Array
from .._core.messages import warn
from ._base import Table

_FEWEST_SITES = 12
_LARGEST_SHARE = 0.1  # of the values that differ from the median
_GAP = 5  # An outlier is this many times as far from the median as any usual value.
_NEIGHBOURS = 8
_LOCAL_RANGES = 2  # It is also this many of their ranges away from its neighbours.


def without_outliers(table: Table) -> Table:
    """The table with each outlier replaced by its neighbours' median; or the very same table."""
    if len(table.points) < _FEWEST_SITES:
        return table
    values = table.values / 32  # Then no multiple of a range overflows.
    centres = np.median(values, axis=0)
    departures = np.abs(values - centres)
    limits = _usual_departures(departures)
    site, column = np.nonzero(departures > limits)
    if not len(site):
        return table

    sites, which = np.unique(site, return_inverse=True)
    members = table.search.closest(sites, _NEIGHBOURS + 1, workers=1).members[which, 1:]
    around = values[np.where(members >= 0, members, site[:, None]), column[:, None]]
    # A neighbour with the very same value is the same code for "no data", and lends no support.
    around = np.sort(np.where(around == values[site, column, None], centres[column, None], around))
    medians = np.median(around, axis=1)
    # The range is without two values at each end, since an outlier may have others beside it.
    ranges = around[:, -3] - around[:, 2]
    margins = (_GAP - 1) * limits[column] + _LOCAL_RANGES * ranges
    is_outlier = np.abs(values[site, column] - medians) > margins
    if not is_outlier.any():
        return table

    cleaned = table.values.copy()
    cleaned[site[is_outlier], column[is_outlier]] = 32 * medians[is_outlier]
    is_replaced = (cleaned != table.values)[table.row_sites]
    row_values = np.where(is_replaced, cleaned[table.row_sites], table.row_values)
    return replace(table, values=cleaned, row_values=row_values)


def _usual_departures(departures: Array) -> Array:
    """For each column, the largest departure before the first gap; infinite if there is no gap."""
    most = np.ceil(_LARGEST_SHARE * np.count_nonzero(departures, axis=0))
    count = int(most.max()) + 1
    largest = -np.sort(np.partition(-departures, count - 1, axis=0)[:count], axis=0)
    outer, inner = largest[:-1], largest[1:]
    is_gap = (outer > _GAP * inner) & (inner > 0) & (np.arange(count - 1)[:, None] < most)
    return np.where(is_gap, inner, np.inf).min(axis=0, initial=np.inf)


def warn_of_outliers(tables: Sequence[Table], cleaned: Sequence[Table]) -> None:
    """Say once how many values `without_outliers` has replaced."""
    pairs = zip(tables, cleaned)
    outliers = np.concatenate([old.values[old.values != new.values] for old, new in pairs])
    if len(outliers):
        warn(
            f"{len(outliers):,} value(s), such as {outliers[0]:g}, lie far from all others; "
            "kriging keeps each to its own neighbourhood. If they are errors, set them to NaN"
        )
