"""The sinogram data type: line integrals with their geometry, in memory or as a Dask array.

Its methods check their arguments, and hand plain arrays to the modules that do the work.
"""

import copy
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._core.arrays import (
    Array,
    as_numbers,
    check_choice,
    check_count,
    check_positive,
    is_lazy,
    read_only,
)
from .._core.stored import Stamped
from .._core.threads import task_threads
from ._checks import as_degrees, check_center, check_shape, check_size, warn_of_invented_views
from ._geometry.beam import Fan, Geometry, beam_of, check_fan
from ._geometry.resampling import rebin, rebinned_angles
from ._preprocessing.repair import Repairs, repair
from ._stripes.removal import remove_stripes
from ._upsampling import Upsampler, even_angles, upsample

LazyArray = Any
"""A Dask array. Dask is optional, so its own type cannot be named here."""


class Sinogram(Stamped):
    """Line integrals of one slice or a stack, with their geometry.

    Pixels that are NaN, infinite or in a dead column are repaired from their neighbours, and a
    view with no usable pixel is left out. A warning gives the counts.

    Args:
        data: Line integrals, (view, detector) or (view, row, detector); `attenuation` makes them
            from raw counts. A Dask array stays lazy, as do the views and images made from it.
        degrees: The angle of each view, (view,), in any order and over any number of turns.
        radians: The same in radians; give exactly one of the two.
        center: The detector position of the rotation axis, in pixels from the middle of the
            first; or one position for each row, if the axis is tilted. The default is the middle of
            the detector, (n - 1) / 2.
        pixel_size: The width of a detector pixel, in any unit of length. Images are in
            attenuation per that unit.
        fan: The fan beam, with its distances in that unit; the default is a parallel beam. Each row
            is taken to have a fan of its own, which is true of a cone beam only near its middle.

    Attributes:
        data: A read-only copy of the data: float32 if they were, otherwise float64.
        degrees: The view angles, (view,).
        center: The position of the axis, in pixels: a number, or (row,).
        pixel_size: The width of a detector pixel.
        fan: The fan, or None.

    Examples:
        >>> from manifold_interp import sinogram as ct
        >>> ct.Sinogram([[0, 1, 2, 0], [0, 2, 1, 0]], degrees=[0, 90])
        <Sinogram of shape (2, 4), center=1.5>
    """

    # Pickles name these attributes, so they may not be renamed.
    data: Array
    degrees: Array
    center: float | Array
    pixel_size: float
    fan: Fan | None = None  # Pickles before format 2 have none.
    # Whether the axis passes through pixel size // 2 of an image, as in scikit-image, and not
    # through its exact middle.
    _axis_on_pixel = False

    def __init__(
        self,
        data: ArrayLike,
        *,
        degrees: ArrayLike | None = None,
        radians: ArrayLike | None = None,
        center: ArrayLike | None = None,
        pixel_size: float = 1.0,
        fan: Fan | None = None,
    ) -> None:
        repairs = Repairs()
        self._initialise(data, as_degrees(degrees, radians), center, pixel_size, fan, repairs)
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

    @property
    def image_pixel_size(self) -> float:
        """The width of a pixel in the images: `pixel_size` over a fan's magnification.

        Examples:
            >>> from manifold_interp import sinogram as ct
            >>> s = ct.Sinogram([[1, 2]], degrees=[0], pixel_size=0.2, fan=ct.Fan(1, 4))
            >>> s.image_pixel_size
            0.05
        """
        return self.pixel_size if self.fan is None else self.pixel_size / self.fan.magnification

    def with_center(self, center: ArrayLike) -> "Sinogram":
        """The same views with another rotation centre, such as the one from `find_center`.

        Args:
            center: The detector position of the axis, in pixels from the middle of the first; or
                one for each row.

        Returns:
            A new sinogram that shares this one's data.

        Examples:
            >>> from manifold_interp import sinogram as ct
            >>> ct.Sinogram([[0, 1, 2, 0]], degrees=[0]).with_center(1.75)
            <Sinogram of shape (1, 4), center=1.75>
        """
        moved = copy.copy(self)
        moved._set_center(center, self.data.shape)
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
                or a full one if the scan goes further, has a fan beam, or `mirror` is off. The
                default is what the detector's width needs, rounded up to include the views of an
                even scan.
            degrees: The new angles, (new view,), in place of `views`.
            radians: The same in radians.
            method: "voronoi" is the paper's, "linear" the baseline, and "trace" follows features
                along the detector from one view to the next.
            mirror: Also use each ray where it is seen from the opposite side: with a parallel beam,
                in the mirrored view half a turn on. Turn it off for the outer rows of a cone beam,
                or a fan whose geometry is not given; the scan must then cover a full turn.
            workers: How many threads to use; -1 is every core.

        Returns:
            A sinogram (new view, detector) or (new view, row, detector), with this one's geometry
            and precision.

        Examples:
            >>> from manifold_interp import sinogram as ct
            >>> s = ct.Sinogram([[0, 4, 0], [2, 0, 2]], degrees=[0, 90])
            >>> more = s.upsample(4, method="linear")
            >>> more.degrees
            array([  0.,  45.,  90., 135.])
            >>> more.data[1]
            array([1., 2., 1.])
        """
        check_choice(method, "method", get_args(Upsampler))
        numbers_per_view = self._rows_at_once * self._width
        if degrees is None and radians is None:
            if views is not None:  # Checked first, as even the angles could fill the memory.
                check_size(check_count(views, "views") * numbers_per_view, "views")
            targets = even_angles(self.degrees, self._width, views, mirror, self.fan)
        elif views is not None:
            raise ValueError("give either views or the new angles, not both")
        else:
            targets = as_degrees(degrees, radians, check_unit=False)
        check_size(len(targets) * numbers_per_view, "views")
        warn_of_invented_views(self._geometry, targets, mirror)
        return upsampled_slab(self, targets, method, mirror, workers)

    def rebin(self) -> "Sinogram":
        """Sort the rays of a fan beam into parallel views, for programs that need those.

        The rays are interpolated linearly between views, so upsample a sparse scan first. `fbp` and
        `tv` take a fan as it is.

        Returns:
            A parallel-beam sinogram with the same angles, width and centre, whose `pixel_size` is
            this one's `image_pixel_size`. Angles for which a part of the rays is missing are left
            out, with a warning. A parallel-beam sinogram is returned unchanged.

        Examples:
            >>> import numpy as np
            >>> from manifold_interp import sinogram as ct
            >>> image, degrees = np.pad(np.ones((8, 8)), 8), range(0, 360, 10)
            >>> s = ct.project(image, degrees=degrees, fan=ct.Fan(100, 200)).rebin()
            >>> s, s.pixel_size
            (<Sinogram of shape (36, 24), center=11.5>, 0.5)
        """
        if self.fan is None:
            return self
        beam = self._geometry.beam
        targets = rebinned_angles(self.degrees, self._width, self.center, beam)
        work = partial(rebin, degrees=self.degrees, beam=beam, targets=targets)
        parallel = self._map_views(work, targets)
        parallel.pixel_size = self.image_pixel_size
        parallel.fan = None
        return parallel

    def remove_stripes(self, *, workers: int = -1) -> "Sinogram":
        """Take out the stripes that faulty detector pixels draw, which become rings in the image.

        There is nothing to tune. Set the centre first if you can: what is symmetric about it is
        kept as a part of the object.

        Args:
            workers: How many threads to use; -1 is every core.

        Returns:
            A sinogram with this one's shape, geometry and precision.

        Examples:
            >>> import numpy as np
            >>> from manifold_interp import sinogram as ct
            >>> clean = ct.project(np.pad(np.ones((20, 20)), 22), degrees=range(180))
            >>> fault = np.arange(64) == 25
            >>> striped = ct.Sinogram(clean.data + fault, degrees=clean.degrees)
            >>> print(np.std(striped.remove_stripes().data - clean.data) < np.std(fault) / 3)
            True
        """
        work = partial(remove_stripes, degrees=self.degrees, workers=self._threads(workers))
        return self._map_views(work, self.degrees)

    def __repr__(self) -> str:
        center = f"{np.ravel(self.center)[0]:g}"
        if isinstance(self.center, np.ndarray):
            center += f" to {self.center[-1]:g}"
        fan = "" if self.fan is None else f", {self.fan}"
        return f"<Sinogram of shape {self.data.shape}, center={center}{fan}>"

    def _initialise(
        self,
        data: ArrayLike,
        degrees: Array,
        center: ArrayLike | None,
        pixel_size: float,
        fan: Fan | None,
        repairs: Repairs,
    ) -> None:
        """Check, copy and repair the data, and set every attribute."""
        array: Array | LazyArray = data if is_lazy(data) else as_numbers(data, "data")
        check_shape(array.shape, len(degrees))
        if array.dtype.kind == "c":
            raise ValueError("data is complex; reconstruct its real and imaginary parts separately")
        self.pixel_size = check_positive(pixel_size, "pixel_size")
        self.fan = fan
        self._set_center(center, array.shape)
        fits_float32 = array.dtype.kind == "f" and np.can_cast(array.dtype, np.float32)
        dtype = np.float32 if fits_float32 else np.float64
        if is_lazy(array):
            self.data = _repair_lazily(array, degrees, dtype)
        else:
            stack = np.array(array, dtype, order="C").reshape(len(array), -1, array.shape[-1])
            stack, degrees = repair(stack, degrees, repairs)
            self.data = read_only(stack.reshape(-1, *array.shape[1:]))
        self.degrees = read_only(degrees)

    def _set_center(self, center: ArrayLike | None, shape: tuple[int, ...]) -> None:
        """Check the centre, and the fan about it, for data of this shape."""
        self.center = check_center(center, shape[-1], rows=shape[1] if len(shape) == 3 else None)
        check_fan(self.fan, self.pixel_size, shape[-1], self.center)

    @classmethod
    def _unchecked(
        cls, data: Array, degrees: Array, center: float | Array, pixel_size: float, fan: Fan | None
    ) -> "Sinogram":
        """A sinogram of arrays that need neither checks nor a copy."""
        sinogram = cls.__new__(cls)
        sinogram.data = read_only(data)
        sinogram.degrees = read_only(degrees)
        sinogram.center = center
        sinogram.pixel_size = pixel_size
        sinogram.fan = fan
        return sinogram

    @property
    def _geometry(self) -> Geometry:
        """What the solvers take in place of a sinogram, together with `_stack`."""
        beam = beam_of(self.fan, self.pixel_size)
        return Geometry(
            beam, self.degrees, self._width, self.center, self.image_pixel_size, self._axis_on_pixel
        )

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

    def _threads(self, workers: int) -> int:
        """The threads for one call, which for a Dask array is one task among others."""
        return task_threads(workers) if is_lazy(self.data) else workers

    def _with_views(self, data: Array, degrees: Array) -> "Sinogram":
        """Other views on the same detector."""
        other = copy.copy(self)
        other.data = data if is_lazy(data) else read_only(data)
        other.degrees = read_only(degrees)
        return other

    def _map_views(self, work: Callable[..., Array], degrees: Array) -> "Sinogram":
        """The sinogram of `work(data, center)`, which makes views at these angles."""
        make = partial(_apply_per_center, work)
        if is_lazy(self.data):
            views = self._map_chunks(make, (len(degrees), self._width), 1, self.data.dtype)
        else:
            views = make(self)
        return self._with_views(views, degrees)

    def _map_chunks(
        self,
        make: Callable[["Sinogram"], Array],
        shape: tuple[int, int],
        row_axis: int,
        dtype: DTypeLike,
    ) -> LazyArray:
        """A Dask array of `make(chunk)`. Each row gives `shape`, and the rows go on `row_axis`."""
        import dask.array as da

        views: LazyArray = self.data
        empty = self._with_views(np.empty(0), self.degrees)  # Or every task would carry all data.
        task = partial(_apply_to_chunk, make, empty)
        meta = np.empty((0,) * views.ndim, dtype)
        if views.ndim == 2:
            return views.map_blocks(task, self.center, chunks=[(n,) for n in shape], meta=meta)

        new_axes = dict(zip(("first", "second"), shape))
        result_axes = list(new_axes)
        result_axes.insert(row_axis, "row")
        arguments: list[Any] = [views, ("view", "row", "detector")]
        if isinstance(self.center, np.ndarray):
            arguments += [da.from_array(self.center, chunks=(views.chunks[1],)), ("row",)]
        else:
            arguments += [self.center, None]
        return da.blockwise(
            task, result_axes, *arguments, new_axes=new_axes, concatenate=True, meta=meta
        )


def check_sinogram(s: object) -> None:
    """Refuse a bare array, which lacks its angles."""
    if not isinstance(s, Sinogram):
        raise ValueError(f"expected a Sinogram(data, degrees=...); got {type(s).__name__}")


def _apply_per_center(work: Callable[..., Array], s: Sinogram) -> Array:
    """Apply `work(data, center)` to all rows at once, or to one at a time if centres differ."""
    if not isinstance(s.center, np.ndarray):
        return work(s.data, s.center)
    rows = [work(s.data[:, row], center) for row, center in enumerate(s.center)]
    return np.stack(rows, axis=1)


# Dask's tasks. Each takes whole slices: all the views and all the pixels of some rows.


def _apply_to_chunk(
    make: Callable[[Sinogram], Array], empty: Sinogram, views: Array, center: float | Array
) -> Array:
    chunk = empty._with_views(views, empty.degrees)
    chunk.center = center
    return make(chunk)


def _repair_lazily(data: LazyArray, degrees: Array, dtype: DTypeLike) -> LazyArray:
    """The data in chunks of whole slices, each repaired when it is computed."""
    detector_axis = data.ndim - 1
    data = data.rechunk({0: -1, detector_axis: -1})  # With a size of -1, an axis is not split.
    task = partial(_repair_chunk, degrees=degrees, dtype=dtype)
    return data.map_blocks(task, meta=np.empty((0,) * data.ndim, dtype))


def _repair_chunk(chunk: Array, degrees: Array, dtype: DTypeLike) -> Array:
    unmasked = np.ma.filled(chunk.astype(dtype), np.nan)
    stack = unmasked.reshape(len(chunk), -1, chunk.shape[-1])
    repairs = Repairs()
    # No view can be left out, because Dask has been promised the shape.
    stack, _ = repair(stack, degrees, repairs, keep_views=True)
    repairs.report()
    return stack.reshape(chunk.shape)


# For programs that go through a volume in slabs of rows, and warn once rather than for each slab.


def repaired_slab(
    data: Array,
    degrees: Array,
    center: float | Array,
    pixel_size: float,
    repairs: Repairs,
    fan: Fan | None = None,
) -> Sinogram:
    """Like the constructor, but what was repaired is added to `repairs` and not reported."""
    slab = Sinogram.__new__(Sinogram)
    slab._initialise(data, degrees, center, pixel_size, fan, repairs)
    return slab


def upsampled_slab(
    slab: Sinogram, degrees: Array, method: Upsampler, mirror: bool, workers: int
) -> Sinogram:
    """Like `slab.upsample`, but without its checks and its warning of a missing wedge."""
    work = partial(
        upsample,
        degrees=slab.degrees,
        beam=slab._geometry.beam,
        targets=degrees,
        method=method,
        mirror=mirror,
        workers=slab._threads(workers),
    )
    return slab._map_views(work, degrees)


def one_row(slab: Sinogram, row: int) -> Sinogram:
    """A single slice of a slab."""
    single = slab._with_views(slab._stack[:, row], slab.degrees)
    single.center = slab._geometry.of_row(row).center
    return single


def stacked_rows(slabs: Sequence[Sinogram]) -> Sinogram:
    """Slabs of one scan as one stack, with the views that none of them has lost."""
    # A view is known by its angle, and where angles repeat, the first view at each will do.
    degrees = reduce(np.intersect1d, [np.unique(slab.degrees) for slab in slabs])
    stacks = []
    for slab in slabs:
        angles, first_view = np.unique(slab.degrees, return_index=True)
        stacks.append(slab._stack[first_view[np.isin(angles, degrees)]])
    return one_row(slabs[0], 0)._with_views(np.concatenate(stacks, axis=1), degrees)
