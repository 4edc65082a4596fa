"""Products of spaces. The shared suites cover their geometry and the Voronoi interpolator."""

import numpy as np
import pytest
from helpers import SPACES, Taxicab, dense, problem
from numpy.testing import assert_allclose, assert_array_equal

import manifold_interp as mi

SPHERE, LINE = mi.Sphere(), mi.Euclidean(1)


def test_distance_adds_up_in_squares():
    space = mi.Product(SPHERE, mi.Circle(24), mi.Rotations(), scales=[2, 0.5, 3])
    a, b = space.sample(20, 0), space.sample(20, 1)
    parts = zip(space.factors, space.scales, space.split(a), space.split(b))
    squares = sum((scale * factor.distance(x, y)) ** 2 for factor, scale, x, y in parts)
    assert (space.dim, space.point_shape) == (6, (8,))
    assert_allclose(space.distance(a, b) ** 2, squares)
    assert_array_equal(space.join(*space.split(a)), a)


def test_join_broadcasts():
    points = mi.Product(SPHERE, LINE).join(SPHERE.sample(4, 0)[:, None], [1, 2, 3])
    assert points.shape == (4, 3, 4) and points[2, :, 3].tolist() == [1, 2, 3]


class Plain(Taxicab):
    def sample(self, n, rng=None):
        return np.random.default_rng(rng).random((n, 2))


@pytest.mark.parametrize(
    "factor", [Plain(), SPACES["flat-mesh"], SPACES["sphere-and-time"], SPACES["clock-chordal"]]
)
def test_any_factor_gives_the_dense_formula(factor):
    space = mi.Product(factor, LINE, scales=[1, 0.5])
    data = problem(space, 150)
    assert_allclose(mi.interpolate(space, *data), dense(space, *data), atol=1e-9)


def test_a_geomstats_factor():
    spd = pytest.importorskip("geomstats.geometry.spd_matrices").SPDMatrices(2)
    space = mi.Product(mi.Geomstats(spd), LINE)
    data = problem(space, 100, 5)
    assert_allclose(mi.interpolate(space, *data), dense(space, *data), atol=1e-9)


def test_the_tree_search_spares_nearly_all_distances(monkeypatch):
    sizes, distance = [], mi.Sphere.distance

    def counted(self, a, b):
        result = distance(self, a, b)
        sizes.append(result.size)
        return result

    monkeypatch.setattr(mi.Sphere, "distance", counted)
    space = mi.Product(SPHERE, LINE)
    mi.interpolate(space, *problem(space, 20_000, 1000))
    assert sum(sizes) < 20_000 * 1000 / 20


def test_a_factor_without_log_limits_the_order():
    space = mi.Product(Plain(), LINE)
    with pytest.raises(ValueError, match="log"):
        mi.interpolate(space, *problem(space), order=2)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (mi.Product, "at least one"),
        (lambda: mi.Product(SPHERE, "time"), "Manifold"),
        (lambda: mi.Product(SPHERE, LINE, scales=[1]), "2 numbers"),
        (lambda: mi.Product(SPHERE, LINE, scales=[1, 0]), "above 0"),
        (lambda: mi.Product(SPHERE, LINE).join([0, 0, 1]), "2 parts"),
        (lambda: mi.Product(SPHERE, LINE).join(np.eye(3), [1, 2]), "equally many"),
        (lambda: mi.Product(SPHERE, LINE).as_points([10, 20, 3]), "join"),
        (lambda: mi.Product(SPHERE, LINE).as_points([0, 0, 2, 3]), "unit vectors"),
    ],
)
def test_refusals(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
