"""Running the TV solver on each row of a stack: its units, its field, its start and its record."""

import math
import threading
import time
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from .._core.arrays import Array
from .._core.threads import run_streams, thread_count
from ._coverage import has_wedge
from ._edges import is_truncated
from ._fbp import filtered_backprojection
from ._images import field_radius, projector_of
from ._sinogram import Sinogram
from ._tv_solver import Solver
from ._tv_stages import Limits, tv_only, tv_then_patches
from ._tv_weight import default_weight
from ._upsample import even_angles

Start = Literal["upsampled", "fbp"]
History = dict[str, Array]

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
        self._solvers: dict[tuple[_Field, float], Solver] = {}
        self._lock = threading.Lock()
        self.images = np.zeros((s._stack.shape[1], settings.size, settings.size), np.float32)
        self.records: dict[int, Record] = {}

    def solve(self, row: int, threads: int) -> Iterator[None]:
        """Fill in a row's image and record. Pauses after each iteration, to answer Ctrl-C."""
        began = time.perf_counter()
        s, settings = self._s._row(row), self._settings

        # The solver works in pixel units, on views that peak at 1.
        peak = float(np.abs(s.data).max()) or 1.0
        views = (s.data / peak).astype(np.float32)
        image_unit = peak / s.image_pixel_size
        if settings.weight is None:
            weight = default_weight(views)
        else:
            weight = settings.weight / (peak * s.image_pixel_size)

        field = self._field(s, views)
        border = (field.size - settings.size) // 2
        crop = np.s_[border : border + settings.size, border : border + settings.size]
        start = self._first_image(s, views, field, threads)
        if not isinstance(settings.init, str):
            start[crop] = settings.init[row] / image_unit
        seen = projector_of(s, settings.size, field_radius(s)).support

        def finished(image: Array) -> Array:
            return (image[crop] * seen * image_unit).astype(np.float32)

        times, objectives, errors = [], [], []
        solver = self._solver(s, field, threads)
        stages = tv_only if settings.weight is not None else tv_then_patches
        limits = Limits(settings.iterations, settings.tol)
        for state in stages(solver, views, start, weight, limits, threads):
            times.append(time.perf_counter() - began)
            objectives.append(state.objective * peak**2)
            if settings.reference is not None:
                difference = finished(state.image) - settings.reference[row]
                errors.append(np.sqrt(np.mean(difference**2)))
            yield

        self.images[row] = finished(state.image)
        history = {"time": np.array(times), "objective": np.array(objectives)}
        if errors:
            history["error"] = np.array(errors)
        self.records[row] = Record(weight * peak * s.image_pixel_size, state.converged, history)

    def _field(self, s: Sinogram, views: Array) -> _Field:
        """Whatever the rays met must have room, or it would pile up at the rim."""
        size = self._settings.size
        radius = field_radius(s)
        if is_truncated(views):
            radius *= _TRUNCATED_FIELD
        elif self._object_fits_image(s, views):
            return _Field(size, radius)
        border = max(0, math.ceil(radius - size / 2 - 0.5))
        return _Field(size + 2 * border, radius)

    def _object_fits_image(self, s: Sinogram, views: Array) -> bool:
        """Whether the rays that pass beside the image met next to nothing."""
        offsets = np.arange(s._width) - s.center
        directions = np.radians(s.degrees[:, None] - s._beam.tilt(offsets))
        half_side = self._settings.size / 2 + 1  # With a pixel to spare.
        half_shadow = half_side * (np.abs(np.cos(directions)) + np.abs(np.sin(directions)))
        beside = np.abs(s._beam.distance(offsets)) > half_shadow
        return bool(views[beside].sum() <= _NEGLIGIBLE_SHARE * np.abs(views).sum())

    def _first_image(self, s: Sinogram, views: Array, field: _Field, threads: int) -> Array:
        """An FBP of the whole field, which also fills the border around a start that is given."""
        s = s._with(views, s.degrees)
        init = self._settings.init
        if isinstance(init, str) and init == "upsampled":
            targets = even_angles(s.degrees, s._width, views=None, mirror=True, fan=s.fan)
            # A full turn of a fan does without its complementary rays, which take longer.
            mirror = s.fan is None or has_wedge(s.degrees, s._beam.period)
            s = s._upsampled(targets, "voronoi", mirror, threads)
        image = filtered_backprojection(s, field.size, "ramp", field.radius, threads)
        return image * np.float32(s.image_pixel_size)

    def _solver(self, s: Sinogram, field: _Field, threads: int) -> Solver:
        """Rows of the same geometry share a solver, since making one costs a power iteration."""
        key = field, float(s.center)
        with self._lock:
            if key not in self._solvers:
                projector = projector_of(s, field.size, field.radius)
                arcs = s._beam.arcs(s.degrees)
                self._solvers[key] = Solver(projector, arcs, self._settings.nonnegative, threads)
            return self._solvers[key]
