"""From raw detector counts to line integrals."""

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Array, as_numbers
from .._core.warnings import warn

_END_PARTS = 25  # The open beam is measured in the outermost 1/25 of the detector.

# Views are taken for raw counts if they are seldom negative, and their ends are both brighter
# than their mean and not much dimmer than their brightest parts. Quantiles pass over stray pixels.
_LOW_QUANTILE = 0.05
_HIGH_QUANTILE = 0.95
_BEAM_OVER_MEAN = 1.02
_BEAM_OVER_BRIGHTEST = 0.7


def attenuation(counts: ArrayLike, flat: ArrayLike, dark: ArrayLike = 0) -> Array:
    """Line integrals from raw counts: -log((counts - dark) / (flat - dark)).

    Args:
        counts: The detector's readings, (view, detector) or (view, row, detector).
        flat: The readings without the object, in the same unit: a number, one frame in the shape
            of a view, or a stack of frames to average. A frame of less than half the usual
            brightness is left out, with a warning.
        dark: The readings without the beam: a number, one frame, or a stack to average.

    Returns:
        Float32 line integrals, which have no unit, in the shape of `counts`. They are NaN where
        the counts or the flat are not above the dark; `Sinogram` repairs those pixels.

    Examples:
        >>> from manifold_interp import sinogram as ct
        >>> print(ct.attenuation([[60, 35, 10]], flat=110, dark=10).round(2))
        [[0.69 1.39  nan]]
    """
    signal = as_numbers(counts, "counts").astype(np.float32)
    flat_frame = _mean_frame(flat, "flat", signal.shape, drop_dim=True)
    dark_frame = _mean_frame(dark, "dark", signal.shape, drop_dim=False)
    beam = flat_frame - dark_frame
    with np.errstate(all="ignore"):
        signal -= dark_frame
        signal /= np.where(beam > 0, beam, np.nan)
        result = -np.log(signal)
    result[~np.isfinite(result)] = np.nan
    return result


def _mean_frame(given: ArrayLike, name: str, shape: tuple[int, ...], drop_dim: bool) -> Array:
    """A flat or a dark as one frame, or less, that broadcasts against counts of this shape."""
    frame = as_numbers(given, name).astype(np.float32)
    if frame.ndim == len(shape):
        frames = _without_dim_frames(frame) if drop_dim else frame
        known = np.isfinite(frames)
        frame = np.where(known, frames, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    if frame.shape != shape[len(shape) - frame.ndim :]:
        raise ValueError(f"{name} has frames of {frame.shape}, but counts has {shape[1:]}")
    return frame


def _without_dim_frames(flats: Array) -> Array:
    """A flat that was taken with the beam off would darken the mean."""
    brightness = np.nan_to_num(flats).reshape(len(flats), -1).mean(axis=1)
    dim = brightness < np.median(brightness) / 2
    if dim.any():
        warn(f"left out {dim.sum()} flat frame(s) of less than half the usual brightness")
    return flats[~dim]


def open_beam(counts: Array) -> Array:
    """A flat (row, detector) for counts (view, row, detector): each row's brighter end."""
    pixels = max(1, counts.shape[-1] // _END_PARTS)
    left = np.median(np.nan_to_num(counts[..., :pixels]), axis=(0, 2))
    right = np.median(np.nan_to_num(counts[..., -pixels:]), axis=(0, 2))
    return np.broadcast_to(np.maximum(left, right)[:, None], counts.shape[1:])


def beam_if_counts(views: Array) -> float | None:
    """The level of the open beam if views (view, row, detector) look like raw counts, else None.

    An object darkens the middle of raw views, and brightens that of line integrals.
    """
    views = np.nan_to_num(views, posinf=0, neginf=0)
    beam = float(open_beam(views).max())
    are_counts = (
        np.quantile(views, _LOW_QUANTILE) >= 0
        and beam > _BEAM_OVER_MEAN * views.mean()
        and beam > _BEAM_OVER_BRIGHTEST * np.quantile(views, _HIGH_QUANTILE)
    )
    return beam if are_counts else None
