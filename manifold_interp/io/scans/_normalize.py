"""From the frames of a file to line integrals, -log((view - dark) / (flat - dark)).

What must hold for all slabs alike is decided first, on a sample of the rows and the views: whether
the views are counts at all, which flats and darks are usable, and how the beam drifted.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import get_args

import numpy as np

from ..._core.arrays import Array, check_choice
from ..._core.messages import warn
from ...sinogram import (
    Air,
    Drift,
    Saturation,
    estimate_flat,
    finite_mean,
    flats_after_the_scan,
    guess_kind,
    line_integrals,
    usable_frames,
)
from ._contents import Frames, Kind, ScanFile, broadcast_frames

# The sample has at most so many rows and views, evenly spread, so that it is quick to read.
_SAMPLE_ROWS = 8
_SAMPLE_VIEWS = 64
_MAX_TRANSMISSION = 2  # Noise and fringes pass 1, but views with a median above this are counts.
_STEADY_BEAM = 0.01  # A monitor that varies by a smaller share needs no mention.


class Normalizer:
    """Reads some rows of the views, and corrects them with their flats and darks."""

    def __init__(
        self,
        file: ScanFile,
        views: Frames,
        flats: Frames | None,
        darks: Frames | None,
        rows: range,
        kind: Kind,
    ) -> None:
        count, height, width = views.shape
        self._file = file
        self._views = views.decompress(rows, file.open_files)
        self._sample_rows = rows[:: math.ceil(len(rows) / _SAMPLE_ROWS)]
        self._sample_views = slice(None, None, math.ceil(count / _SAMPLE_VIEWS))
        self._kind = self._decide_kind(kind, flats is not None, darks is not None)
        if self._kind == "attenuation":
            return

        if self._kind == "transmission":
            flats = broadcast_frames(np.ones(1), height, width)
            darks = None
            self._views = replace(self._views, monitor=None)
        if darks is None:
            darks = broadcast_frames(np.zeros(1), height, width)
        self._darks = darks.decompress(rows, file.open_files)
        self._flats = None if flats is None else flats.decompress(rows, file.open_files)
        self._drop_unusable_flats_and_darks()
        self._drift = _recorded_drift(self._views, self._flats) or self._drift_of_undated_flats()
        if self._kind == "counts":
            self._check_against_air()

    def read(self, rows: range, saturation: Saturation) -> Array:
        """Line integrals (view, row, detector), with NaN where there is no measurement."""
        span = slice(rows.start, rows.stop)
        views = self._views.read(span)
        if self._kind == "attenuation":
            return views
        flats = None if self._flats is None else self._flats.read(span)
        return line_integrals(views, flats, self._darks.read(span), self._drift, saturation)

    @cached_property
    def _sample(self) -> Array:
        return self._views.select(self._sample_views).read_each(self._sample_rows)

    def _decide_kind(self, kind: Kind, has_flats: bool, has_darks: bool) -> Kind:
        """The caller's word comes first, then the flats, the file's word and the views' look."""
        check_choice(kind, "kind", get_args(Kind))
        if kind in ("attenuation", "transmission"):
            return kind
        if has_flats:
            return "counts"
        look = guess_kind(self._sample)
        if kind == "counts":
            if look != "counts":
                self._warn_of_logarithm("has no flats, and no end that looks like air")
            return kind

        file = self._file
        stated = file.contents.kind
        if stated == "transmission" and np.median(np.nan_to_num(self._sample)) < _MAX_TRANSMISSION:
            return stated
        if stated == "attenuation" and not has_darks:
            return stated
        format_says_counts = file.contents.is_raw_by_format and look != "attenuation"
        if stated != "auto" or has_darks or format_says_counts:
            self._warn_of_logarithm("has raw counts but no flats")
            return "counts"
        if look in ("counts", "probably counts"):
            self._warn_of_logarithm("has no flats but looks like raw counts")
            return "counts"
        if look == "unclear":
            warn(
                f"cannot tell whether {file.path} holds counts, transmission or line integrals, so "
                "it is taken as line integrals, with no logarithm; "
                f"{file.names.kind} or {file.names.flat} settles it"
            )
        return "attenuation"

    def _warn_of_logarithm(self, reason: str) -> None:
        file = self._file
        warn(
            f"{file.path} {reason}, so its logarithm is taken, with an open beam of "
            f"{estimate_flat(self._sample).max():.5g} from the detector's end, which makes "
            f"every value too low if the object covers that end; {file.names.kind} or "
            f"{file.names.flat} settles it"
        )

    def _drop_unusable_flats_and_darks(self) -> None:
        darks = self._darks.read_each(self._sample_rows)
        if self._flats is None:  # The darks are then compared with the brightest of the views.
            brightest = np.fmax.reduce(self._sample, axis=0, keepdims=True)
            self._darks = self._darks.select(usable_frames(brightest, darks).darks)
            return
        usable = usable_frames(self._flats.read_each(self._sample_rows), darks, self._flats.times)
        self._flats = self._flats.select(usable.flats)
        self._darks = self._darks.select(usable.darks)

    def _drift_of_undated_flats(self) -> Drift:
        """Many files keep the flats from before and after the scan in one unmarked stack."""
        if self._flats is None or self._flats.shape.frames == 1:
            return Drift()
        dark = finite_mean(self._darks.read_each(self._sample_rows))
        flats = self._flats.read_each(self._sample_rows) - dark
        views = self._sample - dark
        with np.errstate(all="ignore"):
            is_late = flats_after_the_scan(views, flats)
        if is_late is None:
            return Drift()
        warn(
            f"the beam changes over the scan as it does among the flats, so {(~is_late).sum()} "
            f"flat(s) are taken to be from before the scan and {is_late.sum()} from after it"
        )
        return Drift(np.linspace(0, 1, self._views.shape.frames), is_late.astype(float))

    def _check_against_air(self) -> None:
        """Correct a change of the beam that nothing recorded, or else say what seems wrong."""
        air = self._measure_air(self._sample.copy(), self._sample_views)
        # Without flats, the ends read 0 even if the object covers them, so they prove nothing.
        if self._flats is not None and air.follows_the_beam():
            self._use_air_as_monitor()
        elif problem := air.warning():
            file = self._file
            warn(f"in {file.path}, {problem}; check {file.names.flat} and {file.names.kind}")

    def _use_air_as_monitor(self) -> None:
        """Add to the drift the change that it leaves in the air beside the object."""
        air = self._measure_air(self._views.read_each(self._sample_rows), slice(None))
        strength = np.exp(-np.nan_to_num(air.levels))
        warn(
            f"the air at the detector's ends shows a beam of {strength.min():.0%} to "
            f"{strength.max():.0%} of that expected, so each view is scaled to make its air read 0"
        )
        if self._drift.view_monitor is not None:
            strength = strength * self._drift.view_monitor
        self._drift = self._drift._replace(view_monitor=strength)

    def _measure_air(self, views: Array, which_views: slice) -> Air:
        """The air in the sampled rows of some views. The array `views` is overwritten."""
        flats = None if self._flats is None else self._flats.read_each(self._sample_rows)
        darks = self._darks.read_each(self._sample_rows)
        drift = self._drift.only(which_views)
        return Air(line_integrals(views, flats, darks, drift, Saturation()))


