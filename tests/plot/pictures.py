"""Small interpolators to draw, and ways to read a picture."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import manifold_interp as mi

EARTH = mi.Sphere(radius=6371)
PLAIN = {"samples": False, "fade": False, "cmap": "gray"}
CORNERS = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])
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


def globe(region):
    lon, lat = stations(region, 30)
    return mi.VoronoiInterpolator(EARTH, EARTH.from_lonlat(lon, lat), lat)


def square(values=(1, 10, 100, 1000), **options):
    return mi.VoronoiInterpolator(mi.Euclidean(2), CORNERS, values, **options)


def colour_at(ax, x, y):
    """Of the image, at a position in the coordinates of the axes."""
    image = ax.images[0]
    left, right, bottom, top = image.get_extent()
    pixels = np.asarray(image.get_array())
    rows = (np.asarray(y) - bottom) / (top - bottom) * len(pixels)
    columns = (np.asarray(x) - left) / (right - left) * pixels.shape[1]
    return pixels[rows.astype(int), columns.astype(int)]


def colorbar_of(ax):
    return ax.child_axes[0]


def caption_of(ax):
    return ax.child_axes[-1].get_xlabel()
