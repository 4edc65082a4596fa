"""Turning a pair of coordinates into degrees, with NaN for each position that is no position."""

import re
from typing import Any

import numpy as np
import xarray as xr

from .._core.arrays import is_lazy
from ._attributes import text
from ._decoding import unpacked, valid_limits
from ._notes import Note

_MPAS_NAMES = r"(lon|lat)(Cell|Edge|Vertex)"
_FARTHEST_LONGITUDE = 720  # An unwrapped track may pass 360, but -999 is a code.
_PAST_THE_POLE = 1e-5  # Degrees by which a float32 latitude may overshoot.
_LATITUDE_CODES = 99, 99.9, 99.99
# Ocean models put the cells that they skip at one of these, in both coordinates. A real grid has
# one such cell at most, or a few with its halo.
_FILLERS, _FEWEST_FILLERS = (0, -1), 5
# Unmarked coordinates that stay within the range of radians, and fill this much of it, are no
# patch of the Gulf of Guinea.
_FILLED, _FEWEST_TO_TELL = 0.8, 20
_ROUND_OFF = 1 + 1e-6


def in_degrees(data: xr.Dataset, names: tuple[Any, Any], note: Note) -> list[xr.DataArray]:
    """The longitude and the latitude with their attributes, and any bad positions as they are."""
    pair = [unpacked(data[name]).reset_coords(drop=True) for name in names]
    for array in pair:
        if array.dtype.kind not in "iuf":
            raise ValueError(f"{array.name} must hold numbers, but has the type {array.dtype}")
    if not _are_radians(data, *pair):
        return pair
    note(f"{names[0]} and {names[1]} are converted from radians")
    return [from_radians(array) for array in pair]


def from_radians(array: xr.DataArray) -> xr.DataArray:
    """With any limits converted too."""
    limits = {key: np.degrees(v) for key, v in array.attrs.items() if key.startswith("valid_")}
    degrees = xr.DataArray(
        np.degrees(array.variable.astype(float)).data, dims=array.dims, name=array.name
    )
    return degrees.assign_attrs(array.attrs | limits | {"units": "degrees"})


def usable_positions(lon: xr.DataArray, lat: xr.DataArray, note: Note) -> list[xr.Variable]:
    """Both as plain variables, each NaN where it is a code, out of range or off the map."""
    (west, east), (south, north) = valid_limits(lon, note), valid_limits(lat, note)
    x, y = (xr.Variable(array.dims, array.data).astype(float) for array in (lon, lat))
    # A longitude may have been moved by a full turn since its limits were written.
    fits = [(x + turn >= west) & (x + turn <= east) for turn in (-360, 0, 360)]
    x = x.where((abs(x) <= _FARTHEST_LONGITUDE) & (fits[0] | fits[1] | fits[2]))
    if not (is_lazy(x.data) or is_lazy(y.data)):
        _refuse_if_swapped(lon.name, lat.name, x.values, y.values)
        for filler in _FILLERS if x.ndim > 1 and x.sizes == y.sizes else ():
            is_filler = (x == filler) & (y == filler)
            if (is_filler.sum(x.dims[-2:]) >= _FEWEST_FILLERS).any():
                x = x.where(~is_filler)
    return [x, y.where((abs(y) <= 90 + _PAST_THE_POLE) & (y >= south) & (y <= north))]


def _refuse_if_swapped(lon_name: Any, lat_name: Any, lon: Any, lat: Any) -> None:
    beyond = np.abs(lat[(np.abs(lat) > 90 + _PAST_THE_POLE) & (np.abs(lat) <= 360)])
    beyond = beyond[~np.isin(beyond.round(2), _LATITUDE_CODES)]
    if len(beyond) and not (np.abs(lon) > 90).any():
        raise ValueError(
            f"{lat_name} must lie between -90 and 90 degrees, but reaches {beyond.max():g}; "
            f"{lon_name} and {lat_name} are probably swapped"
        )


def _are_radians(data: xr.Dataset, lon: xr.DataArray, lat: xr.DataArray) -> bool:
    units = text(lon, "units").lower() or text(lat, "units").lower()
    if units:
        return units.startswith("rad")
    is_mpas = bool(re.fullmatch(_MPAS_NAMES, str(lon.name)))
    if str(data.attrs.get("on_a_sphere", "")).strip().upper() == "NO":
        raise ValueError(f"{lon.name} belongs to a mesh on a plane; use Euclidean(2) for it")
    if not is_mpas and (is_lazy(lon.data) or is_lazy(lat.data)):
        return False
    x, y = (array.values[np.abs(array.values) <= _FARTHEST_LONGITUDE] for array in (lon, lat))
    if (
        not (x.size and y.size)
        or max(np.abs(x).max() / 4, np.abs(y).max()) > np.pi / 2 * _ROUND_OFF
    ):
        return False
    fills = min(np.ptp(x) / 2, np.ptp(y)) > _FILLED * np.pi and x.size >= _FEWEST_TO_TELL
    if is_mpas and (fills or {"on_a_sphere", "sphere_radius", "mesh_spec"} & data.attrs.keys()):
        return True
    if is_mpas or fills:
        raise ValueError(
            f"{lon.name} and {lat.name} have no units, and may be radians or degrees; set their "
            'attribute "units" to "radians", or to "degrees_east" and "degrees_north"'
        )
    return False
