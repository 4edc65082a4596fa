"""Longitudes and latitudes in degrees: from a pair of coordinates, or from a CF grid mapping."""

import re
from typing import Any

import numpy as np
import pyproj
import xarray as xr

from .._core.arrays import Array, is_lazy
from ._conventions import Note, east_or_north, get_attr, unpack, valid_range, variables_along

_MAX_LONGITUDE = 720  # An unwrapped track may pass 360, but -999 is a code.
_MAX_LATITUDE = 90 + 1e-5  # A latitude in single precision may overshoot the pole.
_MISSING_LATITUDES = 99, 99.9, 99.99  # These codes do not show that the coordinates are swapped.
# Ocean models put the cells that they skip at (0, 0) or (-1, -1). A real grid has one such cell at
# most, or a few with its halo.
_PLACEHOLDERS = 0, -1
_MIN_PLACEHOLDERS = 5
# Coordinates without units may be radians, and not a patch of the Gulf of Guinea, if so many of
# them cover this share of the range of radians.
_MIN_RADIAN_COUNT = 20
_MIN_RADIAN_COVERAGE = 0.8

_AXIS_STANDARD_NAMES = {
    "X": ("projection_x_coordinate", "projection_x_angular_coordinate", "grid_longitude"),
    "Y": ("projection_y_coordinate", "projection_y_angular_coordinate", "grid_latitude"),
}
_AXIS_NAMES = {"X": ("x", "rlon"), "Y": ("y", "rlat")}
_METRES = {"m": 1.0, "meter": 1.0, "metre": 1.0, "km": 1e3, "kilometer": 1e3, "kilometre": 1e3}
_RADIANS = {"rad": 1.0, "radian": 1.0, "microradian": 1e-6}
_MAX_KILOMETRES = 50_000  # A larger false origin is in metres, whatever the coordinates are in.


def read_degrees(data: xr.Dataset, names: tuple[Any, Any], note: Note) -> list[xr.DataArray]:
    """The named longitude and latitude with their attributes. Invalid positions are still there."""
    pair = [unpack(data[name]).reset_coords(drop=True) for name in names]
    for array in pair:
        if array.dtype.kind not in "iuf":
            raise ValueError(f"{array.name} must hold numbers, but has the type {array.dtype}")
    if not _are_radians(data, *pair):
        return [east_or_north(array, note) for array in pair]
    note(f"{names[0]} and {names[1]} are converted from radians")
    return [to_degrees(array) for array in pair]


def to_degrees(array: xr.DataArray) -> xr.DataArray:
    """Convert a coordinate, and its valid range, from radians."""
    limits = {key: np.degrees(v) for key, v in array.attrs.items() if key.startswith("valid_")}
    attrs = array.attrs | limits | {"units": "degrees"}
    degrees = np.degrees(array.data.astype(float))
    return xr.DataArray(degrees, dims=array.dims, name=array.name, attrs=attrs)


def mask_positions(lon: xr.DataArray, lat: xr.DataArray, note: Note) -> list[xr.Variable]:
    """Both as plain variables, each NaN where it is a code, out of range or off the map."""
    west, east = valid_range(lon, note)
    south, north = valid_range(lat, note)
    x, y = (xr.Variable(array.dims, array.data).astype(float) for array in (lon, lat))
    # A longitude may have been moved by a full turn since its limits were written.
    fits = [(x + turn >= west) & (x + turn <= east) for turn in (-360, 0, 360)]
    x = x.where((abs(x) <= _MAX_LONGITUDE) & (fits[0] | fits[1] | fits[2]))
    if not (is_lazy(x.data) or is_lazy(y.data)):
        _check_not_swapped(lon.name, lat.name, x.values, y.values)
        if x.ndim > 1 and x.sizes == y.sizes:
            for placeholder in _PLACEHOLDERS:
                is_skipped = (x == placeholder) & (y == placeholder)
                if (is_skipped.sum(x.dims[-2:]) >= _MIN_PLACEHOLDERS).any():
                    x = x.where(~is_skipped)
    return [x, y.where((abs(y) <= _MAX_LATITUDE) & (y >= south) & (y <= north))]


def _check_not_swapped(lon_name: Any, lat_name: Any, lon: Array, lat: Array) -> None:
    beyond = np.abs(lat[(np.abs(lat) > _MAX_LATITUDE) & (np.abs(lat) <= 360)])
    beyond = beyond[~np.isin(beyond.round(2), _MISSING_LATITUDES)]
    if len(beyond) and not (np.abs(lon) > 90).any():
        raise ValueError(
            f"{lat_name} must lie between -90 and 90 degrees, but reaches {beyond.max():g}; "
            f"{lon_name} and {lat_name} are probably swapped"
        )


