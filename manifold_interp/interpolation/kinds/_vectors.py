"""Values that are tangent vectors, each at its own point: winds, currents, flows on a surface.

Vectors at different points cannot be added. There are three ways around that:

- Where the space has one frame for all its tangent vectors, the columns are components in that.
- Elsewhere, each vector is taken to the query by parallel transport, and the sum is formed there.
- Kriging would transport every sample to every query, so on a mesh or a cloud a frame is made.
"""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple, Self
from weakref import WeakKeyDictionary

import numpy as np

from ..._core.arrays import Array, first_index, flat_rows, group_of
from ...estimators import Answer, Estimator, Fit, Queries, Table, Weights
from ...manifolds import CheckedManifold, Manifold, elements_of, has_elements, unfolded
from ._base import Numbers, Tables
from ._linearised import Linearised, LinearisedFit
from ._means import AverageFit, flat_space, geometric_medians

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_NOT_TANGENT = 0.01  # of the longest vector. Less than this is round-off, or a rounded position.


@dataclass
class Vectors(Numbers):
    """The columns are the components in the space's common frame, or else the vectors as given."""

    space: CheckedManifold
    is_tangent_vector = True
    why_not_linear = (
        "the values are tangent vectors; interpolate their components as numbers for it"
    )

    @classmethod
    def checked(cls, shape: tuple[int, ...], dtype: np.dtype[Any], space: CheckedManifold) -> Self:
        """Refuse what cannot be tangent vectors of this space."""
        if dtype.kind == "c":
            raise ValueError("vectors=True needs real values, but they are complex")
        needed = space.point_shape
        if math.prod(needed) > 1 and shape[-len(needed) :] != needed:
            raise ValueError(
                f"with vectors=True, each value must be a tangent vector of shape {needed}, but it "
                f"has shape {shape}; on a globe, see Sphere.from_east_north(points, u, v)"
            )
        space.check_transport()
        return cls(shape, dtype, space)

    @property
    def has_independent_columns(self) -> bool:
        return self.space.has_common_frame

    @property
    def median_space(self) -> CheckedManifold:
        return flat_space(math.prod(self.space.point_shape))

    def to_columns(self, values: Array, points: Array, refuse_missing: bool) -> Array:
        columns = super().to_columns(values, points, refuse_missing)
        vectors = self._as_vectors(columns)
        vectors[np.isnan(vectors).any(axis=2)] = np.nan
        if not self.space.has_common_frame:
            return columns
        common = self.space.to_common_frame(points, vectors)
        normal = np.abs(self.space.from_common_frame(points, common) - vectors).max(axis=2)
        is_off = normal > _NOT_TANGENT * np.fmax.reduce(np.abs(vectors), None, initial=0)
        if is_off.any():
            raise ValueError(
                f"{is_off.sum():,} of the values are not tangent at their points, first at index "
                f"{first_index(is_off)}; on a globe, see Sphere.from_east_north(points, u, v)"
            )
        return np.ascontiguousarray(common).reshape(columns.shape)

    def at_points(self, columns: Array, points: Array) -> Array:
        if not self.space.has_common_frame:
            return columns
        vectors = self.space.from_common_frame(points, self._as_vectors(columns))
        return vectors.reshape(columns.shape)

    def errors(self, predicted: Array, truth: Array) -> Array:
        return np.linalg.norm(self._as_vectors(predicted - truth), axis=2)

    def layout(self) -> dict[str, Any]:
        return super().layout() | {"vectors": True}

    def tune(
        self, estimator: Estimator, tables: Tables, workers: int, max_distance: float
    ) -> Estimator:
        is_quotient = unfolded(self.space.manifold) is not self.space.manifold
        if estimator.has_std and is_quotient and not self.space.has_common_frame:
            raise ValueError(
                f"vectors cannot be kriged on {self.space!r}, whose symmetries turn them; use "
                "order=2, or krige them and their images on the space without the symmetries"
            )
        estimator = estimator.for_components()
        if not self._needs_smooth_frame(estimator):
            return estimator.tuned(tables, workers, max_distance)
        linear_tables = cache(lambda: [_LinearisedVectors(table).table for table in tables()])
        return estimator.tuned(linear_tables, workers, max_distance)

    def fit(self, estimator: Estimator, table: Table) -> Fit:
        if self._needs_smooth_frame(estimator):
            linearised = _LinearisedVectors(table)
            return LinearisedFit(linearised, estimator.fit(linearised.table))
        if not self.space.has_common_frame:
            return _TransportedFit(estimator, table)
        if estimator.takes_median:
            return AverageFit(estimator.fit(table), self.median_space, takes_median=True)
        return estimator.fit(table)

    def _needs_smooth_frame(self, estimator: Estimator) -> bool:
        return estimator.has_std and has_elements(self.space.manifold)

    def _as_vectors(self, columns: Array) -> Array:
        """A view (row, value, component)."""
        size = math.prod(self.space.point_shape)
        return columns.reshape(len(columns), columns.shape[1] // size, size)


class _TransportedFit(Fit):
    """Transports the vectors to each query, and sums them there under an estimator's weights."""

    def __init__(self, estimator: Estimator, table: Table) -> None:
        super().__init__(table)
        # Components at different points cannot be compared, so the weights must not look at them.
        values = np.zeros((len(table.points), 1))
        row_values = np.zeros((len(table.row_values), 1))
        self._fit = estimator.fit(replace(table, values=values, row_values=row_values))
        self._takes_median = estimator.takes_median

    def predict(self, queries: Queries) -> Answer:
        table = self.table
        width = table.values.shape[1]
        size = table.points[0].size
        out = np.full((len(queries), width), np.nan, queries.dtype)

        def add_up(weights: Weights) -> None:
            starts = table.points[weights.sites]
            ends = queries.points[weights.rows[group_of(weights.start)]]
            for first in range(0, width, size):
                columns = slice(first, first + size)
                vectors = table.values[weights.sites, columns].reshape(starts.shape)
                moved = flat_rows(table.space.transport(starts, ends, vectors))
                if self._takes_median:
                    groups = np.arange(len(moved)), weights.shares, weights.start
                    out[weights.rows, columns] = geometric_medians(flat_space(size), moved, *groups)
                else:
                    terms = weights.shares[:, None] * moved
                    out[weights.rows, columns] = np.add.reduceat(terms, weights.start[:-1], axis=0)

        return Answer(out, self._fit.weights(queries, add_up))


# A smooth frame on a mesh or a cloud.
#
# Few shapes have a smooth pair of axes everywhere, but all have a smooth *tight frame* of more
# fields than dimensions. With those as the columns of F, and F F' the projection onto the tangent
# plane, a vector v has the components F' v, and F times them gives it back. The fields diffuse
# under the connection Laplacian, so they turn as little as the curvature allows. A vector that
# follows the shape around a fold then keeps its components.

# On a sphere, two for each dimension leave twice the error of three. More than three gain nothing.
_FIELDS_PER_DIMENSION = 3
# Random fields diffuse so many times, each over this share of the shape's extent. On a sphere and a
# cortex, the errors hardly change with three times as much of either, or a third.
_DIFFUSION_STEPS = 10
_DIFFUSION_LENGTH = 0.1
_NUDGE = 0.01  # of a step. Even twice over, it is well past round-off; and it stays in its cell.


class _LinearisedVectors(Linearised):
    """A table of vectors side by side, and the table of their components in a smooth frame."""

    def __init__(self, source: Table) -> None:
        from scipy.spatial import KDTree

        self.source = source
        self._frame = _SmoothFrame(source.space, source.points)
        at_sites = self._frame.at(source.points)
        _, self._size, self._fields = at_sites.shape
        # Noise in `dim` directions is spread over all components. This gives each one direction's.
        self._scale = math.sqrt(self._fields / source.space.dim)
        self.table = replace(
            source,
            values=self._components(source.values, at_sites),
            row_values=self._components(source.row_values, at_sites[source.row_sites]),
        )
        self._normal_parts = source.values - self._vectors(self.table.values, at_sites)
        self._tree = KDTree(source.points)

    def restore(self, columns: Array, queries: Queries, nearest: Array) -> Array:
        vectors = self._vectors(columns, self._frame.at(queries.points))
        # A vertex has no one tangent plane, so a sample's own place keeps all of its vector.
        distances, sites = self._tree.query(queries.points)
        on_site = distances == 0
        if queries.skip is not None:
            on_site &= sites != queries.skip
        vectors[on_site] += self._normal_parts[sites[on_site]]
        return vectors

    def _components(self, vectors: Array, frames: Array) -> Array:
        return self._scale * flat_rows(vectors.reshape(len(vectors), -1, self._size) @ frames)

    def _vectors(self, components: Array, frames: Array) -> Array:
        each = components.reshape(len(frames), -1, self._fields) / self._scale
        return flat_rows(each @ frames.swapaxes(1, 2))


class _NodeFrames(NamedTuple):
    stiffness: "csr_array"
    """It identifies the refinement of the shape that these nodes belong to."""
    places: Array
    frames: Array


_latest_frames: "WeakKeyDictionary[Manifold, _NodeFrames]" = WeakKeyDictionary()


class _SmoothFrame:
    """The frame at any point of a shape. Those at its nodes are kept for the next fit on it."""

    def __init__(self, space: CheckedManifold, sites: Array) -> None:
        """The nodes are fine enough for samples at the `sites`."""
        elements = elements_of(space.manifold, sites)
        nodes = _latest_frames.get(space.manifold)
        if nodes is None or nodes.stiffness is not elements.stiffness:
            edges = _edge_weights(elements.stiffness)
            places = _inside_faces(space.manifold, elements.positions, edges)
            frames = _diffuse_frames(space, places, edges, elements.masses)
            nodes = _latest_frames[space.manifold] = _NodeFrames(elements.stiffness, places, frames)
        self._space = space
        self._basis = elements.basis
        self._nodes = nodes

    def at(self, points: Array) -> Array:
        """The frames (point, component, field), blended from those of the nodes around."""
        basis = self._basis(points)
        places = self._nodes.places
        inside = _nudge(self._space.manifold, points, basis @ places - points)
        starts = places[basis.indices]
        ends = inside[group_of(basis.indptr)]
        moved = _transport_fields(self._space, starts, ends, self._nodes.frames[basis.indices])
        blended = np.add.reduceat(basis.data[:, None, None] * moved, basis.indptr[:-1], axis=0)
        return _nearest_tight_frames(blended, self._space.dim)


def _edge_weights(stiffness: "csr_array") -> "csr_array":
    """The Laplacian's weights between nodes, without the negative ones that obtuse angles give."""
    from scipy.sparse import csr_array, diags_array

    edges = csr_array((diags_array(stiffness.diagonal()) - stiffness).maximum(0))
    edges.eliminate_zeros()
    return edges


def _inside_faces(shape: Manifold, positions: Array, edges: "csr_array") -> Array:
    """A place beside each node and inside a face, since a vertex has no one tangent plane."""
    weights = edges.copy()
    weights.data = np.random.default_rng(0).uniform(size=edges.nnz)
    totals = weights.sum(axis=1)[:, None]
    steps = (weights @ positions - totals * positions) / np.where(totals > 0, totals, 1)
    return _nudge(shape, positions, steps)


def _nudge(shape: Any, points: Array, steps: Array) -> Array:
    return shape.project(points + _NUDGE * steps)[0]


def _diffuse_frames(
    space: CheckedManifold, places: Array, edges: "csr_array", masses: Array
) -> Array:
    """Take implicit steps of diffusion, and make the fields a tight frame again after each."""
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import splu

    dim = space.dim
    planes = _tangent_planes(space, places, edges)
    extent = masses.sum() ** (1 / dim)
    masses_per_time = masses / (_DIFFUSION_LENGTH * extent) ** 2
    diagonal = diags_array(np.repeat(edges.sum(axis=1) + masses_per_time, dim))
    matrix = (diagonal - _connection(space, places, edges, planes)).tocsc()
    # It is symmetric and positive definite, and these options make use of that.
    factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})

    start = planes.swapaxes(1, 2) @ _random_fields(places, _FIELDS_PER_DIMENSION * dim)
    frames = _nearest_tight_frames(start, dim)
    for _ in range(_DIFFUSION_STEPS):
        sources = (masses_per_time[:, None, None] * frames).reshape(-1, frames.shape[2])
        frames = _nearest_tight_frames(factors.solve(sources).reshape(frames.shape), dim)
    return planes @ frames


