"""Finding the rotation axis from the views alone, and whether it is tilted.

In one slice there are two estimates. By symmetry, a view is the mirror image of the opposite one
about the centre. By mass, each view's centre of mass lies on a sinusoid about the centre. A fan is
rebinned first. For a stack, a line is fitted to the centres of a few bands of rows.
"""

from typing import Literal, NamedTuple, overload

import numpy as np
from scipy import fft, ndimage

from .._core.arrays import Array
from .._core.messages import warn
from ._geometry.angles import (
    HALF_TURN,
    average_repeats,
    distance_to_nearest,
    distinct_angles,
    has_wedge,
    interpolate_columns,
    was_measured,
)
from ._geometry.beam import Beam
from ._geometry.resampling import end_levels, is_truncated, read_columns, truncated_ends
from ._sinogram import Sinogram, check_sinogram

_VIEWS_TO_FIND_SIGNAL = 16  # An object shows in any view, so a few tell which rows hold it.
_LEAST_SIGNAL = 0.02  # Of the strongest row's variance. Weaker rows are taken for air.
_MOST_BANDS = 8  # The rows with signal are searched in this many bands, each as one slice.
_FEWEST_FOR_TILT = 3  # Two centres always lie on a line, whether the axis is tilted or not.
_LEAST_TILT = 0.5  # Pixels from the first row to the last. Less does not show in an image.
_TILT_OVER_SCATTER = 4  # A tilt must stand out from the bands' scatter about it by this factor.
_LEAST_DRIFT = 0.2  # Pixels across the rows with signal. The search itself may be off by as much.
_LARGE_ERROR = 0.25  # Pixels. Then the centre may well be half a pixel off, which shows.


class Axis(NamedTuple):
    """The line on the detector that the object turns about."""

    center: float
    """Its position at the middle of the rows."""
    centers: Array
    """Its position in each row."""
    error: float
    """Roughly how far off it may be, in pixels; infinite if that cannot be told."""
    warning: str
    """What the user should be warned of; empty if the views fix the axis well."""

    @property
    def is_tilted(self) -> bool:
        """Whether the rows need centres of their own."""
        return bool(np.ptp(self.centers) > 0)


class _Estimate(NamedTuple):
    """The centre of one slice, in pixels."""

    center: float
    error: float
    """Roughly how far off it may be; infinite if the views say nothing."""


@overload
def find_center(s: Sinogram, *, per_row: Literal[False] = False) -> float: ...
@overload
def find_center(s: Sinogram, *, per_row: Literal[True]) -> Array: ...
def find_center(s: Sinogram, *, per_row: bool = False) -> float | Array:
    """Find where the rotation axis meets the detector, from the data alone.

    It is where mirrored views fit best between the measured ones. A sparse half turn has little
    to compare; then, if the object stays on the detector, it is the point that the views' centre
    of mass swings about. A warning says if the views leave the result in doubt.

    Args:
        s: The views, of either beam. Their present `center` is ignored, and so are rows of air.
        per_row: Give a position for each row, on a straight line, which corrects a tilted axis.
            Without it, a tilt gets a warning.

    Returns:
        The position in pixels from the middle of the first, or (row,) of them, for
        `s.with_center(...)`. If the views are blank, it is the detector's middle, with a warning.

    Examples:
        >>> import numpy as np
        >>> from manifold_interp import sinogram as ct
        >>> views = ct.project(np.ones((8, 8)), degrees=range(0, 180, 10), width=32, center=13).data
        >>> s = ct.Sinogram(views, degrees=range(0, 180, 10))
        >>> s.center, round(ct.find_center(s), 1)
        (15.5, 13.0)
    """
    check_sinogram(s)
    rows = s._stack.shape[1]
    axis = find_axis(s, np.arange(rows), rows)
    if axis.warning:
        warn(axis.warning)
    if per_row:
        return axis.centers
    if axis.is_tilted:
        warn(
            f"the axis is tilted, from {axis.centers[0]:.1f} in the first row to "
            f"{axis.centers[-1]:.1f} in the last; find_center(s, per_row=True) corrects that"
        )
    return axis.center


