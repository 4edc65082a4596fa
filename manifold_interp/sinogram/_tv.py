"""Total-variation reconstruction: its defaults, its start and its record."""

import math
import threading
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Array, as_reals, check_choice, check_count, check_positive
from .._core.lazy import is_lazy
from .._core.threads import run_streams, thread_count
from .._core.warnings import warn
from ._angles import distinct, merged
from ._coverage import arcs, warn_of_wedge
from ._edges import is_truncated
from ._fbp import filtered_backprojection
from ._project import field_radius, image_axis, image_size, lazy_images
from ._projector import Projector
from ._sinogram import Sinogram
from ._tv_solver import Solver
from ._upsample import even_angles

_WEIGHT_PER_NOISE = 0.75
_MODEL_ERROR = 0.002  # of the peak: what a pixel grid cannot represent, even without noise


@dataclass(frozen=True)
class TVResult:
    """What `tv` found. For a stack, `weight`, `converged` and `history` have an entry per row.

    For a Dask stack the image is lazy, and nothing else is recorded.

    Attributes:
        image: The float32 reconstruction, (y, x) or (row, y, x).
        weight: The weight of the TV term.
        converged: Whether the stopping rule was met before `iterations` ran out.
        history: Arrays with an entry for the start and for each iteration: "time" in seconds,
            which includes making the start; "objective", the least so far, which is that of the
            image returned; and, given a reference, "error", the RMS difference from it.
    """

    image: Array
    weight: Any
    converged: Any
    history: Any


def tv(
    s: Sinogram,
    *,
    size: int | None = None,
    weight: float | None = None,
    init: str | ArrayLike = "upsampled",
    nonnegative: bool = True,
    iterations: int = 500,
    tol: float = 3e-4,
    reference: ArrayLike | None = None,
    workers: int = -1,
) -> TVResult:
    """Reconstruct from few or noisy views: minimise 0.5 |A u - f|^2 + weight TV(u).

    A is `project` at the measured angles, and TV sums the length of each pixel's forward
    differences. The rows of a stack are solved independently, and
    repeats of a view are averaged first.

    Args:
        s: The measured views f.
        size: The image's side. The default is the detector's width.
        weight: Larger is smoother. The default follows the noise, as estimated from the views.
        init: The start: "upsampled" (the FBP of the paper's upsampling), "fbp", or an image.
        nonnegative: Keep the image at zero or above.
        iterations: The most iterations to run.
        tol: Stop when an iteration changes the image by less than this share of its norm.
        reference: A true image, for the error in the history.
        workers: How many threads to use; -1 is every core.
    """
    size = image_size(s, size)
    if weight is not None and weight != 0:
        check_positive(weight, "weight")
    if tol != 0:
        check_positive(tol, "tol")
    if is_lazy(s.data):
        if reference is not None or not isinstance(init, str):
            raise ValueError("reference and an array for init need a Sinogram in memory, not Dask")
        options = {
            "weight": weight,
            "init": init,
            "nonnegative": nonnegative,
            "iterations": iterations,
        }
        return TVResult(
            lazy_images(_image, s, size, workers, tol=tol, **options), weight, None, None
        )
    if len(distinct(s.degrees, 360)[0]) < len(s.degrees):  # A repeated view must not count twice.
        angles, views = merged(s.data, s.degrees)
        s = s._with(views, angles)
    if nonnegative and (s._stack.sum(axis=(0, 2)) < -0.5 * np.abs(s._stack).sum(axis=(0, 2))).any():
        warn("the views are mostly negative, so a non-negative image is blank; check their sign")
    shape, rows = (*s.data.shape[1:-1], size, size), s._stack.shape[1]
    start = (
        check_choice(init, "init", ("upsampled", "fbp"))
        if isinstance(init, str)
        else _images(init, "init", shape)
    )
    truth = None if reference is None else _images(reference, "reference", shape)
    job = _Job(
        s, size, weight, start, nonnegative, check_count(iterations, "iterations", 0), tol, truth
    )
    warn_of_wedge(s.degrees, 180)
    threads = thread_count(workers) if rows == 1 else 1
    run_streams([job.solve(row, threads) for row in range(rows)], lambda _: None, workers)
    if tol and iterations and not all(job.converged):
        warn(f"tv had not settled after {iterations} iterations; allow more, or raise the weight")
    if s.data.ndim == 2:
        return TVResult(job.images[0], job.weights[0], job.converged[0], job.histories[0])
    return TVResult(job.images, np.array(job.weights), np.array(job.converged), job.histories)


def _image(s: Sinogram, **options: Any) -> Array:
    return tv(s, **options).image


def _images(given: ArrayLike, name: str, shape: tuple[int, ...]) -> Array:
    images = as_reals(given, name)
    if images.shape != shape or np.isnan(images).any():
        raise ValueError(
            f"{name} must be an image of shape {shape} without NaN; got {images.shape}"
        )
    return images.reshape(-1, *shape[-2:])


