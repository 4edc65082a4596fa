"""The default weight of the TV term, which follows the noise in the views."""

import math

import numpy as np

from .._core.arrays import Array

_WEIGHT_PER_NOISE = 0.75  # Tuned on the three images of benchmarks/phantoms.py.
_MODEL_ERROR = 0.002  # Of the peak: what a pixel grid cannot represent, even without noise.

# Fourth differences along the detector cancel a smooth signal, and leave the noise multiplied by
# the norm of their coefficients 1, -4, 6, -4, 1.
_ORDER = 4
_DIFFERENCE_GAIN = math.sqrt(70)
_MEDIAN_PER_SIGMA = 0.6745  # The median of |x| for a standard normal x.
_AIR_LEVEL = 0.05  # Of the peak. Pixels below it are left out, as air may be clipped or cleaner.


def default_weight(views: Array) -> float:
    """The weight, in pixel units, for views (view, detector) that peak at 1 or are blank."""
    if not views.any():
        return 0.0
    noise = math.hypot(_noise_level(views), _MODEL_ERROR)
    return _WEIGHT_PER_NOISE * noise * math.sqrt(len(views))


def _noise_level(views: Array) -> float:
    """The noise's standard deviation. The median passes over the object's edges."""
    if views.shape[1] <= _ORDER:
        return 0.0
    roughness = np.abs(np.diff(views, _ORDER, axis=1))
    reach = _ORDER // 2
    in_object = np.abs(views[:, reach:-reach]) > _AIR_LEVEL * np.abs(views).max()
    if in_object.any():
        roughness = roughness[in_object]
    return float(np.median(roughness)) / (_MEDIAN_PER_SIGMA * _DIFFERENCE_GAIN)
