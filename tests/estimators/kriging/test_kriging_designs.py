"""Kriging on the ways in which people really sample, with no options set."""

import numpy as np
import pytest
from helpers import rms
from numpy.testing import assert_allclose
from scipy.interpolate import griddata
from scipy.spatial.distance import cdist

import manifold_interp as mi

LINE, PLANE, SPACE = mi.Euclidean(1), mi.Euclidean(2), mi.Euclidean(3)


def krige(space, points, values, queries, **options):
    return mi.interpolate(space, points, values, queries, method="kriging", **options)


def grid(*axes):
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


@pytest.fixture
def meuse(real_data):
    table = np.loadtxt(real_data / "fields/meuse.csv", delimiter=",", skiprows=1)
    points = table[:, :2]
    return points, table[:, 2], grid(*np.linspace(points.min(0), points.max(0), 60).T)


def test_the_meuse_zinc_stays_in_range(meuse):
    points, zinc, queries = meuse
    f = mi.KrigingInterpolator(PLANE, points, zinc)
    assert f(queries).min() > 0 and f(queries).max() < 2000
    assert f([0, 0]) == pytest.approx(zinc.mean())
    logarithms = mi.KrigingInterpolator(PLANE, points, np.log(zinc))
    assert np.exp(logarithms(queries)).max() < 2700
    assert logarithms.std(points).min() >= 0.999 * logarithms.parameters.noise


def test_turning_or_mirroring_the_plane_changes_next_to_nothing(meuse):
    points, zinc, queries = meuse
    space = mi.Product(PLANE, LINE)
    depths = np.random.default_rng(0).random(len(points))

    def mapped(matrix):
        samples = space.join(points @ matrix, depths)
        return krige(space, samples, np.log(zinc), space.join(queries @ matrix, 0.5))

    for matrix in np.array([[1, -1], [1, 1]]) / 2**0.5, np.eye(2)[::-1]:
        assert np.abs(mapped(matrix) - mapped(np.eye(2))).max() < 1e-3


@pytest.mark.parametrize("cells", [20, 60])
@pytest.mark.parametrize("noise", [0, 0.02])
def test_water_that_cools_towards_a_coast_is_not_frozen_under_the_land(cells, noise):
    points = grid(*[np.linspace(0, 1, cells)] * 2)
    offshore = 0.6 + 0.08 * np.sin(7 * points[:, 1]) - points[:, 0]
    sea = offshore > 0
    water = 29 - 3 * np.exp(-offshore[sea] / 0.08)
    water += np.random.default_rng(0).normal(0, noise, len(water))
    filled = krige(PLANE, points[sea], water, points[~sea])
    assert filled.min() > 24 and filled.max() < 31


def test_stations_and_days_give_the_same_in_any_unit():
    rng = np.random.default_rng(0)
    places, days = np.repeat(rng.random((40, 2)) * 300, 30, axis=0), np.tile(np.arange(30.0), 40)
    values = np.sin(places[:, 0] / 80) + places[:, 1] / 200 + 5 * np.sin(days / 2)
    hidden, space = rng.random(1200) < 0.1, mi.Product(PLANE, LINE)
    for unit in 1, 1000:
        points = space.join(places * unit, days)
        assert (
            rms(krige(space, points[~hidden], values[~hidden], points[hidden]) - values[hidden])
            < 0.05
        )


def cores(rng):
    sites = np.repeat(rng.random((40, 2)) * 1000, 20, axis=0)
    points = np.column_stack([sites, rng.random(800)])
    return SPACE, points, np.sin(sites[:, 0] / 300) + 2 * np.sin(4 * points[:, 2])


def design(rng):
    points = grid(np.linspace(300, 400, 12), np.linspace(0, 0.01, 12))
    return PLANE, points, np.sin(points[:, 0] / 30) + 2 * np.sin(400 * points[:, 1])


def logger(rng):
    seconds = (3600 * np.arange(24)[:, None] + np.arange(30)).ravel().astype(float)
    return LINE, seconds, np.sin(seconds / 9000) + 2 * np.sin(seconds / 4)


