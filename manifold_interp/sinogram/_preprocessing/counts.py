"""Flat-field correction: line integrals are -log((counts - dark) / (flat - dark)).

A flat is a frame without the object, and a dark is one without the beam. Faulty frames and
saturated readings are left out, and a beam that changes during the scan is followed. All arrays of
frames are (frame, row, detector).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ..._core.arrays import Array, as_numbers
from ..._core.messages import warn

END_PARTS = 25
"""The open beam is measured in the outermost 1/25 of the detector."""

# The beam was off for a view that has next to none of the usual signal, if many of its pixels are
# not even above the dark. Noise alone puts half of them there.
_NO_BEAM = 0.02
_SHARE_AT_DARK = 0.2


class Drift(NamedTuple):
    """How the beam changed during the scan. Each array has a number a frame; None is not known."""

    view_times: Array | None = None
    """In any unit that runs evenly through the scan, such as the number of the frame."""
    flat_times: Array | None = None
    """In the same unit, and equal for flats that were taken together."""
    view_monitor: Array | None = None
    """The strength of the beam, as a monitor read it."""
    flat_monitor: Array | None = None

    def only(self, views: slice) -> "Drift":
        """The same for a selection of the views."""
        times = None if self.view_times is None else self.view_times[views]
        monitor = None if self.view_monitor is None else self.view_monitor[views]
        return self._replace(view_times=times, view_monitor=monitor)


@dataclass
class Saturation:
    """A count of saturated readings, over any number of slabs."""

    in_views: int = 0
    in_flats_or_darks: int = 0
    clipped: int = 0
    """The readings in areas that are too wide to leave out."""

    def report(self) -> None:
        """Warn, if there is anything to say."""
        places = {"views": self.in_views, "flats or darks": self.in_flats_or_darks}
        counts = [
            f"{count:,} saturated pixel(s) in the {place}"
            for place, count in places.items()
            if count
        ]
        if counts:
            warn(f"left out {' and '.join(counts)}")
        if self.clipped:
            warn(
                f"{self.clipped:,} pixel(s) are saturated over areas too wide to leave out, so the "
                "attenuation there is wrong; the scan needs a shorter exposure"
            )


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
    flats = _as_frames(flat, "flat", views.shape)
    darks = _as_frames(dark, "dark", views.shape)
    stack = views.astype(np.float32).reshape(-1, *flats.shape[1:])
    usable = usable_frames(flats, darks)
    saturation = Saturation()
    result = line_integrals(stack, flats[usable.flats], darks[usable.darks], Drift(), saturation)
    saturation.report()
    return result.reshape(views.shape)


def _as_frames(given: ArrayLike, name: str, shape: tuple[int, ...]) -> Array:
    """A flat or a dark as (frame, row, detector), for counts of this shape."""
    frames = as_numbers(given, name).astype(np.float32)
    if frames.ndim != len(shape) or not shape:
        frames = frames[None]
    found = frames.shape[1:]
    wanted = shape[1:]
    if not frames.size or found != wanted[len(wanted) - len(found) :]:
        raise ValueError(f"{name} has frames of {found}, but counts has {wanted}")
    width = wanted[-1] if wanted else 1
    return np.array([np.broadcast_to(frame, wanted).reshape(-1, width) for frame in frames])


def line_integrals(
    counts: Array, flats: Array | None, darks: Array, drift: Drift, found: Saturation
) -> Array:
    """Turn float32 counts into line integrals, in place, and count what is saturated in `found`.

    Without flats, the open beam is each row's brighter end. Each row is treated on its own, so the
    result does not depend on how a volume is cut into slabs.
    """
    with np.errstate(all="ignore"):
        counts[np.isinf(counts)] = np.nan
        is_full = _at_ceiling(counts)
        bright = estimate_flat(counts)[None] if flats is None else flats
        beam_level = _row_medians(finite_mean(bright)) - _row_medians(darks).min(axis=0)
        dark = _mean_without(darks, _find_zingers(darks, beam_level), found)

        signal = _normalise(counts, dark, drift.view_monitor)
        if flats is None:
            signal /= _positive(estimate_flat(signal))
        else:
            _divide_by_flats(signal, flats, dark, drift, found)
        _blank_saturated_views(signal, is_full, found)
        _blank_views_without_beam(signal)

        result = np.negative(np.log(signal, out=signal), out=signal)
    result[np.isinf(result)] = np.nan
    return result


def _normalise(frames: Array, dark: Array, monitor: Array | None) -> Array:
    """Take off the dark, and divide by the strength of the beam, in place."""
    frames -= dark
    if monitor is not None:
        frames /= monitor[:, None, None]
    return frames


def _divide_by_flats(
    signal: Array, flats: Array, dark: Array, drift: Drift, found: Saturation
) -> None:
    """Divide each view, in place, by the open beam at its time.

    Flats that were taken together form a set, and are averaged. The beam changes linearly from one
    set to the next, and is steady before the first and after the last.
    """
    flats = np.where(np.isfinite(flats), flats, np.nan)
    _blank_saturated_flats(flats, found)
    flats = _normalise(flats, dark, drift.flat_monitor)
    times = np.zeros(len(flats)) if drift.flat_times is None else drift.flat_times
    set_times = np.unique(times)
    beams = _positive(np.array([_mean_flat(flats[times == time], found) for time in set_times]))
    if drift.view_times is None or len(beams) == 1:
        signal /= beams[0]
        return
    places = np.interp(drift.view_times, set_times, np.arange(len(beams)))
    for view, place in zip(signal, places):
        before = min(int(place), len(beams) - 2)
        share = float(place - before)
        view /= (1 - share) * beams[before] + share * beams[before + 1]


def times_of_sets(flat_times: Array, view_times: Array) -> Array:
    """Give flats with no view between them their mean time, which makes them one set."""
    views_before = np.searchsorted(np.sort(view_times), flat_times)
    _, which_set = np.unique(views_before, return_inverse=True)
    means = np.bincount(which_set, flat_times) / np.bincount(which_set)
    return means[which_set]


def _positive(beam: Array) -> Array:
    """The open beam, with NaN where it is not above the dark."""
    return np.where(beam > 0, beam, np.nan)


def estimate_flat(counts: Array) -> Array:
    """A flat (row, detector) for counts that have none: the level of each row's brighter end."""
    return np.broadcast_to(end_medians(counts).max(axis=0)[:, None], counts.shape[1:])


