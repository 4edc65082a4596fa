"""The contract that every method keeps, and what is particular to "nearest"."""

import io
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import Taxicab, problem, rms
from numpy.testing import assert_allclose, assert_array_equal

import manifold_interp as mi
from manifold_interp.estimators import Queries, Table, merge_near_duplicates
from manifold_interp.interpolation import METHODS, build_interpolator
from manifold_interp.manifolds import CheckedManifold

SPHERE, LINE = mi.Sphere(), mi.Euclidean(1)


def learned():
    """Kriging's parameters are fixed here, so that different tables can be compared."""
    points = SPHERE.sample(30, 0)
    return mi.KrigingInterpolator(
        SPHERE, points, points[:, 0] + np.arange(30) % 2, noise=0
    ).parameters


ESTIMATORS = {
    "voronoi": {"method": "voronoi"},
    "order1": {"method": "voronoi", "order": 1},
    "order3": {"method": "voronoi", "order": 3},
    "kriging": {"method": "kriging", "parameters": learned()},
    "nearest": {"method": "nearest"},
}


@pytest.fixture(params=ESTIMATORS.values(), ids=ESTIMATORS.keys())
def build(request):
    def make(space, points, values, **more):
        options = request.param | more
        return build_interpolator(options.pop("method"), space, points, values, **options)

    return make


def test_every_method_is_under_contract():
    assert {options["method"] for options in ESTIMATORS.values()} == set(METHODS)


def test_exact_at_the_samples_and_on_constants(build):
    points, values, queries = problem(SPHERE)
    assert_array_equal(build(SPHERE, points, values)(points), values)
    assert_allclose(build(SPHERE, points, np.full(60, 7.5))(queries), 7.5, rtol=1e-14)


def test_more_samples_give_less_error(build):
    points, _, queries = problem(SPHERE, 3200, 300)
    few, many = (
        rms(build(SPHERE, x, np.sin(3 * x[:, 0]))(queries) - np.sin(3 * queries[:, 0]))
        for x in (points[:200], points)
    )
    assert many < few / 3


def test_shapes_and_types(build):
    points, values, queries = problem(SPHERE, queries=6, shape=(2, 3))
    for dtype in np.float32, np.complex128:
        f = build(SPHERE, points, values.astype(dtype))
        result = f(queries.reshape(3, 2, 3))
        assert (result.shape, result.dtype) == ((3, 2, 2, 3), dtype)
        assert f(queries[0]).shape == (2, 3) and f([]).shape == (0, 2, 3)
    assert build(SPHERE, points[:1], [4.0])(queries).tolist() == [4] * 6


def test_columns_with_gaps_and_duplicates_are_as_if_tidied_first(build):
    points, values, queries = problem(SPHERE, 90, shape=(3,))
    values[::4, 1] = values[:, 2] = np.nan
    repeated = np.vstack([values - 0.1, values[1:2] + 0.1])
    repeated[np.arange(91) % 89 != 1] += 0.1
    result = build(SPHERE, np.vstack([points, points[1:2]]), repeated)(queries)
    for column in range(2):
        known = ~np.isnan(values[:, column])
        alone = build(SPHERE, points[known], values[known, column])
        assert_allclose(result[:, column], alone(queries), atol=1e-8)
    assert np.isnan(result[:, 2]).all()


def test_queries_without_an_answer(build):
    points, values, queries = problem(SPHERE, queries=200)
    queries[0] = np.nan
    f = build(SPHERE, points, values, max_distance=0.2)
    answered = f.bandwidth(queries) <= 0.2
    assert 20 < answered.sum() < 180
    assert_array_equal(np.isnan(f(queries)), ~answered)
    assert_allclose(f(queries)[answered], build(SPHERE, points, values)(queries)[answered])


def test_weights_give_the_values(build):
    points, values, queries = problem(SPHERE)
    f = build(SPHERE, points, values)
    assert_allclose(f.weights(queries) @ values, f(queries), atol=1e-7)
    assert_allclose(f.weights(queries).sum(axis=1), 1)


def test_leave_one_out_equals_refitting(build):
    points, values, _ = problem(SPHERE, 60)
    expected = [
        build(SPHERE, np.delete(points, i, 0), np.delete(values, i))(points[i]) for i in range(6)
    ]
    assert_allclose(build(SPHERE, points, values).leave_one_out()[:6], expected, atol=1e-8)


def test_adding_pickling_threads_and_company_change_nothing(build):
    points, values, queries = problem(SPHERE, 300, 3000)
    expected = build(SPHERE, points, values, workers=1)(queries)
    f = build(SPHERE, points[:250], values[:250], workers=3)
    f(queries)
    f.add(points[250:], values[250:])
    assert_allclose(f(queries), expected, atol=1e-9)
    assert_allclose(pickle.loads(pickle.dumps(f))(queries), expected, atol=1e-9)
    assert_array_equal(f(queries[5:8]), f(queries)[5:8])


def test_intervals_cover(build):
    points = SPHERE.sample(5000, 0)
    values = points[:, 0] + np.random.default_rng(0).normal(0, 0.1, 5000)
    low, high = build(SPHERE, points[:2000], values[:2000]).interval(points[2000:], 0.8)
    covered = (low <= values[2000:]) & (values[2000:] <= high)
    assert covered.mean() == pytest.approx(0.8, abs=0.04)


def nearest(*data, **options):
    return mi.interpolate(*data, method="nearest", **options)


