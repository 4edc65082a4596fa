"""Longitudes and latitudes from a CF grid mapping, by pyproj."""

from typing import Any

import numpy as np
import pyproj
import xarray as xr

from ._attributes import text
from ._decoding import unpacked

_AXES = {
    "X": (
        ("projection_x_coordinate", "projection_x_angular_coordinate", "grid_longitude"),
        ("x", "rlon"),
    ),
    "Y": (
        ("projection_y_coordinate", "projection_y_angular_coordinate", "grid_latitude"),
        ("y", "rlat"),
    ),
}
_METRES = {"m": 1.0, "meter": 1.0, "metre": 1.0, "km": 1e3, "kilometer": 1e3, "kilometre": 1e3}
_MOST_KILOMETRES = 50_000  # A larger false origin is in metres, whatever the coordinates are in.
_RADIANS = {"rad": 1.0, "radian": 1.0, "microradian": 1e-6}


def is_grid_mapping(variable: Any) -> bool:
    """Whether a variable describes a projection."""
    return bool({"grid_mapping_name", "crs_wkt", "spatial_ref"} & variable.attrs.keys())


def is_projected_axis(variable: Any) -> bool:
    """Whether a variable says that it is a map's x or y, or a rotated longitude or latitude."""
    name = text(variable, "standard_name")
    if name.startswith("grid_l") and text(variable, "units").startswith("rad"):
        return False  # ICON's grid files call their true positions that.
    return any(name in names for names, _ in _AXES.values())


def find_axis(data: xr.Dataset, axis: str, dims: tuple[Any, ...]) -> Any:
    """The name of the "X" or the "Y" coordinate along some of these dimensions, or None."""
    standard_names, usual_names = _AXES[axis]
    along = {name: v for name, v in data.variables.items() if v.dims and set(v.dims) <= set(dims)}
    found = [name for name, v in along.items() if text(v, "standard_name") in standard_names]
    found += [name for name, v in along.items() if text(v, "axis") == axis]
    found += [name for name in along if str(name).lower() in usual_names]
    return next(iter(found), None)


def unprojected(data: xr.Dataset, mapping: Any, x_name: Any, y_name: Any) -> list[xr.DataArray]:
    """The longitudes and the latitudes in degrees. They are infinite off the edge of the map."""
    y, x = (unpacked(data[name]).variable.astype(float) for name in (y_name, x_name))
    sizes, attrs = {**y.sizes, **x.sizes}, dict(data[mapping].attrs)
    units = [text(data[name], "units").lower().removesuffix("s") for name in (x_name, y_name)]
    for key in "false_easting", "false_northing":  # CF gives them in the unit of the coordinates.
        if key in attrs and abs(attrs[key]) < _MOST_KILOMETRES:
            attrs[key] = attrs[key] * _METRES.get(units[0], 1)
    try:
        crs = pyproj.CRS.from_cf(attrs)
        to_globe = pyproj.Transformer.from_crs(crs, "OGC:CRS84", always_xy=True)
    except (pyproj.exceptions.ProjError, KeyError, TypeError) as error:
        raise ValueError(
            f"the grid mapping {mapping} cannot be understood ({error!r:.200}); mend its "
            "attributes, or add the longitudes and latitudes as variables"
        ) from None
    axes = zip((x, y), (x_name, y_name), units)
    scaled = [v.set_dims(sizes).values * _factor(crs, attrs, name, unit) for v, name, unit in axes]
    found = zip(("lon", "lat"), to_globe.transform(*scaled))
    return [xr.DataArray(values, dims=tuple(sizes), name=name) for name, values in found]


def _factor(crs: Any, attrs: dict[Any, Any], name: Any, unit: str) -> float:
    """From a coordinate's unit to the one that the projection works in."""
    own = crs.axis_info[0]
    if crs.is_geographic and (not unit or unit.startswith("deg") or unit in _RADIANS):
        return float(np.degrees(_RADIANS[unit])) if unit in _RADIANS else 1.0
    if unit in _RADIANS and "perspective_point_height" in attrs:  # a satellite's scanning angles
        return _RADIANS[unit] * float(attrs["perspective_point_height"])
    if unit in _METRES and not crs.is_geographic:
        return _METRES[unit] / own.unit_conversion_factor
    has_own_unit = {"crs_wkt", "spatial_ref"} & attrs.keys() and (not unit or "f" in unit)
    if has_own_unit:
        return 1.0
    raise ValueError(
        f"{name} has the units {unit!r}, which do not fit its grid mapping; set its attribute "
        '"units" to m or km'
    )
