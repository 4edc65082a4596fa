"""Interpolating in one call, by a method's name, for any number of fields.

A *field* is one value at every site, such as one time step. Whatever a method learns, it learns
once for all fields. They may be in memory, or a Dask array.
"""

import inspect
import math
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Array, check_choice, is_lazy
from .._core.messages import takes_whole_points, warn
from .._core.threads import task_threads
from ..manifolds import Manifold, along_one_axis, check_manifold, is_single_precision
from ._base import Interpolator
from ._gaps import group_by_gaps
from ._kriging import KrigingInterpolator
from ._voronoi import NearestInterpolator, VoronoiInterpolator
from .kinds import as_values, result_dtype, value_shape

MethodName = Literal["voronoi", "kriging", "nearest"]
METHODS: dict[str, Any] = {
    "voronoi": VoronoiInterpolator,
    "kriging": KrigingInterpolator,
    "nearest": NearestInterpolator,
}
_FIELDS_TO_LEARN_FROM = 8  # This bounds the cost of learning, however many fields there are.
_GOLDEN_RATIO = 0.618034  # Its multiples fall into step with no cycle, such as day and night.
# With no other options than these, the weights of a local average do not depend on the values.
_LINEAR_OPTIONS = {"max_distance", "duplicates", "tol", "workers"}


@takes_whole_points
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
    cls = _class_of(method, options)
    if level is not None and is_lazy(queries) and not is_lazy(values):
        import dask.array as da

        values = da.from_array(values, chunks=-1)
    if is_lazy(values):
        return _interpolate_lazy_fields(manifold, points, values, queries, method, options, level)
    if cls._needs_learning(options):
        codomain = options.get("codomain")
        if codomain is not None:
            check_manifold(codomain, "codomain")
        values = as_values(values, codomain, allow_labels=False)
        points, values = _flatten_samples(manifold, points, values)
        if math.prod(_field_axes(manifold, values, options)) > _FIELDS_TO_LEARN_FROM:
            options = learned_options(method, manifold, points, values, options)
    f = cls(manifold, points, values, **options)
    return f._with_interval(queries, level, progress)


def build_interpolator(
    method: str, manifold: Manifold, points: ArrayLike, values: ArrayLike, **options: Any
) -> Interpolator:
    """The interpolator of a method."""
    return _class_of(method, options)(manifold, points, values, **options)


def _class_of(method: str, options: dict[str, Any]) -> Any:
    """The interpolator class of a method, unless an option belongs to another method."""
    cls = METHODS[check_choice(method, "method", METHODS)]
    for name in options.keys() - inspect.signature(cls).parameters.keys():
        for other, other_class in METHODS.items():
            if name in inspect.signature(other_class).parameters:
                raise ValueError(f"{name} is an option of method={other!r}, not of {method!r}")
    return cls


def _flatten_samples(manifold: Manifold, points: ArrayLike, values: Any) -> tuple[Array, Any]:
    """A copy of the points, and their values, along one axis even if they came as a grid."""
    check_manifold(manifold, "manifold")
    given = np.asarray(points) if is_lazy(points) else points
    flat, leading = along_one_axis(manifold, manifold.as_points(given, "points"))
    if is_single_precision(points):  # Duplicates are judged by the precision of what was given.
        flat = np.reshape(np.asarray(given), flat.shape)
    return flat.copy(), values.reshape((len(flat), *value_shape(values, leading)))


def _field_axes(manifold: Manifold, values: Any, options: dict[str, Any]) -> tuple[int, ...]:
    """The shape of values (site, ...) without the sites, and the axes of a point or a vector."""
    space = manifold if options.get("vectors") else options.get("codomain")
    if space and math.prod(space.point_shape) > 1:
        return values.shape[1 : values.ndim - len(space.point_shape)]
    return values.shape[1:]


def _build_or_none(
    cls: Any, manifold: Manifold, points: Array, options: dict[str, Any], values: Array
) -> Interpolator | None:
    """The interpolator; or None if all values are missing, as a chunk of time steps may be."""
    masked = np.ma.masked_invalid(values) if values.dtype.kind in "fc" else values
    if options.get("nan_policy") != "raise" and np.ma.getmaskarray(masked).all():
        return None
    return cls(manifold, points, values, **options)


# Learning once, from a few of the fields.


def learned_options(
    method: str, manifold: Manifold, points: Array, values: Any, options: dict[str, Any]
) -> Any:
    """The options, with nothing left to learn from values (site, ...). Lazy if those are."""
    cls = _class_of(method, options)
    needs_learning = cls._needs_learning(options) and values.size > 0
    if not is_lazy(values):
        if not needs_learning:
            return options
        return _learn(cls, manifold, points, options, _pick_fields(manifold, values, options))
    from ._dask import delayed, shared

    if not needs_learning:
        return shared(options)
    fields = _pick_fields(manifold, values, options)
    return delayed(_learn)(cls, shared(manifold), shared(points), shared(options), fields)


def _pick_fields(manifold: Manifold, values: Any, options: dict[str, Any]) -> Array:
    """A few of the fields. The choice does not depend on the chunks, so neither do the results."""
    shape = _field_axes(manifold, values, options)
    count = math.prod(shape)
    chosen = np.arange(count)
    if count > _FIELDS_TO_LEARN_FROM:
        fractions = np.arange(_FIELDS_TO_LEARN_FROM) * _GOLDEN_RATIO % 1
        chosen = np.unique((fractions * count).astype(int))
    fields = [values[:, *map(int, np.unravel_index(i, shape))] for i in chosen]
    return np.stack(fields, axis=1)


