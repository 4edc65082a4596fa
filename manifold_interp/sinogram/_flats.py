"""Choosing among flat and dark frames, and averaging them. All are (frame, row, detector)."""

from typing import NamedTuple

import numpy as np

from .._core.arrays import Array
from .._core.messages import warn
from ._saturation import Saturation, spikes

# Faults make darks brighter and flats dimmer, so each is judged against its better quartile.
_DARK_QUANTILE = 0.25
_FLAT_QUANTILE = 0.75
# A dark has seen light if its mean is off by a share of the beam, and by more than chance.
_STRAY_LIGHT = 0.01
_STANDARD_ERRORS = 6
# The beam was off for a flat that has less than half of what those taken with it have, or a
# tenth of the whole scan's. The second is lenient, since the beam may fade during a scan.
_DIM_IN_ITS_SET = 0.5
_DIM_IN_THE_SCAN = 0.1


class Usable(NamedTuple):
    """Masks (frame,) of the frames to keep."""

    flats: Array
    darks: Array


def usable_frames(flats: Array, darks: Array, flat_times: Array | None = None) -> Usable:
    """Find flats without the beam and darks with it, and warn of them. A few rows will do.

    Flats with equal `flat_times` were taken together.
    """
    dark_levels = _levels(darks)
    dark_level = _quantile(dark_levels, _DARK_QUANTILE, "lower")
    brightness = _levels(flats) - dark_level
    beam = _quantile(brightness, _FLAT_QUANTILE, "higher")
    if not beam > 0:  # Nothing to judge by. The pixels come out as NaN, and are counted then.
        return Usable(np.ones(len(flats), bool), np.ones(len(darks), bool))

    dim = ~(brightness >= _DIM_IN_THE_SCAN * beam)
    times = np.zeros(len(flats)) if flat_times is None else flat_times
    for time in np.unique(times[~dim]):
        together = (times == time) & ~dim
        dim |= together & (brightness < _DIM_IN_ITS_SET * np.median(brightness[together]))
    if dim.any():
        warn(f"left out {dim.sum()} flat frame(s) of less than half the usual brightness")

    offsets = np.abs(dark_levels - dark_level)
    differences = np.nan_to_num(darks - darks[np.nanargmin(offsets)]).reshape(len(darks), -1)
    chance = _STANDARD_ERRORS * differences.std(axis=1) / np.sqrt(differences.shape[1])
    lit = offsets > np.maximum(_STRAY_LIGHT * beam, chance)
    if lit.any():
        warn(f"left out {lit.sum()} dark frame(s) unlike the others, as if the shutter was open")
    return Usable(~dim, ~lit)


def _levels(frames: Array) -> Array:
    """The mean of each frame's known pixels."""
    return known_mean(frames.reshape(len(frames), -1).T)


def _quantile(levels: Array, share: float, method: str) -> float:
    known = levels[np.isfinite(levels)]
    return float(np.quantile(known, share, method=method)) if len(known) else np.nan  # type: ignore


def known_mean(frames: Array) -> Array:
    """The mean along the first axis of what is not NaN; NaN where nothing is."""
    known = np.isfinite(frames)
    total = np.sum(frames, axis=0, where=known, dtype=np.float64)
    count = known.sum(axis=0)
    return np.where(count > 0, total / np.maximum(count, 1), np.nan).astype(np.float32)


def row_levels(frames: Array) -> Array:
    """The median of each row of each frame, (frame, row, 1)."""
    return np.median(np.nan_to_num(frames), axis=2, keepdims=True)


def mean_dark(darks: Array, beam: Array, found: Saturation) -> Array:
    """One frame, without direct hits. `beam` is the open beam's level in each row, (row, 1)."""
    return _mean_without(darks, spikes(darks, beam), found)


def mean_flat(flats: Array, found: Saturation) -> Array:
    """One frame, without direct hits, from flats that have had the dark taken off."""
    if len(flats) == 1:
        return flats[0]
    levels = row_levels(flats)
    hits = spikes(_levelled(flats, levels), levels.mean(axis=0))
    has_gap = (hits | np.isnan(flats)).any(axis=0)
    # On one level, the frames have the same mean whichever of them a pixel is left out of.
    sound_levels = np.where(has_gap, 0, flats).mean(axis=2, keepdims=True)
    in_gaps = _mean_without(_levelled(flats, sound_levels), hits, found)
    return np.where(has_gap, in_gaps, known_mean(flats))


def _levelled(flats: Array, levels: Array) -> Array:
    """Scale each row of each frame to the mean of its `levels`, if the beam reaches that row."""
    mean_level = levels.mean(axis=0)
    is_lit = (levels > mean_level / 2).all(axis=0) & (mean_level > 0)
    return flats * np.where(is_lit, mean_level / np.where(is_lit, levels, 1), 1)


def _mean_without(frames: Array, hits: Array, found: Saturation) -> Array:
    found.in_flats_or_darks += int(np.count_nonzero(hits))
    return known_mean(np.where(hits, np.nan, frames))