def _are_radians(data: xr.Dataset, lon: xr.DataArray, lat: xr.DataArray) -> bool:
    """The units decide. The MPAS model writes radians without any; what is unclear is refused."""
    units = get_attr(lon, "units") or get_attr(lat, "units")
    if units:
        return units.lower().startswith("rad")
    if str(data.attrs.get("on_a_sphere", "")).strip().upper() == "NO":
        raise ValueError(f"{lon.name} belongs to a mesh on a plane; use Euclidean(2) for it")
    has_mpas_name = re.fullmatch(r"(lon|lat)(Cell|Edge|Vertex)", str(lon.name))
    if not has_mpas_name and (is_lazy(lon.data) or is_lazy(lat.data)):
        return False

    x, y = (array.values[np.abs(array.values) <= _MAX_LONGITUDE] for array in (lon, lat))
    right_angle = np.pi / 2 * (1 + 1e-6)  # Single precision may round it up.
    if not (x.size and y.size) or max(np.abs(x).max() / 4, np.abs(y).max()) > right_angle:
        return False
    span = min(np.ptp(x) / 2, np.ptp(y))
    covers_globe = span > _MIN_RADIAN_COVERAGE * np.pi and x.size >= _MIN_RADIAN_COUNT
    has_mpas_attrs = {"on_a_sphere", "sphere_radius", "mesh_spec"} & data.attrs.keys()
    if has_mpas_name and (covers_globe or has_mpas_attrs):
        return True
    if has_mpas_name or covers_globe:
        raise ValueError(
            f"{lon.name} and {lat.name} have no units, and may be radians or degrees; set their "
            'attribute "units" to "radians", or to "degrees_east" and "degrees_north"'
        )
    return False


# Grid mappings.


def is_grid_mapping(variable: Any) -> bool:
    """Whether a variable describes a projection."""
    return bool({"grid_mapping_name", "crs_wkt", "spatial_ref"} & variable.attrs.keys())


def is_projected_axis(variable: Any) -> bool:
    """Whether a variable says that it is a map's x or y, or a rotated longitude or latitude."""
    name = get_attr(variable, "standard_name")
    if name.startswith("grid_l") and get_attr(variable, "units").startswith("rad"):
        return False  # ICON's grid files give these names to their true positions.
    return any(name in names for names in _AXIS_STANDARD_NAMES.values())


def find_axis(data: xr.Dataset, axis: str, dims: tuple[Any, ...]) -> Any:
    """The name of the "X" or the "Y" coordinate along some of these dimensions, or None."""
    along = variables_along(data, dims)
    standard_names = _AXIS_STANDARD_NAMES[axis]
    found = [name for name, v in along if get_attr(v, "standard_name") in standard_names]
    found += [name for name, v in along if get_attr(v, "axis") == axis]
    found += [name for name, _ in along if str(name).lower() in _AXIS_NAMES[axis]]
    return next(iter(found), None)


def unproject(data: xr.Dataset, mapping: Any, x_name: Any, y_name: Any) -> list[xr.DataArray]:
    """The longitudes and the latitudes of a map's points. They are infinite off its edge."""
    attrs = dict(data[mapping].attrs)
    for key in "false_easting", "false_northing":  # CF gives them in the unit of the coordinates.
        if key in attrs and abs(attrs[key]) < _MAX_KILOMETRES:
            attrs[key] = attrs[key] * _METRES.get(_unit(data[x_name]), 1)
    try:
        crs = pyproj.CRS.from_cf(attrs)
        to_globe = pyproj.Transformer.from_crs(crs, "OGC:CRS84", always_xy=True)
    except (pyproj.exceptions.ProjError, KeyError, TypeError) as error:
        raise ValueError(
            f"the grid mapping {mapping} cannot be understood ({error!r:.200}); mend its "
            "attributes, or add the longitudes and latitudes as variables"
        ) from None
    sizes = {**data[y_name].sizes, **data[x_name].sizes}
    x, y = (
        unpack(axis).variable.astype(float).set_dims(sizes).values * _unit_factor(crs, attrs, axis)
        for axis in (data[x_name], data[y_name])
    )
    named = zip(("lon", "lat"), to_globe.transform(x, y))
    return [xr.DataArray(values, dims=tuple(sizes), name=name) for name, values in named]


def _unit_factor(crs: pyproj.CRS, attrs: dict[Any, Any], axis: xr.DataArray) -> float:
    """The factor from a coordinate's unit to the one that the projection works in."""
    unit = _unit(axis)
    if crs.is_geographic and (not unit or unit.startswith("deg")):
        return 1.0
    if crs.is_geographic and unit in _RADIANS:
        return float(np.degrees(_RADIANS[unit]))
    if unit in _RADIANS and "perspective_point_height" in attrs:  # a satellite's scanning angles
        return _RADIANS[unit] * float(attrs["perspective_point_height"])
    if unit in _METRES and not crs.is_geographic:
        return _METRES[unit] / crs.axis_info[0].unit_conversion_factor
    if {"crs_wkt", "spatial_ref"} & attrs.keys() and (not unit or "f" in unit):
        return 1.0  # The well-known text states the unit, which may be feet.
    raise ValueError(
        f"{axis.name} has the units {unit!r}, which do not fit its grid mapping; set its attribute "
        '"units" to m or km'
    )


def _unit(axis: xr.DataArray) -> str:
    return get_attr(axis, "units").lower().removesuffix("s")
