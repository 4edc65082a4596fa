"""Dates and times of day as coordinates. Dates count in days, and times in hours."""

from dataclasses import replace

import numpy as np

from .._core.arrays import Array
from ..io.tables import Table
from ._messages import say
from ._samples import Queries, Samples
from ._spaces import Space

_HOURS_IN_A_DAY = 24
_DAY_IN_OTHER_UNITS = ("1440", "86400")  # minutes and seconds


def period_of_times(period: str | None, table: Table, coordinates: int) -> str | None:
    """The `--period` of a circle or a torus. For times of day alone it need not be given."""
    units = {column: "days" for column in table.dates if column < coordinates}
    units |= {column: "hours" for column in table.times if column < coordinates}
    if period is None and list(units.values()) == ["hours"] * coordinates:
        return str(_HOURS_IN_A_DAY)
    parts = [part.strip() for part in (period or "").split(",")]
    for column, unit in units.items():
        name, own = table.names[column], parts[min(column, len(parts) - 1)]
        example = "24 is a day" if unit == "hours" else "1 is a day, and 365.25 a year"
        if period is None or own in _DAY_IN_OTHER_UNITS:
            raise ValueError(f"{name!r} counts in {unit}, and so must --period: {example}")
        if (unit, own) != ("hours", str(_HOURS_IN_A_DAY)) and own.lower() not in ("none", "open"):
            say(f"{name!r} counts in {unit}, so its period is {own} {unit}")
    return period


def starting_at_new_year(space: Space, sites: Array, dates: list[int]) -> Space:
    """A periodic grid of dates starts with the year of the first sample, and not with 1970."""
    starts = list(space.starts)
    for column in set(dates) & set(range(len(starts))):
        first_day = np.datetime64(int(sites[:, column].min() // 1), "D")
        starts[column] = float(first_day.astype("datetime64[Y]").astype("datetime64[D]").view(int))
    return replace(space, starts=starts)


def check_same_kinds(samples: Samples, queries: Queries) -> None:
    """Refuse a coordinate that holds one kind of thing in one table and another in the other."""
    if not len(queries.points):
        return
    periods = samples.space.periods
    for column, name in enumerate(samples.coords):
        ours, theirs = _kind(samples, column), _kind(queries, column)
        # Round a clock of 24, plain numbers can only be hours.
        is_clock = column < len(periods) and periods[column] == _HOURS_IN_A_DAY
        if ours != theirs and not (is_clock and "dates" not in (ours, theirs)):
            ours, theirs = sorted([ours, theirs])
            raise ValueError(
                f"{name!r} has {ours} in one table and {theirs} in the other; write it the same "
                "way in both"
            )


def _kind(table: Samples | Queries, column: int) -> str:
    if column in table.dates:
        return "dates"
    return "times of day" if column in table.times else "numbers"
