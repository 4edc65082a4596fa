"""The public projection and its adjoint."""

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Array, as_numbers, check_count, check_positive
from .._core.lazy import is_lazy
from ._checks import check_center, check_size
from ._images import each_image, each_row, image_axis, image_size, lazy_images
from ._projector import Projector
from ._sinogram import Sinogram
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
    """Simulate a parallel-beam scan of an image.

    Args:
        image: Attenuation per unit of length, square, (y, x) or (row, y, x). The axis passes
            through its middle.
        degrees: The view angles, (view,).
        radians: The same in radians; give exactly one of the two.
        width: The detector's pixels. The default is the image's size, which sees the inscribed
            circle from every side; the corners need 1.42 times that.
        center: The axis's position on the detector, in pixels; the default is its middle.
        pixel_size: The width of an image pixel and of a detector pixel, in that unit of length.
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
    center = check_center(center, width)
    pixel_size = check_positive(pixel_size, "pixel_size")
    slices = array.reshape(-1, size, size)
    check_size(len(angles) * len(slices) * width, "width")

    projector = Projector(angles, width, center, size, axis=(size - 1) / 2)
    stack = np.empty((len(angles), len(slices), width), np.float32)

    def work(row: int, threads: int) -> None:
        stack[:, row] = projector.forward(slices[row], threads) * pixel_size

    each_row(work, len(slices), workers)
    data = stack if array.ndim == 3 else stack[:, 0]
    return Sinogram._computed(data, angles, center, pixel_size)


def backproject(s: Sinogram, *, size: int | None = None, workers: int = -1) -> Array:
    """The exact adjoint of `project`: unfiltered and unweighted, as iterative methods need it.

    Args:
        s: Parallel-beam views.
        size: The image's side, in detector pixels. The default is the detector's width.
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
    size = image_size(s, size)
    if is_lazy(s.data):
        return lazy_images(backproject, s, size, workers)
    projector = Projector(s.degrees, s._width, s.center, size, image_axis(s, size))

    def adjoint(views: Array, threads: int) -> Array:
        return projector.adjoint(views, threads) * s.pixel_size

    return each_image(s, size, adjoint, workers)
