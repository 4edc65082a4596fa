"""Choosing an output's format by its name, and checking that it can hold the values."""

import gzip
import importlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._core.messages import needs_extra
from .._output import replacing
from .._quantities import Quantity
from . import _freesurfer, _gifti, _npy, _ply, _vtk
from ._data import VertexData


class OutputFormat(NamedTuple):
    """A kind of file with a value at each vertex."""

    name: str
    encode: Callable[[VertexData], bytes]
    library: str | None
    has_positions: bool = False
    is_for_classes: bool = False
    has_one_column: bool = False
    keeps_text: bool = True
    has_colours: bool = False

    def check(self, path: str, quantities: Sequence[Quantity], dimensions: int) -> None:
        """Refuse columns, or points with so many coordinates, that the format cannot hold."""
        if self.has_positions and dimensions > 3:
            raise ValueError(
                f"{path}: {self.name} holds three coordinates, and the points have {dimensions}; "
                "write .csv or .npy"
            )
        if self.has_one_column and len(quantities) > 1:
            instead = ".label.gii" if self.is_for_classes else ".mgz or .func.gii"
            raise ValueError(
                f"{path}: {self.name} holds one column, and there are {len(quantities)}; "
                f"choose one, or write {instead}"
            )
        for quantity in quantities:
            if self.is_for_classes and quantity.legend is None:
                raise ValueError(
                    f"{path}: {self.name} holds classes, and {quantity.name!r} is not whole "
                    "numbers or text; write .func.gii or .mgz"
                )
            if quantity.is_text and not self.keeps_text:
                raise ValueError(
                    f"{path}: {self.name} holds numbers, and {quantity.name!r} is text; "
                    "write .label.gii or .annot"
                )


_PLY = OutputFormat("PLY", _ply.encode, None, has_positions=True, has_colours=True)
_GIFTI = OutputFormat("GIFTI", _gifti.encode, "nibabel")
_LABELS = OutputFormat("a GIFTI label file", _gifti.encode, "nibabel", is_for_classes=True)
_NUMBERS = OutputFormat("a GIFTI metric file", _gifti.encode_numbers, "nibabel", keeps_text=False)
_MGH = OutputFormat("MGH", _freesurfer.encode_mgh, "nibabel", keeps_text=False)
_ANNOT = OutputFormat(
    "an annotation", _freesurfer.encode_annot, "nibabel", is_for_classes=True, has_one_column=True
)
_MORPHOMETRY = OutputFormat(
    "a FreeSurfer morphometry file",
    _freesurfer.encode_morphometry,
    "nibabel",
    has_one_column=True,
    keeps_text=False,
)
# Of two endings that fit a name, the earlier counts.
_BY_ENDING = {
    (".ply",): _PLY,
    (".vtk",): OutputFormat("VTK", _vtk.encode_legacy, "vtkmodules", has_positions=True),
    (".vtp",): OutputFormat("VTP", _vtk.encode_vtp, "vtkmodules", has_positions=True),
    (".vtu",): OutputFormat("VTU", _vtk.encode_vtu, "vtkmodules", has_positions=True),
    (".label.gii", ".label.gii.gz"): _LABELS,
    (".func.gii", ".func.gii.gz", ".shape.gii", ".shape.gii.gz"): _NUMBERS,
    (".gii", ".gii.gz"): _GIFTI,
    (".npy",): OutputFormat("NumPy", _npy.encode, None),
    (".mgh", ".mgz"): _MGH,
    (".annot",): _ANNOT,
    (".curv", ".sulc", ".thickness", ".area", ".volume", ".morph"): _MORPHOMETRY,
}
_TABLES = ".csv", ".tsv", ".txt", ".dat", ".tab"
_NOT_WRITTEN = ".obj", ".stl", ".off", ".glb", ".surf.gii", ".surf.gii.gz", ".nii", ".nii.gz"
_COMPRESSED = ".gz", ".mgz"


def output_format(path: str) -> OutputFormat | None:
    """The format that a name asks for, or None for a table."""
    name = Path(path).name.lower()
    if name.endswith(_NOT_WRITTEN):
        raise ValueError(
            f"{path}: values are not written in this format; use .csv, .ply, .vtk, .vtp, .vtu, "
            ".npy, .func.gii, .label.gii, .mgz, .annot or .curv"
        )
    kind = next((kind for endings, kind in _BY_ENDING.items() if name.endswith(endings)), None)
    if kind is None and name.startswith(("lh.", "rh.")) and not name.endswith(_TABLES):
        kind = _MORPHOMETRY
    if kind and kind.library:  # Better to fail now than after the work.
        with needs_extra("surfaces"):
            importlib.import_module(kind.library)
    return kind


def write_vertex_data(path: str, kind: OutputFormat, data: VertexData) -> None:
    """Write a file whole, or leave what was there."""
    if kind.has_positions:  # A flat cloud gets a z of 0.
        missing_axes = 3 - data.vertices.shape[1]
        data = data._replace(vertices=np.pad(data.vertices, [(0, 0), (0, missing_axes)]))
    content = kind.encode(data)
    if path.lower().endswith(_COMPRESSED):
        content = gzip.compress(content, mtime=0)
    with replacing(path) as temporary, open(temporary, "wb") as file:
        file.write(content)
