"""The sides from which a shape is shown."""

from typing import NamedTuple

import numpy as np

from .._core.arrays import Array, check_choice

_AXES = "xyz"
# Radians. Seen straight along an axis, a box would show one face and no depth.
_TURN, _TILT = 0.3, 0.25
_FLAT = 1e-6  # of a shape's greatest extent


class Camera(NamedTuple):
    """One view."""

    name: str
    rotation: Array
    """Its columns point right, up and towards the viewer."""


def cameras(extents: Array, up: str) -> list[Camera]:
    """Four views round the upright axis, such as "z" or "-y", one from above and one from below.

    A shape that lies in a plane of the axes gets only the view that faces it.
    """
    check_choice(up, "up", [sign + axis for sign in ("", "-") for axis in _AXES])
    axes = np.eye(3)
    if extents.min() <= _FLAT * extents.max():
        across, upright = np.delete(axes, 2 - extents[::-1].argmin(), axis=0)
        return [_camera(np.cross(across, upright), upright)]
    axis = _AXES.index(up[-1])
    top = -axes[axis] if up.startswith("-") else axes[axis]
    first, second = np.delete(axes, axis, axis=0)
    straight = [_camera(side, top) for side in (first, second, -first, -second)]
    straight += [_camera(top, second), _camera(-top, second)]
    towards = np.array([np.sin(_TURN), np.sin(_TILT), 1])
    aside = _camera(towards / np.linalg.norm(towards), axes[1]).rotation
    return [Camera(name, rotation @ aside) for name, rotation in straight]


def _camera(towards: Array, up: Array) -> Camera:
    right = np.cross(up, towards)
    right /= np.linalg.norm(right)
    axis = np.abs(towards).argmax()
    name = f"from {'+' if towards[axis] > 0 else '-'}{_AXES[axis]}"
    return Camera(name, np.column_stack([right, np.cross(towards, right), towards]))
