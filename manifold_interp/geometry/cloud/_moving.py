"""Going straight on along a cloud, carrying vectors over it, and drawing points from it."""

import numpy as np

from ..._core.arrays import Array, length
from ._cloud import Cloud
from ._locate import locate, project, tangents_at
from ._pairwise import shortest_paths
from ._patches import split

_STEP = 0.25  # of a node's extent, which is about half the spacing of the nodes
_LOST = 1e-3  # With no more than this of its direction left in the next plane, a walk ends.
# A path this many times its chord has turned through some 40 degrees. Up to there, the two planes
# alone tell how the shape has turned.
_DETOUR = 1.02
_TINY = np.finfo(float).tiny


def walk(cloud: Cloud, starts: Array, vectors: Array) -> Array:
    """Where straight walks end, for starts and vectors (n, axis). They stop at the rim."""
    graph, points = cloud.graph, starts.copy()
    nodes = locate(cloud, starts).nodes[:, 0]
    headings = vectors - split(graph.tangents[nodes], vectors)[1]
    left = length(headings)
    rows = np.flatnonzero(left > 0)
    nodes, headings = nodes[rows], headings[rows] / left[rows, None]
    while len(rows):
        steps = np.minimum(left[rows], _STEP * graph.extents[nodes])
        points[rows], nodes, was_beyond = project(cloud, points[rows] + steps[:, None] * headings)
        left[rows] -= steps
        headings = headings - split(graph.tangents[nodes], headings)[1]
        kept = length(headings)
        goes_on = (left[rows] > 0) & ~was_beyond & (kept > _LOST)
        rows, nodes = rows[goes_on], nodes[goes_on]
        headings = headings[goes_on] / kept[goes_on, None]
    return points


def carry(cloud: Cloud, bases: Array, points: Array, vectors: Array) -> Array:
    """Vectors (n, axis) at the bases, as seen at the points."""
    before, after = tangents_at(cloud, bases), tangents_at(cloud, points)
    overlap = after @ before.swapaxes(1, 2)

    # Around a bend, a vector keeps its angle with the path. The planes cannot show that, since
    # those on the two sides of a fold are parallel.
    paths = shortest_paths(cloud, bases, points, with_steps=True)
    is_far_round = paths.distances > _DETOUR * length(points - bases)
    bent = np.flatnonzero(is_far_round & np.isfinite(paths.distances))
    leaving = _unit(split(before[bent], paths.forward[bent])[0])[:, None, :]
    arriving = -_unit(split(after[bent], paths.backward[bent])[0])[:, :, None]
    sideways_before = np.eye(cloud.dim) - leaving.swapaxes(1, 2) * leaving
    sideways_after = np.eye(cloud.dim) - arriving * arriving.swapaxes(1, 2)
    overlap[bent] = sideways_after @ overlap[bent] @ sideways_before + arriving * leaving

    left, _, right = np.linalg.svd(overlap)  # Their product is the nearest rotation.
    turned = np.einsum("nij,nj->ni", left @ right, split(before, vectors)[0])
    stays = (bases == points).all(axis=1, keepdims=True)
    return np.where(stays, vectors, np.einsum("nd,nda->na", turned, after))


def draw(cloud: Cloud, count: int, random: np.random.Generator) -> Array:
    """Points that are spread about evenly by volume, each between a node and its neighbours."""
    graph, total = cloud.graph, cloud.volumes.sum()
    nodes = random.choice(len(graph.positions), count, p=cloud.volumes / total if total else None)
    shares = random.dirichlet(np.ones(cloud.dim + 1), count)
    points = graph.positions[nodes]
    for share in shares.T[1:]:
        others = graph.others[random.integers(graph.start[nodes], graph.start[nodes + 1])]
        points += share[:, None] * (graph.positions[others] - graph.positions[nodes])
    return project(cloud, points).points


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(length(vectors), _TINY)[:, None]
