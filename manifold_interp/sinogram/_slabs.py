"""For programs that go through a volume slab by slab, and warn once rather than for each slab."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from .._core.arrays import Array
from ._fan import Fan
from ._repair import Repairs
from ._sinogram import Sinogram
from ._upsample import Upsampler


def repaired_slab(
    data: Array,
    degrees: Array,
    center: float | Array,
    pixel_size: float,
    repairs: Repairs,
    fan: Fan | None = None,
) -> Sinogram:
    """Like the constructor, but what was mended is added to `repairs` and not reported."""
    slab = Sinogram.__new__(Sinogram)
    slab._fill(data, degrees, center, pixel_size, fan, repairs)
    return slab


def upsampled_slab(
    slab: Sinogram, degrees: Array, method: Upsampler, mirror: bool, workers: int
) -> Sinogram:
    """Like `slab.upsample`, but without its checks and its warning of a missing wedge."""
    return slab._upsampled(degrees, method, mirror, workers)


def one_row(slab: Sinogram, row: int) -> Sinogram:
    """A single slice of a slab."""
    return slab._row(row)


def stacked_rows(slabs: Sequence[Sinogram]) -> Sinogram:
    """Slabs of one scan as one stack, with the views that none of them has lost."""
    # A view is known by its angle, and where angles repeat, the first view at each will do.
    degrees = reduce(np.intersect1d, [np.unique(slab.degrees) for slab in slabs])
    stacks = []
    for slab in slabs:
        angles, first_view = np.unique(slab.degrees, return_index=True)
        stacks.append(slab._stack[first_view[np.isin(angles, degrees)]])
    return slabs[0]._row(0)._with(np.concatenate(stacks, axis=1), degrees)
