"""Checking the flats against the air at the detector's ends, whose line integral must be 0."""

import numpy as np

from .._core.arrays import Array
from ._flats import known_mean

_END_PARTS = 25  # An end is the outermost 1/25 of the detector.
_SCAN_PARTS = 20  # The first and last 1/20 of the views stand for the scan's start and end.
_FEWEST_VIEWS = 8  # Fewer cannot tell a change of the beam from noise.

# All levels are line integrals, in which 0.02 is 2% of the beam. A good source wavers by less.
_LEAST_CHANGE = 0.02
_CHANGE_OVER_NOISE = 6  # Noise alone spans about five standard deviations.
# Two levels are the same if they differ by less than this, or than so many standard deviations.
_SAME_LEVEL = 0.015
_SAME_WITHIN_NOISE = 4
_MOST_VIEWS = 0.75  # What is seen in only the rest may be the object, as it touches the ends.
_ROUGHLY = 0.5  # The means of the views change as their air does, give or take this share.

_TOO_BRIGHT = -0.05  # No object makes air brighter, and scatter does so by less.
# Views in which next to nothing passes 0.25% of the beam are not in the unit of the flats.
_TOO_DARK = 6
_BRIGHTEST_QUANTILE = 0.05


class Air:
    """The ends of some line integrals (view, row, detector), in the order of the scan.

    Attributes:
        levels: What the air reads in each view, if either end is air; NaN for a lost view.
    """

    def __init__(self, views: Array) -> None:
        pixels = max(1, views.shape[-1] // _END_PARTS)
        left, right = _level(views[..., :pixels]), _level(views[..., -pixels:])
        noise = min(_noise(views[..., : pixels + 1]), _noise(views[..., -pixels - 1 :]))
        self._tolerance = max(_SAME_LEVEL, _SAME_WITHIN_NOISE * noise)
        self._least_change = max(_LEAST_CHANGE, _CHANGE_OVER_NOISE * noise)
        ends_agree = np.abs(left - right) < self._tolerance
        self.levels = np.where(ends_agree, (left + right) / 2, np.minimum(left, right))

        is_known = np.isfinite(self.levels)
        self._views = views
        self._air = self.levels[is_known]
        self._ends_agree = ends_agree[is_known]
        self._means = known_mean(views.reshape(len(views), -1).T)[is_known]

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
        return bool(shows_object and ends_move_alike and abs(slope - 1) < _ROUGHLY)

    def doubt(self) -> str:
        """What the views show to be wrong with the open beam; empty if nothing."""
        known = self._views[np.isfinite(self._views)]
        if len(known) and (lowest := np.quantile(known, _BRIGHTEST_QUANTILE)) > _TOO_DARK:
            return (
                f"the views have at most {np.exp(-lowest):.2g} of the flats' brightness, as if "
                "they had been divided by them already"
            )
        if len(self._air) < _FEWEST_VIEWS:
            return ""
        if self._has_drifted():
            start, end = start_and_end(self._air)
            return (
                f"the detector's brighter end reads {start:.2f} at the start of the scan and "
                f"{end:.2f} at its end; if that is air, the beam changed, and the line integrals "
                "are off by as much"
            )
        if (usual := np.median(self._air)) < _TOO_BRIGHT:
            return (
                f"air is {np.exp(-usual):.3g} times as bright in the views as in the flats, so "
                f"the line integrals are too low by {-usual:.2f}"
            )
        return ""

    def _has_drifted(self) -> bool:
        """A half or a full turn ends on the lines that it began with, so no object does this."""
        start, end = start_and_end(self._air)
        change = end - start
        if abs(change) < max(self._least_change, _ROUGHLY * np.ptp(self._air)):
            return False
        first_mean, last_mean = start_and_end(self._means)
        return abs((last_mean - first_mean) / change - 1) < _ROUGHLY


def _level(strip: Array) -> Array:
    """One number a view. The median of the rows passes over those in which a holder is."""
    of_rows = known_mean(np.moveaxis(strip, 2, 0))
    return np.ma.median(np.ma.masked_invalid(of_rows), axis=1).filled(np.nan)


def _noise(strip: Array) -> float:
    """About the standard deviation of a strip's level, from the steps between its pixels."""
    steps = np.abs(np.diff(strip))
    known = steps[np.isfinite(steps)]
    return float(known.mean() / np.sqrt(steps[0].size)) if len(known) else 0


def start_and_end(by_view: Array) -> tuple[float, float]:
    """What a number that every view has is at the scan's start, and at its end."""
    count = max(1, len(by_view) // _SCAN_PARTS)
    return float(np.median(by_view[:count])), float(np.median(by_view[-count:]))
