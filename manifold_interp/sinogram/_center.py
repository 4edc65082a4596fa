"""Finding the rotation axis of a slice or a stack, and whether it is tilted."""

from typing import Literal, NamedTuple, overload

import numpy as np

from .._core.arrays import Array
from .._core.messages import warn
from ._center_by_mass import Estimate
from ._center_search import search_slice
from ._sinogram import Sinogram, check_sinogram

_VIEWS_TO_FIND_SIGNAL = 16  # An object shows in any view, so a few tell which rows hold it.
_LEAST_SIGNAL = 0.02  # Of the strongest row's variance. Weaker rows are taken for air.
_MOST_BANDS = 8  # The rows with signal are searched in this many bands, each as one slice.
_FEWEST_FOR_TILT = 3  # Two centres always lie on a line, whether the axis is tilted or not.
_LEAST_TILT = 0.5  # Pixels from the first row to the last. Less does not show in an image.
_TILT_OVER_SCATTER = 4  # A tilt must stand out from the bands' scatter about it by this factor.
_LEAST_DRIFT = 0.2  # Pixels across the rows with signal. The search itself may be off by as much.
_DOUBTFUL_ERROR = 0.25  # Pixels. Then the centre may well be half a pixel off, which shows.


class Axis(NamedTuple):
    """The line on the detector that the object turns about."""

    center: float
    """Its position at the middle of the rows."""
    centers: Array
    """Its position in each row."""
    error: float
    """Roughly how far off it may be, in pixels; infinite if that cannot be told."""
    doubt: str
    """What the user should be warned of; empty if the views fix the axis well."""

    @property
    def is_tilted(self) -> bool:
        """Whether the rows need centres of their own."""
        return bool(np.ptp(self.centers) > 0)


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
    if axis.doubt:
        warn(axis.doubt)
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

    def search(band: Array) -> Estimate | None:
        mean_row = s._stack[:, band[0] : band[-1] + 1].mean(axis=1, dtype=float)
        return search_slice(np.asarray(mean_row), s.degrees, s._beam)

    heights, centers = [], []
    bands = np.array_split(with_signal, min(len(with_signal), _MOST_BANDS))
    for band in bands if len(bands) >= _FEWEST_FOR_TILT else []:
        found = search(band)
        if found and found.error < _DOUBTFUL_ERROR:
            heights.append(np.average(row_numbers[band], weights=signal[band]))
            centers.append(found.center)

    if len(centers) >= _FEWEST_FOR_TILT:
        line, error = _line_through(np.array(heights), np.array(centers), rows)
    elif found := search(with_signal):  # Together, the rows have less noise.
        line, error = np.full(rows, found.center), found.error
    else:
        middle = (s._width - 1) / 2
        doubt = "the views show nothing to find the centre from; using the detector's middle"
        return Axis(middle, np.full(rows, middle), np.inf, doubt)

    line = np.clip(line, 0, s._width - 1)
    center = float(line[0] + line[-1]) / 2
    doubt = (
        f"the centre found, {center:.1f}, is doubtful, as the views fit others nearly as well; "
        "compare the images from a few centres, and give the best"
    )
    return Axis(center, line, error, doubt if error >= _DOUBTFUL_ERROR else "")


def row_signal(s: Sinogram) -> Array:
    """The variance along each row that is not noise: its covariance with the next pixel."""
    some = np.asarray(s._stack[:: len(s.degrees) // _VIEWS_TO_FIND_SIGNAL + 1], float)
    some = some - some.mean(axis=2, keepdims=True)
    covariance = (some[..., 1:] * some[..., :-1]).sum(axis=2).mean(axis=0)
    return np.maximum(covariance, np.finfo(float).tiny)


def rows_with_signal(signal: Array) -> Array:
    """The numbers of the rows that are not air."""
    return np.flatnonzero(signal >= _LEAST_SIGNAL * signal.max())


def _line_through(heights: Array, centers: Array, rows: int) -> tuple[Array, float]:
    """The centre of each row, and the scatter about that line. Medians pass over a stray band."""
    low, high = np.triu_indices(len(heights), 1)
    slope = np.median((centers[high] - centers[low]) / (heights[high] - heights[low]))
    residuals = centers - slope * heights
    scatter = np.median(np.abs(residuals - np.median(residuals)))
    drift = abs(slope) * np.ptp(heights)
    stands_out = drift > max(_TILT_OVER_SCATTER * scatter, _LEAST_DRIFT)
    if not stands_out or abs(slope) * (rows - 1) < _LEAST_TILT:
        slope, residuals = 0.0, centers
    intercept = np.median(residuals)
    return intercept + slope * np.arange(rows), float(np.median(np.abs(residuals - intercept)))