def _learn(
    cls: Any, manifold: Manifold, points: Array, options: dict[str, Any], fields: Array
) -> dict[str, Any]:
    unbounded = options | {"bounds": None}  # Any warning about them comes later, for all fields.
    f = _build_or_none(cls, manifold, points, unbounded, fields)
    if f is not None:
        return options | f._learned_options()
    defaults = {name: 0 for name in ("order", "smoothing") if options.get(name) == "auto"}
    if defaults:
        warn('the fields that "auto" chooses from are all missing, so it means 0; set it')
    return options | defaults


# Fields that are a Dask array.


def _interpolate_lazy_fields(
    manifold: Manifold,
    points: ArrayLike,
    values: Any,
    queries: Any,
    method: str,
    options: dict[str, Any],
    level: float | None,
) -> Any:
    from ._dask import delayed, map_fields, map_fields_with_shared_weights, shared

    points, values = _flatten_samples(manifold, points, values)
    # A chunk holds every site, and whole points or vectors.
    first_value_axis = 1 + len(_field_axes(manifold, values, options))
    values = values.rechunk(dict.fromkeys([0, *range(first_value_axis, values.ndim)], -1))
    options = options | {"workers": task_threads(options.get("workers", -1))}
    if values.ndim > 1:
        learned = learned_options(method, manifold, points, values, options)
    else:
        learned = shared(options)
    cls = METHODS[method]
    build = delayed(partial)(_build_or_none, cls, shared(manifold), shared(points), learned)

    has_other_options = any(options[name] for name in options.keys() - _LINEAR_OPTIONS)
    is_local_average = method in ("voronoi", "nearest") and not has_other_options
    has_many_chunks = math.prod(values.numblocks) > 1
    if is_local_average and has_many_chunks and level is None and values.dtype.kind == "f":
        return map_fields_with_shared_weights(build, manifold, values, queries)
    dtype = _lazy_dtype(cls, manifold, values.dtype, queries, options)
    return map_fields(build, manifold, values, queries, level, dtype)


def _lazy_dtype(
    cls: Any, manifold: Manifold, dtype: np.dtype[Any], queries: Any, options: dict[str, Any]
) -> np.dtype[Any]:
    """The type of the result, which Dask has to know before any label is found to be missing."""
    from ._dask import nullable_dtype

    are_numbers = options.get("codomain") or options.get("vectors") or dtype.kind in "fc"
    if are_numbers or not cls._allows_labels:
        return result_dtype(dtype)
    has_limit = options.get("max_distance") not in (None, math.inf)
    has_nan = not is_lazy(queries) and np.isnan(manifold.as_points(queries, "queries")).any()
    return nullable_dtype(dtype) if has_limit or has_nan else dtype


# Filling the gaps of fields at their own sites.


def fill_gaps(
    manifold: Manifold,
    points: Array,
    values: Any,
    method: str,
    level: float | None,
    progress: bool = False,
    **options: Any,
) -> Any:
    """Float values (site, ...) with each NaN replaced from the other sites of its own field.

    The result has a further last axis: the value, and with a `level` its interval's two ends. A
    site whose point is NaN is neither used nor filled.
    """
    _class_of(method, options)
    placed = np.flatnonzero(~np.isnan(points).any(axis=1))
    if not is_lazy(values):
        if np.isnan(values[placed]).any():
            options = learned_options(method, manifold, points[placed], values[placed], options)
        return _fill_block(values, manifold, points, method, level, options, progress)
    from ._dask import shared

    options["workers"] = task_threads(options.get("workers", -1))
    values = values.rechunk({0: -1})
    learned = learned_options(method, manifold, points[placed], values[placed], options)
    return values.map_blocks(
        _fill_block,
        shared(manifold),
        shared(points),
        method,
        level,
        learned,
        new_axis=values.ndim,
        chunks=(*values.chunks, (1 if level is None else 3,)),
        meta=np.empty((0,) * (values.ndim + 1), values.dtype),
    )


def _fill_block(
    values: Array,
    manifold: Manifold,
    points: Array,
    method: str,
    level: float | None,
    options: dict[str, Any],
    progress: bool = False,
) -> Array:
    """Fields with the same gaps share one interpolator, which is asked about those gaps alone."""
    fields = values.reshape(len(values), math.prod(values.shape[1:]))
    out = np.repeat(fields[..., None], 1 if level is None else 3, axis=-1)
    is_placed = ~np.isnan(points).any(axis=1)
    missing = np.isnan(fields)
    for group in group_by_gaps(missing.T):
        gaps = is_placed & missing[:, group[0]]
        known = is_placed & ~missing[:, group[0]]
        if not gaps.any() or not known.any():
            continue
        samples = fields[np.ix_(known, group)]
        if method == "nearest" and level is None and (samples == np.rint(samples)).all():
            # As labels, repeated classes vote instead of being averaged.
            samples = samples.astype(np.int64)
        f = build_interpolator(method, manifold, points[known], samples, **options)
        found = f._with_interval(points[gaps], level, progress)
        out[np.ix_(gaps, group)] = found.reshape(-1, len(group), out.shape[-1])
    return out.reshape(*values.shape, out.shape[-1])
