"""What each order needs, and building its basis."""

import math
from typing import NamedTuple

from ..._core.simd import WIDTH
from .._base import Table
from ._polyharmonic import DEGREES

HIGHEST_ORDER = 4
_LARGEST_STENCIL = 160  # The time to fit a spline grows with the cube of this.
_NODES_ON_A_LINE = 16  # Eight on each side are plenty for every order.
_NODES_BY_ORDER = 24, 24, 24, 32, 40  # In two dimensions, about three rings of neighbours or more.
# A polynomial is fitted stably by about twice as many nodes as it has terms, and a few to spare
# for those that are thinned out.
_NODES_PER_TERM = 2.4
_SPARE_NODES = 8


class OrderLimit(NamedTuple):
    order: int
    reason: str
    """Why the next order does not work."""


def stencil_size(dim: int, order: int) -> int:
    """How many nodes a spline of this order starts from: a whole number of SIMD vectors."""
    usual = _NODES_ON_A_LINE if dim == 1 else _NODES_BY_ORDER[order]
    terms = math.comb(dim + DEGREES[order], dim)
    return WIDTH * math.ceil(max(usual, _NODES_PER_TERM * terms + _SPARE_NODES) / WIDTH)


def highest_order(table: Table) -> OrderLimit:
    """The highest order that works on the table's manifold."""
    order, reason = _allowed_by_coordinates(table)
    while stencil_size(table.space.dim, order) > _LARGEST_STENCIL:
        order, reason = order - 1, f"it would need more than {_LARGEST_STENCIL} samples a stencil"
    return OrderLimit(order, reason)


def check_order(table: Table, order: int) -> None:
    """Refuse an order that does not work on the table's manifold."""
    highest, reason = highest_order(table)
    if order > highest:
        raise ValueError(
            f"order={order} does not work on {table.space!r}: {reason}; use up to {highest}"
        )


def _allowed_by_coordinates(table: Table) -> OrderLimit:
    space, point = table.space, table.points[:1]
    if space.has_local_coordinates:
        if space.local_coordinates(point, point).shape[1] == space.dim:
            return OrderLimit(HIGHEST_ORDER, "")
        return OrderLimit(2, "it needs just `dim` coordinates, which creases like a mesh's prevent")
    if space.has_log:
        return OrderLimit(2, "it needs the method local_coordinates(base, point)")
    return OrderLimit(1, "it needs a real log(base, point) that was written for this distance")
