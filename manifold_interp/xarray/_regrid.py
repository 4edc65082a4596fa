"""Regridding labelled data on the globe."""

from typing import Any

import xarray as xr

from ..interpolation import MethodName, check_level
from ..manifolds import EARTH_RADIUS_KM, MetricName, Sphere
from ._attributes import drop_dangling
from ._fields import Settings
from ._notes import taking_notes
from ._regridding import Regridding
from ._source import Source
from ._target import Target


def regrid(
    source: Any,
    target: Any,
    *,
    method: MethodName | None = None,
    keep_missing: bool = False,
    vectors: Any = None,
    interval: float | None = None,
    coords: tuple[str, str] | None = None,
    target_coords: tuple[str, str] | None = None,
    radius: float = EARTH_RADIUS_KM,
    metric: MetricName = "geodesic",
    **options: Any,
) -> Any:
    """Interpolate from stations, a swath, or a curvilinear or regular grid, to any of these.

    Each variable's positions are found by the CF and UGRID conventions, grid mappings included, or
    by their usual names. Other dimensions, names and attributes are kept, and all steps of a
    variable share one search. If the source's values or the target's coordinates are chunked, the
    result is lazy. One warning says what was masked, paired, converted or left out.

    The results are values at points. They are no means over cells, and totals are not conserved.

    Args:
        source: A DataArray or a Dataset. In a Dataset, variables that do not vary over the sites
            pass through, and those that describe the old sites, such as cell bounds, are dropped.
        target: A Dataset, a DataArray or a mapping with the new longitude and latitude. Flat
            arrays in a mapping are the axes of a grid, and 2-D ones a curvilinear grid. If its
            points have times, as on a ship's track, each is taken at its own.
        method: As in `interpolate`; the default is "voronoi". Classes always take the nearest
            value, and directions are always averaged as angles.
        keep_missing: Whether the result is missing wherever the nearest site of the source is, at
            each level and step. That keeps an ocean's coast.
        vectors: Pairs of components, such as [("u", "v")]. Pairs with CF standard names are found
            unasked, unless this is False. They come back eastward and northward.
        interval: A probability, such as 0.95. The result is then a Dataset that also has
            `NAME_low` and `NAME_high` for each variable of plain numbers.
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
    level = None if interval is None else check_level(interval)
    progress = options.pop("progress", False)
    settings = Settings(
        Sphere(2, radius, metric), method, "voronoi", options, level, progress, vectors
    )
    with taking_notes() as note:
        old, new = Source.of(source, coords, note), Target.of(target, target_coords, note)
        result = Regridding(old, new, settings, keep_missing, note).result()
    if isinstance(source, xr.Dataset) or level is not None:
        return result
    mapping = [] if new.grid.mapping is None else [new.grid.mapping]
    array = result.set_coords(mapping)[next(iter(old.grids))].copy(deep=False)
    array.name = source.name
    for variable in array.variable, *array.coords.variables.values():
        drop_dangling(variable, array.coords)
    return array
