"""Interpolating in one call, for any number of fields: in memory, or as Dask arrays."""

import math
from typing import Any

import numpy as np

from .._core.arrays import Array, as_numbers
from .._core.lazy import is_lazy, task_threads
from .._core.warnings import warn
from ..manifolds._base import Manifold, is_single_precision
from ._interpolator import VoronoiInterpolator
from ._options import check_manifold
from ._values import ValueLayout

_FIELDS_TO_CHOOSE_FROM = 8


def interpolate(
    manifold: Manifold, points: Any, values: Any, queries: Any, **options: Any
) -> Array:
    """Interpolate in one call. The options are those of `VoronoiInterpolator`, and `progress`.

    If the values or the queries are a Dask array, so is the result, and nothing is computed yet.
    With many fields, "auto" chooses from eight of them, evenly spread.
    """
    progress = options.pop("progress", False)
    if is_lazy(values) or _is_auto(options):
        points, values = _one_row_each(check_manifold(manifold, "manifold"), points, values)
    if is_lazy(values):
        return _lazily(manifold, points, values, queries, options)
    if _is_auto(options) and values.ndim > 1:
        options = _settled(manifold, points, _some_fields(values), options)
    return VoronoiInterpolator(manifold, points, values, **options)(queries, progress=progress)


def _one_row_each(manifold: Manifold, points: Any, values: Any) -> tuple[Array, Any]:
    """A copy of the points, and their values, along one axis even if they came as a grid."""
    checked = manifold._points(np.asarray(points) if is_lazy(points) else points, "points")
    leading = checked.shape[: checked.ndim - len(manifold.point_shape)]
    if is_single_precision(points):  # Duplicates are judged by the precision of what was given.
        checked = np.asarray(points)
    values = values if is_lazy(values) else as_numbers(values, "values")
    shape = math.prod(leading), *ValueLayout.of(values, leading).shape
    return checked.reshape(shape[0], *manifold.point_shape).copy(), values.reshape(shape)


def _is_auto(options: dict[str, Any]) -> bool:
    named = any(isinstance(options.get(name), str) for name in ("order", "smoothing"))
    return named and options.get("codomain") is None


def _some_fields(values: Any) -> Any:
    """A selection that does not depend on the chunks, so neither does the choice made from it."""
    count = math.prod(values.shape[1:])
    # Golden-ratio steps keep out of step with any cycle, such as values by day and none by night.
    spread = np.unique((np.arange(_FIELDS_TO_CHOOSE_FROM) * 0.618034 % 1 * count).astype(int))
    chosen = range(count) if count <= _FIELDS_TO_CHOOSE_FROM else spread
    columns = [values[:, *map(int, np.unravel_index(i, values.shape[1:]))] for i in chosen]
    return np.stack(columns, axis=1)


def _settled(
    manifold: Manifold, points: Any, values: Array, options: dict[str, Any]
) -> dict[str, Any]:
    f = _fit_or_none(manifold, points, values, options)
    if f is None:
        warn('the fields that "auto" chooses from are all missing, so it means 0; set it yourself')
        return options | {k: 0 for k in ("order", "smoothing") if options.get(k) == "auto"}
    return options | {"order": f.order, "smoothing": f.smoothing}


def _fit_or_none(
    manifold: Manifold, points: Any, values: Array, options: dict[str, Any]
) -> VoronoiInterpolator | None:
    """None for fields that are missing altogether, as a chunk of time steps may be."""
    if (
        options.get("nan_policy") != "raise"
        and values.dtype.kind in "fc"
        and np.ma.masked_invalid(values).mask.all()
    ):
        return None
    return VoronoiInterpolator(manifold, points, values, **options)


def _evaluate(
    f: VoronoiInterpolator | None, queries: Array, shape: tuple[int, ...], dtype: Any
) -> Array:
    return np.full(shape, np.nan, dtype) if f is None else np.asarray(f(queries))


def _lazily(
    manifold: Manifold, points: Any, values: Any, queries: Any, options: dict[str, Any]
) -> Any:
    """One index for each chunk of fields, and one task for each of those and each of queries."""
    import dask

    from ._chunked import assemble, query_blocks, shared

    codomain = options.get("codomain")
    whole = [0, *range(values.ndim - len(codomain.point_shape), values.ndim)] if codomain else [0]
    values = values.rechunk(dict.fromkeys(whole, -1))
    options = options | {"workers": task_threads(options.get("workers", -1))}
    space, sites, settings = shared(manifold), shared(points), shared(options)
    if _is_auto(options) and values.ndim > 1:
        settings = dask.delayed(_settled)(space, sites, _some_fields(values), settings)
    pieces = values.to_delayed()[0, ...]
    fits = {
        i: dask.delayed(_fit_or_none)(space, sites, pieces[i], settings)
        for i in np.ndindex(pieces.shape)
    }
    blocks, leading = query_blocks(manifold, queries)
    chunks, dtype = leading + values.chunks[1:], ValueLayout.of(values, values.shape[:1]).dtype

    def task(index: tuple[int, ...]) -> Any:
        size = tuple(sizes[i] for sizes, i in zip(chunks, index))
        return dask.delayed(_evaluate)(
            fits[index[len(leading) :]], blocks[index[: len(leading)]], size, dtype
        )

    return assemble(task, chunks, dtype)
