"""The geometry of the built-in spaces."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
import trimesh
from helpers import SPACES, Taxicab, inner, is_geodesic
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import manifold_interp as mi

CURVED_MESH = mi.Mesh(trimesh.creation.icosphere(3))
CLOUD = mi.PointCloud(trimesh.creation.icosphere(4))
UNDER_CONTRACT = SPACES | {
    "curved-mesh": CURVED_MESH,
    "cloud": CLOUD,
    "lattice": mi.Torus(lattice=[[3, 0, 0], [4, 1, 0], [1, 1, 2]]),
}


@pytest.fixture(params=UNDER_CONTRACT.values(), ids=UNDER_CONTRACT)
def space(request):
    return request.param


def is_approximate(space):
    """Distance is exact, except on a curved mesh and on a cloud."""
    return space is CURVED_MESH or space is CLOUD


def accuracy(space):
    return 0.02 if is_approximate(space) else 1e-7


def test_distance_is_a_metric(space, count=200):
    a, b, c = (space.sample(count, seed) for seed in range(3))
    assert_array_equal(space.distance(a, a), 0)
    assert (space.distance(a, b) > 0).all()
    assert_allclose(
        space.distance(a, b), space.distance(b, a), rtol=0.02 if is_approximate(space) else 1e-9
    )
    detour = space.distance(a, b) + space.distance(b, c)
    assert (space.distance(a, c) <= detour * (1 + accuracy(space))).all()


def test_distance_broadcasts(space):
    a, b = space.sample(4, 0), space.sample(3, 1)
    table = space.distance(a[:, None], b[None])
    assert table.shape == (4, 3)
    assert_allclose(table[2, 1], space.distance(a[2], b[1]))


def test_exp_undoes_log(space):
    a, b = space.sample(200, 0), space.sample(200, 1)
    step, distance = space.log(a, b), space.distance(a, b)
    if is_approximate(space):  # Near the antipode, all headings are nearly as good.
        a, b, step, distance = (x[distance < 2.5] for x in (a, b, step, distance))
    tolerance = 0.15 if space is CLOUD else 0.08 if space is CURVED_MESH else 1e-8
    assert space.distance(space.exp(a, step), b).max() < tolerance * distance.max()
    if is_geodesic(space):
        assert_allclose(np.sqrt(inner(space, step, step)), distance)
        assert_allclose(space.distance(a, space.exp(a, step / 3)), distance / 3, accuracy(space))


def test_the_embedding_never_exceeds_the_distance_and_matches_it_nearby(space):
    a, b = space.sample(200, 0), space.sample(200, 1)
    near = space.exp(a, 1e-4 * space.log(a, b))

    def straight(x, y):
        return np.linalg.norm(space.embed(x) - space.embed(y), axis=-1)

    assert (straight(a, b) <= space.distance(a, b) * (1 + 1e-12)).all()
    assert_allclose(straight(a, near), space.distance(a, near), rtol=1e-2)
    grid = a.reshape(10, 20, *space.point_shape)
    assert_array_equal(space.embed(grid).reshape(200, -1), space.embed(a))


def test_sampling_is_seeded_and_pickling_keeps_the_space(space):
    assert space.sample(5, 1).shape == (5, *space.point_shape)
    assert_array_equal(pickle.loads(pickle.dumps(space)).sample(5, 1), space.sample(5, 1))
    assert not np.array_equal(space.sample(5, 1), space.sample(5, 2))


def test_sampling_is_uniform():
    height = mi.Sphere().sample(5000, 0)[:, 2]
    assert stats.kstest(height, stats.uniform(-1, 2).cdf).pvalue > 0.01
    assert (
        stats.kstest(mi.Torus((3, 7)).sample(5000, 0)[:, 1], stats.uniform(0, 7).cdf).pvalue > 0.01
    )


@pytest.mark.parametrize("dim", [1, 2, 4])
def test_sphere_agrees_with_geomstats(dim):
    theirs = pytest.importorskip("geomstats.geometry.hypersphere").Hypersphere(dim).metric
    ours = mi.Sphere(dim)
    a, b = ours.sample(50, 0), ours.sample(50, 1)
    assert_allclose(ours.distance(a, b), theirs.dist(a, b), atol=1e-9)
    assert_allclose(ours.log(a, b), theirs.log(b, a), atol=1e-8)
    assert_allclose(ours.exp(a, ours.log(a, b) / 2), theirs.exp(ours.log(a, b) / 2, a), atol=1e-9)


def test_flat_spaces_agree_with_geomstats():
    circle = pytest.importorskip("geomstats.geometry.hypersphere").Hypersphere(1)
    from geomstats.geometry.euclidean import Euclidean

    a, b = mi.Torus().sample(50, 0), mi.Torus().sample(50, 1)
    on_a, on_b = (np.stack([np.cos(x.T), np.sin(x.T)], axis=-1) for x in (a, b))
    arcs = [circle.metric.dist(*pair) for pair in zip(on_a, on_b)]
    assert_allclose(mi.Circle().distance(a[:, 0], b[:, 0]), arcs[0], atol=1e-9)
    assert_allclose(mi.Torus().distance(a, b), np.hypot(*arcs), atol=1e-9)
    chords = np.sqrt(((on_a - on_b) ** 2).sum(axis=(0, 2)))
    assert_allclose(mi.Torus(metric="chordal").distance(a, b), chords)
    assert_allclose(mi.Euclidean(2).distance(a, b), Euclidean(2).metric.dist(a, b))


def test_a_metre_on_the_earth_and_a_metre_short_of_the_antipode():
    earth, metre = mi.Sphere(radius=6371e3), np.degrees(1 / 6371e3)
    here = earth.from_lonlat(12, 40)
    assert_allclose(earth.distance(here, earth.from_lonlat(12, 40 + metre)), 1, atol=1e-7)
    far = earth.distance(here, earth.from_lonlat(192, metre - 40))
    assert_allclose(np.pi * 6371e3 - far, 1, atol=1e-7)
    assert_allclose(earth.exp(here, earth.log(here, -here)), -here, atol=1e-14)


def test_lonlat_round_trip():
    assert_allclose(mi.Sphere.from_lonlat([0, 90, 7], [0, 0, 90]), np.eye(3), atol=1e-15)
    assert_allclose(mi.Sphere.to_lonlat(mi.Sphere.from_lonlat(200, -33)), (-160, -33))


def test_meshes_clouds_and_geomstats_are_loaded_only_on_use():
    code = "import sys, manifold_interp as mi; mi.Sphere(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"manifold_interp.geometry", "scipy.spatial", "geomstats"} & set(loaded)


def test_a_missing_method_is_named():
    with pytest.raises(NotImplementedError, match=r"Taxicab.*sample"):
        Taxicab().sample(3)
    with pytest.raises(NotImplementedError, match=r"Taxicab.*log"):
        mi.VoronoiInterpolator(Taxicab(), [[0, 0], [1, 1]], [1, 2]).gradient([0.2, 0.3])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: mi.Euclidean(0), "dim"),
        (lambda: mi.Circle(-1), "period"),
        (lambda: mi.Torus(360), "one period per axis"),
        (lambda: mi.Sphere(radius=0), "radius"),
        (lambda: mi.Sphere(metric="arc"), "metric"),
        (lambda: mi.Sphere.from_lonlat(35, 139), "139.*swapped"),
        (lambda: mi.Sphere.from_lonlat([1, 2], [1, 2, 3]), "meshgrid"),
    ],
)
def test_refusals(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