def find_axis(s: Sinogram, row_numbers: Array, rows: int) -> Axis:
    """The axis over all `rows` of a volume, of which `s` holds those at `row_numbers`."""
    signal = row_signal(s)
    with_signal = rows_with_signal(signal)

    def center_of_band(band: Array) -> _Estimate | None:
        mean_row = s._stack[:, band[0] : band[-1] + 1].mean(axis=1, dtype=float)
        return _center_of_slice(np.asarray(mean_row), s.degrees, s._geometry.beam)

    heights, centers = [], []
    if len(with_signal) >= _FEWEST_FOR_TILT:
        for band in np.array_split(with_signal, min(len(with_signal), _MOST_BANDS)):
            found = center_of_band(band)
            if found and found.error < _LARGE_ERROR:
                heights.append(np.average(row_numbers[band], weights=signal[band]))
                centers.append(found.center)

    if len(centers) >= _FEWEST_FOR_TILT:
        line, error = _fit_line(np.array(heights), np.array(centers), rows)
    else:
        found = center_of_band(with_signal)  # Together, the rows have less noise.
        if found is None:
            middle = (s._width - 1) / 2
            warning = "the views show nothing to find the centre from; using the detector's middle"
            return Axis(middle, np.full(rows, middle), np.inf, warning)
        line = np.full(rows, found.center)
        error = found.error

    line = np.clip(line, 0, s._width - 1)
    center = float(line[0] + line[-1]) / 2
    warning = (
        f"the centre found, {center:.1f}, is doubtful, as the views fit others nearly as well; "
        "compare the images from a few centres, and give the best"
    )
    return Axis(center, line, error, warning if error >= _LARGE_ERROR else "")


