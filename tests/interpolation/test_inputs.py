"""Points and values as people really bring them."""

import numpy as np
import pandas as pd
import pytest
from helpers import Taxicab, dense, problem
from numpy.testing import assert_allclose, assert_array_equal

import manifold_interp as mi

LINE, PLANE, SPHERE = mi.Euclidean(1), mi.Euclidean(2), mi.Sphere()


def test_longitude_conventions_agree():
    points, values, queries = problem(SPHERE)
    lon, lat = SPHERE.to_lonlat(points)
    for start in -180, 0, 20:
        moved = SPHERE.from_lonlat((lon - start) % 360 + start, lat)
        result = mi.interpolate(SPHERE, moved, values, queries)
        assert_allclose(result, dense(SPHERE, points, values, queries), atol=1e-10)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_pole_rows_and_the_seam_of_a_grid_are_single_samples(dtype):
    lon, lat = np.radians(np.meshgrid(np.arange(0, 361, 10), np.arange(-90, 91, 10)), dtype=dtype)
    grid = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)
    distinct = np.concatenate([grid[1:-1, :-1].reshape(-1, 3), grid[[0, -1], 0]])
    queries = SPHERE.sample(500, 0)
    result = mi.interpolate(SPHERE, grid, grid @ [1.0, 2, 3], queries)
    assert_allclose(result, dense(SPHERE, distinct, distinct @ [1.0, 2, 3], queries), atol=1e-5)


def test_coordinates_wrap_and_are_left_alone():
    points, values = np.array([-1e-17, 1, 2.3, 0.3]), np.array([1.0, 3, 5, 7])
    f = mi.VoronoiInterpolator(mi.Circle(1), points, values)
    assert points.tolist() == [-1e-17, 1, 2.3, 0.3]
    points[:] = values[:] = 0
    assert_allclose(f([0, 1, -4, 0.3, 0.15]), [2, 2, 2, 6, 4])


def test_close_but_distinct_points_stay_apart():
    for points in 1.7e9 + np.arange(50) * 1e-3, 2.0 ** -np.arange(200):
        values = np.arange(len(points))
        assert_array_equal(mi.interpolate(LINE, points, values, points), values)


@pytest.mark.parametrize("space", [PLANE, Taxicab()])
def test_duplicates_become_their_mean(space):
    points, values = [[0.3, 0], [1, 1], [0.1 + 0.2, 0], [0.3, 0]], [1, 8, 3, np.nan]
    f = mi.VoronoiInterpolator(space, points, values)
    assert_allclose(f([[0.3, 0], [0.65, 0.5]]), [2, 5])
    assert_allclose(f.weights([0.3, 0]).toarray(), [[0.5, 0, 0.5, 0]])
    with pytest.raises(ValueError, match="rows 0, 2"):
        mi.VoronoiInterpolator(space, points, values, duplicates="raise")


def test_many_copies_of_one_point():
    assert mi.interpolate(PLANE, np.ones((200_000, 2)), np.full(200_000, 0.1), [1, 1]) == 0.1


@pytest.mark.parametrize("masked", [False, True])
def test_each_column_is_fitted_without_its_missing_sites(masked):
    points, values, queries = problem(SPHERE, shape=(5,))
    missing = np.random.default_rng(0).random(values.shape) < [0, 0.1, 0.5, 0.9, 1]
    given = np.where(missing, np.inf if masked else np.nan, values)
    given = np.ma.array(given, mask=missing) if masked else given
    f = mi.VoronoiInterpolator(SPHERE, points, given, max_distance=0.6)
    for column, known in enumerate(~missing.T[:4]):
        alone = mi.VoronoiInterpolator(
            SPHERE, points[known], values[known, column], max_distance=0.6
        )
        assert_allclose(f(queries)[:, column], alone(queries), atol=1e-10)
        assert_allclose(f.gradient(queries)[:, column], alone.gradient(queries), atol=1e-10)
    assert np.isnan(f(queries)[:, 4]).all()
    with pytest.raises(ValueError, match="different rows"):
        f.weights(queries)


@pytest.mark.parametrize("space", [PLANE, Taxicab()])
def test_queries_without_an_answer_are_nan(space):
    values = np.array([1.0, 3])
    f = mi.VoronoiInterpolator(space, [[0, 0], [2, 0]], values, max_distance=1)
    queries = [[np.nan, 0], [1, 0], [9, 0]]
    assert_allclose(f(queries), [np.nan, 2, np.nan])
    assert_allclose(f.weights(queries) @ values, [np.nan, 2, np.nan])
    assert_allclose(f.bandwidth(queries), [np.nan, 1, 7])
    assert f.cell(queries).tolist() == [-1, 0, 1]
    assert np.isnan(f(queries[2]))


def test_shapes_follow_the_queries(space):
    point = space.sample(1, 0)
    f = mi.VoronoiInterpolator(space, point, [[4.0, 5.0]])
    grid = space.sample(6, 1).reshape(2, 3, *space.point_shape)
    assert_array_equal(f(grid), np.broadcast_to([4, 5], (2, 3, 2)))
    assert f.gradient(grid).shape == (2, 3, 2, *space.point_shape)
    assert f.cell(grid).shape == f.bandwidth(grid).shape == (2, 3)
    assert f(point[:0]).shape == f([]).shape == (0, 2)
    assert f.gradient([]).shape == (0, 2, *space.point_shape)
    assert f.weights([]).shape == (0, 1)
    assert f(grid[0, 0].squeeze()).shape == (2,)
    assert np.isnan(f.leave_one_out()).all()


