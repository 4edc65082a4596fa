"""Reading a variable by the CF conventions: its attributes, its missing data and its times.

xarray decodes `_FillValue`, `scale_factor` and `add_offset`, but leaves the valid range, NetCDF's
default fill value and quality flags to its users. The first two describe the numbers as they are
stored, and a variable keeps its attributes when it is given other numbers.
"""

import re
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import cftime
import numpy as np
import xarray as xr

from .._core.arrays import Array, is_lazy
from .._core.messages import warn
from .._core.missing import usual_codes_in

RANGE_ATTRS = ("valid_range", "valid_min", "valid_max", "actual_range")
PACKING_ATTRS = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")
# These attributes hold the names of other variables.
_REFERENCE_ATTRS = (
    *("ancillary_variables", "bounds", "cell_measures", "climatology", "coordinates"),
    *("formula_terms", "geometry", "grid_mapping", "mesh"),
)

_FLOAT_FILL = 9.96921e36  # NetCDF's default fill value.
_SINGLE_PRECISION = 1e-6  # A limit or a code may have been rounded to it.
_WHOLE_IN_UNITS = {"1": 1.0, "%": 100.0}
_MOST_FLAGS = 8  # Integers often have some flags beyond their valid range, as 249 to 255 in MODIS.

_BAD_MEANING = r"(\w+_)?(?<!no_)(?<!not_)(bad|fail|failed|invalid|rejected|erroneous)(_\w+)?"
# Argo's scale, which OceanSITES and Copernicus share, has 3 for "probably bad" and 4 for "bad".
_ARGO_SCALE = r"(argo|oceansites|copernicus).* table 2"
_BAD_IN_ARGO = 3, 4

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
    """Unpack a variable, and put NaN where its attributes say that it has no valid value."""
    array = unpack(array)
    if array.dtype.kind not in "iuf":
        return array
    name = array.name
    values = array.variable
    is_fill = holds_any(values, _unmasked_fill_values(array))
    values = mask_and_report(values, is_fill, name, "that are fill values", note)
    low, high = valid_range(array)
    if _range_holds(array, low, high):
        limits = f"outside its valid range of {low:.5g} to {high:.5g}"
        values = mask_and_report(values, (values < low) | (values > high), name, limits, note)
        if is_lazy(values.data):
            note(f"{name}: any values {limits} are masked")
    return array.copy(data=values.data)


def mask_and_report(
    values: xr.Variable, mask: xr.Variable | None, name: Any, reason: str, note: Note
) -> xr.Variable:
    """Put NaN under a mask, and say how often unless that is lazy. Integers become floats then."""
    if mask is None:
        return values
    if not (is_lazy(values.data) or is_lazy(mask.data)):
        count = int((mask & values.notnull()).sum())
        if not count:
            return values
        note(f"{name}: masked {count:,} value(s) {reason}")
    return values.copy(data=values.where(~mask).transpose(*values.dims).data)


def mask_bad_quality(data: xr.Dataset, name: Any, values: xr.Variable, note: Note) -> xr.Variable:
    """Put NaN where the file's quality flags for a variable, or for its positions, say "bad"."""
    usual = {f"{name}_qc".lower(), f"qc_{name}".lower(), "position_qc"}
    linked = references(values, "ancillary_variables")
    if _bad_flags(values):  # It is a flag itself.
        return values
    for key, flags in data.variables.items():
        applies = key in linked or str(key).lower() in usual
        if applies and set(flags.dims) <= set(values.dims) and (bad := _bad_flags(flags)):
            has_flag = partial(_has_flag, bad=bad)
            is_bad = xr.apply_ufunc(has_flag, flags, dask="parallelized", output_dtypes=[bool])
            values = mask_and_report(values, is_bad, name, f"that {key} marks as bad", note)
    return values


def _bad_flags(flags: xr.Variable) -> list[tuple[int, int]]:
    """Each flag that means "bad": the bits that matter, and the value that they then have."""
    if re.fullmatch(_ARGO_SCALE, get_attr(flags, "conventions").lower()):
        return [(-1, value) for value in _BAD_IN_ARGO]
    meanings = get_attr(flags, "flag_meanings").lower().split()
    masks = _flag_numbers(flags, "flag_masks")
    values = _flag_numbers(flags, "flag_values") or masks
    flagged = zip(meanings, masks or [-1] * len(values), values)
    return [(mask, value) for word, mask, value in flagged if re.fullmatch(_BAD_MEANING, word)]


def _flag_numbers(flags: xr.Variable, attribute: str) -> list[int]:
    """The numbers in an attribute, which some files write as text."""
    text = " ".join(map(str, np.ravel(flags.attrs.get(attribute, []))))
    return [int(float(number)) for number in re.findall(r"-?\d+\.?\d*", text)]


def _has_flag(flags: Array, bad: list[tuple[int, int]]) -> Array:
    if flags.dtype.kind in "OSU":  # Argo stores each flag as a character.
        return np.isin(flags.astype(str), [str(value) for _, value in bad])
    numbers = np.nan_to_num(flags).astype(np.int64)
    return np.any([numbers & mask == value for mask, value in bad], axis=0) & ~np.isnan(flags)


