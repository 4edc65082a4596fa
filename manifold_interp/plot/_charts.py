"""Charts: the drawable space that stands for another, and the maps between the two."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._core.arrays import Array, flat_rows, length
from ..manifolds import CheckedManifold, Euclidean, Geomstats, Manifold, Quotient, parts_of

# The outermost pixels are left out: they lie so far off that hyperbolic formulas lose all digits.
_RIM = 0.996 * np.exp(2j * np.pi * np.linspace(0, 1, 361)).view(float).reshape(-1, 2)
_SMALL_DISC = 0.3  # Samples within this radius of their middle would be lost in the whole disc.
_VECTOR_STEP = 1e-4  # Over so short a step, a chart is straight.


def _unchanged(points: Array) -> Array:
    return points


class Chart(NamedTuple):
    """A space that has a canvas. Both maps take arrays of points with one leading axis."""

    space: Manifold
    project: Callable[[Array], Array] = _unchanged
    """From the manifold's points to those of that space."""
    lift: Callable[[Array], Array] = _unchanged
    """The way back."""
    outline: Array | None = None
    """The corners (corner, axis) of the region that is drawn."""

    def push(self, points: Array, vectors: Array) -> Array:
        """Tangent vectors at the manifold's points, as directions in the chart."""
        if self.project is _unchanged or self.lift is _unchanged:
            return vectors
        step = _VECTOR_STEP / (np.nanmax(np.abs(vectors)) or 1)
        return (self.project(points + step * vectors) - self.project(points)) / step


def chart_of(manifold: Manifold, sites: Array, has_extent: bool) -> Chart:
    """The chart in which to draw samples at the points `sites`."""
    if isinstance(manifold, Quotient):
        lattice = getattr(manifold, "lattice", None)
        if manifold.dim > 2:
            return Chart(manifold)
        if lattice is None or has_extent:
            return chart_of(manifold.manifold, sites, has_extent)
        corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])[:, : manifold.dim] @ lattice
        return Chart(manifold.manifold, lambda x: manifold.exp(x, 0 * x), outline=corners)

    _refuse_labels(manifold, sites)
    name = type(manifold.space).__name__ if isinstance(manifold, Geomstats) else ""
    if name == "Hyperboloid" and manifold.point_shape == (3,) and manifold.dim == 2:
        return _in_the_disc(Chart(Euclidean(2), _to_disc, _to_hyperboloid), sites, has_extent)
    if name == "PoincareBall" and manifold.dim == 2:
        return _in_the_disc(Chart(Euclidean(2)), sites, has_extent)
    parts = parts_of(manifold)
    if name and manifold.dim <= 2 and len(parts.spaces) == 1 and parts.spaces[0] is not manifold:
        return Chart(parts.spaces[0], lambda x: parts.split(x)[0], lambda x: parts.join([x]))
    if len(manifold.point_shape) > 1 and math.prod(manifold.point_shape) == manifold.dim:
        return Chart(manifold, lift=lambda x: x.reshape(-1, *manifold.point_shape))
    return Chart(manifold)


def _refuse_labels(manifold: Manifold, sites: Array) -> None:
    """A space whose random points are whole numbers has nothing between them."""
    if np.iscomplexobj(sites):
        raise ValueError(
            f"the points of {manifold!r} are complex, and a picture needs real coordinates; "
            "evaluate the interpolator on a grid, and draw that with matplotlib"
        )
    if not CheckedManifold(manifold, sites).has_sample or (sites != sites.round()).all():
        return
    drawn = flat_rows(np.asarray(manifold.sample(50, 0)))
    if ((drawn == drawn.round()).all(axis=0) & (np.ptp(drawn, axis=0) > 0)).any():
        raise ValueError(
            f"the points of {manifold!r} are node numbers, which have no positions to draw; with "
            "the nodes' own x and y, use plt.scatter(x, y, c=f(np.arange(len(x))))"
        )


def vector_lengths(manifold: Manifold, points: Array, vectors: Array) -> Array:
    """The lengths of tangent vectors. In geomstats' spaces the components do not show them."""
    lengths = length(flat_rows(vectors).astype(float))
    if not isinstance(manifold, Geomstats):
        return lengths
    # A geodesic is followed for a short way, which must not be lost in the points' round-off.
    shares = 10 * _VECTOR_STEP * (1 + length(flat_rows(points))) / np.where(lengths > 0, lengths, 1)
    return manifold.distance(points, manifold.exp(points, (shares * vectors.T).T)) / shares


# The hyperbolic plane, as Poincaré's disc


def _in_the_disc(chart: Chart, sites: Array, has_extent: bool) -> Chart:
    """The whole disc is shown, unless the samples keep to a small part of it."""
    positions = chart.project(sites)
    is_small = length(positions - positions.mean(axis=0)).max() < _SMALL_DISC
    if is_small and not has_extent and len(sites) > 2:
        return chart._replace(outline=convex_outline(positions))
    return chart._replace(outline=_RIM)


def _to_disc(points: Array) -> Array:
    return points[:, 1:] / (1 + points[:, :1])


def _to_hyperboloid(positions: Array) -> Array:
    squares = length(positions)[:, None] ** 2
    return np.hstack([1 + squares, 2 * positions]) / (1 - squares)


def convex_outline(positions: Array) -> Array:
    """The corners of the convex hull, in order."""
    from scipy.spatial import ConvexHull, QhullError

    try:
        return positions[ConvexHull(positions).vertices]
    except QhullError:
        raise ValueError(
            "the samples enclose no area to draw; give extent=(left, right, bottom, top)"
        ) from None
