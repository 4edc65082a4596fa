"""Total-variation reconstruction: its arguments and its result.

Pickles name this module, `TVResult` and its fields, so none of them may be renamed.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any, cast, get_args

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Array, as_reals, check_choice, check_count, check_positive, is_lazy
from .._core.messages import warn
from .._core.stored import stamped, unstamped
from ._angles import distinct, merged
from ._images import image_size, lazy_images
from ._shortfalls import warn_of_cone, warn_of_shortfalls
from ._sinogram import Sinogram
from ._tv_rows import History, Settings, Start, solve_rows

_MOSTLY_NEGATIVE = -0.5  # A row's sum over the sum of its magnitudes: three quarters is negative.


@dataclass(frozen=True)
class TVResult:
    """What `tv` found. For a stack, `weight`, `converged` and `history` have an entry per row.

    For a Dask stack the image is lazy, and nothing else is recorded.

    Attributes:
        image: The float32 reconstruction, (y, x) or (row, y, x), in attenuation per unit of the
            sinogram's `pixel_size`.
        weight: The weight of the TV term, as `tv` takes it. If none was given, it is that of the
            first stage, and passing it to `tv` gives plain TV without the refinement.
        converged: Whether TV met its stopping rule before its iterations ran out.
        history: Arrays with an entry for the start and for each iteration: "time" in seconds,
            which includes making the start; "objective", the least that TV has reached so far;
            and, given a reference, "error", the RMS difference from it. With a given weight the
            last objective is that of `image`. The refinement has no objective, so during it that
            entry stays as it is.

    Examples:
        >>> import numpy as np
        >>> from manifold_interp import sinogram as ct
        >>> s = ct.project(np.pad(np.ones((8, 8)), 8), degrees=range(0, 180, 20))
        >>> result = ct.tv(s, weight=0.5, iterations=10, tol=0)
        >>> result.image.shape, result.weight, result.converged
        ((24, 24), 0.5, False)
        >>> result.history["objective"].shape
        (11,)
    """

    image: Array
    weight: float | Array | None
    converged: bool | Array | None
    history: History | list[History] | None

    def __getstate__(self) -> dict[str, Any]:
        return stamped(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(unstamped(state, "this TVResult"))


def tv(
    s: Sinogram,
    *,
    size: int | None = None,
    weight: float | None = None,
    init: Start | ArrayLike = "upsampled",
    nonnegative: bool = True,
    iterations: int = 500,
    tol: float = 3e-4,
    reference: ArrayLike | None = None,
    workers: int = -1,
) -> TVResult:
    """Reconstruct from few or noisy views, by total variation (TV) and similar patches.

    With a `weight`, it minimises 0.5 |A u - f|^2 + weight TV(u). A is `project` at the measured
    angles, and TV sums the length of each pixel's forward differences.

    Without one, it does so with a weight that follows the noise in the views, and then refines
    that image for 30 iterations in which patches that look alike smooth each other. This keeps
    texture and outlines better than TV alone.

    The rows of a stack are solved independently, and repeats of a view are averaged first.

    Args:
        s: The measured views f.
        size: The image's side, in pixels. The default is the detector's width.
        weight: Larger is smoother; it is in the unit of the views times that of `s.pixel_size`.
            Giving one turns the refinement off.
        init: The start: "upsampled" (the FBP of the paper's upsampling), "fbp", or an image in
            the shape and unit of the result.
        nonnegative: Keep the image at zero or above.
        iterations: The most iterations to run in all. Up to half are set aside for the refinement.
        tol: TV stops when an iteration changes the image by less than this share of its norm, or
            by less than three times this if the refinement follows.
        reference: A true image in the shape and unit of the result, for the error in the history.
        workers: How many threads to use; -1 is every core.

    Returns:
        The float32 image, (y, x) or (row, y, x), in attenuation per unit of `s.pixel_size`, with
        a record of how it was found.

    Examples:
        >>> import numpy as np
        >>> from manifold_interp import sinogram as ct
        >>> square = np.pad(np.ones((12, 12)), 10)
        >>> s = ct.project(square, degrees=range(0, 180, 30))
        >>> fbp_error = np.std(ct.fbp(s) - square)
        >>> tv_error = np.std(ct.tv(s).image - square)
        >>> print(tv_error < fbp_error / 10)
        True
    """
    size = image_size(s, size)
    if weight is not None and weight != 0:
        check_positive(weight, "weight")
    if tol != 0:
        check_positive(tol, "tol")
    warn_of_cone(s)
    if is_lazy(s.data):
        if reference is not None or not isinstance(init, str):
            raise ValueError("reference and an array for init need a Sinogram in memory, not Dask")
        make = partial(
            _image,
            weight=weight,
            init=init,
            nonnegative=nonnegative,
            iterations=iterations,
            tol=tol,
        )
        return TVResult(lazy_images(make, s, size, workers), weight, converged=None, history=None)

    s = _without_repeats(s)
    if nonnegative and _is_mostly_negative(s._stack):
        warn("the views are mostly negative, so a non-negative image is blank; check their sign")
    is_stack = s.data.ndim == 3
    shape = (s.data.shape[1], size, size) if is_stack else (size, size)
    settings = Settings(
        size=size,
        weight=weight,
        init=_checked_start(init, shape),
        reference=None if reference is None else _checked_images(reference, "reference", shape),
        nonnegative=nonnegative,
        iterations=check_count(iterations, "iterations", least=0),
        tol=tol,
    )
    warn_of_shortfalls(s)

    solution = solve_rows(s, settings, workers)
    records = solution.records
    if tol and iterations and not all(record.converged for record in records):
        warn(f"tv had not settled after {iterations} iterations; allow more, or raise the weight")
    if not is_stack:
        (record,) = records
        return TVResult(solution.images[0], record.weight, record.converged, record.history)
    return TVResult(
        image=solution.images,
        weight=np.array([record.weight for record in records]),
        converged=np.array([record.converged for record in records]),
        history=[record.history for record in records],
    )


def _image(s: Sinogram, **options: Any) -> Array:
    """The task for one chunk of a Dask array."""
    return tv(s, **options).image


def _without_repeats(s: Sinogram) -> Sinogram:
    """Average the repeats of a view, which would otherwise count several times in the misfit."""
    if len(distinct(s.degrees, 360).angles) == len(s.degrees):
        return s
    averaged = merged(s.data, s.degrees)
    return s._with(averaged.views, averaged.angles)


def _is_mostly_negative(stack: Array) -> bool:
    """Whether any row of (view, row, detector) is."""
    total = stack.sum(axis=(0, 2))
    magnitude = np.abs(stack).sum(axis=(0, 2))
    return bool((total < _MOSTLY_NEGATIVE * magnitude).any())


def _checked_start(init: Start | ArrayLike, shape: tuple[int, ...]) -> Start | Array:
    if isinstance(init, str):
        return cast(Start, check_choice(init, "init", get_args(Start)))
    return _checked_images(init, "init", shape)


def _checked_images(given: ArrayLike, name: str, shape: tuple[int, ...]) -> Array:
    """Images that must have this shape, as (row, y, x)."""
    images = as_reals(given, name)
    if images.shape != shape or np.isnan(images).any():
        raise ValueError(
            f"{name} must be an image of shape {shape} without NaN; got {images.shape}"
        )
    return images.reshape(-1, *shape[-2:])
