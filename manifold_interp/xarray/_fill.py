"""Filling the gaps of labelled data on the globe."""

from typing import Any

import xarray as xr

from ..interpolation import MethodName, check_level
from ..manifolds import EARTH_RADIUS_KM, MetricName, Sphere
from ._fields import Settings
from ._filling import filled_dataset
from ._notes import taking_notes
from ._source import Source


def fill(
    source: Any,
    *,
    method: MethodName = "kriging",
    interval: float | None = None,
    vectors: Any = None,
    coords: tuple[str, str] | None = None,
    radius: float = EARTH_RADIUS_KM,
    metric: MetricName = "geodesic",
    **options: Any,
) -> Any:
    """Fill the missing values of fields on the globe, and leave all others as they are.

    Each time step or level is filled from its own sites. What the method learns, it learns once
    for each variable, from up to eight of them. A step with no value at all stays missing. If the
    source is chunked, the result is lazy. Positions, missing values, classes and directions are
    read as by `regrid`.

    Args:
        source: A DataArray or a Dataset, on a grid or at stations. In a Dataset, variables that are
            not numbers at every site pass through.
        method: As in `interpolate`.
        interval: A probability, such as 0.95. The result is then a Dataset that also has
            `NAME_low` and `NAME_high` for each variable; they equal the value where it was known.
        vectors: As in `regrid`, but the components stay along their own axes.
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
    level = None if interval is None else check_level(interval)
    progress = options.pop("progress", False)
    settings = Settings(
        Sphere(2, radius, metric), method, method, options, level, progress, vectors
    )
    with taking_notes() as note:
        gappy = Source.of(source, coords, note)
        result = filled_dataset(gappy, settings, note)
    if isinstance(source, xr.Dataset) or level is not None:
        return result
    array = result[next(iter(gappy.grids))]
    array.name = source.name
    return array
