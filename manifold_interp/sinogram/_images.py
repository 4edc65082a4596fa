"""What every reconstruction shares: the grid of its images, and going through a stack's rows."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._core.arrays import Array, check_count
from .._core.lazy import task_threads
from .._core.threads import in_blocks, thread_count
from ._checks import check_size
from ._chunked import LazyArray, map_slices
from ._sinogram import Sinogram, check_sinogram


def image_size(s: Sinogram, size: int | None) -> int:
    """The checked size of the images to make from `s`."""
    check_sinogram(s)
    size = s._width if size is None else check_count(size, "size")
    check_size(size * size * s._rows_at_once, "size")
    return size


def image_axis(s: Sinogram, size: int) -> float:
    """Where the rotation axis passes through an image, in pixels along either side."""
    return float(size // 2) if s._axis_on_pixel else (size - 1) / 2


def field_radius(s: Sinogram) -> float:
    """How far from the axis the detector reaches, in pixels."""
    return max(s.center, s._width - 1 - s.center, s._width // 2)


def each_row(work: Callable[[int, int], None], rows: int, workers: int) -> None:
    """Call `work(row, threads)`: rows side by side, or a few in turn on all threads."""
    threads = thread_count(workers)
    if rows >= threads:
        in_blocks(lambda part: work(part.start, 1), rows, 1, threads)
    else:
        for row in range(rows):
            work(row, threads)


def each_image(s: Sinogram, size: int, make: Callable[[Array, int], Array], workers: int) -> Array:
    """`make(views, threads)` for each row of `s`: an image, or a stack if `s` is one."""
    rows = s._stack.shape[1]
    images = np.empty((rows, size, size), np.float32)

    def work(row: int, threads: int) -> None:
        images[row] = make(s._stack[:, row], threads)

    each_row(work, rows, workers)
    return images if s.data.ndim == 3 else images[0]


def lazy_images(make: Callable[..., Array], s: Sinogram, size: int, workers: int) -> LazyArray:
    """A Dask array of `make(chunk of s, size=..., workers=...)`."""
    geometry = s._with(np.empty(0), s.degrees)  # Without the data, which each task would carry.
    make = partial(make, size=size, workers=task_threads(workers))
    work = partial(_images_of_chunk, make, geometry)
    return map_slices(work, s.data, shape=(size, size), row_axis=0, dtype=np.float32)


def _images_of_chunk(make: Callable[[Sinogram], Array], geometry: Sinogram, views: Array) -> Array:
    return make(geometry._with(views, geometry.degrees))
