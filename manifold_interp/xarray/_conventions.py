"""Reading a variable by the CF conventions: its attributes, its missing data and its times.

xarray decodes `_FillValue`, `scale_factor` and `add_offset`, but leaves the valid range and
NetCDF's default fill value to its users. Both describe the numbers as they are stored. Arithmetic
keeps a variable's attributes and drops its encoding, so the encoding tells whether they still hold.
"""

import re
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import Any

import cftime
import numpy as np
import xarray as xr

from .._core.arrays import Array, is_lazy
from .._core.messages import warn

RANGE_ATTRS = ("valid_range", "valid_min", "valid_max", "actual_range")
PACKING_ATTRS = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")
# These attributes hold the names of other variables.
_REFERENCE_ATTRS = (
    *("ancillary_variables", "bounds", "cell_measures", "climatology", "coordinates"),
    *("formula_terms", "geometry", "grid_mapping", "mesh"),
)

_FLOAT_FILL = 9.969e36, 9.97e36  # NetCDF's default fill value lies between, in either precision.
_SINGLE_PRECISION = 1e-6  # A limit or a code may have been rounded to it.
_FLAG_TOLERANCE = 0.01  # This share of a packed step exceeds the round-off of unpacking.
# Outside a valid range that no longer holds, these codes and huge values still count as missing.
_MISSING_CODES = -999, -999.9, -9999, -9999.9, -99999, 9999, 99999
_WHOLE_IN_UNITS = {"1": 1.0, "%": 100.0}
_HUGE = 1e19

_TIME_NAMES = r"t|x?time\w*|valid_time|ocean_time"

Note = Callable[[str], object]
"""Takes one line that tells the user what was masked, paired, converted or left out."""


@contextmanager
def notes_as_warning() -> Iterator[Note]:
    """Collect notes, and issue the distinct ones as one warning at the end."""
    lines: list[str] = []
    yield lines.append
    if lines:
        warn("\n".join(dict.fromkeys(lines)))


# Attributes.


def get_attr(variable: Any, name: str) -> str:
    """An attribute as text, or "". xarray moves those that it has acted on to the encoding."""
    found = variable.attrs.get(name, variable.encoding.get(name))
    return "" if found is None else str(found).strip()


def standard_name(variable: Any) -> str:
    """The standard name, or "". Converters from GRIB write "unknown" where there is none."""
    name = get_attr(variable, "standard_name")
    return "" if name.lower() in ("unknown", "none") else name


def description(variable: Any) -> str:
    """The long name and the description together, in lower case."""
    return f"{get_attr(variable, 'long_name')} {get_attr(variable, 'description')}".strip().lower()


def references(variable: Any, attribute: str) -> list[str]:
    """The variables that an attribute names. In "area: cell_area", the key is not one of them."""
    words = get_attr(variable, attribute)
    if attribute != "grid_mapping":  # In its long form, the keys are the mappings.
        words = re.sub(r"\S+:", " ", words)
    return words.replace(":", " ").split()


def without_attrs(variable: Any, *names: str) -> Any:
    """A shallow copy that has these keys in neither its attributes nor its encoding."""
    variable = variable.copy(deep=False)
    variable.attrs = {key: value for key, value in variable.attrs.items() if key not in names}
    variable.encoding = {key: value for key, value in variable.encoding.items() if key not in names}
    return variable


def drop_dangling_references(variable: Any, present: Collection[Any]) -> None:
    """Remove, in place, each attribute that names a variable that is not present."""
    for attribute in _REFERENCE_ATTRS:
        if not set(references(variable, attribute)) <= set(present):
            variable.attrs.pop(attribute, None)
            variable.encoding.pop(attribute, None)


# Packed and missing data.


def mask_invalid(array: xr.DataArray, note: Note) -> xr.DataArray:
    """Unpack a variable, and put NaN where it has no valid value. Integers become floats then."""
    array = unpack(array)
    if array.dtype.kind not in "iuf":
        return array
    values = array.variable
    low, high = valid_range(array, note)
    has_range = np.isfinite([low, high]).any()
    is_fill = _is_default_fill(array)
    outside = ((values < low) | (values > high)) & ~is_fill
    is_as_stored = "dtype" in array.encoding and not _was_changed_in_place(array, outside | is_fill)
    invalid = outside if is_as_stored else outside & _is_missing_code(values)

    name = _name(array)
    limits = f"its valid range of {low:.5g} to {high:.5g}"
    if not is_lazy(array.data):
        fills, masked, kept = (int(mask.sum()) for mask in (is_fill, invalid, outside & ~invalid))
        if fills:
            note(f"{name}: masked {fills:,} value(s) that hold NetCDF's default fill value")
        if masked:
            note(f"{name}: masked {masked:,} value(s) outside {limits}")
        if kept:
            note(
                f"{name}: kept {kept:,} value(s) outside {limits}, which describes the data as "
                "stored; if they are invalid, mask them with where()"
            )
        if not (fills or masked):
            return array
    elif "dtype" in array.encoding and has_range:
        note(f"{name}: any values outside {limits} are masked")

    if array.dtype.kind != "f" and not has_range and "source" not in array.encoding:
        return array  # These integers have nothing to mask, so they keep their type.
    return array.copy(data=values.where(~(invalid | is_fill)).data)


