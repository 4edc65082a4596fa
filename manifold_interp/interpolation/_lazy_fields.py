"""Interpolating a Dask array of fields: one task for each chunk of them and each of the queries."""

import math
from typing import Any

import dask
import numpy as np

from .._core.arrays import Array
from .._core.lazy import is_lazy, task_threads
from ..manifolds import Manifold
from ._base import Interpolator
from ._chunked import as_promised, assemble, promised_dtype, query_blocks, shared
from ._methods import method_class
from ._one_call import axes_of_a_value, build_or_none, learned_options, values_with_ends
from ._reused_weights import Reusable, is_plain_average, reusable_weights
from .kinds import result_dtype


def lazy_fields(
    method: str,
    manifold: Manifold,
    points: Array,
    values: Any,
    queries: Any,
    options: dict[str, Any],
    level: float | None,
) -> Any:
    """As `interpolate_fields`, for values (site, ...)."""
    build = method_class(method, options)
    whole_axes = 0, *range(values.ndim - axes_of_a_value(manifold, options), values.ndim)
    values = values.rechunk(dict.fromkeys(whole_axes, -1))
    options = options | {"workers": task_threads(options.get("workers", -1))}
    space, sites, settings = shared(manifold), shared(points), shared(options)
    if values.ndim > 1:
        settings = learned_options(method, manifold, points, values, options)
    fields = values.to_delayed()[0, ...]
    blocks, query_chunks = query_blocks(manifold, queries)
    chunks = query_chunks + values.chunks[1:] + (() if level is None else ((3,),))
    dtype = _promised(build, manifold, values.dtype, queries, options)

    # Each chunk of fields gets an index of its own, unless they can all share their weights.
    reuses = fields.size > 1 and level is None and is_plain_average(method, options, values)
    first_field = values[:, *[0] * (values.ndim - 1)].to_delayed()[0]
    weights = {
        index: dask.delayed(reusable_weights)(build, space, sites, first_field, block, settings)
        for index, block in (np.ndenumerate(blocks) if reuses else [])
    }
    interpolators = {
        index: dask.delayed(build_or_none)(build, space, sites, fields[index], settings)
        for index in np.ndindex(fields.shape)
    }

    def task(index: tuple[int, ...]) -> Any:
        of_queries, of_fields = index[: blocks.ndim], index[blocks.ndim :][: fields.ndim]
        asked = blocks[of_queries], level, tuple(sizes[i] for sizes, i in zip(chunks, index)), dtype
        if not reuses:
            return dask.delayed(_evaluate)(interpolators[of_fields], *asked)
        samples = build, space, sites, fields[of_fields], settings
        return dask.delayed(_evaluate_with)(weights[of_queries], samples, *asked)

    return assemble(task, chunks, dtype)


def _promised(build: Any, manifold: Manifold, dtype: Any, queries: Any, options: Any) -> Any:
    """The type of the result."""
    are_numbers = options.get("codomain") or options.get("vectors") or dtype.kind in "fc"
    if are_numbers or not build._keeps_type:
        return result_dtype(dtype)
    limited = options.get("max_distance") not in (None, math.inf)
    has_nan = not is_lazy(queries) and np.isnan(manifold.as_points(queries, "queries")).any()
    return promised_dtype(dtype, may_be_missing=limited or bool(has_nan))


def _evaluate(
    f: Interpolator | None, queries: Array, level: float | None, shape: tuple[int, ...], dtype: Any
) -> Array:
    found = np.full(shape, np.nan) if f is None else values_with_ends(f, queries, level, False)
    return as_promised(np.asarray(found), dtype)


def _evaluate_with(
    weights: Reusable | None,
    samples: tuple[Any, Manifold, Array, Array, dict[str, Any]],
    queries: Array,
    level: None,
    shape: tuple[int, ...],
    dtype: Any,
) -> Array:
    values = samples[3]
    if weights and weights.serves(values):
        return weights.applied(values).astype(dtype).reshape(shape)
    return _evaluate(build_or_none(*samples), queries, level, shape, dtype)
