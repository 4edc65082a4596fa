"""The public ways between views and images: `fbp`, `tv`, `project` and `backproject`.

Each checks its arguments, warns of what the scan lacks, and hands arrays and a `Geometry` to a
solver. For a Dask array it does so in each task.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, cast, get_args

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import (
    Array,
    as_numbers,
    as_reals,
    check_choice,
    check_count,
    check_positive,
    is_lazy,
)
from .._core.messages import warn
from .._core.stored import Stamped
from .._core.threads import task_threads
from ._checks import as_degrees, check_center, check_size, warn_of_cone, warn_of_missing_rays
from ._fbp import WINDOWS, Filter, filtered_backprojection
from ._geometry.angles import average_repeats, distinct_angles
from ._geometry.beam import Fan, Geometry, RowFunction, check_fan
from ._sinogram import LazyArray, Sinogram, check_sinogram
from ._total_variation.reconstruction import History, Settings, Start, reconstruct_rows

_MOSTLY_NEGATIVE = -0.5  # A row's sum over the sum of its magnitudes: three quarters is negative.


def fbp(
    s: Sinogram, *, size: int | None = None, filter: Filter | None = "ramp", workers: int = -1
) -> Array:
    """Reconstruct by filtered back-projection.

    Each view is weighted by the arc that it covers, so the angles need not be even. A fan beam
    needs a half turn plus the fan's own angle, or more.

    Args:
        s: The views.
        size: The image's side, in pixels. The default is the detector's width.
        filter: "ramp", "shepp-logan", "cosine", "hamming" or "hann", from sharp to smooth; or None.
        workers: How many threads to use; -1 is every core.

    Returns:
        A float32 image (y, x), or (row, y, x) for a stack, in attenuation per unit of
        `s.pixel_size`. It is zero outside the detector's reach.

    Examples:
        >>> import numpy as np
        >>> from manifold_interp import sinogram as ct
        >>> square = np.pad(np.full((12, 12), 3.0), 10)
        >>> image = ct.fbp(ct.project(square, degrees=range(0, 180, 3)))
        >>> print(image.shape, image[12:20, 12:20].mean().round(1))
        (32, 32) 3.0
    """
    size = _check_image_size(s, size)
    if filter is not None:
        check_choice(filter, "filter", WINDOWS)
    warn_of_cone(s.fan, s.pixel_size, s._width, s._stack.shape[1])
    if is_lazy(s.data):
        return _lazy_images(partial(_fbp_in_memory, filter=filter), s, size, workers)
    return _fbp_in_memory(s, size, filter, workers)


def _fbp_in_memory(s: Sinogram, size: int, filter: Filter | None, workers: int) -> Array:
    warn_of_missing_rays(s._stack, s._geometry)
    images = filtered_backprojection(s._stack, s._geometry, size, filter, workers)
    return images if s.data.ndim == 3 else images[0]


@dataclass(frozen=True)
class TVResult(Stamped):
    """What `tv` found. For a stack, `weight`, `converged` and `history` have an entry per row.

    For a Dask stack the image is lazy, and nothing else is recorded.

    Attributes:
        image: The float32 reconstruction, (y, x) or (row, y, x), in attenuation per unit of the
            sinogram's `pixel_size`.
        weight: The weight of the TV term, as `tv` takes it. If none was given, it is that of the
            first stage, and passing it to `tv` gives plain TV without the refinement.
        converged: Whether TV met its stopping rule before its iterations ran out.
        history: Arrays with an entry for the start and for each iteration: "time" in seconds,
            which includes making the start; "objective", the least that TV has reached so far;
            and, given a reference, "error", the RMS difference from it. With a given weight the
            last objective is that of `image`. The refinement has no objective, so during it that
            entry stays as it is.

    Examples:
        >>> import numpy as np
        >>> from manifold_interp import sinogram as ct
        >>> s = ct.project(np.pad(np.ones((8, 8)), 8), degrees=range(0, 180, 20))
        >>> result = ct.tv(s, weight=0.5, iterations=10, tol=0)
        >>> result.image.shape, result.weight, result.converged
        ((24, 24), 0.5, False)
        >>> result.history["objective"].shape
        (11,)
    """

    # Pickles name these fields, so they may not be renamed.
    image: Array
    weight: float | Array | None
    converged: bool | Array | None
    history: History | list[History] | None


def tv(
    s: Sinogram,
    *,
    size: int | None = None,
    weight: float | None = None,
    init: Start | ArrayLike = "upsampled",
    nonnegative: bool = True,
    iterations: int = 500,
    tol: float = 3e-4,
    reference: ArrayLike | None = None,
    workers: int = -1,
) -> TVResult:
    """Reconstruct from few or noisy views, by total variation (TV) and similar patches.

    With a `weight`, it minimises 0.5 |A u - f|^2 + weight TV(u). A is `project` at the measured
    angles, and TV sums the length of each pixel's forward differences.

    Without one, it does so with a weight that follows the noise in the views, and then refines
    that image for 30 iterations in which patches that look alike smooth each other. This keeps
    texture and outlines better than TV alone.

    The rows of a stack are solved independently, and repeats of a view are averaged first.

    Args:
        s: The measured views f.
        size: The image's side, in pixels. The default is the detector's width.
        weight: Larger is smoother; it is in the unit of the views times that of `s.pixel_size`.
            Giving one turns the refinement off.
        init: The start: "upsampled" (the FBP of the paper's upsampling), "fbp", or an image in
            the shape and unit of the result.
        nonnegative: Keep the image at zero or above.
        iterations: The most iterations to run in all. Up to half are set aside for the refinement.
        tol: TV stops when an iteration changes the image by less than this share of its norm, or
            by less than three times this if the refinement follows.
        reference: A true image in the shape and unit of the result, for the error in the history.
        workers: How many threads to use; -1 is every core.

    Returns:
        The float32 image, (y, x) or (row, y, x), in attenuation per unit of `s.pixel_size`, with
        a record of how it was found.

    Examples:
        >>> import numpy as np
        >>> from manifold_interp import sinogram as ct
        >>> square = np.pad(np.ones((12, 12)), 10)
        >>> s = ct.project(square, degrees=range(0, 180, 30))
        >>> fbp_error = np.std(ct.fbp(s) - square)
        >>> tv_error = np.std(ct.tv(s).image - square)
        >>> print(tv_error < fbp_error / 10)
        True
    """
    size = _check_image_size(s, size)
    if weight is not None and weight != 0:
        check_positive(weight, "weight")
    if tol != 0:
        check_positive(tol, "tol")
    warn_of_cone(s.fan, s.pixel_size, s._width, s._stack.shape[1])
    if is_lazy(s.data):
        if reference is not None or not isinstance(init, str):
            raise ValueError("reference and an array for init need a Sinogram in memory, not Dask")
        make = partial(
            _tv_image,
            weight=weight,
            init=init,
            nonnegative=nonnegative,
            iterations=iterations,
            tol=tol,
        )
        return TVResult(_lazy_images(make, s, size, workers), weight, converged=None, history=None)

    if len(distinct_angles(s.degrees)) < len(s.degrees):
        averaged = average_repeats(s.data, s.degrees)  # Or they would count several times.
        s = s._with_views(averaged.views, averaged.angles)
    if nonnegative and _is_mostly_negative(s._stack):
        warn("the views are mostly negative, so a non-negative image is blank; check their sign")
    is_stack = s.data.ndim == 3
    shape = (s.data.shape[1], size, size) if is_stack else (size, size)
    settings = Settings(
        size=size,
        weight=weight,
        init=_check_start(init, shape),
        reference=None if reference is None else _check_images(reference, "reference", shape),
        nonnegative=nonnegative,
        iterations=check_count(iterations, "iterations", least=0),
        tol=tol,
    )
    warn_of_missing_rays(s._stack, s._geometry)

    images, records = reconstruct_rows(s._stack, s._geometry, settings, workers)
    if tol and iterations and not all(record.converged for record in records):
        warn(f"tv had not settled after {iterations} iterations; allow more, or raise the weight")
    if not is_stack:
        (record,) = records
        return TVResult(images[0], record.weight, record.converged, record.history)
    return TVResult(
        image=images,
        weight=np.array([record.weight for record in records]),
        converged=np.array([record.converged for record in records]),
        history=[record.history for record in records],
    )


def _tv_image(s: Sinogram, **options: Any) -> Array:
    """The task for one chunk of a Dask array."""
    return tv(s, **options).image


def _is_mostly_negative(stack: Array) -> bool:
    """Whether any row of (view, row, detector) is mostly negative."""
    total = stack.sum(axis=(0, 2))
    magnitude = np.abs(stack).sum(axis=(0, 2))
    return bool((total < _MOSTLY_NEGATIVE * magnitude).any())


def _check_start(init: Start | ArrayLike, shape: tuple[int, ...]) -> Start | Array:
    if isinstance(init, str):
        return cast(Start, check_choice(init, "init", get_args(Start)))
    return _check_images(init, "init", shape)


def _check_images(given: ArrayLike, name: str, shape: tuple[int, ...]) -> Array:
    """Images that must have this shape, as (row, y, x)."""
    images = as_reals(given, name)
    if images.shape != shape or np.isnan(images).any():
        raise ValueError(
            f"{name} must be an image of shape {shape} without NaN; got {images.shape}"
        )
    return images.reshape(-1, *shape[-2:])


def project(
    image: ArrayLike,
    *,
    degrees: ArrayLike | None = None,
    radians: ArrayLike | None = None,
    width: int | None = None,
    center: ArrayLike | None = None,
    pixel_size: float = 1.0,
    fan: Fan | None = None,
    workers: int = -1,
) -> Sinogram:
    """Simulate a scan of an image.

    Args:
        image: Attenuation per unit of length, square, (y, x) or (row, y, x). The axis passes
            through its middle.
        degrees: The view angles, (view,).
        radians: The same in radians; give exactly one of the two.
        width: The detector's pixels. The default is the image's size, with which a parallel beam
            sees the inscribed circle from every side. The corners need 1.42 times that, and a fan
            needs a little more for either.
        center: The axis's position on the detector, in pixels, or one for each row. The default is
            the detector's middle.
        pixel_size: The width of a detector pixel, in that unit of length. An image pixel is as
            wide, divided by a fan's magnification.
        fan: The fan beam, for every row; the default is a parallel beam.
        workers: How many threads to use; -1 is every core.

    Returns:
        Float32 line integrals, (view, detector) or (view, row, detector), with their geometry.

    Examples:
        At 0 degrees the rays run down the columns. At 90 they run along the rows, last row first.

        >>> from manifold_interp import sinogram as ct
        >>> ct.project([[1, 2], [3, 4]], degrees=[0, 90]).data
        array([[4., 6.],
               [7., 3.]], dtype=float32)
    """
    array = as_numbers(image, "image")
    angles = as_degrees(degrees, radians)
    if array.ndim not in (2, 3) or array.shape[-1] != array.shape[-2] or not array.size:
        raise ValueError(f"image must be square, (y, x) or (row, y, x); got {array.shape}. Pad it")
    if array.dtype.kind == "c" or not np.isfinite(array).all():
        raise ValueError("image must be real and finite; replace NaN and infinite pixels")
    size = array.shape[-1]
    width = size if width is None else check_count(width, "width")
    slices = array.reshape(-1, size, size)
    center = check_center(center, width, len(slices) if array.ndim == 3 else None)
    pixel_size = check_positive(pixel_size, "pixel_size")
    check_fan(fan, pixel_size, width, center)
    check_size(len(angles) * len(slices) * width, "width")

    stack = np.empty((len(angles), len(slices), width), np.float32)
    data = stack if array.ndim == 3 else stack.reshape(len(angles), width)
    s = Sinogram._unchecked(data, angles, center, pixel_size, fan)  # Its data are filled in below.
    prepare = partial(_prepare_projection, size=size)
    s._geometry.map_rows(prepare, slices, stack.swapaxes(0, 1), workers)
    return s


def _prepare_projection(geometry: Geometry, size: int) -> RowFunction:
    projector = geometry.projector(size)

    def project_row(image: Array, threads: int) -> Array:
        if image[~projector.support].any():
            raise ValueError(
                "the image reaches almost to the fan's source, or past it; check that pixel_size "
                "is in the unit of the fan's distances, or crop the image"
            )
        return projector.forward(image, threads) * geometry.image_pixel_size

    return project_row


def backproject(s: Sinogram, *, size: int | None = None, workers: int = -1) -> Array:
    """The exact adjoint of `project`: unfiltered and unweighted, as iterative methods need it.

    Args:
        s: The views.
        size: The image's side, in pixels. The default is the detector's width.
        workers: How many threads to use; -1 is every core.

    Returns:
        A float32 image (y, x), or (row, y, x) for a stack. Each pixel is the sum of the rays
        through it, weighted by their lengths in it in the unit of `s.pixel_size`.

    Examples:
        >>> from manifold_interp import sinogram as ct
        >>> ct.backproject(ct.Sinogram([[1, 2]], degrees=[0]))
        array([[1., 2.],
               [1., 2.]], dtype=float32)
    """
    size = _check_image_size(s, size)
    if is_lazy(s.data):
        return _lazy_images(backproject, s, size, workers)

    def prepare(geometry: Geometry) -> RowFunction:
        projector = geometry.projector(size)
        return lambda views, threads: projector.adjoint(views, threads) * s.image_pixel_size

    images = np.empty((s._stack.shape[1], size, size), np.float32)
    s._geometry.map_rows(prepare, s._stack.swapaxes(0, 1), images, workers)
    return images if s.data.ndim == 3 else images[0]


def _check_image_size(s: Sinogram, size: int | None) -> int:
    """The side of the images to make from `s`."""
    check_sinogram(s)
    size = s._width if size is None else check_count(size, "size")
    check_size(size * size * s._rows_at_once, "size")
    return size


def _lazy_images(make: Callable[..., Array], s: Sinogram, size: int, workers: int) -> LazyArray:
    """A Dask array of `make(chunk of s, size=..., workers=...)`."""
    make = partial(make, size=size, workers=task_threads(workers))
    return s._map_chunks(make, shape=(size, size), row_axis=0, dtype=np.float32)
