"""Reading and writing CF NetCDF. Importing this needs the `xarray` extra."""

from ._datasets import grid_dataset as grid_dataset
from ._datasets import station_dataset as station_dataset
from ._files import open_netcdf as open_netcdf
from ._files import write_netcdf as write_netcdf

__all__: list[str] = []
