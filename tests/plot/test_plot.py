"""The public pictures, read from their pixels, and the summaries for notebooks."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import colormaps
from numpy.testing import assert_allclose, assert_array_equal
from scans import HALF_TURN, disc_views

import manifold_interp as mi
from manifold_interp import sinogram as ct

EARTH = mi.Sphere(radius=6371)
PLAIN = {"samples": False, "fade": False, "cmap": "gray"}
REGIONS = {
    "world": (-180, 180, -80, 80),
    "country": (5, 15, 45, 52),
    "date line": (170, 190, -45, -30),
    "continent": (-130, -60, 20, 65),
    "pole": (0, 360, -88, -60),
}


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")


def stations(region, count=300):
    west, east, south, north = REGIONS[region]
    return np.random.default_rng(0).uniform([west, south], [east, north], (count, 2)).T


def colour_at(ax, x, y):
    """Of the image, at a position in the coordinates of the axes."""
    image = ax.images[0]
    left, right, bottom, top = image.get_extent()
    pixels = np.asarray(image.get_array())
    rows = (np.asarray(y) - bottom) / (top - bottom) * len(pixels)
    columns = (np.asarray(x) - left) / (right - left) * pixels.shape[1]
    return pixels[rows.astype(int), columns.astype(int)]


def on_map(ax, lon, lat):
    return (ax.lonlat - ax.transData).transform(np.column_stack([lon, lat])).T


def key_of(ax):
    return ax.child_axes[0]


def caption_of(ax):
    return ax.child_axes[-1].get_xlabel()


@pytest.mark.parametrize("region", REGIONS)
def test_a_map_shows_each_value_at_its_place(region):
    lon, lat = stations(region)
    points = EARTH.from_lonlat(lon, lat)
    values = points @ [0.5, 0.7, 0.5]
    f = mi.VoronoiInterpolator(EARTH, points, values)
    ax = mi.plot.field(f, vmin=values.min(), vmax=values.max(), **PLAIN)
    grey = colour_at(ax, *on_map(ax, lon, lat))[:, 0]
    assert_allclose(grey, (values - values.min()) / np.ptp(values), atol=0.03)
    # The samples fill the map, and do not huddle in a corner of the world.
    x, y = on_map(ax, lon, lat)
    assert np.ptp(x) > 0.8 * np.ptp(ax.get_xlim()) and np.ptp(y) > 0.8 * np.ptp(ax.get_ylim())


def test_the_world_is_drawn_with_true_areas():
    points = EARTH.sample(3000, rng=0)
    f = mi.VoronoiInterpolator(EARTH, points, 1.0 * (points[:, 2] > 0.5))
    pixels = mi.plot.field(f, **PLAIN | {"cmap": "winter"}).images[0].get_array()
    on_globe = pixels[..., 0] == 0
    assert np.mean(pixels[on_globe][:, 1] > 0.5) == pytest.approx(0.25, abs=0.01)


@pytest.mark.parametrize(
    ("extent", "cape", "open_sea"),
    [
        ((-180, 180, -90, 90), (20.0, -34.8), (180, -80.5)),  # The latter is a cut in the data.
        ((20, 380, -90, 90), (-5.6, 36.0), (0, -80)),
        ((170, 190, -45, -30), (178.55, -37.7), (185, -35)),
        ((-130, -60, 20, 65), (-80.4, 25.2), (-90, 25)),
    ],
)
def test_coastlines_run_where_the_coast_is(extent, cape, open_sea):
    f = mi.VoronoiInterpolator(EARTH, EARTH.sample(20, rng=0), np.arange(20))
    ax = mi.plot.field(f, extent=extent, **PLAIN)
    shore = max((line.get_xydata() for line in ax.lines), key=len)
    width = np.ptp(ax.get_xlim())
    near, far = (np.nanmin(np.hypot(*(shore - on_map(ax, *p).T).T)) for p in (cape, open_sea))
    assert near < 0.01 * width and far > 2 * near
    assert np.nanmax(np.hypot(*np.diff(shore, axis=0).T)) < 0.05 * width  # No stroke across it.


def test_the_moon_has_no_coasts():
    moon = mi.Sphere(radius=1737)
    f = mi.VoronoiInterpolator(moon, moon.sample(20, rng=0), np.arange(20))
    lines = [len(mi.plot.field(f, coastlines=x, **PLAIN).lines) for x in (None, False, True)]
    assert lines[0] == lines[1] == lines[2] - 1


@settings(max_examples=8)
@given(
    lon=st.floats(-400, 400),
    lat=st.sampled_from([-90, -89.9, -60, 0, 45, 80, 90]),
    size=st.sampled_from([0, 1e-4, 3, 50]),
    count=st.sampled_from([1, 2, 20]),
)
def test_any_few_places_lie_on_their_map(lon, lat, size, count):
    offsets = size * np.random.default_rng(0).uniform(-1, 1, (2, count))
    lons, lats = lon + offsets[0], np.clip(lat + offsets[1], -90, 90)
    ax = mi.plot.field(mi.VoronoiInterpolator(EARTH, EARTH.from_lonlat(lons, lats), offsets[0]))
    for values, (low, high) in zip(on_map(ax, lons, lats), (ax.get_xlim(), ax.get_ylim())):
        assert low <= values.min() <= values.max() <= high
    plt.close("all")


def with_hole(count=600):
    points = np.random.default_rng(0).random((count, 2))
    points = points[np.hypot(*(points - 0.5).T) > 0.3]
    return points, np.sin(9 * points[:, 0]) * np.cos(7 * points[:, 1])


def test_places_far_from_the_samples_are_pale_and_those_without_a_value_grey():
    points, values = with_hole()
    f = mi.VoronoiInterpolator(mi.Euclidean(2), points, values)
    faded, plain = (mi.plot.field(f, fade=fade) for fade in (True, False))
    assert colour_at(faded, 0.5, 0.5).min() > 0.7 > colour_at(plain, 0.5, 0.5).min()
    assert_array_equal(colour_at(faded, *points[:9].T), colour_at(plain, *points[:9].T))
    assert "pale: over 0." in caption_of(faded) and "pale" not in caption_of(plain)
    limited = mi.VoronoiInterpolator(mi.Euclidean(2), points, values, max_distance=0.1)
    assert_allclose(colour_at(mi.plot.field(limited), 0.5, 0.5), 0.82, atol=0.01)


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


def test_angles_get_a_cyclic_scale_and_the_given_axes_are_used():
    torus = mi.Torus((360, 360))
    points = torus.sample(400, rng=0)
    f = mi.VoronoiInterpolator(torus, points, points[:, 0], codomain=mi.Circle(360))
    _, given_axes = plt.subplots()
    ax = mi.plot.field(f, ax=given_axes, label="wind", units="°", labels=["φ", "ψ"])
    assert ax is given_axes and len(plt.get_fignums()) == 1
    assert (key_of(ax).get_ylabel(), key_of(ax).get_ylim()) == ("wind (°)", (0, 360))
    assert_allclose(
        colour_at(ax, *points[0]), colormaps["twilight"](points[0, 0] / 360)[:3], atol=0.03
    )


def test_cells_are_outlined():
    f = mi.VoronoiInterpolator(mi.Euclidean(2), [[0, 0], [1, 1]], [1, 1])
    pixels = mi.plot.field(f, show="cells").images[0].get_array()
    rows, columns = np.nonzero(pixels[..., 1] < 0.5 * pixels[0, 0, 1])
    assert len(rows) >= len(pixels) - 1 and np.abs(rows + columns - len(pixels)).max() <= 1


@pytest.mark.parametrize("region", ["world", "country"])
def test_arrows_point_the_way_of_the_wind(region):
    points = EARTH.from_lonlat(*stations(region))
    f = mi.VoronoiInterpolator(EARTH, points, 10 * np.cross([0, 0, -1], points), vectors=True)
    ax = mi.plot.field(f, samples=False)
    (arrows,) = ax.collections
    assert np.median(np.abs(arrows.V / arrows.U)) < 0.1 and np.median(arrows.U) < -5


def test_one_wild_value_does_not_take_the_scale():
    points, values = with_hole(3000)
    values[0] = 1000
    ax = mi.plot.field(mi.VoronoiInterpolator(mi.Euclidean(2), points, values))
    assert key_of(ax).get_ylim()[1] < 1.1


@pytest.mark.parametrize("kind", ["mesh", "cloud"])
def test_a_shape_is_shown_from_all_sides(kind):
    ball = trimesh.creation.icosphere(3)
    shape = mi.Mesh(ball) if kind == "mesh" else mi.PointCloud(ball.vertices)
    f = mi.VoronoiInterpolator(shape, ball.vertices[::3], ball.vertices[::3, 2])
    greys = {}
    for image in mi.plot.field(f, **PLAIN).images:
        pixels = image.get_array()
        greys[image.get_label()] = pixels[len(pixels) // 2, pixels.shape[1] // 2, 0]
    assert len(greys) == 6 and greys["from -z"] < 20 and greys["from +z"] > 200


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


def test_a_sinogram_has_its_views_in_order():
    data = disc_views(HALF_TURN)[:, None] * [[1], [2], [3]]
    ax = mi.plot.sinogram(ct.Sinogram(data[::-1], degrees=HALF_TURN[::-1]))
    assert_array_equal(ax.collections[0].get_array(), data[:, 1])
    assert ax.yaxis_inverted()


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


def test_summaries_for_notebooks():
    f = mi.VoronoiInterpolator(mi.Circle(24), [1, 1, 5, 9], [2, 4, 7, np.nan], bounds=(0, None))
    for words in "2 distinct places; 1 repeat(s) merged; 1 row(s)", "from 3 to 7", "0 to inf":
        assert words in f._repr_html_()
    ring = mi.Mesh(trimesh.creation.icosphere(1))
    assert "&lt;Mesh" in mi.VoronoiInterpolator(ring, ring.vertices[:2], [1, 2])._repr_html_()
    report = mi.diagnostics.verify(mi.Circle())._repr_html_()
    assert report.count("<tr>") == 9 and "does not hold" in report
