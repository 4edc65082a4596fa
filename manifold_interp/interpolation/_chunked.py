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

from .._core.arrays import Array
from .._core.lazy import is_lazy
from ..manifolds._base import Manifold


def shared(thing: Any) -> Any:
    """A node of the graph that holds `thing`."""
    return dask.delayed(thing, name=f"samples-{uuid.uuid4().hex}", traverse=False)


def query_blocks(manifold: Manifold, queries: Any) -> tuple[Any, tuple[tuple[int, ...], ...]]:
    """The blocks of queries, each with whole points, and their chunks along the leading axes."""
    shape = tuple(manifold.point_shape)
    if not is_lazy(queries):
        points = manifold._points(queries, "queries")
        leading = points.shape[: points.ndim - len(shape)]
        blocks = np.empty((1,) * len(leading), object)
        blocks.flat[0] = shared(points.copy())
        return blocks, tuple((n,) for n in leading)
    if np.isnan(queries.shape).any():
        raise ValueError("queries has chunks of unknown size; call its compute_chunk_sizes() first")
    if shape == (1,) and (queries.ndim < 2 or queries.shape[-1] != 1):
        queries = queries[..., None]
    manifold._shaped(np.empty((0, *queries.shape)), "queries")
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


def call_method(f: Any, method: str, queries: Array) -> Array:
    """One task's work."""
    return np.asarray(getattr(f, method)(queries))


def map_queries(f: Any, method: str, queries: Any) -> Any:
    """A method of an interpolator, block by block."""
    blocks, chunks = query_blocks(f.manifold, queries)
    empty, node = call_method(f, method, np.empty((0, *f.manifold.point_shape))), shared(f)

    def task(index: tuple[int, ...]) -> Any:
        return dask.delayed(call_method)(node, method, blocks[index[: len(chunks)]])

    return assemble(task, chunks + tuple((n,) for n in empty.shape[1:]), empty.dtype)
