"""Which nodes are next to each other on the shape.

1. Each node is offered the members of its patch.
2. A link is dropped if a third node lies nearly between its ends. About six a node remain on a
   surface, and two on a curve.
3. A link is dropped if it rises steeply from the planes around it: it leads to another layer.
   So is one that leads to an outlier, where there are many.
4. Gaps that are merely wide by chance, on curves and between scan lines, are bridged.
5. Strays that are left over join the nearest piece by one link, which can be no short cut.
"""

import math

import numpy as np
from scipy.sparse import csgraph, csr_array
from scipy.spatial import cKDTree

from ..._core.arrays import Array, length
from ..._core.jit import inlined, kernel
from ..._core.threads import blocks, in_blocks
from ._chords import squared_chord
from ._nodes import Nodes
from ._patches import NUMBERS_PER_BLOCK, split
from ._strays import find_strays

# A node lies between two others if they are more than this angle apart, seen from it. A little
# over a right angle keeps the diagonals of a grid, whatever the round-off.
_BETWEEN = math.cos(math.radians(105))
_STEEP = 0.65  # The sine of 40 degrees. A crease is still crossed by links that run aslant.
_STEEP_VOTES = 0.3  # The share of the planes around a link that must find it steep.
_NOISE_HEIGHT = 8  # times the least scatter nearby, which makes about three standard deviations
_AT_A_RIM = 0.35  # A patch's leaning. Half a disc has 0.64.
_BRIDGE_CANDIDATES = 64  # They reach about four times as far as the next scan line.
_AHEAD = 0.7  # The cosine of the angle within which a bridge must lead straight out of each rim.
# Among a million random points on a curve, the widest gap is 14 times the mean, and the widest
# among a node's candidates over 3 times.
_LONGEST_BRIDGE = 5
# A group is a swarm of outliers if it has under this share of the nodes, and they are this many
# times as far apart as is usual.
_SWARM_SHARE, _SWARM_SPACING = 0.01, 1.5
_NODES_PER_BLOCK = 2**15


def link(nodes: Nodes) -> csr_array:
    """The symmetric matrix that has an entry for each link."""
    count, size = nodes.patches.neighbours.shape
    owners = np.repeat(np.arange(count, dtype=np.int32), size)
    offered = as_matrix(np.stack([owners, nodes.patches.neighbours.ravel()]), count)
    direct = _direct(nodes.positions, offered)
    is_steep, meets_stray = _is_steep(nodes, direct), find_strays(nodes)[direct].any(axis=0)
    is_dropped = is_steep | meets_stray
    links = direct[:, ~is_dropped]
    links = np.hstack([links, _bridges(nodes, links)])
    links = np.hstack([links, _for_strays(nodes, links, direct[:, is_dropped])])
    # A thin part of the shape can pass for outliers, and must not be cut off for that.
    needed = _between_groups(nodes, links, direct[:, meets_stray & ~is_steep])
    return as_matrix(np.hstack([links, needed]), count)


def as_matrix(links: Array, count: int) -> csr_array:
    """Links (2, link), which may repeat, as a symmetric matrix with sorted rows."""
    one_way = csr_array((np.ones(links.shape[1], bool), tuple(links)), shape=(count, count))
    matrix = one_way + one_way.T
    matrix.sort_indices()
    return matrix


