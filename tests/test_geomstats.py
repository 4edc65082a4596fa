import numpy as np
import pytest
import test_manifolds as contract
from helpers import dense_weights, problem
from numpy.testing import assert_allclose, assert_array_equal

import manifold_interp as mi

pytest.importorskip("geomstats")
from geomstats.geometry.grassmannian import Grassmannian
from geomstats.geometry.hpd_matrices import HPDMatrices
from geomstats.geometry.hyperboloid import Hyperboloid
from geomstats.geometry.hypersphere import Hypersphere
from geomstats.geometry.poincare_ball import PoincareBall
from geomstats.geometry.product_manifold import ProductManifold
from geomstats.geometry.spd_matrices import SPDMatrices
from geomstats.geometry.special_orthogonal import SpecialOrthogonal

MAKERS = {
    "hypersphere": lambda: Hypersphere(2),
    "so3": lambda: SpecialOrthogonal(3),
    "so3-vectors": lambda: SpecialOrthogonal(3, point_type="vector"),
    "spd": lambda: SPDMatrices(2),
    "hyperboloid": lambda: Hyperboloid(2),
    "poincare": lambda: PoincareBall(2),
    "grassmannian": lambda: Grassmannian(4, 2),
    "product": lambda: ProductManifold([Hypersphere(1), Hyperboloid(2)]),
}


@pytest.fixture(params=MAKERS.values(), ids=MAKERS.keys())
def space(request):
    return mi.Geomstats(request.param())


def test_contract(space):
    contract.test_distance_is_a_metric(space, 10)
    contract.test_distance_broadcasts(space)
    assert_array_equal(space.sample(5, 1), space.sample(5, 1))
    a, b = space.sample(20, 0), space.sample(20, 1)
    assert_allclose(
        space.distance(a, space.exp(a, space.log(a, b) / 3)), space.distance(a, b) / 3, 1e-5
    )


def check_against_the_dense_formula(space, samples):
    points, values, queries = problem(space, samples, 4)
    table = np.real([space.space.metric.dist(np.stack([q] * samples), points) for q in queries])
    f = mi.VoronoiInterpolator(space, points[:-3], values[:-3])
    f.add(points[-3:], values[-3:])
    assert_allclose(f(queries), dense_weights(table) @ values, atol=1e-9)
    assert_array_equal(f(points[-5:]), values[-5:])


@pytest.mark.parametrize("samples", [8, 85])
def test_agrees_with_the_dense_formula_and_is_exact(space, samples):
    check_against_the_dense_formula(space, samples)


def test_a_complex_space():
    check_against_the_dense_formula(mi.Geomstats(HPDMatrices(2)), 20)


def test_far_samples_are_never_measured(monkeypatch):
    sphere, sizes = Hypersphere(2), []
    measure = sphere.metric.dist
    monkeypatch.setattr(sphere.metric, "dist", lambda a, b: sizes.append(len(a)) or measure(a, b))
    points, values, queries = problem(mi.Sphere(), 2000, 2000)
    f, native = (
        mi.VoronoiInterpolator(s, points, values) for s in (mi.Geomstats(sphere), mi.Sphere())
    )
    assert_allclose(f(queries), native(queries), atol=1e-8)
    assert sum(sizes) < 2000**2 / 20 and len(sizes) < 100
    assert_allclose(f.gradient(queries), native.gradient(queries), atol=1e-4)
    assert_allclose(f.leave_one_out(), native.leave_one_out(), atol=1e-8)


def test_a_distance_that_breaks_the_triangle_inequality_is_searched_in_full(monkeypatch):
    sphere = Hypersphere(2)
    monkeypatch.setattr(sphere.metric, "dist", lambda a, b: ((a - b) ** 2).sum(axis=-1))
    check_against_the_dense_formula(mi.Geomstats(sphere), 200)


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_mean_of_spd_matrices(unit):
    values = np.array([np.diag([np.e**2, 1]), np.eye(2)]) * unit
    mean = mi.interpolate(
        mi.Euclidean(1), [0, 1], values, 0.5, codomain=mi.Geomstats(SPDMatrices(2))
    )
    assert_allclose(mean / unit, np.diag([np.e, 1]), atol=1e-9)


def test_the_mean_of_two_lies_on_their_geodesic(space):
    a, b = values = space.sample(2, 5)
    mean = mi.interpolate(mi.Euclidean(1), [0, 1], values, 0.4, codomain=space)
    share = dense_weights(np.array([[0.4, 0.6]]))[0, 1]
    assert space.distance(mean, space.exp(a, share * space.log(a, b))) < 1e-5


def test_refusals():
    with pytest.raises(ValueError, match="with a metric"):
        mi.Geomstats(Hypersphere(2, equip=False))
    with pytest.raises(ValueError, match=r"do not belong.*row 1"):
        mi.VoronoiInterpolator(mi.Geomstats(SPDMatrices(2)), [np.eye(2), -np.eye(2)], [1, 2])
