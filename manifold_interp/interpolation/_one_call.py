"""Interpolating in one call, for any number of fields: in memory, or as Dask arrays."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Array, is_lazy
from .._core.messages import warn
from ..manifolds import Manifold, along_one_axis, check_manifold, is_single_precision
from ._base import Interpolator
from ._methods import MethodName, method_class
from .kinds import as_values, value_shape

_FIELDS_TO_LEARN_FROM = 8
_GOLDEN_RATIO = 0.618034


def interpolate(
    manifold: Manifold,
    points: ArrayLike,
    values: ArrayLike,
    queries: ArrayLike,
    *,
    method: MethodName = "voronoi",
    progress: bool = False,
    **options: Any,
) -> Array:
    """Interpolate in one call.

    Args:
        manifold: The space that the points lie in.
        points: The samples' places, of shape (n, *manifold.point_shape).
        values: Their values, of shape (n, ...); NaN or masked where missing.
        queries: Where values are wanted, of shape (..., *manifold.point_shape).
        method: "voronoi" is the paper's formula, with the options of `VoronoiInterpolator`.
            "kriging" is the most accurate in gaps, with those of `KrigingInterpolator`.
            "nearest" takes the nearest sample's value and keeps its type, so it serves labels:
            integers, booleans or text. Repeated samples of those give the most frequent one.
        progress: Whether to show a bar on standard error.
        **options: Those of the method. All take `max_distance`, `duplicates`,
            `nan_policy` and `workers`. With many fields, whatever the method learns, it learns
            once, from eight of them.

    Returns:
        The values, in the samples' unit. The shape is the queries' leading axes, then the values'
        trailing axes. If the values or the queries are a Dask array, so is the result. Where some
        query has no answer, integer labels come back as floats with NaN, and text with None.

    Examples:
        >>> import manifold_interp as mi
        >>> clock = mi.Circle(period=24)
        >>> mi.interpolate(clock, [22, 2], [11.0, 9.0], [0, 2]).tolist()
        [10.0, 9.0]
        >>> mi.interpolate(clock, [3, 15], ["night", "day"], [23, 12], method="nearest").tolist()
        ['night', 'day']
    """
    return interpolate_fields(manifold, points, values, queries, method, options, progress)


def interpolate_fields(
    manifold: Manifold,
    points: ArrayLike,
    values: Any,
    queries: Any,
    method: str,
    options: dict[str, Any],
    progress: bool = False,
    level: float | None = None,
) -> Any:
    """`interpolate`. With a `level`, a new last axis holds the value and its interval's ends."""
    build = method_class(method, options)
    if level is not None and is_lazy(queries) and not is_lazy(values):
        import dask.array as da

        values = da.from_array(values, chunks=-1)
    if is_lazy(values):
        from ._lazy_fields import lazy_fields

        points, rows = _one_row_each(manifold, points, values)
        return lazy_fields(method, manifold, points, rows, queries, options, level)
    if build._learns(options):
        codomain = options.get("codomain")
        if codomain is not None:
            check_manifold(codomain, "codomain")
        points, values = _one_row_each(manifold, points, as_values(values, codomain, False))
        if math.prod(_shape_of_fields(manifold, values, options)) > _FIELDS_TO_LEARN_FROM:
            options = learned_options(method, manifold, points, values, options)
    return values_with_ends(build(manifold, points, values, **options), queries, level, progress)


def values_with_ends(f: Interpolator, queries: Any, level: float | None, progress: bool) -> Any:
    """The values; or with a `level`, those and their intervals' ends along a new last axis."""
    values = f(queries, progress=progress)
    if level is None:
        return values
    return np.stack([values, *f.interval(queries, level, progress=progress)], axis=-1)


def learned_options(
    method: str, manifold: Manifold, points: Array, values: Any, options: dict[str, Any]
) -> Any:
    """The options, with nothing left to learn from values (site, ...). Lazy if those are."""
    build = method_class(method, options)
    if not is_lazy(values):
        learns = build._learns(options)
        return (
            _with_learned(build, manifold, points, _some_fields(manifold, values, options), options)
            if learns
            else options
        )
    import dask

    from ._chunked import shared

    if not build._learns(options):
        return shared(options)
    samples = shared(manifold), shared(points), _some_fields(manifold, values, options)
    return dask.delayed(_with_learned)(build, *samples, shared(options))


def _one_row_each(manifold: Manifold, points: ArrayLike, values: Any) -> tuple[Array, Any]:
    """A copy of the points, and their values, along one axis even if they came as a grid."""
    check_manifold(manifold, "manifold")
    given = np.asarray(points) if is_lazy(points) else points
    flat, leading = along_one_axis(manifold, manifold.as_points(given, "points"))
    if is_single_precision(points):  # Duplicates are judged by the precision of what was given.
        flat = np.reshape(np.asarray(given), flat.shape)
    return flat.copy(), values.reshape((len(flat), *value_shape(values, leading)))


def _some_fields(manifold: Manifold, values: Any, options: dict[str, Any]) -> Array:
    """A selection that does not depend on the chunks, so neither does what is learned from it."""
    shape = _shape_of_fields(manifold, values, options)
    count = math.prod(shape)
    chosen = np.arange(count)
    if count > _FIELDS_TO_LEARN_FROM:
        # These steps keep out of step with any cycle, such as values by day and none by night.
        spread = np.arange(_FIELDS_TO_LEARN_FROM) * _GOLDEN_RATIO % 1
        chosen = np.unique((spread * count).astype(int))
    columns = [values[:, *map(int, np.unravel_index(i, shape))] for i in chosen]
    return np.stack(columns, axis=1)


def _shape_of_fields(manifold: Manifold, values: Any, options: dict[str, Any]) -> tuple[int, ...]:
    return values.shape[1 : values.ndim - axes_of_a_value(manifold, options)]


def axes_of_a_value(manifold: Manifold, options: dict[str, Any]) -> int:
    """How many of the values' last axes belong together, as one point or one vector."""
    space = manifold if options.get("vectors") else options.get("codomain")
    return len(space.point_shape) if space and math.prod(space.point_shape) > 1 else 0


def _with_learned(
    build: Any, manifold: Manifold, points: Array, values: Array, options: dict[str, Any]
) -> dict[str, Any]:
    unbounded = options | {"bounds": None}  # Any warning about them comes later, for all fields.
    f = build_or_none(build, manifold, points, values, unbounded)
    if f is None:
        unset = {name: 0 for name in ("order", "smoothing") if options.get(name) == "auto"}
        if unset:
            warn('the fields that "auto" chooses from are all missing, so it means 0; set it')
        return options | unset
    return options | f._learned_options()


def build_or_none(
    build: Any, manifold: Manifold, points: Array, values: Array, options: dict[str, Any]
) -> Interpolator | None:
    """None for fields that are missing altogether, as a chunk of time steps may be."""
    missing = np.ma.masked_invalid(values) if values.dtype.kind in "fc" else values
    if options.get("nan_policy") != "raise" and np.ma.getmaskarray(missing).all():
        return None
    return build(manifold, points, values, **options)
