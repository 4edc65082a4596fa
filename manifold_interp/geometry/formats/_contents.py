"""What a file holds, whatever its format."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ..._core.arrays import Array
from ..._core.labels import Label
from ._polygons import NO_FACES, Polygons


class VertexArray(NamedTuple):
    """Numbers or text (vertex,) or (vertex, component), in the type that the file has."""

    name: str
    values: Array
    legend: dict[int, Label] | None = None
    """Set if the numbers are classes."""


@dataclass(frozen=True)
class Contents:
    """A file's vertices, faces and values, in its own order. It may lack any of them."""

    vertices: Array | None = None
    faces: Polygons = NO_FACES
    arrays: list[VertexArray] = field(default_factory=list)
    vertex_numbers: Array | None = None
    """The vertices that the arrays belong to, if they are not for all in order."""
    structure: str | None = None
    """The part of the brain, by which viewers pair GIFTI values with a surface."""


def cut_short(what: str, found: int, promised: int) -> ValueError:
    """The error for a file that ends too soon."""
    return ValueError(
        f"it is cut short, with {found:,} of its {promised:,} {what}; copy or export it again"
    )
