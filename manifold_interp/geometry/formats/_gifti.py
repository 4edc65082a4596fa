"""GIFTI's surfaces, values and labels, through nibabel. The standard allows 32 bits a value."""

import gzip
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ..._core.arrays import Array
from ..._core.labels import Label
from ..._core.messages import needs_extra
from ._contents import UNLABELLED, Contents, VertexArray, to_32_bits
from ._polygons import Polygons

# NIfTI's intent codes, which say what an array means.
_LABEL = 1002
_POINTSET = 1008
_TRIANGLE = 1009
_NODE_INDEX = 2002
_STRUCTURE = "AnatomicalStructurePrimary"
_BLANK_LABEL = Label(UNLABELLED, (1.0, 1.0, 1.0, 0.0))  # Connectome Workbench writes it so.
# An array has at most six axes. nibabel would count up to any number that is given.
_TOO_MANY_AXES = re.compile(rb'Dimensionality="\s*[1-9]\d')


# Reading.


def read_gifti(path: Path) -> Contents:
    """A surface, values at its vertices, or both."""
    with needs_extra("surfaces"):
        from nibabel.gifti import GiftiImage

    open_file = gzip.open if path.suffix.lower() == ".gz" else open
    with open_file(path, "rb") as file:
        if _TOO_MANY_AXES.search(file.read()):
            raise ValueError("an array's Dimensionality is impossible; export it again")
    with warnings.catch_warnings():
        # Only a warning tells that the file has fewer arrays than it promises.
        warnings.filterwarnings("error", "Actual # of data arrays")
        image = GiftiImage.from_filename(path)
    if image is None:
        raise ValueError("it has no GIFTI element")
    return gifti_contents(image)


def gifti_contents(image: Any) -> Contents:
    """What nibabel's image holds. Coordinates are taken as stored, as viewers take them."""

    def with_intent(code: int) -> list[Array]:
        return [np.asarray(array.data) for array in image.darrays if array.intent == code]

    points = with_intent(_POINTSET)
    numbers = with_intent(_NODE_INDEX)
    if len(points) > 1:
        raise ValueError(f"it has {len(points)} sets of vertices; save each surface by itself")
    structures = [part.meta.get(_STRUCTURE) for part in (image, *image.darrays)]
    return Contents(
        vertices=points[0].astype(float) if points else None,
        faces=Polygons.joined([Polygons.from_rows(rows) for rows in with_intent(_TRIANGLE)]),
        arrays=_value_arrays(image),
        vertex_numbers=numbers[0].ravel() if numbers else None,
        structure=next(filter(None, structures), None),
    )


def _value_arrays(image: Any) -> list[VertexArray]:
    legend = {}
    for label in image.labeltable.labels:
        name = getattr(label, "label", None) or str(label.key)
        legend[int(label.key)] = Label(name, None if None in label.rgba else label.rgba)
    arrays = []
    for array in image.darrays:
        if array.intent in (_POINTSET, _TRIANGLE, _NODE_INDEX):
            continue
        values = np.asarray(array.data)
        # Workbench gives files of plain numbers a table too, with the one entry "???".
        is_classes = array.intent == _LABEL or (len(legend) > 1 and values.dtype.kind in "iu")
        name = array.meta.get("Name") or ""
        arrays.append(VertexArray(name, values, legend if is_classes else None))
    return arrays


# Writing.


def encode_gifti(contents: Contents) -> bytes:
    """The arrays, without the surface. Classes become labels, with their names and colours."""
    from nibabel.gifti import GiftiDataArray

    legend = _shared_legend(contents.arrays)
    stored = []
    for array in contents.arrays:
        is_classes = array.legend is not None
        if is_classes and np.isnan(array.values).any():
            blank = _key_for_no_label(legend)
            legend.setdefault(blank, _BLANK_LABEL)
            array = array._replace(values=np.nan_to_num(array.values, nan=blank))
        values = to_32_bits(array, as_integers=is_classes)
        intent = "label" if is_classes else "none"
        stored.append(GiftiDataArray(values, intent, meta={"Name": array.name}))
    return _encode_image(stored, legend, contents.structure)


def encode_gifti_numbers(contents: Contents) -> bytes:
    """The arrays, with no table of labels."""
    from nibabel.gifti import GiftiDataArray

    stored = []
    for array in contents.arrays:
        values = to_32_bits(array, as_integers=array.values.dtype.kind in "iu")
        stored.append(GiftiDataArray(values, "none", meta={"Name": array.name}))
    return _encode_image(stored, {}, contents.structure)


def _shared_legend(arrays: list[VertexArray]) -> dict[int, Label]:
    """A file has one table for all its arrays."""
    shared: dict[int, Label] = {}
    for array in arrays:
        for key, label in (array.legend or {}).items():
            if shared.setdefault(key, label).name != label.name:
                raise ValueError(
                    f"a GIFTI file has one table of labels, but {key} stands for both "
                    f"{shared[key].name!r} and {label.name!r}; write {array.name!r} by itself"
                )
    return shared


def _key_for_no_label(legend: dict[int, Label]) -> int:
    for key, label in legend.items():
        if label.name == UNLABELLED:
            return key
    return 0 if 0 not in legend else min(legend) - 1


def _encode_image(arrays: list[Any], legend: dict[int, Label], structure: str | None) -> bytes:
    from nibabel.gifti import GiftiImage, GiftiLabel

    image = GiftiImage(darrays=arrays)
    for key, label in sorted(legend.items()):
        entry: Any = GiftiLabel(key, *(label.colour or ()))
        entry.label = label.name
        image.labeltable.labels.append(entry)
    if structure:
        image.meta[_STRUCTURE] = structure
    return image.to_bytes()
