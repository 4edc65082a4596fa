"""Longitudes and latitudes in degrees, from a pair of coordinates."""

import re
from typing import Any

import numpy as np
import xarray as xr

from .._core.arrays import Array, is_lazy
from .._core.units import parse_unit
from ._conventions import RANGE_ATTRS, Note, get_attr, unpack, valid_range, without_attrs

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


def read_degrees(data: xr.Dataset, names: tuple[Any, Any], note: Note) -> list[xr.DataArray]:
    """The named longitude and latitude with their attributes. Invalid positions are still there."""
    pair = [unpack(data[name]).reset_coords(drop=True) for name in names]
    for array in pair:
        if array.dtype.kind not in "iuf":
            raise ValueError(f"{array.name} must hold numbers, but has the type {array.dtype}")
    are_radians = _are_radians(data, *pair)
    units = ["radians" if are_radians else get_attr(array, "units") for array in pair]
    degrees = list(map(to_degrees, pair, units))
    for old, new, unit in zip(pair, degrees, units):
        if new is not old:
            note(f"{old.name} is converted from {unit}")
    return degrees


def to_degrees(array: xr.DataArray, units: str) -> xr.DataArray:
    """Convert a coordinate or its bounds, if `units` are radians or count westward or southward."""
    unit = parse_unit(units)
    if unit is None or unit.measures != "angle" or unit.size == 1:
        return array
    attrs = without_attrs(array, *RANGE_ATTRS).attrs | {"units": "degrees"}
    degrees = array.data.astype(float) * unit.size + 0.0  # The sum turns -0 into 0.
    return xr.DataArray(degrees, dims=array.dims, name=array.name, attrs=attrs)


def mask_positions(lon: xr.DataArray, lat: xr.DataArray) -> list[xr.Variable]:
    """Both as plain variables, each NaN where it is a code, out of range or off the map."""
    west, east = valid_range(lon)
    south, north = valid_range(lat)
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
