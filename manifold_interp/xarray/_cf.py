"""Finding longitude and latitude in labelled data, by the CF conventions or the usual names."""

import re
from typing import Any

import numpy as np

from .._core.lazy import is_lazy
from .._core.warnings import warn

_PACKING = {"_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned"}
_MARKS = {
    "longitude": (r"degrees?_?e(ast)?", r"(nav_|x|t|g)?(lon|long|longitude)s?(_rho|_0|cell)?"),
    "latitude": (r"degrees?_?n(orth)?", r"(nav_|x|t|g)?(lat|latitude)s?(_rho|_0|cell)?"),
}


def find_coordinate(data: Any, what: str, name: str | None, role: str) -> Any:
    """The "longitude" or "latitude" of a Dataset, as a DataArray in degrees."""
    names = [str(key) for key in data.variables]
    if name is None:
        bounds = {data[key].attrs.get("bounds") for key in names}
        names = [
            key for key in names if key not in bounds and not key.endswith(("_bnds", "_bounds"))
        ]
        units, usual = _MARKS[what]
        declared = [
            key
            for key in names
            if data[key].attrs.get("standard_name") == what
            or re.fullmatch(units, str(data[key].attrs.get("units", "")).lower())
        ]
        found = declared or [key for key in names if re.fullmatch(usual, key.lower())]
    else:
        found = [name] * (name in names)
    if len(found) != 1:
        problem = f"several candidates for {what}" if found else f"no {name or what}"
        raise ValueError(
            f"{role} has {problem} among {', '.join(found or names) or 'its coordinates'}; name "
            "the two with coords=(lon, lat) or --coords, or pass the whole Dataset that holds them"
        )
    coordinate = unpacked(data[found[0]])
    if str(coordinate.attrs.get("units", "")).lower().startswith("rad"):
        coordinate = np.degrees(coordinate.astype(float)).assign_attrs(units="degrees")
    return coordinate.rename(found[0])


def unpacked(array: Any) -> Any:
    """A variable with its fill values masked and its scale applied, if the reader left them."""
    if not _PACKING & array.attrs.keys():
        return array
    import xarray as xr

    alone = xr.Dataset({"raw": array.variable})
    decoded = xr.decode_cf(alone, decode_times=False, decode_timedelta=False, decode_coords=False)[
        "raw"
    ]
    result = array.copy(data=decoded.data)
    result.attrs, result.encoding = decoded.attrs, decoded.encoding
    return result


def valid_values(array: Any, keep_integers: bool = False) -> Any:
    """An unpacked variable, also masked where xarray leaves that to its users.

    That is outside the valid range, and at the fill value of a file that declares none. Masking
    turns integers into floats; `keep_integers` spares them if nothing needs it.
    """
    array = unpacked(array)
    if array.dtype.kind not in "iuf":
        return array
    attrs: Any = dict(array.attrs)
    encoding = array.encoding
    scale, offset = encoding.get("scale_factor", 1), encoding.get("add_offset", 0)
    for key in {"valid_range", "valid_min", "valid_max"} & attrs.keys():
        limit = np.asarray(attrs[key])
        if limit.dtype.kind in "iu" and (scale, offset) != (1, 0):  # It is in the packed units.
            attrs[key] = limit * np.float64(scale) + offset
    low, high = np.sort(np.ravel(attrs.get("valid_range", [-np.inf, np.inf])).astype(float))[
        [0, -1]
    ]
    low, high = float(attrs.get("valid_min", low)), float(attrs.get("valid_max", high))
    if low > high:
        warn(f"{array.name}: valid_min {low:g} is above valid_max {high:g}, so both are ignored")
        low, high = -np.inf, np.inf
    bad = (array < low - 1e-6 * abs(low)) | (array > high + 1e-6 * abs(high))
    stored = np.dtype(encoding.get("dtype", array.dtype))
    if stored.kind == "f":
        bad |= (array > 9.969e36) & (array < 9.97e36)
    elif stored.kind == "i" and stored.itemsize in (2, 4) and "source" in encoding:
        bad |= abs(array - ((np.iinfo(stored).min + 1) * scale + offset)) < abs(scale) / 2
    if keep_integers and array.dtype.kind in "iu":
        has_rules = np.isfinite([low, high]).any() or "source" in encoding
        if not (has_rules if is_lazy(array.data) else bad.any()):
            return array
    result = array.where(~bad)
    result.attrs = attrs
    return result