def lengths_and_heights(nodes: Nodes, starts: Array, ends: Array) -> tuple[Array, Array]:
    """How long each link is, and how far its end lies from the plane at its start."""
    lengths, heights = np.empty(len(starts)), np.empty(len(starts))
    tangents = nodes.patches.tangents

    def measure(part: slice) -> None:
        steps = nodes.positions[ends[part]] - nodes.positions[starts[part]]
        lengths[part] = length(steps)
        heights[part] = length(split(tangents[starts[part]], steps)[1])

    in_blocks(measure, len(starts), NUMBERS_PER_BLOCK // tangents[0].size, workers=-1)
    return lengths, heights


def _direct(positions: Array, offered: csr_array) -> Array:
    """The links (2, link) that have no node between their ends, each once."""
    start, others = offered.indptr.astype(int), offered.indices.astype(np.int32, copy=False)
    is_direct = np.zeros(len(others), bool)

    def mark(part: slice) -> None:
        _mark_direct(positions, start, others, part.start, part.stop, is_direct)

    in_blocks(mark, len(positions), _NODES_PER_BLOCK, workers=-1)
    entries = np.flatnonzero(is_direct)
    return np.stack([np.searchsorted(start, entries, "right") - 1, others[entries]])


@kernel
def _mark_direct(
    positions: Array, start: Array, others: Array, first: int, stop: int, is_direct: Array
) -> None:
    """Only a node that is offered to both ends counts, so that the way through it stays open."""
    for a in range(first, stop):
        for entry in range(start[a], start[a + 1]):
            b = others[entry]
            if b <= a:
                continue
            ab = squared_chord(positions, a, positions, b)
            is_direct[entry] = True
            i, j = start[a], start[b]  # Both rows are sorted, and are walked side by side.
            while is_direct[entry] and i < start[a + 1] and j < start[b + 1]:
                c, other = others[i], others[j]
                if c == other:
                    ac = squared_chord(positions, a, positions, c)
                    bc = squared_chord(positions, b, positions, c)
                    is_direct[entry] = ac + bc - ab >= 2 * _BETWEEN * math.sqrt(ac) * math.sqrt(bc)
                i += c <= other
                j += other <= c


def _is_steep(nodes: Nodes, links: Array) -> Array:
    patches, is_steep = nodes.patches, np.empty(links.shape[1], bool)
    # Another layer adds to the scatter of some patches, and noise to that of all.
    least_scatter = np.minimum(patches.scatter, patches.scatter[patches.neighbours].min(axis=1))
    planes = patches.neighbours, patches.tangents, _NOISE_HEIGHT * least_scatter

    def mark(part: slice) -> None:
        _vote(nodes.positions, *planes, links[0, part], links[1, part], is_steep[part])

    in_blocks(mark, len(is_steep), _NODES_PER_BLOCK, workers=-1)
    return is_steep


@kernel
def _vote(
    positions: Array,
    neighbours: Array,
    tangents: Array,
    noise: Array,
    starts: Array,
    ends: Array,
    is_steep: Array,
) -> None:
    """A link is steep if the plane at an end says so, and many around agree: one may be askew."""
    for link in range(len(starts)):
        a, b = starts[link], ends[link]
        votes = 0
        if _rises(positions, a, b, tangents[a], noise[a]) or _rises(
            positions, a, b, tangents[b], noise[b]
        ):
            for rank in range(neighbours.shape[1]):
                for voter in neighbours[a, rank], neighbours[b, rank]:
                    votes += _rises(positions, a, b, tangents[voter], noise[voter])
        is_steep[link] = votes > _STEEP_VOTES * 2 * neighbours.shape[1]


@inlined
def _rises(positions: Array, a: int, b: int, plane: Array, noise: float) -> bool:
    square = squared_height = squared_chord(positions, a, positions, b)
    for tangent in plane:
        along = 0.0
        for axis in range(len(tangent)):
            along += tangent[axis] * (positions[b, axis] - positions[a, axis])
        squared_height -= along * along
    return squared_height > max(_STEEP**2 * square, noise**2)


def _bridges(nodes: Nodes, links: Array) -> Array:
    """Links from each node at a rim to the nearest that faces it from another rim."""
    positions, patches = nodes.positions, nodes.patches
    leaning = length(patches.leanings)
    is_curve = patches.leanings.shape[1] == 1
    is_at_rim = (leaning > _AT_A_RIM) & (nodes.on_line | is_curve)
    rims = np.flatnonzero(is_at_rim)
    found = [np.empty((2, 0), int)]
    if not len(rims):
        return found[0]
    outward = np.zeros(positions.shape)
    inward = patches.leanings[rims] / leaning[rims, None]
    outward[rims] = -np.einsum("nd,nda->na", inward, patches.tangents[rims])
    longest = np.zeros(len(positions))
    for ends in links:
        np.maximum.at(longest, ends, length(positions[links[0]] - positions[links[1]]))

    tree = cKDTree(positions, balanced_tree=False)
    size = min(_BRIDGE_CANDIDATES, len(positions))
    for part in blocks(len(rims), NUMBERS_PER_BLOCK // (size * positions.shape[1])):
        starts = rims[part]
        gaps, ends = tree.query(positions[starts], size, workers=-1)
        steps = positions[ends] - positions[starts, None]
        leaving = np.einsum("nka,na->nk", steps, outward[starts])
        arriving = -np.einsum("nka,nka->nk", steps, outward[ends])
        is_ahead = leaving > _AHEAD * gaps
        # Only the nearest node ahead will do, since a link to any other would pass it by.
        rows, rank = np.arange(len(starts)), is_ahead.argmax(axis=1)
        is_facing = (is_ahead & (arriving > _AHEAD * gaps))[rows, rank]
        is_short = gaps[rows, rank] <= _LONGEST_BRIDGE * longest[ends].max(axis=1)
        found.append(np.stack([starts, ends[rows, rank]])[:, is_facing & is_short])
    return np.hstack(found)


def _between_groups(nodes: Nodes, links: Array, others: Array) -> Array:
    """Those of the other links that join two groups, of which neither is a swarm of outliers."""
    if not others.size:
        return others
    radii = nodes.patches.radii
    _, group = csgraph.connected_components(as_matrix(links, len(radii)), directed=False)
    sizes = np.bincount(group)
    is_sparse = np.bincount(group, radii) / sizes > _SWARM_SPACING * np.median(radii)
    is_swarm = is_sparse & (sizes < _SWARM_SHARE * len(radii))
    starts, ends = group[others]
    return others[:, (starts != ends) & ~is_swarm[starts] & ~is_swarm[ends]]


def _for_strays(nodes: Nodes, links: Array, dropped: Array) -> Array:
    """The shortest of the dropped links that join each group no larger than a patch to a piece."""
    positions, patch = nodes.positions, nodes.patches.neighbours.shape[1]
    _, group = csgraph.connected_components(as_matrix(links, len(positions)), directed=False)
    dropped = dropped[:, group[dropped[0]] != group[dropped[1]]]
    dropped = dropped[:, np.argsort(length(positions[dropped[0]] - positions[dropped[1]]))]
    sizes = np.bincount(group)
    is_taken = np.zeros(dropped.shape[1], bool)
    if len(is_taken):
        _join(np.ascontiguousarray(group[dropped]), np.arange(len(sizes)), sizes, patch, is_taken)
    return dropped[:, is_taken]


@kernel
def _join(pairs: Array, joined_to: Array, sizes: Array, small: int, is_taken: Array) -> None:
    """Kruskal's algorithm, except that two large groups stay apart."""
    for pair in range(len(is_taken)):
        a, b = pairs[0, pair], pairs[1, pair]
        while joined_to[a] != a:
            a = joined_to[a]
        while joined_to[b] != b:
            b = joined_to[b]
        if sizes[a] > sizes[b]:
            a, b = b, a
        if a != b and sizes[a] <= small:
            joined_to[a] = b
            sizes[b] += sizes[a]
            is_taken[pair] = True
