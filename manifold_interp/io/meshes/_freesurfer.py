"""FreeSurfer's files of values, through nibabel. They hold 32 bits a value."""

import io
import tempfile
from pathlib import Path

import numpy as np

from ..._core.arrays import Array
from ..._core.labels import Label, distinct_colour
from ._data import VertexData, in_32_bits

_NO_LABEL = -1
_MAX_CLASS = 100_000  # An annotation's table has a row for every number up to its largest.
_COLOURS = 256**3


def encode_morphometry(data: VertexData) -> bytes:
    """One column, in the format of lh.curv and lh.thickness."""
    from nibabel.freesurfer import write_morph_data

    ((quantity, values),) = data.columns()
    file = io.BytesIO()
    write_morph_data(file, in_32_bits(quantity, values, as_integers=False), len(data.triangles))
    return file.getvalue()


def encode_mgh(data: VertexData) -> bytes:
    """A frame for each column."""
    from nibabel.freesurfer import MGHImage

    as_integers = all(quantity.typed(x).dtype.kind in "iu" for quantity, x in data.columns())
    frames = np.column_stack([in_32_bits(*column, as_integers) for column in data.columns()])
    volume = frames[:, None, None, :] if frames.shape[1] > 1 else frames[:, None]
    return MGHImage(volume, np.eye(4)).to_bytes()


def encode_annot(data: VertexData) -> bytes:
    """One column of classes. A class's number is its row in the table, and so is read back."""
    from nibabel.freesurfer import write_annot

    ((quantity, values),) = data.columns()
    legend = {key: label for key, label in (quantity.legend or {}).items() if key != _NO_LABEL}
    for key in legend:
        if not 0 <= key <= _MAX_CLASS:
            raise ValueError(
                f"an annotation numbers its classes from 0 to {_MAX_CLASS:,}, and "
                f"{quantity.name!r} has {key}; write .label.gii"
            )
    classes = np.nan_to_num(values, nan=_NO_LABEL).astype(int)
    labels = [legend.get(key, Label(f"unused_{key}")) for key in range(max(legend, default=0) + 1)]
    table = _colour_table(labels, used=set(np.unique(classes).tolist()))
    with tempfile.TemporaryDirectory() as folder:  # nibabel writes this format only to a path.
        path = Path(folder, "labels.annot")
        write_annot(path, classes, table, [label.name for label in labels])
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
        step = 1 if packed % 256 < 128 else -1  # in red, towards where there is room
        while packed in taken or (packed == 0 and row in used):
            packed = (packed + step) % _COLOURS
        taken.add(packed)
        table[row] = *packed.to_bytes(3, "little"), round(255 * (1 - opacity))
    return table
