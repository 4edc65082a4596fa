"""Filtered back-projection."""

from collections.abc import Callable
from functools import partial
from typing import Literal

import numpy as np
from scipy import fft

from .._core.arrays import Array, check_choice, is_lazy
from ._beam import FanBeam
from ._cubic import read_columns
from ._edges import FADE_PARTS, cosine_fade
from ._images import each_image, field_radius, image_axis, image_size, lazy_images
from ._mirror import missing_columns, widened
from ._projector import Geometry
from ._shortfalls import warn_of_cone, warn_of_shortfalls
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
    size = image_size(s, size)
    if filter is not None:
        check_choice(filter, "filter", _WINDOWS)
    warn_of_cone(s)
    if is_lazy(s.data):
        return lazy_images(partial(_of_chunk, filter=filter), s, size, workers)
    return _of_chunk(s, size, filter, workers)


def _of_chunk(s: Sinogram, size: int, filter: Filter | None, workers: int) -> Array:
    """The images of views that are in memory."""
    warn_of_shortfalls(s)
    return filtered_backprojection(s, size, filter, None, workers)


def filtered_backprojection(
    s: Sinogram, size: int, filter: Filter | None, radius: float | None, workers: int
) -> Array:
    """`fbp` without its checks, out to any radius; None is as far as the rays reach."""
    prepare = partial(_Reconstruction, size=size, filter=filter, radius=radius)
    return each_image(s, size, prepare, workers)


class _Reconstruction:
    """The FBP of any row that has the geometry of the slice `s`."""

    def __init__(self, s: Sinogram, size: int, filter: Filter | None, radius: float | None) -> None:
        self._s = s
        beam = s._beam
        added = missing_columns(s.degrees, s._width, float(s.center))
        width = s._width + len(added)
        center = float(s.center) - min(added.start, 0)

        # The views of an arc are moved onto a flat detector, so that one formula serves both.
        self._on_arc: Array | None = None
        if isinstance(beam, FanBeam) and beam.is_arc:
            arc, beam = beam, FanBeam(beam.source, is_arc=False)
            first, last = center + beam.offset(arc.distance(np.array([0, width - 1]) - center))
            offsets = np.arange(round(first), round(last) + 1) - center
            self._on_arc = arc.offset(beam.distance(offsets)) + center
            width, center = len(offsets), -float(offsets[0])

        radius = field_radius(s) if radius is None else radius
        geometry = Geometry(s.degrees, width, center, size, image_axis(s, size), radius)
        self._projector = beam.projector(geometry)
        weights = beam.fbp_weights(s.degrees, np.arange(width) - center)
        self._weights = (weights / s.image_pixel_size).astype(np.float32)

        # An object wider than the detector fades out past its ends, since a step would leave a rim.
        taper = width // FADE_PARTS
        self._fade = cosine_fade(taper, taper + 1, np.float32)

        # The FFT convolves round a circle. At twice the farthest distance from a pixel that is not
        # zero to one that is read, nothing wraps. Columns left of the detector are at the far end.
        columns = self._projector.columns
        farthest = max(columns.stop + taper, width + taper - columns.start)
        self._length = fft.next_fast_len(2 * farthest, real=True)
        self._wrapped_columns = np.array(columns) % self._length
        self._response = _frequency_response(self._length, filter).astype(np.float32)

    def __call__(self, views: Array, threads: int) -> Array:
        s = self._s
        views = widened(views, s.degrees, float(s.center), s._beam).views
        if self._on_arc is not None:
            views = read_columns(views, self._on_arc)
        filtered = self._filtered(views * self._weights, threads)
        return self._projector.smear(filtered, threads)

    def _filtered(self, views: Array, threads: int) -> Array:
        """The filtered views at the projector's columns."""
        width, taper, length = views.shape[1], len(self._fade), self._length
        padded = np.zeros((len(views), length), np.float32)
        padded[:, :width] = views
        padded[:, width : width + taper] = padded[:, width - 1 : width] * self._fade
        padded[:, length - taper :] = padded[:, :1] * self._fade[::-1]
        spectrum = fft.rfft(padded, workers=threads)
        spectrum *= self._response
        filtered = fft.irfft(spectrum, length, workers=threads)
        return filtered.take(self._wrapped_columns, axis=1)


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
