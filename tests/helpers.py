"""Independent truth, and the spaces that every shared suite runs over."""

from pathlib import Path

import numpy as np
import trimesh
from scipy.sparse import csgraph, csr_array
from scipy.spatial import Delaunay

import manifold_interp as mi

ROOT = Path(__file__).resolve().parents[1]

SPACES = {
    "line": mi.Euclidean(1),
    "plane": mi.Euclidean(2),
    "euclidean5": mi.Euclidean(5),
    "circle": mi.Circle(),
    "clock-chordal": mi.Circle(24, "chordal"),
    "torus": mi.Torus(),
    "cylinder": mi.Torus((1.0, None, 0.5)),
    "cylinder-chordal": mi.Torus((1.0, None, 2.0), "chordal"),
    "sphere1": mi.Sphere(1),
    "earth": mi.Sphere(radius=6371),
    "sphere-chordal": mi.Sphere(metric="chordal"),
    "sphere3": mi.Sphere(3),
    "rotations": mi.Rotations(),
    "flat-product": mi.Product(mi.Circle(1), mi.Euclidean(1), scales=[2, 3]),
    "sphere-and-time": mi.Product(mi.Sphere(radius=2), mi.Euclidean(1), scales=[1, 4]),
}


class Taxicab(mi.Manifold):
    """A user's space, with nothing but a distance."""

    dim = 2
    point_shape = (2,)

    def distance(self, a, b):
        return np.abs(a - b).sum(axis=-1)


def dense_weights(distances):
    """The paper's weights from a full table of distances."""
    eps = distances.min(axis=1, keepdims=True)
    with np.errstate(all="ignore"):
        w = np.where(eps > 0, np.exp(-((distances / eps) ** 2)), distances == 0)
    return w / w.sum(axis=1, keepdims=True)


def dense(space, points, values, queries):
    """The paper's formula over every pair."""
    table = space.distance(np.asarray(queries)[:, None], np.asarray(points)[None])
    return np.tensordot(dense_weights(table), values, 1)


def problem(space, samples=60, queries=45, shape=()):
    rng = np.random.default_rng(7)
    return space.sample(samples, rng), rng.random((samples, *shape)), space.sample(queries, rng)


def is_geodesic(space):
    return getattr(space, "metric", "geodesic") == "geodesic"


def sheet(n=21, fold=False):
    """A unit square of n x n vertices. Folded, its arms are 0.02 apart; see `folded`."""
    u, v = (a.ravel() for a in np.meshgrid(np.linspace(0, 1, n), np.linspace(0, 1, n)))
    if fold:
        u = np.interp(u, [0, 0.45, 0.55, 1], [0, 0.49, 0.51, 1])
    first = np.arange(n * n).reshape(n, n)[:-1, :-1].reshape(-1, 1)
    faces = np.vstack([np.add(first, [0, 1, n + 1]), np.add(first, [0, n + 1, n])])
    flat = np.column_stack([u, v])
    return trimesh.Trimesh(folded(flat) if fold else lifted(flat), faces, process=False)


def lifted(flat):
    return np.column_stack([flat, np.zeros(len(flat))])


def folded(flat):
    """Where points of the unit square go when it is folded, without stretching, at u = 1/2."""
    u, v = flat.T
    return np.column_stack([np.minimum(np.minimum(u, 1 - u), 0.49), v, np.clip(u - 0.49, 0, 0.02)])


SPACES["flat-mesh"] = mi.Mesh(sheet())
SPACES["flat-mesh-chordal"] = mi.Mesh(sheet(), "chordal")


def inner(space, a, b):
    return (a * b).sum(axis=tuple(range(-len(space.point_shape), 0)))


def rms(error):
    return float(np.sqrt(np.mean(np.square(error))))


def road_network(count, seed=0):
    """Random junctions in the unit square, less some of their Delaunay edges; and their places.

    Each edge is listed once.
    """
    rng = np.random.default_rng(seed)
    places = rng.random((count, 2))
    corners = Delaunay(places).simplices
    starts, ends = np.unique(np.sort(corners[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0).T
    lengths = np.linalg.norm(places[starts] - places[ends], axis=1)
    all_edges = csr_array((lengths, (starts, ends)), (count, count))
    is_open = (rng.random(len(lengths)) < 0.4) & (lengths < 3 / count**0.5)
    some = csr_array((lengths[is_open], (starts[is_open], ends[is_open])), (count, count))
    return some.maximum(csr_array(csgraph.minimum_spanning_tree(all_edges))), places
