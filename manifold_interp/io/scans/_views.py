"""From the frames of a file to line integrals, a slab of detector rows at a time."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._core.arrays import Array
from ..._core.messages import warn
from ...sinogram import Air, Drift, Saturation, known_mean, line_integrals, usable_frames
from ._beam_course import drift_of_undated_flats, recorded_drift, with_air_as_monitor
from ._contents import Kind
from ._file import ScanFile
from ._frames import Frames, fitted_frames
from ._kind import settled_kind

# What must hold for all slabs alike is settled on at most so many rows and views, evenly spread.
_ROWS_TO_JUDGE_BY = 8
_VIEWS_TO_JUDGE_BY = 64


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
        self._judged_views = slice(None, None, _step(views.shape.frames, _VIEWS_TO_JUDGE_BY))
        needs_no_look = kind in ("attenuation", "transmission") or flats is not None
        sample = np.empty(0) if needs_no_look else self._sample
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
        if self._kind == "counts":
            self._check_against_air(file)

    def line_integrals(self, rows: range, found: Saturation) -> Array:
        """(view, row, detector), with NaN where there is no measurement."""
        span = slice(rows.start, rows.stop)
        views = self._views.read(span)
        if self._kind == "attenuation":
            return views
        flats = None if self._flats is None else self._flats.read(span)
        return line_integrals(views, flats, self._darks.read(span), self._drift, found)

    @cached_property
    def _sample(self) -> Array:
        return self._views.only(self._judged_views).read_each(self._judged_rows)

    def _choose_flats_and_darks(self) -> None:
        darks = self._darks.read_each(self._judged_rows)
        if self._flats is None:  # The brightest of the views stands in, to judge the darks by.
            brightest = np.fmax.reduce(self._sample, axis=0, keepdims=True)
            self._darks = self._darks.only(usable_frames(brightest, darks).darks)
            return
        usable = usable_frames(self._flats.read_each(self._judged_rows), darks, self._flats.times)
        self._flats = self._flats.only(usable.flats)
        self._darks = self._darks.only(usable.darks)

    def _course_of_beam(self) -> Drift:
        if drift := recorded_drift(self._views, self._flats):
            return drift
        if self._flats is None or self._flats.shape.frames == 1:
            return Drift()
        dark = known_mean(self._darks.read_each(self._judged_rows))
        flats = self._flats.read_each(self._judged_rows) - dark
        return drift_of_undated_flats(self._sample - dark, flats, self._views.shape.frames)

    def _check_against_air(self, file: ScanFile) -> None:
        """Correct a change of the beam that nothing recorded, or else say what seems wrong."""
        air = self._air(self._sample.copy(), self._judged_views)
        # Without flats, the ends read 0 even if the object covers them, so they prove nothing.
        if self._flats is not None and air.follows_the_beam():
            all_views = self._views.read_each(self._judged_rows)
            self._drift = with_air_as_monitor(self._drift, self._air(all_views, slice(None)))
        elif doubt := air.doubt():
            warn(f"in {file.path}, {doubt}; check {file.names.flat} and {file.names.kind}")

    def _air(self, views: Array, which_views: slice) -> Air:
        """From the judged rows of some views, which are overwritten."""
        rows = self._judged_rows
        flats = None if self._flats is None else self._flats.read_each(rows)
        darks = self._darks.read_each(rows)
        drift = self._drift.only(which_views)
        return Air(line_integrals(views, flats, darks, drift, Saturation()))


def _step(count: int, most: int) -> int:
    """The stride that leaves at most so many."""
    return (count - 1) // most + 1
