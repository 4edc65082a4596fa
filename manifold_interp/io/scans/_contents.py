"""What the reader of each format gives."""

from dataclasses import dataclass, field
from typing import Literal

from ..._core.arrays import Array
from ...sinogram import Fan
from ._frames import Frames

Kind = Literal["auto", "counts", "transmission", "attenuation"]
Part = Literal["views", "flats", "darks", "angles"]
Doubted = Literal["views", "angles", "center", "fan"]

VERSION_ATTRIBUTE = "manifold_interp_format_version"
"""On the views in our HDF5 files. The prefix sets it apart from other programs' versions."""


@dataclass
class ScanContents:
    """What a file says about a scan. A file may hold flats or darks alone."""

    views: Frames | None = None
    flats: Frames | None = None
    darks: Frames | None = None
    angles: Array | None = None
    unit: str = ""
    """Of the angles, as the file spells it; empty if it does not say."""
    kind: Kind = "auto"
    is_raw_by_format: bool = False
    """Whether the format is meant for counts, which processed files do not always respect."""
    center: float | Array | None = None
    """One number, or one for each row in the file."""
    pixel_size: float | None = None
    length_unit: str = ""
    """Of the pixel size and the fan."""
    fan: Fan | None = None
    gap: str = ""
    """Names the views that the numbering of the files skips."""
    unreadable: dict[Part, str] = field(default_factory=dict)
    """Why a part cannot be had. That is an error only if the part is needed."""
    doubts: dict[Doubted, list[str]] = field(default_factory=dict)
    """What was guessed or left out. It is a warning only if that part is taken from the file."""
    notes: list[str] = field(default_factory=list)
    """What was done as the format prescribes, which a front end may tell."""
    linked_files: list[str] = field(default_factory=list)
    """Other files that the data are in."""

    def doubt(self, part: Doubted, message: str) -> None:
        """Add to `doubts`."""
        self.doubts.setdefault(part, []).append(message)
