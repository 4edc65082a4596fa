"""What the air beside the object tells of a scan, where the file itself does not.

Air has a line integral of 0, and is the brightest part of raw counts. So the detector's ends show
whether the flats fit the views, whether the beam changed, and whether the numbers are counts.
"""

from typing import Literal

import numpy as np

from ..._core.arrays import Array
from .counts import END_PARTS, end_medians, finite_mean, frame_means

_SCAN_PARTS = 20  # The first and last 1/20 of the views stand for the scan's start and end.
_FEWEST_VIEWS = 8  # Fewer cannot tell a change of the beam from noise.

# All levels are line integrals, in which 0.02 is 2% of the beam. A good source wavers by less.
_LEAST_CHANGE = 0.02
_CHANGE_OVER_NOISE = 6  # Noise alone spans about five standard deviations.
# Two levels are the same if they differ by less than this, or than so many standard deviations.
_SAME_LEVEL = 0.015
_SAME_WITHIN_NOISE = 4
_MOST_VIEWS = 0.75  # A change in only the other views may be the object, as it touches the ends.
_SLOPE_TOLERANCE = 0.5  # The beam changes a view's mean as it does the air, within this share.

_TOO_BRIGHT = -0.05  # No object makes air brighter, and scatter does so by less.
# If almost no pixel has even 0.25% of the beam, the views are not in the unit of the flats.
_TOO_DARK = 6
_BRIGHTEST_QUANTILE = 0.05  # Unlike the minimum, it ignores stray pixels.


