"""Sinograms whose data are a Dask array: every task takes whole slices."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._core.arrays import Array
from ._repair import Repairs, repair

LazyArray = Any
"""A Dask array. Dask is optional, so its own type cannot be named here."""

_WHOLE_AXIS = -1  # Dask's chunk size for an axis that is not split.


def whole_slices(data: LazyArray, degrees: Array, dtype: DTypeLike) -> LazyArray:
    """The data in chunks of rows, each repaired when it is computed."""
    view_axis, detector_axis = 0, data.ndim - 1
    data = data.rechunk({view_axis: _WHOLE_AXIS, detector_axis: _WHOLE_AXIS})
    work = partial(_repaired, degrees=degrees, dtype=dtype)
    return data.map_blocks(work, meta=np.empty((0,) * data.ndim, dtype))


def _repaired(block: Array, degrees: Array, dtype: DTypeLike) -> Array:
    unmasked = np.ma.filled(block.astype(dtype), np.nan)
    stack = unmasked.reshape(len(block), -1, block.shape[-1])
    repairs = Repairs()
    # No view can be left out, because Dask has been promised the shape.
    repaired = repair(stack, degrees, repairs, keep_views=True)
    repairs.report()
    return repaired.stack.reshape(block.shape)


def map_slices(
    work: Callable[[Array, float | Array], Array],
    views: LazyArray,
    center: float | Array,
    *,
    shape: tuple[int, int],
    row_axis: int,
    dtype: DTypeLike,
) -> LazyArray:
    """Apply `work(views, center)` to chunks of whole slices.

    Each slice gives `shape`, and the rows go on `row_axis`.
    """
    meta = np.empty((0,) * views.ndim, dtype)
    if views.ndim == 2:
        return views.map_blocks(work, center, chunks=[(length,) for length in shape], meta=meta)
    import dask.array as da

    new_axes = dict(zip(("first", "second"), shape))
    result_axes = list(new_axes)
    result_axes.insert(row_axis, "row")
    arguments: list[Any] = [views, ("view", "row", "detector")]
    if isinstance(center, np.ndarray):
        arguments += [da.from_array(center, chunks=(views.chunks[1],)), ("row",)]
    else:
        arguments += [center, None]
    return da.blockwise(
        work, result_axes, *arguments, new_axes=new_axes, concatenate=True, meta=meta
    )
