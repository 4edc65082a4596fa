"""Colour scales, their bars, classes, and the fading of places far from the samples."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm, CenteredNorm, LogNorm, TwoSlopeNorm
from numpy.testing import assert_allclose, assert_array_equal
from pictures import CORNERS, caption_of, closed_figures, colorbar_of, colour_at, globe, square  # noqa: F401

import manifold_interp as mi

GREY = {"cmap": "gray", "extent": (-0.1, 1.1, -0.1, 1.1)}


@pytest.mark.parametrize(
    ("values", "options", "greys", "ends"),
    [
        ([1, 10, 100, 1000], {"norm": "log"}, [0, 1 / 3, 2 / 3, 1], (1, 1000)),
        ([0, -1, 10, 100], {"norm": "log", "vmin": 1}, [0, 0, 0.5, 1], (1, 100)),
        ([-1, 0, 2, 4], {"norm": TwoSlopeNorm(0)}, [0, 0.5, 0.75, 1], (-1, 4)),
        ([-1, 0, 2, 4], {"norm": CenteredNorm()}, [0.375, 0.5, 0.75, 1], (-4, 4)),
        ([1, 2, 4, 8], {"norm": BoundaryNorm([0, 3, 5, 9], 256)}, [0, 0, 0.5, 1], (0, 9)),
        ([1, 2, 3, 4], {"vmin": 10}, [0, 0, 0, 0], (10, 13)),
        ([1, 2, 3, 4], {"vmax": 0}, [1, 1, 1, 1], (-3, 0)),
    ],
)
def test_pixels_dots_and_bar_follow_the_scale(values, options, greys, ends):
    ax = mi.plot.field(square(values, max_distance=0.4), **GREY, **options)
    assert_allclose(colour_at(ax, *CORNERS.T)[:, 0], greys, atol=0.01)
    assert_allclose(ax.collections[0].get_facecolors()[:, 0], greys, atol=0.01)
    assert_allclose(colorbar_of(ax).get_ylim(), ends, rtol=1e-6)
    assert_allclose(colour_at(ax, 0.5, 0.5), 0.82, atol=0.01)  # It has no value.


def test_panels_can_share_a_norm_and_a_bar():
    figure, axes = plt.subplots(1, 2)
    norm = LogNorm()
    for ax, values in zip(axes, ([1, 10, 100, 1e4], [100] * 4)):
        mi.plot.field(square(values), ax=ax, norm=norm, colorbar=False, samples=False, **GREY)
    assert not ax.child_axes
    assert_allclose(colour_at(ax, 0, 0), 0.5, atol=0.01)
    bar = figure.colorbar(ax.images[0], ax=axes)
    assert (bar.cmap.name, bar.ax.get_yscale()) == ("gray", "log")
    assert_allclose(bar.ax.get_ylim(), (1, 1e4))


def test_the_bar_is_as_transparent_as_the_picture():
    ax = mi.plot.field(globe("country"), alpha=0.4)
    assert colorbar_of(ax).collections[-1].get_alpha() == 0.4
    assert ax.get_facecolor() == (1, 1, 1, 1)


def test_angles_get_a_cyclic_scale_and_the_given_axes_are_used():
    torus = mi.Torus((360, 360))
    points = torus.sample(400, rng=0)
    f = mi.VoronoiInterpolator(torus, points, points[:, 0], codomain=mi.Circle(360))
    _, given_axes = plt.subplots()
    ax = mi.plot.field(f, ax=given_axes, label="wind", units="°", labels=["φ", "ψ"])
    assert ax is given_axes and len(plt.get_fignums()) == 1
    assert (colorbar_of(ax).get_ylabel(), colorbar_of(ax).get_ylim()) == ("wind (°)", (0, 360))
    assert_allclose(
        colour_at(ax, *points[0]), colormaps["twilight"](points[0, 0] / 360)[:3], atol=0.03
    )


def with_hole(count=600):
    points = np.random.default_rng(0).random((count, 2))
    points = points[np.hypot(*(points - 0.5).T) > 0.3]
    return points, np.sin(9 * points[:, 0]) * np.cos(7 * points[:, 1])


def test_one_wild_value_does_not_take_the_scale():
    points, values = with_hole(3000)
    values[0] = 1000
    ax = mi.plot.field(mi.VoronoiInterpolator(mi.Euclidean(2), points, values))
    assert colorbar_of(ax).get_ylim()[1] < 1.1


def test_places_far_from_the_samples_are_pale_and_those_without_a_value_grey():
    points, values = with_hole()
    f = mi.VoronoiInterpolator(mi.Euclidean(2), points, values)
    faded, plain = (mi.plot.field(f, fade=fade) for fade in (True, False))
    assert colour_at(faded, 0.5, 0.5).min() > 0.7 > colour_at(plain, 0.5, 0.5).min()
    assert_array_equal(colour_at(faded, *points[:9].T), colour_at(plain, *points[:9].T))
    assert "pale: over 0." in caption_of(faded) and "pale" not in caption_of(plain)
    limited = mi.VoronoiInterpolator(mi.Euclidean(2), points, values, max_distance=0.1)
    assert_allclose(colour_at(mi.plot.field(limited), 0.5, 0.5), 0.82, atol=0.01)


def test_classes_are_never_averaged():
    points = [[0, 0], [0, 0], [0, 0], [1, 1], [0, 1]]
    numbers = [[7, 0], [7, 0], [7, 3], [7, 2], [7, np.nan]]  # The mean at the origin is 1.
    f = mi.VoronoiInterpolator(mi.Euclidean(2), points, numbers, max_distance=0.8)
    ax = mi.plot.field(f, column=1, classes=["clay", "silt", "sand", "peat"], cmap="tab10")
    assert [text.get_text() for text in colorbar_of(ax).get_yticklabels()] == ["clay", "sand"]
    seen = colour_at(ax, [0.49, 0.51, 0.01], [0.49, 0.51, 0.99])
    assert_allclose(seen, [*colormaps["tab10"]([0, 2])[:, :3], [0.82] * 3], atol=0.01)
    ax = mi.plot.field(square([5, -1, 5, 5]), classes=True)
    assert [text.get_text() for text in colorbar_of(ax).get_yticklabels()] == ["-1", "5"]
