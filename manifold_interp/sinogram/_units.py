"""View angles as the caller gives them, in degrees or radians, and perhaps in the wrong one."""

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Array, as_reals
from .._core.messages import warn

_FEWEST_TO_DOUBT = 5  # Fewer angles say too little about their unit.

# A scan in radians spans from about a third of a half turn to a little over a full one.
_LEAST_RADIAN_SPAN = 1
_MOST_RADIAN_SPAN = 2.05 * np.pi
# A scan in degrees spans much more. Past a full turn, only round numbers give it away.
_LEAST_DEGREE_SPAN = 80
_MOST_DEGREE_SPAN = 361
_ROUND_STEPS_PER_DEGREE = 20  # Round numbers are multiples of 0.05.
# Golden-angle scans run over many turns, so a wide span in radians is right for them.
_GOLDEN_STEPS = np.pi * np.array([(5**0.5 - 1) / 2, 3 - 5**0.5, 5**0.5 - 1])
_ROUND_OFF = 1e-3  # Allowed when recognising a round number or a golden step.


def as_degrees(degrees: ArrayLike | None, radians: ArrayLike | None, doubt: bool = True) -> Array:
    """Checked angles from one of the two. `doubt` warns if they look like the other unit."""
    if (degrees is None) == (radians is None):
        raise ValueError("give the view angles as exactly one of degrees=... and radians=...")
    if degrees is not None:
        angles = _flat_list(degrees, "degrees")
        if doubt and len(angles) >= _FEWEST_TO_DOUBT and looks_like_radians(angles):
            span = np.ptp(angles)
            warn(f"degrees span only {span:.3g}, so they are probably radians; pass radians=...")
        return angles
    angles = _flat_list(radians, "radians")
    if doubt and len(angles) >= _FEWEST_TO_DOUBT and _looks_like_degrees(angles):
        warn(f"radians span {np.ptp(angles):.3g}, so they are probably degrees; pass degrees=...")
    return np.degrees(angles)


def _flat_list(given: ArrayLike | None, name: str) -> Array:
    angles = np.array(as_reals(given, name), ndmin=1)
    if angles.ndim == 2 and 1 in angles.shape:  # A column or a row, as MATLAB keeps a list.
        angles = angles.ravel()
    if angles.ndim != 1 or not len(angles) or np.isnan(angles).any():
        raise ValueError(
            f"{name} must be a flat list of angles without NaN; got shape {angles.shape}"
        )
    return angles


def looks_like_radians(angles: Array) -> bool:
    """Whether these would be a tiny wedge in degrees but a scan in radians."""
    return bool(_LEAST_RADIAN_SPAN < np.ptp(angles) < _MOST_RADIAN_SPAN)


def _looks_like_degrees(angles: Array) -> bool:
    """Whether these would be many turns in radians, without a reason, but a scan in degrees."""
    span = np.ptp(angles)
    usual_step = np.median(np.abs(np.diff(angles)))
    is_golden = np.isclose(usual_step, _GOLDEN_STEPS, atol=_ROUND_OFF).any()
    if span <= _LEAST_DEGREE_SPAN or is_golden:
        return False
    steps = angles * _ROUND_STEPS_PER_DEGREE
    are_round = np.allclose(steps, np.round(steps), rtol=0, atol=_ROUND_OFF)
    return bool(span < _MOST_DEGREE_SPAN or are_round)
