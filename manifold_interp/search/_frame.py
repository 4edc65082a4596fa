"""How a space's points sit in the coordinates that the compiled tree searches."""

from collections.abc import Callable
from dataclasses import dataclass

from .._core.arrays import Array


def as_they_are(points: Array, vectors: Array) -> Array:
    """`Frame.tangents`, where the frame's axes are the tangent vectors' components."""
    return vectors


@dataclass(frozen=True)
class Frame:
    """Flat, periodic or spherical coordinates."""

    embed: Callable[[Array], Array]
    """From points to an array (point, axis)."""
    periods: Array | None = None
    """For each axis, infinity if it is open. Coordinates lie within half a period of zero."""
    unit_vectors: bool = False
    """The coordinates are those of a unit sphere."""
    arcs: bool = False
    """Distance is the angle between those vectors."""
    antipodal: bool = False
    """x and -x are one point."""
    unit: float = 1.0
    """The space's distance for a distance of 1 in the frame."""
    tangents: Callable[[Array, Array], Array] | None = None
    """Given points, from gradients in the frame (point, column, axis) to the space's own."""
