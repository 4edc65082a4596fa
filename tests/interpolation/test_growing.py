"""Interpolators that grow: `suggest`, `add`, and the samples that they then hold."""

import pickle
from functools import partial

import numpy as np
import pytest
from helpers import Taxicab, problem, rms
from numpy.testing import assert_allclose, assert_array_equal

import manifold_interp as mi

SPHERE, PLANE = mi.Sphere(), mi.Euclidean(2)


def smooth(points):
    return np.sin(3 * points[:, 0]) + points[:, 1] * points[:, 2]


def peak(points):
    return np.exp(-30 * SPHERE.distance(points, [0, 0.6, 0.8]) ** 2)


@pytest.mark.parametrize(("field", "share"), [(peak, 0.25), (smooth, 0.75)])
def test_suggested_samples_beat_random_ones(field, share):
    points, queries = SPHERE.sample(200, 0), SPHERE.sample(3000, 1)
    f = mi.VoronoiInterpolator(SPHERE, points[:30], field(points[:30]))
    rng = np.random.default_rng(2)
    for _ in range(17):
        new = f.suggest(10, rng=rng)
        f.add(new, field(new))
    of_random = rms(mi.interpolate(SPHERE, points, field(points), queries) - field(queries))
    assert rms(f(queries) - field(queries)) < share * of_random


def test_suggestions_keep_apart_and_within_the_samples_on_an_open_axis():
    points = [500_000, 4_000_000] + 1000 * PLANE.sample(40, 0)
    f = mi.KrigingInterpolator(PLANE, points, np.sin(points[:, 0] / 300))
    new = f.suggest(20, rng=0)
    assert_array_equal(new, f.suggest(20, rng=0))
    assert ((points.min(axis=0) <= new) & (new <= points.max(axis=0))).all()
    assert (
        PLANE.distance(new[:, None], new)[np.triu_indices(20, 1)].min() > 25
    )  # By chance it is 10.


def test_candidates():
    f = mi.VoronoiInterpolator(Taxicab(), [[0, 0]], [1.0])
    candidates = [[0, 0], [1, 0], [5, 0], [5, 0], [np.nan, 0]]
    assert_array_equal(f.suggest(2, candidates), [[5, 0], [1, 0]])
    with pytest.raises(ValueError, match="only 2 distinct candidates"):
        f.suggest(3, candidates)
    with pytest.raises(ValueError, match=r"candidates.*sample\("):
        f.suggest(1)


@pytest.mark.parametrize(
    "build", [partial(mi.VoronoiInterpolator, order="auto"), mi.KrigingInterpolator]
)
def test_a_grown_interpolator_is_as_good_as_a_new_one(build):
    points, queries = SPHERE.sample(300, 0), SPHERE.sample(1000, 1)
    f = build(SPHERE, points[:3], smooth(points[:3]))
    for part in np.split(points[3:], 27):
        f = pickle.loads(pickle.dumps(f))
        f.add(part, smooth(part))
    new = build(SPHERE, points, smooth(points))
    assert rms(f(queries) - smooth(queries)) < 1.5 * rms(new(queries) - smooth(queries))


def test_what_was_given_is_kept():
    points = SPHERE.sample(200, 0)
    learned = mi.KrigingInterpolator(SPHERE, points[:20], smooth(points[:20])).parameters
    f = mi.KrigingInterpolator(SPHERE, points[:20], smooth(points[:20]), parameters=learned)
    f.add(points[20:], smooth(points[20:]))
    assert f.parameters is learned


def test_points_and_values_are_the_rows_as_given_and_cannot_be_changed():
    points, values, _ = problem(SPHERE, shape=(2, 3))
    points[1], values[2] = points[0], np.nan
    f = mi.VoronoiInterpolator(SPHERE, points[:50], values[:50])
    f.add(points[50:], values[50:])
    assert_array_equal(f.points, points)
    assert_array_equal(f.values, values)
    for name in "points", "values":
        with pytest.raises(ValueError, match="read-only"):
            getattr(f, name)[0] = 0
        with pytest.raises(AttributeError):
            setattr(f, name, points)
    winds = SPHERE.from_east_north(points, 3, 4)
    assert_allclose(mi.VoronoiInterpolator(SPHERE, points, winds, vectors=True).values, winds)