def test_nearest_agrees_with_the_table_of_distances(space):
    points, values, queries = problem(space)
    closest = space.distance(queries[:, None], points).argmin(axis=1)
    assert_array_equal(nearest(space, points, values, queries), values[closest])


@pytest.mark.parametrize(
    "labels",
    [
        np.uint8([13, 17]),
        np.array([2**62 + 1, -(2**62) - 1]),
        np.array([True, False]),
        np.array(["forest", "ice"]),
        np.array(["forest", "ice"], object),
        np.array(["2020-01-01", "2021-06-30"], "datetime64[D]"),
        np.float32([0.1, 0.2]),
    ],
)
def test_nearest_keeps_the_type(labels):
    result = nearest(Taxicab(), [[0, 0], [1, 1]], labels, [[0.9, 0.9], [0.2, 0], [5, 5]])
    assert result.dtype == labels.dtype
    assert_array_equal(result, labels[[1, 0, 1]])


def test_repeated_labels_vote_and_missing_ones_are_passed_over():
    assert nearest(LINE, [0, 0, 0, 1, 1], [13, 17, 17, 5, 3], [0, 1]).tolist() == [17, 5]
    masked = np.ma.array([[1, 1], [2, 2]], mask=[[False, True], [False, False]])
    assert nearest(LINE, [0, 1], masked, 0).tolist() == [1, 2]
    assert nearest(LINE, [0, 1], pd.Series([None, "b"]), 0) == "b"


def test_a_query_without_a_label_is_not_given_one():
    assert_array_equal(nearest(LINE, [0], [7], [0, 9, np.nan], max_distance=1), [7, np.nan, np.nan])
    assert nearest(LINE, [0], ["a"], [0, np.nan]).tolist() == ["a", None]
    assert nearest(LINE, [0], [2**62 + 1], [0, np.nan]).tolist() == [2**62 + 1, None]


def test_nearest_with_a_codomain():
    result = nearest(LINE, [0, 0, 1], [350, 30, 90], [0.2, 0.7], codomain=mi.Circle(360))
    assert_allclose(result, [10, 90])


def test_refusals():
    with pytest.raises(ValueError, match="method must be one of"):
        mi.interpolate(LINE, [0], [1], 0, method="cubic")
    with pytest.raises(ValueError, match="order is an option of method='voronoi'"):
        nearest(LINE, [0], [1], 0, order=2)
    with pytest.raises(ValueError, match="mixes"):
        nearest(LINE, [0, 1], np.array([1, "a"], object), 0)


def test_nearest_in_regrid_and_under_dask():
    xr, da = pytest.importorskip("xarray"), pytest.importorskip("dask.array")
    from manifold_interp.xarray import regrid

    places = {"lon": ("site", [170, -170]), "lat": ("site", [0, 0])}
    classes = xr.DataArray(np.int16([[13, 17], [1, 2]]), places, ("year", "site"))
    grid = {"lon": [0.1, 175, 186], "lat": [0]}
    for source in classes, classes.chunk(year=1):
        result = regrid(source, grid, method="nearest")
        assert result.dtype == result.values.dtype == np.int16
        assert result.values[:, 0].tolist() == [[13, 13, 17], [1, 1, 2]]
        limited = regrid(source, grid, method="nearest", max_distance=1000)
        assert_array_equal(limited[0, 0], [np.nan, 13, 17])
    with pytest.raises(ValueError, match="no label"):
        nearest(LINE, [0], [7], da.from_array(np.array([0, np.nan]))).compute()


def test_nearest_on_the_command_line(cli, refused):
    Path("s.csv").write_text("x,cover,t\n0,13,1.5\n0,17,2.5\n0,17,2\n1,11,4\n")
    line = "interpolate s.csv --on euclidean --coords x --values cover,t --grid 4 -o - "
    _, out, err = cli(line + "--method nearest")
    table = pd.read_csv(io.StringIO(out))
    assert table.cover.tolist() == [17, 17, 11, 11] and table.t.tolist() == [2, 2, 4, 4]
    assert "t: nearest; leave-one-out RMS error 2" in err
    assert "--order" in refused(line + "--method nearest --order 2")


@pytest.mark.parametrize("gap", [1e-4, 1e-7, 1e-12])
def test_near_duplicates_merge_however_close_they_are(gap):
    points = (
        np.repeat(np.linspace(0, 1, 30), 12)[:, None] + gap * np.tile(range(12), 30)[:, None] / 12
    )
    space = CheckedManifold(LINE, points)
    table = Table.of(space, points, space.search(points), points)
    assert len(merge_near_duplicates(table, workers=1).points) == 30


def test_covariates_and_errors_stay_with_their_rows_and_queries():
    points = np.repeat(SPHERE.sample(30, 0), 2, axis=0) + np.tile([[0], [1e-7]], (30, 1))
    space, numbers = CheckedManifold(SPHERE, points), np.arange(60.0)
    plain = Table.of(space, points, space.search(points), points[:, :2])
    table = replace(plain, row_covariates=numbers[:, None], row_errors=numbers)
    merged = merge_near_duplicates(table, workers=1).with_columns([1])
    assert merged.values.shape == (30, 1) and merged.row_errors is numbers
    assert_array_equal(merged.row_covariates[merged.row_sites == merged.row_sites[14], 0], [14, 15])
    some = Queries(points, covariates=numbers[:, None]).take(np.array([3, 5]))
    assert_array_equal(some.covariates, [[3], [5]])
