"""Gradients by central differences, since the neighbours and their tapers vary with the query."""

from dataclasses import replace

import numpy as np

from ..._core.arrays import Array, flat_rows
from ..._core.threads import blocks
from ...manifolds import CheckedManifold, unfolded
from .._base import Answer, Fit, Queries

# The step, in distances between neighbouring sites. The error of a central difference is about its
# square, and round-off in the values is magnified by its reciprocal.
_STEP = 1e-4
_STEP_ON_A_SHAPE = 1e-8  # of its extent. The field is straight within a face, so this can be tiny.
_FAR_ORIGIN = 1000  # extents. From farther away, round-off in the coordinates sets the step.
_LEVER = 100  # steps: how far away the points are whose squared distances give the directions
_SPACING_SITES = 64
_SPACING_RANK = 8  # The distance to this neighbour is a spacing even if sites come in pairs.
_QUERIES_AT_ONCE = 2**15


def gradient_by_differences(fit: Fit, queries: Queries) -> Answer:
    """The gradients of `fit.predict`."""
    table = fit.table
    out = np.full((len(queries), table.values.shape[1], table.points[0].size), np.nan)
    nearest = np.full(len(queries), -1)
    step = _STEP * _spacing(fit, queries.workers)
    for part in blocks(len(queries), _QUERIES_AT_ONCE):
        some = replace(queries.take(part), dtype=float)
        nearest[part] = fit.predict(some).nearest
        rows = np.flatnonzero(nearest[part] >= 0)
        if len(rows):
            unlimited = replace(some.take(rows), max_distance=np.inf)
            out[part][rows] = _gradients(fit, unlimited, step)
        queries.advance(len(some))
    return Answer(out, nearest)


def gradient_along_a_shape(fit: Fit, queries: Queries) -> Answer:
    """The same on a mesh or a cloud, whose points have the coordinates of the surrounding space."""
    table = fit.table
    nearest = fit.predict(queries).nearest
    rows = np.flatnonzero(nearest >= 0)
    step = _STEP_ON_A_SHAPE * max(np.ptp(table.points), np.abs(table.points).max() / _FAR_ORIGIN)
    out = np.full((len(queries), table.values.shape[1], table.points.shape[1]), np.nan)

    def field(points: Array) -> Array:
        # Back on the shape, so that only the part of a step that runs along it counts.
        return fit.predict(Queries(table.space.manifold.as_points(points), queries.workers)).values

    for k, axis in enumerate(step * np.eye(table.points.shape[1])):
        rises = field(queries.points[rows] + axis) - field(queries.points[rows] - axis)
        out[rows, :, k] = rises / (2 * step)
    return Answer(out, nearest)


def _gradients(fit: Fit, queries: Queries, step: float) -> Array:
    """Write the field's slopes as a sum of the slopes of some squared distances.

    The same sum of those distances' gradients is the field's. So the result follows the manifold's
    own convention for a gradient, whatever its metric is.
    """
    points = queries.points
    # At a quotient's mirror, the steps to either side would be one and the same.
    space = CheckedManifold(unfolded(fit.table.space.manifold), fit.table.points)
    directions = _directions(space, points, fit.table.points)

    def moved(by: float) -> list[Array]:
        tangents = (by * directions).reshape(space.dim, *points.shape)
        return [space.exp(points, tangent) for tangent in tangents]

    def field(places: Array) -> Array:
        return fit.predict(replace(queries, points=places)).values

    ends, anchors = list(zip(moved(step), moved(-step))), moved(_LEVER * step)
    rises = np.stack([field(ahead) - field(behind) for ahead, behind in ends], axis=1)
    # (query, direction, anchor), in steps, so that no square overflows or underflows
    square_rises = np.array(
        [
            [
                (space.distance(a, x) / step) ** 2 - (space.distance(b, x) / step) ** 2
                for x in anchors
            ]
            for a, b in ends
        ]
    ).transpose(2, 0, 1)
    shares = np.linalg.solve(square_rises, rises)
    grad_d2 = np.stack([space.squared_distance_gradient(points, x) for x in anchors], axis=1)
    return np.einsum("qac,qax->qcx", shares, grad_d2 / step) / step


def _directions(space: CheckedManifold, points: Array, sites: Array) -> Array:
    """Unit vectors (dim, query, component) that span each query's tangent space."""
    size = sites[0].size
    if size == space.dim:
        return np.repeat(np.eye(size)[:, None], len(points), axis=1)
    count = 3 * space.dim + 2  # Enough for some to point every way.
    others = sites[:: len(sites) // count + 1]
    if space.has_sample:
        others = space.manifold.sample(count, 0)
    logs = [space.log(points, np.broadcast_to(other, points.shape)) for other in others]
    vectors = np.nan_to_num(np.stack([flat_rows(log) for log in logs], axis=1))
    # A product's factors may have units far apart, so each component counts alike.
    units = np.maximum(np.abs(vectors).max(axis=1, keepdims=True), np.finfo(float).tiny)
    units = np.maximum(units, 1e-8 * units.max(axis=2, keepdims=True))
    spanning = np.linalg.svd(vectors / units, full_matrices=False)[2][:, : space.dim] * units
    return np.linalg.qr(spanning.swapaxes(1, 2))[0].transpose(2, 0, 1)


def _spacing(fit: Fit, workers: int) -> float:
    table = fit.table
    sites = np.arange(0, len(table.points), len(table.points) // _SPACING_SITES + 1)
    distances = table.search.closest(sites, _SPACING_RANK, workers).distances
    farthest = np.where(np.isfinite(distances), distances, 0).max(axis=1)
    return float(np.median(farthest)) or 1.0
