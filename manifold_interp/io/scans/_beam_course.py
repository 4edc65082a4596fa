"""How the beam changed during a scan, by its monitor, its flats and the air beside the object."""

import numpy as np

from ..._core.arrays import Array
from ..._core.messages import warn
from ...sinogram import Air, Drift, flats_after_the_scan
from ._frames import Frames

_STEADY_BEAM = 0.01  # A monitor that varies by a smaller share needs no mention.


def recorded_drift(views: Frames, flats: Frames | None) -> Drift | None:
    """What the monitor and the times of the flats say, if the file has either."""
    drift = _monitored(views, flats)
    if flats is not None and flats.times is not None and np.ptp(flats.times) > 0:
        return drift._replace(view_times=views.times, flat_times=flats.times)
    return None if drift.view_monitor is None else drift


def drift_of_undated_flats(some_views: Array, flats: Array, view_count: int) -> Drift:
    """Many files keep the flats from before and after the scan in one stack, and do not say so.

    The arrays are a few rows, (frame, row, detector), less the dark.
    """
    with np.errstate(all="ignore"):
        is_late = flats_after_the_scan(some_views, flats)
    if is_late is None:
        return Drift()
    warn(
        f"the beam changes over the scan as it does among the flats, so {(~is_late).sum()} "
        f"flat(s) are taken to be from before the scan and {is_late.sum()} from after it"
    )
    return Drift(np.linspace(0, 1, view_count), is_late.astype(float))


def with_air_as_monitor(drift: Drift, air: Air) -> Drift:
    """Add the change that is left in the air of all the views, once `drift` is allowed for."""
    strength = np.exp(-np.nan_to_num(air.levels))
    warn(
        f"the air at the detector's ends shows a beam of {strength.min():.0%} to "
        f"{strength.max():.0%} of that expected, so each view is scaled to make its air read 0"
    )
    if drift.view_monitor is not None:
        strength = strength * drift.view_monitor
    return drift._replace(view_monitor=strength)


def _monitored(views: Frames, flats: Frames | None) -> Drift:
    """The monitor's readings, relative to that of the first view."""
    readings = views.monitor
    if readings is None or not _is_reading(readings).any():
        return Drift()
    known = _is_reading(readings)
    if not known.all():
        warn(f"the monitor has no reading for {(~known).sum():,} view(s); it is interpolated")
        numbers = np.arange(len(known))
        readings = np.interp(numbers, numbers[known], readings[known])
    of_views = readings / readings[0]
    if flats is None:
        return Drift(view_monitor=of_views)
    if flats.monitor is not None and _is_reading(flats.monitor).all():
        return Drift(view_monitor=of_views, flat_monitor=flats.monitor / readings[0])

    if np.ptp(of_views) > _STEADY_BEAM:
        warn(
            f"the monitor varies by {np.ptp(of_views):.0%} but has no reading for the flats, "
            "so they are taken to have had the beam of the nearest view, or of the first"
        )
    if flats.times is None or views.times is None:
        return Drift(view_monitor=of_views)
    of_flats = np.interp(flats.times, views.times, of_views)
    return Drift(view_monitor=of_views, flat_monitor=of_flats)


def _is_reading(monitor: Array) -> Array:
    return np.isfinite(monitor) & (monitor > 0)