def noise_level(views: Array) -> float:
    """The noise's standard deviation, from high differences along the detector."""
    if views.shape[1] < 5:
        return 0.0
    rough = np.abs(np.diff(views, 4, axis=1))
    inside = np.abs(views[:, 2:-2]) > 0.05 * np.abs(views).max()  # Air may be clipped or cleaner.
    return float(np.median(rough[inside] if inside.any() else rough)) / (0.6745 * math.sqrt(70))


class _Job:
    """One call of `tv`, a row at a time."""

    def __init__(
        self,
        s: Sinogram,
        size: int,
        weight: float | None,
        start: str | Array,
        nonnegative: bool,
        iterations: int,
        tol: float,
        truth: Array | None,
    ) -> None:
        self._s, self._size, self._weight, self._start = s, size, weight, start
        self._nonnegative, self._iterations, self._tol, self._truth = (
            nonnegative,
            iterations,
            tol,
            truth,
        )
        rows = s._stack.shape[1]
        self.images = np.zeros((rows, size, size), np.float32)
        self.weights, self.converged = [0.0] * rows, [False] * rows
        self.histories: list[dict[str, Array]] = [{}] * rows
        self._solvers: dict[tuple[int, float], Solver] = {}
        self._lock = threading.Lock()

    def solve(self, row: int, threads: int) -> Any:
        """A generator that pauses after each iteration, so that Ctrl-C is answered."""
        began, s, size = time.perf_counter(), self._s, self._size
        # The solver works in pixel units, on views that peak at 1.
        peak = float(np.abs(s._stack[:, row]).max())
        scale = peak or 1.0
        data, unit = (s._stack[:, row] / scale).astype(np.float32), scale / s.pixel_size
        if self._weight is None:
            noise = math.hypot(noise_level(data), _MODEL_ERROR) if peak else 0.0
            weight = _WEIGHT_PER_NOISE * noise * math.sqrt(len(data))
        else:
            weight = self._weight / (scale * s.pixel_size)
        border, radius = self._domain(data)
        crop = (slice(border, border + size),) * 2
        start = self._first_image(s._with(data, s.degrees), size + 2 * border, radius, threads)
        if not isinstance(self._start, str):
            start[crop] = self._start[row] / unit
        seen = self._projector(size, field_radius(s)).support

        record, least = [], np.inf
        steps = self._solver(size + 2 * border, radius).iterates(data, start, weight, threads)
        for count, (image, objective, change) in enumerate(steps):
            if objective <= least:  # The method's objective may rise for a few steps.
                least, self.images[row] = objective, image[crop] * seen * unit
            entry = {"time": time.perf_counter() - began, "objective": least * scale**2}
            if self._truth is not None:
                entry["error"] = np.sqrt(np.mean((self.images[row] - self._truth[row]) ** 2))
            record.append(entry)
            self.converged[row] = change < self._tol and count >= 5
            if self.converged[row] or count == self._iterations:
                break
            yield
        self.weights[row] = weight * scale * s.pixel_size
        self.histories[row] = {key: np.array([entry[key] for entry in record]) for key in record[0]}

    def _domain(self, data: Array) -> tuple[int, float]:
        """The border to solve for around the image, and the radius to solve within.

        Whatever the rays met must have room, or it would pile up at the rim.
        """
        s, size, radius = self._s, self._size, field_radius(self._s)
        if is_truncated(data):
            radius *= 1.45
        else:
            reach = (size / 2 + 1) * (np.abs(np.cos(s.radians)) + np.abs(np.sin(s.radians)))
            beside = np.abs(np.arange(data.shape[1]) - s.center) > reach[:, None]
            if data[beside].sum() <= 2e-3 * np.abs(data).sum():
                return 0, radius
        return max(0, math.ceil(radius - size / 2 - 0.5)), radius

    def _first_image(self, views: Sinogram, size: int, radius: float, threads: int) -> Array:
        views.pixel_size = 1.0
        if isinstance(self._start, str) and self._start == "upsampled":
            targets = even_angles(views.degrees, views.data.shape[-1], None, True)
            views = views._upsampled(targets, "voronoi", True, threads)
        return filtered_backprojection(views, size, "ramp", radius, threads)

    def _projector(self, size: int, radius: float) -> Projector:
        s = self._s
        return Projector(s.degrees, s.data.shape[-1], s.center, size, image_axis(s, size), radius)

    def _solver(self, size: int, radius: float) -> Solver:
        with self._lock:
            if (size, radius) not in self._solvers:
                parts = self._projector(size, radius), arcs(self._s.degrees), self._nonnegative
                self._solvers[size, radius] = Solver(*parts)
            return self._solvers[size, radius]