@pytest.mark.parametrize("make", [cores, design, logger])
@pytest.mark.parametrize(
    "options",
    [{"method": "kriging"}, {"order": 1}, {"order": 2}, {"order": "auto"}],
    ids=str,
)
def test_short_axes_and_bursts_are_kept(make, options):
    rng = np.random.default_rng(0)
    space, points, values = make(rng)
    hidden = rng.random(len(values)) < 0.1
    found = mi.interpolate(space, points[~hidden], values[~hidden], points[hidden], **options)
    plain = mi.interpolate(space, points[~hidden], values[~hidden], points[hidden])
    allowed = 0.2 if "method" in options else 0.7 if make is logger else 1.1
    assert rms(found - values[hidden]) < allowed * rms(plain - values[hidden])


def test_smoothing_keeps_a_loggers_bursts():
    _, seconds, values = logger(None)
    assert (
        rms(mi.interpolate(LINE, seconds, values, seconds, order=2, smoothing=0.1) - values) < 0.2
    )


@pytest.mark.parametrize("order", [0, 2])
def test_voronoi_intervals_hold_between_the_rows_of_thin_cells(order):
    points, queries = grid(np.linspace(0, 1, 20), np.linspace(0, 1, 200)), PLANE.sample(2000, 0)
    values, truth = (np.sin(6 * x[:, 0] + 3 * x[:, 1] ** 2) for x in (points, queries))
    low, high = mi.VoronoiInterpolator(PLANE, points, values, order=order).interval(queries, 0.95)
    assert np.mean((low <= truth) & (truth <= high)) > 0.92


def test_more_readings_in_an_ocean_section_do_no_harm():
    def temperature(points):
        return 4 + 20 * np.exp(-points[:, 1] / (200 + points[:, 0] / 1000))

    queries = np.random.default_rng(0).random((500, 2)) * [90_000, 1000]
    for readings in 21, 101, 401:
        points = grid(np.arange(4) * 30_000.0, np.linspace(0, 1000, readings))
        linear = griddata(points, temperature(points), queries, rescale=True)
        found = krige(PLANE, points, temperature(points), queries)
        assert rms(found - temperature(queries)) < rms(linear - temperature(queries))


@pytest.mark.parametrize("wobble", [0, 1e-6])
@pytest.mark.parametrize("count", [50, 800])
def test_a_query_beside_a_line_of_samples_gets_the_value_on_the_line(wobble, count):
    rng = np.random.default_rng(0)
    points = np.column_stack([np.linspace(0, 10, count), rng.normal(0, wobble, count)])
    assert krige(PLANE, points, np.sin(points[:, 0]), [1.5, 0.01]) == pytest.approx(
        np.sin(1.5), abs=0.02
    )


@pytest.mark.parametrize(("doses", "replicates"), [(5, 20), (1, 30)])
def test_replicates_show_the_noise(doses, replicates):
    points = np.repeat(np.arange(doses), replicates)
    f = mi.KrigingInterpolator(
        LINE, points, 3 * points + np.random.default_rng(0).normal(size=len(points))
    )
    low, high = f.interval(np.arange(doses), 0.95)
    assert_allclose((high - low) / 2, 2, atol=0.6)


def test_one_measurement_has_no_known_spread():
    f = mi.KrigingInterpolator(PLANE, [[0, 0]], [5.0])
    assert f([1, 1]) == 5 and np.isnan(f.interval([[0, 0], [1, 1]])).all()


@pytest.mark.filterwarnings("ignore:.*far from all others")
@pytest.mark.parametrize("width", [0.002, 0.006, 0.012, 0.02])
def test_the_interval_at_a_narrow_peak_holds_it(width):
    points = PLANE.sample(3000, 0)
    values = 54 * np.exp(-((PLANE.distance(points, points[7]) / width) ** 2))
    values += np.random.default_rng(0).normal(0, 0.1, 3000)
    low, high = mi.KrigingInterpolator(PLANE, points, values).interval(points[7], 0.95)
    assert low < 54 < high