def some_values(values: xr.Variable) -> Array:
    """The first, middle and last steps of a variable. They are computed, even if it is lazy."""
    if not values.size:
        return np.empty(0)
    steps = {dim: values.sizes[dim] - 1 for dim in values.dims[:-2]}
    shares = (0, 0.5, 1) if steps else (0,)
    chosen = [{dim: int(share * last) for dim, last in steps.items()} for share in shares]
    return np.concatenate([values.isel(step).values.ravel() for step in chosen]).astype(float)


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
    low, high = valid_range(array, room=0)
    return (low, high) if _range_holds(array, low, high) else None


def valid_range(array: xr.DataArray, room: float = 1) -> tuple[float, float]:
    """The least and the greatest valid value, unpacked, with or without `room` for round-off."""
    ends = [array.attrs.get("valid_min", -np.inf), array.attrs.get("valid_max", np.inf)]
    if np.size(array.attrs.get("valid_range", ())) == 2:
        ends = list(np.ravel(array.attrs["valid_range"]))
    try:
        low, high = (_stored_number(end, array) for end in ends)
    except (TypeError, ValueError):
        return -np.inf, np.inf
    if low > high:  # NEMO leaves the limits as they were before it had seen any data.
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


def integer_encoding(classes: xr.Variable, stored: np.dtype[Any]) -> dict[str, Any]:
    """How to store classes with gaps as integers, under a fill value that is no class."""
    limits = np.iinfo(stored)
    codes = [code for code in declared_codes(classes) if limits.min <= code <= limits.max]
    code = codes[0] if codes else _default_fill_value(stored)
    may_be_class = not codes and stored.itemsize == 1  # Bytes use all of their values.
    if may_be_class and (is_lazy(classes.data) or np.isin(classes, [code, code % 256]).any()):
        return integer_encoding(classes, np.dtype(np.int16))
    is_unsigned = get_attr(classes, "_Unsigned") and stored == stored_dtype(classes)
    sign = {"_Unsigned": get_attr(classes, "_Unsigned")} if is_unsigned else {}
    return {"dtype": stored, "_FillValue": stored.type(code)} | sign


def _default_fill_value(dtype: np.dtype[Any]) -> int:
    """NetCDF's default for integers: the second lowest if they are signed, else the highest."""
    return np.iinfo(dtype).min + 1 if dtype.kind == "i" else np.iinfo(dtype).max


def declared_codes(variable: Any) -> list[float]:
    """The numbers that a variable's attributes give for "no data", as they are stored."""
    codes = []
    for key in "_FillValue", "missing_value", "fill_value", "FillValue", "nodata":
        for code in np.ravel(variable.attrs.get(key, variable.encoding.get(key, []))):
            with suppress(TypeError, ValueError):
                codes.append(float(code))
    return [code for code in codes if np.isfinite(code)]


def _unmasked_fill_values(array: xr.DataArray) -> list[float]:
    """The fill values that xarray leaves in a variable, as they are stored."""
    stored = stored_dtype(array)
    codes = [code for code in declared_codes(array) if not _is_masked_by_xarray(array, code)]
    is_undeclared = not {"_FillValue", "_Unsigned"} & array.encoding.keys()
    if stored.kind == "f":
        codes.append(_FLOAT_FILL)
    # The default of unsigned bytes is 255, which images and masks use as data.
    elif stored != np.uint8 and "source" in array.encoding and is_undeclared:
        codes.append(_default_fill_value(stored))
    return codes


def holds_any(values: xr.Variable, codes: Iterable[Any]) -> xr.Variable | None:
    """Where an unpacked variable holds one of some stored numbers; None if there are none."""
    scale, offset = _scale_and_offset(values)
    is_rounded = stored_dtype(values).kind == "f"
    found = None
    for code in codes:
        unpacked = np.float64(_stored_number(code, values)) * scale + offset
        slack = abs(unpacked) * _SINGLE_PRECISION if is_rounded else abs(scale) / 2
        is_code = (values >= unpacked - slack) & (values <= unpacked + slack)
        found = is_code if found is None else found | is_code
    return found


def _is_masked_by_xarray(array: xr.DataArray, code: float) -> bool:
    """It compares exactly, so it misses a code of another type: 1e20 in single precision."""
    for key in "_FillValue", "missing_value":
        given = np.asarray(array.encoding.get(key, []))
        if given.dtype == stored_dtype(array) and code in given.ravel().tolist():
            return True
    return False


def _range_holds(array: xr.DataArray, low: float, high: float) -> bool:
    """Whether there is a valid range for these data, and not for others that they were made from.

    Arithmetic drops the encoding, but `data -= 273.15` and `copy(data=...)` keep it. So unless the
    data come straight from their file, most of their distinct values must lie within the range.
    """
    if "dtype" not in array.encoding or np.isinf([low, high]).all():
        return False
    data: Any = getattr(array.variable, "_data", None)  # `.data` would load it.
    if data.name.startswith("open_dataset") if is_lazy(data) else not isinstance(data, np.ndarray):
        return True
    distinct = np.unique(some_values(array.variable))
    distinct = distinct[np.isfinite(distinct) & ~np.isin(distinct, usual_codes_in(distinct))]
    inside = int(np.count_nonzero((distinct >= low) & (distinct <= high)))
    outside = len(distinct) - inside
    flags = _MOST_FLAGS if stored_dtype(array).kind in "iu" else 1
    return outside <= max(inside, flags) if inside else not outside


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
