"""The closed forms for geomstats' tensors, frames and shapes, against geomstats' own maps."""

import numpy as np
import pytest
from helpers import rms
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

import manifold_interp as mi

pytest.importorskip("geomstats")
from geomstats.geometry.pre_shape import PreShapeSpace
from geomstats.geometry.spd_matrices import SPDLogEuclideanMetric, SPDMatrices
from geomstats.geometry.stiefel import Stiefel


def kendall(landmarks, dim):
    space = PreShapeSpace(landmarks, dim)
    space.equip_with_group_action("rotations")
    return space.equip_with_quotient()


THEIRS = {
    "spd": SPDMatrices(3),
    "log-spd": SPDMatrices(3, equip=False).equip_with_metric(SPDLogEuclideanMetric),
    "tall-frames": Stiefel(9, 3),
    "wide-frames": Stiefel(4, 3),
    "plane-shapes": kendall(5, 2),
    "solid-shapes": kendall(6, 3),
}
PLANE = mi.Euclidean(2)


@pytest.mark.parametrize("theirs", THEIRS.values(), ids=THEIRS)
def test_maps_and_means(theirs):
    space = mi.Geomstats(theirs)
    bases = np.repeat(space.sample(1, 0), 12, axis=0)
    steps = 0.2 * space.log(bases, space.sample(12, 1))
    points = space.exp(bases, steps)
    assert_allclose(points, theirs.metric.exp(steps, bases), atol=1e-10)
    assert_allclose(space.log(bases, points), theirs.metric.log(points, bases), atol=1e-7)
    assert_allclose(space.distance(bases, points), theirs.metric.dist(bases, points), atol=1e-7)

    places = PLANE.sample(12, 0)
    mean = mi.interpolate(PLANE, places, points, [0.5, 0.5], codomain=space)
    weights = mi.interpolate(PLANE, places, np.eye(12), [0.5, 0.5])
    logs = theirs.metric.log(points, np.repeat(mean[None], 12, axis=0))
    assert np.abs(np.tensordot(weights, logs, 1)).max() < 1e-7


def test_tensors_of_any_size_and_spread_and_with_gaps():
    """Tensors that commute have the geometric mean of their eigenvalues."""
    rng = np.random.default_rng(0)
    places, queries = PLANE.sample(40, 0), PLANE.sample(30, 1)
    logs = rng.normal(-20, 4, (40, 2, 3))
    logs[::3, 1] = np.nan
    frame = Rotation.random(1, 0).as_matrix()[0]
    tensors = frame * np.exp(logs)[..., None, :] @ frame.T
    found = mi.interpolate(PLANE, places, tensors, queries, codomain=mi.Geomstats(SPDMatrices(3)))
    expected = np.sort(mi.interpolate(PLANE, places, logs, queries))
    assert_allclose(np.log(np.linalg.eigvalsh(found)), expected, atol=1e-6)


@pytest.mark.filterwarnings("ignore:.*lie far from all others")
@pytest.mark.parametrize("options", [{}, {"order": 2}, {"method": "kriging"}], ids=str)
def test_nearly_singular_tensors(options):
    space = mi.Geomstats(SPDMatrices(3))
    places = np.indices((5, 5, 5)).reshape(3, -1).T.astype(float)
    tensors = 1e-3 * np.array([expm(0.1 * np.outer(p, p) / (1 + p.sum())) for p in places])
    for row, frame in zip([3, 60, 61], Rotation.random(3, 0).as_matrix()):
        tensors[row] = frame * [1e-3, 1e-9, 1e-18] @ frame.T
    queries = 4 * mi.Euclidean(3).sample(200, 0)
    found = mi.interpolate(mi.Euclidean(3), places, tensors, queries, codomain=space, **options)
    assert (np.linalg.eigvalsh(found)[:, 0] > 0).all()


def test_a_rotated_shape_is_the_same_sample():
    space = mi.Geomstats(THEIRS["solid-shapes"])
    shapes = space.sample(5, 0)
    turned = shapes @ Rotation.random(5, 0).as_matrix()
    assert space.dim == 3 * 6 - 7
    assert_allclose(mi.interpolate(space, [*shapes, *turned], [0] * 5 + [2] * 5, shapes), 1)


def test_kriging_among_shapes_is_level_with_a_gaussian_kernel_tuned_on_the_answers():
    space = mi.Geomstats(THEIRS["plane-shapes"])
    shapes = space.sample(700, 0)
    z = shapes @ [1, 1j]
    embedded = (z[:, :, None] * z[:, None].conj()).reshape(700, -1).view(float)
    truth = np.sin(8 * embedded[:, 2]) + np.cos(6 * embedded[:, 0])
    squares = cdist(embedded, embedded[:500], "sqeuclidean")
    errors = []
    for rate in np.geomspace(0.03, 3, 7):
        kernel = np.exp(-rate * squares)
        coefficients = np.linalg.solve(kernel[:500] + 1e-9 * np.eye(500), truth[:500])
        errors.append(rms(kernel[500:] @ coefficients - truth[500:]))
    found = mi.interpolate(space, shapes[:500], truth[:500], shapes[500:], method="kriging")
    assert rms(found - truth[500:]) < min(errors)
