"""From each centre's closest sites to a basis of splines."""

import numpy as np

from ..._core.arrays import Array
from ...search import Closest, Request
from ._coordinate_basis import CoordinateBasis
from ._distance_basis import DistanceBasis
from ._levels import SAME_DISTANCE, Level
from ._orders import stencil_size
from ._stencils import Basis, Stencils

SPARE_NODES = 2
"""One site may be left out, and one more shows whether the last node is in a tie."""
# The nodes' standard deviation across a stencil, in radii, is 0.5 in a disc and 0.26 in a half.
# Below the first of these, a stencil lies along a track or a row of a grid, and is widened with
# coarser sites until it has the second. Both are for two dimensions, and shrink with more.
_THIN, _WIDE = 0.14, 0.3
# On a surface, the same goes for nodes that lie on one circle, as those around a pole do. These are
# the two limits of their `fullness`, and a width that no such stencil has.
_HOLLOW, _FULL, _NEVER_HOLLOW = 0.02, 0.15, 0.37
_WIDENINGS = 7  # Each triples the radius. The last row of a tenth-degree grid needs them all.
_OWN_SHARE = 4  # One in so many nodes of a widened stencil is still among the very closest.


def build_basis(
    level: Level, closest: Closest, order: int, skip: Array | None, workers: int
) -> Basis:
    """A spline for each row of `closest`, each without the level's site that `skip` names."""
    space, points = level.table.space, level.table.points
    size = stencil_size(space.dim, order)
    stencils = Stencils.around(_without(closest, skip), size, order, space.local_radius)
    if order <= 1 and not space.has_local_coordinates:
        return DistanceBasis(space, points, stencils)
    basis = CoordinateBasis.on(space, points, stencils, order, bridges=level.sites is not None)
    if order > 1 and space.dim > 1 and level.sites is None:
        _widen(basis, stencils, level, skip, workers)
    return basis


def _without(closest: Closest, skip: Array | None) -> Closest:
    """Each row without one site. The others move up."""
    if skip is None:
        return closest
    is_after = np.logical_or.accumulate(closest.members == skip[:, None], axis=1)[:, :-1]
    return Closest(*(np.where(is_after, rows[:, 1:], rows[:, :-1]) for rows in closest))


def _is_thin(basis: CoordinateBasis) -> Array:
    """Order 2 has no quadratic terms, and so gets by with nodes on a conic."""
    widths, dim = basis.widths, basis.space.dim
    is_thin = widths < _THIN * 2 / dim
    if dim == 2 and basis.order > 2:
        doubtful = np.flatnonzero(~is_thin & (widths < _NEVER_HOLLOW))
        is_thin[doubtful] = basis.fullness(doubtful) < _HOLLOW
    return is_thin


def _is_wide(basis: CoordinateBasis) -> Array:
    is_wide = basis.widths >= _WIDE * 2 / basis.space.dim
    if basis.space.dim == 2:
        is_wide[is_wide] = basis.fullness(np.flatnonzero(is_wide)) >= _FULL
    return is_wide


def _around_nearest(coarse: Level, centres: Array, anchors: Array, size: int) -> Closest:
    """The closest sites of each centre's nearest. Among equally near ones, the lots decide."""
    table, rows = coarse.table, np.arange(len(anchors))
    rivals = coarse.closest(anchors, size, workers=1).members
    rivals = np.where(rivals >= 0, rivals, anchors[:, None])
    distances = table.space.separation(table.points[rivals.ravel()], centres.repeat(size, axis=0))
    distances = distances.reshape(rivals.shape)
    is_tied = np.abs(distances - distances[:, :1]) <= SAME_DISTANCE * distances[:, :1]
    lots = np.where(is_tied, coarse.keys()[rivals], np.iinfo(np.uint64).max)
    return coarse.closest(rivals[rows, lots.argmin(axis=1)], size, workers=1)


def _widen(
    basis: CoordinateBasis, stencils: Stencils, level: Level, skip: Array | None, workers: int
) -> None:
    """Replace the thin splines of a basis, wherever coarser sites give them some width."""
    space, points, own = basis.space, basis.points, stencils.size // _OWN_SHARE
    thin = np.flatnonzero(_is_thin(basis))
    coarse: Level | None = level
    for _ in range(_WIDENINGS):
        if not len(thin) or coarse is None or len(coarse.table.points) <= stencils.size:
            return
        coarse = coarse.coarser(workers)
        if coarse is None or coarse.sites is None:
            return
        request = Request(points[stencils.centres[thin]], workers=1)
        anchors, offsets = coarse.table.search.nearest(request)
        thin, anchors, offsets = (x[anchors >= 0] for x in (thin, anchors, offsets))
        around = _around_nearest(coarse, points[stencils.centres[thin]], anchors, stencils.size)
        # By the triangle inequality, these nodes lie where the centre's coordinates hold.
        limits = space.local_radius - offsets[:, None]
        far = Stencils.around(around, stencils.size - own, basis.order, limits)
        members = np.where(far.members >= 0, coarse.sites[far.members], -1)
        members = np.hstack([stencils.members[thin, :own], members])
        if skip is not None:
            members[members == skip[thin, None]] = -1
        widened = Stencils(members, np.maximum(far.radii, stencils.radii[thin]), far.orders)
        trial = CoordinateBasis.on(space, points, widened, basis.order, False, overhang=offsets)
        is_wide = _is_wide(trial)
        basis.take_over(thin[is_wide], trial, is_wide)
        thin = thin[~is_wide]
