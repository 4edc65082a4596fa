"""Moving along a manifold in orthonormal directions, for derivatives by differences."""

from collections.abc import Callable

import numpy as np

from .._core.arrays import Array, flat_rows, length
from ..geometry.cloud import tangents_at
from ..manifolds import Manifold, Mesh, PointCloud, cloud_of, places_on, surface_of


class Frames:
    """Normal coordinates around some points: an orthonormal basis of each tangent space."""

    def __init__(self, manifold: Manifold, points: Array, anchors: Array) -> None:
        """The logarithms of the `anchors` span the tangent spaces."""
        self.manifold, self.points, self.dim = manifold, points, manifold.dim
        if isinstance(manifold, Mesh):
            corners = surface_of(manifold).vertices[places_on(manifold, points).corners]
            self._basis = np.linalg.svd(corners[:, 1:] - corners[:, :1])[2][:, :2]
            return
        if isinstance(manifold, PointCloud):
            self._basis = tangents_at(cloud_of(manifold), points)
            return
        logs = self._logs(np.broadcast_to(anchors, (len(points), *anchors.shape)))
        size = 1e-3 * np.median(length(logs))
        self._basis = size * np.linalg.svd(logs, full_matrices=False)[2][:, : self.dim]
        # The metric is read off the distances of short steps, since coordinates may distort it.
        unit = np.eye(self.dim)
        steps = (unit[:, None] + unit).reshape(-1, self.dim) / 2
        squares = self.distances(self.moved(steps[None])).reshape(-1, self.dim, self.dim) ** 2
        diagonal = np.diagonal(squares, axis1=1, axis2=2)
        gram = 2 * squares - (diagonal[:, None] + diagonal[:, :, None]) / 2
        scales, axes = np.linalg.eigh(gram)
        self._basis = (axes / np.sqrt(np.abs(scales))[:, None]).swapaxes(1, 2) @ self._basis

    def moved(self, steps: Array) -> Array:
        """The points reached by steps (point or 1, step, dim), as (point, step, *point_shape)."""
        tangents = steps @ self._basis
        tangents = tangents.reshape(*tangents.shape[:2], *self.manifold.point_shape)
        return np.asarray(self.manifold.exp(self._repeated(tangents.shape[1]), tangents))

    def distances(self, others: Array) -> Array:
        """From each point to its own (point, other, *point_shape)."""
        return np.asarray(self.manifold.distance(self._repeated(others.shape[1]), others))

    def heading(self, targets: Array) -> Array:
        """The unit step (point, dim) towards each point's target."""
        logs = self._logs(targets[:, None])
        steps = np.nan_to_num(logs @ np.linalg.pinv(self._basis), nan=1)[:, 0]
        return steps / length(steps)[:, None]

    def evaluate(self, f: Callable[[Array], Array], steps: Array) -> Array:
        """f after steps (point or 1, ..., dim), as (point, ...)."""
        ends = self.moved(steps.reshape(len(steps), -1, self.dim))
        values = f(ends.reshape(-1, *self.manifold.point_shape))
        return values.reshape(len(self.points), *steps.shape[1:-1])

    def gradient(self, f: Callable[[Array], Array], at: Array, h: Array, floor: float = 0) -> Array:
        """Central differences (point, place, dim) at steps `at` (point, place, dim).

        `h` has a length per point. Differences up to `floor` are round-off, and count as zero.
        """
        offsets = h[:, None, None, None, None] * np.stack([np.eye(self.dim), -np.eye(self.dim)])
        values = self.evaluate(f, at[:, :, None, None] + offsets)
        rise = values[:, :, 0] - values[:, :, 1]
        return np.where(np.abs(rise) <= floor, 0, rise) / (2 * h[:, None, None])

    def _repeated(self, times: int) -> Array:
        return np.repeat(self.points[:, None], times, axis=1)

    def _logs(self, targets: Array) -> Array:
        logs = np.asarray(self.manifold.log(self._repeated(targets.shape[1]), targets))
        return flat_rows(logs).reshape(*targets.shape[:2], -1)
