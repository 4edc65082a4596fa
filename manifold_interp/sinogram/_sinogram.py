"""The sinogram data type.

Pickles name this module, the class and its instance attributes, so none of them may be renamed.
"""

import copy
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Array, as_numbers, check_choice, check_count, check_positive, read_only
from .._core.lazy import is_lazy, task_threads
from .._core.stored import stamped, unstamped
from ._checks import check_center, check_shape, check_size
from ._chunked import LazyArray, map_slices, whole_slices
from ._coverage import warn_of_wedge
from ._repair import Repairs, repair
from ._units import as_degrees
from ._upsample import UPSAMPLERS, Upsampler, even_angles, upsample


class Sinogram:
    """Line integrals of one slice or a stack, with their geometry.

    Pixels that are NaN, infinite or in a dead column are repaired from their neighbours, and a
    view with no usable pixel is left out. A warning gives the counts.

    Args:
        data: Line integrals, (view, detector) or (view, row, detector); `attenuation` makes them
            from raw counts. A Dask array stays lazy, as do the views and images made from it.
        degrees: The angle of each view, (view,), in any order and over any number of turns.
        radians: The same in radians; give exactly one of the two.
        center: The detector position of the rotation axis, in pixels from the middle of the
            first. The default is the middle of the detector, (n - 1) / 2.
        pixel_size: The width of a detector pixel, in any unit of length. Images are in
            attenuation per that unit.

    Attributes:
        data: A read-only copy of the data: float32 if they were, otherwise float64.
        degrees: The view angles, (view,).
        center: The position of the axis, in pixels.
        pixel_size: The width of a pixel.

    Examples:
        >>> from manifold_interp import sinogram as ct
        >>> ct.Sinogram([[0, 1, 2, 0], [0, 2, 1, 0]], degrees=[0, 90])
        <Sinogram of shape (2, 4), center=1.5>
    """

    data: Array
    degrees: Array
    center: float
    pixel_size: float
    # Whether the axis passes through pixel size // 2 of an image, as in scikit-image, and not
    # through its exact middle.
    _axis_on_pixel = False

    def __init__(
        self,
        data: ArrayLike,
        *,
        degrees: ArrayLike | None = None,
        radians: ArrayLike | None = None,
        center: float | None = None,
        pixel_size: float = 1.0,
    ) -> None:
        repairs = Repairs()
        self._fill(data, as_degrees(degrees, radians), center, pixel_size, repairs)
        repairs.report()

    @classmethod
    def from_skimage(cls, data: ArrayLike, theta: ArrayLike) -> "Sinogram":
        """Take views in the layout of `skimage.transform.radon`.

        Args:
            data: Line integrals, (detector, view).
            theta: The angle of each view, (view,), in degrees.

        Returns:
            A sinogram (view, detector) whose reconstructions line up with those of `iradon`.

        Examples:
            >>> import numpy as np
            >>> from skimage.transform import radon
            >>> from manifold_interp import sinogram as ct
            >>> image, theta = np.pad(np.ones((4, 4)), 6), [0, 60, 120]
            >>> ct.Sinogram.from_skimage(radon(image, theta), theta)
            <Sinogram of shape (3, 16), center=8>
        """
        array = as_numbers(data, "data")
        if array.ndim != 2:
            raise ValueError(f"data must have the shape (detector, view); got {array.shape}")
        sinogram = cls(array.T, degrees=theta, center=len(array) // 2)
        sinogram._axis_on_pixel = True
        return sinogram

    @property
    def radians(self) -> Array:
        """The view angles in radians, (view,).

        Examples:
            >>> from manifold_interp import sinogram as ct
            >>> ct.Sinogram([[1, 2], [2, 1]], degrees=[0, 90]).radians.round(2)
            array([0.  , 1.57])
        """
        return np.radians(self.degrees)

    def with_center(self, center: float) -> "Sinogram":
        """The same views with another rotation centre, such as the one from `find_center`.

        Args:
            center: The detector position of the axis, in pixels from the middle of the first.

        Returns:
            A new sinogram that shares this one's data.

        Examples:
            >>> from manifold_interp import sinogram as ct
            >>> ct.Sinogram([[0, 1, 2, 0]], degrees=[0]).with_center(1.75)
            <Sinogram of shape (1, 4), center=1.75>
        """
        moved = copy.copy(self)
        moved.center = check_center(center, self._width)
        return moved

    def upsample(
        self,
        views: int | None = None,
        *,
        degrees: ArrayLike | None = None,
        radians: ArrayLike | None = None,
        method: Upsampler = "voronoi",
        mirror: bool = True,
        workers: int = -1,
    ) -> "Sinogram":
        """Interpolate views at other angles. Measured views come back unchanged.

        Args:
            views: How many even views to make, from the least measured angle on: over a half turn,
                or a full one if the scan goes further or `mirror` is off. The default is what the
                detector's width needs, rounded up to include the views of an even scan.
            degrees: The new angles, (new view,), in place of `views`.
            radians: The same in radians.
            method: "voronoi" is the paper's, "linear" the baseline, and "trace" follows features
                along the detector from one view to the next.
            mirror: Use each view, mirrored about the centre, as the view 180 degrees on. Turn it
                off for fan- and cone-beam scans, which must then cover a full turn.
            workers: How many threads to use; -1 is every core.

        Returns:
            A sinogram (new view, detector) or (new view, row, detector), with this one's centre,
            pixel size and precision.

        Examples:
            >>> from manifold_interp import sinogram as ct
            >>> s = ct.Sinogram([[0, 4, 0], [2, 0, 2]], degrees=[0, 90])
            >>> more = s.upsample(4, method="linear")
            >>> more.degrees
            array([  0.,  45.,  90., 135.])
            >>> more.data[1]
            array([1., 2., 1.])
        """
        check_choice(method, "method", UPSAMPLERS)
        numbers_per_view = self._rows_at_once * self._width
        if degrees is None and radians is None:
            if views is not None:  # Checked first, as even the angles could fill the memory.
                check_size(check_count(views, "views") * numbers_per_view, "views")
            targets = even_angles(self.degrees, self._width, views, mirror)
        elif views is not None:
            raise ValueError("give either views or the new angles, not both")
        else:
            targets = as_degrees(degrees, radians, doubt=False)
        check_size(len(targets) * numbers_per_view, "views")
        warn_of_wedge(self.degrees, 180 if mirror else 360)
        return self._upsampled(targets, method, mirror, workers)

    def __repr__(self) -> str:
        return f"<Sinogram of shape {self.data.shape}, center={self.center:g}>"

    def __getstate__(self) -> dict[str, Any]:
        return stamped(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(unstamped(state, "this Sinogram"))

    def _fill(
        self,
        data: ArrayLike,
        degrees: Array,
        center: float | None,
        pixel_size: float,
        repairs: Repairs,
    ) -> None:
        """Check, copy and mend the data, and set every attribute."""
        array: Array | LazyArray = data if is_lazy(data) else as_numbers(data, "data")
        check_shape(array.shape, len(degrees))
        if array.dtype.kind == "c":
            raise ValueError("data is complex; reconstruct its real and imaginary parts separately")
        self.center = check_center(center, array.shape[-1])
        self.pixel_size = check_positive(pixel_size, "pixel_size")
        fits_float32 = array.dtype.kind == "f" and np.can_cast(array.dtype, np.float32)
        dtype = np.float32 if fits_float32 else np.float64
        if is_lazy(array):
            self.data = whole_slices(array, degrees, dtype)
            self.degrees = read_only(degrees)
            return
        stack = np.array(array, dtype, order="C").reshape(len(array), -1, array.shape[-1])
        repaired = repair(stack, degrees, repairs)
        self.data = read_only(repaired.stack.reshape(-1, *array.shape[1:]))
        self.degrees = read_only(repaired.degrees)

    @classmethod
    def _computed(cls, data: Array, degrees: Array, center: float, pixel_size: float) -> "Sinogram":
        """From arrays that need neither checks nor a copy."""
        sinogram = cls.__new__(cls)
        sinogram.data = read_only(data)
        sinogram.degrees = read_only(degrees)
        sinogram.center = center
        sinogram.pixel_size = pixel_size
        return sinogram

    def _with(self, data: Array, degrees: Array) -> "Sinogram":
        """Other views in the same geometry."""
        other = copy.copy(self)
        other.data = data if is_lazy(data) else read_only(data)
        other.degrees = read_only(degrees)
        return other

    def _upsampled(
        self, targets: Array, method: Upsampler, mirror: bool, workers: int
    ) -> "Sinogram":
        """`upsample` without its checks and warnings."""
        lazy = is_lazy(self.data)
        work = partial(
            upsample,
            degrees=self.degrees,
            center=self.center,
            targets=targets,
            method=method,
            mirror=mirror,
            workers=task_threads(workers) if lazy else workers,
        )
        if lazy:
            shape = len(targets), self._width
            data = map_slices(work, self.data, shape=shape, row_axis=1, dtype=self.data.dtype)
        else:
            data = work(self.data)
        return self._with(data, targets)

    @property
    def _width(self) -> int:
        """How many pixels the detector has in a row."""
        return self.data.shape[-1]

    @property
    def _stack(self) -> Array:
        """The data as (view, row, detector)."""
        return self.data if self.data.ndim == 3 else self.data[:, None]

    @property
    def _rows_at_once(self) -> int:
        """How many rows are in memory together."""
        if is_lazy(self.data):
            stack: LazyArray = self._stack
            return max(stack.chunks[1])
        return self._stack.shape[1]


def check_sinogram(s: object) -> None:
    """Refuse a bare array, which lacks its angles."""
    if not isinstance(s, Sinogram):
        raise ValueError(f"expected a Sinogram(data, degrees=...); got {type(s).__name__}")
