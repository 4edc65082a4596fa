"""Finding bands: several neighbouring pixels that are all off by the same amount."""

import numpy as np

from .._core.arrays import Array
from ._stripe_axis import Axis
from ._stripe_filters import mean_product, widened

_SIGNIFICANT = 30  # In variances. A false band does much harm, so its steps must be clear.
# A step must explain all but this share of the squared curvature around it, beyond chance. It
# leaves 33% of a spike, and more of the rounded edge of a rod.
_STEP_REMAINDER = 0.075
_CHANCE_REMAINDER = 6  # In variances, for the three numbers that the step does not fit.
_STEP_MISMATCH = 0.05  # Of their energy: how far the steps up and down may be from cancelling.
_NARROWEST = 3  # Pixels. Narrower stripes are spikes.
_WIDEST = 32  # Pixels, or an eighth of the detector if that is more.
_THIN_ROD = 12  # Pixels. A thinner rod or hole on the axis may look like a band.


def find_bands(bends: Array, chance: Array, axis: Axis) -> list[slice]:
    """The columns between each sharp step and the next one that undoes it.

    `bends` is the curvature along the detector, (view, detector), and `chance` the variance,
    (detector,), that it has without a band.
    """
    width = bends.shape[1]
    steps = (bends[:, :-1] - bends[:, 1:]) / 2  # Step j is from pixel j to pixel j + 1.
    explained = 2 * mean_product(steps, steps)
    chance = np.maximum(chance[:-1], chance[1:])
    around = np.convolve(mean_product(bends, bends), np.ones(4))[2 : width + 1]
    is_sharp = around - explained < _STEP_REMAINDER * explained + _CHANCE_REMAINDER * chance
    is_clear = (explained > _SIGNIFICANT * chance) & (explained >= widened(explained, 1))
    waiting = np.flatnonzero(is_sharp & is_clear).tolist()

    bands = []
    while waiting:
        left = waiting.pop(0)
        for right in waiting:
            if not _NARROWEST <= right - left <= max(_WIDEST, width // 8):
                continue
            mismatch = 2 * np.mean((steps[:, left] + steps[:, right]) ** 2)
            pair = [left, right]
            if mismatch > _STEP_MISMATCH * explained[pair].sum() + 4 * chance[pair].sum():
                continue
            if right - left >= _THIN_ROD or not axis.is_near((left + right + 1) / 2, 0.5):
                bands.append(slice(left + 1, right + 1))
            waiting.remove(right)
            break
    return bands


def band_height(bends: Array, band: slice) -> Array:
    """How far a band is raised, in each view of the curvature `bends`."""
    step_up = (bends[..., band.start - 1] - bends[..., band.start]) / 2
    step_down = (bends[..., band.stop] - bends[..., band.stop - 1]) / 2
    return (step_up + step_down) / 2
