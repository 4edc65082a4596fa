"""Telling stripes from tubes, rods, wires and rolls about the axis, which draw vertical lines too.

Unlike a stripe, such an object has a mirror image about the axis, and its edges change the level or
the slope of the view. The centre that a sinogram carries may be a mere default, so the axis is
estimated from the views as well.
"""

from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array
from .._geometry.angles import HALF_TURN
from .filters import (
    SPIKE_CURVATURE,
    blur,
    despike,
    local_variance,
    running_maximum,
    running_median,
    second_differences,
)

_AXIS_ERROR = 0.6  # Pixels by which even a good estimate of the axis may be off.
_JUST_OUTSIDE = 3  # Pixels. An edge that is this little beyond the detector's end still shows.
_AGREEMENT = 2  # Pixels. An estimate that is this near to the given centre confirms it.
_AIR_LEVEL = 0.1  # Of the peak. A detector's end that reads more is in the object's shadow.
_LEAST_OVERLAP = 0.2  # Of the detector. Fewer pixels of two views can match by chance.
_LEAST_CONTRAST = 0.01  # Of the most that any overlap has. Air matches air about any axis.
_WIDEST_GAP = 20  # Degrees. Views that miss being opposite by more do not mirror each other.


class AxisRange(NamedTuple):
    """What is known of the axis's position on the detector."""

    intervals: list[tuple[float, float]]
    """The axis should lie in one of these."""
    is_reliable: bool
    """Whether a feature with no mirror image about them can be called a stripe."""

    def is_near(self, positions: Array | float, reach: float = 0) -> Array:
        """Which of the positions are within `reach` pixels of where the axis may be."""
        near = np.zeros(np.shape(positions), bool)
        for low, high in self.intervals:
            near |= (positions >= low - reach) & (positions <= high + reach)
        return near

    def mirrored_maximum(self, values: Array) -> Array:
        """For each pixel, the most that its mirror image may hold: infinity if that is unknown."""
        width = len(values)
        if not self.is_reliable:
            return np.full(width, np.inf)
        padded = np.pad(values, width, constant_values=np.inf)
        padded[width - _JUST_OUTSIDE : width] = values[0]
        padded[2 * width : 2 * width + _JUST_OUTSIDE] = values[-1]
        most = np.zeros(width)
        for low, high in self.intervals:
            maxima = running_maximum(padded, int(np.ceil(high - low)))
            images = round(low + high) - np.arange(width)
            most = np.maximum(most, maxima.take(width + images, mode="clip"))
        return most

    def symmetric_part(self, values: Array, reach: int = 2) -> Array:
        """The largest value around each pixel, but no more than its mirror image may have."""
        around = running_maximum(values, reach)
        return np.minimum(around, self.mirrored_maximum(around))


def locate_axis(views: Array, degrees: Array, center: float) -> AxisRange:
    """Where the axis may be: at the given centre, or where the views (view, detector) put it."""
    gaps = np.abs((degrees - degrees[0]) % 360 - HALF_TURN)
    estimates = [_axis_by_symmetry(views[0], views[np.argmin(gaps)])]
    profile = running_median(views.mean(axis=0))
    ends = profile[[0, -1]]
    is_whole = np.abs(ends).max() < _AIR_LEVEL * np.abs(profile).max()
    if is_whole:
        estimates.append(_axis_by_mass(views - ends.mean(), degrees))
    is_confirmed = abs(estimates[0] - center) <= _AGREEMENT
    return AxisRange(
        intervals=[
            (center - _AXIS_ERROR, center + _AXIS_ERROR),
            (min(estimates) - _AXIS_ERROR, max(estimates) + _AXIS_ERROR),
        ],
        is_reliable=bool((is_whole or is_confirmed) and gaps.min() <= _WIDEST_GAP),
    )


def _axis_by_symmetry(view: Array, opposite: Array) -> float:
    """The position, to half a pixel, about which two views mirror each other best."""
    one = running_median(view)
    other = running_median(opposite)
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


def _axis_by_mass(views: Array, degrees: Array) -> float:
    """The middle of the sinusoid that the views' centres of mass lie on."""
    width = views.shape[1]
    masses = views.sum(axis=1)
    moments = np.einsum("vj,j->v", views, np.arange(width, dtype=float))
    angles = np.radians(degrees)
    design = np.stack([masses, masses * np.cos(angles), masses * np.sin(angles)], axis=1)
    middle = np.linalg.lstsq(design, moments, rcond=None)[0][0]
    return float(np.clip(middle, 0, width - 1))


# How much of the curvature a round object may cause.

_SIGNIFICANT = 16  # In variances: four standard deviations.
_EDGE_REACH = 3  # Pixels on either side over which an edge bends the profile.
_LEFT_BY_SMOOTHING = 0.05  # At most this much of stripes' energy survives despiking.
# The thinnest wall's energy is about this many times that of the step that it leaves.
_SHARPEST_WALL = 200

# In standard deviations. Noise seldom peaks on both sides, and a clearer wall shows its step.
_FAINTEST_WALL = 3
_CLEAREST_WALL = 16
_WALL_RATIO = 1.5  # How much the sampling may make the heights of a tube's two walls differ.

_LAYER_BLURS = 1, 2.5  # Pixels. Finer detail depends on the sampling, and broader is not at risk.
_LAYER_MISMATCH = 0.3  # Of the variance. Unrelated sides would differ by twice the variance.
_LAYER_SHIFT = 3  # Pixels by which a roll that is nearly centred may move the profile.
_LAYER_MARGIN = 8  # Pixels by which layers may extend past the zone where they dominate.

