"""Reconstructing each row of a stack: the field to solve in, the start, the weights and the stages.

The first stage minimises 0.5 |A u - f|^2 + weight TV(u). If the caller gave no weight, it follows
the noise in the views, and a second stage refines the image by similar patches. Both stages work in
pixel units, on views (view, detector) that peak at 1.
"""

import itertools
import math
import threading
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from scipy import ndimage

from ..._core.arrays import Array
from ..._core.threads import run_streams, thread_count
from .._fbp import RowFBP
from .._geometry.angles import has_wedge, view_arcs
from .._geometry.beam import Geometry
from .._geometry.resampling import is_truncated
from .._upsampling import even_angles, upsample
from .patches import Strength, refine
from .solver import Solver

Start = Literal["upsampled", "fbp"]
History = dict[str, Array]

_TRUNCATED_FIELD = 1.45  # The radius to solve within, over the detector's, for a wider object.
_NEGLIGIBLE_SHARE = 2e-3  # Rays that miss the image may carry this much of the views' sum.

_FEWEST_ITERATIONS = 5  # The dual starts at zero, so the first steps can be small anywhere.
_LOOSER_TOL = 3  # TV that is to be refined stops at this many times the tolerance, at no loss.
_REFINEMENTS = 30  # The iterations of the second stage. Twice as many gain less than 0.1 dB.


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


class _State(NamedTuple):
    """What would be returned if the run stopped here."""

    image: Array
    objective: float
    """The least so far, over the iterates of the first stage."""
    converged: bool
    """Whether the first stage has met its stopping rule."""


def reconstruct_rows(
    stack: Array, geometry: Geometry, settings: Settings, workers: int
) -> tuple[Array, list[Record]]:
    """An image and a record for each row of (view, row, detector), in the user's units.

    The rows are solved side by side, or a single one on all threads.
    """
    rows = stack.shape[1]
    job = _Job(stack, geometry, settings, threads=thread_count(workers) if rows == 1 else 1)
    run_streams([job.solve(row) for row in range(rows)], lambda _: None, workers)
    return job.images, [job.records[row] for row in range(rows)]


