"""Choosing the nodes: the points themselves, merged where they do not yet look like a patch.

Along a scan line, a point's nearest neighbours all lie on that line. In a cloud that is denser than
its noise, they fill a ball. Neither shows the surface. So such points are merged with their nearest
neighbours, again and again, until the patches reach the next line or rise above the noise.
"""

from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array
from ..._core.jit import kernel
from ._patches import Patches, find_patches, patch_size

# Limits on the least spread over the greatest, for a patch and for its innermost nodes. Random
# points on a surface have about 0.7 and 0.5. The limits shrink in more than two dimensions.
_NARROW, _NARROW_INSIDE = 0.4, 0.25
_THICK = 0.2  # Scatter over the greatest spread. Points that fill a ball have about 0.35.
_THICK_CURVE = 0.1  # A curve asks for more, since one wrong link can cut it in two.
_MOSTLY = 0.7  # A narrow patch is left alone unless this share of its members' are narrow too.
# Creases and fine detail are thick as well, and merging would wear them away. Noise is told from
# them by affecting at least this share of the nodes.
_WIDESPREAD = 0.3
_OFTEN = 0.45  # In a noisy cloud, this share of narrow or thick members makes a patch unfit.
_TWINS = 1e-3  # of a patch's radius: nodes this close are one
# Where each place was measured several times, most nodes have another within this share of their
# patch's volume. Among random points, only one in ten has.
_CLUMP, _CLUMPED = 0.01, 0.5
_MERGED_RANKS = 3  # A node takes in so many of its nearest, which leaves about a third of all.
_WIDEST = 0.15  # of the cloud's size: a patch this wide shows the whole shape, and grows no more
_LEAST_PATCHES = 4  # Merging stops at this many patches' worth of nodes.
_MOST_ROUNDS = 16  # Each doubles the spacing along a line.


class Nodes(NamedTuple):
    """The nodes of a cloud."""

    positions: Array
    """(node, axis): the mean of each node's points."""
    patches: Patches
    of_point: Array
    """Each point's node."""
    on_line: Array
    """Whether each node was merged along a scan line."""
    misfits: int
    """How many points do not look `dim`-dimensional at any scale. Each is a node of its own."""


def choose_nodes(points: Array, dim: int, size: float) -> Nodes:
    """The nodes for distinct points (n, axis), whose bulk is `size` across."""
    everything = np.arange(len(points))
    patches = find_patches(points, dim, everything)
    nodes = Nodes(points, patches, everything, np.zeros(len(points), bool), 0)
    has_noise = False
    for rounds_left in range(_MOST_ROUNDS, -1, -1):
        is_narrow, thickness = _faults(nodes.patches)
        is_thick = thickness > (_THICK_CURVE if dim == 1 else _THICK)
        has_noise |= bool(is_thick.mean() >= _WIDESPREAD)
        # Any one patch may look right or wrong by chance, so its members have a say.
        members = nodes.patches.neighbours
        is_line = is_narrow & (is_narrow[members].mean(axis=1) >= _MOSTLY)
        is_noisy = has_noise & ((is_narrow | is_thick)[members].mean(axis=1) >= _OFTEN)
        is_unfit, is_wide = is_line | is_noisy, nodes.patches.radii >= _WIDEST * size
        leaders = _leaders(nodes.patches, is_unfit & ~is_wide)
        left = np.count_nonzero(leaders == np.arange(len(leaders)))
        if left == len(leaders) or left < _LEAST_PATCHES * patch_size(dim) or not rounds_left:
            break
        nodes = _merged(nodes._replace(on_line=nodes.on_line | is_line), leaders, dim)
    has_failed = is_unfit if is_unfit.mean() > 1 / 2 else is_unfit & is_wide
    return _with_misfits_restored(points, nodes, has_failed, dim)


def _faults(patches: Patches) -> tuple[Array, Array]:
    """Which patches are too narrow to show the shape, and how thick each is."""
    least, greatest = patches.spreads[:, 0], patches.spreads[:, -1]
    shrinking = 2 / max(patches.spreads.shape[1], 2)
    is_narrow = least < _NARROW * shrinking**0.5 * greatest
    is_narrow |= patches.inner_roundness < _NARROW_INSIDE * shrinking**1.5
    return is_narrow, patches.scatter / greatest


def _leaders(patches: Patches, is_unfit: Array) -> Array:
    """For each node, the one that takes it in; or itself."""
    shares, dim = patches.distances / patches.radii[:, None], patches.spreads.shape[1]
    may_take = shares < _CLUMP ** (1 / dim)
    if may_take[:, 0].mean() < _CLUMPED:
        may_take = shares < _TWINS
    may_take[:, :_MERGED_RANKS] |= is_unfit[:, None]
    if not may_take.any():
        return np.arange(len(is_unfit))
    leaders = np.full(len(is_unfit), -1)
    _take_in(patches.neighbours, may_take, leaders)
    return leaders


@kernel
def _take_in(neighbours: Array, may_take: Array, leaders: Array) -> None:
    for node in range(len(leaders)):
        if leaders[node] >= 0:
            continue
        leaders[node] = node
        for rank in range(neighbours.shape[1]):
            if may_take[node, rank] and leaders[neighbours[node, rank]] < 0:
                leaders[neighbours[node, rank]] = node


def _merged(nodes: Nodes, leaders: Array, dim: int) -> Nodes:
    """One node for each leader. Only the patches that this touches are found anew."""
    kept, group, members = np.unique(leaders, return_inverse=True, return_counts=True)
    weights = np.bincount(nodes.of_point)
    shares = weights / np.bincount(group, weights)[group]
    offsets = (nodes.positions - nodes.positions[leaders]) * shares[:, None]
    positions = nodes.positions[kept]
    np.add.at(positions, group, offsets)

    patches = Patches(*(field[kept] for field in nodes.patches))
    patches.neighbours[:] = group[patches.neighbours]
    has_changed = members > 1
    stale = np.flatnonzero(has_changed | has_changed[patches.neighbours].any(axis=1))
    for field, fresh in zip(patches, find_patches(positions, dim, stale)):
        field[stale] = fresh
    return Nodes(positions, patches, group[nodes.of_point], nodes.on_line[kept], 0)


def _with_misfits_restored(points: Array, nodes: Nodes, is_unfit: Array, dim: int) -> Nodes:
    """Undo the merging wherever it led to nothing, as on a wire that is said to be a surface."""
    is_misfit = (is_unfit & (np.bincount(nodes.of_point) > 1))[nodes.of_point]
    if not is_misfit.any():
        return nodes
    if is_misfit.mean() > 1 / 2:  # What does look right is then likely to do so by chance.
        is_misfit[:] = True
    own_numbers = len(nodes.positions) + np.arange(len(points))
    kept, of_point = np.unique(
        np.where(is_misfit, own_numbers, nodes.of_point), return_inverse=True
    )
    positions = np.vstack([nodes.positions, points])[kept]
    on_line = np.append(nodes.on_line, np.zeros(len(points), bool))[kept]
    patches = find_patches(positions, dim, np.arange(len(kept)))
    return Nodes(positions, patches, of_point, on_line, int(is_misfit.sum()))
