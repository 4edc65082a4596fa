"""What every reconstruction shares: the grid of its images, and going through a stack's rows."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._core.arrays import Array, check_count, task_threads
from .._core.threads import in_blocks, thread_count
from ._checks import check_size
from ._chunked import LazyArray
from ._projector import Geometry, Projector
from ._sinogram import Sinogram, check_sinogram

Make = Callable[[Array, int], Array]
"""Takes the views of one row and a number of threads, and gives that row's image."""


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
    """How far from the axis the rays reach, in pixels."""
    farthest = np.maximum(s.center, s._width - 1 - s.center)
    return float(s._beam.distance(np.maximum(farthest, s._width // 2)).max())


def projector_of(s: Sinogram, size: int, radius: float = np.inf) -> Projector:
    """The projector between `s`, which has a single centre, and an image."""
    geometry = Geometry(s.degrees, s._width, float(s.center), size, image_axis(s, size), radius)
    return s._beam.projector(geometry)


def each_row(work: Callable[[int, int], None], rows: int, workers: int) -> None:
    """Call `work(row, threads)`: rows side by side, or a few in turn on all threads."""
    threads = thread_count(workers)
    if rows >= threads:
        in_blocks(lambda part: work(part.start, 1), rows, 1, threads)
    else:
        for row in range(rows):
            work(row, threads)


def each_image(s: Sinogram, size: int, prepare: Callable[[Sinogram], Make], workers: int) -> Array:
    """An image for each row of `s`, in a stack if `s` is one.

    `prepare` takes a slice, and gives a function for any row that has the geometry of that one.
    """
    rows = s._stack.shape[1]
    images = np.empty((rows, size, size), np.float32)
    shared = None if np.ndim(s.center) else prepare(s._row(0))

    def work(row: int, threads: int) -> None:
        make = shared or prepare(s._row(row))
        images[row] = make(s._stack[:, row], threads)

    each_row(work, rows, workers)
    return images if s.data.ndim == 3 else images[0]


def lazy_images(make: Callable[..., Array], s: Sinogram, size: int, workers: int) -> LazyArray:
    """A Dask array of `make(chunk of s, size=..., workers=...)`."""
    make = partial(make, size=size, workers=task_threads(workers))
    return s._map_chunks(make, shape=(size, size), row_axis=0, dtype=np.float32)
