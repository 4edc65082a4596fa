"""Columns of longitude and latitude: their usual names, and the numbers that they can hold."""

import re

import numpy as np

from ._format import TableFormat
from ._sentinels import is_sentinel
from ._table import Table

LONGITUDE, LATITUDE = 0, 1  # their columns, in a table of places on a globe
_MAX_LATITUDE = 90 + 1e-5  # A pole that has been through float32 may lie a little beyond 90.
_MAX_LONGITUDE = 720  # Tracks may run on past 360 to avoid a jump; two turns are allowed.
_STRAY_SHARE = 0.01  # of a column of latitudes, that may be codes for "no data" or typing errors

# A name may add a unit, but not one such as "west" or "radians", which would change the meaning.
_AFTER = r"(?:[\W_]*(?:decimal|dec|degrees?|deg|dd|wgs ?84|{}))*[\W_]*"
_NAMES = [
    re.compile(r"(?:decimal[ _]?)?(?:longitude|long|lon|lng)" + _AFTER.format("east|e")),
    re.compile(r"(?:decimal[ _]?)?(?:latitude|lat)" + _AFTER.format("north|n")),
]
_LONGEST_NAME = 50


def axis_named(name: str) -> int | None:
    """0 for a usual name of the longitude, such as lng or "Longitude (°E)"; 1 for the latitude."""
    text = name.strip(" \t#'").casefold()
    if len(text) > _LONGEST_NAME:
        return None
    return next((axis for axis, pattern in enumerate(_NAMES) if pattern.fullmatch(text)), None)


def lonlat_names(header: list[str]) -> list[str] | None:
    """The names of the two, if a header has one of each."""
    axes = [axis_named(name) for name in header]
    if axes.count(LONGITUDE) != 1 or axes.count(LATITUDE) != 1:
        return None
    return [header[axes.index(axis)].strip(" \t#") for axis in (LONGITUDE, LATITUDE)]


def check_degrees(table: Table, form: TableFormat) -> None:
    """Leave out places that are not on the globe, or refuse columns that seem to be swapped."""
    lon, lat = table.numbers[:, LONGITUDE], table.numbers[:, LATITUDE]
    past_a_pole = np.abs(lat) > _MAX_LATITUDE
    unexplained = np.flatnonzero(past_a_pole)[~is_sentinel(lat[past_a_pole])]
    if len(unexplained):
        lon_could_be_lat = np.count_nonzero(np.abs(lon) > 90) <= _STRAY_SHARE * len(lon)
        if lon_could_be_lat or form.too_many_malformed(len(unexplained), len(lat)):
            raise ValueError(
                f"{table.file}, {table.row_word} {table.lines[unexplained[0]]}: "
                f"{table.names[LATITUDE]!r} is {lat[unexplained[0]]:g}, which is no latitude; the "
                f"columns are probably swapped ({form.spell('columns')} takes longitude first; "
                f"{form.spell('missing')} names a code for no data)"
            )
    table.leave_out(LATITUDE, past_a_pole, "not a latitude")
    table.leave_out(LONGITUDE, np.abs(lon) > _MAX_LONGITUDE, "not a longitude")
