"""Where the axis may be, for telling stripes from an object that is round about it.

The centre that a sinogram carries may be a mere default, so the views are asked too.
"""

from typing import NamedTuple

import numpy as np

from .._core.arrays import Array
from ._beam import HALF_TURN
from ._stripe_filters import running_median, widened

_SLACK = 0.6  # Pixels by which even a good estimate of the axis may be off.
_JUST_OUTSIDE = 3  # Pixels. An edge that is this little beyond the detector's end still shows.
_AGREEMENT = 2  # Pixels. An estimate that is this near to the given centre confirms it.
_AIR_LEVEL = 0.1  # Of the peak. A detector's end that reads more is in the object's shadow.
_LEAST_OVERLAP = 0.2  # Of the detector. Fewer pixels of two views can match by chance.
_LEAST_CONTRAST = 0.01  # Of the most that any overlap has. Air matches air about any axis.
_WIDEST_GAP = 20  # Degrees. Views that miss being opposite by more do not mirror each other.


class Axis(NamedTuple):
    """What is known of the axis's position on the detector."""

    spans: list[tuple[float, float]]  # It should lie between one of these pairs of positions.
    trusted: bool  # Whether a feature with no mirror image about them can be called a stripe.

    def is_near(self, positions: Array | float, reach: float = 0) -> Array:
        """Which of the positions are within `reach` pixels of where the axis may be."""
        near = np.zeros(np.shape(positions), bool)
        for low, high in self.spans:
            near |= (positions >= low - reach) & (positions <= high + reach)
        return near

    def mirrored_maximum(self, values: Array) -> Array:
        """For each pixel, the most that its mirror image may hold: infinity if that is unknown."""
        width = len(values)
        if not self.trusted:
            return np.full(width, np.inf)
        padded = np.pad(values, width, constant_values=np.inf)
        padded[width - _JUST_OUTSIDE : width] = values[0]
        padded[2 * width : 2 * width + _JUST_OUTSIDE] = values[-1]
        most = np.zeros(width)
        for low, high in self.spans:
            maxima = widened(padded, int(np.ceil(high - low)))
            images = round(low + high) - np.arange(width)
            most = np.maximum(most, maxima.take(width + images, mode="clip"))
        return most

    def shared(self, values: Array, reach: int = 2) -> Array:
        """As much of the values around each pixel as its mirror image may have too."""
        around = widened(values, reach)
        return np.minimum(around, self.mirrored_maximum(around))


def locate_axis(views: Array, degrees: Array, center: float) -> Axis:
    """Weigh the given centre against what the views, (view, detector), suggest."""
    gaps = np.abs((degrees - degrees[0]) % 360 - HALF_TURN)
    found = [_by_mirror(views[0], views[np.argmin(gaps)])]
    profile = running_median(views.mean(axis=0))
    ends = profile[[0, -1]]
    is_whole = np.abs(ends).max() < _AIR_LEVEL * np.abs(profile).max()
    if is_whole:
        found.append(_by_mass(views - ends.mean(), degrees))
    is_confirmed = abs(found[0] - center) <= _AGREEMENT
    return Axis(
        spans=[(center - _SLACK, center + _SLACK), (min(found) - _SLACK, max(found) + _SLACK)],
        trusted=bool((is_whole or is_confirmed) and gaps.min() <= _WIDEST_GAP),
    )


def _by_mirror(view: Array, opposite: Array) -> float:
    """The position, to half a pixel, about which two views mirror each other best."""
    one, other = running_median(view), running_median(opposite)
    ones = np.ones_like(one)
    # Entry k of each convolution is a sum over the pixels that overlap if the axis is at k / 2.
    overlap = np.convolve(ones, ones)
    squares = np.convolve(one**2 + other**2, ones)
    mismatch = squares - 2 * np.convolve(one, other)
    contrast = squares - np.convolve(one + other, ones) ** 2 / (2 * overlap)
    usable = overlap >= _LEAST_OVERLAP * len(one)
    usable &= contrast > _LEAST_CONTRAST * abs(contrast.max())
    share = np.divide(mismatch, contrast, out=np.full_like(contrast, np.inf), where=usable)
    return float(np.argmin(share) / 2)


def _by_mass(views: Array, degrees: Array) -> float:
    """The position about which the views' centres of mass swing."""
    width = views.shape[1]
    masses = views.sum(axis=1)
    moments = np.einsum("vj,j->v", views, np.arange(width, dtype=float))
    angles = np.radians(degrees)
    swing = np.stack([masses, masses * np.cos(angles), masses * np.sin(angles)], axis=1)
    middle = np.linalg.lstsq(swing, moments, rcond=None)[0][0]
    return float(np.clip(middle, 0, width - 1))
