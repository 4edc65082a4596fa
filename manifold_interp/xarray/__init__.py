"""Interpolating labelled data on the globe."""

from .._core.messages import needs_extra

with needs_extra("xarray"):
    import cf_xarray as _cf_xarray  # noqa: F401
    import cftime as _cftime  # noqa: F401
    import pyproj as _pyproj  # noqa: F401
    import xarray as _xarray  # noqa: F401

# The names outside `__all__` are for the command line, and are not public.
from ._conventions import Note as Note
from ._conventions import as_iso_text as as_iso_text
from ._conventions import find_time_coordinate as find_time_coordinate
from ._conventions import holds_dates as holds_dates
from ._datasets import Source as Source
from ._datasets import Target as Target
from ._datasets import ungather as ungather
from ._fill import fill
from ._fill import fill_dataset as fill_dataset
from ._fill import has_gaps as has_gaps
from ._regrid import Regridding as Regridding
from ._regrid import regrid
from ._variables import GriddedVariable as GriddedVariable
from ._variables import Settings as Settings
from ._variables import read_variable as read_variable

__all__ = ["fill", "regrid"]
