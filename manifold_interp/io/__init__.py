"""Reading and writing files."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._output import check_outputs as check_outputs
from ._output import replacing as replacing
from ._quantities import Quantity as Quantity
from ._quantities import spelled_out as spelled_out

__all__ = ["read_sinogram"]

if _TYPE_CHECKING:
    from ._netcdf import copy_netcdf as copy_netcdf
    from ._netcdf import grid_dataset as grid_dataset
    from ._netcdf import open_netcdf as open_netcdf
    from ._netcdf import station_dataset as station_dataset
    from ._netcdf import write_netcdf as write_netcdf
    from .scans import read_sinogram

_NETCDF = ("copy_netcdf", "grid_dataset", "open_netcdf", "station_dataset", "write_netcdf")


def __getattr__(name: str) -> object:
    # These load on first use, so that reading a table waits for neither xarray nor the CT code.
    if name == "read_sinogram":
        return getattr(_import_module(".scans", __name__), name)
    if name in _NETCDF:
        return getattr(_import_module("._netcdf", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
