"""The public projection and its adjoint."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Array, as_numbers, check_count, check_positive
from .._core.lazy import is_lazy, task_threads
from .._core.threads import in_blocks, thread_count
from ._checks import check_center, check_size
from ._chunked import map_slices
from ._projector import Projector
from ._sinogram import Sinogram, check_sinogram
from ._units import as_degrees


def project(
    image: ArrayLike,
    *,
    degrees: ArrayLike | None = None,
    radians: ArrayLike | None = None,
    width: int | None = None,
    center: float | None = None,
    pixel_size: float = 1.0,
    workers: int = -1,
) -> Sinogram:
    """Parallel-beam line integrals of a square image (y, x) or a stack (row, y, x), in float32.

    Args:
        image: The attenuation, with the axis through its middle.
        degrees: The view angles.
        radians: The same in radians.
        width: The detector's pixels. The default is the image's size, which sees the inscribed
            circle from every side; the corners need 1.42 times that.
        center: The axis's position on the detector; the default is its middle.
        pixel_size: The width of an image pixel and of a detector pixel.
        workers: How many threads to use; -1 is every core.
    """
    array, angles = as_numbers(image, "image"), as_degrees(degrees, radians)
    if array.ndim not in (2, 3) or array.shape[-1] != array.shape[-2] or not array.size:
        raise ValueError(f"image must be square, (y, x) or (row, y, x); got {array.shape}. Pad it")
    if array.dtype.kind == "c" or not np.isfinite(array).all():
        raise ValueError("image must be real and finite; replace NaN and infinite pixels")
    size = array.shape[-1]
    width = size if width is None else check_count(width, "width")
    center, pixel_size = check_center(center, width), check_positive(pixel_size, "pixel_size")
    slices = array.reshape(-1, size, size)
    check_size(len(angles) * len(slices) * width, "width")
    projector = Projector(angles, width, center, size, (size - 1) / 2)
    data = np.empty((len(angles), len(slices), width), np.float32)

    def work(row: int, threads: int) -> None:
        data[:, row] = projector.forward(slices[row], threads) * pixel_size

    each_row(work, len(slices), workers)
    return Sinogram._computed(data if array.ndim == 3 else data[:, 0], angles, center, pixel_size)


def backproject(s: Sinogram, *, size: int | None = None, workers: int = -1) -> Array:
    """The exact adjoint of `project`: unfiltered and unweighted, as iterative methods need it."""
    size = image_size(s, size)
    if is_lazy(s.data):
        return lazy_images(backproject, s, size, workers)
    projector = Projector(s.degrees, s.data.shape[-1], s.center, size, image_axis(s, size))
    return each_image(s, size, lambda views, n: projector.adjoint(views, n) * s.pixel_size, workers)


def image_size(s: Sinogram, size: int | None) -> int:
    """The checked size of the images to make from `s`."""
    check_sinogram(s)
    size = s.data.shape[-1] if size is None else check_count(size, "size")
    check_size(size * size * s._rows_at_once, "size")
    return size


def image_axis(s: Sinogram, size: int) -> float:
    """Where the rotation axis passes through an image."""
    return float(size // 2) if s._axis_on_pixel else (size - 1) / 2


def field_radius(s: Sinogram) -> float:
    """How far from the axis the detector reaches."""
    width = s.data.shape[-1]
    return max(s.center, width - 1 - s.center, width // 2)


def lazy_images(
    make: Callable[..., Array], s: Sinogram, size: int, workers: int, **options: Any
) -> Any:
    """A Dask array of `make(chunk of s, size=..., workers=..., **options)`."""
    geometry = s._with(np.empty(0), s.degrees)
    work = partial(
        _images_of, partial(make, size=size, workers=task_threads(workers), **options), geometry
    )
    return map_slices(work, s.data, shape=(size, size), row_axis=0, dtype=np.float32)


def _images_of(make: Callable[[Sinogram], Array], geometry: Sinogram, views: Array) -> Array:
    return make(geometry._with(views, geometry.degrees))


def each_row(work: Callable[[int, int], None], rows: int, workers: int) -> None:
    """Call `work(row, threads)`: rows side by side, or a few in turn on all threads."""
    threads = thread_count(workers)
    inner, outer = (1, threads) if rows >= threads else (threads, 1)
    in_blocks(lambda part: work(part.start, inner), rows, 1, outer)


def each_image(s: Sinogram, size: int, make: Callable[[Array, int], Array], workers: int) -> Array:
    """`make(views, threads)` for each row of `s`: an image, or a stack if `s` is one."""
    images = np.empty((s._stack.shape[1], size, size), np.float32)

    def work(row: int, threads: int) -> None:
        images[row] = make(s._stack[:, row], threads)

    each_row(work, len(images), workers)
    return images if s.data.ndim == 3 else images[0]
