"""Opening and writing NetCDF files, and datasets of grids and stations by the CF conventions."""

from collections.abc import Sequence

from .._core.arrays import Array
from .._core.messages import needs_extra
from ._output import replacing

with needs_extra("xarray"):
    import netCDF4  # noqa: F401  (xarray loads it later, and its error would not name the extra)
    import xarray as xr

_LONGITUDE = {"standard_name": "longitude", "units": "degrees_east"}
_LATITUDE = {"standard_name": "latitude", "units": "degrees_north"}
_BAD_STARTS = "=+-@#(%'"  # NetCDF refuses a name that starts with punctuation.


def open_netcdf(path: str) -> xr.Dataset:
    """Open a file. Times stay numbers with their units, so any calendar passes through."""
    open(path, "rb").close()  # An absent file gets the usual message.
    try:
        return xr.open_dataset(path, engine="netcdf4", decode_times=False, decode_timedelta=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"{path} is not a readable NetCDF file ({error})") from None


def write_netcdf(path: str, data: xr.Dataset) -> None:
    """Write a dataset, marked as following the CF conventions."""
    data = data.assign_attrs(Conventions="CF-1.8")
    # CF allows no missing values in a coordinate, but xarray would declare a code for them.
    encoding = {name: {"_FillValue": None} for name in data.indexes}
    with replacing(path) as temporary:
        try:
            data.to_netcdf(temporary, engine="netcdf4", encoding=encoding)
        except RuntimeError as error:
            raise ValueError(f"cannot write {path}: {error}") from None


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