def _tangent_planes(space: CheckedManifold, places: Array, edges: "csr_array") -> Array:
    """Axes (node, component, axis), found as the part of a vector that transport keeps."""
    count, size = places.shape
    neighbours = np.arange(count)
    neighbours[group_of(edges.indptr)] = edges.indices
    every_axis = np.broadcast_to(np.eye(size), (count, size, size))
    kept = np.linalg.svd(_transport_fields(space, places, places[neighbours], every_axis)).Vh
    return kept[:, : space.dim].swapaxes(1, 2)


def _connection(
    space: CheckedManifold, places: Array, edges: "csr_array", planes: Array
) -> "csr_array":
    """A block for each edge: its weight, times the rotation from one node's axes to the other's."""
    from scipy.sparse import csr_array, triu

    dim = space.dim
    upper = triu(edges).tocoo()
    starts, ends = upper.row, upper.col
    arrived = _transport_fields(space, places[starts], places[ends], planes[starts])
    blocks = upper.data[:, None, None] * (planes[ends].swapaxes(1, 2) @ arrived)
    rows = np.broadcast_to(dim * ends[:, None, None] + np.arange(dim)[:, None], blocks.shape)
    columns = np.broadcast_to(dim * starts[:, None, None] + np.arange(dim), blocks.shape)
    size = dim * len(places)
    one_way = csr_array((blocks.ravel(), (rows.ravel(), columns.ravel())), (size, size))
    return one_way + one_way.T


def _random_fields(places: Array, count: int) -> Array:
    """Fields (node, component, field), each of which is linear in the surrounding space."""
    size = places.shape[1]
    centred = places - places.mean(axis=0)
    terms = np.column_stack([np.ones(len(places)), centred / centred.std()])
    return np.tensordot(terms, np.random.default_rng(0).standard_normal((size + 1, size, count)), 1)


def _transport_fields(space: CheckedManifold, starts: Array, ends: Array, fields: Array) -> Array:
    """Vectors (point, component, field), taken from the starts to the ends. 0 without a path."""
    moved = [space.transport(starts, ends, field) for field in np.moveaxis(fields, 2, 0)]
    return np.nan_to_num(np.stack(moved, axis=2))


def _nearest_tight_frames(fields: Array, dim: int) -> Array:
    """The fields (point, component, field), stretched until F F' is a projection of rank `dim`."""
    left, _, right = np.linalg.svd(fields, full_matrices=False)
    return left[:, :, :dim] @ right[:, :dim]