class _Job:
    """What the rows share: the settings, the solvers, and the place for their results."""

    def __init__(self, stack: Array, geometry: Geometry, settings: Settings, threads: int) -> None:
        self._stack = stack
        self._geometry = geometry
        self._settings = settings
        self._threads = threads
        self._solvers: dict[tuple[float, int, float], Solver] = {}
        self._lock = threading.Lock()
        self.images = np.zeros((stack.shape[1], settings.size, settings.size), np.float32)
        self.records: dict[int, Record] = {}

    def solve(self, row: int) -> Iterator[None]:
        """Fill in a row's image and record. Pauses after each iteration, to answer Ctrl-C."""
        began = time.perf_counter()
        settings = self._settings
        geometry = self._geometry.of_row(row)

        peak = float(np.abs(self._stack[:, row]).max()) or 1.0
        views = (self._stack[:, row] / peak).astype(np.float32)
        image_unit = peak / geometry.image_pixel_size
        if settings.weight is None:
            weight = _default_weight(views)
        else:
            weight = settings.weight / (peak * geometry.image_pixel_size)

        size, radius = _field(views, geometry, settings.size)
        border = (size - settings.size) // 2
        crop = np.s_[border : border + settings.size, border : border + settings.size]
        start = self._first_image(views, geometry, size, radius)
        if not isinstance(settings.init, str):
            start[crop] = settings.init[row] / image_unit
        in_reach = geometry.projector(settings.size, geometry.field_radius).support

        def to_result(image: Array) -> Array:
            return (image[crop] * in_reach * image_unit).astype(np.float32)

        times, objectives, errors = [], [], []
        solver = self._solver(geometry, size, radius)
        for state in self._run_stages(solver, views, start, weight):
            times.append(time.perf_counter() - began)
            objectives.append(state.objective * peak**2)
            if settings.reference is not None:
                difference = to_result(state.image) - settings.reference[row]
                errors.append(np.sqrt(np.mean(difference**2)))
            yield

        self.images[row] = to_result(state.image)
        history = {"time": np.array(times), "objective": np.array(objectives)}
        if errors:
            history["error"] = np.array(errors)
        users_weight = weight * peak * geometry.image_pixel_size
        self.records[row] = Record(users_weight, state.converged, history)

    def _first_image(self, views: Array, geometry: Geometry, size: int, radius: float) -> Array:
        """An FBP of the whole field, which also fills the border around a start that is given."""
        init = self._settings.init
        if isinstance(init, str) and init == "upsampled":
            beam = geometry.beam
            degrees = geometry.degrees
            targets = even_angles(degrees, geometry.width, views=None, mirror=beam.is_parallel)
            # A full turn of a fan does without its complementary rays, which take longer.
            mirror = beam.is_parallel or has_wedge(degrees, beam.period)
            center = float(geometry.center)
            views = upsample(
                views, center, degrees, beam, targets, "voronoi", mirror, self._threads
            )
            geometry = replace(geometry, degrees=targets)
        image = RowFBP(geometry, size, "ramp", radius)(views, self._threads)
        return image * np.float32(geometry.image_pixel_size)

    def _solver(self, geometry: Geometry, size: int, radius: float) -> Solver:
        """Rows of the same geometry share a solver, since making one costs a power iteration."""
        key = float(geometry.center), size, radius
        with self._lock:
            if key not in self._solvers:
                projector = geometry.projector(size, radius)
                arcs = view_arcs(geometry.degrees, geometry.beam.period)
                nonnegative = self._settings.nonnegative
                self._solvers[key] = Solver(projector, arcs, nonnegative, self._threads)
            return self._solvers[key]

    def _run_stages(
        self, solver: Solver, views: Array, start: Array, weight: float
    ) -> Iterator[_State]:
        """The start, each iteration of TV, and then each of the refinement, if there is one."""
        settings = self._settings
        tol = settings.tol * _LOOSER_TOL if settings.weight is None else settings.tol
        will_refine = settings.weight is None and views.any()
        set_aside = min(_REFINEMENTS, settings.iterations // 2) if will_refine else 0

        best = start
        least_objective = np.inf
        for count, iterate in enumerate(solver.iterates(views, start, weight, self._threads)):
            # The method's objective may rise for a few steps, so the best image so far is kept.
            if iterate.objective <= least_objective:
                best = iterate.image
                least_objective = iterate.objective
            converged = iterate.change < tol and count >= _FEWEST_ITERATIONS
            yield _State(best, least_objective, converged)
            if converged or count == settings.iterations - set_aside:
                break

        if will_refine and best.any():
            refined = refine(solver, views, best, _refinement_strength(views, best), self._threads)
            for image in itertools.islice(refined, min(_REFINEMENTS, settings.iterations - count)):
                yield _State(image, least_objective, converged)


def _field(views: Array, geometry: Geometry, image_size: int) -> tuple[int, float]:
    """The side and the radius of the region to solve for, which may be larger than the image.

    Whatever the rays met must have room, or it would pile up at the rim.
    """
    radius = geometry.field_radius
    if is_truncated(views):
        radius *= _TRUNCATED_FIELD
    elif _object_fits_image(views, geometry, image_size):
        return image_size, radius
    border = max(0, math.ceil(radius - image_size / 2 - 0.5))
    return image_size + 2 * border, radius


def _object_fits_image(views: Array, geometry: Geometry, image_size: int) -> bool:
    """Whether the rays that pass beside the image met next to nothing."""
    offsets = np.arange(geometry.width) - geometry.center
    directions = np.radians(geometry.degrees[:, None] - geometry.beam.tilt(offsets))
    half_side = image_size / 2 + 1  # With a pixel to spare.
    half_shadow = half_side * (np.abs(np.cos(directions)) + np.abs(np.sin(directions)))
    beside = np.abs(geometry.beam.distance(offsets)) > half_shadow
    return bool(views[beside].sum() <= _NEGLIGIBLE_SHARE * np.abs(views).sum())


# The default strengths of both stages, which follow the noise.

_WEIGHT_PER_NOISE = 0.75  # Tuned on `images` of benchmarks/phantoms.py.
_MODEL_ERROR = 0.002  # Of the peak: what a pixel grid cannot represent, even without noise.

# The rest were tuned on `development_images` of benchmarks/phantoms.py, on discs and on the tooth
# scan: with 6 to 400 views, 64 to 640 pixels, and noise of up to 30% of the peak.
_EDGE_ERROR = 0.13  # Of one pixel's worth of the object. It sets the floor for small objects.
_CONTRAST_POWER = 0.7  # The faintest visible contrast grows as this power of the noise per view.
_FLAT_CONTRAST = 0.18  # The factor of that power law for an object of flat regions,
_TEXTURED_CONTRAST = 0.4  # and for one that varies everywhere.
_DATA_WEIGHT = 2.9  # The misfit, in units of the noise, counts this much against the patches.
_FLAT_TV_SHARE = 0.2  # Of the default weight, which an object of flat regions keeps.
_HALF_TEXTURED = 0.004  # The median step, over the grey level, at which `_texture` is 1/2.
_OBJECT_LEVEL = 0.1  # Of the object's grey level. Fainter pixels are taken for air.


def _default_weight(views: Array) -> float:
    """The weight of TV; zero for blank views."""
    if not views.any():
        return 0.0
    noise = math.hypot(noise_level(views), _MODEL_ERROR)
    return _WEIGHT_PER_NOISE * noise * math.sqrt(len(views))


def _refinement_strength(views: Array, image: Array) -> Strength:
    """The strength for views and their TV image, neither of which is blank."""
    count, width = views.shape
    object_width = float(np.abs(views).sum(dtype=float)) / count
    model_error = max(_MODEL_ERROR, _EDGE_ERROR / max(object_width, 1))
    noise = math.hypot(noise_level(views), model_error)
    texture = _texture(image)
    factor = _FLAT_CONTRAST + texture * (_TEXTURED_CONTRAST - _FLAT_CONTRAST)
    grey_level = 1 / width
    contrast = factor * grey_level * (noise / grey_level / count) ** _CONTRAST_POWER
    return Strength(
        contrast=contrast,
        step=_DATA_WEIGHT * (contrast / noise) ** 2,
        tv_weight=(1 - texture) * _FLAT_TV_SHARE * _default_weight(views),
    )


def _texture(image: Array) -> float:
    """From 0, if most of the object is flat, towards 1, if it varies everywhere."""
    magnitude = np.abs(image).astype(float)
    grey_level = np.square(magnitude).sum() / magnitude.sum()
    around = np.pad(image, 1, mode="edge")
    down = around[2:, 1:-1] - around[:-2, 1:-1]
    right = around[1:-1, 2:] - around[1:-1, :-2]
    in_object = magnitude > _OBJECT_LEVEL * grey_level
    step = np.median(np.hypot(down[in_object], right[in_object])) / 2
    return float(step / (step + _HALF_TEXTURED * grey_level))


# Estimating the noise from the views' roughness along the detector.

# Fourth differences along the detector cancel a smooth signal, and leave the noise multiplied by
# the norm of their coefficients 1, -4, 6, -4, 1.
_DIFFERENCE_ORDER = 4
_DIFFERENCE_GAIN = math.sqrt(70)
_MEDIAN_PER_SIGMA = 0.6745  # The median of |x| for a standard normal x.
_AIR_LEVEL = 0.05  # Of the peak. A ray below it has met next to nothing.

_BIN = 3  # A scintillator spreads each photon over about this many pixels.
_LEAST_AIR = 200  # Bins. With this many, the roughness of white noise is known to about a tenth,
_CHANCE_RATIO = 1.2  # so that it seldom seems to grow by more than this with binning.


def noise_level(views: Array) -> float:
    """The standard deviation of white noise that harms the image as much as the real noise."""
    return math.hypot(_white_noise(views), _correlated_noise(views))


def _white_noise(views: Array) -> float:
    """The noise that differs from pixel to pixel. Air is left out, as it may be clipped."""
    if views.shape[1] <= _DIFFERENCE_ORDER:
        return 0.0
    reach = _DIFFERENCE_ORDER // 2
    in_object = np.abs(views[:, reach:-reach]) > _AIR_LEVEL
    differences = np.diff(views, _DIFFERENCE_ORDER, axis=1)
    return _sigma(differences[in_object] if in_object.any() else differences)


def _correlated_noise(views: Array) -> float:
    """The noise that neighbouring pixels share, which shows only in bins of them.

    It is measured in air, since in the object it cannot be told from structure.
    """
    bins = views.shape[1] // _BIN
    if bins <= _DIFFERENCE_ORDER:
        return 0.0
    pixels = views[:, : bins * _BIN].reshape(len(views), bins, _BIN)
    means = pixels.mean(axis=-1)
    reach = _DIFFERENCE_ORDER // 2
    nearby_peaks = ndimage.maximum_filter1d(np.abs(means), _DIFFERENCE_ORDER + 1)
    in_air = nearby_peaks[:, reach:-reach] < _AIR_LEVEL
    if np.count_nonzero(in_air) < _LEAST_AIR:
        return 0.0
    binned = _sigma(np.diff(means, _DIFFERENCE_ORDER, axis=1)[in_air]) * math.sqrt(_BIN)
    fine_differences = ndimage.correlate1d(pixels.reshape(len(views), -1), [1, -4, 6, -4, 1])
    unbinned = _sigma(fine_differences.reshape(pixels.shape)[:, reach:-reach][in_air])
    return math.sqrt(max(binned**2 - (_CHANCE_RATIO * unbinned) ** 2, 0))


def _sigma(differences: Array) -> float:
    """The noise behind some fourth differences. The median ignores the object's edges."""
    return float(np.median(np.abs(differences))) / (_MEDIAN_PER_SIGMA * _DIFFERENCE_GAIN)
