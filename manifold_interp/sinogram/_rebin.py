"""Sorting the rays of a fan beam into parallel views."""

import numpy as np

from .._core.arrays import Array
from .._core.messages import warn
from ._angles import distinct, linear_by_column, merged, over_rows
from ._beam import Beam
from ._coverage import was_measured
from ._cubic import read_columns
from ._edges import FADE_PARTS, fade_at


def rebinned_angles(degrees: Array, width: int, center: float | Array, beam: Beam) -> Array:
    """Those of the angles at which the fan has measured a whole parallel view."""
    angles = distinct(degrees, 360).angles
    # An axis that is off centre leaves columns that only one of the two sides could have seen.
    offsets = np.arange(width) - np.mean(center)
    own = degrees[:, None] + beam.tilt(offsets)
    opposite = own + beam.to_opposite(offsets)
    is_whole = (was_measured(angles, own) | was_measured(angles, opposite)).all(axis=1)
    if not is_whole.any():
        raise ValueError(
            "the scan turns by less than the fan's own angle, so no parallel view is complete; "
            "reconstruct the fan as it is, with tv"
        )
    if not is_whole.all():
        warn(f"left out {np.count_nonzero(~is_whole):,} parallel view(s) that lack some rays")
    return degrees[is_whole]


def rebin(data: Array, degrees: Array, center: float, beam: Beam, targets: Array) -> Array:
    """Parallel views at the target angles, with pixels as wide as the image's."""
    measured = merged(data, degrees)
    width = data.shape[-1]
    offsets = beam.offset(np.arange(width) - center)
    own = targets[:, None] + beam.tilt(offsets)
    views = linear_by_column(measured.angles, _at_offsets(measured.views, center, offsets), own)

    # Past the ends of a short scan, the same lines were measured from the other side.
    is_missing = ~was_measured(measured.angles, own)
    if not is_missing.any():
        return views
    images = _at_offsets(measured.views, center, -offsets)
    opposite = linear_by_column(measured.angles, images, own + beam.to_opposite(offsets))
    return np.where(over_rows(is_missing, views), opposite, views)


def _at_offsets(views: Array, center: float, offsets: Array) -> Array:
    """The views at these offsets. Past the detector's ends they fade out, as in FBP."""
    width = views.shape[-1]
    columns = center + offsets
    past_the_end = np.maximum(np.abs(columns - (width - 1) / 2) - (width - 1) / 2, 0)
    fade = fade_at(past_the_end, width / FADE_PARTS)
    return read_columns(views, columns) * fade.astype(views.dtype)
