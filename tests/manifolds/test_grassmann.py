"""Subspaces, against scipy's principal angles and interpolation in one tangent space."""

import numpy as np
import pytest
from helpers import rms
from numpy.testing import assert_allclose
from scipy.interpolate import RBFInterpolator
from scipy.linalg import subspace_angles

import manifold_interp as mi


def modes(parameters, n, k=3):
    """Bumps that move and widen, as a basis that is neither orthonormal nor in a steady order."""
    x = np.linspace(0, 1, n)[:, None]
    shifts, widths = parameters.T[:, :, None, None]
    bumps = np.exp(-(((x - np.linspace(0.2, 0.7, k) - 0.1 * shifts) / (0.1 + 0.05 * widths)) ** 2))
    return bumps @ np.random.default_rng(0).normal(size=(len(parameters), k, k))


@pytest.mark.parametrize(("n", "k"), [(2, 1), (4, 2), (5, 4), (40, 3)])
def test_distance_log_and_exp(n, k):
    space = mi.Grassmann(n, k)
    a, b = np.random.default_rng(0).normal(size=(2, 20, n, k))
    angles = [np.linalg.norm(subspace_angles(x, y)) for x, y in zip(a, b)]
    assert_allclose(space.distance(a, b), angles, atol=1e-7)
    steps = space.log(a, b)
    assert_allclose(np.linalg.norm(steps, axis=(1, 2)), space.distance(a, b), atol=1e-7)
    assert space.distance(space.exp(a, steps), b).max() < 1e-12
    assert_allclose(space.distance(a, space.exp(a, 1e-9 * steps)) * 1e9, angles, rtol=1e-4)


def test_another_basis_of_a_subspace_is_the_same_sample():
    space = mi.Grassmann(30, 2)
    bases = space.sample(6, 0)
    f = mi.VoronoiInterpolator(space, [*bases, *bases @ [[3, 1], [-1, 2]]], [0] * 6 + [4] * 6)
    assert_allclose(f(bases), 2)


@pytest.mark.parametrize("options", [{"order": "auto"}, {"method": "kriging"}], ids=str)
def test_as_accurate_as_one_tangent_space(options):
    space, plane = mi.Grassmann(2000, 3), mi.Euclidean(2)
    points, queries = plane.sample(25, 0), 0.2 + 0.6 * plane.sample(20, 1)
    bases, truth = modes(points, 2000), modes(queries, 2000)
    centre = bases[plane.distance(points, [0.5, 0.5]).argmin()]
    steps = RBFInterpolator(points, space.log(centre, bases).reshape(25, -1))(queries)
    theirs = space.exp(centre, steps.reshape(truth.shape))
    ours = mi.interpolate(plane, points, bases, queries, codomain=space, **options)
    assert_allclose(ours.mT @ ours, np.tile(np.eye(3), (20, 1, 1)), atol=1e-12)
    assert rms(space.distance(ours, truth)) < 1.05 * rms(space.distance(theirs, truth))


@pytest.mark.parametrize("n", [20, 50_000])
def test_the_mean_balances_the_logarithms(n):
    """A matrix of the larger size squared would take 20 GB."""
    space, plane = mi.Grassmann(n, 3), mi.Euclidean(2)
    points, query = plane.sample(8, 0), [0.4, 0.5]
    bases = modes(points, n)
    mean = mi.interpolate(plane, points, bases, query, codomain=space)
    weights = mi.interpolate(plane, points, np.eye(8), query)
    assert np.abs(np.tensordot(weights, space.log(mean, bases), 1)).max() < 1e-10


def test_refusals():
    with pytest.raises(ValueError, match=r"index \[1\] spans fewer"):
        mi.Grassmann(3, 2).as_points([np.eye(3, 2), np.ones((3, 2))])
    with pytest.raises(ValueError, match="columns"):
        mi.Grassmann(3, 2).as_points(np.ones((4, 2, 3)))
    with pytest.raises(ValueError, match="less than n"):
        mi.Grassmann(3, 3)
