"""Values on a manifold, at the higher orders and under kriging."""

import pickle

import numpy as np
import pytest
import trimesh
from helpers import rms
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation, RotationSpline, Slerp

import manifold_interp as mi
from manifold_interp.interpolation import build_interpolator

LINE, PLANE, SPHERE = mi.Euclidean(1), mi.Euclidean(2), mi.Sphere()
COMPASS, SO3 = mi.Circle(360), mi.Rotations()
METHODS = {
    "order1": {"order": 1},
    "order2": {"order": 2},
    "order4": {"order": 4},
    "auto": {"order": "auto"},
    "kriging": {"method": "kriging"},
}
CURVED = ["order2", "order4", "auto", "kriging"]
CODOMAINS = [
    COMPASS,
    mi.Torus((360, None)),
    mi.Sphere(radius=6371),
    mi.Sphere(metric="chordal"),
    SO3,
    mi.Product(SO3, PLANE, scales=(2, 1)),
]


class OwnSphere(mi.Manifold):
    """It has no embedding to fall back on."""

    dim, point_shape = 2, (3,)
    distance, log, exp = SPHERE.distance, SPHERE.log, SPHERE.exp


def built(name, manifold, points, values, codomain):
    options = dict(METHODS[name])
    method = options.pop("method", "voronoi")
    return build_interpolator(method, manifold, points, values, codomain=codomain, **options)


def smooth_field(codomain, points):
    centre, *others = codomain.sample(3, 1)
    steps = np.array([codomain.log(centre, other) for other in others])
    amounts = 0.8 * np.column_stack([np.sin(3 * points[:, 0]), np.cos(2 * points[:, -1] + 1)])
    return codomain.exp(centre, np.tensordot(amounts, steps, 1))


def spinning_top(times):
    angles = np.column_stack([0.6 * times, 0.5 + 0.2 * np.sin(1.5 * times), 2.5 * times])
    return Rotation.from_euler("ZXZ", angles)


def uneven_keys(count, seed):
    steps = np.random.default_rng(seed).uniform(0.25, 1.75, count - 1)
    return np.append(0, np.cumsum(steps)) / steps.sum() * 10


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("degrees", [10, 170])
def test_a_steady_spin_stays_steady(name, degrees):
    def turned(times):
        return Rotation.from_rotvec(np.outer(degrees * times, [2, 3, 6]) / 7, degrees=True)

    keys, times = np.arange(12.0), np.array([0.1, 4.25, 10.9])
    found = built(name, LINE, keys, turned(keys), SO3)(times)
    assert SO3.distance(found, turned(times)).max() < 1e-8


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(2, 30), st.integers(0, 1000))
def test_order_1_is_slerp_whatever_the_signs(count, seed):
    keys, poses = uneven_keys(count, seed), Rotation.random(count, rng=seed)
    signs = np.random.default_rng(seed).choice([-1, 1], (count, 1))
    times = np.linspace(0.01, 9.99, 50)
    found = mi.interpolate(LINE, keys, signs * poses.as_quat(), times, codomain=SO3, order=1)
    assert SO3.distance(found, Slerp(keys, poses)(times)).max() < 1e-6


@pytest.mark.parametrize("name", CURVED)
@pytest.mark.parametrize("keys", [np.linspace(0, 10, 25), uneven_keys(25, 0)], ids=["even", "not"])
def test_rotations_over_time_match_scipys_spline(name, keys):
    times, poses = np.linspace(0.01, 9.99, 300), spinning_top(keys)
    results = built(name, LINE, keys, poses, SO3), Slerp(keys, poses), RotationSpline(keys, poses)
    ours, slerp, spline = (rms(SO3.distance(f(times), spinning_top(times))) for f in results)
    assert ours < min(slerp, 1.5 * spline)


