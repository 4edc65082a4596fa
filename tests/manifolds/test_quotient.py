"""Quotients, against the least distance over every image."""

import itertools

import numpy as np
import pytest
from helpers import Taxicab, dense_weights, rms
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.sparse import coo_array
from scipy.spatial.transform import Rotation

import manifold_interp as mi

HEXAGONAL = np.array([[1, 0], [0.5, 0.75**0.5]])
SIXTH_TURN = np.array([[0.5, -(0.75**0.5)], [0.75**0.5, 0.5]])
METHODS = {}, {"order": 1}, {"order": 3}, {"average": "median"}, {"method": "kriging"}


@settings(max_examples=40, deadline=None)
@given(st.integers(0, 10**6), st.integers(1, 3), st.integers(1, 40))
def test_any_lattice_in_any_basis(seed, dim, count):
    rng = np.random.default_rng(seed)
    short = (np.eye(dim) + rng.uniform(-0.3, 0.3, (dim, dim))) * rng.uniform(0.6, 1.5, (dim, 1))
    shear = np.eye(dim) + np.triu(rng.integers(-9, 10, (dim, dim)), 1)
    space = mi.Torus(lattice=shear @ short)
    points, queries = rng.random((count, dim)) @ short, rng.random((20, dim)) @ short
    translations = np.array(list(itertools.product(range(-3, 4), repeat=dim))) @ short
    steps = queries[:, None, None] - points[:, None] - translations
    table = np.linalg.norm(steps, axis=-1).min(axis=-1)

    far_away = queries + rng.integers(-50, 50, queries.shape) @ short
    assert_allclose(space.distance(far_away[:, None], points), table, atol=1e-11)
    values = rng.random(count)
    assert_allclose(mi.interpolate(space, points, values, far_away), dense_weights(table) @ values)


@pytest.mark.parametrize("name", ["O", "D6", "T", "C1", "I"])
def test_misorientation_angles(name):
    first, second = Rotation.random(30, 0), Rotation.random(30, 1)
    angles = [(first.inv() * second * g).magnitude() for g in Rotation.create_group(name)]
    assert_allclose(mi.Rotations(symmetry=name).distance(first, second), np.min(angles, axis=0))


def test_generators_give_the_whole_group():
    quarter_turns = Rotation.from_rotvec(np.pi / 2 * np.eye(3)[:2])
    a, b = mi.Rotations().sample(50, 0), mi.Rotations().sample(50, 1)
    assert_allclose(mi.Rotations(quarter_turns).distance(a, b), mi.Rotations("O").distance(a, b))
    typed = mi.Quotient(mi.Euclidean(2), [SIXTH_TURN.round(4), np.diag([1, -1])])
    assert "12 symmetries" in repr(typed)


@pytest.mark.parametrize("options", METHODS, ids=str)
def test_results_are_equal_at_equivalent_points(options):
    space = mi.Quotient(mi.Torus(lattice=HEXAGONAL), [SIXTH_TURN, lambda p: p * [1, -1]])
    waves = 2 * np.pi * np.array([[1, 0], [0, 1], [1, 1]]) @ np.linalg.inv(HEXAGONAL).T
    points, queries = space.sample(40, 0), space.sample(100, 1)
    values, truth = (np.cos(p @ waves.T).sum(axis=1) for p in (points, queries))
    twins = queries * [1, -1] @ SIXTH_TURN + [3, -2] @ HEXAGONAL
    found, at_twins = mi.interpolate(space, points, values, [queries, twins], **options)
    assert_allclose(at_twins, found, atol=1e-7)
    assert rms(found - truth) < (0.002 if "method" in options else 0.3) * truth.std()


def test_a_symmetry_that_moves_little_or_few_points_counts():
    mirrored = mi.Quotient(mi.Torus((86400, None)), [np.diag([1, -1])])
    assert mirrored.distance([0, 5000], [0, -5000]) == 0
    star = mi.Graph(coo_array((np.ones(300), (np.zeros(300, int), np.arange(1, 301))), (301, 301)))
    swap = np.r_[:299, 300, 299]
    assert mi.Quotient(star, [swap.take]).distance(299, 300) == 0


def test_the_gradient_of_kriging_on_a_mirror():
    space = mi.Quotient(mi.Circle(), [np.negative])
    points = space.sample(30, 0)
    f = mi.KrigingInterpolator(space, points, np.cos(points))
    assert_allclose(f.gradient([0, 1, np.pi]), [0, -np.sin(1), 0], atol=1e-3)