class Air:
    """The air at the ends of line integrals (view, row, detector), in the order of the scan.

    Attributes:
        levels: What the air reads in each view, if either end is air; NaN for a lost view.
    """

    def __init__(self, views: Array) -> None:
        pixels = max(1, views.shape[-1] // END_PARTS)
        left = _level(views[..., :pixels])
        right = _level(views[..., -pixels:])
        noise = min(_noise(views[..., : pixels + 1]), _noise(views[..., -pixels - 1 :]))
        self._tolerance = max(_SAME_LEVEL, _SAME_WITHIN_NOISE * noise)
        self._least_change = max(_LEAST_CHANGE, _CHANGE_OVER_NOISE * noise)
        ends_agree = np.abs(left - right) < self._tolerance
        self.levels = np.where(ends_agree, (left + right) / 2, np.minimum(left, right))

        is_known = np.isfinite(self.levels)
        self._views = views
        self._air = self.levels[is_known]
        self._ends_agree = ends_agree[is_known]
        self._means = frame_means(views)[is_known]

    def follows_the_beam(self) -> bool:
        """Whether the levels change because the beam does, and not as the object turns.

        The beam changes both ends and the mean of a view alike. An object that turns out past the
        ends seldom covers them equally, and lowers the mean as it does so.
        """
        if len(self._air) < _FEWEST_VIEWS or np.ptp(self._air) < self._least_change:
            return False
        is_zero = np.abs(self._air) < self._tolerance
        if is_zero.mean() > _MOST_VIEWS or not (is_zero & self._ends_agree).any():
            return False
        # On a narrow detector deep inside an object, all the pixels change alike too.
        shows_object = np.median(self._means - self._air) > self._tolerance
        ends_move_alike = self._ends_agree[~is_zero].mean() > _MOST_VIEWS
        slope, _ = np.polyfit(self._air, self._means, 1)
        return bool(shows_object and ends_move_alike and abs(slope - 1) < _SLOPE_TOLERANCE)

    def warning(self) -> str:
        """What the views show to be wrong with the open beam; empty if nothing."""
        known = self._views[np.isfinite(self._views)]
        lowest = np.quantile(known, _BRIGHTEST_QUANTILE) if len(known) else 0
        if lowest > _TOO_DARK:
            return (
                f"the views have at most {np.exp(-lowest):.2g} of the flats' brightness, as if "
                "they had been divided by them already"
            )
        if len(self._air) < _FEWEST_VIEWS:
            return ""
        if self._has_drifted():
            start, end = _start_and_end(self._air)
            return (
                f"the detector's brighter end reads {start:.2f} at the start of the scan and "
                f"{end:.2f} at its end; if that is air, the beam changed, and the line integrals "
                "are off by as much"
            )
        usual = np.median(self._air)
        if usual < _TOO_BRIGHT:
            return (
                f"air is {np.exp(-usual):.3g} times as bright in the views as in the flats, so "
                f"the line integrals are too low by {-usual:.2f}"
            )
        return ""

    def _has_drifted(self) -> bool:
        """Whether the air and the whole view both differ between the scan's start and its end.

        A half or a full turn ends on the lines that it began with, so no object does this.
        """
        start, end = _start_and_end(self._air)
        change = end - start
        if abs(change) < max(self._least_change, np.ptp(self._air) / 2):
            return False
        first_mean, last_mean = _start_and_end(self._means)
        return abs((last_mean - first_mean) / change - 1) < _SLOPE_TOLERANCE


def _level(strip: Array) -> Array:
    """The level of a strip in each view. The median over rows ignores a sample holder."""
    of_rows = finite_mean(np.moveaxis(strip, 2, 0))
    return np.ma.median(np.ma.masked_invalid(of_rows), axis=1).filled(np.nan)


def _noise(strip: Array) -> float:
    """About the standard deviation of a strip's level, from the steps between its pixels."""
    steps = np.abs(np.diff(strip))
    known = steps[np.isfinite(steps)]
    return float(known.mean() / np.sqrt(steps[0].size)) if len(known) else 0


def _start_and_end(by_view: Array) -> tuple[float, float]:
    """The median of a quantity over the first few views, and over the last few."""
    count = max(1, len(by_view) // _SCAN_PARTS)
    return float(np.median(by_view[:count])), float(np.median(by_view[-count:]))


# Telling the flats from before the scan from those after it, where the file gives no times.

# Flats fall into two sets if their brightness steps by this share, and by several times the
# scatter within the sets. A smaller step moves the line integrals by less than 0.01.
_LEAST_STEP = 0.02
_STEP_OVER_SCATTER = 3
_AIR_QUANTILE = 0.95  # The brightest pixels of a view are nearest to the open beam.


def flats_after_the_scan(views: Array, flats: Array) -> Array | None:
    """A mask of the flats from the scan's end, if the flats and the views both show a change.

    Both are (frame, row, detector), less the dark. A few rows will do.
    """
    levels = frame_means(flats)
    if len(levels) < 2 or not (levels > 0).all():
        return None
    steps = np.abs(np.diff(levels))
    in_second_set = np.arange(len(levels)) > steps.argmax()
    first = levels[~in_second_set]
    second = levels[in_second_set]
    scatter = max(np.ptp(first), np.ptp(second))
    if steps.max() < max(_LEAST_STEP * levels.mean(), _STEP_OVER_SCATTER * scatter):
        return None

    transmission = np.nan_to_num(views / np.where(flats[0] > 0, flats[0], np.nan))
    air = np.quantile(transmission, _AIR_QUANTILE, axis=(1, 2))
    start, end = _start_and_end(air)
    if min(start, end) <= 0:
        return None
    # This is 1 if the views changed as the flats did, and -1 if the later set is listed first.
    agreement = np.log(end / start) / np.log(second.mean() / first.mean())
    if abs(abs(agreement) - 1) > 0.5:
        return None
    return in_second_set if agreement > 0 else ~in_second_set


# Telling raw counts from line integrals.

# Quantiles ignore stray pixels.
_LOW_QUANTILE = 0.05
_HIGH_QUANTILE = 0.95
# In counts, an end is both brighter than the mean and not much dimmer than the brightest parts.
_BEAM_OVER_MEAN = 1.02
_BEAM_OVER_BRIGHTEST = 0.7
# In line integrals, both ends are a small share of the highest values, or one is next to nothing.
_THIN_ENDS = 0.2
_EMPTY_END = 0.005
_MANY_COUNTS = 100  # No line integral is this high, and counts are seldom lower.


def guess_kind(views: Array) -> Literal["counts", "probably counts", "unclear", "attenuation"]:
    """What views (view, row, detector) look like, in the row that shows the most.

    An object darkens the middle of raw views, and brightens that of line integrals. If it fills
    the detector, only the size of the numbers is left to go by.
    """
    views = np.nan_to_num(views, posinf=0, neginf=0).astype(np.float64)
    row = views[:, [views.std(axis=(0, 2)).argmax()]]
    dim_end, bright_end = np.sort(end_medians(row)[:, 0])
    low, high = np.quantile(row, [_LOW_QUANTILE, _HIGH_QUANTILE])
    are_large_and_whole = high > _MANY_COUNTS and (row == np.round(row)).all()

    if low < 0 or bright_end <= _THIN_ENDS * high or dim_end <= _EMPTY_END * high:
        # A collimator or a thick holder gives counts dark ends too.
        has_air = bright_end > _BEAM_OVER_BRIGHTEST * high
        if has_air and high > _MANY_COUNTS and dim_end > 0 and low >= 0:
            return "counts"
        may_be_counts = are_large_and_whole or (has_air and high > _MANY_COUNTS)
        return "unclear" if may_be_counts else "attenuation"
    if bright_end > max(_BEAM_OVER_MEAN * row.mean(), _BEAM_OVER_BRIGHTEST * high):
        return "counts"
    return "probably counts" if are_large_and_whole or low > _MANY_COUNTS else "unclear"
