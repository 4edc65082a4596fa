"""Masking what xarray leaves to its users: the valid range, and a file's default fill value.

Both describe the numbers as they are stored. xarray keeps the attributes through arithmetic, but
drops the encoding, and so the encoding tells whether they still apply.
"""

from typing import Any

import numpy as np
import xarray as xr

from .._core.arrays import is_lazy
from ._attributes import PACKING, text, without
from ._notes import Note

_FLOAT_FILL = 9.969e36, 9.97e36  # NetCDF's default, in either precision
_SINGLE_PRECISION = 1e-6  # A limit may have been rounded to it.
_SAME_FLAG = 0.01  # of a packed step: more than the round-off of unpacking
# Outside a range that no longer applies, these are still taken for codes of missing data.
_CODES, _LEAST_HUGE_CODE = (-999, -999.9, -9999, -9999.9, -99999, 9999, 99999), 1e19


def unpacked(array: xr.DataArray) -> xr.DataArray:
    """A variable with its fill values masked and its scale applied, if the reader left them."""
    if not set(PACKING) & array.attrs.keys():
        return array
    alone = xr.Dataset({"raw": array.variable.to_base_variable()})
    decoded = xr.decode_cf(alone, decode_times=False, decode_timedelta=False, decode_coords=False)
    raw = decoded["raw"]
    result = xr.DataArray(raw.data, dims=raw.dims, name=array.name, attrs=raw.attrs)
    return _with_encoding(result, raw.encoding)


def _with_encoding(array: xr.DataArray, encoding: dict[Any, Any]) -> xr.DataArray:
    array.encoding = encoding
    return array


def valid_values(array: xr.DataArray, note: Note) -> xr.DataArray:
    """The variable, unpacked, and NaN where it has no valid value. Integers become floats then."""
    array = unpacked(array)
    if array.dtype.kind not in "iuf":
        return array
    low, high = valid_limits(array, note)
    is_fill, values = is_default_fill(array), array.variable
    outside = ((values < low) | (values > high)) & ~is_fill
    limits = f"its valid range of {low:.5g} to {high:.5g}"
    if "dtype" in array.encoding and not _was_changed_in_place(array, outside | is_fill):
        invalid = outside
    else:
        invalid = outside & _is_code(values)
    if is_lazy(array.data):
        if "dtype" in array.encoding and np.isfinite([low, high]).any():
            note(f"{_name(array)}: any values outside {limits} are masked")
    else:
        _report(array, limits, int(is_fill.sum()), int(invalid.sum()), int(outside.sum()), note)
        if not (invalid | is_fill).any():
            return array
    can_hold_nan = array.dtype.kind == "f" or np.isfinite([low, high]).any()
    if not can_hold_nan and "source" not in array.encoding:
        return array
    return _with_encoding(array.copy(data=values.where(~(invalid | is_fill)).data), array.encoding)


def without_flags(values: xr.Variable) -> xr.Variable:
    """NaN wherever an unpacked variable holds one of its flag values, which are as stored."""
    scale, offset = _packing(values)
    flagged = xr.zeros_like(values, bool)
    for flag in np.ravel(values.attrs["flag_values"]):
        flagged |= (
            abs(values - (_as_stored(flag, values) * scale + offset)) < abs(scale) * _SAME_FLAG
        )
    return without(values.copy(data=values.where(~flagged).data), "flag_values", "flag_meanings")


def _was_changed_in_place(array: xr.DataArray, outside: xr.Variable) -> bool:
    """`data -= 273.15` keeps the encoding. It leaves a plain array, with no valid value in it."""
    is_in_memory = isinstance(getattr(array.variable, "_data", None), np.ndarray)
    return is_in_memory and bool((outside | array.variable.isnull()).all())


def valid_limits(array: xr.DataArray, note: Note) -> tuple[float, float]:
    """The least and the greatest valid value, unpacked, with a little room for round-off."""
    attrs, encoding = array.attrs, array.encoding
    ends = [attrs.get("valid_min", -np.inf), attrs.get("valid_max", np.inf)]
    if np.size(attrs.get("valid_range", ())) == 2:
        ends = list(np.asarray(attrs["valid_range"]).ravel())
    try:
        low, high = (_as_stored(end, array) for end in ends)
    except (TypeError, ValueError):
        note(f"{_name(array)}: its valid range is not two numbers, and is ignored")
        return -np.inf, np.inf
    if low > high:
        note(f"{_name(array)}: valid_min {low:g} is above valid_max {high:g}; both are ignored")
        return -np.inf, np.inf
    scale, offset = _packing(array)
    holds_integers = np.dtype(encoding.get("dtype", array.dtype)).kind in "iu"
    # By NetCDF's guide, limits of a wider type than the stored integers are in the unpacked unit.
    if holds_integers and not any(np.asarray(end).dtype.kind in "iu" for end in ends):
        scale, offset, holds_integers = 1, 0, False
    room = [0.5, 0.5] if holds_integers else _SINGLE_PRECISION * np.abs([low, high])
    low, high = sorted([(low - room[0]) * scale + offset, (high + room[1]) * scale + offset])
    return float(low), float(high)


def is_default_fill(array: xr.DataArray) -> xr.Variable:
    """Where a variable was never written, in a file that declares no fill value for it."""
    values, encoding = array.variable, array.encoding
    stored = np.dtype(encoding.get("dtype", array.dtype))
    scale, offset = _packing(array)
    if stored.kind == "f":
        low, high = sorted(np.float64(end) * scale + offset for end in _FLOAT_FILL)
        return (values > low) & (values < high)
    if "source" not in encoding or "_FillValue" in encoding or "_Unsigned" in encoding:
        return xr.zeros_like(values, bool)
    # The default is the second lowest signed integer, or the highest unsigned one.
    fill = np.iinfo(stored).min + 1 if stored.kind == "i" else np.iinfo(stored).max
    return abs(values - (np.float64(fill) * scale + offset)) < abs(scale) / 2


def _is_code(values: xr.Variable) -> xr.Variable:
    found = abs(values) > _LEAST_HUGE_CODE
    for code in _CODES:
        found |= abs(values - np.float64(code)) < abs(code) * _SINGLE_PRECISION
    return found


def _report(
    array: xr.DataArray, limits: str, fills: int, invalid: int, outside: int, note: Note
) -> None:
    name = _name(array)
    if fills:
        note(f"{name}: masked {fills:,} value(s) that hold NetCDF's default fill value")
    if invalid:
        note(f"{name}: masked {invalid:,} value(s) outside {limits}")
    if outside > invalid:
        note(
            f"{name}: kept {outside - invalid:,} value(s) outside {limits}, which describes the "
            "data as stored; if they are invalid, mask them with where()"
        )


def _as_stored(end: Any, array: Any) -> float:
    """A limit, which is written as a signed integer even where the data count as unsigned."""
    stored = np.dtype(array.encoding.get("dtype", array.dtype))
    number = float(np.asarray(end).item())
    is_wrapped = text(array, "_Unsigned").lower() == "true" and np.asarray(end).dtype.kind == "i"
    return number % 256**stored.itemsize if is_wrapped else number


def _packing(array: Any) -> tuple[float, float]:
    scale, offset = array.encoding.get("scale_factor", 1), array.encoding.get("add_offset", 0)
    return float(np.asarray(scale).item()), float(np.asarray(offset).item())


def _name(array: xr.DataArray) -> str:
    return "the variable" if array.name is None else str(array.name)
