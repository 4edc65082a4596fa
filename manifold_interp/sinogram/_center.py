"""Finding the rotation axis."""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from .._core.arrays import Array
from .._core.warnings import warn
from ._angles import distinct, merged
from ._beam import HALF_TURN
from ._edges import end_levels, is_truncated
from ._mirror import distance_to_opposite
from ._sinogram import Sinogram, check_sinogram

# Choosing the method
_FEWEST_PIXELS = 4  # A narrower detector leaves no room for a search.
_NEARLY_OPPOSITE = 1.6  # Degrees within which a view can be compared with a mirror image.
_ENOUGH_OPPOSITES = 5  # With this many such views, mirroring is always used.
_FEWEST_DIRECTIONS = 3  # The path of the centre of mass has three unknowns.
_CLEAN_AIR = 1e-4  # Of the peak. Ends below this mean that no background biases the mass.

# By the centre of mass
_PROFILE_SMOOTHING = 5  # Pixels averaged, so that noise is not taken for the object.
_OBJECT_LEVEL = 0.04  # Columns that rise by this share of the range belong to the object.
_OBJECT_MARGIN = 4  # Pixels kept on either side, for its faint rim.

# By mirroring
_BLUR_PIXELS = 1.5  # The views are smoothed by a Gaussian of this width, against noise.
_CONTRAST_FLOOR = 1e-3  # Of the greatest contrast. It keeps a blank overlap from scoring well.
_SEARCH_MARGIN_PARTS = 5  # The search leaves out centres whose overlap is under 1/5 of the width.
# These keep divisors from being zero.
_TINY_ANGLE = 1e-9
_TINY_CONTRAST = 1e-12
_TINY_CURVATURE = 1e-300


def find_center(s: Sinogram) -> float:
    """Find where the rotation axis meets the detector, from the data alone.

    It is where mirrored views fit best between the measured ones. A sparse half turn has little
    to compare; then, if the object stays on the detector, it is the point that the views' centre
    of mass swings about.

    Args:
        s: Parallel-beam views. Their present `center` is ignored, and a stack's rows are averaged.

    Returns:
        The position in pixels from the middle of the first, for `s.with_center(...)`. If the views
        are blank, it is the detector's middle, with a warning.

    Examples:
        >>> import numpy as np
        >>> from manifold_interp import sinogram as ct
        >>> views = ct.project(np.ones((8, 8)), degrees=range(0, 180, 10), width=32, center=13).data
        >>> s = ct.Sinogram(views, degrees=range(0, 180, 10))
        >>> s.center, round(ct.find_center(s), 1)
        (15.5, 13.0)
    """
    check_sinogram(s)
    mean_row = np.array(s._stack.mean(axis=1, dtype=float))
    measured = merged(mean_row, s.degrees)
    angles, views = measured.angles, measured.views
    width = views.shape[1]
    if len(angles) < 2 or width < _FEWEST_PIXELS or not np.ptp(views, axis=1).any():
        warn("the views show nothing to find the centre from; using the detector's middle")
        return (width - 1) / 2
    views /= np.abs(views).max()
    if _mass_is_better(angles, views):
        return _by_mass(angles, views)
    return _by_mirror(angles, views)


def _mass_is_better(angles: Array, views: Array) -> bool:
    """Whether to trust the centre of mass over the mirror images, for views that peak at 1."""
    if len(distinct(angles, HALF_TURN).angles) < _FEWEST_DIRECTIONS or is_truncated(views):
        return False
    opposites = np.count_nonzero(distance_to_opposite(angles) <= _NEARLY_OPPOSITE)
    if opposites >= _ENOUGH_OPPOSITES:
        return False
    has_clean_air = np.abs(end_levels(views)).max() < _CLEAN_AIR
    return bool(opposites == 0 or has_clean_air)


def _by_mass(angles: Array, views: Array) -> float:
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
    coefficients, *_ = np.linalg.lstsq(sinusoid * mass[:, None], moment)
    return float(np.clip(coefficients[0], 0, width - 1))


