"""Filtered back-projection (FBP).

Each ray is weighted by the share of all directions that it stands for. Each view is then convolved
with the ramp filter, and spread back over the image along its rays. See Kak and Slaney, Principles
of Computerized Tomographic Imaging, chapter 3. The beam supplies the weights and the last step.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
from scipy import fft

from .._core.arrays import Array
from ._geometry.beam import FanBeam, Geometry
from ._geometry.resampling import (
    FADE_PARTS,
    add_extra_columns,
    cosine_fade,
    extra_columns,
    read_columns,
)

Filter = Literal["ramp", "shepp-logan", "cosine", "hamming", "hann"]

WINDOWS: dict[Filter, Callable[[Array], Array]] = {
    "ramp": np.ones_like,
    "shepp-logan": np.sinc,
    "cosine": lambda f: np.cos(np.pi * f),
    "hamming": lambda f: 0.54 + 0.46 * np.cos(2 * np.pi * f),
    "hann": lambda f: 0.5 + 0.5 * np.cos(2 * np.pi * f),
}
"""What each filter multiplies the ramp by, as a function of the frequency in cycles per pixel."""

_UNFILTERED_GAIN = 0.5  # Gives an image without a filter the scale that scikit-image gives it.


def filtered_backprojection(
    stack: Array, geometry: Geometry, size: int, filter: Filter | None, workers: int
) -> Array:
    """The images (row, y, x) of views (view, row, detector)."""
    images = np.empty((stack.shape[1], size, size), np.float32)
    prepare = partial(RowFBP, size=size, filter=filter)
    geometry.map_rows(prepare, stack.swapaxes(0, 1), images, workers)
    return images


class RowFBP:
    """FBP, prepared for any detector row of one geometry.

    The image is zero beyond the `radius`, which by default is as far as the rays reach.
    """

    def __init__(
        self, geometry: Geometry, size: int, filter: Filter | None, radius: float | None = None
    ) -> None:
        self._measured = geometry
        if radius is None:
            radius = geometry.field_radius

        # From here on, `geometry` describes the views as they are filtered.
        geometry = _widen_detector(geometry)
        self._arc_positions: Array | None = None
        if isinstance(geometry.beam, FanBeam) and geometry.beam.is_arc:
            geometry, self._arc_positions = _flatten_detector(geometry, geometry.beam)

        offsets = np.arange(geometry.width) - geometry.center
        weights = geometry.beam.fbp_weights(geometry.degrees, offsets)
        self._weights = (weights / geometry.image_pixel_size).astype(np.float32)
        self._projector = geometry.projector(size, radius)

        # An object wider than the detector fades out past its ends, since a step would leave a rim.
        taper = geometry.width // FADE_PARTS
        self._fade = cosine_fade(np.arange(1, taper + 1), taper + 1, np.float32)

        # The FFT convolves round a circle. At twice the farthest distance from a pixel that is not
        # zero to one that is read, nothing wraps. Columns left of the detector are at the far end.
        columns = self._projector.columns
        farthest = max(columns.stop + taper, geometry.width + taper - columns.start)
        self._length = fft.next_fast_len(2 * farthest, real=True)
        self._wrapped_columns = np.array(columns) % self._length
        self._response = _frequency_response(self._length, filter).astype(np.float32)

    def __call__(self, views: Array, threads: int) -> Array:
        """The image of views (view, detector)."""
        measured = self._measured
        views = add_extra_columns(views, measured.degrees, float(measured.center), measured.beam)
        if self._arc_positions is not None:
            views = read_columns(views, self._arc_positions)
        filtered = self._convolve(views * self._weights, threads)
        return self._projector.backproject_filtered(filtered, threads)

    def _convolve(self, views: Array, threads: int) -> Array:
        """The filtered views, at the columns that the projector reads."""
        width = views.shape[1]
        taper = len(self._fade)
        padded = np.zeros((len(views), self._length), np.float32)
        padded[:, :width] = views
        padded[:, width : width + taper] = padded[:, width - 1 : width] * self._fade
        padded[:, self._length - taper :] = padded[:, :1] * self._fade[::-1]
        spectrum = fft.rfft(padded, workers=threads)
        spectrum *= self._response
        filtered = fft.irfft(spectrum, self._length, workers=threads)
        return filtered.take(self._wrapped_columns, axis=1)


def _widen_detector(geometry: Geometry) -> Geometry:
    """The geometry of the views that `add_extra_columns` gives."""
    added = extra_columns(geometry.degrees, geometry.width, float(geometry.center))
    center = geometry.center - min(added.start, 0)
    return replace(geometry, width=geometry.width + len(added), center=center)


def _flatten_detector(geometry: Geometry, arc: FanBeam) -> tuple[Geometry, Array]:
    """A flat detector that sees the same fan as an arc, and where its pixels lie on the arc.

    With the views moved onto it, one formula serves both kinds of detector.
    """
    flat = FanBeam(arc.source, is_arc=False)
    center = float(geometry.center)
    end_offsets = np.array([0, geometry.width - 1]) - center
    first, last = center + flat.offset(arc.distance(end_offsets))
    offsets = np.arange(round(first), round(last) + 1) - center
    positions = arc.offset(flat.distance(offsets)) + center
    return replace(geometry, beam=flat, width=len(offsets), center=-float(offsets[0])), positions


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
    window = WINDOWS[filter](fft.rfftfreq(length))
    return fft.rfft(ramp).real * window
