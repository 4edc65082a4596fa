"""Finding the rotation axis as the point that the views' centre of mass swings about."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._core.arrays import Array
from ._beam import HALF_TURN
from ._coverage import has_wedge

FEWEST_DIRECTIONS = 3
"""The path of the centre of mass has three unknowns."""

_PROFILE_SMOOTHING = 5  # Pixels averaged, so that noise is not taken for the object.
_OBJECT_LEVEL = 0.04  # Columns that rise by this share of the range belong to the object.
_OBJECT_MARGIN = 4  # Pixels kept on either side, for its faint rim.


class Estimate(NamedTuple):
    """A position of the axis, in pixels."""

    center: float
    error: float
    """Roughly how far off it may be; infinite if the views say nothing."""


def by_mass(angles: Array, views: Array) -> Estimate:
    """Fit each view's centre of mass by center + a cos(angle) + b sin(angle)."""
    width = views.shape[1]
    # Only the object's columns count, since an uneven background far out would move the mass most.
    window = _object_columns(views)
    air = np.delete(views, window, axis=1)
    background = np.median(air) if air.size else 0
    density = views[:, window] - background

    # Both sides are multiplied by the mass, so that nothing is divided by that of a blank view.
    mass = density.sum(axis=1)
    moment = density @ np.arange(width)[window]
    radians = np.radians(angles)
    sinusoid = np.column_stack([np.ones(len(radians)), np.cos(radians), np.sin(radians)])
    design = sinusoid * mass[:, None]
    solver = np.linalg.pinv(design)
    coefficients = solver @ moment
    misfit = moment - design @ coefficients
    spare_views = max(len(angles) - FEWEST_DIRECTIONS, 1)
    variance = misfit @ misfit / spare_views
    if has_wedge(angles, HALF_TURN):
        # The fit then reaches far beyond the views, which magnifies slow faults such as beam
        # hardening. Neighbouring views share those, so they do not average out as noise does.
        variance += max(misfit[1:] @ misfit[:-1], 0)
    error = np.sqrt(variance) * np.linalg.norm(solver[0])
    center = float(np.clip(coefficients[0], 0, width - 1))
    return Estimate(center, float(error) if center == coefficients[0] else np.inf)


def _object_columns(views: Array) -> slice:
    """The stretch of the detector that the object touches in any view."""
    profile = ndimage.uniform_filter1d(views, _PROFILE_SMOOTHING, axis=1).max(axis=0)
    touched = np.flatnonzero(profile > profile.min() + _OBJECT_LEVEL * np.ptp(profile))
    if not len(touched):
        return slice(None)
    return slice(max(touched[0] - _OBJECT_MARGIN, 0), touched[-1] + 1 + _OBJECT_MARGIN)
