"""Writing a result at every vertex: the format that a name asks for, and what it can hold."""

import gzip
import importlib
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array
from ..._core.messages import needs_extra
from ...geometry import formats
from ...geometry.formats import Contents, Polygons, VertexArray
from .._output import replacing
from .._quantities import Quantity, spelled_out


class VertexData(NamedTuple):
    """A shape with its values, to be written."""

    vertices: Array
    triangles: Array
    """(face, 3), as rows of `vertices`. A cloud has none."""
    quantities: Sequence[Quantity]
    values: Array
    """(vertex, quantity)."""
    colours: Array | None = None
    """(vertex, RGB) as bytes, for PLY."""
    sources: Sequence[str] = ()
    """The files that all this came from, which may tell what part of a brain it is."""


class OutputFormat(NamedTuple):
    """A kind of file with a value at each vertex."""

    name: str
    encode: Callable[[Contents], bytes]
    library: str | None
    has_positions: bool = False
    is_for_classes: bool = False
    has_one_column: bool = False
    keeps_text: bool = True
    """Whether text survives, as strings or as the names of numbered classes."""
    has_strings: bool = False
    has_components: bool = False
    """Whether an array may have several columns, and another may spell out a class's name."""
    has_colours: bool = False
    has_structure: bool = False
    """Whether it names the part of the brain."""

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


_PLY = OutputFormat("PLY", formats.encode_ply, None, has_positions=True, has_colours=True)
_VTK = OutputFormat(
    "VTK", formats.encode_legacy_vtk, "vtkmodules", has_positions=True, has_components=True
)
_GIFTI = OutputFormat("GIFTI", formats.encode_gifti, "nibabel", has_structure=True)
_GIFTI_LABELS = _GIFTI._replace(name="a GIFTI label file", is_for_classes=True)
_GIFTI_NUMBERS = _GIFTI._replace(
    name="a GIFTI metric file", encode=formats.encode_gifti_numbers, keeps_text=False
)
_ANNOT = OutputFormat(
    "an annotation", formats.encode_annot, "nibabel", is_for_classes=True, has_one_column=True
)
_MORPHOMETRY = OutputFormat(
    "a FreeSurfer morphometry file",
    formats.encode_morphometry,
    "nibabel",
    has_one_column=True,
    keeps_text=False,
)
# Of two endings that fit a name, the earlier counts.
_BY_ENDING = {
    (".ply",): _PLY,
    (".vtk",): _VTK,
    (".vtp",): _VTK._replace(name="VTP", encode=formats.encode_vtp),
    (".vtu",): _VTK._replace(name="VTU", encode=formats.encode_vtu),
    (".label.gii", ".label.gii.gz"): _GIFTI_LABELS,
    (".func.gii", ".func.gii.gz", ".shape.gii", ".shape.gii.gz"): _GIFTI_NUMBERS,
    (".gii", ".gii.gz"): _GIFTI,
    (".npy",): OutputFormat("NumPy", formats.encode_npy, None, has_strings=True),
    (".mgh", ".mgz"): OutputFormat("MGH", formats.encode_mgh, "nibabel", keeps_text=False),
    (".annot",): _ANNOT,
    (".curv", ".sulc", ".thickness", ".area", ".volume", ".morph"): _MORPHOMETRY,
}
# FreeSurfer's lh.NAME and rh.NAME may end in anything, except for the endings of other formats.
_OTHER_FORMAT = re.compile(
    r"\.(csv|tsv|txt|dat|tab|gz|bz2|xz|zip|zst|lz4|xlsx?|parquet|(geo)?json|tiff?|shp|gpkg|asc|zarr"
    r"|h5|hdf5|mat|npz|png|jpe?g|pdf|svg|html|obj|stl|off|glb|gltf|nii|label)$"
)
_COMPRESSED = ".gz", ".mgz"
_HEMISPHERES = {"lh": "CortexLeft", "rh": "CortexRight"}


def output_format(path: str) -> OutputFormat | None:
    """The format that a name asks for, if it is one of those written here."""
    name = Path(path).name.lower()
    if name.endswith((".surf.gii", ".surf.gii.gz")):
        raise ValueError(f"{path}: a .surf.gii file holds no values; write .func.gii or .label.gii")
    kind = next((kind for endings, kind in _BY_ENDING.items() if name.endswith(endings)), None)
    if kind is None and name.startswith(("lh.", "rh.")) and not _OTHER_FORMAT.search(name):
        kind = _MORPHOMETRY
    if kind and kind.library:  # A missing library should fail before the work is done.
        with needs_extra("surfaces"):
            importlib.import_module(kind.library)
    return kind


def write_vertex_data(path: str, kind: OutputFormat, data: VertexData) -> None:
    """Write a file whole, or leave what was there."""
    vertices = data.vertices
    if kind.has_positions:  # A flat cloud gets a z of 0.
        vertices = np.pad(vertices, [(0, 0), (0, 3 - vertices.shape[1])])
    contents = Contents(
        vertices,
        Polygons.from_rows(data.triangles),
        _grouped_arrays(data) if kind.has_components else _single_arrays(data, kind.has_strings),
        structure=_brain_structure(data.sources) if kind.has_structure else None,
        colours=data.colours,
    )
    encoded = kind.encode(contents)
    if path.lower().endswith(_COMPRESSED):
        encoded = gzip.compress(encoded, mtime=0)
    with replacing(path) as temporary, open(temporary, "wb") as file:
        file.write(encoded)


def _single_arrays(data: VertexData, has_strings: bool) -> list[VertexArray]:
    """An array for each column. Without strings, text is written as numbered classes."""
    arrays = []
    for quantity, values in zip(data.quantities, data.values.T):
        if has_strings and quantity.is_text:
            arrays.append(VertexArray(quantity.name, quantity.text(values).astype(str)))
        else:
            arrays.append(VertexArray(quantity.name, quantity.typed(values), quantity.legend))
    return arrays


def _grouped_arrays(data: VertexData) -> list[VertexArray]:
    """Arrays with distinct names. Columns that came as one array go back into one."""
    groups: dict[tuple[str, int | None], list[Array]] = {}
    for number, (quantity, values) in enumerate(zip(data.quantities, data.values.T)):
        if quantity.array and not quantity.has_names:
            groups.setdefault((quantity.array, None), []).append(quantity.typed(values))
        else:
            groups |= {(name, number): [column] for name, column in spelled_out(quantity, values)}
    arrays: dict[str, Array] = {}
    for (name, _), components in groups.items():
        while name in arrays:
            name += "_"
        arrays[name] = np.column_stack(components) if len(components) > 1 else components[0]
    return [VertexArray(name, values) for name, values in arrays.items()]


def _brain_structure(paths: Sequence[str]) -> str | None:
    """The part of the brain that the files are of, without which Workbench has to ask."""
    for path in paths:
        stated = formats.read_file(path).structure if formats.format_of(path) == "GIFTI" else None
        structure = stated or _HEMISPHERES.get(Path(path).name.partition(".")[0])
        if structure:
            return structure
    return None
