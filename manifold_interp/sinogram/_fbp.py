"""Filtered back-projection."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from .._core.arrays import Array, check_choice
from .._core.lazy import is_lazy
from ._coverage import arcs, warn_of_wedge
from ._mirror import widened
from ._project import each_image, field_radius, image_axis, image_size, lazy_images
from ._projector import Projector
from ._sinogram import Sinogram

WINDOWS: dict[str, Callable[[Array], Array]] = {  # of the frequency, in cycles per pixel
    "ramp": np.ones_like,
    "shepp-logan": np.sinc,
    "cosine": lambda f: np.cos(np.pi * f),
    "hamming": lambda f: 0.54 + 0.46 * np.cos(2 * np.pi * f),
    "hann": lambda f: 0.5 + 0.5 * np.cos(2 * np.pi * f),
}


def fbp(
    s: Sinogram, *, size: int | None = None, filter: str | None = "ramp", workers: int = -1
) -> Array:
    """Reconstruct parallel-beam views by filtered back-projection.

    Each view is weighted by the arc that it covers, so the angles need not be even.

    Args:
        s: The views.
        size: The image's side, in detector pixels. The default is the detector's width.
        filter: "ramp", "shepp-logan", "cosine", "hamming" or "hann", from sharp to smooth; or None.
        workers: How many threads to use; -1 is every core.

    Returns:
        A float32 image (y, x), or (row, y, x) for a stack; zero outside the detector's reach.
    """
    size = image_size(s, size)
    if filter is not None:
        check_choice(filter, "filter", WINDOWS)
    if is_lazy(s.data):
        return lazy_images(fbp, s, size, workers, filter=filter)
    warn_of_wedge(s.degrees, 180)
    return filtered_backprojection(s, size, filter, field_radius(s), workers)


def filtered_backprojection(
    s: Sinogram, size: int, window: str | None, radius: float, workers: int
) -> Array:
    """`fbp` without its checks, out to any radius."""
    data, center = widened(s.data, s.degrees, s.center)
    width, taper = data.shape[-1], data.shape[-1] // 4
    projector = Projector(s.degrees, width, center, size, image_axis(s, size), radius)
    columns = projector.columns
    farthest = max(columns.stop + taper, width + taper - columns.start)
    length = fft.next_fast_len(2 * farthest, real=True)
    response = _response(length, window).astype(np.float32)
    weights = (arcs(s.degrees) / s.pixel_size).astype(np.float32)[:, None]
    # An object wider than the detector fades out past its ends, since a step would leave a rim.
    fade = np.cos(np.linspace(0, np.pi / 2, taper + 2, dtype=np.float32)[1:-1]) ** 2

    def reconstruct(views: Array, threads: int) -> Array:
        padded = np.zeros((len(views), length), np.float32)
        padded[:, :width] = views * weights
        padded[:, width : width + taper] = padded[:, width - 1 : width] * fade
        padded[:, length - taper :] = padded[:, :1] * fade[::-1]
        spectrum = fft.rfft(padded, workers=threads)
        spectrum *= response
        lines = fft.irfft(spectrum, length, workers=threads)
        return projector.smear(lines.take(np.array(columns) % length, axis=1), threads)

    return each_image(s._with(data, s.degrees), size, reconstruct, workers)


def _response(length: int, window: str | None) -> Array:
    if window is None:
        return np.full(length // 2 + 1, 0.5)  # scikit-image's scale
    # The ramp is sampled in space, where its mean comes out right; |f| would shift the grey level.
    lag = np.minimum(np.arange(length), length - np.arange(length))
    ramp = np.where(lag % 2, -1 / (np.pi * np.maximum(lag, 1)) ** 2, 0.25 * (lag == 0))
    return fft.rfft(ramp).real * WINDOWS[window](fft.rfftfreq(length))
