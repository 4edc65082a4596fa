"""Filtered back-projection."""

from collections.abc import Callable
from functools import partial
from typing import Literal

import numpy as np
from scipy import fft

from .._core.arrays import Array, check_choice
from .._core.lazy import is_lazy
from ._coverage import arcs, warn_of_wedge
from ._edges import FADE_PARTS, cosine_fade
from ._images import each_image, field_radius, image_axis, image_size, lazy_images
from ._mirror import widened
from ._projector import Projector
from ._sinogram import Sinogram

Filter = Literal["ramp", "shepp-logan", "cosine", "hamming", "hann"]

# What each filter multiplies the ramp by, as a function of the frequency in cycles per pixel.
_WINDOWS: dict[Filter, Callable[[Array], Array]] = {
    "ramp": np.ones_like,
    "shepp-logan": np.sinc,
    "cosine": lambda f: np.cos(np.pi * f),
    "hamming": lambda f: 0.54 + 0.46 * np.cos(2 * np.pi * f),
    "hann": lambda f: 0.5 + 0.5 * np.cos(2 * np.pi * f),
}
_UNFILTERED_GAIN = 0.5  # Gives an image without a filter the scale that scikit-image gives it.


def fbp(
    s: Sinogram, *, size: int | None = None, filter: Filter | None = "ramp", workers: int = -1
) -> Array:
    """Reconstruct parallel-beam views by filtered back-projection.

    Each view is weighted by the arc that it covers, so the angles need not be even.

    Args:
        s: The views.
        size: The image's side, in detector pixels. The default is the detector's width.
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
    size = image_size(s, size)
    if filter is not None:
        check_choice(filter, "filter", _WINDOWS)
    if is_lazy(s.data):
        return lazy_images(partial(fbp, filter=filter), s, size, workers)
    warn_of_wedge(s.degrees, 180)
    return filtered_backprojection(s, size, filter, field_radius(s), workers)


def filtered_backprojection(
    s: Sinogram, size: int, filter: Filter | None, radius: float, workers: int
) -> Array:
    """`fbp` without its checks, out to any radius."""
    wide = widened(s.data, s.degrees, s.center)
    width = wide.views.shape[-1]
    projector = Projector(s.degrees, width, wide.center, size, image_axis(s, size), radius)
    weights = (arcs(s.degrees) / s.pixel_size).astype(np.float32)[:, None]

    # An object wider than the detector fades out past its ends, since a step would leave a rim.
    taper = width // FADE_PARTS
    fade = cosine_fade(taper, taper + 1, np.float32)

    # The FFT convolves round a circle. At twice the farthest distance from a pixel that is not
    # zero to one that is read, nothing wraps. Columns left of the detector are at the far end.
    columns = projector.columns
    farthest = max(columns.stop + taper, width + taper - columns.start)
    length = fft.next_fast_len(2 * farthest, real=True)
    wrapped_columns = np.array(columns) % length
    response = _frequency_response(length, filter).astype(np.float32)

    def reconstruct(views: Array, threads: int) -> Array:
        padded = np.zeros((len(views), length), np.float32)
        padded[:, :width] = views * weights
        padded[:, width : width + taper] = padded[:, width - 1 : width] * fade
        padded[:, length - taper :] = padded[:, :1] * fade[::-1]
        spectrum = fft.rfft(padded, workers=threads)
        spectrum *= response
        filtered = fft.irfft(spectrum, length, workers=threads)
        return projector.smear(filtered.take(wrapped_columns, axis=1), threads)

    return each_image(s._with(wide.views, s.degrees), size, reconstruct, workers)


def _frequency_response(length: int, filter: Filter | None) -> Array:
    """The filter at each frequency of a real FFT of this length."""
    if filter is None:
        return np.full(length // 2 + 1, _UNFILTERED_GAIN)
    # The ramp is sampled in space, where its mean comes out right; |f| would shift the grey level.
    # It is 1/4 at lag 0, -1 / (pi lag)^2 at odd lags, and 0 at the others.
    position = np.arange(length)
    lag = np.minimum(position, length - position)
    odd = lag % 2 == 1
    ramp = np.zeros(length)
    ramp[0] = 1 / 4
    ramp[odd] = -1 / (np.pi * lag[odd]) ** 2
    window = _WINDOWS[filter](fft.rfftfreq(length))
    return fft.rfft(ramp).real * window
