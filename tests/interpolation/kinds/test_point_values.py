"""Rotations, and values that live on a manifold."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from helpers import dense, dense_weights, problem
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import manifold_interp as mi

LINE, COMPASS, SO3 = mi.Euclidean(1), mi.Circle(360), mi.Rotations()


def midway(codomain, values):
    return mi.interpolate(LINE, [0, 1], values, 0.5, codomain=codomain)


def test_rotations_agree_with_scipy_whatever_their_signs():
    a, b = Rotation.random(300, rng=0), Rotation.random(300, rng=1)
    assert_allclose(SO3.distance(a, b), (a.inv() * b).magnitude())
    values = np.arange(300.0)
    flipped = mi.interpolate(
        SO3, np.vstack([a.as_quat(), -a.as_quat()]), np.tile(values, 2), -b.as_quat()
    )
    assert_allclose(flipped, dense(SO3, a.as_quat(), values, b.as_quat()))


def test_north_lies_between_350_and_10():
    assert midway(COMPASS, [350, 10]) == pytest.approx(0, abs=1e-9)
    assert midway(mi.Circle(360, "chordal"), [350, 30]) == pytest.approx(10)


def test_a_half_turn_lies_between_179_and_181_degrees():
    turns = Rotation.from_rotvec([[0, 0, 179], [0, 0, 181]], degrees=True)
    for values in turns, turns.as_quat() * [[1], [-1]]:
        assert SO3.distance(midway(SO3, values), [0, 0, 1, 0]) < 1e-12


@pytest.mark.parametrize(
    ("codomain", "values"),
    [
        (COMPASS, [0, 180]),
        (mi.Circle(360, "chordal"), [0, 180]),
        (mi.Torus((360, None)), [[10, 0], [190, 1]]),
        (mi.Sphere(1), [[1, 0], [-1, 0]]),
        (mi.Sphere(), [[0, 0, 1], [0, 0, -1]]),
        (SO3, [[0, 0, 0, 1], [1, 0, 0, 0]]),
    ],
)
def test_opposite_values_have_no_mean(codomain, values):
    with pytest.warns(UserWarning, match="2 of 4 queries") as caught:
        result = mi.interpolate(LINE, [0, 1], values, [0, 0.5, 0.5, 1], codomain=codomain)
    assert len(caught) == 1 and np.isnan(result[1:3]).all()
    assert_allclose(result[[0, 3]], values)


@pytest.mark.parametrize(
    "codomain", [COMPASS, mi.Torus(), mi.Sphere(), mi.Sphere(metric="chordal"), SO3]
)
def test_no_point_beats_the_mean(codomain):
    points, _, queries = problem(mi.Torus(), 40, 60)
    values, rivals = codomain.sample(40, 3), codomain.sample(4000, 4)
    weights = dense_weights(mi.Torus().distance(queries[:, None], points))
    means = mi.interpolate(mi.Torus(), points, values, queries, codomain=codomain)
    energy = (weights * codomain.distance(means[:, None], values) ** 2).sum(axis=1)
    best_rival = (weights @ codomain.distance(values[:, None], rivals) ** 2).min(axis=1)
    assert (energy <= best_rival + 1e-9).all()


def test_gaps_duplicates_adding_and_pickling():
    values = [[350, 20], [10, np.nan], [80, np.nan]]
    f = mi.VoronoiInterpolator(LINE, [0, 0, 1], values, codomain=COMPASS)
    assert_allclose(f([0, 0.5]), [[0, 20], [40, 20]], atol=1e-9)
    f.add(1, [100, 330])
    assert_allclose(pickle.loads(pickle.dumps(f))(0.5), [45, 355])
    assert_allclose(f.leave_one_out()[0], [90, 330])
    with pytest.warns(UserWarning, match="1 site"):
        f.add(0, [0, 200])
    for method in f.gradient, f.weights:
        with pytest.raises(ValueError, match="codomain"):
            method([0.5])


def test_an_angle_column_on_the_command_line(cli):
    Path("w.csv").write_text("hour,speed,dir\n0,350,350\n12,10,30\n")
    command = "interpolate w.csv --on circle --period 24 --coords hour --grid 4 -o - --plot w.png"
    out = cli(command + " --values speed,dir --angle dir")[1].splitlines()
    assert_allclose([float(x) for x in out[2].split(",")], [6, 180, 10])


@pytest.mark.parametrize("spread", [10, 100, 360])
def test_the_mean_of_many_angles_is_the_best_of_every_cut(spread):
    rng, queries = np.random.default_rng(0), np.linspace(-3, 4, 50)
    points, angles = rng.random(300), rng.uniform(300, 300 + spread, 300) % 360
    weights = dense_weights(np.abs(queries[:, None] - points))
    unrolled = (angles - angles[:, None]) % 360 + angles[:, None]  # (cut, sample)
    means = weights @ unrolled.T
    best = means[np.arange(50), (weights @ unrolled.T**2 - means**2).argmin(axis=1)]
    result = mi.interpolate(LINE, points, angles, queries, codomain=COMPASS)
    assert COMPASS.distance(result, best).max() < 1e-6


def test_a_huge_angle_does_not_swallow_the_others():
    result = mi.interpolate(LINE, [0, 1], [1e20, 270], [0, 0.5], codomain=COMPASS)
    assert_allclose(result, [280, 275])
