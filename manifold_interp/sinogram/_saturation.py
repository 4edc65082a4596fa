"""Finding readings that are too high to be measurements: saturated pixels and direct hits."""

from dataclasses import dataclass

import numpy as np

from .._core.arrays import Array
from .._core.messages import warn

# What a full detector reads: all bits set, or all of 12 or 14 bits at the top of a 16-bit word.
_CEILINGS = np.array([*(2**bits - 1 for bits in range(8, 33)), 65520, 65532], np.float32)

_NEIGHBOURS = 7  # The median of so many pixels in a line passes over a cluster of three.
_WIDEST_CLUSTER = _NEIGHBOURS // 2
# A bad pixel is at least so many times as bright as those around it. One below the ceiling needs
# more, since phase contrast makes true spots of 1.4 times.
_CONTRAST = 1.2
_HIT_CONTRAST = 1.5
# Noise and phase contrast lift a line's brightest pixel above the open beam. A hit is lifted
# several times as far as is usual in its row, and by a further share of the beam.
_TIMES_USUAL_EXCESS = 3
_HIT_MARGIN = 0.2
_CEILING_MARGIN = 0.02  # A reading at the ceiling is suspect already, and needs less.

_CEILING_GAP = 1.05  # A flat's reading that only happens to be 4095 has others just below it.
_CLIPPED_SHARE = 0.02  # Chance does not put so much of a row of flats on one value.
# Among flats or darks, a hit exceeds the pixel's other readings by a share of the beam, and by
# five times the 90th percentile of such differences, which is eight standard deviations.
_LEAST_SPIKE = 0.1
_NOISE_QUANTILE = 0.9
_TIMES_NOISE = 5


@dataclass
class Saturation:
    """A count of saturated readings, over any number of slabs."""

    in_views: int = 0
    in_flats_or_darks: int = 0
    clipped: int = 0
    """Those in areas too wide to do without."""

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


def at_ceiling(frames: Array) -> Array:
    """A mask of the readings (frame, row, detector) that may be the detector's highest."""
    top = np.fmax.reduce(frames, axis=(0, 2), keepdims=True)
    return (frames == top) & np.isin(top, _CEILINGS)


def blank_saturated_views(transmission: Array, full: Array, found: Saturation) -> None:
    """Set saturated pixels of (view, row, detector) to NaN. `full` is from `at_ceiling`."""
    line_peaks = np.fmax.reduce(transmission, axis=2, where=~full, initial=1)
    usual_excess = np.median(line_peaks, axis=0)[:, None] - 1
    brightest_air = 1 + _TIMES_USUAL_EXCESS * usual_excess

    saturated = _stand_out(transmission, transmission > brightest_air + _HIT_MARGIN, _HIT_CONTRAST)
    if saturated.any():
        saturated[saturated] = _are_fleeting(transmission, saturated)

    if full.any():
        saturated |= _stand_out(transmission, full & (transmission > 1), _CONTRAST)
        # A patch of any size is left out too, unless most views have one: that is overexposed air.
        patches = full & ~saturated & (transmission > brightest_air + _CEILING_MARGIN)
        is_overexposed = np.median(patches.sum(axis=2), axis=0)[:, None] > _WIDEST_CLUSTER
        found.clipped += int(np.count_nonzero(patches & is_overexposed))
        saturated |= patches & ~is_overexposed
    found.in_views += int(np.count_nonzero(saturated))
    transmission[saturated] = np.nan


def _stand_out(transmission: Array, suspects: Array, contrast: float) -> Array:
    """Those of the suspects that are so many times as bright as the pixels around them."""
    has_suspect = suspects.any(axis=2)
    if has_suspect.any():
        from scipy.ndimage import median_filter

        lines = transmission[has_suspect]
        around = median_filter(np.nan_to_num(lines, nan=1), size=(1, _NEIGHBOURS), mode="mirror")
        suspects[has_suspect] &= lines > contrast * around
    return suspects


def _are_fleeting(transmission: Array, suspects: Array) -> Array:
    """Whether each is gone in the views before and after. A spot that the object focuses stays."""
    view, row, column = np.nonzero(suspects)
    count = len(transmission)
    before = transmission[(view - 1) % count, row, column]
    after = transmission[(view + 1) % count, row, column]
    return transmission[suspects] > _CONTRAST * np.fmax(before, after)


def blank_saturated_flats(flats: Array, found: Saturation) -> None:
    """Set readings (frame, row, detector) to NaN that are at the ceiling, and far from the rest."""
    full = at_ceiling(flats)
    for row in np.flatnonzero(full.any(axis=(0, 2))):
        readings, is_full = flats[:, row], full[:, row]
        if is_full.all():  # Not a measurement, but the level that the views were scaled to.
            continue
        count = int(np.count_nonzero(is_full))
        next_highest = np.fmax.reduce(readings[~is_full])
        is_few = is_full.all(axis=0).mean() < 0.5
        if is_few and readings[is_full][0] > _CEILING_GAP * next_highest:
            found.in_flats_or_darks += count
            readings[is_full] = np.nan
        elif count > max(_WIDEST_CLUSTER, _CLIPPED_SHARE * is_full.size):
            found.clipped += count


def spikes(frames: Array, beam: Array) -> Array:
    """A mask of readings (frame, row, detector) far above those of the other frames.

    `beam` is the level of the open beam in each row, (row, 1).
    """
    known = np.isfinite(frames).sum(axis=0, keepdims=True)
    lower_middle = np.maximum(known - 1, 0) // 2
    usual = np.take_along_axis(np.sort(frames, axis=0), lower_middle, axis=0)  # NaN sorts last.
    excess = np.nan_to_num(frames - usual)
    noise = np.quantile(np.abs(excess), _NOISE_QUANTILE, axis=(0, 2), method="lower")[:, None]
    return (excess > np.maximum(_LEAST_SPIKE * beam, _TIMES_NOISE * noise)) & (beam > 0)