def test_vectors_turn_with_the_symmetry():
    space = mi.Quotient(mi.Sphere(), [-np.eye(3)])
    points, queries = space.sample(400, 0), space.sample(50, 1)
    data = space, points, np.cross([0, 0, 1], points), queries
    found = mi.interpolate(*data, vectors=True, order=2)
    assert_allclose(found, np.cross([0, 0, 1], queries), atol=0.01)
    with pytest.raises(ValueError, match="order=2"):
        mi.interpolate(*data, vectors=True, method="kriging")


def test_equivalent_samples_are_one():
    turns = Rotation.random(5, 0)
    twins = Rotation.concatenate([turns, turns * Rotation.create_group("O")[7]])
    f = mi.VoronoiInterpolator(mi.Rotations("O"), twins, [0] * 5 + [2] * 5)
    assert_allclose(f(turns), 1)
    assert "5 samples" in repr(f)


@pytest.mark.parametrize("options", METHODS, ids=str)
def test_values_do_not_depend_on_how_each_is_written(options):
    space, plane = mi.Rotations("O"), mi.Euclidean(2)
    points, queries = plane.sample(80, 0), 0.1 + 0.8 * plane.sample(40, 1)
    turns = Rotation.from_rotvec(points @ [[0.3, 0.1, 0], [0, 0.2, 0.2]] + 0.6)
    mixed = turns * Rotation.create_group("O")[np.random.default_rng(0).integers(24, size=80)]
    found = mi.interpolate(plane, points, mixed, queries, codomain=space, **options)
    plain = mi.interpolate(plane, points, turns, queries, codomain=mi.Rotations(), **options)
    assert space.distance(found, plain).max() < 1e-4


def test_a_mean_across_the_edge_of_the_cell():
    space = mi.Torus(lattice=HEXAGONAL)
    values = np.array([[0.1, 0.9], [0.3, 0.2]]) @ HEXAGONAL
    mean = mi.interpolate(mi.Euclidean(1), [0, 2], values, [1], codomain=space)
    assert_allclose(mean, [[0.2, 0.05] @ HEXAGONAL])


def test_the_bands_of_magnesium_diboride(real_data):
    bands = np.load(real_data / "spaces/mgb2_bands.npz")
    lattice, energies = bands["lattice"], bands["energies"]
    turn = Rotation.from_euler("z", 60, degrees=True).as_matrix()
    zone = mi.Quotient(mi.Torus(lattice=lattice), [turn, np.diag([1, -1, 1]), -np.eye(3)])
    f = mi.KrigingInterpolator(zone, bands["fractional"] @ lattice, energies)
    k = zone.sample(100, 0)
    assert_allclose(f(k @ turn + lattice[0]), f(k), atol=1e-5)
    assert rms(f.leave_one_out() - energies) < 0.3 * rms(energies - energies.mean(axis=0))


def test_the_grains_of_a_steel(real_data):
    table = np.loadtxt(real_data / "spaces/sdss.ang", encoding="latin1")
    table = table[table[:, 7] == 1]
    turns, places = Rotation.from_euler("ZXZ", table[:, :3]), table[:, 3:5]
    hidden = np.random.default_rng(0).random(len(table)) < 0.2
    cubic = mi.Rotations(symmetry="O")
    known = mi.Euclidean(2), places[~hidden], turns[~hidden]
    found = mi.interpolate(*known, places[hidden], codomain=cubic, average="median")
    assert np.mean(cubic.distance(found, turns[hidden]) > np.radians(5)) < 0.045


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: mi.Quotient(mi.Euclidean(2), [2 * np.eye(2)]), "changes distances"),
        (lambda: mi.Quotient(mi.Torus((1, 2)), [[[0, 1], [1, 0]]]), "changes distances"),
        (lambda: mi.Quotient(mi.Euclidean(1), [lambda x: x + 1]), r"Torus\(lattice"),
        (lambda: mi.Quotient(mi.Sphere(), -np.eye(3)), "must list"),
        (lambda: mi.Quotient(mi.Euclidean(2), [lambda p: np.array([p[1], p[0]])]), "many at once"),
        (lambda: mi.Quotient(mi.Rotations(), Rotation.create_group("O")), "symmetry="),
        (lambda: mi.Quotient(Taxicab(), [-np.eye(2)]), "sample"),
        (lambda: mi.Rotations(symmetry="m-3m"), "'O'"),
        (lambda: mi.Torus(lattice=[[1, 2], [2, 4]]), "independent"),
        (lambda: mi.Torus(lattice=[1, 2]), "square"),
        (lambda: mi.Torus((1, 1), lattice=np.eye(2)), "place of periods"),
        (lambda: mi.Torus(HEXAGONAL), "lattice="),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ValueError, match=message):
        make()