def end_medians(views: Array) -> Array:
    """The level at each end of each row, (2, row)."""
    pixels = max(1, views.shape[-1] // END_PARTS)
    strips = views[..., :pixels], views[..., -pixels:]
    return np.array([np.median(np.nan_to_num(strip), axis=(0, 2)) for strip in strips])


def _blank_views_without_beam(transmission: Array) -> None:
    """Set each row to NaN in the views that hold only the detector's noise."""
    is_at_dark = (transmission <= 0).mean(axis=2) > _SHARE_AT_DARK
    if is_at_dark.any():
        signal = np.nansum(transmission, axis=2)
        transmission[is_at_dark & (signal < _NO_BEAM * np.median(signal, axis=0))] = np.nan


# Choosing among the flats and the darks, and averaging them.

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


class UsableFrames(NamedTuple):
    """Masks (frame,) of the frames to keep."""

    flats: Array
    darks: Array


def usable_frames(flats: Array, darks: Array, flat_times: Array | None = None) -> UsableFrames:
    """Find flats without the beam and darks with it, and warn of them. A few rows will do.

    Flats with equal `flat_times` were taken together.
    """
    dark_levels = frame_means(darks)
    dark_level = _finite_quantile(dark_levels, _DARK_QUANTILE, "lower")
    brightness = frame_means(flats) - dark_level
    beam = _finite_quantile(brightness, _FLAT_QUANTILE, "higher")
    if not beam > 0:  # Then the pixels come out as NaN, and are counted when they are repaired.
        return UsableFrames(np.ones(len(flats), bool), np.ones(len(darks), bool))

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
    return UsableFrames(~dim, ~lit)


def _mean_flat(flats: Array, found: Saturation) -> Array:
    """One frame, without zingers, from flats that have had the dark taken off."""
    if len(flats) == 1:
        return flats[0]
    levels = _row_medians(flats)
    zingers = _find_zingers(_equalise(flats, levels), levels.mean(axis=0))
    has_gap = (zingers | np.isnan(flats)).any(axis=0)
    # Frames of equal brightness have the same mean, whichever of them a pixel is left out of.
    levels_without_gaps = np.where(has_gap, 0, flats).mean(axis=2, keepdims=True)
    in_gaps = _mean_without(_equalise(flats, levels_without_gaps), zingers, found)
    return np.where(has_gap, in_gaps, finite_mean(flats))


def _equalise(flats: Array, levels: Array) -> Array:
    """Scale each row of each frame to the mean of its `levels`, if the beam reaches that row."""
    mean_level = levels.mean(axis=0)
    is_lit = (levels > mean_level / 2).all(axis=0) & (mean_level > 0)
    return flats * np.where(is_lit, mean_level / np.where(is_lit, levels, 1), 1)


def _mean_without(frames: Array, zingers: Array, found: Saturation) -> Array:
    found.in_flats_or_darks += int(np.count_nonzero(zingers))
    return finite_mean(np.where(zingers, np.nan, frames))


def finite_mean(frames: Array) -> Array:
    """The mean of the finite numbers along the first axis; NaN where there are none."""
    is_finite = np.isfinite(frames)
    total = np.sum(frames, axis=0, where=is_finite, dtype=np.float64)
    count = is_finite.sum(axis=0)
    return np.where(count > 0, total / np.maximum(count, 1), np.nan).astype(np.float32)


def frame_means(frames: Array) -> Array:
    """The mean of each frame's finite pixels."""
    return finite_mean(frames.reshape(len(frames), -1).T)


def _row_medians(frames: Array) -> Array:
    """The median of each row, with a last axis of length 1."""
    return np.median(np.nan_to_num(frames), axis=-1, keepdims=True)


def _finite_quantile(levels: Array, share: float, method: str) -> float:
    known = levels[np.isfinite(levels)]
    return float(np.quantile(known, share, method=method)) if len(known) else np.nan  # type: ignore


# Readings that are too high to be measurements. A saturated pixel is at the detector's ceiling. A
# zinger is a bright spot in one frame, where a stray X-ray hit the sensor directly.

# What a full detector reads: all bits set, or all of 12 or 14 bits at the top of a 16-bit word.
_CEILINGS = np.array([*(2**bits - 1 for bits in range(8, 33)), 65520, 65532], np.float32)

_NEIGHBOURS = 7  # The median of so many pixels in a line ignores a cluster of three.
_WIDEST_CLUSTER = _NEIGHBOURS // 2
# A bad pixel is at least so many times as bright as those around it. One below the ceiling needs
# more, since phase contrast makes true spots of 1.4 times.
_CONTRAST = 1.2
_ZINGER_CONTRAST = 1.5
# Noise and phase contrast lift a line's brightest pixel above the open beam. A zinger is lifted
# several times as far as is usual in its row, and by a further share of the beam.
_TIMES_USUAL_EXCESS = 3
_ZINGER_MARGIN = 0.2
_CEILING_MARGIN = 0.02  # A reading at the ceiling is suspect already, and needs less.

_CEILING_GAP = 1.05  # A flat's reading that only happens to be 4095 has others just below it.
_CLIPPED_SHARE = 0.02  # Chance does not put so much of a row of flats on one value.
# Among flats or darks, a zinger exceeds the pixel's other readings by a share of the beam, and by
# five times the 90th percentile of such differences, which is eight standard deviations.
_LEAST_ZINGER = 0.1
_NOISE_QUANTILE = 0.9
_TIMES_NOISE = 5


def _at_ceiling(frames: Array) -> Array:
    """A mask of the readings that may be the detector's highest."""
    top = np.fmax.reduce(frames, axis=(0, 2), keepdims=True)
    return (frames == top) & np.isin(top, _CEILINGS)


def _blank_saturated_views(transmission: Array, full: Array, found: Saturation) -> None:
    """Set zingers and saturated pixels to NaN. `full` is from `_at_ceiling`."""
    line_peaks = np.fmax.reduce(transmission, axis=2, where=~full, initial=1)
    usual_excess = np.median(line_peaks, axis=0)[:, None] - 1
    brightest_air = 1 + _TIMES_USUAL_EXCESS * usual_excess

    too_bright = transmission > brightest_air + _ZINGER_MARGIN
    saturated = _keep_outliers(transmission, too_bright, _ZINGER_CONTRAST)
    if saturated.any():
        saturated[saturated] = _are_in_one_view(transmission, saturated)

    if full.any():
        saturated |= _keep_outliers(transmission, full & (transmission > 1), _CONTRAST)
        # A patch of any size is left out too, unless most views have one: that is overexposed air.
        patches = full & ~saturated & (transmission > brightest_air + _CEILING_MARGIN)
        is_overexposed = np.median(patches.sum(axis=2), axis=0)[:, None] > _WIDEST_CLUSTER
        found.clipped += int(np.count_nonzero(patches & is_overexposed))
        saturated |= patches & ~is_overexposed
    found.in_views += int(np.count_nonzero(saturated))
    transmission[saturated] = np.nan


def _keep_outliers(transmission: Array, suspects: Array, contrast: float) -> Array:
    """Keep those of the suspects that are so many times as bright as the pixels around them."""
    has_suspect = suspects.any(axis=2)
    if has_suspect.any():
        lines = transmission[has_suspect]
        filled = np.nan_to_num(lines, nan=1)
        around = ndimage.median_filter(filled, size=(1, _NEIGHBOURS), mode="mirror")
        suspects[has_suspect] &= lines > contrast * around
    return suspects


def _are_in_one_view(transmission: Array, suspects: Array) -> Array:
    """Whether each suspect is gone in the views before and after, unlike a phase-contrast spot."""
    view, row, column = np.nonzero(suspects)
    count = len(transmission)
    before = transmission[(view - 1) % count, row, column]
    after = transmission[(view + 1) % count, row, column]
    return transmission[suspects] > _CONTRAST * np.fmax(before, after)


def _blank_saturated_flats(flats: Array, found: Saturation) -> None:
    """Set readings to NaN that are at the ceiling, and far above the rest."""
    full = _at_ceiling(flats)
    for row in np.flatnonzero(full.any(axis=(0, 2))):
        readings = flats[:, row]
        is_full = full[:, row]
        if is_full.all():  # This is no measurement, but the level that the views were scaled to.
            continue
        count = int(np.count_nonzero(is_full))
        next_highest = np.fmax.reduce(readings[~is_full])
        is_few = is_full.all(axis=0).mean() < 0.5
        if is_few and readings[is_full][0] > _CEILING_GAP * next_highest:
            found.in_flats_or_darks += count
            readings[is_full] = np.nan
        elif count > max(_WIDEST_CLUSTER, _CLIPPED_SHARE * is_full.size):
            found.clipped += count


def _find_zingers(frames: Array, beam: Array) -> Array:
    """A mask of the readings that are far above those of the other frames.

    `beam` is the level of the open beam in each row, (row, 1).
    """
    known = np.isfinite(frames).sum(axis=0, keepdims=True)
    lower_middle = np.maximum(known - 1, 0) // 2
    usual = np.take_along_axis(np.sort(frames, axis=0), lower_middle, axis=0)  # NaN sorts last.
    excess = np.nan_to_num(frames - usual)
    noise = np.quantile(np.abs(excess), _NOISE_QUANTILE, axis=(0, 2), method="lower")[:, None]
    return (excess > np.maximum(_LEAST_ZINGER * beam, _TIMES_NOISE * noise)) & (beam > 0)
