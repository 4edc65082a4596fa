"""Reading and writing files."""

from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._output import check_outputs as check_outputs
from ._output import replacing as replacing
from ._quantities import Quantity as Quantity
from ._quantities import spelled_out as spelled_out

__all__ = ["read_sinogram"]

if _TYPE_CHECKING:
    from .scans import read_sinogram


def __getattr__(name: str) -> object:
    if name != "read_sinogram":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .scans import read_sinogram  # Reading a table should not wait for the CT code to load.

    return read_sinogram
