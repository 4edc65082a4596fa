"""Curves and images of interpolators, read from their pixels."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import trimesh
from numpy.testing import assert_allclose, assert_array_equal
from pictures import PLAIN, closed_figures, colour_at  # noqa: F401
from scans import HALF_TURN, disc_views

import manifold_interp as mi
from manifold_interp import sinogram as ct


@pytest.mark.parametrize("make", [mi.VoronoiInterpolator, mi.KrigingInterpolator])
def test_uncertainty_is_greatest_in_a_gap(make):
    x = np.r_[0:8:0.2, 15:24:0.2]
    f = make(
        mi.Circle(24), x, np.sin(x * np.pi / 6) + np.random.default_rng(0).normal(0, 0.1, len(x))
    )
    ax = mi.plot.field(f, show="std", label="tide", units="m")
    hours, spread = ax.lines[0].get_data()
    assert 9 < hours[spread.argmax()] < 14 and ax.get_ylabel() == "standard deviation of tide (m)"


def test_a_kriged_curve_has_its_band():
    x = np.arange(30.0)
    f = mi.KrigingInterpolator(
        mi.Euclidean(1), x, np.random.default_rng(0).normal(size=30).cumsum()
    )
    band = mi.plot.field(f).collections[-1].get_paths()[0].vertices
    low, high = f.interval(np.linspace(0, 29, 2000), 0.95)
    assert_allclose([band[:, 1].min(), band[:, 1].max()], [low.min(), high.max()])


def test_cells_are_outlined():
    f = mi.VoronoiInterpolator(mi.Euclidean(2), [[0, 0], [1, 1]], [1, 1])
    pixels = mi.plot.field(f, show="cells").images[0].get_array()
    rows, columns = np.nonzero(pixels[..., 1] < 0.5 * pixels[0, 0, 1])
    assert len(rows) >= len(pixels) - 1 and np.abs(rows + columns - len(pixels)).max() <= 1


def test_a_space_of_your_own_is_drawn_only_where_it_has_samples():
    class Disc(mi.Manifold):
        dim, point_shape = 2, (2,)

        def distance(self, a, b):
            assert (np.linalg.norm(a, axis=-1) < 1).all() and (np.linalg.norm(b, axis=-1) < 1).all()
            return np.linalg.norm(np.subtract(a, b), axis=-1)

    angles = np.arange(12) * np.pi / 6
    points = 0.99 * np.column_stack([np.cos(angles), np.sin(angles)])
    ax = mi.plot.field(mi.VoronoiInterpolator(Disc(), points, points[:, 0]), **PLAIN)
    assert colour_at(ax, 0.9, 0.9).min() == 1 and colour_at(ax, -0.9, 0).max() < 0.1


def line(values=(1.0, 2.0), **options):
    return mi.VoronoiInterpolator(mi.Circle(), [0, 1], values, **options)


def test_a_column_can_be_chosen():
    ax = mi.plot.field(line([[1, 10], [2, np.nan]]), column=1)
    assert_allclose(ax.lines[0].get_ydata(), 10)


@pytest.mark.parametrize(
    ("act", "cause"),
    [
        (lambda: mi.plot.field(np.ones(3)), "interpolator"),
        (lambda: mi.plot.field(line(), show="error"), "show"),
        (lambda: mi.plot.field(line([[1, 2], [3, 4]])), "column=0"),
        (lambda: mi.plot.field(line([1j, 2])), "real"),
        (lambda: mi.plot.field(line(np.eye(3)[:2], codomain=mi.Sphere())), "no single colour"),
        (lambda: mi.plot.field(line(), extent=(1, 0)), "extent"),
        (
            lambda: mi.plot.field(mi.VoronoiInterpolator(mi.Euclidean(3), np.eye(3), [1, 2, 3])),
            "slice",
        ),
        (lambda: mi.plot.sinogram(np.ones((3, 3))), "Sinogram"),
        (lambda: mi.plot.report({}), "verify"),
    ],
)
def test_refusals_leave_no_figure(act, cause):
    with pytest.raises(ValueError, match=cause):
        act()
    assert not plt.get_fignums()


@pytest.mark.parametrize("space", ["euclidean", "circle --period 365.25"])
def test_dates_are_drawn_as_dates(cli, space):
    Path("s.csv").write_text("day,v\n2024-02-01,1\n2024-06-15,3\n2024-11-01,2\n")
    line = f"interpolate s.csv --on {space} --coords day --values v --grid 5 -o - --plot p.svg"
    assert cli(line)[0] == 0
    assert "<!-- May -->" in Path("p.svg").read_text()


def test_a_sinogram_has_its_views_in_order():
    data = disc_views(HALF_TURN)[:, None] * [[1], [2], [3]]
    ax = mi.plot.sinogram(ct.Sinogram(data[::-1], degrees=HALF_TURN[::-1]))
    assert_array_equal(ax.collections[0].get_array(), data[:, 1])
    assert ax.yaxis_inverted()


def test_summaries_for_notebooks():
    f = mi.VoronoiInterpolator(mi.Circle(24), [1, 1, 5, 9], [2, 4, 7, np.nan], bounds=(0, None))
    for words in "2 distinct places; 1 repeat(s) merged; 1 row(s)", "from 3 to 7", "0 to inf":
        assert words in f._repr_html_()
    ring = mi.Mesh(trimesh.creation.icosphere(1))
    assert "&lt;Mesh" in mi.VoronoiInterpolator(ring, ring.vertices[:2], [1, 2])._repr_html_()
    report = mi.diagnostics.verify(mi.Circle())._repr_html_()
    assert report.count("<tr>") == 9 and "does not hold" in report
