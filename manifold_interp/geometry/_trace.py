"""The exponential map: following a straight line over the surface, unfolding each face it meets."""

import math

import numpy as np

from .._core.arrays import Array
from .._core.jit import inlined, kernel
from ._surface import Fans, Places, Surface, in_plane
from ._vectors import Vector, dot, minus, plus_scaled, put, row, scaled

Face = tuple[int, int, int]

_PARALLEL = 1e-12  # A line that meets an edge at a smaller angle runs along it, and does not cross.
# A line is given up after this many faces, so that one caught circling a vertex still ends.
_CROSSINGS_PER_FAN_ENTRY = 10
_SPARE_CROSSINGS = 1000


def trace(surface: Surface, places: Places, tangents: Array) -> Array:
    """Where each line ends. It stops early at the edge of the surface."""
    ends = np.empty_like(places.xyz)
    steps = in_plane(surface.vertices, places.corners, tangents)
    _trace(tuple(surface.fans), places.xyz, places.corners, steps, ends)
    return ends


@inlined
def _inward(vertices: Array, u: int, v: int, opposite: int) -> Vector:
    """The unit vector across the edge uv towards the opposite corner; NaN in a face of no area."""
    edge = minus(row(vertices, v), row(vertices, u))
    to_opposite = minus(row(vertices, opposite), row(vertices, u))
    across = plus_scaled(to_opposite, edge, -dot(to_opposite, edge) / dot(edge, edge))
    return scaled(across, 1 / math.sqrt(dot(across, across)))


@inlined
def _corner_beyond(fans: Fans, u: int, v: int, behind: int) -> int:
    """The third corner of another face on the edge uv, or -1."""
    for entry in range(fans.start[u], fans.start[u + 1]):
        for side in range(2):
            if fans.others[entry, side] == v and fans.others[entry, 1 - side] != behind:
                return np.int64(fans.others[entry, 1 - side])  # type: ignore[return-value]
    return -1


@inlined
def _way_out(
    vertices: Array, face: Face, first_edge: int, position: Vector, step: Vector
) -> tuple[float, Face]:
    """The fraction of the step that stays in the face, and the face with its exit edge first.

    Edge k runs from corner k to the next. Those before `first_edge` are not tried.
    """
    fraction, turned = 1.0, face
    for k in range(first_edge, 3):
        u, v, opposite = face[k], face[(k + 1) % 3], face[(k + 2) % 3]
        inward = _inward(vertices, u, v, opposite)
        approach = -dot(step, inward)
        if approach > _PARALLEL * math.sqrt(dot(step, step)):
            to_edge = max(dot(minus(position, row(vertices, u)), inward), 0.0)
            if to_edge < fraction * approach:
                fraction, turned = to_edge / approach, (u, v, opposite)
    return fraction, turned


@inlined
def _follow(fans: Fans, face: Face, position: Vector, step: Vector) -> Vector:
    """The end of one line."""
    for crossings in range(_CROSSINGS_PER_FAN_ENTRY * len(fans.others) + _SPARE_CROSSINGS):
        first_edge = 1 if crossings else 0  # Never back through the edge just crossed.
        fraction, (u, v, behind) = _way_out(fans.vertices, face, first_edge, position, step)
        position = plus_scaled(position, step, fraction)
        ahead = _corner_beyond(fans, u, v, behind)
        if fraction == 1 or ahead < 0:
            break
        backward = _inward(fans.vertices, u, v, behind)
        onward = _inward(fans.vertices, u, v, ahead)
        if math.isnan(onward[0]):
            break
        # Unfold: the step keeps its part along the edge, and the rest turns into the next face.
        across = -dot(step, backward)
        along_edge = plus_scaled(step, backward, across)
        step = scaled(plus_scaled(along_edge, onward, across), 1 - fraction)
        face = u, v, ahead
    return position


@kernel
def _trace(fan_fields: tuple, starts: Array, corners: Array, steps: Array, ends: Array) -> None:
    fans = Fans(*fan_fields)
    for i in range(len(starts)):
        face = np.int64(corners[i, 0]), np.int64(corners[i, 1]), np.int64(corners[i, 2])
        put(ends, i, _follow(fans, face, row(starts, i), row(steps, i)))
