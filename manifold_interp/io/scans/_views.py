"""From the frames of a file to line integrals, a slab of detector rows at a time."""

from dataclasses import replace

import numpy as np

from ..._core.arrays import Array
from ..._core.warnings import warn
from ...sinogram import (
    Drift,
    Saturation,
    flats_after_the_scan,
    known_mean,
    line_integrals,
    usable_frames,
)
from ._contents import Kind
from ._file import ScanFile
from ._frames import Frames, fitted_frames
from ._kind import settled_kind

# What must hold for all slabs alike is settled on at most so many rows and views, evenly spread.
_ROWS_TO_JUDGE_BY = 8
_VIEWS_TO_JUDGE_BY = 64
_STEADY_BEAM = 0.01  # A monitor that varies by a smaller share needs no mention.


class Views:
    """Some rows of the views, with their flats and darks."""

    def __init__(
        self,
        file: ScanFile,
        views: Frames,
        flats: Frames | None,
        darks: Frames | None,
        rows: range,
        kind: Kind,
    ) -> None:
        self._views = views.unpacked(rows, file.open_files)
        self._judged_rows = rows[:: _step(len(rows), _ROWS_TO_JUDGE_BY)]
        needs_no_look = kind in ("attenuation", "transmission") or flats is not None
        sample = np.empty(0) if needs_no_look else self._sample()
        self._kind = settled_kind(file, kind, sample, flats is not None, darks is not None)
        if self._kind == "attenuation":
            return

        _, height, width = views.shape
        if self._kind == "transmission":
            flats, darks = fitted_frames(np.ones(1), height, width), None
            self._views = replace(self._views, monitor=None)
        darks = darks or fitted_frames(np.zeros(1), height, width)
        self._darks = darks.unpacked(rows, file.open_files)
        self._flats = flats and flats.unpacked(rows, file.open_files)
        self._choose_flats_and_darks()
        self._drift = self._course_of_beam()

    def line_integrals(self, rows: range, found: Saturation) -> Array:
        """(view, row, detector), with NaN where there is no measurement."""
        span = slice(rows.start, rows.stop)
        views = self._views.read(span)
        if self._kind == "attenuation":
            return views
        flats = None if self._flats is None else self._flats.read(span)
        return line_integrals(views, flats, self._darks.read(span), self._drift, found)

    def _sample(self) -> Array:
        step = _step(self._views.shape.frames, _VIEWS_TO_JUDGE_BY)
        return self._views.only(slice(None, None, step)).read_each(self._judged_rows)

    def _choose_flats_and_darks(self) -> None:
        darks = self._darks.read_each(self._judged_rows)
        if self._flats is None:  # The brightest of the views stands in, to judge the darks by.
            brightest = np.fmax.reduce(self._sample(), axis=0, keepdims=True)
            self._darks = self._darks.only(usable_frames(brightest, darks).darks)
            return
        usable = usable_frames(self._flats.read_each(self._judged_rows), darks, self._flats.times)
        self._flats = self._flats.only(usable.flats)
        self._darks = self._darks.only(usable.darks)

    def _course_of_beam(self) -> Drift:
        drift = self._monitored()
        if self._flats is None or self._flats.shape.frames == 1:
            return drift
        if self._flats.times is not None and np.ptp(self._flats.times) > 0:
            return drift._replace(view_times=self._views.times, flat_times=self._flats.times)
        if drift.view_monitor is not None:
            return drift

        # Many files keep the flats from before and after the scan in one stack, and do not say so.
        dark = known_mean(self._darks.read_each(self._judged_rows))
        flats = self._flats.read_each(self._judged_rows)
        with np.errstate(all="ignore"):
            is_late = flats_after_the_scan(self._sample() - dark, flats - dark)
        if is_late is None:
            return drift
        warn(
            f"the beam changes over the scan as it does among the flats, so {(~is_late).sum()} "
            f"flat(s) are taken to be from before the scan and {is_late.sum()} from after it"
        )
        return Drift(np.linspace(0, 1, self._views.shape.frames), is_late.astype(float))

    def _monitored(self) -> Drift:
        """The monitor's readings, relative to that of the first view."""
        readings = self._views.monitor
        if readings is None or not _is_reading(readings).any():
            return Drift()
        known = _is_reading(readings)
        if not known.all():
            warn(f"the monitor has no reading for {(~known).sum():,} view(s); it is interpolated")
            numbers = np.arange(len(known))
            readings = np.interp(numbers, numbers[known], readings[known])
        of_views = readings / readings[0]
        if self._flats is None:
            return Drift(view_monitor=of_views)
        if self._flats.monitor is not None and _is_reading(self._flats.monitor).all():
            return Drift(view_monitor=of_views, flat_monitor=self._flats.monitor / readings[0])

        if np.ptp(of_views) > _STEADY_BEAM:
            warn(
                f"the monitor varies by {np.ptp(of_views):.0%} but has no reading for the flats, "
                "so they are taken to have had the beam of the nearest view, or of the first"
            )
        if self._flats.times is None or self._views.times is None:
            return Drift(view_monitor=of_views)
        of_flats = np.interp(self._flats.times, self._views.times, of_views)
        return Drift(view_monitor=of_views, flat_monitor=of_flats)


def _is_reading(monitor: Array) -> Array:
    return np.isfinite(monitor) & (monitor > 0)


def _step(count: int, most: int) -> int:
    """The stride that leaves at most so many."""
    return (count - 1) // most + 1
