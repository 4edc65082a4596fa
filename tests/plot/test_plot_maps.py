"""Maps: their projections, coasts, arrows and ticks."""

from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pictures import (
    EARTH,
    PLAIN,
    REGIONS,
    closed_figures,  # noqa: F401
    colour_at,
    globe,
    stations,
)

import manifold_interp as mi


def on_map(ax, lon, lat):
    return (ax.lonlat - ax.transData).transform(np.column_stack([lon, lat])).T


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


@pytest.mark.parametrize("region", ["world", "country"])
def test_arrows_point_the_way_of_the_wind(region):
    points = EARTH.from_lonlat(*stations(region))
    f = mi.VoronoiInterpolator(EARTH, points, 10 * np.cross([0, 0, -1], points), vectors=True)
    ax = mi.plot.field(f, samples=False)
    (arrows,) = ax.collections
    assert np.median(np.abs(arrows.V / arrows.U)) < 0.1 and np.median(arrows.U) < -5


@pytest.mark.parametrize("region", ["world", "country", "date line"])
def test_longitudes_do_not_run_into_each_other_on_a_small_map(region):
    ax = mi.plot.field(globe(region), ax=plt.subplots(2, 2)[1][0, 0])
    ax.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.get_xticklabels()]
    assert len(boxes) > 1 and all(left.x1 < right.x0 for left, right in pairwise(boxes))


def test_an_extent_may_cross_the_date_line_from_east_to_west():
    ax = mi.plot.field(globe("date line"), extent=(170, -175, -45, -30))
    assert_allclose(np.mod(ax.get_xlim(), 360), (170, 185))
