"""Where on the globe the values of a variable lie."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import xarray as xr

from .._core.arrays import is_lazy
from ..manifolds import Sphere

MAX_NUMBERS = 2**31
"""The most numbers in one variable of a result that is not chunked."""


@dataclass(frozen=True, eq=False)
class Grid:
    """The sites of a regular or curvilinear grid, a mesh, a swath or a list of stations."""

    lon: xr.Variable
    lat: xr.Variable
    """Degrees, and NaN at a site that has no position."""
    labels: tuple[xr.DataArray, xr.DataArray]
    """The same two with their names and attributes, and as the data have them."""
    step: Any = None
    """The dimension along which the sites move, if they do."""
    mapping: Any = None
    """The name of its grid mapping, if it has one."""

    @cached_property
    def sizes(self) -> dict[Any, int]:
        """Of the dimensions that the sites lie along."""
        both = {**self.lat.sizes, **self.lon.sizes}
        return {dim: size for dim, size in both.items() if dim != self.step}

    @property
    def dims(self) -> tuple[Any, ...]:
        """Those dimensions."""
        return tuple(self.sizes)

    @property
    def names(self) -> tuple[Any, Any]:
        """Of the longitude and the latitude."""
        return self.labels[0].name, self.labels[1].name

    @property
    def is_lazy(self) -> bool:
        """Whether its positions are Dask arrays."""
        return is_lazy(self.lon.data) or is_lazy(self.lat.data)

    def at(self, steps: int | slice) -> Self:
        """A moving grid at one step, or at some."""
        if self.step is None:
            return self
        lon, lat = (x.isel({self.step: steps}, missing_dims="ignore") for x in (self.lon, self.lat))
        return replace(self, lon=lon, lat=lat, step=self.step if isinstance(steps, slice) else None)

    def lon_and_lat(self) -> list[xr.Variable]:
        """Both over all of their dimensions."""
        sizes = {**self.lat.sizes, **self.lon.sizes}
        return [x.set_dims(sizes).transpose(*sizes) for x in (self.lon, self.lat)]

    @cached_property
    def points(self) -> xr.Variable:
        """Unit vectors along a further dimension `XYZ`; lazy if the positions are."""
        if not self.is_lazy:
            check_size(3.0 * math.prod(self.sizes.values()), "the grid")
        return by_place(_unit_vectors, *self.lon_and_lat())

    def by_site(self, variable: xr.Variable) -> Any:
        """The values (site, *other dimensions) on a grid that stands still; lazy if they are."""
        values = variable.transpose(*self.dims, ...).data
        if is_lazy(values):
            values = values.rechunk(dict.fromkeys(range(len(self.dims)), -1))
        return values.reshape(math.prod(self.sizes.values()), *values.shape[len(self.dims) :])


XYZ = "__xyz"


def by_place(function: Any, lon: xr.Variable, lat: xr.Variable) -> xr.Variable:
    """A function of longitude and latitude that gives a vector, along a further dimension `XYZ`."""
    return xr.apply_ufunc(
        function,
        lon,
        lat,
        output_core_dims=[[XYZ]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {XYZ: 3}, "allow_rechunk": True},
    )


def _unit_vectors(lon: Any, lat: Any) -> Any:
    return Sphere.from_lonlat(lon, np.where(np.isnan(lon), np.nan, lat))


def check_size(numbers: float, what: str) -> None:
    """Refuse an array that is too large, before allocating it."""
    if numbers > MAX_NUMBERS:
        raise ValueError(
            f"{what} would hold {numbers:,.0f} numbers, past the limit of {MAX_NUMBERS:,}; use a "
            "coarser target, or chunk the source or the target with Dask"
        )
