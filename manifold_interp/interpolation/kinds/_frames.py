"""Tangent fields on a mesh or a cloud that turn as little as its curvature allows.

Few shapes have a smooth pair of axes everywhere, but all have a smooth *frame* of more fields than
dimensions. With those as the columns of F, and F F' the projection onto the tangent plane, a vector
v has the components F' v, and F times them gives it back. A vector that follows the shape around a
fold keeps its components, so they can be interpolated as plain numbers.
"""

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import csr_array, diags_array, triu
from scipy.sparse.linalg import splu

from ..._core.arrays import Array, group_of
from ...manifolds import CheckedManifold, Manifold, elements_of

# On a sphere, two for each dimension leave twice the error of three. More than three gain nothing.
_FIELDS_PER_DIMENSION = 3
# Random fields are smoothed so many times, each over this share of the shape's extent. On a sphere
# and a cortex, the errors hardly change with three times as much of either, or a third.
_PASSES, _REACH = 10, 0.1
_NUDGE = 0.01  # of a step. Even twice over, it is well past round-off; and it stays in its cell.


class _Nodes(NamedTuple):
    stiffness: csr_array
    """It tells which of the shape's networks these are."""
    places: Array
    frames: Array


_latest: "WeakKeyDictionary[Manifold, _Nodes]" = WeakKeyDictionary()


class Frames:
    """The frame at any point of a shape. Those at its nodes are kept for the next fit on it."""

    def __init__(self, space: CheckedManifold, sites: Array) -> None:
        """The nodes are fine enough for samples at the `sites`."""
        elements, nodes = elements_of(space.manifold, sites), _latest.get(space.manifold)
        if nodes is None or nodes.stiffness is not elements.stiffness:
            links = _links(elements.stiffness)
            places = _off_the_creases(space.manifold, elements.positions, links)
            frames = _smooth_frames(space, places, links, elements.masses)
            nodes = _latest[space.manifold] = _Nodes(elements.stiffness, places, frames)
        self._space, self._basis, self._nodes = space, elements.basis, nodes

    def at(self, points: Array) -> Array:
        """(point, component, field)"""
        basis, places = self._basis(points), self._nodes.places
        inside = _nudged(self._space.manifold, points, basis @ places - points)
        starts, ends = places[basis.indices], inside[group_of(basis.indptr)]
        moved = _carried(self._space, starts, ends, self._nodes.frames[basis.indices])
        mixed = np.add.reduceat(basis.data[:, None, None] * moved, basis.indptr[:-1], axis=0)
        return _nearest_frames(mixed, self._space.dim)


def _links(stiffness: csr_array) -> csr_array:
    """How strongly each node is tied to each other one. Obtuse angles give ties below zero."""
    links = csr_array((diags_array(stiffness.diagonal()) - stiffness).maximum(0))
    links.eliminate_zeros()
    return links


def _off_the_creases(shape: Manifold, positions: Array, links: csr_array) -> Array:
    """A place beside each node and inside a face, since a vertex has no one tangent plane."""
    pulls = links.copy()
    pulls.data = np.random.default_rng(0).uniform(size=links.nnz)
    totals = pulls.sum(axis=1)[:, None]
    steps = (pulls @ positions - totals * positions) / np.where(totals > 0, totals, 1)
    return _nudged(shape, positions, steps)


def _nudged(shape: Any, points: Array, steps: Array) -> Array:
    return shape.project(points + _NUDGE * steps)[0]


def _smooth_frames(space: CheckedManifold, places: Array, links: csr_array, masses: Array) -> Array:
    """Let some fields diffuse along the shape, and make them a frame again after each pass."""
    dim, planes = space.dim, _tangent_planes(space, places, links)
    extent = masses.sum() ** (1 / dim)
    inertia = masses / (_REACH * extent) ** 2
    diagonal = diags_array(np.repeat(links.sum(axis=1) + inertia, dim))
    matrix = (diagonal - _couplings(space, places, links, planes)).tocsc()
    # It is symmetric and positive definite, and these options make use of that.
    factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})

    start = planes.swapaxes(1, 2) @ _random_fields(places, _FIELDS_PER_DIMENSION * dim)
    frames = _nearest_frames(start, dim)
    for _ in range(_PASSES):
        sources = (inertia[:, None, None] * frames).reshape(-1, frames.shape[2])
        frames = _nearest_frames(factors.solve(sources).reshape(frames.shape), dim)
    return planes @ frames


def _tangent_planes(space: CheckedManifold, places: Array, links: csr_array) -> Array:
    """(node, component, axis). Carrying a vector to a neighbour keeps only its tangent part."""
    count, size = places.shape
    neighbours = np.arange(count)
    neighbours[group_of(links.indptr)] = links.indices
    every_axis = np.broadcast_to(np.eye(size), (count, size, size))
    kept = np.linalg.svd(_carried(space, places, places[neighbours], every_axis)).Vh
    return kept[:, : space.dim].swapaxes(1, 2)


def _couplings(space: CheckedManifold, places: Array, links: csr_array, planes: Array) -> csr_array:
    """For each link, a block: its strength, times the turn from one node's axes to the other's."""
    once, dim = triu(links).tocoo(), space.dim
    starts, ends = once.row, once.col
    arrived = _carried(space, places[starts], places[ends], planes[starts])
    blocks = once.data[:, None, None] * (planes[ends].swapaxes(1, 2) @ arrived)
    rows = np.broadcast_to(dim * ends[:, None, None] + np.arange(dim)[:, None], blocks.shape)
    columns = np.broadcast_to(dim * starts[:, None, None] + np.arange(dim), blocks.shape)
    size = dim * len(places)
    one_way = csr_array((blocks.ravel(), (rows.ravel(), columns.ravel())), (size, size))
    return one_way + one_way.T


def _random_fields(places: Array, count: int) -> Array:
    """(node, component, field): each is linear in the surrounding space."""
    centred, size = places - places.mean(axis=0), places.shape[1]
    terms = np.column_stack([np.ones(len(places)), centred / centred.std()])
    return np.tensordot(terms, np.random.default_rng(0).standard_normal((size + 1, size, count)), 1)


def _carried(space: CheckedManifold, starts: Array, ends: Array, fields: Array) -> Array:
    """Vectors (point, component, field), taken from the starts to the ends. 0 without a path."""
    moved = [space.transport(starts, ends, field) for field in np.moveaxis(fields, 2, 0)]
    return np.nan_to_num(np.stack(moved, axis=2))


def _nearest_frames(fields: Array, dim: int) -> Array:
    """The fields (point, component, field), stretched until F F' is a projection of rank `dim`."""
    left, _, right = np.linalg.svd(fields, full_matrices=False)
    return left[:, :, :dim] @ right[:, :dim]
