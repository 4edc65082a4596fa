"""Saying where a scan falls short of what an image needs. Nothing here changes a result."""

import math
from typing import TYPE_CHECKING

import numpy as np

from .._core.arrays import Array
from .._core.messages import warn
from ._angles import distinct
from ._beam import HALF_TURN, beam_of
from ._coverage import in_wedge, is_covered, missing_wedge
from ._edges import cut_off_ends
from ._fan import Fan
from ._mirror import missing_columns

if TYPE_CHECKING:
    from ._sinogram import Sinogram

# A row of a cone beam is fairly taken for a fan while its rays stray no more than this many rows
# from their slice at the rim of the field, and so one row halfway there.
_MOST_STRAY = 2


def warn_of_shortfalls(s: "Sinogram") -> None:
    """Say which rays an image of these views, which are in memory, will lack."""
    _warn_of_wedge(s, mirror=True)
    left, right = cut_off_ends(s._stack)
    # Past a half turn, the opposite views make up for the short side of the detector.
    completed = missing_columns(s.degrees, s._width, float(np.mean(s.center)))
    is_cut = left or right
    if completed:
        short_side_is_cut, is_cut = (left, right) if completed.start < 0 else (right, left)
        if short_side_is_cut and not _have_opposites(s.degrees):
            warn(
                "the object reaches past the detector's short side, which only a full turn makes "
                "up for, and the views leave a part of it out; expect distortion away from the axis"
            )
    if is_cut:
        warn(
            "the views do not fall to zero at the detector's ends, so the object is wider than the "
            "detector, or air does not read as zero; the image's grey level is uncertain, most of "
            "all near its rim"
        )


def _have_opposites(degrees: Array) -> bool:
    return bool(is_covered(distinct(degrees, 360).angles, degrees + HALF_TURN).all())


def warn_of_invented_views(s: "Sinogram", targets: Array, mirror: bool) -> None:
    """Say what is missing from the views, and how many of the new ones lie in that wedge."""
    invented = np.count_nonzero(in_wedge(s.degrees, targets, HALF_TURN if mirror else 360))
    outcome = f", and {invented:,} of the {len(targets):,} new views are invented"
    _warn_of_wedge(s, mirror, outcome if invented else "")


def _warn_of_wedge(s: "Sinogram", mirror: bool, outcome: str = "") -> None:
    degrees = s.degrees
    wedge = missing_wedge(degrees, HALF_TURN if mirror else 360)
    if wedge:
        warn(
            f"the views leave a missing wedge of {wedge.total:.4g} degrees, the widest part after "
            f"{wedge.widest_after:.4g}; nothing was measured there{outcome}, so expect distortion"
        )
    elif mirror and s.fan is not None:
        # The central rays are complete, but the outermost ones need a longer turn.
        outermost = np.array((s._width - 1) / 2)
        if missing_wedge(np.append(degrees, degrees + s._beam.to_opposite(outermost)), 360):
            needed = HALF_TURN + 2 * s._beam.tilt(outermost)
            warn(
                f"this fan needs a turn of {needed:.4g} degrees, and the views leave a missing "
                "wedge for its outer rays, so expect distortion away from the axis"
            )


def fair_rows(fan: Fan, pixel_size: float, width: int, height: int) -> range:
    """The rows about the middle of a cone beam's detector that can be taken for fans."""
    # A ray to the row at height h rises by h over the distance from the source to the axis.
    rim_tilt = min(float(beam_of(fan, pixel_size).tilt(np.array(width / 2))), 90)
    reach = _MOST_STRAY / np.sin(np.radians(rim_tilt))
    first = max(math.ceil((height - 1) / 2 - reach), 0)
    return range(first, height - first)


def warn_of_cone(s: "Sinogram") -> None:
    """Say if a stack has more rows than a cone beam could be taken for fans in."""
    if s.fan is None:
        return
    rows = s._stack.shape[1]
    fair = len(fair_rows(s.fan, s.pixel_size, s._width, rows))
    if rows > fair:
        warn(
            f"each of the {rows:,} rows is reconstructed as a fan of its own; if the beam is a "
            f"cone, that is fair only for the {fair:,} rows about its middle, and the others are "
            "blurred and misplaced along the axis"
        )
