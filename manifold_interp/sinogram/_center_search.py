"""Finding the rotation axis in one slice, and how well the views fix it."""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from .._core.arrays import Array
from ._angles import SortedViews, distinct, linear_by_column, merged
from ._beam import HALF_TURN, Beam
from ._center_by_mass import FEWEST_DIRECTIONS, Estimate, by_mass
from ._coverage import was_measured
from ._cubic import read_columns
from ._edges import cut_off_ends, end_levels, is_truncated
from ._mirror import distance_to_opposite

# Choosing the method
_FEWEST_PIXELS = 4  # A narrower detector leaves no room for a search.
_NEARLY_OPPOSITE = 1.6  # Degrees within which a view can be compared with a mirror image.
_ENOUGH_OPPOSITES = 5  # With this many such views, mirroring is always used.
_CLEAN_AIR = 1e-4  # Of the peak. Ends below this mean that no background biases the mass.

# By mirroring
_BLUR_PIXELS = 1.5  # The views are smoothed by a Gaussian of this width, against noise.
_CORRELATED_PIXELS = 5  # After that, about this many neighbours share their noise.
_CONTRAST_FLOOR = 1e-3  # Of the greatest contrast. It keeps a blank overlap from scoring well.
_SEARCH_MARGIN_PARTS = 5  # An overlap under 1/5 of the width is narrow, and is judged apart.
_LEAST_OVERLAP = 8  # Pixels. With fewer, the blur leaves nothing to compare.
_AMPLE_CONTRAST = 0.1  # Of the greatest contrast. A narrow overlap with this much holds the object.
_CURVATURE_SPAN = 4  # Half pixels to either side, over which a minimum's sharpness is measured.
_RIVAL_SCORE = 1.25  # Another dip that scores within this factor of the best may be the true one.
_POOR_SCORE = 0.5  # Views that have nothing to do with each other score 1.
# These keep divisors from being zero.
_TINY_ANGLE = 1e-9
_TINY_CONTRAST = 1e-12
_TINY_CURVATURE = 1e-300

# A fan is rebinned about a guess, which then improves. Two or three rounds are usually enough.
_MOST_ROUNDS = 8
_SETTLED = 0.02  # Pixels.


def search_slice(views: Array, degrees: Array, beam: Beam) -> Estimate | None:
    """The axis of views (view, detector), or None if they are blank."""
    measured = merged(np.array(views, float), degrees)
    width = views.shape[1]
    if len(measured.angles) < 2 or width < _FEWEST_PIXELS or not np.ptp(views, axis=1).any():
        return None
    measured = SortedViews(measured.angles, measured.views / np.abs(measured.views).max())
    if beam.period == HALF_TURN:
        return _of_parallel(*measured)

    center = (width - 1) / 2
    for _ in range(_MOST_ROUNDS):
        found = _of_fan(measured, beam, center)
        step, center = abs(found.center - center), found.center
        if step < _SETTLED:
            break
    return Estimate(center, max(found.error, step))


def _of_fan(measured: SortedViews, beam: Beam, guess: float) -> Estimate:
    """Search the parallel views that a fan has if its axis is at `guess`.

    Unlike `rebin`, this takes no complementary rays, which would agree with any guess.
    """
    angles, width = measured.angles, measured.views.shape[1]
    first, last = beam.distance(np.array([0, width - 1]) - guess)
    offsets = beam.offset(np.arange(first, last))
    targets = angles[:, None] + beam.tilt(offsets)
    is_whole = was_measured(angles, targets).all(axis=1)
    if is_whole.sum() < 2 or len(offsets) < _FEWEST_PIXELS:
        return Estimate(guess, np.inf)
    columns = read_columns(measured.views, guess + offsets)
    found = _of_parallel(angles[is_whole], linear_by_column(angles, columns, targets[is_whole]))
    center = guess + beam.offset(first + found.center)
    return Estimate(float(np.clip(center, 0, width - 1)), found.error)


