"""Kinds of value: how each becomes columns of real numbers for an estimator, and comes back.

`_base` has the contract, with numbers and labels. `_vectors` has tangent vectors, and `_points` has
points of a codomain, which `_means` averages. Splines and kriging see those two through
`_linearised`, in the coordinates of `_charts` or `_rolling`.
"""

from typing import Any

import numpy as np

from ..._core.arrays import Array, NotNumbers, as_numbers
from ...manifolds import CheckedManifold, Manifold
from ._base import Kind, Labels, Numbers, as_labels, result_dtype, value_shape
from ._points import Points, as_codomain_points
from ._vectors import Vectors

__all__ = ["Kind", "as_values", "kind_of", "restore_kind", "result_dtype", "value_shape"]


def as_values(given: Any, codomain: Manifold | None, allow_labels: bool) -> Array:
    """The caller's values as an array. Labels, where they are allowed, become a masked array."""
    if codomain is not None:
        return as_codomain_points(given, codomain)
    labels = as_labels(given) if allow_labels else None
    if labels is not None:
        return labels
    try:
        return as_numbers(given, "values")
    except NotNumbers as error:
        cure = 'for classes or names, use interpolate(..., method="nearest")'
        raise ValueError(f"{error}, or {cure}") from None


def kind_of(
    values: Array,
    leading: tuple[int, ...],
    codomain: Manifold | None,
    tangent_to: CheckedManifold | None,
) -> Kind:
    """The kind of what `as_values` gave, with one value for each entry of the shape `leading`."""
    shape = value_shape(values, leading)
    if isinstance(values, np.ma.MaskedArray):
        return Labels.among(values, shape)
    dtype = result_dtype(values.dtype)
    if tangent_to:
        return Vectors.checked(shape, dtype, tangent_to)
    if codomain is not None:
        return Points.among(values, shape, dtype, codomain)
    return Numbers(shape, dtype)


def restore_kind(
    layout: dict[str, Any], columns: Array, codomain: Manifold | None, space: CheckedManifold
) -> Kind:
    """The kind whose `layout()` was stored, given the columns that it made."""
    if "labels" in layout:
        return Labels(**layout)
    if layout.get("vectors"):
        return Vectors(layout["shape"], layout["dtype"], space)
    if codomain is not None:
        return Points.among(columns, layout["shape"], layout["dtype"], codomain)
    return Numbers(**layout)
