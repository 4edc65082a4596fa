"""Telling apart the faces that lie in the same place, as where two parts touch or a slit is closed.

A point is only its coordinates, so on such faces it could belong to either. Moving every vertex by
far less than any file's precision parts them, and a point on one of them then stays there.
"""

import numpy as np

from ._locate import Locator
from ._surface import Surface

_PROBES = 20_000  # faces: an overlap that none of so many meets has next to no area
_NUDGE = 1e-11  # of the largest coordinate, which is thousands of times the round-off


def has_overlaps(surface: Surface, locate: Locator) -> bool:
    """Whether the middle of some face is taken for a point of another."""
    faces = surface.faces[surface.solid[:: len(surface.solid) // _PROBES + 1]]
    found = locate(surface.vertices[faces].mean(axis=1)).corners
    return bool((found != faces).any())


def nudge_apart(surface: Surface) -> None:
    """Move each vertex a little, in place, and the same way on every run."""
    size = _NUDGE * np.abs(surface.vertices).max()
    surface.vertices += np.random.default_rng(0).uniform(-size, size, surface.vertices.shape)
