"""The patch of nearest neighbours around each node, and the plane that fits it."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..._core.arrays import Array, length
from ..._core.threads import in_blocks

NUMBERS_PER_BLOCK = 2**19
"""Keeps each temporary array to 4 MB."""
_NEIGHBOURS_ON_A_CURVE = 6
_NEIGHBOURS_PER_DIM = 4  # and as many again: with 12, random points on a surface hold together
_DOUBTFUL = 0.02  # Scatter over a patch's radius, above which a second plane is tried.
_FAR_BETTER = 0.3  # Among noisy points, a second plane seldom cuts the scatter to this share.
_TINY = np.finfo(float).tiny


class Patches(NamedTuple):
    """Arrays with an entry for each node."""

    neighbours: Array
    """(node, rank): the nearest other nodes, straight through space."""
    distances: Array
    """(node, rank)"""
    tangents: Array
    """(node, dim, axis): orthonormal rows that span the plane."""
    scatter: Array
    """The median distance of the patch's nodes from the plane."""
    spreads: Array
    """(node, dim): their standard deviations within the plane, the least first."""
    inner_roundness: Array
    """The least of those over the greatest, for the node and its 2 dim nearest alone."""
    leanings: Array
    """(node, dim): the mean direction to the neighbours. At a rim, it points inwards."""

    @property
    def radii(self) -> Array:
        """The distance to the last neighbour."""
        return self.distances[:, -1]

    def volumes(self) -> Array:
        """About how much length, area or volume each node stands for."""
        count, dim = self.neighbours.shape[1], self.spreads.shape[1]
        unit_ball = math.pi ** (dim / 2) / math.gamma(dim / 2 + 1)
        # An evenly filled ellipsoid has half axes of sqrt(dim + 2) standard deviations.
        return unit_ball * np.prod(math.sqrt(dim + 2) * self.spreads, axis=1) / count


def patch_size(dim: int) -> int:
    """How many neighbours a patch has."""
    return _NEIGHBOURS_ON_A_CURVE if dim == 1 else _NEIGHBOURS_PER_DIM * (dim + 1)


def find_patches(positions: Array, dim: int, nodes: Array) -> Patches:
    """The patches of some of the nodes at `positions`."""
    count, axes = len(nodes), positions.shape[1]
    size = min(patch_size(dim), len(positions) - 1)
    tree = cKDTree(positions, balanced_tree=False)
    patches = Patches(
        neighbours=np.empty((count, size), np.int32),
        distances=np.empty((count, size)),
        tangents=np.empty((count, dim, axes)),
        scatter=np.empty(count),
        spreads=np.empty((count, dim)),
        inner_roundness=np.empty(count),
        leanings=np.empty((count, dim)),
    )

    def fill(part: slice) -> None:
        centres = positions[nodes[part]]
        distances, members = tree.query(centres, size + 1)  # The first is the node itself.
        plane = _fitted(positions[members] - centres[:, None], dim)
        for field, found in zip(patches, (members[:, 1:], distances[:, 1:], *plane)):
            field[part] = found

    in_blocks(fill, count, NUMBERS_PER_BLOCK // ((size + 1) * axes), workers=-1)
    return patches


def split(tangents: Array, steps: Array) -> tuple[Array, Array]:
    """Steps (n, axis) as their coordinates (n, dim) in a plane each, and the rest (n, axis)."""
    along = np.einsum("nda,na->nd", tangents, steps)
    return along, steps - np.einsum("nda,nd->na", tangents, along)


def _fitted(offsets: Array, dim: int) -> tuple[Array, ...]:
    """The last five fields of `Patches`, from offsets (node, member, axis), the nearest first.

    A patch may take in a few nodes of another layer. They come last and lie steeply off the plane,
    so the first fit favours near nodes, and the second those that lie close to the first plane.
    """
    members = offsets.shape[1]
    squares = np.einsum("nma,nma->nm", offsets, offsets)
    tangents, scatter = _robust_plane(offsets, np.linspace(1, 0, members, endpoint=False) ** 2, dim)

    # At a rim, two layers can pass for one plane that stands across both. The very nearest nodes
    # then start a fit that is far better.
    doubtful = np.flatnonzero(scatter > _DOUBTFUL * np.sqrt(squares[:, -1]))
    retried, new_scatter = _robust_plane(offsets[doubtful], np.arange(members) < 2 * dim, dim)
    is_better = new_scatter < _FAR_BETTER * scatter[doubtful]
    tangents[doubtful[is_better]] = retried[is_better]
    scatter[doubtful[is_better]] = new_scatter[is_better]

    along = offsets @ tangents.swapaxes(1, 2)
    inner = _spreads(along[:, : 2 * dim + 1])
    roundness = inner[:, 0] / (inner[:, -1] + _TINY)
    leanings = (along / np.sqrt(squares + _TINY)[..., None])[:, 1:].mean(axis=1)
    return tangents, scatter, _spreads(along), roundness, leanings


def _robust_plane(offsets: Array, first_weights: Array, dim: int) -> tuple[Array, Array]:
    """A plane that is fitted again to the nodes close to it, and their median height above it."""
    tangents, _ = _principal_plane(offsets, np.broadcast_to(first_weights, offsets.shape[:2]), dim)
    along = offsets @ tangents.swapaxes(1, 2)
    squares = np.einsum("nma,nma->nm", offsets, offsets)
    squared_cosines = (np.einsum("nmd,nmd->nm", along, along) + _TINY) / (squares + _TINY)
    tangents, centred = _principal_plane(offsets, squared_cosines**2, dim)
    heights = length(centred - centred @ tangents.swapaxes(1, 2) @ tangents)
    return tangents, np.median(heights, axis=1)


def _spreads(coordinates: Array) -> Array:
    """The standard deviations of (node, member, dim) along its principal axes, the least first."""
    centred = coordinates - coordinates.mean(axis=1, keepdims=True)
    variances = np.linalg.eigvalsh(centred.swapaxes(1, 2) @ centred) / coordinates.shape[1]
    return np.sqrt(np.maximum(variances, 0))


def _principal_plane(offsets: Array, weights: Array, dim: int) -> tuple[Array, Array]:
    """The weighted principal axes (node, dim, axis), and the offsets from the weighted mean."""
    shares = weights / weights.sum(axis=1, keepdims=True)
    centred = offsets - shares[:, None] @ offsets
    weighted = centred * np.sqrt(shares)[..., None]
    members, axes = offsets.shape[1:]
    if axes > members:  # The covariance would be the larger matrix.
        return np.linalg.svd(weighted, full_matrices=False)[2][:, :dim], centred
    directions = np.linalg.eigh(weighted.swapaxes(1, 2) @ weighted)[1]
    return np.ascontiguousarray(directions[:, :, -dim:].swapaxes(1, 2)), centred