def _read_only(array):
    return np.frombuffer(array.tobytes()).reshape(array.shape)


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        np.asfortranarray,
        _read_only,
        lambda a: a.astype(">f8"),
        lambda a: np.repeat(a, 2, axis=0)[::2],
        lambda a: pd.DataFrame(a, index=np.arange(len(a))[::-1] * 3),
        lambda a: pd.DataFrame(a, dtype="Float64"),
    ],
)
def test_array_likes(convert):
    data = problem(PLANE, shape=(2,))
    assert_array_equal(mi.interpolate(PLANE, *map(convert, data)), mi.interpolate(PLANE, *data))


@pytest.mark.parametrize(
    ("values", "midway", "dtype"),
    [
        (np.float32([1, 2]), 1.5, np.float32),
        (np.uint8([250, 10]), 130, np.float64),
        ([True, False], 0.5, np.float64),
        ([1j, 3], 1.5 + 0.5j, np.complex128),
        (np.complex64([1j, 3]), 1.5 + 0.5j, np.complex64),
        (pd.Series([None, 4], dtype="Int64"), 4, np.float64),
        ([None, 4], 4, np.float64),
    ],
)
def test_value_types(values, midway, dtype):
    f = mi.VoronoiInterpolator(LINE, [0, 1], values)
    assert f([0.5]).dtype == f.gradient([0.4]).dtype == dtype
    assert f(0.5) == pytest.approx(midway)


def test_complex_gradients_are_those_of_the_parts():
    points, values, queries = problem(PLANE, shape=(3, 2))
    parts = mi.VoronoiInterpolator(PLANE, points, values).gradient(queries)
    whole = mi.VoronoiInterpolator(PLANE, points, values @ [1, 1j]).gradient(queries)
    assert_allclose(whole, parts[:, :, 0] + 1j * parts[:, :, 1])


@pytest.mark.parametrize("scale", [1e-200, 1e-9, 1e9, 1e200])
def test_units_do_not_matter(scale):
    points, values, queries = problem(mi.Torus((1, None)))
    result = mi.interpolate(mi.Torus((scale, None)), points * scale, values, queries * scale)
    assert_allclose(result, dense(mi.Torus((1, None)), points, values, queries), atol=1e-10)


@pytest.mark.parametrize("space", [PLANE, mi.Torus(), Taxicab()])
def test_a_query_all_but_on_a_sample(space):
    f = mi.VoronoiInterpolator(space, [[0, 0], [1, 1]], [3, 5])
    assert f([1e-200, 0]) == 3
    assert f.bandwidth([1e-200, 0]) == pytest.approx(1e-200, abs=0)
    if not isinstance(space, Taxicab):
        assert_array_equal(f.gradient([1e-200, 0]), 0)


def test_a_query_far_beyond_everything():
    assert mi.interpolate(LINE, [0, 1], [3, 5], 1e300) == 4


@pytest.mark.parametrize(
    ("space", "points", "values", "options", "cause"),
    [
        (LINE, [], [], {}, "points is empty"),
        (LINE, [0, 1], [1, 2, 3], {}, r"\(3,\).*2 points"),
        (LINE, [0, np.inf], [1, 2], {}, "infinite coordinate"),
        (LINE, [0, np.nan], [1, 2], {}, "NaN.*row 1"),
        (LINE, [0, 1], [1, np.inf], {}, "values is infinite"),
        (LINE, [0, 1], ["a", "b"], {}, "values must be numbers"),
        (LINE, [0, 1], [np.nan, np.nan], {}, "all missing"),
        (LINE, [0, 1], [1, np.nan], {"nan_policy": "raise"}, r"missing.*\[1\]"),
        (LINE, [0, 1], [1, 2], {"tol": 1}, "tol"),
        (LINE, [0, 1], [1, 2], {"workers": 0}, "workers"),
        (LINE, [0, 1], [1, 2], {"max_distance": -1}, "max_distance"),
        (LINE, [0, 1], [1, 2], {"duplicates": "first"}, "duplicates"),
        (PLANE, np.zeros((2, 5)), np.zeros(5), {}, "transpose"),
        (SPHERE, [[10, 20]], [1], {}, "from_lonlat"),
        (SPHERE, [[0, 0, 0]], [1], {}, "norm 0"),
        (SPHERE, [[0, 0, 6371]], [1], {}, "norm 6371"),
        (mi.Sphere, [[0, 0, 1]], [1], {}, "must be a Manifold"),
    ],
)
def test_refusals(space, points, values, options, cause):
    with pytest.raises(ValueError, match=cause):
        mi.VoronoiInterpolator(space, points, values, **options)


def test_only_labels_are_pointed_to_the_nearest_method():
    with pytest.raises(ValueError, match='method="nearest"'):
        mi.VoronoiInterpolator(LINE, [0, 1], ["a", "b"])
    with pytest.raises(ValueError, match="rectangular") as refusal:
        mi.VoronoiInterpolator(LINE, [0, 1], [[1], [1, 2]])
    assert "nearest" not in str(refusal.value)
