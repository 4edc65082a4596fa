"""GIFTI files of values, through nibabel. The standard allows 32 bits a value."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..._core.labels import Label
from ...geometry.formats import format_of, read_file
from ._data import UNLABELLED, VertexData, in_32_bits

_BLANK_LABEL = Label(UNLABELLED, (1.0, 1.0, 1.0, 0.0))  # as Connectome Workbench writes it
_HEMISPHERES = {"lh": "CortexLeft", "rh": "CortexRight"}


def encode(data: VertexData) -> bytes:
    """An array for each column. Classes become labels, with their names and colours."""
    from nibabel.gifti import GiftiDataArray

    legend = _shared_legend(data)
    arrays = []
    for quantity, values in data.columns():
        is_classes = quantity.legend is not None
        if is_classes and np.isnan(values).any():
            blank = _key_for_no_label(legend)
            legend[blank] = legend.get(blank, _BLANK_LABEL)
            values = np.nan_to_num(values, nan=blank)
        stored = in_32_bits(quantity, values, as_integers=is_classes)
        intent = "label" if is_classes else "none"
        arrays.append(GiftiDataArray(stored, intent, meta={"Name": quantity.name}))
    return _image(arrays, legend, data.sources)


def encode_numbers(data: VertexData) -> bytes:
    """An array for each column, with no table of labels."""
    from nibabel.gifti import GiftiDataArray

    arrays = []
    for quantity, values in data.columns():
        stored = in_32_bits(quantity, values, quantity.typed(values).dtype.kind in "iu")
        arrays.append(GiftiDataArray(stored, "none", meta={"Name": quantity.name}))
    return _image(arrays, {}, data.sources)


def _shared_legend(data: VertexData) -> dict[int, Label]:
    """A file has one table for all its arrays."""
    shared: dict[int, Label] = {}
    for quantity in data.quantities:
        for key, label in (quantity.legend or {}).items():
            if shared.setdefault(key, label).name != label.name:
                raise ValueError(
                    f"a GIFTI file has one table of labels, but {key} stands for both "
                    f"{shared[key].name!r} and {label.name!r}; write {quantity.name!r} by itself"
                )
    return shared


def _key_for_no_label(legend: dict[int, Label]) -> int:
    for key, label in legend.items():
        if label.name == UNLABELLED:
            return key
    return 0 if 0 not in legend else min(legend) - 1


def _image(arrays: list[Any], legend: dict[int, Label], sources: Sequence[str]) -> bytes:
    from nibabel.gifti import GiftiImage, GiftiLabel

    image = GiftiImage(darrays=arrays)
    for key, label in sorted(legend.items()):
        entry: Any = GiftiLabel(key, *(label.colour or ()))
        entry.label = label.name
        image.labeltable.labels.append(entry)
    if structure := next(filter(None, map(_structure, sources)), None):
        image.meta["AnatomicalStructurePrimary"] = structure
    return image.to_bytes()


def _structure(path: str) -> str | None:
    """The part of the brain that a file is of, without which Workbench has to ask."""
    stated = read_file(path).structure if format_of(path) == "GIFTI" else None
    return stated or _HEMISPHERES.get(Path(path).name.partition(".")[0])
