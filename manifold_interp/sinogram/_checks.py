"""Refusing shapes, centres and sizes that cannot be right."""

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Array, read_only

MAX_NUMBERS = 2**32
"""The most numbers in one result, 16 GiB of float32."""

# Data look transposed if the sums of their views spread by more than this share of their mean...
_UNEQUAL_SUMS = 0.2
# ...and the sums of their columns spread this many times less.
_STEADIER_SUMS = 10
_TINY = 1e-30  # Keeps blank data from dividing by zero.


def check_shape(shape: tuple[int, ...], views: int) -> None:
    """Refuse data that are not one view per angle."""
    if len(shape) not in (2, 3) or 0 in shape:
        raise ValueError(f"data must be (view, detector) or (view, row, detector); got {shape}")
    if shape[0] != views:
        advice = "give one angle per view"
        if views in shape:
            advice = "transpose it so that the views come first, or use Sinogram.from_skimage"
        raise ValueError(f"data has shape {shape}, but there are {views} angles; {advice}")


def check_center(center: ArrayLike | None, width: int, rows: int | None = None) -> float | Array:
    """The position of the axis, which must be on the detector: a number, or one for each row."""
    if center is None:
        return (width - 1) / 2
    positions = np.asarray(center)
    if (
        positions.dtype.kind not in "biuf"
        or not ((positions >= 0) & (positions <= width - 1)).all()
    ):
        raise ValueError(f"center must be a pixel position from 0 to {width - 1}; got {center!r}")
    if positions.ndim == 0:
        return float(positions)
    if positions.shape != (rows or 1,):
        raise ValueError(
            f"center must be one number, or one for each of the {rows or 1} row(s); got shape "
            f"{positions.shape}"
        )
    if rows is None:
        return float(positions[0])
    return read_only(positions.astype(float))


def check_size(numbers: int, name: str) -> None:
    """Refuse a result that is too large, before allocating it."""
    if numbers > MAX_NUMBERS:
        raise ValueError(
            f"{name} asks for {numbers:,} numbers, past the limit of {MAX_NUMBERS:,}; lower it, or "
            "take fewer rows at a time"
        )


def looks_transposed(views: Array) -> bool:
    """Whether a slice is (detector, view) rather than (view, detector).

    Every view sums to the object's whole mass, while the sums of the detector's columns differ.
    """
    if views.shape[1] == 1:  # A single column has nothing to differ from.
        return False
    view_spread = _relative_spread(views.sum(axis=1))
    column_spread = _relative_spread(views.sum(axis=0))
    return view_spread > _UNEQUAL_SUMS and column_spread < view_spread / _STEADIER_SUMS


def _relative_spread(sums: Array) -> float:
    return float(np.std(sums) / max(abs(sums.mean()), _TINY))
