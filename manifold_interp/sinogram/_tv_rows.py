"""Running the TV solver on each row of a stack: its units, its field, its start and its record."""

import math
import threading
import time
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from .._core.arrays import Array
from .._core.threads import run_streams, thread_count
from ._coverage import arcs
from ._edges import is_truncated
from ._fbp import filtered_backprojection
from ._images import field_radius, image_axis
from ._projector import Projector
from ._sinogram import Sinogram
from ._tv_solver import Solver
from ._tv_weight import default_weight
from ._upsample import even_angles

Start = Literal["upsampled", "fbp"]
History = dict[str, Array]

_FEWEST_ITERATIONS = 5  # The dual starts at zero, so the first steps can be small anywhere.
_TRUNCATED_FIELD = 1.45  # The radius to solve within, over the detector's, for a wider object.
_NEGLIGIBLE_SHARE = 2e-3  # Rays that miss the image may carry this much of the views' sum.


class Settings(NamedTuple):
    """The checked arguments of `tv`. Images are (row, y, x)."""

    size: int
    weight: float | None
    init: Start | Array
    nonnegative: bool
    iterations: int
    tol: float
    reference: Array | None


class Record(NamedTuple):
    """How one row was solved."""

    weight: float
    converged: bool
    history: History


class Solution(NamedTuple):
    """An image and a record for each row."""

    images: Array
    records: list[Record]


class _Field(NamedTuple):
    """The region to solve for, which may be larger than the image that is asked for."""

    size: int
    radius: float


def solve_rows(s: Sinogram, settings: Settings, workers: int) -> Solution:
    """Solve the rows side by side, or a single one on all threads."""
    rows = s._stack.shape[1]
    threads = thread_count(workers) if rows == 1 else 1
    job = _Job(s, settings)
    run_streams([job.solve(row, threads) for row in range(rows)], lambda _: None, workers)
    return Solution(job.images, [job.records[row] for row in range(rows)])


class _Job:
    """What the rows share: the settings, the solvers, and the place for their results."""

    def __init__(self, s: Sinogram, settings: Settings) -> None:
        self._s = s
        self._settings = settings
        self._solvers: dict[_Field, Solver] = {}
        self._lock = threading.Lock()
        self.images = np.zeros((s._stack.shape[1], settings.size, settings.size), np.float32)
        self.records: dict[int, Record] = {}

    def solve(self, row: int, threads: int) -> Iterator[None]:
        """Fill in a row's image and record. Pauses after each iteration, to answer Ctrl-C."""
        began = time.perf_counter()
        s, settings = self._s, self._settings

        # The solver works in pixel units, on views that peak at 1.
        peak = float(np.abs(s._stack[:, row]).max()) or 1.0
        views = (s._stack[:, row] / peak).astype(np.float32)
        image_unit = peak / s.pixel_size
        if settings.weight is None:
            weight = default_weight(views)
        else:
            weight = settings.weight / (peak * s.pixel_size)

        field = self._field(views)
        border = (field.size - settings.size) // 2
        crop = np.s_[border : border + settings.size, border : border + settings.size]
        start = self._first_image(views, field, threads)
        if not isinstance(settings.init, str):
            start[crop] = settings.init[row] / image_unit
        seen = self._projector(_Field(settings.size, field_radius(s))).support

        times, objectives, errors = [], [], []
        least = np.inf
        iterates = self._solver(field).iterates(views, start, weight, threads)
        for count, iterate in enumerate(iterates):
            # The method's objective may rise for a few steps, so the best image so far is kept.
            if iterate.objective <= least:
                least = iterate.objective
                self.images[row] = iterate.image[crop] * seen * image_unit
            times.append(time.perf_counter() - began)
            objectives.append(least * peak**2)
            if settings.reference is not None:
                errors.append(np.sqrt(np.mean((self.images[row] - settings.reference[row]) ** 2)))
            converged = iterate.change < settings.tol and count >= _FEWEST_ITERATIONS
            if converged or count == settings.iterations:
                break
            yield

        history = {"time": np.array(times), "objective": np.array(objectives)}
        if errors:
            history["error"] = np.array(errors)
        self.records[row] = Record(weight * peak * s.pixel_size, converged, history)

    def _field(self, views: Array) -> _Field:
        """Whatever the rays met must have room, or it would pile up at the rim."""
        size = self._settings.size
        radius = field_radius(self._s)
        if is_truncated(views):
            radius *= _TRUNCATED_FIELD
        elif self._object_fits_image(views):
            return _Field(size, radius)
        border = max(0, math.ceil(radius - size / 2 - 0.5))
        return _Field(size + 2 * border, radius)

    def _object_fits_image(self, views: Array) -> bool:
        """Whether the rays that pass beside the image met next to nothing."""
        s = self._s
        half_side = self._settings.size / 2 + 1  # With a pixel to spare.
        half_shadow = half_side * (np.abs(np.cos(s.radians)) + np.abs(np.sin(s.radians)))
        from_axis = np.abs(np.arange(s._width) - s.center)
        beside = from_axis > half_shadow[:, None]
        return bool(views[beside].sum() <= _NEGLIGIBLE_SHARE * np.abs(views).sum())

    def _first_image(self, views: Array, field: _Field, threads: int) -> Array:
        """An FBP of the whole field, which also fills the border around a start that is given."""
        s = self._s._with(views, self._s.degrees)
        s.pixel_size = 1.0
        init = self._settings.init
        if isinstance(init, str) and init == "upsampled":
            targets = even_angles(s.degrees, s._width, views=None, mirror=True)
            s = s._upsampled(targets, "voronoi", mirror=True, workers=threads)
        return filtered_backprojection(s, field.size, "ramp", field.radius, threads)

    def _projector(self, field: _Field) -> Projector:
        s = self._s
        axis = image_axis(s, field.size)
        return Projector(s.degrees, s._width, s.center, field.size, axis, field.radius)

    def _solver(self, field: _Field) -> Solver:
        """Rows with the same field share a solver, since making one costs a power iteration."""
        with self._lock:
            if field not in self._solvers:
                self._solvers[field] = Solver(
                    self._projector(field), arcs(self._s.degrees), self._settings.nonnegative
                )
            return self._solvers[field]
