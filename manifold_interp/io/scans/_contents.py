"""What the reader of each format gives."""

from dataclasses import dataclass
from typing import Literal

from ..._core.arrays import Array
from ._frames import Frames

Kind = Literal["auto", "counts", "attenuation"]

VERSION_ATTRIBUTE = "manifold_interp_format_version"
"""On the views in our HDF5 files. The prefix sets it apart from other programs' versions."""


@dataclass
class ScanContents:
    """What a file says about a scan."""

    views: Frames
    flats: Frames | None = None
    darks: Frames | None = None
    angles: Array | None = None
    unit: str = ""
    """Of the angles, as the file spells it; empty if it does not say."""
    kind: Kind = "auto"
    center: float | None = None
    pixel_size: float = 1.0
    linked_files: tuple[str, ...] = ()
    """Other files that the data are in."""
