"""FreeSurfer's surfaces, morphometry, MGH files and annotations, through nibabel."""

import gzip
from pathlib import Path
from typing import Any

import numpy as np

from ..._core.labels import Label
from ..._core.messages import needs_extra
from ._contents import Contents, VertexArray, cut_short
from ._polygons import Polygons

# These files are named for what they hold, as in lh.white, and only their first bytes tell them.
_TRIANGLES, _QUADS, _MORPHOMETRY = b"\xff\xff\xfe", b"\xff\xff\xfd", b"\xff\xff\xff"
_GZIP = b"\x1f\x8b"
_NO_LABEL = -1


def _freesurfer() -> Any:
    with needs_extra("surfaces"):
        from nibabel import freesurfer
    return freesurfer


def _first_bytes(path: Path, count: int) -> bytes:
    with open(path, "rb") as file:
        return file.read(count)


def has_freesurfer_mark(path: Path) -> bool:
    """Whether a file starts as a surface or as morphometry does."""
    return _first_bytes(path, 3) in (_TRIANGLES, _QUADS, _MORPHOMETRY)


def read_freesurfer(path: Path) -> Contents:
    """A surface such as lh.white, or morphometry such as lh.thickness."""
    head = _first_bytes(path, 7)
    if head.startswith(_MORPHOMETRY):
        values = _freesurfer().read_morph_data(path)
        promised = int.from_bytes(head[3:], "big")
        if len(values) < promised:  # nibabel returns as many as there are.
            raise cut_short("values", len(values), promised)
        return Contents(arrays=[VertexArray(_quantity(path.name), values)])
    try:
        vertices, faces = _freesurfer().read_geometry(path)
    except (ValueError, IndexError):
        raise ValueError("it is cut short or damaged; copy it again") from None
    return Contents(vertices, Polygons.from_rows(faces))


def read_mgh(path: Path) -> Contents:
    """Values at vertices, with a component for each frame."""
    data = path.read_bytes()
    if data.startswith(_GZIP):
        data = gzip.decompress(data)
    volume = np.asarray(_freesurfer().MGHImage.from_bytes(data).dataobj)
    # A long list of vertices may be folded into the three axes of space, the first the fastest.
    values = volume.reshape(np.prod(volume.shape[:3]), -1, order="F")
    return Contents(arrays=[VertexArray(_quantity(path.stem), values)])


def read_annot(path: Path) -> Contents:
    """Classes, numbered by their rows in the colour table; -1 where a vertex has none."""
    try:
        packed_colours, table, names = _freesurfer().read_annot(path, orig_ids=True)
    except (ValueError, IndexError):
        raise ValueError("it is cut short or damaged; copy it again") from None
    rows = np.arange(len(table))
    if len(names) < len(table):  # Rows that the file skips are black, and have no name.
        rows = np.flatnonzero(table.any(axis=1))
        rows = rows if len(rows) == len(names) else np.union1d([0], rows)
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
    return Contents(arrays=[VertexArray(_quantity(path.stem), classes, legend)])


def _quantity(name: str) -> str:
    """A name for the values: "thickness" for lh.thickness."""
    return name.removeprefix("lh.").removeprefix("rh.")