DESIGNS = {
    "five clusters": lambda r: np.repeat(r.random((5, 2)), 60, 0) + r.normal(0, 0.01, (300, 2)),
    "five large clusters": lambda r: (
        np.repeat(r.random((5, 2)), 160, 0) + r.normal(0, 0.01, (800, 2))
    ),
    "four transects": lambda r: grid(np.linspace(0.1, 0.9, 4), np.linspace(0, 1, 200)),
    "boreholes": lambda r: np.c_[
        np.repeat(r.random((12, 2)), 50, 0), np.tile(np.arange(50) / 250, 12)
    ],
    "one cluster": lambda r: r.random((200, 2)) / 10,
    "thin cells": lambda r: grid(np.linspace(0, 1, 8), np.linspace(0, 1, 100)),
}


@pytest.mark.parametrize("make", DESIGNS.values(), ids=DESIGNS)
@pytest.mark.parametrize("is_smooth", [False, True])
def test_intervals_hold_between_clusters_and_tracks(make, is_smooth):
    shares = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        points = make(rng)
        queries = rng.random((200, points.shape[1])) * [1, 1, 0.2][: points.shape[1]]
        r = cdist(*[np.vstack([points, queries])] * 2) / 0.15
        covariance = (1 + r * is_smooth) * np.exp(-r) + 0.01 * np.eye(len(r))
        values, truth = np.split(
            np.linalg.cholesky(covariance) @ rng.normal(size=len(r)), [len(points)]
        )
        f = mi.KrigingInterpolator(mi.Euclidean(points.shape[1]), points, values)
        low, high = f.interval(queries, 0.95)
        shares.append(np.mean((low <= truth) & (truth <= high)))
    # One small cluster cannot show how much the field varies beyond it.
    assert (0.75 if make is DESIGNS["one cluster"] else 0.8) < np.mean(shares) < 0.998


def test_a_given_noise_holds_for_columns_of_unlike_size():
    points, queries, rng = PLANE.sample(300, 0), PLANE.sample(300, 1), np.random.default_rng(0)
    values = np.sin(5 * points[:, :1]) * [1, 1000] + rng.normal(0, 0.2, (300, 2))
    both = krige(PLANE, points, values, queries, noise=0.2)
    for column in 0, 1:
        assert_allclose(
            both[:, column], krige(PLANE, points, values[:, column], queries, noise=0.2), atol=1e-6
        )


def test_alike_columns_share_a_model():
    points, rng = PLANE.sample(300, 0), np.random.default_rng(0)
    values = np.sin(5 * points[:, :1] + np.arange(12)) + rng.normal(0, 0.2, (300, 12))
    f = mi.KrigingInterpolator(PLANE, points, values)
    assert f.parameters.noise == pytest.approx(0.2, rel=0.1)
    assert_allclose(f.weights(points[:9]) @ values, f(points[:9]), atol=1e-9)


def test_rain_that_crowds_against_zero_does_not_go_negative():
    points, queries = PLANE.sample(300, 0), PLANE.sample(2000, 1)
    rain = np.maximum(np.sin(9 * points[:, 0]) * np.cos(7 * points[:, 1]), 0)
    f = mi.KrigingInterpolator(PLANE, points, np.column_stack([rain, rain - 1e-3]))
    assert f(queries)[:, 0].min() == f.interval(queries)[0][:, 0].min() == 0
    assert f(queries)[:, 1].min() < -0.01
    with pytest.raises(ValueError, match=r"bounds=\(None, None\)"):
        f.weights(queries)
    assert krige(PLANE, points, rain, queries, bounds=(None, None)).min() < -0.01


