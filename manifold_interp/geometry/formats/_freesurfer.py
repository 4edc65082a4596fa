"""FreeSurfer's surfaces, morphometry, MGH files and annotations, through nibabel."""

import gzip
import io
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from ..._core.arrays import Array
from ..._core.labels import Label, distinct_colour
from ..._core.messages import needs_extra
from ._contents import Contents, VertexArray, cut_short, to_32_bits
from ._polygons import Polygons

# Surfaces and morphometry are named for what they hold, as in lh.white, so only their first bytes
# tell their format.
_TRIANGLE_MAGIC = b"\xff\xff\xfe"
_QUAD_MAGIC = b"\xff\xff\xfd"
_MORPHOMETRY_MAGIC = b"\xff\xff\xff"
_GZIP_MAGIC = b"\x1f\x8b"
_NO_LABEL = -1
_MAX_CLASS = 100_000  # An annotation's table has a row for every number up to its largest.
_DAMAGED = "it is cut short or damaged; copy it again"


# Surfaces and morphometry.


def has_freesurfer_magic(path: Path) -> bool:
    """Whether a file starts as a surface or as morphometry does."""
    with open(path, "rb") as file:
        return file.read(3) in (_TRIANGLE_MAGIC, _QUAD_MAGIC, _MORPHOMETRY_MAGIC)


def read_freesurfer(path: Path) -> Contents:
    """A surface such as lh.white, or morphometry such as lh.thickness."""
    with open(path, "rb") as file:
        is_morphometry = file.read(3) == _MORPHOMETRY_MAGIC
        promised = int.from_bytes(file.read(4), "big")
    if is_morphometry:
        values = _freesurfer().read_morph_data(path)
        if len(values) < promised:  # nibabel returns as many as there are.
            raise cut_short("values", len(values), promised)
        return Contents(arrays=[VertexArray(_without_hemisphere(path.name), values)])
    try:
        vertices, faces = _freesurfer().read_geometry(path)
    except (ValueError, IndexError):
        raise ValueError(_DAMAGED) from None
    return Contents(vertices, Polygons.from_rows(faces))


def encode_morphometry(contents: Contents) -> bytes:
    """One array, in the format of lh.curv and lh.thickness."""
    [array] = contents.arrays
    file = io.BytesIO()
    values = to_32_bits(array, as_integers=False)
    _freesurfer().write_morph_data(file, values, len(contents.faces.sizes))
    return file.getvalue()


# MGH.


def read_mgh(path: Path) -> Contents:
    """Values at vertices, with a component for each frame."""
    data = path.read_bytes()
    if data.startswith(_GZIP_MAGIC):
        data = gzip.decompress(data)
    volume = np.asarray(_freesurfer().MGHImage.from_bytes(data).dataobj)
    # A long list of vertices may be folded into the three axes of space, the first the fastest.
    values = volume.reshape(np.prod(volume.shape[:3]), -1, order="F")
    return Contents(arrays=[VertexArray(_without_hemisphere(path.stem), values)])


def encode_mgh(contents: Contents) -> bytes:
    """A frame for each array."""
    as_integers = all(array.values.dtype.kind in "iu" for array in contents.arrays)
    frames = np.column_stack([to_32_bits(array, as_integers) for array in contents.arrays])
    volume = frames[:, None, None, :] if frames.shape[1] > 1 else frames[:, None]
    return _freesurfer().MGHImage(volume, np.eye(4)).to_bytes()


# Annotations.


def read_annot(path: Path) -> Contents:
    """Classes, numbered by their rows in the colour table; -1 where a vertex has none."""
    try:
        packed_colours, table, names = _freesurfer().read_annot(path, orig_ids=True)
    except (ValueError, IndexError):
        raise ValueError(_DAMAGED) from None
    rows = np.arange(len(table))
    if len(names) < len(table):  # Rows that the file skips are black, and have no name.
        rows = np.flatnonzero(table.any(axis=1))
        if len(rows) != len(names):  # The first class may be black too.
            rows = np.union1d([0], rows)
    if len(rows) != len(names):
        raise ValueError("the names and colours of its table do not pair up")

    # nibabel's own look-up gives a colour that is not in the table the class of the next one.
    classes = np.full(len(packed_colours), _NO_LABEL, np.int32)
    legend = {}
    for row, name in zip(rows.tolist(), names):
        red, green, blue, transparency, packed = table[row].tolist()
        colour = red / 255, green / 255, blue / 255, 1 - transparency / 255
        legend[row] = Label(name.decode(errors="replace"), colour)
        if packed:  # Black means that there is no label.
            classes[(packed_colours == packed) & (classes == _NO_LABEL)] = row
    return Contents(arrays=[VertexArray(_without_hemisphere(path.stem), classes, legend)])


def encode_annot(contents: Contents) -> bytes:
    """One array of classes. A class's number is its row in the table, and so is read back."""
    [array] = contents.arrays
    legend = {key: label for key, label in (array.legend or {}).items() if key != _NO_LABEL}
    for key in legend:
        if not 0 <= key <= _MAX_CLASS:
            raise ValueError(
                f"an annotation numbers its classes from 0 to {_MAX_CLASS:,}, and "
                f"{array.name!r} has {key}; write .label.gii"
            )
    classes = np.nan_to_num(array.values, nan=_NO_LABEL).astype(int)
    labels = [legend.get(key, Label(f"unused_{key}")) for key in range(max(legend, default=0) + 1)]
    table = _colour_table(labels, used=set(np.unique(classes).tolist()))
    with tempfile.TemporaryDirectory() as folder:  # nibabel writes this format only to a path.
        path = Path(folder, "labels.annot")
        _freesurfer().write_annot(path, classes, table, [label.name for label in labels])
        return path.read_bytes()


def _colour_table(labels: list[Label], used: set[int]) -> Array:
    """Red, green, blue and transparency, as bytes.

    The file knows a vertex's class only by its colour, and black means none. So a colour that is
    taken is changed to the next free one, which looks the same.
    """
    table = np.zeros((len(labels), 4), int)
    taken: set[int] = set()
    for row in sorted(range(len(labels)), key=lambda row: row not in used):
        *colour, opacity = labels[row].colour or distinct_colour(row)
        packed = int.from_bytes(bytes(round(255 * channel) for channel in colour), "little")
        step = 1 if packed % 256 < 128 else -1  # Change red, towards where there is room.
        while packed in taken or (packed == 0 and row in used):
            packed = (packed + step) % 256**3
        taken.add(packed)
        table[row] = *packed.to_bytes(3, "little"), round(255 * (1 - opacity))
    return table


def _freesurfer() -> Any:
    with needs_extra("surfaces"):
        from nibabel import freesurfer
    return freesurfer


def _without_hemisphere(name: str) -> str:
    """A name for the values: "thickness" for lh.thickness."""
    return name.removeprefix("lh.").removeprefix("rh.")
