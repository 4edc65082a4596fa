"""Following a beam that changes during the scan."""

from typing import NamedTuple

import numpy as np

from .._core.arrays import Array
from ._air import start_and_end
from ._flats import known_mean

# Flats fall into two sets if their brightness steps by this share, and by several times the
# scatter within the sets. A smaller step moves the line integrals by less than 0.01.
_LEAST_STEP = 0.02
_STEP_OVER_SCATTER = 3
_AIR_QUANTILE = 0.95  # The brightest pixels of a view are nearest to the open beam.


class Drift(NamedTuple):
    """What is known of the beam's course. Each array has a number a frame; None is not known."""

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


def divide_by_beam(signal: Array, beams: Array, beam_times: Array, times: Array | None) -> None:
    """Divide views, in place, by the open beam at their `times`.

    It changes linearly from each of the frames `beams` to the next, and is steady outside them.
    """
    beams = np.where(beams > 0, beams, np.nan)
    if times is None or len(beams) == 1:
        signal /= beams[0]
        return
    places = np.interp(times, beam_times, np.arange(len(beams)))
    for view, place in zip(signal, places):
        before = min(int(place), len(beams) - 2)
        share = float(place - before)
        view /= (1 - share) * beams[before] + share * beams[before + 1]


def flats_after_the_scan(views: Array, flats: Array) -> Array | None:
    """A mask of the flats from the scan's end, if the flats and the views both show a change.

    Both are (frame, row, detector), less the dark. A few rows will do.
    """
    levels = known_mean(flats.reshape(len(flats), -1).T)
    if len(levels) < 2 or not (levels > 0).all():
        return None
    steps = np.abs(np.diff(levels))
    in_second_set = np.arange(len(levels)) > steps.argmax()
    first, second = levels[~in_second_set], levels[in_second_set]
    scatter = max(np.ptp(first), np.ptp(second))
    if steps.max() < max(_LEAST_STEP * levels.mean(), _STEP_OVER_SCATTER * scatter):
        return None

    transmission = np.nan_to_num(views / np.where(flats[0] > 0, flats[0], np.nan))
    air = np.quantile(transmission, _AIR_QUANTILE, axis=(1, 2))
    start, end = start_and_end(air)
    if min(start, end) <= 0:
        return None
    # This is 1 if the views changed as the flats did, and -1 if the later set is listed first.
    agreement = np.log(end / start) / np.log(second.mean() / first.mean())
    if abs(abs(agreement) - 1) > 0.5:
        return None
    return in_second_set if agreement > 0 else ~in_second_set


def times_of_sets(flat_times: Array, view_times: Array) -> Array:
    """Give flats with no view between them their mean time, which makes them one set."""
    views_before = np.searchsorted(np.sort(view_times), flat_times)
    _, which_set = np.unique(views_before, return_inverse=True)
    means = np.bincount(which_set, flat_times) / np.bincount(which_set)
    return means[which_set]
