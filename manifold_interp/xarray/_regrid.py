"""Regridding labelled data on the globe."""

from typing import Any

import numpy as np

from .._core.extras import needs_extra
from .._core.lazy import is_lazy
from .._core.warnings import warn
from ..interpolation import MethodName, interpolate
from ..manifolds import EARTH_RADIUS_KM, MetricName, Sphere
from ._cf import valid_values
from ._sites import Sites, check_size, check_source, without

with needs_extra("xarray"):
    import xarray as xr

_ABOUT_THE_OLD_GRID = ("coordinates", "grid_mapping", "cell_measures", "bounds", "actual_range")


def regrid(
    source: Any,
    target: Any,
    *,
    method: MethodName | None = None,
    coords: tuple[str, str] | None = None,
    target_coords: tuple[str, str] | None = None,
    radius: float = EARTH_RADIUS_KM,
    metric: MetricName = "geodesic",
    **options: Any,
) -> Any:
    """Interpolate from stations, a swath, or a curvilinear or regular grid, to any of these.

    Longitude and latitude are found by their CF attributes or usual names. Other dimensions, names
    and attributes are kept, and all steps of a variable share one search. If the source's values
    or the target's coordinates are chunked, the result is lazy.

    Args:
        source: A DataArray or a Dataset. In a Dataset, variables that do not vary over the sites
            pass through, and those that describe the old sites, such as cell bounds, are dropped.
        target: A Dataset, a DataArray or a mapping with the new longitude and latitude. Flat
            arrays in a mapping are the axes of a grid, and 2-D ones a curvilinear grid.
        method: As in `interpolate`; the default is "voronoi". "nearest" keeps integer classes.
        coords: The names of the source's longitude and latitude, if they are unusual.
        target_coords: The same for the target.
        radius: The sphere's; by default the Earth's in km, which is then the unit of
            `max_distance`.
        metric: "geodesic" or "chordal".
        **options: Those of the method, such as `order="auto"`.

    Returns:
        The same kind of object as `source`, on the target's sites, with the values in their unit.

    Examples:
        >>> import xarray as xr
        >>> from manifold_interp.xarray import regrid
        >>> places = {"lon": ("site", [170, -170]), "lat": ("site", [0, 0])}
        >>> stations = xr.DataArray([20.0, 24.0], places, "site")
        >>> regrid(stations, {"lon": [180], "lat": [0, 5]}).values.round(6).tolist()
        [[22.0], [22.0]]
    """
    check_source(source)
    old, new = Sites(source, coords, "source"), Sites(target, target_coords, "target")
    options["method"] = method or "voronoi"
    sphere = Sphere(2, radius, metric)
    points, queries = np.asarray(old.points()).reshape(-1, 3), new.points()

    def moved(array: xr.DataArray) -> xr.DataArray:
        valid = valid_values(array, keep_integers=method == "nearest")
        return _regridded(valid, old, new, sphere, points, queries, options)

    if isinstance(source, xr.DataArray):
        return moved(source)
    variables, dropped = {}, []
    for name, array in source.drop_vars(old.names, errors="ignore").data_vars.items():
        shared = set(old.dims) & set(array.dims)
        if not shared and old.dims:
            variables[name] = array
        elif shared == set(old.dims) and array.dtype.kind in "biufc":
            variables[name] = moved(array)
        else:
            dropped.append(str(name))
    dropped = [name for name in dropped if name not in old.bounds]
    if dropped:
        warn(f"left out {', '.join(dropped)}: not numbers at every site of the source")
    return xr.Dataset(variables, attrs=source.attrs).assign_coords(new.coords)


def _regridded(
    array: xr.DataArray,
    old: Sites,
    new: Sites,
    sphere: Sphere,
    points: Any,
    queries: Any,
    options: dict[str, Any],
) -> xr.DataArray:
    others = [dim for dim in array.dims if dim not in old.dims]
    kept = {
        name: c.variable
        for name, c in array.coords.items()
        if set(c.dims) <= set(others) and name not in old.names
    }
    if clash := (set(others) | set(kept)) & (set(new.dims) | set(new.coords)):
        raise ValueError(
            f"the target's {', '.join(map(str, clash))} is also in the source; rename one"
        )
    values = old.by_site(array)
    if not (is_lazy(values) or is_lazy(queries)):
        check_size(queries.size / 3 * values[0].size, str(array.name or "the result"))
    placed = ~np.isnan(points).any(axis=1)
    if not placed.all():  # Swaths and station lists have fill values for coordinates too.
        points, values = points[placed], values[placed]
    if (
        not is_lazy(values)
        and values.dtype.kind == "f"
        and np.isnan(values).all()
        and options.get("nan_policy") != "raise"
    ):
        data = np.full(queries.shape[:-1] + values.shape[1:], np.nan, values.dtype)
    else:
        data = interpolate(sphere, points, values, queries, **options)
    variable = without(xr.Variable((*new.dims, *others), data, array.attrs), *_ABOUT_THE_OLD_GRID)
    first = next((i for i, dim in enumerate(array.dims) if dim in old.dims), len(others))
    variable = variable.transpose(*others[:first], *new.dims, *others[first:])
    return xr.DataArray(variable, coords=kept | new.coords, name=array.name)
