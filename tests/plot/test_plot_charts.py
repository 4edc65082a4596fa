"""Spaces that are drawn by way of another: each value must land where its point lies."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pictures import PLAIN, closed_figures, colour_at  # noqa: F401

import manifold_interp as mi

CORNERS = np.array([[0.5, 0], [0, 0.5], [-0.5, 0], [0, -0.5]])
GREYS = np.array([0, 0.25, 0.5, 0.75])
SCALE = PLAIN | {"vmin": 0, "vmax": 1}


def greys_at(ax, positions):
    return colour_at(ax, *np.transpose(positions))[..., 0]


@pytest.fixture
def geometry():
    pytest.importorskip("geomstats")
    import geomstats.geometry.hyperboloid
    import geomstats.geometry.hypersphere
    import geomstats.geometry.poincare_ball

    return geomstats.geometry


def test_the_hyperboloid_is_drawn_as_the_disc(geometry):
    plane = geometry.hyperboloid.Hyperboloid(2)
    points = plane.from_coordinates(CORNERS, "ball")
    ax = mi.plot.field(mi.VoronoiInterpolator(mi.Geomstats(plane), points, GREYS), **SCALE)
    assert_allclose(greys_at(ax, CORNERS), GREYS, atol=0.01)
    assert greys_at(ax, [0.69, 0.69]) < 0.9 and greys_at(ax, [0.73, 0.73]) == 1


def test_arrows_on_the_disc_have_their_hyperbolic_length(geometry):
    disc = mi.Geomstats(geometry.poincare_ball.PoincareBall(2))
    f = mi.VoronoiInterpolator(disc, [[0.5, 0]], [[0, 0.3]], vectors=True)
    ax = mi.plot.field(f, extent=(-0.6, 0.6, -0.6, 0.6), **SCALE)
    assert_allclose(greys_at(ax, CORNERS), 0.3 * 2 / (1 - 0.5**2), atol=0.01)


def test_the_sphere_of_geomstats_is_a_map(geometry):
    points = mi.Sphere().sample(8, 0)
    spaces = mi.Geomstats(geometry.hypersphere.Hypersphere(2)), mi.Sphere()
    fields = (mi.VoronoiInterpolator(space, points, points[:, 2]) for space in spaces)
    assert_allclose(*(mi.plot.field(f, **SCALE).images[0].get_array() for f in fields), atol=0.01)


def test_a_lattice_is_drawn_as_its_cell():
    lattice = np.array([[2, 0], [1, 2]])
    inside = (0.5 + CORNERS / 2) @ lattice
    f = mi.VoronoiInterpolator(mi.Torus(lattice=lattice), inside - 3 * lattice[1], GREYS)
    ax = mi.plot.field(f, **SCALE | {"samples": True})
    assert ax.images[0].get_extent() == [0, 3, 0, 2] and greys_at(ax, [0.2, 1.8]) == 1
    assert_allclose(greys_at(ax, inside), GREYS, atol=0.01)
    assert_allclose(ax.collections[0].get_offsets(), inside)


def test_a_quotient_shows_every_image_of_a_sample():
    swapped = mi.Quotient(mi.Torus((4, 4)), [[[0, 1], [1, 0]]])
    points = np.array([[1, 0.2], [2, 1], [3, 1], [3.5, 2.5]])
    ax = mi.plot.field(mi.VoronoiInterpolator(swapped, points, GREYS), **SCALE)
    assert_allclose(greys_at(ax, points[:, ::-1]), GREYS, atol=0.01)


@pytest.mark.parametrize(
    ("space", "cause"),
    [
        (mi.Graph(1 - np.eye(9)), "node numbers.*scatter"),
        (mi.Product(mi.Graph(1 - np.eye(9)), mi.Circle()), "node numbers"),
        (mi.Grassmann(3, 1), r"shape \(3, 1\)"),
        (mi.Rotations(symmetry="O"), "symmetry='O'.* has 3"),
    ],
)
def test_what_has_no_picture_is_refused(space, cause):
    f = mi.VoronoiInterpolator(space, space.sample(5, 0), np.arange(5))
    with pytest.raises(ValueError, match=cause):
        mi.plot.field(f)
    assert not plt.get_fignums()
