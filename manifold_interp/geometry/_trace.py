"""Following a straight line over the surface, unfolding each face that it enters."""

import math

import numpy as np

from .._core.arrays import Array
from .._core.jit import inlined, kernel
from ._surface import Fans, Places, Surface, in_plane
from ._vectors import Vector, along, dot, minus, put, row, scaled


def trace(surface: Surface, places: Places, tangents: Array) -> Array:
    """Where each line ends. It stops early at the edge of the surface."""
    ends = np.empty_like(places.xyz)
    steps = in_plane(surface.vertices, places.corners, tangents)
    _trace(tuple(surface.fans), places.xyz, places.corners, steps, ends)
    return ends


@inlined
def _inward(vertices: Array, u: int, v: int, opposite: int) -> Vector:
    """The unit vector across the edge uv towards the opposite corner; NaN in a flat face."""
    edge, rise = (
        minus(row(vertices, v), row(vertices, u)),
        minus(row(vertices, opposite), row(vertices, u)),
    )
    rise = along(rise, edge, -dot(rise, edge) / dot(edge, edge))
    return scaled(rise, 1 / math.sqrt(dot(rise, rise)))


@inlined
def _beyond(fans: Fans, u: int, v: int, behind: int) -> int:
    """The third corner of another face on the edge uv, or -1."""
    for entry in range(fans.start[u], fans.start[u + 1]):
        for side in range(2):
            if fans.others[entry, side] == v and fans.others[entry, 1 - side] != behind:
                return np.int64(fans.others[entry, 1 - side])  # type: ignore[return-value]
    return -1


@kernel
def _trace(fan_fields: tuple, starts: Array, corners: Array, steps: Array, ends: Array) -> None:
    fans = Fans(*fan_fields)
    for i in range(len(starts)):
        x, step = row(starts, i), row(steps, i)
        face = np.int64(corners[i, 0]), np.int64(corners[i, 1]), np.int64(corners[i, 2])
        for crossed in range(10 * len(fans.others) + 1000):
            part, way_out = 1.0, face
            for k in range(1 if crossed else 0, 3):  # Never back through the edge just crossed.
                u, v, behind = face[k], face[(k + 1) % 3], face[(k + 2) % 3]
                inward = _inward(fans.vertices, u, v, behind)
                speed = -dot(step, inward)
                if speed > 1e-12 * math.sqrt(dot(step, step)):
                    room = max(dot(minus(x, row(fans.vertices, u)), inward), 0.0)
                    if room < part * speed:
                        part, way_out = room / speed, (u, v, behind)
            x = along(x, step, part)
            u, v, behind = way_out
            ahead = _beyond(fans, u, v, behind)
            if part == 1 or ahead < 0:
                break
            back, onward = _inward(fans.vertices, u, v, behind), _inward(fans.vertices, u, v, ahead)
            if math.isnan(onward[0]):
                break
            speed = -dot(step, back)
            step = scaled(along(along(step, back, speed), onward, speed), 1 - part)
            face = u, v, ahead
        put(ends, i, x)
