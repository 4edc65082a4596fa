"""Filling the gaps of fields at their own sites: in memory, or as Dask arrays."""

import math
from typing import Any

import numpy as np

from .._core.arrays import Array, is_lazy, task_threads
from ..manifolds import Manifold
from ._methods import method_class
from ._one_call import learned_options, values_with_ends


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
    method_class(method, options)
    placed = np.flatnonzero(~np.isnan(points).any(axis=1))
    if not is_lazy(values):
        if np.isnan(values[placed]).any():
            options = learned_options(method, manifold, points[placed], values[placed], options)
        return _filled(values, manifold, points, method, level, options, progress)

    from ._chunked import shared

    options["workers"] = task_threads(options.get("workers", -1))
    values = values.rechunk({0: -1})
    settled = learned_options(method, manifold, points[placed], values[placed], options)
    return values.map_blocks(
        _filled,
        shared(manifold),
        shared(points),
        method,
        level,
        settled,
        new_axis=values.ndim,
        chunks=(*values.chunks, (1 if level is None else 3,)),
        meta=np.empty((0,) * (values.ndim + 1), values.dtype),
    )


def _filled(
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
    placed, missing = ~np.isnan(points).any(axis=1), np.isnan(fields)
    groups: dict[bytes, list[int]] = {}
    for field, bits in enumerate(np.packbits(missing.T, axis=1)):
        groups.setdefault(bits.tobytes(), []).append(field)
    for group in groups.values():
        gaps, known = placed & missing[:, group[0]], placed & ~missing[:, group[0]]
        if not gaps.any() or not known.any():
            continue
        own = fields[np.ix_(known, group)]
        if method == "nearest" and level is None and (own == np.rint(own)).all():
            own = own.astype(
                np.int64
            )  # As labels, repeated classes vote instead of being averaged.
        f = method_class(method, options)(manifold, points[known], own, **options)
        found = values_with_ends(f, points[gaps], level, progress)
        out[np.ix_(gaps, group)] = found.reshape(-1, len(group), out.shape[-1])
    return out.reshape(*values.shape, out.shape[-1])
