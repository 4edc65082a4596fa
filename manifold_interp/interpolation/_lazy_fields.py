"""Interpolating a Dask array of fields: one task for each chunk of them and each of the queries."""

import math
from typing import Any

import dask
import dask.array as da
import numpy as np

from .._core.arrays import Array, is_lazy, task_threads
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
    blocks, query_chunks = query_blocks(manifold, queries)
    chunks = query_chunks + values.chunks[1:] + (() if level is None else ((3,),))
    dtype = _promised(build, manifold, values.dtype, queries, options)

    if (
        math.prod(values.numblocks) > 1
        and level is None
        and is_plain_average(method, options, values)
    ):
        return _with_shared_weights(
            (build, space, sites, settings), values, blocks, query_chunks, dtype
        )

    fields = values.to_delayed()[0, ...]
    interpolators = {
        index: dask.delayed(build_or_none)(build, space, sites, fields[index], settings)
        for index in np.ndindex(fields.shape)
    }

    def task(index: tuple[int, ...]) -> Any:
        of_queries, of_fields = index[: blocks.ndim], index[blocks.ndim :][: fields.ndim]
        shape = tuple(sizes[i] for sizes, i in zip(chunks, index))
        return dask.delayed(_evaluate)(
            interpolators[of_fields], blocks[of_queries], level, shape, dtype
        )

    return assemble(task, chunks, dtype)


def _with_shared_weights(
    nodes: tuple[Any, ...], values: Any, blocks: Any, query_chunks: tuple[Any, ...], dtype: Any
) -> Any:
    """`nodes` are the interpolator's class, and the manifold, points and options in the graph."""
    build, space, sites, settings = nodes
    first_field = values[:, *[0] * (values.ndim - 1)].to_delayed()[0]
    pieces = np.empty(blocks.shape + (1,) * (values.ndim - 1), object)
    for index, queries in np.ndenumerate(blocks):
        weights = dask.delayed(reusable_weights)(
            build, space, sites, first_field, queries, settings
        )
        leading = tuple(sizes[i] for sizes, i in zip(query_chunks, index))
        pieces[index + (0,) * (values.ndim - 1)] = values.map_blocks(
            _evaluate_with,
            weights,
            *nodes,
            queries,
            leading,
            drop_axis=0,
            new_axis=list(range(len(leading))),
            chunks=(*((size,) for size in leading), *values.chunks[1:]),
            meta=np.empty((0,) * pieces.ndim, dtype),
        )
    return da.block(pieces.tolist())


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
    values: Array,
    weights: Reusable | None,
    build: Any,
    manifold: Manifold,
    points: Array,
    options: dict[str, Any],
    queries: Array,
    leading: tuple[int, ...],
) -> Array:
    """By the shared weights; or if these fields have other gaps, by a search of their own."""
    shape, dtype = leading + values.shape[1:], result_dtype(values.dtype)
    if weights and weights.serves(values):
        return weights.applied(values).astype(dtype).reshape(shape)
    f = build_or_none(build, manifold, points, values, options)
    return _evaluate(f, queries, None, shape, dtype)
