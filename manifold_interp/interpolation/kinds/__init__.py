"""Kinds of value: how each becomes columns of real numbers for an estimator, and comes back."""

from typing import Any

import numpy as np

from ..._core.arrays import Array, as_numbers
from ...manifolds import CheckedManifold, Manifold
from ._base import Kind, value_shape
from ._labels import Labels, as_labels
from ._numbers import Numbers, result_dtype
from ._points import Points, as_codomain_points
from ._vectors import Vectors

__all__ = ["Kind", "as_values", "kind_of", "restored_kind", "result_dtype", "value_shape"]


def as_values(given: Any, codomain: Manifold | None, keep_type: bool) -> Array:
    """The caller's values as an array. With `keep_type`, labels come back as a masked array."""
    if codomain is not None:
        return as_codomain_points(given, codomain)
    labels = as_labels(given) if keep_type else None
    if labels is not None:
        return labels
    try:
        return as_numbers(given, "values")
    except ValueError as error:
        if "must be numbers" not in str(error):
            raise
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
    numbers = Numbers(shape, result_dtype(values.dtype))
    if tangent_to:
        return Vectors.of(numbers, tangent_to)
    return numbers if codomain is None else Points.among(values, numbers, codomain)


def restored_kind(
    layout: dict[str, Any], columns: Array, codomain: Manifold | None, space: CheckedManifold
) -> Kind:
    """The kind whose `layout()` was stored, given the columns that it made."""
    if "labels" in layout:
        return Labels(**layout)
    numbers = Numbers(layout["shape"], layout["dtype"])
    if layout.get("vectors"):
        return Vectors(numbers, space)
    return numbers if codomain is None else Points.among(columns, numbers, codomain)
