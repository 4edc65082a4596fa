"""For programs that go through a volume slab by slab, and warn once rather than for each slab."""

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