def test_a_hole_in_a_real_cortex(real_data):
    pytest.importorskip("nibabel")
    mesh = mi.Mesh(real_data / "mesh/conte69_rh.gii")
    thickness = np.loadtxt(real_data / "mesh/conte69_rh_thickness.csv")
    hole = np.linalg.norm(mesh.vertices - mesh.vertices[18_000], axis=1) < 20
    filled = krige(mesh, mesh.vertices[~hole], thickness[~hole], mesh.vertices[hole])
    assert np.nanmean((filled - thickness[hole]) ** 2) < 1.5 * np.nanvar(thickness)


def test_a_peak_in_a_gap_may_rise_far_above_the_samples_if_they_show_it():
    t = np.append(np.linspace(0, 0.6, 30), np.linspace(np.pi - 0.6, np.pi, 30))
    assert krige(LINE, t, np.sin(t), np.pi / 2) == pytest.approx(1, abs=0.03)
    noisy = np.sin(t) + np.random.default_rng(0).normal(0, 0.002, 60)
    low, high = mi.KrigingInterpolator(LINE, t, noisy).interval(np.pi / 2, 0.95)
    assert low < 1 < high


@pytest.mark.parametrize("bursts", [5, 12, 48, 200])
def test_a_fast_signal_in_noisy_bursts_is_not_taken_for_noise(bursts):
    rng = np.random.default_rng(0)
    t = (3600 * np.arange(bursts)[:, None] + np.arange(30.0)).ravel()
    signal = np.sin(t / 3) + np.sin(t / 2e4)
    assert rms(krige(LINE, t, signal + rng.normal(0, 0.02, len(t)), t) - signal) < 0.02


@pytest.mark.parametrize("seed", range(10))
def test_noisy_casts_are_joined_across_the_section(seed):
    def temperature(points):
        return 20 * np.exp(-points[:, 1] / (200 + points[:, 0] / 1000))

    rng = np.random.default_rng(seed)
    points, queries = (
        grid(np.arange(4) * 3e4, np.linspace(0, 1000, 500)),
        rng.random((200, 2)) * [9e4, 1e3],
    )
    found = krige(PLANE, points, temperature(points) + rng.normal(0, 0.01, 2000), queries)
    assert rms(found - temperature(queries)) < 0.05


def test_round_off_in_a_constant_coordinate_is_no_axis():
    t = np.linspace(0, 1, 60)
    found = krige(PLANE, np.c_[t * np.cos(np.pi / 2), t], np.sin(8 * t), [[1e-6, 0.2], [0, 0.2]])
    assert_allclose(found, np.sin(1.6), atol=1e-3)


def test_a_missing_repeat_is_no_measurement():
    t, stated = [0, 0, 0, 0, 1], mi.Covariance(1, 1, noise=1)
    both = krige(LINE, t, np.c_[[0, 0, 0, 0, 5], [0, *[np.nan] * 3, 5]], 0, parameters=stated)
    assert both[1] == pytest.approx(krige(LINE, [0, 1], [0, 5], 0, parameters=stated))


def test_a_patch_of_codes_harms_only_itself():
    points, queries = PLANE.sample(400, 0), PLANE.sample(1000, 1)
    values, patch = np.sin(5 * points[:, 0]), np.argsort(PLANE.distance(points, [0.5, 0.5]))[:8]
    values[patch] = -999
    far = queries[PLANE.distance(queries, [0.5, 0.5]) > 0.25]
    with pytest.warns(UserWarning, match="8 value"):
        assert rms(krige(PLANE, points, values, far) - np.sin(5 * far[:, 0])) < 0.02


def test_one_smooth_column_among_many_noisy_ones_and_each_in_its_own_unit():
    points, queries = PLANE.sample(200, 0), PLANE.sample(200, 1)
    noise = np.random.default_rng(0).normal(0, 0.1, (200, 12)) * (np.arange(12) != 5)
    f = mi.KrigingInterpolator(
        PLANE, points, (np.sin(5 * points[:, :1]) + noise) * 2.0 ** np.arange(12)
    )
    assert rms(f(queries)[:, 5] / 32 - np.sin(5 * queries[:, 0])) < 1e-3
    assert f.parameters[11].noise / f.parameters[0].noise == pytest.approx(2048, rel=0.3)