def test_auto_bends_a_smooth_path_of_few_keys_but_not_a_random_walk():
    keys = np.linspace(0, 10, 12)
    angles = 100 * np.sin(1.3 * keys + 1)
    assert built("auto", LINE, keys, angles, COMPASS).order >= 2
    walk = np.random.default_rng(0).normal(0, 10, 500).cumsum()
    assert built("auto", LINE, np.arange(500), walk, COMPASS).order == 1


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.sampled_from([LINE, PLANE]), st.integers(0, 1000))
def test_turning_the_values_turns_the_results(domain, seed):
    points, queries, turn = domain.sample(40, seed), domain.sample(9, 0), Rotation.random(rng=seed)
    values = Rotation.from_quat(smooth_field(SO3, points))
    plain = Rotation.from_quat(built("order2", domain, points, values, SO3)(queries))
    turned = built("order2", domain, points, turn * values, SO3)(queries)
    assert SO3.distance(turned, turn * plain).max() < 1e-6


@pytest.mark.parametrize("name", ["order2", "kriging"])
@pytest.mark.parametrize("domain", [LINE, PLANE], ids=repr)
@pytest.mark.parametrize("codomain", CODOMAINS, ids=repr)
def test_a_smooth_field_comes_back(codomain, domain, name):
    points, queries = domain.sample(80, 0), 0.1 + 0.8 * domain.sample(30, 1)
    values, truth = smooth_field(codomain, points), smooth_field(codomain, queries)
    spread = rms(codomain.distance(values, values[::-1]))
    f = built(name, domain, points[:-5], values[:-5], codomain)
    f.add(points[-5:], values[-5:])
    found = f(queries)
    assert rms(codomain.distance(found, truth)) < 0.02 * spread
    assert 0 < np.median(codomain.distance(f.leave_one_out(), values)) < 0.02 * spread
    assert_allclose(pickle.loads(pickle.dumps(f))(queries), found, atol=1e-6)


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("domain", [LINE, PLANE], ids=repr)
def test_even_random_values_give_points_of_the_codomain(domain, name):
    points, queries = domain.sample(30, 0), 3 * domain.sample(100, 1) - 1
    for codomain in SPHERE, SO3:
        found = built(name, domain, points, codomain.sample(30, 2), codomain)(queries)
        assert_allclose(np.linalg.norm(found, axis=1), 1, atol=1e-12)


@pytest.mark.parametrize("codomain", [SPHERE, OwnSphere()], ids=repr)
def test_values_that_cover_the_whole_sphere(codomain):
    points, queries = SPHERE.sample(400, 0), SPHERE.sample(100, 1)
    found = built("order2", SPHERE, points, points, codomain)(queries)
    assert rms(SPHERE.distance(found, queries)) < 0.01


@pytest.mark.parametrize("name", ["order2", "kriging"])
def test_angles_that_wind(name):
    def around_a_vortex(points):
        return np.degrees(np.arctan2(points[:, 1], points[:, 0]))

    points, queries = PLANE.sample(200, 0) - 0.5, 0.8 * PLANE.sample(100, 1) - 0.4
    ramp = built(name, PLANE, points, 1000 * points[:, 0] % 360, COMPASS)(queries)
    assert COMPASS.distance(ramp, 1000 * queries[:, 0]).max() < 0.05
    vortex = built(name, PLANE, points, around_a_vortex(points), COMPASS)(queries)
    assert np.median(COMPASS.distance(vortex, around_a_vortex(queries))) < 0.2
    hours = np.arange(0, 24, 2)
    twice_a_day = built(name, mi.Circle(24), hours, 30 * hours, COMPASS)
    assert_allclose(twice_a_day([0.5, 23.5]), [15, 345], atol=1e-6)


def test_angles_on_a_mesh():
    ball = mi.Mesh(trimesh.creation.icosphere(2))
    points, queries = ball.sample(200, 0), ball.sample(50, 1)
    found = built("order2", ball, points, 300 * points[:, 0] % 360, COMPASS)(queries)
    assert rms(COMPASS.distance(found, 300 * queries[:, 0])) < 1


def test_noise_is_learned_and_smoothed_away():
    times = np.linspace(0, 10, 200)
    truth = spinning_top(times)
    noisy = truth * Rotation.from_rotvec(np.random.default_rng(0).normal(0, 0.02, (200, 3)))
    kriged = mi.KrigingInterpolator(LINE, times, noisy, codomain=SO3)
    smoothed = mi.VoronoiInterpolator(LINE, times, noisy, codomain=SO3, order=2, smoothing="auto")
    assert kriged.parameters.noise == pytest.approx(0.02, rel=0.15)
    for f in kriged, smoothed:
        assert rms(SO3.distance(f(times), truth)) < 0.5 * rms(SO3.distance(noisy, truth))


