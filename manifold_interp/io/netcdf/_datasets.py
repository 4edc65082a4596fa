"""Grids and tables of stations, as datasets that follow the CF conventions."""

from collections.abc import Sequence

from ..._core.arrays import Array
from ..._core.messages import needs_extra

with needs_extra("xarray"):
    import netCDF4  # noqa: F401  (xarray loads it later, and its error would not name the extra)
    import xarray as xr

_LONGITUDE = {"standard_name": "longitude", "units": "degrees_east"}
_LATITUDE = {"standard_name": "latitude", "units": "degrees_north"}

_BAD_STARTS = "=+-@#(%'"  # NetCDF refuses a name that starts with punctuation.


def grid_dataset(lon: Array, lat: Array) -> xr.Dataset:
    """A regular grid, from its two axes in degrees."""
    return xr.Dataset(coords={"lon": ("lon", lon, _LONGITUDE), "lat": ("lat", lat, _LATITUDE)})


def station_dataset(names: Sequence[str], columns: Array) -> xr.Dataset:
    """A table (site, column) whose first two columns are longitude and latitude."""
    lon_name, lat_name, *value_names = _variable_names(names)
    lon, lat, *values = columns.T
    coords = {lon_name: ("site", lon, _LONGITUDE), lat_name: ("site", lat, _LATITUDE)}
    variables = {name: ("site", column) for name, column in zip(value_names, values)}
    return xr.Dataset(variables, coords)


def _variable_names(names: Sequence[str]) -> list[str]:
    """Names that NetCDF takes. One that repeats an earlier one gets its column's number."""
    legal = [name.replace("/", " per ").lstrip(_BAD_STARTS) or "value" for name in names]
    return [f"{name}_{i + 1}" if name in legal[:i] else name for i, name in enumerate(legal)]
