"""The three main claims are measured on any space: never failed by chance, and able to fail."""

import importlib

import numpy as np
import pytest
import trimesh
from rivals import cones, fixed_width
from scipy import sparse

import manifold_interp as mi
from manifold_interp.diagnostics import _experiment, verify

MAIN = "exact_interpolation", "vanishing_gradient", "spectral_attenuation"


class KleinBottle(mi.Manifold):
    """A square whose left and right sides are joined upside down. Its coordinates are a chart."""

    dim, point_shape = 2, (2,)

    def distance(self, a, b):
        across = np.abs(a[..., 0] - b[..., 0])
        straight, flipped = ((a[..., 1] + s * b[..., 1] + 0.5) % 1 - 0.5 for s in (-1, 1))
        return np.minimum(np.hypot(across, straight), np.hypot(1 - across, flipped))

    def sample(self, n, rng=None):
        return np.random.default_rng(rng).random((n, 2))


class Axes(mi.Manifold):
    """Lines through the origin, as unit vectors. Other coordinates are no points."""

    def __init__(self, dim):
        self.dim, self.point_shape = dim, (dim + 1,)

    def distance(self, a, b):
        assert np.allclose(np.linalg.norm(a, axis=-1), 1)
        return np.arccos(np.minimum(np.abs((a * b).sum(axis=-1)), 1))

    def sample(self, n, rng=None):
        return mi.Sphere(self.dim).sample(n, rng)


class Blocks(mi.Manifold):
    """The numbered corners of a city of 30 by 30 blocks."""

    dim, point_shape = 0, ()

    def distance(self, a, b):
        return np.abs(a // 30 - b // 30) + np.abs(a % 30 - b % 30)

    def sample(self, n, rng=None):
        return np.random.default_rng(rng).integers(900, size=n)


def streets(side):
    street = sparse.diags_array(np.ones(side - 1), offsets=1)
    return sparse.kronsum(street, street)


def geomstats(module, name, *args):
    pytest.importorskip("geomstats")
    return mi.Geomstats(
        getattr(importlib.import_module(f"geomstats.geometry.{module}"), name)(*args)
    )


SPACES = {
    "plane": lambda: mi.Euclidean(2),
    "3-sphere": lambda: mi.Sphere(3, radius=6371),
    "product": lambda: mi.Product(mi.Circle(1e-6), KleinBottle(), scales=[1e6, 1]),
    "quotient": lambda: mi.Quotient(mi.Circle(360), [np.negative]),
    "klein bottle": KleinBottle,
    "axes": lambda: Axes(2),
    "axes of 4-space": lambda: Axes(3),
    "blocks": Blocks,
    "graph": lambda: mi.Graph(streets(30)),
    "hyperboloid": lambda: geomstats("hyperboloid", "Hyperboloid", 2),
    "tensors": lambda: geomstats("spd_matrices", "SPDMatrices", 2),
}
OTHERS = {
    "rotations": mi.Rotations,
    "crystals": lambda: mi.Rotations(symmetry="O"),
    "lattice": lambda: mi.Torus(lattice=[[2, 0], [1, 2]]),
    "ten angles": lambda: mi.Torus([360] * 10),
    "subspaces": lambda: mi.Grassmann(3, 1),
    "poses": lambda: geomstats("special_euclidean", "SpecialEuclidean", 2),
}


def main_verdicts(report):
    return [report[name].holds for name in MAIN]


@pytest.mark.parametrize("name", SPACES | OTHERS)
def test_the_main_claims_hold(name):
    report = verify((SPACES | OTHERS)[name]())
    assert report.ok and main_verdicts(report) == [True] * 3


@pytest.mark.parametrize("name", SPACES)
def test_the_opposite_cases_are_caught(name):
    space = SPACES[name]()
    points = space.sample(100, 0)
    exact, _, attenuated = main_verdicts(verify(space, points=points, build=fixed_width(space)))
    assert exact is attenuated is False
    assert main_verdicts(verify(space, points=points, build=cones))[:2] == [True, False]


@pytest.mark.parametrize("name", ["3-sphere", "klein bottle", "axes", "graph", "hyperboloid"])
def test_a_patch_is_caught(name):
    space = SPACES[name]()
    points = space.sample(2000, 0)
    patch = points[np.argsort(space.distance(points, points[:1]))[:300]]
    report = verify(space, points=patch)
    assert [name for name, check in report.items() if not check.as_expected] == ["covering"]


@pytest.mark.parametrize("count", [2, 3, 5, 10, 33])
@pytest.mark.parametrize("name", ["plane", "klein bottle", "blocks"])
def test_few_samples_fail_nothing(name, count):
    space = SPACES[name]()
    report = verify(space, points=space.sample(count, count), rng=count)
    assert report.ok and report["exact_interpolation"].holds


def test_samples_at_the_vertices_of_a_mesh():
    ball = trimesh.creation.icosphere(2)
    report = verify(mi.Mesh(ball), points=ball.vertices[::3])
    assert report.ok and report.summary == "8 of 8 checks ran"


@pytest.mark.parametrize(("side", "dim"), [(12, 2), (3, 6), (2, 10)])
def test_samples_on_a_lattice(side, dim):
    points = np.indices([side] * dim).reshape(dim, -1).T
    assert verify(mi.Torus([side] * dim), points=points, values=points.sum(axis=1)).ok


def test_samples_of_a_space_without_bounds_are_no_patch():
    points = np.random.default_rng(0).normal(1e6, 1e3, (1000, 2))
    assert verify(mi.Euclidean(2), points=points).ok
    tensors = geomstats("spd_matrices", "SPDMatrices", 2)
    assert verify(tensors, points=1e-4 * tensors.sample(100, 0)).ok


def test_many_samples_leave_no_hole():
    assert verify(KleinBottle(), points=KleinBottle().sample(20_000, 0)).ok


@pytest.mark.parametrize("seed", range(4))
def test_a_network_in_pieces(seed):
    assert verify(mi.Graph(sparse.block_diag([streets(k) for k in range(2, 9)])), rng=seed).ok


def test_a_star_has_no_long_waves():
    spokes = np.linspace(1, 2, 100)
    report = verify(mi.Graph((spokes[:, None] + spokes) * (1 - np.eye(100))))
    assert report.ok and report["spectral_attenuation"].holds is None


def test_what_cannot_be_approached_says_why():
    report = verify(Axes(10))
    assert report.ok and report["exact_interpolation"].holds
    assert report["vanishing_gradient"].holds is None
    assert "no exp" in report["vanishing_gradient"].summary


def test_a_slow_distance_gets_few_pairs(monkeypatch):
    pairs = []

    class Slow(KleinBottle):
        def distance(self, a, b):
            distances = super().distance(a, b)
            pairs.append(distances.size)
            return distances

    monkeypatch.setattr(_experiment.time, "perf_counter", lambda: 0.02 * sum(pairs))
    report = verify(Slow())
    assert report.ok and main_verdicts(report) == [True, True, None] and sum(pairs) < 1000


def test_a_distance_that_fails_for_far_points():
    sphere = geomstats("hypersphere", "Hypersphere", 2)
    whole = sphere.space.metric.dist

    def near_only(a, b):
        distances = whole(a, b)
        return np.where(distances < 2.5, distances, np.nan)

    sphere.space.metric.dist = near_only
    report = verify(sphere)
    assert report.ok and main_verdicts(report) == [True] * 3 and "patch" in report.manifold
