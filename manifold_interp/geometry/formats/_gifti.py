"""GIFTI, through nibabel."""

import gzip
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ..._core.labels import Label
from ..._core.messages import needs_extra
from ._contents import Contents, VertexArray
from ._polygons import Polygons

# NIfTI's codes for what an array means.
_LABEL, _POINTSET, _TRIANGLE, _NODE_INDEX = 1002, 1008, 1009, 2002
_STRUCTURE = "AnatomicalStructurePrimary"
# An array has at most six axes. nibabel would count up to any number that is given.
_TOO_MANY_AXES = re.compile(rb'Dimensionality="\s*[1-9]\d')


def read_gifti(path: Path) -> Contents:
    """A surface, values at its vertices, or both."""
    with needs_extra("surfaces"):
        from nibabel.gifti import GiftiImage

    with (gzip.open if path.suffix.lower() == ".gz" else open)(path, "rb") as file:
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

    def with_intent(code: int) -> list[Any]:
        return [np.asarray(array.data) for array in image.darrays if array.intent == code]

    points, triangles, numbers = map(with_intent, (_POINTSET, _TRIANGLE, _NODE_INDEX))
    if len(points) > 1:
        raise ValueError(f"it has {len(points)} sets of vertices; save each surface by itself")
    structures = [part.meta.get(_STRUCTURE) for part in (image, *image.darrays)]
    return Contents(
        vertices=points[0].astype(float) if points else None,
        faces=Polygons.joined([Polygons.from_rows(rows) for rows in triangles]),
        arrays=_arrays(image),
        vertex_numbers=numbers[0].ravel() if numbers else None,
        structure=next(filter(None, structures), None),
    )


def _arrays(image: Any) -> list[VertexArray]:
    legend = {
        int(label.key): Label(
            getattr(label, "label", None) or str(label.key),
            None if None in label.rgba else label.rgba,
        )
        for label in image.labeltable.labels
    }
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
