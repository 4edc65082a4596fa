"""What a file holds, whatever its format, and the few steps that the formats share."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array
from ..._core.labels import Label
from ._polygons import NO_FACES, Polygons

UNLABELLED = "???"
"""Connectome Workbench's name for the class of vertices that have none."""

_LINE_END = re.compile(r"\r\n?")
_DOS_END_OF_FILE = "\x1a"


class VertexArray(NamedTuple):
    """Numbers or text (vertex,) or (vertex, component), in the type that the file has."""

    name: str
    values: Array
    legend: dict[int, Label] | None = None
    """Set if the numbers are classes."""


@dataclass(frozen=True)
class Contents:
    """A file's vertices, faces and values, in its own order. It may lack any of them.

    The encoders take only triangles as faces.
    """

    vertices: Array | None = None
    faces: Polygons = NO_FACES
    arrays: list[VertexArray] = field(default_factory=list)
    vertex_numbers: Array | None = None
    """The vertices that the arrays belong to, if they are not for all in order."""
    structure: str | None = None
    """The part of the brain, by which viewers pair GIFTI values with a surface."""
    colours: Array | None = None
    """(vertex, RGB) as bytes, to be written to PLY. A reader lists colours among the arrays."""
    cells: Polygons = NO_FACES
    cell_arrays: list[VertexArray] = field(default_factory=list)
    """These have a row for each of `cells`, which are the faces before any is cut up."""
    is_blanked: Array | None = None
    """The vertices whose values the file marks as not to be used."""


def text_lines(data: bytes) -> list[str]:
    """The lines of a text format. Only names and comments can suffer from a wrong encoding."""
    from bs4 import UnicodeDammit

    text = UnicodeDammit(data, user_encodings=["utf-8", "cp1252", "latin-1"]).unicode_markup or ""
    return _LINE_END.sub("\n", text.rstrip(_DOS_END_OF_FILE)).split("\n")


def cut_short(what: str, found: int, promised: int) -> ValueError:
    """The error for a file that ends too soon."""
    return ValueError(
        f"it is cut short, with {found:,} of its {promised:,} {what}; copy or export it again"
    )


def to_32_bits(array: VertexArray, as_integers: bool) -> Array:
    """The values as GIFTI and FreeSurfer hold them. Numbers may be rounded, but classes may not."""
    with np.errstate(over="ignore", invalid="ignore"):
        stored = array.values.astype(np.int32 if as_integers else np.float32)
    is_lost = np.isinf(stored) if array.legend is None else stored != array.values
    is_lost &= np.isfinite(array.values)
    if is_lost.any():
        raise ValueError(
            f"{array.name!r} reaches {array.values[is_lost][0]:.17g}, which the 32 bits of this "
            "format cannot hold; write .vtp, .ply or .csv"
        )
    return stored
