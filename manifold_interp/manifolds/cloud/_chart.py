"""The coordinates in which splines are fitted on a cloud."""

import numpy as np

from ..._core.arrays import Array, length
from ...geometry.cloud import Cloud, tangents_at

_ROUND_OFF = 1e-6  # of the cloud's greatest spread. Single precision leaves less than this.
_SPARE_AXES = 3  # beyond `dim`. Each costs a spline one more term, and so more samples.
_NODES_FOR_AXES = 5000


class Chart:
    """Straight coordinates around a base, few enough for a spline however many the points have.

    A tangent plane alone would lay the two sides of a bend on top of each other. So the coordinates
    are along all the axes that the cloud fills. If those are too many, they are along the base's
    plane and along the principal axes of what that plane leaves out.
    """

    def __init__(self, cloud: Cloud) -> None:
        self._cloud = cloud
        positions = cloud.graph.positions
        some = positions[:: len(positions) // _NODES_FOR_AXES + 1]
        some = some[length(some - np.median(some, axis=0)) <= cloud.size]  # without far strays
        _, spreads, axes = np.linalg.svd(some - some.mean(axis=0), full_matrices=False)
        filled = max(int(np.count_nonzero(spreads > _ROUND_OFF * spreads[0])), cloud.dim)
        self._needs_planes = filled > cloud.dim + _SPARE_AXES
        self._axes = axes[: _SPARE_AXES if self._needs_planes else filled]

    def coordinates(self, bases: Array, points: Array) -> Array:
        """Of each point around its base, as (n, coordinate)."""
        return np.einsum("nca,na->nc", self._axes_at(bases), points - bases)

    def gradients(self, bases: Array, points: Array) -> Array:
        """Of those coordinates along the cloud, as (n, axis, coordinate)."""
        planes = tangents_at(self._cloud, points)
        return planes.swapaxes(1, 2) @ (planes @ self._axes_at(bases).swapaxes(1, 2))

    def _axes_at(self, bases: Array) -> Array:
        if not self._needs_planes:
            return np.broadcast_to(self._axes, (len(bases), *self._axes.shape))
        planes = tangents_at(self._cloud, bases)
        across = self._axes - self._axes @ planes.swapaxes(1, 2) @ planes
        return np.concatenate([planes, across], axis=1)
