"""From raw detector counts to line integrals."""

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Array, as_numbers
from ._appearance import open_beam
from ._drift import Drift, divide_by_beam
from ._flats import known_mean, mean_dark, mean_flat, row_levels, usable_frames
from ._saturation import Saturation, at_ceiling, blank_saturated_flats, blank_saturated_views

# The beam was off for a view that has next to none of the usual signal, if many of its pixels are
# not even above the dark. Noise alone puts half of them there.
_NO_BEAM = 0.02
_SHARE_AT_DARK = 0.2


def attenuation(counts: ArrayLike, flat: ArrayLike, dark: ArrayLike = 0) -> Array:
    """Line integrals from raw counts: -log((counts - dark) / (flat - dark)).

    Flats taken without the beam, darks taken with it, and saturated pixels are left out. A warning
    gives the counts.

    Args:
        counts: The detector's readings, (view, detector) or (view, row, detector).
        flat: The readings without the object, in the same unit: a number, one frame in the shape
            of a view, or a stack of frames to average.
        dark: The readings without the beam: a number, one frame, or a stack to average.

    Returns:
        Float32 line integrals, which have no unit, in the shape of `counts`. They are NaN where
        the counts or the flat are saturated or not above the dark, and in views for which the
        beam was off; `Sinogram` repairs those.

    Examples:
        >>> from manifold_interp import sinogram as ct
        >>> print(ct.attenuation([[60, 35, 10]], flat=110, dark=10).round(2))
        [[0.69 1.39  nan]]
    """
    views = as_numbers(counts, "counts")
    if not views.size:
        return views.astype(np.float32)
    flats = _as_stack(flat, "flat", views.shape)
    darks = _as_stack(dark, "dark", views.shape)
    stack = views.astype(np.float32).reshape(-1, *flats.shape[1:])
    usable = usable_frames(flats, darks)
    found = Saturation()
    result = line_integrals(stack, flats[usable.flats], darks[usable.darks], Drift(), found)
    found.report()
    return result.reshape(views.shape)


def _as_stack(given: ArrayLike, name: str, shape: tuple[int, ...]) -> Array:
    """A flat or a dark as (frame, row, detector), for counts of this shape."""
    frames = as_numbers(given, name).astype(np.float32)
    if frames.ndim != len(shape) or not shape:
        frames = frames[None]
    found, wanted = frames.shape[1:], shape[1:]
    if not frames.size or found != wanted[len(wanted) - len(found) :]:
        raise ValueError(f"{name} has frames of {found}, but counts has {wanted}")
    width = wanted[-1] if wanted else 1
    return np.array([np.broadcast_to(frame, wanted).reshape(-1, width) for frame in frames])


def line_integrals(
    counts: Array, flats: Array | None, darks: Array, drift: Drift, found: Saturation
) -> Array:
    """Turn float32 counts into line integrals, in place. All are (frame, row, detector).

    Without flats, the open beam is each row's brighter end. Each row is treated on its own, so the
    result does not depend on how a volume is cut into slabs.
    """
    with np.errstate(all="ignore"):
        counts[np.isinf(counts)] = np.nan
        full = at_ceiling(counts)
        lit = open_beam(counts)[None] if flats is None else flats
        beam_level = row_levels(known_mean(lit)[None])[0] - row_levels(darks).min(axis=0)
        dark = mean_dark(darks, beam_level, found)

        signal = _per_monitor(counts, dark, drift.view_monitor)
        if flats is None:
            divide_by_beam(signal, open_beam(signal)[None], np.zeros(1), None)
        else:
            beams, beam_times = _open_beams(flats, dark, drift, found)
            divide_by_beam(signal, beams, beam_times, drift.view_times)
        blank_saturated_views(signal, full, found)
        _blank_views_without_beam(signal)

        result = np.negative(np.log(signal, out=signal), out=signal)
    result[np.isinf(result)] = np.nan
    return result


def _blank_views_without_beam(transmission: Array) -> None:
    """Set each row to NaN in the views that hold only the detector's noise."""
    is_at_dark = (transmission <= 0).mean(axis=2) > _SHARE_AT_DARK
    if is_at_dark.any():
        signal = np.nansum(transmission, axis=2)
        transmission[is_at_dark & (signal < _NO_BEAM * np.median(signal, axis=0))] = np.nan


def _open_beams(flats: Array, dark: Array, drift: Drift, found: Saturation) -> tuple[Array, Array]:
    """The mean of each set of flats that were taken together, and the times of the sets."""
    flats = np.where(np.isfinite(flats), flats, np.nan)
    blank_saturated_flats(flats, found)
    flats = _per_monitor(flats, dark, drift.flat_monitor)
    times = np.zeros(len(flats)) if drift.flat_times is None else drift.flat_times
    set_times = np.unique(times)
    return np.array([mean_flat(flats[times == time], found) for time in set_times]), set_times


def _per_monitor(frames: Array, dark: Array, monitor: Array | None) -> Array:
    """Take off the dark, and divide by the strength of the beam, in place."""
    frames -= dark
    if monitor is not None:
        frames /= monitor[:, None, None]
    return frames
