"""View angles, in degrees: their units, the arcs that they cover, and what they leave out."""

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Array, as_reals
from .._core.warnings import warn

SAME_ANGLE = 1e-4
"""Degrees within which two views are one: the round-off of a float32 angle."""
_GOLDEN_STEPS = np.pi * np.array([(5**0.5 - 1) / 2, 3 - 5**0.5, 5**0.5 - 1])


def as_degrees(degrees: ArrayLike | None, radians: ArrayLike | None, doubt: bool = True) -> Array:
    """Checked angles from one of the two. `doubt` warns if they look like the other unit."""
    if (degrees is None) == (radians is None):
        raise ValueError("give the view angles as exactly one of degrees=... and radians=...")
    name = "radians" if degrees is None else "degrees"
    angles = np.array(as_reals(radians if degrees is None else degrees, name), ndmin=1)
    if angles.ndim != 1 or not len(angles) or np.isnan(angles).any():
        raise ValueError(
            f"{name} must be a flat list of angles without NaN; got shape {angles.shape}"
        )
    span = np.ptp(angles)
    if doubt and len(angles) > 4:
        golden = np.isclose(np.median(np.abs(np.diff(angles))), _GOLDEN_STEPS, atol=1e-3).any()
        if name == "degrees" and looks_like_radians(angles):
            warn(f"degrees span only {span:.3g}, so they are probably radians; pass radians=...")
        round_numbers = np.allclose(angles * 20, np.round(angles * 20), rtol=0, atol=1e-3)
        if name == "radians" and span > 80 and (span < 361 or round_numbers) and not golden:
            warn(f"radians span {span:.3g}, so they are probably degrees; pass degrees=...")
    return np.degrees(angles) if degrees is None else angles


def looks_like_radians(angles: Array) -> bool:
    """Whether these would be a tiny wedge in degrees but a scan in radians."""
    return bool(1 < np.ptp(angles) < 2.05 * np.pi)


def distinct(degrees: Array, period: float) -> tuple[Array, Array]:
    """The sorted distinct angles within one period, and which of them each view is."""
    folded = (degrees + SAME_ANGLE) % period - SAME_ANGLE
    order = np.argsort(folded, kind="stable")
    fresh = np.diff(folded[order], prepend=-np.inf) > SAME_ANGLE
    which = np.empty(len(degrees), int)
    which[order] = np.cumsum(fresh) - 1
    return folded[order][fresh], which


def _gaps(angles: Array, period: float) -> tuple[Array, Array]:
    """The gap after each sorted angle, and whether it is a missing wedge and not mere sparsity."""
    gaps = np.diff(angles, append=angles[0] + period)
    # Random angles seldom leave a gap of 3.5 times the ninth decile.
    usual = np.quantile(gaps[gaps > gaps.max() / 2000], 0.9, method="lower")
    # A run of wide gaps is a sparse stretch, unless they are very wide.
    lone = gaps > np.minimum(2 * np.maximum(np.roll(gaps, 1), np.roll(gaps, -1)), 30)
    return gaps, lone & (gaps > max(3.5 * usual, 8))


def is_full_turn(degrees: Array) -> bool:
    """Whether the views go well past a half turn, so that some have an opposite."""
    return bool(_gaps(distinct(degrees, 360)[0], 360)[0].max() < 170)


def is_covered(angles: Array, targets: Array) -> Array:
    """Whether each target has views on both sides, among the sorted angles, to interpolate from."""
    gaps, wedge = _gaps(angles, 360)
    return (~wedge | (gaps <= 30))[neighbours(angles, targets)[0]]


def warn_of_wedge(degrees: Array, period: float) -> None:
    """Say how much of the period no view covers."""
    angles = distinct(degrees, period)[0]
    gaps, wedge = _gaps(angles, period)
    wedge |= len(angles) == 1 < len(degrees)
    if wedge.any():
        warn(
            f"the views leave a missing wedge of {gaps[wedge].sum():.4g} degrees, the widest part "
            f"after {angles[gaps.argmax()]:.4g}; nothing was measured there, so expect distortion"
        )


def arcs(degrees: Array) -> Array:
    """The radians of the half turn that each view stands for. They add up to pi."""
    angles, direction = distinct(degrees, 180)
    gaps, wedge = _gaps(angles, 180)
    gaps[wedge] = np.median(gaps[~wedge])  # Else the views at its edges would streak the image.
    covered = (gaps + np.roll(gaps, 1))[direction]
    # Copies of a view share its arc, so that repeating one changes nothing.
    _, view = distinct(degrees, 360)
    share = 1 / np.bincount(view)[view]
    covered *= share / np.bincount(direction, share)[direction]
    return covered * np.pi / covered.sum()


def neighbours(angles: Array, targets: Array) -> tuple[Array, Array, Array]:
    """For each target: the sorted angles before and after it on the circle, and how far between."""
    offsets = np.append(angles - angles[0], 360)
    position = (targets - angles[0]) % 360
    before = np.minimum(np.searchsorted(offsets, position, side="right"), len(angles)) - 1
    fraction = (position - offsets[before]) / np.diff(offsets)[before]
    return before, (before + 1) % len(angles), fraction


def linear_between(angles: Array, views: Array, targets: Array) -> Array:
    """Views at the targets, by linear interpolation between those at the sorted angles."""
    before, _, fraction = neighbours(angles, targets)
    result = np.diff(views, axis=0, append=views[:1])[before]
    result *= fraction.reshape(-1, *[1] * (views.ndim - 1)).astype(views.dtype)
    result += views[before]
    return result
