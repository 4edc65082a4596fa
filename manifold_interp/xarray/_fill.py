"""Filling the gaps of labelled data on the globe."""

from typing import Any

import numpy as np

from .._core.extras import needs_extra
from ..interpolation import MethodName, fill_gaps, learned_options
from ..manifolds import EARTH_RADIUS_KM, MetricName, Sphere
from ._cf import valid_values
from ._sites import Sites, check_source

with needs_extra("xarray"):
    import xarray as xr

# A filled value may lie outside what the packed integers of the source can hold.
_PACKING = ("dtype", "scale_factor", "add_offset", "_Unsigned", "_FillValue", "missing_value")
_LIMITS = ("valid_range", "valid_min", "valid_max", "actual_range")


def fill(
    source: Any,
    *,
    method: MethodName = "kriging",
    interval: float | None = None,
    coords: tuple[str, str] | None = None,
    radius: float = EARTH_RADIUS_KM,
    metric: MetricName = "geodesic",
    **options: Any,
) -> Any:
    """Fill the missing values of fields on the globe, and leave all others as they are.

    Each time step or level is filled from its own sites. What the method learns, it learns once
    for each variable, from up to eight of them. A step with no value at all stays missing. If the
    source is chunked, the result is lazy.

    Args:
        source: A DataArray or a Dataset, on a grid or at stations. In a Dataset, variables that are
            not numbers at every site pass through.
        method: As in `interpolate`.
        interval: A probability, such as 0.95. The result is then a Dataset that also has
            `NAME_low` and `NAME_high` for each variable; they equal the value where it was known.
        coords: The names of the longitude and the latitude, if they are unusual.
        radius: The sphere's; by default the Earth's in km, which is then the unit of
            `max_distance`. Set that to keep an ocean field from spreading far over the land.
        metric: "geodesic" or "chordal".
        **options: Those of the method, such as `bounds=(0, None)`.

    Returns:
        An object of the kind, shape and units of `source`.

    Examples:
        >>> import numpy as np, xarray as xr
        >>> from manifold_interp.xarray import fill
        >>> axes = {"lat": np.arange(10.0), "lon": np.arange(10.0)}
        >>> field = xr.DataArray(np.add.outer(axes["lat"], axes["lon"]), axes)
        >>> field[4:6, 4:6] = np.nan
        >>> round(float(fill(field)[4, 5]), 2)
        9.0
    """
    check_source(source)
    sites, sphere = Sites(source, coords, "source"), Sphere(2, radius, metric)
    points = np.asarray(sites.points()).reshape(-1, 3)

    def filled(array: xr.DataArray) -> list[xr.DataArray]:
        valid = valid_values(array, keep_integers=True)
        if valid.dtype.kind != "f":  # Nothing is missing.
            return [valid] * (1 if interval is None else 3)
        others = [dim for dim in array.dims if dim not in sites.dims]
        result = fill_gaps(sphere, points, sites.by_site(valid), method, interval, **options)
        shape = (*sites.sizes.values(), *result.shape[1:])
        ends = xr.Variable((*sites.dims, *others, "__end"), result.reshape(shape))
        ends = ends.transpose("__end", *array.dims)
        return [_like(valid, array.encoding, ends[i].data) for i in range(len(ends))]

    if isinstance(source, xr.DataArray) and interval is None:
        return filled(source)[0]
    if isinstance(source, xr.DataArray):
        source = source.to_dataset(name=source.name or "value")
    result = source.copy()
    for name in sites.fields_of(source):
        result[name], *ends = filled(source[name])
        for side, end in zip(("low", "high"), ends):
            if f"{name}_{side}" in source.variables:
                raise ValueError(f"the source already has {name}_{side}; rename it or drop it")
            units = {key: value for key, value in end.attrs.items() if key == "units"}
            end.attrs = units | {
                "long_name": f"{side} end of the {interval:.4g} interval of {name}"
            }
            result[f"{name}_{side}"] = end
    return result


def learned_on(
    array: xr.DataArray, method: str, coords: tuple[str, str], sphere: Sphere, **options: Any
) -> dict[str, Any]:
    """The options with what `fill` and `regrid` would learn from a variable in memory."""
    sites = Sites(array, coords, "source")
    points, values = np.asarray(sites.points()).reshape(-1, 3), sites.by_site(valid_values(array))
    placed = ~np.isnan(points).any(axis=1)
    return learned_options(method, sphere, points[placed], values[placed], options)


def _like(array: xr.DataArray, encoding: dict[Any, Any], data: Any) -> xr.DataArray:
    result = array.copy(data=data)
    result.attrs = {key: value for key, value in array.attrs.items() if key not in _LIMITS}
    is_packed = np.dtype(encoding.get("dtype", float)).kind in "iu"
    result.encoding = {k: v for k, v in encoding.items() if not (is_packed and k in _PACKING)}
    return result
