"""Finding longitude and latitude in labelled data, by the CF conventions or the usual names."""

import re
from typing import Any

import numpy as np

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
    attrs = dict(array.attrs)
    fills = [x for key in ("_FillValue", "missing_value") for x in np.ravel(attrs.pop(key, []))]
    scale, offset = attrs.pop("scale_factor", 1), attrs.pop("add_offset", 0)
    if len(attrs) == len(array.attrs):
        return array
    result = array.where(~array.isin(fills)) * scale + offset
    result.attrs = attrs
    return result