# A spike is lone if one pixel explains all but this share of the energy around it. The thinnest
# wall leaves 3%, and a wire on the axis that is two pixels thick leaves 15%.
_LONE = 0.01
LONE_ON_AXIS = 0.05
_NOISE_REMAINDER = 12  # In variances: what four pixels of noise seldom exceed.
_WIRE_REACH = 3  # Pixels. A thicker wire has edges that survive despiking.


def edge_energy_bound(profile: Array, axis: AxisRange, variance: Array | float) -> Array:
    """The most energy that the edge of a tube or rod could cause at each pixel.

    `variance` is that of the error in the profile's curvature.
    """
    curvature = second_differences(blur(despike(profile), 1))
    from_stripes = _LEFT_BY_SMOOTHING * local_variance(second_differences(profile))
    usual = np.minimum(local_variance(curvature), from_stripes)
    excess = np.maximum(curvature**2 - _SIGNIFICANT * usual - _LEFT_BY_SMOOTHING * variance, 0)
    return _SHARPEST_WALL * axis.symmetric_part(excess, _EDGE_REACH)


def find_layers(curvature: Array, axis: AxisRange, parity: int = 1) -> Array:
    """A mask of the zones where most of a profile's curvature has a mirror image, as in a roll.

    With a `parity` of -1 the image has the opposite sign, as when a roll moves to and fro.
    """
    smooth = blur(curvature, _LAYER_BLURS[0]) - blur(curvature, _LAYER_BLURS[1])
    compressed = np.sign(smooth) * np.sqrt(np.abs(smooth))  # So that no one stripe decides.
    match = parity * np.convolve(compressed, compressed)  # Entry k is for an axis at k / 2.
    reach = _LAYER_SHIFT if axis.is_reliable else np.inf
    is_possible = axis.is_near(np.arange(len(match)) / 2, reach)
    best = int(np.argmax(np.where(is_possible, match, -np.inf)))
    twice_axis = _parabola_vertex(match, best)
    pixels = np.arange(len(curvature))
    mirrored = parity * np.interp(twice_axis - pixels, pixels, smooth, left=0, right=0)
    matches = local_variance(smooth - mirrored) < _LAYER_MISMATCH * local_variance(smooth)
    return running_maximum(matches, _LAYER_MARGIN)


def round_object_energy(
    profile: Array, curvature: Array, noise: Array, bound: Array, axis: AxisRange
) -> Array:
    """The energy that may be due to a centred tube, rod or wire.

    `curvature` is the profile's, less its trend, and `noise` is its variance from errors and weak
    stripes. `bound` is the most that edges and layers could cause.
    """
    width = len(profile)
    on_axis = axis.is_near(np.arange(width), 0.5)
    # The spike that best fits the curvature at each pixel, and the energy that it explains.
    inner = np.pad(np.ones(width - 2), 1)
    spike_energy = np.convolve(inner, SPIKE_CURVATURE**2, "same")
    heights = np.convolve(curvature, SPIKE_CURVATURE, "same") / spike_energy
    explained = heights**2 * spike_energy
    remainder = np.convolve(curvature**2, np.ones(5), "same") - explained

    peaks = (explained >= running_maximum(explained, 2)) & (explained > _SIGNIFICANT * noise)
    tolerated = np.where(
        on_axis, LONE_ON_AXIS * explained + _NOISE_REMAINDER * noise, _LONE * explained
    )
    lone = peaks & (remainder < tolerated)
    # A lone spike is a stripe even if it has a mirror image.
    others = curvature - second_differences(np.where(lone, heights, 0))
    bound = np.where(_find_faint_walls(others, axis), np.inf, bound)
    for peak in np.flatnonzero(peaks & ~lone):
        around = slice(peak - _WIRE_REACH, peak + _WIRE_REACH + 1)
        is_inside = around.start >= 0 and around.stop <= width
        if is_inside and axis.is_near(around.start + _middle_of_bump(profile[around])):
            bound[around] = np.inf
    return np.minimum(bound, axis.symmetric_part(others**2))


def _find_faint_walls(curvature: Array, axis: AxisRange) -> Array:
    """A mask around peaks whose mirror image is as high: walls too faint to leave a clear step."""
    height = -blur(curvature, 1)
    deviation = np.sqrt(local_variance(height))
    is_faint = (height > _FAINTEST_WALL * deviation) & (height < _CLEAREST_WALL * deviation)
    image = axis.mirrored_maximum(height)
    is_matched = (image > height / _WALL_RATIO) & (image < height * _WALL_RATIO)
    is_own_image = axis.is_near(np.arange(len(curvature)), _WIRE_REACH)
    walls = is_faint & is_matched & ~is_own_image & (height >= running_maximum(height, 2))
    return running_maximum(walls, _EDGE_REACH)


def _middle_of_bump(values: Array) -> float:
    """The index about which the values stand out from the line between the first and the last."""
    squares = (values - np.linspace(values[0], values[-1], len(values))) ** 2
    return float(np.average(np.arange(len(values)), weights=squares + np.finfo(float).tiny))


def _parabola_vertex(values: Array, index: int) -> float:
    """The top of the parabola through `index` and its neighbours, if that is a maximum."""
    if not 0 < index < len(values) - 1:
        return index
    left, middle, right = values[index - 1 : index + 2]
    if middle <= max(left, right):
        return index
    return float(index + (left - right) / (2 * (left - 2 * middle + right)))
