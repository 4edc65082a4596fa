"""Telling raw counts from line integrals by how the views look."""

from typing import Literal

import numpy as np

from .._core.arrays import Array

Appearance = Literal["counts", "probably counts", "unclear", "attenuation"]

_END_PARTS = 25  # The open beam is measured in the outermost 1/25 of the detector.

# Quantiles pass over stray pixels.
_LOW_QUANTILE = 0.05
_HIGH_QUANTILE = 0.95
# In counts, an end is both brighter than the mean and not much dimmer than the brightest parts.
_BEAM_OVER_MEAN = 1.02
_BEAM_OVER_BRIGHTEST = 0.7
# In line integrals, both ends are a small share of the highest values, or one is next to nothing.
_THIN_ENDS = 0.2
_EMPTY_END = 0.005
_MANY_COUNTS = 100  # Nothing is measured through so much attenuation, but counts are seldom fewer.


def open_beam(counts: Array) -> Array:
    """A flat (row, detector) for counts (view, row, detector): each row's brighter end."""
    return np.broadcast_to(_ends(counts).max(axis=0)[:, None], counts.shape[1:])


def _ends(views: Array) -> Array:
    """The level at each end of each row, (2, row)."""
    pixels = max(1, views.shape[-1] // _END_PARTS)
    strips = views[..., :pixels], views[..., -pixels:]
    return np.array([np.median(np.nan_to_num(strip), axis=(0, 2)) for strip in strips])


def appearance(views: Array) -> Appearance:
    """What views (view, row, detector) look like, in the row that shows the most.

    An object darkens the middle of raw views, and brightens that of line integrals. If it fills
    the detector, only the size of the numbers is left to go by.
    """
    views = np.nan_to_num(views, posinf=0, neginf=0).astype(np.float64)
    row = views[:, [views.std(axis=(0, 2)).argmax()]]
    dim_end, bright_end = np.sort(_ends(row)[:, 0])
    low, high = np.quantile(row, [_LOW_QUANTILE, _HIGH_QUANTILE])
    are_large_and_whole = high > _MANY_COUNTS and (row == np.round(row)).all()

    if low < 0 or bright_end <= _THIN_ENDS * high or dim_end <= _EMPTY_END * high:
        # A collimator or a thick holder gives counts dark ends too.
        has_air = bright_end > _BEAM_OVER_BRIGHTEST * high
        if has_air and high > _MANY_COUNTS and dim_end > 0 and low >= 0:
            return "counts"
        is_doubtful = are_large_and_whole or (has_air and high > _MANY_COUNTS)
        return "unclear" if is_doubtful else "attenuation"
    if bright_end > max(_BEAM_OVER_MEAN * row.mean(), _BEAM_OVER_BRIGHTEST * high):
        return "counts"
    return "probably counts" if are_large_and_whole or low > _MANY_COUNTS else "unclear"
