"""Times, which may be dates of any calendar, or numbers with a unit such as "days since 1950"."""

import re
from typing import Any

import cftime
import numpy as np

from .._core.arrays import Array
from ._attributes import text

_TIME_NAMES = r"t|x?time\w*|valid_time|ocean_time"
_SECONDS = "seconds since 1970-01-01"
_DATE: Any = cftime.datetime


def holds_dates(variable: Any) -> bool:
    """Whether its values are moments."""
    if variable.dtype.kind == "O":
        return bool(variable.size) and isinstance(variable.values.flat[0], cftime.datetime)
    return variable.dtype.kind == "M" or " since " in str(variable.attrs.get("units", "")).lower()


def is_time_dimension(data: Any, dim: Any) -> bool:
    """By its name, or by its coordinate."""
    if re.fullmatch(_TIME_NAMES, str(dim).lower()):
        return True
    own = data.variables.get(dim)
    return own is not None and (holds_dates(own) or text(own, "axis") == "T")


def dates_along(data: Any, dims: tuple[Any, ...]) -> Any:
    """The name of the variable that dates the places along some of these dimensions, or None."""
    found = [
        name
        for name, variable in data.variables.items()
        if variable.dims and set(variable.dims) <= set(dims) and holds_dates(variable)
    ]
    # A forecast also has the time at which it was made, and a station the day that it opened.
    plain = [name for name in found if text(data[name], "standard_name") == "time"]
    plain = plain or [
        name for name in found if re.fullmatch(_TIME_NAMES + "|date(time)?", str(name).lower())
    ]
    return next(iter(plain or [name for name in found if name in dims]), None)


def calendar_of(variable: Any) -> str:
    """The name that cftime has for its calendar."""
    if variable.dtype.kind == "O":
        return variable.values.flat[0].calendar
    return text(variable, "calendar").lower() or "standard"


def as_seconds(variable: Any, calendar: str) -> Array:
    """Since 1970 in a calendar, into which the dates go by year, month and day. NaN if missing."""
    dates, known = _dates(variable)
    seconds = np.full(known.shape, np.nan)
    try:
        moved = [_DATE(*_fields(date), calendar=calendar) for date in dates]
    except ValueError as error:
        raise ValueError(f"a time does not exist in the {calendar} calendar: {error}") from None
    seconds[known] = cftime.date2num(moved, _SECONDS, calendar) if moved else []
    return seconds


def as_iso_text(variable: Any) -> Array:
    """To the day, or to the second if any time needs that. It is empty where one is missing."""
    dates, known = _dates(variable)
    has_hours = any(any(_fields(date)[3:6]) for date in dates)
    form = "{:04d}-{:02d}-{:02d}" + ("T{:02d}:{:02d}:{:02d}" if has_hours else "")
    texts = np.full(known.shape, "", object)
    texts[known] = [form.format(*_fields(date)) for date in dates]
    return texts


def _dates(variable: Any) -> tuple[Array, Array]:
    """The times that are known, as date objects, and a mask of them."""
    values = np.asarray(variable.values)
    if values.dtype.kind == "M":
        return values[~np.isnat(values)].astype("datetime64[us]").astype(object), ~np.isnat(values)
    if values.dtype.kind == "O":
        return values.ravel(), np.ones(values.shape, bool)
    known = np.isfinite(values)
    units = str(variable.attrs["units"])
    return cftime.num2date(values[known].astype(float), units, calendar_of(variable)), known


def _fields(date: Any) -> tuple[int, ...]:
    return date.year, date.month, date.day, date.hour, date.minute, date.second, date.microsecond
