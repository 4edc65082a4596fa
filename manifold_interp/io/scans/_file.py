"""An open scan file, before anything has been chosen from it."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from ...sinogram import Repairs, Saturation
from ._contents import ScanContents
from ._formats import open_contents
from ._frames import Frames
from ._names import ArgumentNames

FilePath = str | os.PathLike[str]


@dataclass(frozen=True)
class ScanFile:
    """A file or a folder with what it holds. `Scan` reads it."""

    path: Path
    views: Frames
    contents: ScanContents
    names: ArgumentNames
    open_files: ExitStack
    """Closes this file, and any other that is opened on its behalf."""
    repairs: Repairs = field(default_factory=Repairs)
    """What has been mended in all that was read."""
    saturation: Saturation = field(default_factory=Saturation)
    """What has been found saturated in all that was read."""

    @property
    def view_count(self) -> int:
        """How many views the file has."""
        return self.views.shape.frames


@contextmanager
def open_scan(path: FilePath, dataset: str | None, names: ArgumentNames) -> Iterator[ScanFile]:
    """Open a file, a folder or a pattern. Repairs are reported once, on closing."""
    with ExitStack() as open_files:
        contents = open_contents(Path(path), dataset, open_files, names)
        if contents.views is None:
            raise ValueError(f"cannot read {path} as a scan: {contents.unreadable['views']}")
        file = ScanFile(Path(path), contents.views, contents, names, open_files)
        yield file
        file.saturation.report()
        file.repairs.report()
