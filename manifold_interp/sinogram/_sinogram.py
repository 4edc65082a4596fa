"""The sinogram data type."""

import copy
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Array, as_numbers, check_choice, check_count, check_positive, read_only
from .._core.lazy import is_lazy, task_threads
from ._angles import as_degrees, warn_of_wedge
from ._chunked import map_slices, whole_slices
from ._repair import Repairs, repair
from ._upsample import METHODS, even_angles, upsample

MAX_NUMBERS = 2**32
"""The most numbers in one result, 16 GiB of float32."""


class Sinogram:
    """Line integrals of one slice or a stack, with their geometry.

    Pixels that are NaN, infinite or in a dead column are repaired from their neighbours, and a
    view with no usable pixel is left out. A warning gives the counts.

    Args:
        data: Of shape (view, detector) or (view, row, detector). A Dask array stays lazy, as do
            the views and images made from it.
        degrees: The angle of each view, in any order and over any number of turns.
        radians: The same in radians; give exactly one of the two.
        center: The detector position of the rotation axis, in pixels from the middle of the
            first. The default is the middle of the detector, (n - 1) / 2.
        pixel_size: The width of a detector pixel. Images are in attenuation per unit of it.

    Attributes:
        data: A read-only copy of the data: float32 if they were, otherwise float64.
        degrees: The view angles.
        center: The position of the axis.
        pixel_size: The width of a pixel.
    """

    data: Array
    degrees: Array
    center: float
    pixel_size: float
    _axis_on_pixel = False  # scikit-image's convention for where the axis is in the image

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

    def _fill(
        self,
        data: ArrayLike,
        degrees: Array,
        center: float | None,
        pixel_size: float,
        repairs: Repairs,
    ) -> None:
        array: Any = data if is_lazy(data) else as_numbers(data, "data")
        check_shape(array.shape, len(degrees))
        if array.dtype.kind == "c":
            raise ValueError("data is complex; reconstruct its real and imaginary parts separately")
        self.center = check_center(center, array.shape[-1])
        self.pixel_size = check_positive(pixel_size, "pixel_size")
        single = array.dtype.kind == "f" and array.itemsize <= 4
        if is_lazy(array):
            self.data = whole_slices(array, degrees, np.float32 if single else float)
            self.degrees = read_only(degrees)
            return
        array = np.array(array, np.float32 if single else float, order="C")
        stack, degrees = repair(array.reshape(len(array), -1, array.shape[-1]), degrees, repairs)
        self.data, self.degrees = read_only(stack.reshape(-1, *array.shape[1:])), read_only(degrees)

    @classmethod
    def _repaired(
        cls, data: Array, degrees: Array, center: float | None, pixel_size: float, repairs: Repairs
    ) -> "Sinogram":
        """Like the constructor, but silent: what was mended is added to `repairs`."""
        sinogram = cls.__new__(cls)
        sinogram._fill(data, degrees, center, pixel_size, repairs)
        return sinogram

    @classmethod
    def _computed(cls, data: Array, degrees: Array, center: float, pixel_size: float) -> "Sinogram":
        """From arrays that need neither checks nor a copy."""
        sinogram = cls.__new__(cls)
        sinogram.data, sinogram.degrees = read_only(data), read_only(degrees)
        sinogram.center, sinogram.pixel_size = center, pixel_size
        return sinogram

    @classmethod
    def from_skimage(cls, data: ArrayLike, theta: ArrayLike) -> "Sinogram":
        """From `skimage.transform.radon`: data (detector, view), and angles in degrees.

        Its reconstructions line up with those of `iradon`.
        """
        array = as_numbers(data, "data")
        if array.ndim != 2:
            raise ValueError(f"data must have the shape (detector, view); got {array.shape}")
        sinogram = cls(array.T, degrees=theta, center=len(array) // 2)
        sinogram._axis_on_pixel = True
        return sinogram

    @property
    def radians(self) -> Array:
        """The view angles in radians."""
        return np.radians(self.degrees)

    def __repr__(self) -> str:
        return f"<Sinogram of shape {self.data.shape}, center={self.center:g}>"

    def with_center(self, center: float) -> "Sinogram":
        """The same views with another rotation centre, such as the one from `find_center`."""
        moved = copy.copy(self)
        moved.center = check_center(center, self.data.shape[-1])
        return moved

    def upsample(
        self,
        views: int | None = None,
        *,
        degrees: ArrayLike | None = None,
        radians: ArrayLike | None = None,
        method: str = "voronoi",
        mirror: bool = True,
        workers: int = -1,
    ) -> "Sinogram":
        """Interpolate views at other angles. Measured views come back unchanged.

        Args:
            views: How many even views to make, from the least measured angle on: over a half turn,
                or a full one if the scan goes further or `mirror` is off. The default is what the
                detector's width needs, rounded up to include the views of an even scan.
            degrees: The new angles, in place of `views`.
            radians: The same in radians.
            method: "voronoi" is the paper's, "linear" the baseline, and "trace" follows features
                along the detector from one view to the next.
            mirror: Use each view, mirrored about the centre, as the view 180 degrees on. Turn it
                off for fan- and cone-beam scans, which must then cover a full turn.
            workers: How many threads to use; -1 is every core.
        """
        check_choice(method, "method", METHODS)
        if degrees is None and radians is None:
            if views is not None:
                check_size(
                    check_count(views, "views") * self._rows_at_once * self.data.shape[-1], "views"
                )
            targets = even_angles(self.degrees, self.data.shape[-1], views, mirror)
        elif views is not None:
            raise ValueError("give either views or the new angles, not both")
        else:
            targets = as_degrees(degrees, radians, doubt=False)
        check_size(len(targets) * self._rows_at_once * self.data.shape[-1], "views")
        warn_of_wedge(self.degrees, 180 if mirror else 360)
        return self._upsampled(targets, method, mirror, workers)

    def _upsampled(self, targets: Array, method: str, mirror: bool, workers: int) -> "Sinogram":
        work = partial(
            upsample,
            degrees=self.degrees,
            center=self.center,
            targets=targets,
            method=method,
            mirror=mirror,
            workers=task_threads(workers) if is_lazy(self.data) else workers,
        )
        if is_lazy(self.data):
            data = map_slices(
                work, self.data, 1, (len(targets), self.data.shape[-1]), self.data.dtype
            )
        else:
            data = work(self.data)
        return self._with(data, targets)

    def _with(self, data: Array, degrees: Array) -> "Sinogram":
        """Other views in the same geometry."""
        other = copy.copy(self)
        other.data, other.degrees = data if is_lazy(data) else read_only(data), read_only(degrees)
        return other

    @property
    def _rows_at_once(self) -> int:
        """How many rows are in memory together."""
        stack: Any = self._stack
        return max(stack.chunks[1]) if is_lazy(stack) else stack.shape[1]

    @property
    def _stack(self) -> Array:
        """The data as (view, row, detector)."""
        return self.data if self.data.ndim == 3 else self.data[:, None]


def check_shape(shape: tuple[int, ...], views: int) -> None:
    """Refuse data that are not one view per angle."""
    if len(shape) not in (2, 3) or 0 in shape:
        raise ValueError(f"data must be (view, detector) or (view, row, detector); got {shape}")
    if shape[0] != views:
        advice = "give one angle per view"
        if views in shape:
            advice = "transpose it so that the views come first, or use Sinogram.from_skimage"
        raise ValueError(f"data has shape {shape}, but there are {views} angles; {advice}")


def check_center(center: float | None, width: int) -> float:
    """The position of the axis, which must be on the detector."""
    if center is None:
        return (width - 1) / 2
    if not isinstance(center, Real) or not 0 <= center <= width - 1:
        raise ValueError(f"center must be a pixel position from 0 to {width - 1}; got {center!r}")
    return float(center)


def check_size(numbers: int, name: str) -> None:
    """Refuse a result that is too large, before allocating it."""
    if numbers > MAX_NUMBERS:
        raise ValueError(
            f"{name} asks for {numbers:,} numbers, past the limit of {MAX_NUMBERS:,}; lower it, or "
            "take fewer rows at a time"
        )


def check_sinogram(s: object) -> None:
    """Refuse a bare array, which lacks its angles."""
    if not isinstance(s, Sinogram):
        raise ValueError(f"expected a Sinogram(data, degrees=...); got {type(s).__name__}")
