"""Independent truth, and the spaces that every shared suite runs over."""

from pathlib import Path

import numpy as np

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


def inner(space, a, b):
    return (a * b).sum(axis=tuple(range(-len(space.point_shape), 0)))


def rms(error):
    return float(np.sqrt(np.mean(np.square(error))))