def _of_parallel(angles: Array, views: Array) -> Estimate:
    if _mass_is_better(angles, views):
        return by_mass(angles, views)
    return _by_mirror(angles, views)


def _mass_is_better(angles: Array, views: Array) -> bool:
    """Whether to trust the centre of mass over the mirror images, for views that peak at 1."""
    if len(distinct(angles, HALF_TURN).angles) < FEWEST_DIRECTIONS or is_truncated(views):
        return False
    opposites = np.count_nonzero(distance_to_opposite(angles) <= _NEARLY_OPPOSITE)
    if opposites >= _ENOUGH_OPPOSITES:
        return False
    has_clean_air = np.abs(end_levels(views)).max() < _CLEAN_AIR
    return bool(opposites == 0 or has_clean_air)


class _Seams(NamedTuple):
    """Pairs of lines (seam, detector) with direct(x) = mirrored(2 center - x), at the true centre.

    A seam is a measured view that has a mirror image for a neighbour on the circle.
    """

    direct: Array
    mirrored: Array


def _by_mirror(angles: Array, views: Array) -> Estimate:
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
    floor = _CONTRAST_FLOOR * contrast.max() * pixels / width
    score = (misfit + floor) / np.maximum(contrast, _TINY_CONTRAST)
    mean_misfit = np.maximum(misfit, 0) / pixels

    # Only a dip in the misfit marks a centre. Towards the ends it often just keeps falling.
    is_allowed = _allowed_centers(views, contrast, has_opposites=len(direct) >= _ENOUGH_OPPOSITES)
    lowest_nearby = ndimage.minimum_filter1d(mean_misfit, 2 * _CURVATURE_SPAN + 1)
    dips = np.flatnonzero(is_allowed & (mean_misfit == lowest_nearby))
    if not len(dips):
        return Estimate(np.where(is_allowed, score, np.inf).argmin() / 2, np.inf)
    best = int(dips[score[dips].argmin()])
    rivals = dips[score[dips] <= _RIVAL_SCORE * score[best]]

    independent_pixels = len(direct) * pixels[best] / _CORRELATED_PIXELS
    error = _width_of_dip(mean_misfit, best) / np.sqrt(independent_pixels)
    error = max(error, np.abs(rivals - best).max()) if score[best] < _POOR_SCORE else np.inf
    return Estimate(_minimum_near(mean_misfit, best) / 2, float(error) / 2)


def _allowed_centers(views: Array, contrast: Array, has_opposites: bool) -> Array:
    """Which values of 2 center to try. An axis near an end takes a full turn to be of any use."""
    width = views.shape[1]
    doubled = np.arange(len(contrast))
    overlap = np.minimum(doubled, doubled[::-1])
    is_allowed = overlap >= max(1, width // _SEARCH_MARGIN_PARTS)
    if has_opposites:
        # In air, a single faulty column would be its own mirror image.
        covers_left, covers_right = cut_off_ends(views[:, None])
        holds_object = np.where(doubled < width, covers_left, covers_right)
        holds_object |= contrast > _AMPLE_CONTRAST * contrast.max()
        is_allowed |= holds_object & (overlap >= _LEAST_OVERLAP)
    return is_allowed


def _width_of_dip(error: Array, at: int) -> float:
    """How many entries from `at` a parabola through the error there has doubled."""
    sides = error.take([at - _CURVATURE_SPAN, at + _CURVATURE_SPAN], mode="clip")
    rise = max(sides.mean() - error[at], _TINY_CURVATURE)
    return float(_CURVATURE_SPAN * np.sqrt(error[at] / rise))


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


def _minimum_near(error: Array, best: int) -> float:
    """The vertex of the parabola through an entry and its two neighbours."""
    below, at, above = error.take([best - 1, best, best + 1], mode="clip")
    curvature = below - 2 * at + above
    offset = (below - above) / max(2 * curvature, _TINY_CURVATURE)
    return float(best + np.clip(offset, -1, 1))
