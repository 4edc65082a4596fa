"""Recognising tubes, rods, wires and rolls about the axis, which draw vertical lines too.

A profile here is one number for each detector pixel, such as the mean of the views.
"""

import numpy as np

from .._core.arrays import Array
from ._stripe_axis import Axis
from ._stripe_filters import (
    SPIKE_CURVATURE,
    blurred,
    curvature,
    usual_variance,
    widened,
    without_spikes,
)

_SIGNIFICANT = 16  # In variances: four standard deviations.
_EDGE_REACH = 3  # Pixels on either side over which an edge bends the profile.
_LEFT_BY_SMOOTHING = 0.05  # At most this much of stripes' squared curvature outlasts despiking.
# The thinnest wall's squared curvature is about this many times that of the step that it leaves.
_SHARPEST_WALL = 200

# In standard deviations. Chance seldom strikes on both sides, and a clearer wall shows its step.
_FAINTEST_TWIN = 3
_CLEAREST_TWIN = 16
_TWIN_RATIO = 1.5  # How much the sampling may make the heights of a tube's two walls differ.

_LAYER_BLURS = 1, 2.5  # Pixels. Finer detail depends on the sampling, and broader is not at risk.
_LAYER_MISMATCH = 0.3  # Of the variance. Unrelated sides would differ by twice the variance.
_LAYER_SHIFT = 3  # Pixels by which a roll that is nearly centred may move the profile.
_LAYER_MARGIN = 8  # Pixels by which layers may outreach the zone where they are the majority.

# A spike is lone if one pixel explains all but this share of the squared curvature around it. The
# thinnest wall leaves 3%, and a wire on the axis that is two pixels thick leaves 15%.
_LONE = 0.01
LONE_ON_AXIS = 0.05
_CHANCE_REMAINDER = 12  # In variances: what four pixels of chance seldom exceed.
_WIRE_REACH = 3  # Pixels. A thicker wire has edges that outlast despiking.


def edge_allowance(profile: Array, axis: Axis, doubt: Array | float) -> Array:
    """The most squared curvature that the edge of a tube or rod could cause at each pixel.

    Unlike a stripe, an edge changes the profile's level or slope, and it has a mirror image.
    `doubt` is the variance of the profile's curvature.
    """
    bends = curvature(blurred(without_spikes(profile), 1))
    from_stripes = _LEFT_BY_SMOOTHING * usual_variance(curvature(profile))
    usual = np.minimum(usual_variance(bends), from_stripes)
    excess = np.maximum(bends**2 - _SIGNIFICANT * usual - _LEFT_BY_SMOOTHING * doubt, 0)
    return _SHARPEST_WALL * axis.shared(excess, _EDGE_REACH)


def layered(bends: Array, axis: Axis, parity: int = 1) -> Array:
    """A mask of the zones where most of a profile's curvature has a mirror image, as in a roll.

    With a `parity` of -1 the image has the opposite sign, as when a roll moves to and fro.
    """
    smooth = blurred(bends, _LAYER_BLURS[0]) - blurred(bends, _LAYER_BLURS[1])
    tempered = np.sign(smooth) * np.sqrt(np.abs(smooth))  # So that no one stripe decides.
    match = parity * np.convolve(tempered, tempered)  # Entry k is for an axis at k / 2.
    possible = axis.is_near(np.arange(len(match)) / 2, _LAYER_SHIFT if axis.trusted else np.inf)
    twice_axis = _peak(match, int(np.argmax(np.where(possible, match, -np.inf))))
    pixels = np.arange(len(bends))
    mirrored = parity * np.interp(twice_axis - pixels, pixels, smooth, left=0, right=0)
    matches = usual_variance(smooth - mirrored) < _LAYER_MISMATCH * usual_variance(smooth)
    return widened(matches, _LAYER_MARGIN)


def round_curvature(
    profile: Array, bends: Array, chance: Array, allowance: Array, axis: Axis
) -> Array:
    """The squared curvature that may be due to a centred tube, rod or wire.

    `bends` is the profile's curvature less its trend, and `chance` its variance from errors and
    weak stripes. `allowance` is the most that edges and layers could cause.
    """
    width = len(profile)
    on_axis = axis.is_near(np.arange(width), 0.5)
    # The spike that best fits the curvature at each pixel, and the energy that it explains.
    inner = np.pad(np.ones(width - 2), 1)
    spike_energy = np.convolve(inner, SPIKE_CURVATURE**2, "same")
    heights = np.convolve(bends, SPIKE_CURVATURE, "same") / spike_energy
    explained = heights**2 * spike_energy
    remainder = np.convolve(bends**2, np.ones(5), "same") - explained

    peaks = (explained >= widened(explained, 2)) & (explained > _SIGNIFICANT * chance)
    tolerated = np.where(
        on_axis, LONE_ON_AXIS * explained + _CHANCE_REMAINDER * chance, _LONE * explained
    )
    lone = peaks & (remainder < tolerated)
    others = bends - curvature(np.where(lone, heights, 0))
    allowance = np.where(_twins(others, axis), np.inf, allowance)
    for peak in np.flatnonzero(peaks & ~lone):
        around = slice(peak - _WIRE_REACH, peak + _WIRE_REACH + 1)
        is_inside = around.start >= 0 and around.stop <= width
        if is_inside and axis.is_near(around.start + _middle_of_bump(profile[around])):
            allowance[around] = np.inf
    return np.minimum(allowance, axis.shared(others**2))


def _twins(bends: Array, axis: Axis) -> Array:
    """A mask around peaks whose mirror image is as high: walls too faint to leave a clear step."""
    height = -blurred(bends, 1)
    deviation = np.sqrt(usual_variance(height))
    is_faint = (height > _FAINTEST_TWIN * deviation) & (height < _CLEAREST_TWIN * deviation)
    image = axis.mirrored_maximum(height)
    is_matched = (image > height / _TWIN_RATIO) & (image < height * _TWIN_RATIO)
    is_own_image = axis.is_near(np.arange(len(bends)), _WIRE_REACH)
    twins = is_faint & is_matched & ~is_own_image & (height >= widened(height, 2))
    return widened(twins, _EDGE_REACH)


def _middle_of_bump(values: Array) -> float:
    """The index about which the values stand out from the line between the first and the last."""
    squares = (values - np.linspace(values[0], values[-1], len(values))) ** 2
    return float(np.average(np.arange(len(values)), weights=squares + np.finfo(float).tiny))


def _peak(values: Array, index: int) -> float:
    """The top of the parabola through `index` and its neighbours, if that is a maximum."""
    if not 0 < index < len(values) - 1:
        return index
    left, middle, right = values[index - 1 : index + 2]
    if middle <= max(left, right):
        return index
    return float(index + (left - right) / (2 * (left - 2 * middle + right)))
