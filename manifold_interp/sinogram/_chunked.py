"""Sinograms whose data are a Dask array: every task takes whole slices."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._core.arrays import Array
from ._repair import Repairs, repair


def whole_slices(data: Any, degrees: Array, dtype: Any) -> Any:
    """The data in chunks of rows, each repaired when it is computed."""
    data = data.rechunk({0: -1, data.ndim - 1: -1})
    return data.map_blocks(
        partial(_repaired, degrees=degrees, dtype=dtype), meta=np.empty((0,) * data.ndim, dtype)
    )


def _repaired(block: Array, degrees: Array, dtype: Any) -> Array:
    stack = np.ma.filled(block.astype(dtype), np.nan).reshape(len(block), -1, block.shape[-1])
    repairs = Repairs()
    stack = repair(stack, degrees, repairs, keep_views=True)[0]  # The shape has been promised.
    repairs.report()
    return stack.reshape(block.shape)


def map_slices(
    work: Callable[[Array], Array], array: Any, row_axis: int, shape: tuple[int, int], dtype: Any
) -> Any:
    """Apply `work` to chunks of whole slices. Each slice gives `shape`, with rows on `row_axis`."""
    chunks: list[Any] = [(n,) for n in shape]
    meta = np.empty((0,) * array.ndim, dtype)
    if array.ndim == 2:
        return array.map_blocks(work, chunks=chunks, meta=meta)
    import dask.array as da

    out = "arb" if row_axis else "rab"
    new_axes = dict(zip("ab", shape))
    return da.blockwise(work, out, array, "vrd", new_axes=new_axes, concatenate=True, meta=meta)
