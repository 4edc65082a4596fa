"""Reading and writing CF NetCDF."""

from collections.abc import Sequence
from typing import Any

from ..._core.arrays import Array
from ..._core.extras import needs_extra
from .._output import replacing

with needs_extra("xarray"):
    import netCDF4  # noqa: F401
    import xarray as xr

DEGREES = (
    {"standard_name": "longitude", "units": "degrees_east"},
    {"standard_name": "latitude", "units": "degrees_north"},
)


def open_netcdf(path: str) -> xr.Dataset:
    """Open a file. Times stay numbers with their units, so any calendar passes through."""
    open(path, "rb").close()  # For the usual message if it is absent.
    try:
        return xr.open_dataset(path, engine="netcdf4", decode_times=False, decode_timedelta=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"{path} is not a readable NetCDF file ({error})") from None


def grid_dataset(lon: Array, lat: Array) -> xr.Dataset:
    """A regular grid."""
    return xr.Dataset(coords={"lon": ("lon", lon, DEGREES[0]), "lat": ("lat", lat, DEGREES[1])})


def station_dataset(names: Sequence[str], columns: Array) -> xr.Dataset:
    """A table whose first two columns are longitude and latitude."""
    safe = [name.replace("/", " per ").lstrip("=+-@#(%'") or "value" for name in names]
    safe = [f"{name}_{i + 1}" if name in safe[:i] else name for i, name in enumerate(safe)]
    sites = {name: ("site", x, attrs) for name, x, attrs in zip(safe, columns.T, DEGREES)}
    return xr.Dataset({name: ("site", x) for name, x in zip(safe[2:], columns.T[2:])}, sites)


def write_netcdf(path: str, data: xr.Dataset) -> None:
    """Write a dataset, marked as following the CF conventions."""
    data = data.assign_attrs(Conventions="CF-1.8")
    encoding: dict[Any, Any] = {name: {"_FillValue": None} for name in data.indexes}
    with replacing(path) as temporary:
        try:
            data.to_netcdf(temporary, engine="netcdf4", encoding=encoding)
        except RuntimeError as error:
            raise ValueError(f"cannot write {path}: {error}") from None
