import numpy as np
import pytest
import test_manifolds as contract
from helpers import dense_weights, problem
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag
from scipy.spatial.transform import Rotation

import manifold_interp as mi

pytest.importorskip("geomstats")
from geomstats.geometry.grassmannian import Grassmannian
from geomstats.geometry.hpd_matrices import HPDMatrices
from geomstats.geometry.hyperboloid import Hyperboloid
from geomstats.geometry.hypersphere import Hypersphere
from geomstats.geometry.poincare_ball import PoincareBall
from geomstats.geometry.product_manifold import ProductManifold
from geomstats.geometry.spd_matrices import SPDMatrices
from geomstats.geometry.special_euclidean import SpecialEuclidean
from geomstats.geometry.special_orthogonal import SpecialOrthogonal
from geomstats.geometry.stiefel import Stiefel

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


@pytest.mark.parametrize("scale", [1e-200, 1e-9, 1, 1e9])
def test_a_lopsided_matrix_is_refused_at_any_scale(scale):
    with pytest.raises(ValueError, match="do not belong"):
        mi.Geomstats(SPDMatrices(2)).as_points(scale * np.array([[2.0, 1], [0, 2]]))


def turned(degrees):
    return Rotation.from_rotvec(np.array([2, 3, 6]) / 7 * degrees, degrees=True).as_matrix()


def pose(degrees):
    return block_diag(turned(degrees), 1)


def line(degrees):
    """Two lines are farthest apart at half of a half turn."""
    direction = [np.cos(np.radians(degrees / 2)), np.sin(np.radians(degrees / 2)), 0]
    return np.outer(direction, direction)


@pytest.mark.parametrize(
    ("group", "point", "farthest"),
    [
        (SpecialOrthogonal(3), turned, np.pi),
        (SpecialOrthogonal(4), pose, np.pi),
        (SpecialEuclidean(3), pose, np.pi * np.sqrt(2)),
        (Grassmannian(3, 1), line, np.pi / np.sqrt(2)),
    ],
    ids=["so3", "so4", "se3", "lines"],
)
def test_the_cut_locus(group, point, farthest):
    space = mi.Geomstats(group)
    assert space.distance(point(0), point(180)) == pytest.approx(farthest)
    assert space.distance(point(0), point(100)) == pytest.approx(
        group.metric.dist(point(0), point(100))
    )
    assert mi.interpolate(space, [point(180), point(30)], [1, 2], point(0)) == pytest.approx(2)
    for dim, order in (1, 0), (1, 2), (2, 0), (2, 2):
        ends, middle, opposite = np.outer([0, 1], [1] * dim), [[0.5] * dim], [point(0), point(180)]
        with pytest.warns(UserWarning, match="not unique"):
            found = mi.interpolate(
                mi.Euclidean(dim), ends, opposite, middle, codomain=space, order=order
            )
        assert np.isnan(found).all()


def test_a_wrong_distance_is_not_passed_on(monkeypatch):
    sphere = Hypersphere(2)
    measure = sphere.metric.dist
    monkeypatch.setattr(sphere.metric, "dist", lambda a, b: measure(a, b) * (measure(a, b) < 3.14))
    with pytest.raises(ValueError, match="gave 0 for two different points"):
        mi.Geomstats(sphere).distance([0, 0, 1], [0, 0, -1])


def test_a_point_is_at_no_distance_from_itself_though_geomstats_iterates():
    space = mi.Geomstats(Stiefel(5, 2))
    points = np.concatenate([space.sample(20, 0), np.eye(5, 2)[None]])
    assert_array_equal(space.distance(points, points), 0)
    assert_array_equal(space.log(points, points), 0)


@pytest.mark.parametrize("options", [{"order": 2}, {"method": "kriging"}], ids=str)
@pytest.mark.parametrize("dim", [1, 2])
def test_smooth_values_come_back_and_belong(space, dim, options):
    centre, *others = space.sample(3, 1)
    steps = np.array([space.log(centre, other) for other in others])

    def field(x):
        amounts = 0.4 * np.column_stack([np.sin(2 * x[:, 0]), x[:, -1] ** 2])
        return space.exp(centre, np.tensordot(amounts, steps, 1))

    domain = mi.Euclidean(dim)
    points, queries = domain.sample(50, 0), 0.1 + 0.8 * domain.sample(10, 1)
    found = mi.interpolate(domain, points, field(points), queries, codomain=space, **options)
    assert np.all(space.space.belongs(found, atol=1e-8))
    assert space.distance(found, field(queries)).max() < 0.01


def test_poses_at_order_1_follow_geomstats_geodesic():
    group = SpecialEuclidean(3)
    start, end = pose(20), pose(130)
    end[:3, 3] = 1, 2, 3
    times = np.array([0.2, 0.5, 0.9])
    found = mi.interpolate(
        mi.Euclidean(1), [0, 1], [start, end], times, codomain=mi.Geomstats(group), order=1
    )
    assert_allclose(found, group.metric.geodesic(start, end)(times), atol=1e-6)
