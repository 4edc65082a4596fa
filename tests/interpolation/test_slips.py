"""Slips with angles and coordinates: each is refused with its cure, and valid input is not."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import manifold_interp as mi

RNG = np.random.default_rng(0)
LINE = mi.Euclidean(1)


@pytest.mark.parametrize(
    "degrees",
    [[350, 10, 180], np.arange(0, 100, 15), RNG.uniform(-180, 180, 50), RNG.uniform(20, 130, 40)],
)
def test_degrees_on_the_default_circle(degrees):
    values = np.sin(np.radians(degrees))
    times = np.linspace(0, 1, len(degrees))
    with pytest.raises(ValueError, match=r"points run from.*period=360"):
        mi.VoronoiInterpolator(mi.Circle(), degrees, values)
    with pytest.raises(ValueError, match="period=360"):
        mi.KrigingInterpolator(mi.Product(mi.Circle(), LINE), np.c_[degrees, times], values)
    with pytest.raises(ValueError, match=r"values run from.*period=360"):
        mi.VoronoiInterpolator(LINE, times, degrees, codomain=mi.Circle())
    f = mi.VoronoiInterpolator(mi.Circle(period=2 * np.pi), degrees, values)
    assert_allclose(f(degrees), values)


def test_degrees_on_the_default_torus():
    angles = RNG.uniform(-180, 180, (300, 2))
    with pytest.raises(ValueError, match=r"periods=\(360, 360\)"):
        mi.VoronoiInterpolator(mi.Torus(), angles, RNG.random(300))


@pytest.mark.parametrize("end", [20, 100, 360, 5000])
def test_unwrapped_radians_work(end):
    angles = RNG.uniform(0, end, 200)
    found = mi.interpolate(mi.Circle(), angles, np.sin(angles), [1, 2], order=2)
    assert_allclose(found, np.sin([1, 2]), atol=1e-3)
    times = np.linspace(0, end, 4 * end)
    found = mi.interpolate(LINE, times, times, [10], codomain=mi.Circle(), order=1)
    assert_allclose(found, 10 - 2 * np.pi, atol=1e-3)


def test_radians_that_fill_a_circle_of_degrees_work_with_noise_or_a_trend():
    angles = np.linspace(0, 100 * np.pi, 2000)
    noise = RNG.normal(size=2000)
    for others in 0.7 * noise, 0.01 * angles:
        values = np.column_stack([noise, np.cos(angles) + others])
        assert len(mi.VoronoiInterpolator(mi.Circle(), angles, values).points) == 2000


@pytest.mark.parametrize("step", [0.25, 1, 2, 3, 5, 10, 15, 30])
@pytest.mark.parametrize("waves", [1, 3, 5])
def test_grids_of_degrees(step, waves):
    degrees = np.arange(0, 360, step)
    values = np.column_stack([np.ones(len(degrees)), np.sin(np.radians(waves * degrees))])
    with pytest.raises(ValueError, match="period=360"):
        mi.VoronoiInterpolator(mi.Circle(), degrees, values)


@pytest.mark.parametrize("size", [6371, 6371.0, 6_371_000, 1737])
def test_a_radius_in_place_of_the_dimension(size):
    with pytest.raises(ValueError, match="radius="):
        mi.interpolate(mi.Sphere(size), np.eye(3), [1, 2, 3], np.eye(3))


def test_longitudes_and_latitudes_in_place_of_points():
    lon, lat, values = [0, 10, 20], [50, 40, 45], [1, 2, 3]
    f = mi.KrigingInterpolator(mi.Sphere(), mi.Sphere.from_lonlat(lon, lat), values)
    for slip in (
        lambda: f(lon, lat),
        lambda: f.std(lon, lat),
        lambda: f.interval(lon, lat),
        lambda: f.add(lon, lat, values),
        lambda: f(np.c_[lon, lat, values]),
        lambda: mi.VoronoiInterpolator(mi.Sphere(), lon, lat, values),
        lambda: mi.interpolate(mi.Sphere(), lon, lat, values, lon, lat),
    ):
        with pytest.raises(ValueError, match="from_lonlat"):
            slip()