def row_signal(s: Sinogram) -> Array:
    """The variance along each row that is not noise: its covariance with the next pixel."""
    some = np.asarray(s._stack[:: len(s.degrees) // _VIEWS_TO_FIND_SIGNAL + 1], float)
    some = some - some.mean(axis=2, keepdims=True)
    covariance = (some[..., 1:] * some[..., :-1]).sum(axis=2).mean(axis=0)
    return np.maximum(covariance, np.finfo(float).tiny)


def rows_with_signal(signal: Array) -> Array:
    """The numbers of the rows that are not air."""
    return np.flatnonzero(signal >= _LEAST_SIGNAL * signal.max())


def _fit_line(heights: Array, centers: Array, rows: int) -> tuple[Array, float]:
    """The centre of each row, and the scatter about that line.

    This is the Theil-Sen estimator, whose medians ignore a stray band.
    """
    low, high = np.triu_indices(len(heights), 1)
    slope = np.median((centers[high] - centers[low]) / (heights[high] - heights[low]))
    residuals = centers - slope * heights
    scatter = np.median(np.abs(residuals - np.median(residuals)))
    drift = abs(slope) * np.ptp(heights)
    stands_out = drift > max(_TILT_OVER_SCATTER * scatter, _LEAST_DRIFT)
    if not stands_out or abs(slope) * (rows - 1) < _LEAST_TILT:
        slope = 0.0
        residuals = centers
    intercept = np.median(residuals)
    return intercept + slope * np.arange(rows), float(np.median(np.abs(residuals - intercept)))


# The centre of one slice.

_FEWEST_PIXELS = 4  # A narrower detector leaves no room for a search.
_NEARLY_OPPOSITE = 1.6  # Degrees within which a view can be compared with a mirror image.
_ENOUGH_OPPOSITES = 5  # With this many such views, mirroring is always used.
_CLEAN_AIR = 1e-4  # Of the peak. Ends below this mean that no background biases the mass.
_FEWEST_DIRECTIONS = 3  # The path of the centre of mass has three unknowns.

# A fan is rebinned about a guess, which then improves. Two or three rounds are usually enough.
_MOST_ROUNDS = 8
_FAN_TOLERANCE = 0.02  # Pixels. A round that moves the centre by less is the last.


def _center_of_slice(views: Array, degrees: Array, beam: Beam) -> _Estimate | None:
    """The centre of views (view, detector), or None if they are blank."""
    width = views.shape[1]
    is_blank = not np.ptp(views, axis=1).any()
    angles, views = average_repeats(np.array(views, float), degrees)
    if is_blank or len(angles) < 2 or width < _FEWEST_PIXELS:
        return None
    views /= np.abs(views).max()
    if beam.is_parallel:
        return _center_of_parallel(angles, views)

    center = (width - 1) / 2
    for _ in range(_MOST_ROUNDS):
        found = _center_of_fan(angles, views, beam, center)
        step = abs(found.center - center)
        center = found.center
        if step < _FAN_TOLERANCE:
            break
    return _Estimate(center, max(found.error, step))


def _center_of_fan(angles: Array, views: Array, beam: Beam, guess: float) -> _Estimate:
    """Search the parallel views that a fan has if its axis is at `guess`.

    Unlike `rebin`, this takes no complementary rays, which would agree with any guess.
    """
    width = views.shape[1]
    first, last = beam.distance(np.array([0, width - 1]) - guess)
    offsets = beam.offset(np.arange(first, last))
    targets = angles[:, None] + beam.tilt(offsets)
    is_whole = was_measured(angles, targets).all(axis=1)
    if is_whole.sum() < 2 or len(offsets) < _FEWEST_PIXELS:
        return _Estimate(guess, np.inf)
    columns = read_columns(views, guess + offsets)
    parallel = interpolate_columns(angles, columns, targets[is_whole])
    found = _center_of_parallel(angles[is_whole], parallel)
    center = guess + beam.offset(first + found.center)
    return _Estimate(float(np.clip(center, 0, width - 1)), found.error)


def _center_of_parallel(angles: Array, views: Array) -> _Estimate:
    if _mass_is_better(angles, views):
        return _center_by_mass(angles, views)
    return _center_by_symmetry(angles, views)


def _mass_is_better(angles: Array, views: Array) -> bool:
    """Whether to trust the centre of mass over the mirror images, for views that peak at 1."""
    if len(distinct_angles(angles, HALF_TURN)) < _FEWEST_DIRECTIONS or is_truncated(views):
        return False
    from_opposite = distance_to_nearest(angles, angles + HALF_TURN)
    opposites = np.count_nonzero(from_opposite <= _NEARLY_OPPOSITE)
    if opposites >= _ENOUGH_OPPOSITES:
        return False
    has_clean_air = np.abs(end_levels(views)).max() < _CLEAN_AIR
    return bool(opposites == 0 or has_clean_air)


# By the centre of mass.

_PROFILE_SMOOTHING = 5  # Pixels averaged, so that noise is not taken for the object.
_OBJECT_LEVEL = 0.04  # Columns that rise by this share of the range belong to the object.
_OBJECT_MARGIN = 4  # Pixels kept on either side, for its faint rim.


def _center_by_mass(angles: Array, views: Array) -> _Estimate:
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
    pseudoinverse = np.linalg.pinv(design)
    coefficients = pseudoinverse @ moment
    misfit = moment - design @ coefficients
    spare_views = max(len(angles) - _FEWEST_DIRECTIONS, 1)
    variance = misfit @ misfit / spare_views
    if has_wedge(angles, HALF_TURN):
        # The fit then reaches far beyond the views, which magnifies slow faults such as beam
        # hardening. Neighbouring views share those, so they do not average out as noise does.
        variance += max(misfit[1:] @ misfit[:-1], 0)
    error = np.sqrt(variance) * np.linalg.norm(pseudoinverse[0])
    center = float(np.clip(coefficients[0], 0, width - 1))
    return _Estimate(center, float(error) if center == coefficients[0] else np.inf)


def _object_columns(views: Array) -> slice:
    """The stretch of the detector that the object touches in any view."""
    profile = ndimage.uniform_filter1d(views, _PROFILE_SMOOTHING, axis=1).max(axis=0)
    touched = np.flatnonzero(profile > profile.min() + _OBJECT_LEVEL * np.ptp(profile))
    if not len(touched):
        return slice(None)
    return slice(max(touched[0] - _OBJECT_MARGIN, 0), touched[-1] + 1 + _OBJECT_MARGIN)


# By symmetry. The measured views and their mirror images are sorted together on the circle. A seam
# is a measured view that has a mirror image for a neighbour. At the true centre, interpolation
# between its neighbours predicts it best.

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


def _center_by_symmetry(angles: Array, views: Array) -> _Estimate:
    """Minimise the error of predicting views from their neighbours, where some are mirrored."""
    width = views.shape[1]
    direct, mirrored = _seams(angles, views)

    # Each of these has an entry for every k = 2 center, summed over the pixels that then overlap.
    ones = np.ones((1, width))
    pixels = _overlap_sums(ones, ones)
    total = _overlap_sums(direct, ones) + _overlap_sums(ones, mirrored)
    energy = _overlap_sums(direct * direct, ones) + _overlap_sums(ones, mirrored * mirrored)
    misfit = energy - 2 * _overlap_sums(direct, mirrored)
    contrast = energy - total**2 / (2 * len(direct) * pixels)

    # The score is relative to the contrast, or matching air with air would always win.
    floor = _CONTRAST_FLOOR * contrast.max() * pixels / width
    score = (misfit + floor) / np.maximum(contrast, _TINY_CONTRAST)
    mean_misfit = np.maximum(misfit, 0) / pixels

    # Only a dip in the misfit marks a centre. Towards the ends it often just keeps falling.
    is_allowed = _allowed_centers(views, contrast, has_opposites=len(direct) >= _ENOUGH_OPPOSITES)
    lowest_nearby = ndimage.minimum_filter1d(mean_misfit, 2 * _CURVATURE_SPAN + 1)
    dips = np.flatnonzero(is_allowed & (mean_misfit == lowest_nearby))
    if not len(dips):
        return _Estimate(np.where(is_allowed, score, np.inf).argmin() / 2, np.inf)
    best = int(dips[score[dips].argmin()])
    rivals = dips[score[dips] <= _RIVAL_SCORE * score[best]]

    independent_pixels = len(direct) * pixels[best] / _CORRELATED_PIXELS
    error = _width_of_dip(mean_misfit, best) / np.sqrt(independent_pixels)
    error = max(error, np.abs(rivals - best).max())
    if score[best] >= _POOR_SCORE:
        error = np.inf
    return _Estimate(_parabola_vertex(mean_misfit, best) / 2, float(error) / 2)


def _allowed_centers(views: Array, contrast: Array, has_opposites: bool) -> Array:
    """Which values of 2 center to try. An axis near an end is of use only in a full turn."""
    width = views.shape[1]
    doubled = np.arange(len(contrast))
    overlap = np.minimum(doubled, doubled[::-1])
    is_allowed = overlap >= max(1, width // _SEARCH_MARGIN_PARTS)
    if has_opposites:
        # In air, a single faulty column would be its own mirror image.
        covers_left, covers_right = truncated_ends(views[:, None])
        holds_object = np.where(doubled < width, covers_left, covers_right)
        holds_object |= contrast > _AMPLE_CONTRAST * contrast.max()
        is_allowed |= holds_object & (overlap >= _LEAST_OVERLAP)
    return is_allowed


def _width_of_dip(error: Array, at: int) -> float:
    """The distance from `at` at which a parabola fitted there reaches twice the error."""
    sides = error.take([at - _CURVATURE_SPAN, at + _CURVATURE_SPAN], mode="clip")
    rise = max(sides.mean() - error[at], _TINY_CURVATURE)
    return float(_CURVATURE_SPAN * np.sqrt(error[at] / rise))


def _seams(angles: Array, views: Array) -> tuple[Array, Array]:
    """Split each seam's error of linear prediction into its measured and its mirrored terms.

    Both are (seam, detector). At the true centre, direct(x) = mirrored(2 center - x).
    """
    count = len(views)
    circle = np.append(angles, angles + HALF_TURN) % 360  # Entry count + i is the image of view i.
    order = np.argsort(circle, kind="stable")
    triples = np.stack([np.roll(order, 1), order, np.roll(order, -1)])  # previous, own, next
    is_seam = (order < count) & (triples >= count).any(axis=0)
    triples = triples[:, is_seam]

    gap_before = (circle[triples[1]] - circle[triples[0]]) % 360 + _TINY_ANGLE
    gap_after = (circle[triples[2]] - circle[triples[1]]) % 360 + _TINY_ANGLE
    span = gap_before + gap_after
    weights = np.stack([gap_after, -span, gap_before]) / span

    smooth = ndimage.gaussian_filter1d(views, _BLUR_PIXELS, axis=1, mode="nearest")
    terms = weights[..., None] * smooth[triples % count]
    is_image = (triples >= count)[..., None]
    direct = (terms * ~is_image).sum(axis=0)
    mirrored = -(terms * is_image).sum(axis=0)
    return direct, mirrored


def _overlap_sums(p: Array, q: Array) -> Array:
    """The sum over the lines and over x of p(x) q(k - x), for each k: a convolution."""
    length = 2 * p.shape[1]
    spectrum = fft.rfft(p, length) * fft.rfft(q, length)
    return fft.irfft(spectrum.sum(axis=0))[:-1]


def _parabola_vertex(error: Array, best: int) -> float:
    """The vertex of the parabola through an entry and its two neighbours."""
    below, at, above = error.take([best - 1, best, best + 1], mode="clip")
    curvature = below - 2 * at + above
    offset = (below - above) / max(2 * curvature, _TINY_CURVATURE)
    return float(best + np.clip(offset, -1, 1))
