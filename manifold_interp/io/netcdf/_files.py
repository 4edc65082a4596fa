"""Opening and writing NetCDF files."""

from ..._core.messages import needs_extra
from .._output import replacing

with needs_extra("xarray"):
    import netCDF4  # noqa: F401  (xarray loads it later, and its error would not name the extra)
    import xarray as xr


def open_netcdf(path: str) -> xr.Dataset:
    """Open a file. Times stay numbers with their units, so any calendar passes through."""
    open(path, "rb").close()  # For the usual message if it is absent.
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
