"""The public projection and its adjoint."""

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Array, as_numbers, check_count, check_positive, is_lazy
from ._beam import check_fan
from ._checks import check_center, check_size
from ._fan import Fan
from ._images import Make, each_image, each_row, image_size, lazy_images, projector_of
from ._sinogram import Sinogram
from ._units import as_degrees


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
    s = Sinogram._computed(data, angles, center, pixel_size, fan)  # Its data are filled in below.
    shared = None if np.ndim(center) else projector_of(s, size)

    def work(row: int, threads: int) -> None:
        projector = shared or projector_of(s._row(row), size)
        if slices[row][~projector.support].any():
            raise ValueError(
                "the image reaches almost to the fan's source, or past it; check that pixel_size "
                "is in the unit of the fan's distances, or crop the image"
            )
        stack[:, row] = projector.forward(slices[row], threads) * s.image_pixel_size

    each_row(work, len(slices), workers)
    return s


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
    size = image_size(s, size)
    if is_lazy(s.data):
        return lazy_images(backproject, s, size, workers)

    def prepare(row: Sinogram) -> Make:
        projector = projector_of(row, size)
        return lambda views, threads: projector.adjoint(views, threads) * s.image_pixel_size

    return each_image(s, size, prepare, workers)