def mask_flags(values: xr.Variable) -> xr.Variable:
    """Put NaN wherever an unpacked variable holds one of its `flag_values`, which are packed."""
    scale, offset = _scale_and_offset(values)
    flagged = xr.zeros_like(values, bool)
    for flag in np.ravel(values.attrs["flag_values"]):
        unpacked = _stored_number(flag, values) * scale + offset
        flagged |= abs(values - unpacked) < abs(scale) * _FLAG_TOLERANCE
    masked = values.copy(data=values.where(~flagged).data)
    return without_attrs(masked, "flag_values", "flag_meanings")


def unpack(array: xr.DataArray) -> xr.DataArray:
    """Mask a variable's fill values and apply its scale, if the reader has not done so."""
    if not set(PACKING_ATTRS) & array.attrs.keys():
        return array
    alone = xr.Dataset({"x": array.variable.to_base_variable()})
    decoded = xr.decode_cf(alone, decode_times=False, decode_timedelta=False, decode_coords=False).x
    result = xr.DataArray(decoded.data, dims=decoded.dims, name=array.name, attrs=decoded.attrs)
    result.encoding = decoded.encoding
    return result


def declared_bounds(array: xr.DataArray) -> tuple[float, float] | None:
    """The limits that a variable's valid range, or its standard name, sets; or None.

    A valid range describes the data as stored, so it counts only while they are unchanged.
    """
    array = unpack(array)
    if get_attr(array, "standard_name").endswith("area_fraction"):
        whole = _WHOLE_IN_UNITS.get(get_attr(array, "units"))
        if whole and "dtype" in array.encoding:
            return 0.0, whole
    low, high = valid_range(array, lambda note: None, room=0)
    is_declared = "dtype" in array.encoding and np.isfinite([low, high]).any()
    if not is_declared or _was_changed_in_place(
        array, (array.variable < low) | (array.variable > high)
    ):
        return None
    return low, high


def valid_range(array: xr.DataArray, note: Note, room: float = 1) -> tuple[float, float]:
    """The least and the greatest valid value, unpacked, with or without `room` for round-off."""
    ends = [array.attrs.get("valid_min", -np.inf), array.attrs.get("valid_max", np.inf)]
    if np.size(array.attrs.get("valid_range", ())) == 2:
        ends = list(np.ravel(array.attrs["valid_range"]))
    try:
        low, high = (_stored_number(end, array) for end in ends)
    except (TypeError, ValueError):
        note(f"{_name(array)}: its valid range is not two numbers, and is ignored")
        return -np.inf, np.inf
    if low > high:
        note(f"{_name(array)}: valid_min {low:g} is above valid_max {high:g}; both are ignored")
        return -np.inf, np.inf

    scale, offset = _scale_and_offset(array)
    slack = _SINGLE_PRECISION * np.abs([low, high])
    if stored_dtype(array).kind in "iu":
        if any(np.asarray(end).dtype.kind in "iu" for end in ends):
            slack = np.array([0.5, 0.5])
        else:  # By NetCDF's guide, limits of a wider type than the stored one are already unpacked.
            scale, offset = 1, 0
    slack = np.nan_to_num(slack, posinf=0) * room
    low, high = sorted([(low - slack[0]) * scale + offset, (high + slack[1]) * scale + offset])
    return float(low), float(high)


def stored_dtype(variable: Any) -> np.dtype[Any]:
    """The type that a variable has in its file."""
    return np.dtype(variable.encoding.get("dtype", variable.dtype))


def default_fill_value(dtype: np.dtype[Any]) -> int:
    """NetCDF's default for integers: the second lowest if they are signed, else the highest."""
    return np.iinfo(dtype).min + 1 if dtype.kind == "i" else np.iinfo(dtype).max


def _is_default_fill(array: xr.DataArray) -> xr.Variable:
    """Where a variable was never written, in a file that declares no fill value for it."""
    values = array.variable
    scale, offset = _scale_and_offset(array)
    if stored_dtype(array).kind == "f":
        low, high = sorted(np.float64(end) * scale + offset for end in _FLOAT_FILL)
        return (values > low) & (values < high)
    if "source" not in array.encoding or {"_FillValue", "_Unsigned"} & array.encoding.keys():
        return xr.zeros_like(values, bool)
    fill = np.float64(default_fill_value(stored_dtype(array))) * scale + offset
    return abs(values - fill) < abs(scale) / 2


