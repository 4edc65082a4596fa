"""Where on the globe the values of a labelled object lie."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._core.extras import needs_extra
from .._core.lazy import is_lazy
from ..manifolds import Sphere
from ._cf import find_coordinate

with needs_extra("xarray"):
    import xarray as xr

MAX_NUMBERS = 2**31
"""The most numbers in one variable of a result that is not chunked."""


class Sites:
    """The horizontal coordinates of a labelled object."""

    def __init__(self, data: Any, names: tuple[str, str] | None, role: str) -> None:
        if isinstance(data, xr.DataArray):
            data = data.coords.to_dataset()
        elif hasattr(data, "to_xarray"):  # A pandas table of stations.
            data = data.to_xarray()
        elif isinstance(data, Mapping) and not isinstance(data, xr.Dataset):
            plain = [key for key, x in data.items() if isinstance(x, np.ndarray) and x.ndim == 2]
            data = xr.Dataset(coords=dict(data) | {key: (("y", "x"), data[key]) for key in plain})
        if not isinstance(data, xr.Dataset):
            raise ValueError(
                f"{role} must be a Dataset, DataArray or mapping; got {type(data).__name__}"
            )
        pair = [
            find_coordinate(data, what, name, role)
            for what, name in zip(("longitude", "latitude"), names or (None, None))
        ]
        self.names = [array.name for array in pair]
        self.bounds = [array.attrs.get("bounds") for array in pair]
        self.dims = tuple(dict.fromkeys((*pair[1].dims, *pair[0].dims)))
        self.sizes = {dim: data.sizes[dim] for dim in self.dims}
        self._lon, self._lat = (array.variable for array in pair)
        labels = {
            name: c.variable
            for name, c in data.coords.items()
            if c.dims and set(c.dims) <= set(self.dims)
        }
        self.coords = {
            name: without(x, "bounds")
            for name, x in (labels | dict(zip(self.names, (self._lon, self._lat)))).items()
        }

    def fields_of(self, data: xr.Dataset) -> list[Any]:
        """The names of the variables that have a number at every site."""
        return [
            name
            for name, array in data.data_vars.items()
            if set(self.dims) <= set(array.dims)
            and array.dtype.kind in "biufc"
            and name not in (*self.names, *self.bounds)
        ]

    def by_site(self, array: xr.DataArray) -> Any:
        """A variable's values as (site, *its other dimensions); lazy if they are."""
        values = array.transpose(*self.dims, ...).data
        if is_lazy(values):
            values = values.rechunk(dict.fromkeys(range(len(self.dims)), -1))
        return values.reshape(math.prod(self.sizes.values()), *values.shape[len(self.dims) :])

    def lon_and_lat(self) -> list[xr.Variable]:
        """Both over all of `dims`."""
        return [x.set_dims(self.sizes).transpose(*self.dims) for x in (self._lon, self._lat)]

    def points(self) -> Any:
        """Unit vectors (*dims, 3); lazy if the coordinates are."""
        count = np.prod(list(self.sizes.values()), dtype=float)
        if not (is_lazy(self._lon.data) or is_lazy(self._lat.data)):
            check_size(3 * count, "the grid")
        return xr.apply_ufunc(
            Sphere.from_lonlat,
            *self.lon_and_lat(),
            output_core_dims=[["__xyz"]],
            dask="parallelized",
            output_dtypes=[float],
            dask_gufunc_kwargs={"output_sizes": {"__xyz": 3}, "allow_rechunk": True},
        ).data


def without(variable: Any, *attrs: str) -> Any:
    """A variable without some attributes."""
    variable = variable.copy(deep=False)
    variable.attrs = {key: value for key, value in variable.attrs.items() if key not in attrs}
    return variable


def check_size(numbers: float, what: str) -> None:
    """Refuse an array that is too large, before allocating it."""
    if numbers > MAX_NUMBERS:
        raise ValueError(
            f"{what} would hold {numbers:,.0f} numbers, past the limit of {MAX_NUMBERS:,}; use a "
            "coarser target, or chunk the source or the target with Dask"
        )


def check_source(source: object) -> None:
    """Refuse anything but labelled data."""
    if not isinstance(source, xr.DataArray | xr.Dataset):
        raise ValueError(
            f"source must be an xarray DataArray or Dataset; got {type(source).__name__}"
        )
