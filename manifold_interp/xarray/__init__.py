"""Interpolating labelled data on the globe."""

from .._core.messages import needs_extra

with needs_extra("xarray"):
    import cf_xarray as _cf_xarray  # noqa: F401
    import cftime as _cftime  # noqa: F401
    import pyproj as _pyproj  # noqa: F401
    import xarray as _xarray  # noqa: F401

from ._decoding import valid_values as valid_values
from ._fields import Field as Field
from ._fields import Settings as Settings
from ._fields import read_field as read_field
from ._fill import fill
from ._filling import filled_dataset as filled_dataset
from ._filling import has_gaps as has_gaps
from ._notes import Note as Note
from ._regrid import regrid
from ._regridding import Regridding as Regridding
from ._source import Source as Source
from ._target import Target as Target
from ._times import as_iso_text as as_iso_text
from ._times import dates_along as dates_along
from ._times import holds_dates as holds_dates

__all__ = ["fill", "regrid"]
