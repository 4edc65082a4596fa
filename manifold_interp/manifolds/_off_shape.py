"""What a mesh and a cloud do about points that lie far from them."""

import numpy as np

from .._core.arrays import Array, length
from .._core.messages import warn

# These are shares of the diagonal of the shape's bounding box.
FAR_OFF = 0.02  # Errors of measurement are smaller.
_MISPLACED = 0.05  # So is the gap between a coarse mesh and the surface that it stands for.
_SAME_PLACE = 1e-9  # Round-off is smaller still.
_FEW = 2  # So few points may have been picked by eye.


def check_offsets(
    given: Array, offsets: Array, is_far: Array, size: float, name: str, shape: str
) -> None:
    """Refuse points in another unit or frame, and any that is a diagonal away. Warn of others.

    Args:
        given: The points (..., coordinate), before they were moved onto the shape.
        offsets: How far each was moved.
        is_far: Which of them lie farther off than the shape can explain.
        size: The shape's diagonal.
        name: What the caller calls the points.
        shape: "mesh" or "cloud".
    """
    is_known = ~np.isnan(offsets)
    count = np.count_nonzero(is_known)
    limit = _MISPLACED * size if count > _FEW else size
    # In too large a unit, points huddle round the origin, which may well be near the shape.
    if count > _FEW and np.nanmax(np.abs(given)) < _MISPLACED * size:
        spread = float(length(np.ptp(given[is_known], axis=0)))
        if np.nanmedian(offsets) > spread > _SAME_PLACE * size:
            limit = spread
            is_far = offsets > spread
    if not is_far.any():
        return
    finding = (
        f"{np.count_nonzero(is_far):,} of the {name} lie far off the {shape}, by a distance of up "
        f"to {offsets[is_far].max():.4g} where the {shape} is {size:.4g} across"
    )
    advice = "check that both have the same units and origin"
    are_most_off = 2 * np.count_nonzero(is_far & (offsets > limit)) > count
    if are_most_off or offsets[is_far].max() > size:
        raise ValueError(
            f"{finding}; {advice}. To move them onto it all the same, pass "
            f"{shape}.project(points)[0], or --snap on the command line"
        )
    warn(f"{finding}, and were moved onto it; {advice}")