def _is_missing_code(values: xr.Variable) -> xr.Variable:
    found = abs(values) > _HUGE
    for code in _MISSING_CODES:
        found |= abs(values - np.float64(code)) < abs(code) * _SINGLE_PRECISION
    return found


def _was_changed_in_place(array: xr.DataArray, outside: xr.Variable) -> bool:
    """`data -= 273.15` keeps the encoding, but leaves an array in memory with no valid value."""
    is_in_memory = isinstance(getattr(array.variable, "_data", None), np.ndarray)
    return is_in_memory and bool((outside | array.variable.isnull()).all())


def _stored_number(value: Any, variable: Any) -> float:
    """A limit or a flag, which is written as a signed integer even if the data are `_Unsigned`."""
    number = np.asarray(value)
    if get_attr(variable, "_Unsigned").lower() == "true" and number.dtype.kind == "i":
        return float(number.item()) % 256 ** stored_dtype(variable).itemsize
    return float(number.item())


def _scale_and_offset(variable: Any) -> tuple[float, float]:
    scale = np.asarray(variable.encoding.get("scale_factor", 1))
    offset = np.asarray(variable.encoding.get("add_offset", 0))
    return float(scale.item()), float(offset.item())


def _name(array: xr.DataArray) -> str:
    return "the variable" if array.name is None else str(array.name)


# Times, which are dates of any calendar, or numbers with a unit such as "days since 1950".


def holds_dates(variable: Any) -> bool:
    """Whether a variable's values are points in time."""
    if variable.dtype.kind == "O":
        return bool(variable.size) and isinstance(variable.values.flat[0], cftime.datetime)
    return variable.dtype.kind == "M" or " since " in str(variable.attrs.get("units", "")).lower()


def is_time_dimension(data: xr.Dataset, dim: Any) -> bool:
    """Whether a dimension is time, by its name or by its coordinate variable."""
    if re.fullmatch(_TIME_NAMES, str(dim).lower()):
        return True
    own = data.variables.get(dim)
    return own is not None and (holds_dates(own) or get_attr(own, "axis") == "T")


def find_time_coordinate(data: xr.Dataset, dims: Collection[Any]) -> Any:
    """The name of the variable that holds the times along some of these dimensions, or None."""
    dated = [name for name, variable in variables_along(data, dims) if holds_dates(variable)]
    # Other dates may be the time at which a forecast was made, or the day that a station opened.
    found = [name for name in dated if standard_name(data[name]) == "time"]
    found += [n for n in dated if re.fullmatch(f"{_TIME_NAMES}|date(time)?", str(n).lower())]
    found += [name for name in dated if name in dims]
    return next(iter(found), None)


def variables_along(data: xr.Dataset, dims: Collection[Any]) -> list[tuple[Any, xr.Variable]]:
    """The named variables that have some of these dimensions, and no others."""
    return [(name, v) for name, v in data.variables.items() if v.dims and set(v.dims) <= set(dims)]


def calendar_of(variable: Any) -> str:
    """The name that cftime has for a variable's calendar."""
    if variable.dtype.kind == "O":
        return variable.values.flat[0].calendar
    return get_attr(variable, "calendar").lower() or "standard"


def as_seconds(variable: Any, calendar: str) -> Array:
    """Seconds since 1970, or NaN. Dates go into the calendar by their year, month and day."""
    dates, known = _date_tuples(variable)
    try:
        moved = [cftime.datetime(*date, calendar=calendar) for date in dates]  # type: ignore
    except ValueError as error:
        raise ValueError(f"a time does not exist in the {calendar} calendar: {error}") from None
    seconds = np.full(known.shape, np.nan)
    seconds[known] = cftime.date2num(moved, "seconds since 1970-01-01", calendar) if moved else []
    return seconds


def as_iso_text(variable: Any) -> Array:
    """Dates as text: to the day, or to the second if any needs that. A missing one is empty."""
    dates, known = _date_tuples(variable)
    has_hours = any(any(date[3:6]) for date in dates)
    form = "{:04d}-{:02d}-{:02d}" + ("T{:02d}:{:02d}:{:02d}" if has_hours else "")
    texts = np.full(known.shape, "", object)
    texts[known] = [form.format(*date) for date in dates]
    return texts


def _date_tuples(variable: Any) -> tuple[list[Any], Array]:
    """The known times, each from its year down to its microsecond, and the mask of them."""
    values = np.asarray(variable.values)
    if values.dtype.kind == "M":
        known = ~np.isnat(values)
        dates = values[known].astype("datetime64[us]").astype(object)
    elif values.dtype.kind == "O":
        known = np.ones(values.shape, bool)
        dates = values.ravel()
    else:
        known = np.isfinite(values)
        units = str(variable.attrs["units"])
        dates = cftime.num2date(values[known].astype(float), units, calendar_of(variable))
    tuples = [(d.year, d.month, d.day, d.hour, d.minute, d.second, d.microsecond) for d in dates]
    return tuples, known
