"""Interpolating Dask arrays, lazily.

The samples enter the graph as one node, which the scheduler sends to each worker once. Every task
is a pure function of its inputs, so it can run again if a worker is lost.
"""

import uuid
from collections.abc import Callable
from typing import Any

import dask
import dask.array as da
import numpy as np

from .._core.arrays import Array, is_lazy
from ..manifolds import Manifold, check_point_shape


def shared(thing: Any) -> Any:
    """A node of the graph that holds `thing`."""
    return dask.delayed(thing, name=f"samples-{uuid.uuid4().hex}", traverse=False)


def query_blocks(manifold: Manifold, queries: Any) -> tuple[Any, tuple[tuple[int, ...], ...]]:
    """The blocks of queries, each with whole points, and their chunks along the leading axes."""
    shape = tuple(manifold.point_shape)
    if not is_lazy(queries):
        points = manifold.as_points(queries, "queries")
        leading = points.shape[: points.ndim - len(shape)]
        blocks = np.empty((1,) * len(leading), object)
        blocks.flat[0] = shared(points.copy())
        return blocks, tuple((n,) for n in leading)
    if np.isnan(queries.shape).any():
        raise ValueError("queries has chunks of unknown size; call its compute_chunk_sizes() first")
    if shape == (1,) and (queries.ndim < 2 or queries.shape[-1] != 1):
        queries = queries[..., None]
    check_point_shape(manifold, np.empty((0, *queries.shape)), "queries")
    split = queries.ndim - len(shape)
    queries = queries.rechunk(dict.fromkeys(range(split, queries.ndim), -1))
    return queries.to_delayed().reshape(queries.numblocks[:split]), queries.chunks[:split]


def assemble(
    task: Callable[[tuple[int, ...]], Any], chunks: tuple[tuple[int, ...], ...], dtype: Any
) -> Any:
    """A Dask array from a delayed value for each block index."""
    pieces = np.empty([len(sizes) for sizes in chunks], object)
    for index in np.ndindex(pieces.shape):
        shape = tuple(sizes[i] for sizes, i in zip(chunks, index))
        pieces[index] = da.from_delayed(task(index), shape, meta=np.empty((0,) * len(shape), dtype))
    return da.block(pieces.tolist())


def promised_dtype(dtype: np.dtype[Any], may_be_missing: bool) -> np.dtype[Any]:
    """The type of a lazy result, which has to be known before any label is found to be missing."""
    if not may_be_missing or dtype.kind in "fcmM":
        return dtype
    return np.dtype(float if dtype.kind in "biu" else object)


def as_promised(block: Array, dtype: np.dtype[Any]) -> Array:
    """A block of a result in the promised type, if that can hold it."""
    if dtype.kind in "biuSU" and block.dtype.kind in "fO":
        raise ValueError(
            f"some queries have no label, which a lazy result of type {dtype} cannot show; "
            "set a max_distance, however large, to get a type that can"
        )
    return block.astype(dtype, copy=False)


def map_queries(f: Any, method: str, queries: Any, limited: bool) -> Any:
    """A method of an interpolator, block by block. `limited` says that it has a max_distance."""
    blocks, chunks = query_blocks(f.manifold, queries)
    empty = np.asarray(getattr(f, method)(np.empty((0, *f.manifold.point_shape))))
    dtype = promised_dtype(empty.dtype, may_be_missing=limited and method == "__call__")
    node = shared(f)

    def task(index: tuple[int, ...]) -> Any:
        return dask.delayed(_call_method)(node, method, blocks[index[: len(chunks)]], dtype)

    return assemble(task, chunks + tuple((n,) for n in empty.shape[1:]), dtype)


def _call_method(f: Any, method: str, queries: Array, dtype: np.dtype[Any]) -> Array:
    return as_promised(np.asarray(getattr(f, method)(queries)), dtype)
