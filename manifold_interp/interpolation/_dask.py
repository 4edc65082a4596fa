"""The Dask graphs: one task for each block of queries, and for each chunk of fields.

The samples enter a graph as one node, which the scheduler sends to each worker once. Every task is
a pure function of its inputs, so it can run again if a worker is lost.
"""

import uuid
from collections.abc import Callable
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from dask import delayed

from .._core.arrays import Array, is_lazy
from ..manifolds import Manifold, check_point_shape
from .kinds import result_dtype

Chunks = tuple[tuple[int, ...], ...]
Build = Callable[[Array], Any]
"""Makes the interpolator of some fields (site, ...), or gives None if they are all missing."""
_MOST_SHARED_WEIGHTS = 20_000_000  # 240 MB on each worker. Past that, chunks search separately.


def shared(thing: Any) -> Any:
    """A node of the graph that holds `thing`."""
    return delayed(thing, name=f"samples-{uuid.uuid4().hex}", traverse=False)


def map_queries(f: Any, method: str, queries: Any, max_distance: float) -> Any:
    """Call a method of an interpolator on each block of lazy queries."""
    blocks, query_chunks = _query_blocks(f.manifold, queries)
    empty = np.asarray(getattr(f, method)(np.empty((0, *f.manifold.point_shape))))
    may_be_missing = max_distance < np.inf and method == "__call__"
    dtype = nullable_dtype(empty.dtype) if may_be_missing else empty.dtype
    node = shared(f)

    def task(index: tuple[int, ...], shape: tuple[int, ...]) -> Any:
        return delayed(_call_method)(node, method, blocks[index[: blocks.ndim]], dtype)

    return _assemble(task, query_chunks + tuple((n,) for n in empty.shape[1:]), dtype)


def _call_method(f: Any, method: str, queries: Array, dtype: np.dtype[Any]) -> Array:
    return _cast(np.asarray(getattr(f, method)(queries)), dtype)


def map_fields(
    build: Any, manifold: Manifold, values: Any, queries: Any, level: float | None, dtype: Any
) -> Any:
    """Interpolate each chunk of lazy fields at each block of queries. `build` is a lazy `Build`."""
    blocks, query_chunks = _query_blocks(manifold, queries)
    fields = values.to_delayed()[0, ...]
    interpolators = {index: build(chunk) for index, chunk in np.ndenumerate(fields)}

    def task(index: tuple[int, ...], shape: tuple[int, ...]) -> Any:
        block = blocks[index[: blocks.ndim]]
        f = interpolators[index[blocks.ndim :][: fields.ndim]]
        return delayed(_evaluate)(f, block, level, shape, dtype)

    interval_chunks = () if level is None else ((3,),)
    return _assemble(task, query_chunks + values.chunks[1:] + interval_chunks, dtype)


def _evaluate(
    f: Any, queries: Array, level: float | None, shape: tuple[int, ...], dtype: np.dtype[Any]
) -> Array:
    found = np.full(shape, np.nan) if f is None else f._with_interval(queries, level)
    return _cast(np.asarray(found), dtype)


# One search for all the chunks of fields.
#
# The weights of a local average depend only on which sites have a value. They are found once, for
# the gaps of the first field, and serve every chunk whose fields all have those gaps.


def map_fields_with_shared_weights(
    build: Any, manifold: Manifold, values: Any, queries: Any
) -> Any:
    """As `map_fields`, for floats under a local average, and without intervals."""
    blocks, query_chunks = _query_blocks(manifold, queries)
    origin = (0,) * (values.ndim - 1)
    first_field = values[:, *origin].to_delayed()[0]
    pieces = np.empty(blocks.shape + (1,) * len(origin), object)
    for index, block in np.ndenumerate(blocks):
        weights = delayed(_find_weights)(build, first_field, block)
        leading = _block_shape(query_chunks, index)
        pieces[index + origin] = values.map_blocks(
            _apply_weights,
            weights,
            build,
            block,
            leading,
            drop_axis=0,
            new_axis=list(range(len(leading))),
            chunks=(*((size,) for size in leading), *values.chunks[1:]),
            meta=np.empty((0,) * pieces.ndim, result_dtype(values.dtype)),
        )
    return da.block(pieces.tolist())


