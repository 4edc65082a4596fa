"""The nodes of a cloud, and their tangent planes by local principal component analysis.

A node's *patch* is its k nearest neighbours, and its plane is a robust fit to them. The nodes are
the points themselves, except where a patch does not show the shape. Along a scan line, a point's
nearest neighbours all lie on that line. In a cloud that is denser than its noise, they fill a ball.
Such points are merged with their nearest neighbours, again and again, until the patches reach the
next line or rise above the noise.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..._core.arrays import Array, length
from ..._core.jit import kernel
from ..._core.threads import in_blocks

NUMBERS_PER_BLOCK = 2**19  # It keeps each temporary array to 4 MB.
TINY = np.finfo(float).tiny

# Limits on the least spread over the greatest, for a patch and for its innermost nodes. Random
# points on a surface have about 0.7 and 0.5. The limits shrink in more than two dimensions.
_NARROW = 0.4
_NARROW_INSIDE = 0.25
_MOSTLY_NARROW = 0.7  # A narrow patch is on a scan line if this share of its members' are too.
_THICK = 0.2  # Scatter over the greatest spread. Points that fill a ball have about 0.35.
_THICK_CURVE = 0.1  # A curve has a stricter limit, since one wrong edge can cut it in two.
# Creases and fine detail are thick as well, and merging would wear them away. Noise is told from
# them by affecting at least this share of the nodes.
_NOISY_CLOUD = 0.3
_NOISY_PATCH = 0.45  # In a noisy cloud, this share of narrow or thick members makes a patch unfit.
_DUPLICATE = 1e-3  # of a patch's radius: nodes this close are one
# Where each place was measured several times, most nodes have another within this share of their
# patch's volume. Among random points, only one in ten has.
_REPEAT_VOLUME = 0.01
_MERGED_RANKS = 3  # A node takes in so many of its nearest, which leaves about a third of all.
_WIDEST = 0.15  # of the cloud's size: a patch this wide shows the whole shape, and grows no more
_LEAST_PATCHES = 4  # Merging stops at this many patches' worth of nodes.
_MOST_ROUNDS = 16  # Each doubles the spacing along a line.
_POOR_FIT = 0.02  # Scatter over a patch's radius, above which a second plane is tried.
_FAR_BETTER = 0.3  # Among noisy points, a second plane seldom cuts the scatter to this share.


class Patches(NamedTuple):
    """Arrays with an entry for each node."""

    neighbours: Array  # (node, rank): the nearest other nodes, straight through space
    distances: Array  # (node, rank)
    tangents: Array  # (node, dim, axis): orthonormal rows that span the plane
    scatter: Array  # the median distance of the patch's nodes from the plane
    spreads: Array  # (node, dim): their standard deviations within the plane, the least first
    inner_roundness: Array  # the least spread over the greatest, for the 2 dim nearest alone
    mean_directions: Array  # (node, dim): to the neighbours. At a boundary, it points inwards.

    @property
    def radii(self) -> Array:
        """The distance to the last neighbour."""
        return self.distances[:, -1]

    def volumes(self) -> Array:
        """About how much length, area or volume each node stands for."""
        count = self.neighbours.shape[1]
        dim = self.spreads.shape[1]
        # An evenly filled ellipsoid has half axes of sqrt(dim + 2) standard deviations.
        return unit_ball_volume(dim) * np.prod(math.sqrt(dim + 2) * self.spreads, axis=1) / count


class Nodes(NamedTuple):
    """The nodes of a cloud."""

    positions: Array  # (node, axis): the mean of each node's points
    patches: Patches
    of_point: Array  # each point's node
    on_line: Array  # whether each node was merged along a scan line
    misfits: int = 0  # how many points do not look `dim`-dimensional at any scale


def choose_nodes(points: Array, dim: int, size: float) -> Nodes:
    """The nodes for distinct points (n, axis), whose bulk is `size` across."""
    every = np.arange(len(points))
    nodes = Nodes(points, _find_patches(points, dim, every), every, np.zeros(len(points), bool))
    has_noise = False
    for rounds_left in range(_MOST_ROUNDS, -1, -1):
        patches = nodes.patches
        is_narrow = _is_narrow(patches, dim)
        is_thick = patches.scatter / patches.spreads[:, -1] > (_THICK_CURVE if dim == 1 else _THICK)
        has_noise |= bool(is_thick.mean() >= _NOISY_CLOUD)
        # Any one patch may look right or wrong by chance, so its members' patches vote.
        members = patches.neighbours
        is_line = is_narrow & (is_narrow[members].mean(axis=1) >= _MOSTLY_NARROW)
        is_noisy = has_noise & ((is_narrow | is_thick)[members].mean(axis=1) >= _NOISY_PATCH)
        is_unfit = is_line | is_noisy
        is_wide = patches.radii >= _WIDEST * size
        seeds = _cluster_seeds(patches, is_unfit & ~is_wide, dim)
        left = np.count_nonzero(seeds == np.arange(len(seeds)))
        if left == len(seeds) or left < _LEAST_PATCHES * _patch_size(dim) or not rounds_left:
            break
        nodes = _merge(nodes._replace(on_line=nodes.on_line | is_line), seeds, dim)
    has_failed = is_unfit if is_unfit.mean() > 1 / 2 else is_unfit & is_wide
    return _unmerge(points, nodes, has_failed, dim)


def _is_narrow(patches: Patches, dim: int) -> Array:
    """Which patches spread in too few directions to show the shape."""
    shrinking = 2 / max(dim, 2)
    is_narrow = patches.spreads[:, 0] < _NARROW * shrinking**0.5 * patches.spreads[:, -1]
    return is_narrow | (patches.inner_roundness < _NARROW_INSIDE * shrinking**1.5)


def _cluster_seeds(patches: Patches, is_unfit: Array, dim: int) -> Array:
    """For each node, the one that it is merged into, which may be itself."""
    relative_distances = patches.distances / patches.radii[:, None]
    may_merge = relative_distances < _REPEAT_VOLUME ** (1 / dim)
    if may_merge[:, 0].mean() < 1 / 2:
        may_merge = relative_distances < _DUPLICATE
    may_merge[:, :_MERGED_RANKS] |= is_unfit[:, None]
    if not may_merge.any():
        return np.arange(len(is_unfit))
    seeds = np.full(len(is_unfit), -1)
    _cluster_greedily(patches.neighbours, may_merge, seeds)
    return seeds


@kernel
def _cluster_greedily(neighbours: Array, may_merge: Array, seeds: Array) -> None:
    for node in range(len(seeds)):
        if seeds[node] >= 0:
            continue
        seeds[node] = node
        for rank in range(neighbours.shape[1]):
            if may_merge[node, rank] and seeds[neighbours[node, rank]] < 0:
                seeds[neighbours[node, rank]] = node


def _merge(nodes: Nodes, seeds: Array, dim: int) -> Nodes:
    """Make one node of each cluster. Only the patches that this touches are found anew."""
    kept, cluster, sizes = np.unique(seeds, return_inverse=True, return_counts=True)
    point_counts = np.bincount(nodes.of_point)
    weights = point_counts / np.bincount(cluster, point_counts)[cluster]
    offsets = (nodes.positions - nodes.positions[seeds]) * weights[:, None]
    positions = nodes.positions[kept]
    np.add.at(positions, cluster, offsets)

    patches = Patches(*(field[kept] for field in nodes.patches))
    patches.neighbours[:] = cluster[patches.neighbours]
    has_changed = sizes > 1
    stale = np.flatnonzero(has_changed | has_changed[patches.neighbours].any(axis=1))
    for field, fresh in zip(patches, _find_patches(positions, dim, stale)):
        field[stale] = fresh
    return Nodes(positions, patches, cluster[nodes.of_point], nodes.on_line[kept])


def _unmerge(points: Array, nodes: Nodes, has_failed: Array, dim: int) -> Nodes:
    """Undo the merging wherever it did not help, as on a wire that is said to be a surface."""
    is_misfit = (has_failed & (np.bincount(nodes.of_point) > 1))[nodes.of_point]
    if not is_misfit.any():
        return nodes
    if is_misfit.mean() > 1 / 2:  # What does look right is then likely to do so by chance.
        is_misfit[:] = True
    numbers = np.where(is_misfit, len(nodes.positions) + np.arange(len(points)), nodes.of_point)
    kept, of_point = np.unique(numbers, return_inverse=True)
    positions = np.vstack([nodes.positions, points])[kept]
    on_line = np.append(nodes.on_line, np.zeros(len(points), bool))[kept]
    patches = _find_patches(positions, dim, np.arange(len(kept)))
    return Nodes(positions, patches, of_point, on_line, int(is_misfit.sum()))


def _patch_size(dim: int) -> int:
    """With 12 neighbours each, random points on a surface hold together."""
    return 6 if dim == 1 else 4 * (dim + 1)


def _find_patches(positions: Array, dim: int, nodes: Array) -> Patches:
    """The patches of some of the nodes at `positions`."""
    count = len(nodes)
    axes = positions.shape[1]
    size = min(_patch_size(dim), len(positions) - 1)
    tree = cKDTree(positions, balanced_tree=False)
    patches = Patches(
        neighbours=np.empty((count, size), np.int32),
        distances=np.empty((count, size)),
        tangents=np.empty((count, dim, axes)),
        scatter=np.empty(count),
        spreads=np.empty((count, dim)),
        inner_roundness=np.empty(count),
        mean_directions=np.empty((count, dim)),
    )

    def fill(part: slice) -> None:
        centres = positions[nodes[part]]
        distances, members = tree.query(centres, size + 1)  # The first is the node itself.
        patches.neighbours[part] = members[:, 1:]
        patches.distances[part] = distances[:, 1:]
        offsets = positions[members] - centres[:, None]
        squares = np.einsum("nma,nma->nm", offsets, offsets)
        tangents, scatter = _tangent_planes(offsets, squares, dim)
        patches.tangents[part] = tangents
        patches.scatter[part] = scatter
        along = offsets @ tangents.swapaxes(1, 2)
        patches.spreads[part] = _spreads(along)
        inner = _spreads(along[:, : 2 * dim + 1])
        patches.inner_roundness[part] = inner[:, 0] / (inner[:, -1] + TINY)
        directions = along / np.sqrt(squares + TINY)[..., None]
        patches.mean_directions[part] = directions[:, 1:].mean(axis=1)

    in_blocks(fill, count, NUMBERS_PER_BLOCK // ((size + 1) * axes), workers=-1)
    return patches


def _tangent_planes(offsets: Array, squares: Array, dim: int) -> tuple[Array, Array]:
    """The planes and their scatter, from offsets (node, member, axis) and their squared lengths."""
    members = offsets.shape[1]
    # A patch may take in a few nodes of another layer. They come last, so near nodes weigh more.
    by_rank = np.linspace(1, 0, members, endpoint=False) ** 2
    tangents, scatter = _reweighted_plane(offsets, squares, by_rank, dim)

    # At a boundary, two layers can pass for one plane that stands across both. The very nearest
    # nodes then start a fit that is far better.
    poor = np.flatnonzero(scatter > _POOR_FIT * np.sqrt(squares[:, -1]))
    is_inner = np.arange(members) < 2 * dim
    new_tangents, new_scatter = _reweighted_plane(offsets[poor], squares[poor], is_inner, dim)
    is_better = new_scatter < _FAR_BETTER * scatter[poor]
    tangents[poor[is_better]] = new_tangents[is_better]
    scatter[poor[is_better]] = new_scatter[is_better]
    return tangents, scatter


def _reweighted_plane(
    offsets: Array, squares: Array, first_weights: Array, dim: int
) -> tuple[Array, Array]:
    """Fit a plane, and fit again to the nodes close to it. Also gives their median height."""
    tangents, _ = _principal_axes(offsets, np.broadcast_to(first_weights, squares.shape), dim)
    along = offsets @ tangents.swapaxes(1, 2)
    squared_cosines = (np.einsum("nmd,nmd->nm", along, along) + TINY) / (squares + TINY)
    tangents, centred = _principal_axes(offsets, squared_cosines**2, dim)
    heights = length(centred - centred @ tangents.swapaxes(1, 2) @ tangents)
    return tangents, np.median(heights, axis=1)


def _principal_axes(offsets: Array, weights: Array, dim: int) -> tuple[Array, Array]:
    """The weighted principal axes (node, dim, axis), and the offsets from the weighted mean."""
    weights = weights / weights.sum(axis=1, keepdims=True)
    centred = offsets - weights[:, None] @ offsets
    weighted = centred * np.sqrt(weights)[..., None]
    members, axes = offsets.shape[1:]
    if axes > members:  # The covariance would be the larger matrix.
        return np.linalg.svd(weighted, full_matrices=False)[2][:, :dim], centred
    directions = np.linalg.eigh(weighted.swapaxes(1, 2) @ weighted)[1]
    return np.ascontiguousarray(directions[:, :, -dim:].swapaxes(1, 2)), centred


def _spreads(coordinates: Array) -> Array:
    """The standard deviations of (node, member, dim) along its principal axes, the least first."""
    centred = coordinates - coordinates.mean(axis=1, keepdims=True)
    variances = np.linalg.eigvalsh(centred.swapaxes(1, 2) @ centred) / coordinates.shape[1]
    return np.sqrt(np.maximum(variances, 0))


def decompose(tangents: Array, vectors: Array) -> tuple[Array, Array]:
    """The coordinates (n, dim) of vectors in a plane each, and their normal parts (n, axis)."""
    along = np.einsum("nda,na->nd", tangents, vectors)
    return along, vectors - np.einsum("nda,nd->na", tangents, along)


def unit_ball_volume(dim: int) -> float:
    """The volume of a ball of radius 1."""
    return math.pi ** (dim / 2) / math.gamma(dim / 2 + 1)