@pytest.mark.parametrize("name", ["order1", "order2"])
def test_no_way_is_picked_between_opposite_keys(name):
    with pytest.warns(UserWarning, match="2 of 4 queries"):
        found = built(name, LINE, [0, 1], [10, 190], COMPASS)([0, 0.25, 0.5, 1])
    assert_allclose(found, [10, np.nan, np.nan, 190])


def test_each_field_does_without_its_own_missing_values():
    keys, times = np.linspace(0, 10, 40), np.linspace(0.1, 9.9, 20)
    poses, present = spinning_top(keys).as_quat(), np.arange(40) % 5 != 2
    both = np.stack([poses, poses], axis=1)
    both[~present, 1, 0] = np.nan
    found = built("order2", LINE, keys, both, SO3)(times)
    assert_allclose(found[:, 0], built("order2", LINE, keys, poses, SO3)(times), atol=1e-9)
    alone = built("order2", LINE, keys[present], poses[present], SO3)
    assert_allclose(found[:, 1], alone(times), atol=1e-9)


@pytest.mark.parametrize("name", ["auto", "kriging"])
def test_dask_gives_the_same(name):
    da = pytest.importorskip("dask.array")
    keys, times = np.linspace(0, 10, 40), np.linspace(0.1, 9.9, 20)
    fields = np.stack([spinning_top(keys + lead).as_quat() for lead in range(3)], axis=1)
    options = {"codomain": SO3, **METHODS[name]}
    lazy = mi.interpolate(
        LINE, keys, da.from_array(fields, (10, 2, 2)), da.from_array(times, 8), **options
    )
    assert_allclose(lazy.compute(), mi.interpolate(LINE, keys, fields, times, **options), atol=1e-5)


@pytest.mark.parametrize("name", ["order2", "kriging"])
def test_regrid_and_fill_take_directions_by_the_method_asked_for(name):
    xr = pytest.importorskip("xarray")
    from manifold_interp.xarray import fill, regrid

    def bearing(lon, lat):
        return (330 + 3 * lon + 2 * lat[:, None]) % 360

    lon = lat = np.arange(0.0, 24, 2)
    attrs = {"standard_name": "wind_from_direction", "units": "degree"}
    wind = xr.DataArray(bearing(lon, lat), {"lat": lat, "lon": lon}, name="wind", attrs=attrs)
    target = {"lon": lon[:-1] + 0.5, "lat": lat[:-1] + 0.5}
    with pytest.warns(UserWarning, match="direction"):
        moved = regrid(wind, target, **METHODS[name]).values
    assert COMPASS.distance(moved, bearing(**target)).max() < 0.1
    assert moved.min() >= 0 and moved.max() <= 360
    holed = wind.where((wind.lon != 6) | (wind.lat != 6))
    with pytest.warns(UserWarning, match="direction"):
        filled = fill(holed, **{"method": "voronoi"} | METHODS[name]).values
    assert COMPASS.distance(filled, wind.values).max() < 0.1


def test_the_regressors_take_a_codomain():
    pytest.importorskip("sklearn")
    from manifold_interp.sklearn import KrigingRegressor, VoronoiRegressor

    X = np.linspace(0, 10, 30)[:, None]
    for model in KrigingRegressor(codomain=COMPASS), VoronoiRegressor(order=2, codomain=COMPASS):
        assert_allclose(model.fit(X, 100 * X[:, 0] % 360).predict([[3.61]]), 1, atol=1e-6)


@pytest.mark.parametrize("method", ["std", "interval", "gradient", "weights"])
def test_what_needs_numbers_is_refused(method):
    keys = np.linspace(0, 10, 20)
    f = built("kriging", LINE, keys, spinning_top(keys), SO3)
    with pytest.raises(ValueError, match=f"{method} is not available: with a codomain"):
        getattr(f, method)([0.5])
