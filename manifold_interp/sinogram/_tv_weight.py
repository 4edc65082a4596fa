"""The default strengths of TV and of the refinement, which follow the noise in the views.

Everything is in pixel units, for views (view, detector) that peak at 1.
"""

import math
from typing import NamedTuple

import numpy as np

from .._core.arrays import Array
from ._tv_noise import noise_level

_WEIGHT_PER_NOISE = 0.75  # Tuned on `images` of benchmarks/phantoms.py.
_MODEL_ERROR = 0.002  # Of the peak: what a pixel grid cannot represent, even without noise.

# The rest were tuned on `development_images` of benchmarks/phantoms.py, on discs and on the tooth
# scan: with 6 to 400 views, 64 to 640 pixels, and noise of up to 30% of the peak.
_EDGE_ERROR = 0.13  # Of one pixel's worth of the object. It exceeds the above for small objects.
_CONTRAST_POWER = 0.7  # How the faintest contrast that can be told grows with the noise per view.
_FLAT_CONTRAST, _TEXTURED_CONTRAST = 0.18, 0.4
_TRUST_IN_VIEWS = 2.9  # The misfit, in units of the noise, counts this much against the patches.
_FLAT_TV_SHARE = 0.2  # Of the default weight, which an object of flat regions keeps.
_HALF_TEXTURED = 0.004  # A median step between pixels of this share of the object's grey level.
_OBJECT_LEVEL = 0.1  # Of that grey level. Fainter pixels are taken for air.


class Strength(NamedTuple):
    """How strongly the refinement smooths."""

    contrast: float
    """A pattern that a group's patches share is kept if its norm is above about this."""
    step: float
    """The step along the misfit's gradient. A longer one follows the views more closely."""
    tv_weight: float
    """The weight of the TV that is left."""


def default_weight(views: Array) -> float:
    """The weight of TV; zero for blank views."""
    if not views.any():
        return 0.0
    noise = math.hypot(noise_level(views), _MODEL_ERROR)
    return _WEIGHT_PER_NOISE * noise * math.sqrt(len(views))


def refinement_strength(views: Array, image: Array) -> Strength:
    """The strength for views and their TV image, neither of which is blank."""
    count, width = views.shape
    object_width = float(np.abs(views).sum(dtype=float)) / count
    noise = math.hypot(noise_level(views), max(_MODEL_ERROR, _EDGE_ERROR / max(object_width, 1)))
    texture = _texture(image)
    factor = _FLAT_CONTRAST + texture * (_TEXTURED_CONTRAST - _FLAT_CONTRAST)
    grey_level = 1 / width
    contrast = factor * grey_level * (noise / grey_level / count) ** _CONTRAST_POWER
    return Strength(
        contrast=contrast,
        step=_TRUST_IN_VIEWS * (contrast / noise) ** 2,
        tv_weight=(1 - texture) * _FLAT_TV_SHARE * default_weight(views),
    )


def _texture(image: Array) -> float:
    """From 0, if most of the object is flat, towards 1, if it varies everywhere."""
    magnitude = np.abs(image).astype(float)
    grey_level = np.square(magnitude).sum() / magnitude.sum()
    around = np.pad(image, 1, mode="edge")
    down = around[2:, 1:-1] - around[:-2, 1:-1]
    right = around[1:-1, 2:] - around[1:-1, :-2]
    in_object = magnitude > _OBJECT_LEVEL * grey_level
    step = np.median(np.hypot(down[in_object], right[in_object])) / 2
    return float(step / (step + _HALF_TEXTURED * grey_level))
