"""How strongly a node is coupled to each neighbour, from their places in its own plane.

In each function, `steps` (node, rank, dim) lead to the neighbours, and are zero where there is
none. For weights w that suit the Laplacian, sum(w |step|^2) is 2 dim times the node's volume.
"""

import math

import numpy as np

from ..._core.arrays import Array, length

_IN_LINE = 1e-9  # The sine of an angle that is round-off.


def couplings(steps: Array) -> Array:
    """The weights (node, rank) in two or more dimensions. They are never negative."""
    with np.errstate(divide="ignore", invalid="ignore"):
        weights = _on_surface(steps) if steps.shape[2] == 2 else _by_kernel(steps)
    return np.where(length(steps) > 0, weights, 0)


def _on_surface(steps: Array) -> Array:
    """The length of the side that two Voronoi cells share, over the distance between their nodes.

    That side runs between the centres of the two Delaunay triangles on the link. Each centre is
    half the cotangent of the opposite angle away from the link, in units of the link's length.
    """
    x, y, squares = steps[..., 0], steps[..., 1], length(steps) ** 2
    # Axis 1 is the link's end, and axis 2 the third corner.
    cross = x[:, :, None] * y[:, None] - y[:, :, None] * x[:, None]
    dot = squares[:, None] - steps @ steps.swapaxes(1, 2)
    round_off = _IN_LINE * squares[:, :, None]
    centres = dot / np.abs(cross) / 2
    # At a rim, there is no triangle, or a sliver whose centre lies outside all the neighbours.
    # The cell then ends at the link.
    farthest = np.sqrt(squares.max(axis=1, keepdims=True) / squares)
    weights = np.zeros(squares.shape)
    for is_on_side in cross > round_off, cross < -round_off:
        centre = np.where(is_on_side, centres, np.inf).min(axis=2)
        weights += np.where(centre > farthest, 0, centre)
    is_blocked = ((np.abs(cross) <= round_off) & (dot < -round_off)).any(axis=2)
    return np.where(is_blocked | (weights < _IN_LINE), 0, weights)


def _by_kernel(steps: Array) -> Array:
    """Weights that fall to zero at the last neighbour, scaled by the volume that they all fill."""
    dim, distances = steps.shape[2], length(steps)
    is_there = distances > 0
    counts = is_there.sum(axis=1, keepdims=True)
    radii = distances.max(axis=1, keepdims=True) * (1 + 1 / counts) ** (1 / dim)
    weights = is_there * (1 - (distances / radii) ** 2)

    # At a rim the neighbours fill only a part of the ball, and their mean lies off its centre.
    # For half a ball, it does so by the distance `half`.
    ball = math.pi ** (dim / 2) / math.gamma(dim / 2 + 1)
    half = 2 * math.pi ** ((dim - 1) / 2) / math.gamma((dim + 1) / 2) / (dim + 1) / ball
    leaning = length(steps.sum(axis=1))[:, None] / counts / radii
    volumes = ball * radii**dim / (counts + 1) / (1 + (leaning / half) ** 2)
    return weights * 2 * dim * volumes / (weights * distances**2).sum(axis=1, keepdims=True)
