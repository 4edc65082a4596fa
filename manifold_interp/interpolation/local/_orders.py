"""What each order needs, and building the stencils for it."""

import math

import numpy as np

from ..._core.arrays import Array
from ..._core.lanes import WIDTH
from ...manifolds._base import Manifold
from ._charted import ChartedStencils
from ._stencils import Stencils

MAX_STENCIL = 160


def stencil_size(dim: int, order: int) -> int:
    """How many samples a model of this order starts from."""
    wanted = 16 if dim == 1 else max(24, 8 * order + 8)
    terms = math.comb(dim + max(order - 1, 0), dim)
    return WIDTH * math.ceil(max(wanted, 2.4 * terms + 8) / WIDTH)


def highest_order(manifold: Manifold) -> tuple[int, str]:
    """The highest order that works on a manifold, and why no higher one does."""
    order, reason = manifold._highest_order()
    while stencil_size(manifold.dim, order) > MAX_STENCIL:
        order, reason = order - 1, f"it would need more than {MAX_STENCIL} samples a stencil"
    return order, reason


def make_stencils(
    manifold: Manifold, points: Array, members: Array, distances: Array, order: int
) -> Stencils:
    """Models of an order, from each one's nearest samples in order, itself first."""
    size = stencil_size(manifold.dim, order)
    missing = (0, 0), (0, max(0, size - members.shape[1]))
    members = np.pad(members[:, :size], missing, constant_values=-1)
    distances = np.pad(distances[:, :size], missing, constant_values=np.inf)
    kind = ChartedStencils if order > 1 or manifold._has_chart else Stencils
    return kind(manifold, points, members, distances, order)


def joined(parts: list[Stencils]) -> Stencils:
    """The models of all the parts, in the first of them."""
    whole = parts[0]
    per_model = "centres", "members", "radii", "orders", "_unit"
    for name in *per_model, "_nodes", "_middle", "_spread", "_whitening":
        if hasattr(whole, name):
            setattr(whole, name, np.concatenate([getattr(part, name) for part in parts]))
    return whole