class _SharedWeights(NamedTuple):
    matrix: Any
    """A sparse matrix (query, site)."""
    missing: Array
    """A mask of the sites that it does without."""

    def suit(self, values: Array) -> bool:
        """Whether these fields (site, ...) have just those gaps, and need no other checks."""
        fields = np.asarray(values).reshape(len(values), -1)
        if np.ma.isMaskedArray(values) or np.isinf(fields).any():
            return False
        return bool((np.isnan(fields) == self.missing[:, None]).all())


def _find_weights(build: Build, field: Array, queries: Array) -> _SharedWeights | None:
    """The weights for the gaps of one field. None if they are too many, or cannot be found."""
    missing = np.isnan(np.asarray(field))
    try:
        f = build(np.where(missing, np.nan, 0))
        if f is None:
            return None
        return _SharedWeights(f.weights(queries, max_entries=_MOST_SHARED_WEIGHTS), missing)
    except ValueError:  # If it is a real fault, the chunks' own interpolators will report it.
        return None


def _apply_weights(
    values: Array,
    weights: _SharedWeights | None,
    build: Build,
    queries: Array,
    leading: tuple[int, ...],
) -> Array:
    """Interpolate by the shared weights; or, if these fields have other gaps, by a new search."""
    shape = leading + values.shape[1:]
    dtype = result_dtype(values.dtype)
    if weights is None or not weights.suit(values):
        return _evaluate(build(values), queries, None, shape, dtype)
    fields = values.reshape(len(values), -1)
    averages = weights.matrix @ fields.astype(float, order="C")
    # The weights add up to 1 only to round-off, which must not lead out of the values' range.
    averages = np.clip(averages, np.nanmin(fields, axis=0), np.nanmax(fields, axis=0))
    return averages.astype(dtype).reshape(shape)


# Blocks and their types.


def _query_blocks(manifold: Manifold, queries: Any) -> tuple[Array, Chunks]:
    """The blocks of queries, each with whole points, and their chunks along the leading axes."""
    point_shape = tuple(manifold.point_shape)
    if not is_lazy(queries):
        points = manifold.as_points(queries, "queries")
        leading = points.shape[: points.ndim - len(point_shape)]
        blocks = np.empty((1,) * len(leading), object)
        blocks.flat[0] = shared(points.copy())
        return blocks, tuple((n,) for n in leading)
    if np.isnan(queries.shape).any():
        raise ValueError("queries has chunks of unknown size; call its compute_chunk_sizes() first")
    if point_shape == (1,) and (queries.ndim < 2 or queries.shape[-1] != 1):
        queries = queries[..., None]
    check_point_shape(manifold, np.empty((0, *queries.shape)), "queries")
    split = queries.ndim - len(point_shape)
    queries = queries.rechunk(dict.fromkeys(range(split, queries.ndim), -1))
    return queries.to_delayed().reshape(queries.numblocks[:split]), queries.chunks[:split]


def _assemble(task: Callable[..., Any], chunks: Chunks, dtype: np.dtype[Any]) -> Any:
    """A Dask array whose blocks are the delayed values `task(index, shape)`."""
    pieces = np.empty([len(sizes) for sizes in chunks], object)
    meta = np.empty((0,) * len(chunks), dtype)
    for index in np.ndindex(pieces.shape):
        shape = _block_shape(chunks, index)
        pieces[index] = da.from_delayed(task(index, shape), shape, meta=meta)
    return da.block(pieces.tolist())


def _block_shape(chunks: Chunks, index: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(sizes[i] for sizes, i in zip(chunks, index))


def nullable_dtype(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """A type for these values that can also mark one as missing."""
    if dtype.kind in "fcmM":
        return dtype
    return np.dtype(float if dtype.kind in "biu" else object)


def _cast(block: Array, dtype: np.dtype[Any]) -> Array:
    """A block of a result in the type that Dask was told, if that can hold it."""
    if dtype.kind in "biuSU" and block.dtype.kind in "fO":
        raise ValueError(
            f"some queries have no label, which a lazy result of type {dtype} cannot show; "
            "set a max_distance, however large, to get a type that can"
        )
    return block.astype(dtype, copy=False)