def _object_columns(views: Array) -> slice:
    """The stretch of the detector that the object touches in any view."""
    profile = ndimage.uniform_filter1d(views, _PROFILE_SMOOTHING, axis=1).max(axis=0)
    touched = np.flatnonzero(profile > profile.min() + _OBJECT_LEVEL * np.ptp(profile))
    if not len(touched):
        return slice(None)
    return slice(max(touched[0] - _OBJECT_MARGIN, 0), touched[-1] + 1 + _OBJECT_MARGIN)


class _Seams(NamedTuple):
    """Pairs of lines (seam, detector) with direct(x) = mirrored(2 center - x), at the true centre.

    A seam is a measured view that has a mirror image for a neighbour on the circle.
    """

    direct: Array
    mirrored: Array


def _by_mirror(angles: Array, views: Array) -> float:
    """Minimise the error of predicting views from their neighbours, where some are mirrored."""
    width = views.shape[1]
    seams = _seams(angles, views)
    direct, mirrored = seams.direct, seams.mirrored

    # Each of these has an entry for every k = 2 center, summed over the pixels that then overlap.
    ones = np.ones((1, width))
    pixels = _overlap(ones, ones)
    total = _overlap(direct, ones) + _overlap(ones, mirrored)
    energy = _overlap(direct * direct, ones) + _overlap(ones, mirrored * mirrored)
    misfit = energy - 2 * _overlap(direct, mirrored)
    contrast = energy - total**2 / (2 * len(direct) * pixels)

    # Relative to the contrast in the overlap, or matching air with air would always win.
    score = (misfit + _CONTRAST_FLOOR * contrast.max()) / np.maximum(contrast, _TINY_CONTRAST)
    margin = max(1, width // _SEARCH_MARGIN_PARTS)
    best = margin + int(score[margin:-margin].argmin())
    return _minimum_near(misfit / pixels, best) / 2


def _seams(angles: Array, views: Array) -> _Seams:
    """Split each seam's error of linear prediction into its measured and its mirrored terms."""
    count = len(views)
    circle = np.append(angles, angles + HALF_TURN) % 360  # Entry count + i is the image of view i.
    order = np.argsort(circle, kind="stable")
    trios = np.stack([np.roll(order, 1), order, np.roll(order, -1)])  # previous, own, next
    is_seam = (order < count) & (trios >= count).any(axis=0)
    trios = trios[:, is_seam]

    gap_before = (circle[trios[1]] - circle[trios[0]]) % 360 + _TINY_ANGLE
    gap_after = (circle[trios[2]] - circle[trios[1]]) % 360 + _TINY_ANGLE
    span = gap_before + gap_after
    weights = np.stack([gap_after, -span, gap_before]) / span

    smooth = ndimage.gaussian_filter1d(views, _BLUR_PIXELS, axis=1, mode="nearest")
    terms = weights[..., None] * smooth[trios % count]
    is_image = (trios >= count)[..., None]
    return _Seams(direct=(terms * ~is_image).sum(axis=0), mirrored=-(terms * is_image).sum(axis=0))


def _overlap(p: Array, q: Array) -> Array:
    """The sum over the lines and over x of p(x) q(k - x), for each k: a convolution."""
    length = 2 * p.shape[1]
    spectrum = fft.rfft(p, length) * fft.rfft(q, length)
    return fft.irfft(spectrum.sum(axis=0))[:-1]


def _minimum_near(error: Array, guess: int) -> float:
    """The vertex of the parabola through the least entry beside `guess` and its two neighbours."""
    best = guess - 1 + int(error[guess - 1 : guess + 2].argmin())
    below, at, above = error[np.clip([best - 1, best, best + 1], 0, len(error) - 1)]
    curvature = below - 2 * at + above
    offset = (below - above) / max(2 * curvature, _TINY_CURVATURE)
    return float(best + np.clip(offset, -1, 1))
