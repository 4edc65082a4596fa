"""Vectors on the globe as three numbers that have no seam at the poles, and back."""

import re
from typing import Any

import numpy as np
import xarray as xr

from ..manifolds import east_and_north
from ._grid import XYZ, Grid, by_place
from ._projections import find_axis

Axes = tuple[xr.Variable, xr.Variable]
"""At each site, the unit vectors that two components lie along."""

_X_DIMENSIONS = r"(x|i|ni|nx|xi|rlon|nlon|west_east)(_\w+)?|\w+_x"
_RIGHT_HANDED = 0.9  # This share of the cells. A tripolar grid has some folded ones on land.


def compass_axes(grid: Grid) -> Axes:
    """East and north."""
    places = grid.lon_and_lat()
    east = by_place(lambda lon, lat: east_and_north(lon, lat)[0], *places)
    return east, by_place(lambda lon, lat: east_and_north(lon, lat)[1], *places)


def grid_axes(grid: Grid, data: xr.Dataset) -> Axes | None:
    """The ways in which a grid's x and y grow. None if it has no such axes, or does not tell."""
    if len(grid.dims) != 2 or min(grid.sizes.values()) < 2:
        return None
    if not set(grid.lon.dims) & set(grid.lat.dims) - {grid.step}:
        return compass_axes(grid)
    y_dim, x_dim = grid.dims  # CF's order, unless the dimensions say otherwise
    x_name = find_axis(data, "X", grid.dims)
    if re.fullmatch(_X_DIMENSIONS, str(y_dim).lower()) or (
        x_name and data[x_name].dims == (y_dim,)
    ):
        y_dim, x_dim = x_dim, y_dim
    points = grid.points.compute()
    x, y = (_heading(points, dim, data, axis) for dim, axis in ((x_dim, "X"), (y_dim, "Y")))
    upward = (np.cross(x.values, y.values) * points.values).sum(axis=-1)
    if np.mean(upward[~np.isnan(upward)] > 0) < _RIGHT_HANDED:
        return None
    return x, y


def joined(u: xr.Variable, v: xr.Variable, axes: Axes) -> xr.Variable:
    """The vectors, along a further dimension `XYZ`."""
    return (part_along(u, axes[0]) + part_along(v, axes[1])).transpose(*u.dims, XYZ)


def part_along(component: xr.Variable, axis: xr.Variable) -> xr.Variable:
    """One component as vectors."""
    precision = np.result_type(component.dtype, np.float32)
    return xr.Variable(component.dims, component.data) * axis.astype(precision)


def components(vectors: xr.Variable, axes: Axes) -> list[xr.Variable]:
    """Undo `joined`, for axes at right angles."""
    return [(vectors * axis).sum(XYZ, skipna=False).astype(vectors.dtype) for axis in axes]


def _heading(points: xr.Variable, dim: Any, data: xr.Dataset, axis: str) -> xr.Variable:
    # One of the two steps is enough at the edge, and beside a site that has no position.
    ahead, behind = points.shift({dim: -1}) - points, points - points.shift({dim: 1})
    steps = (ahead.fillna(0) + behind.fillna(0)).transpose(*points.dims).values
    steps -= (steps * points.values).sum(axis=-1, keepdims=True) * points.values
    name = find_axis(data, axis, (dim,)) or (dim if dim in data.variables else None)
    if name is not None and data[name].values[-1] < data[name].values[0]:
        steps = -steps
    lengths = np.linalg.norm(steps, axis=-1, keepdims=True)
    return points.copy(data=steps / np.where(lengths > 0, lengths, np.nan))