def _recorded_drift(views: Frames, flats: Frames | None) -> Drift | None:
    """What the monitor and the times of the flats say, if the file has either."""
    drift = _monitored_drift(views, flats)
    if flats is not None and flats.times is not None and np.ptp(flats.times) > 0:
        return drift._replace(view_times=views.times, flat_times=flats.times)
    return None if drift.view_monitor is None else drift


def _monitored_drift(views: Frames, flats: Frames | None) -> Drift:
    """The monitor's readings, relative to that of the first view."""
    readings = views.monitor
    if readings is None or not _is_reading(readings).any():
        return Drift()
    known = _is_reading(readings)
    if not known.all():
        warn(f"the monitor has no reading for {(~known).sum():,} view(s); it is interpolated")
        numbers = np.arange(len(known))
        readings = np.interp(numbers, numbers[known], readings[known])
    view_monitor = readings / readings[0]
    if flats is None:
        return Drift(view_monitor=view_monitor)
    if flats.monitor is not None and _is_reading(flats.monitor).all():
        return Drift(view_monitor=view_monitor, flat_monitor=flats.monitor / readings[0])

    if np.ptp(view_monitor) > _STEADY_BEAM:
        warn(
            f"the monitor varies by {np.ptp(view_monitor):.0%} but has no reading for the flats, "
            "so they are taken to have had the beam of the nearest view, or of the first"
        )
    if flats.times is None or views.times is None:
        return Drift(view_monitor=view_monitor)
    flat_monitor = np.interp(flats.times, views.times, view_monitor)
    return Drift(view_monitor=view_monitor, flat_monitor=flat_monitor)


def _is_reading(monitor: Array) -> Array:
    return np.isfinite(monitor) & (monitor > 0)
