"""Choosing the kind of picture that suits a space."""

import math
from collections.abc import Sequence

import numpy as np

from .._core.arrays import Array, as_reals
from ..manifolds import Manifold, Sphere
from ._canvas import Canvas
from ._charts import LineCanvas, PlaneCanvas
from ._maps import MapCanvas
from ._projections import projection_around, projection_of_extent
from ._remoteness import length_unit
from ._shapes import CloudCanvas, MeshCanvas

_POINTS_OF_OWN_SURFACE = 60_000  # Drawn as small balls, this many look like a closed surface.


def canvas_for(
    manifold: Manifold,
    sites: Array,
    *,
    labels: Sequence[str] | None = None,
    extent: Sequence[float] | None = None,
    coastlines: bool | None = None,
    up: str = "z",
) -> Canvas:
    """The picture for samples at the points `sites`. The options are those of `field`."""
    from ..manifolds import Mesh, PointCloud
    from ..manifolds.mesh import triangles_of

    if isinstance(manifold, Mesh):
        return MeshCanvas(triangles_of(manifold), up)
    if isinstance(manifold, PointCloud):
        return CloudCanvas(manifold.points, up)

    if isinstance(manifold, Sphere) and manifold.dim == 2:
        if extent is None:
            projection = projection_around(*Sphere.to_lonlat(sites))
        else:
            projection = projection_of_extent(_checked_extent(_eastwards(extent), 2))
        return MapCanvas(
            projection, bool(length_unit(manifold)) if coastlines is None else coastlines
        )

    coordinates = math.prod(manifold.point_shape)
    if coordinates == manifold.dim <= 2:
        names = list(labels or "xy"[:coordinates]) if not isinstance(labels, str) else [labels]
        if len(names) != coordinates:
            raise ValueError(f"labels must name {coordinates} coordinate(s); got {labels!r}")
        ranges = None if extent is None else _checked_extent(extent, coordinates)
        return (LineCanvas if coordinates == 1 else PlaneCanvas)(manifold, sites, names, ranges)
    if manifold.dim <= 2 and len(manifold.point_shape) == 1:
        return CloudCanvas(manifold.sample(_POINTS_OF_OWN_SURFACE, 0), up)
    raise ValueError(
        f"a picture shows one or two dimensions, and {manifold!r} has {manifold.dim}; evaluate the "
        "interpolator along a path or on a slice, and draw that with matplotlib"
    )


def _eastwards(extent: Sequence[float]) -> Sequence[float]:
    """A map from 170 to -170 runs east across the date line, to 190."""
    ends = as_reals(extent, "extent")
    if ends.shape == (4,) and ends[1] < 0 < ends[0] and ends[0] - ends[1] > 180:
        return (ends + np.array([0, 360, 0, 0])).tolist()
    return extent


def _checked_extent(extent: Sequence[float], axes: int) -> list[float]:
    ends = as_reals(extent, "extent")
    if ends.shape != (2 * axes,) or not np.all(ends[::2] < ends[1::2]):
        raise ValueError(
            f"extent must give the low and then the high end of {axes} coordinate(s), as in "
            f"{(170, 190, -50, -30)[: 2 * axes]}; got {extent!r}"
        )
    return ends.tolist()
