"""The options that users bring from matplotlib are followed, or refused, or warned of."""

from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
import pytest
import trimesh
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm, CenteredNorm, LogNorm, TwoSlopeNorm
from numpy.testing import assert_allclose
from test_plot import EARTH, caption_of, closed_figures, colour_at, key_of, stations  # noqa: F401

import manifold_interp as mi

CORNERS = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])
GREY = {"cmap": "gray", "extent": (-0.1, 1.1, -0.1, 1.1)}


def square(values=(1, 10, 100, 1000), **options):
    return mi.VoronoiInterpolator(mi.Euclidean(2), CORNERS, values, **options)


def curve(**options):
    return mi.VoronoiInterpolator(mi.Circle(24), [2, 13], [9, 21], **options)


def globe(region):
    lon, lat = stations(region, 30)
    return mi.VoronoiInterpolator(EARTH, EARTH.from_lonlat(lon, lat), lat)


def ball():
    mesh = mi.Mesh(trimesh.creation.icosphere(1))
    return mi.VoronoiInterpolator(mesh, mesh.vertices[:2], [1, 2])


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
    assert_allclose(key_of(ax).get_ylim(), ends, rtol=1e-6)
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
    assert key_of(ax).collections[-1].get_alpha() == 0.4
    assert ax.get_facecolor() == (1, 1, 1, 1)


@pytest.mark.parametrize("make", [curve, square, ball])
def test_a_title_stands_clear_of_the_note(make):
    ax = mi.plot.field(make(), title="A title that is as wide as the picture", figsize=(4, 3))
    ax.figure.draw_without_rendering()
    note = ax.child_axes[-1].xaxis.label
    assert "dots" in note.get_text() and tuple(ax.figure.get_size_inches()) == (4, 3)
    assert ax.get_title() and ax.title.get_window_extent().y0 >= note.get_window_extent().y1


@pytest.mark.parametrize("region", ["world", "country", "date line"])
def test_longitudes_do_not_run_into_each_other_on_a_small_map(region):
    ax = mi.plot.field(globe(region), ax=plt.subplots(2, 2)[1][0, 0])
    ax.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.get_xticklabels()]
    assert len(boxes) > 1 and all(left.x1 < right.x0 for left, right in pairwise(boxes))


def test_numbers_are_written_in_full():
    f = mi.VoronoiInterpolator(mi.Euclidean(2), CORNERS * 100 + 5.4e6, 1013 + np.arange(4) / 1000)
    ax = mi.plot.field(f, aspect="auto")
    ax.figure.draw_without_rendering()
    assert "5400100" in [text.get_text() for text in ax.get_yticklabels()]
    assert all(text.get_text().startswith("101") for text in key_of(ax).get_yticklabels())
    assert ax.get_aspect() == "auto"


def test_an_extent_may_cross_the_date_line_from_east_to_west():
    ax = mi.plot.field(globe("date line"), extent=(170, -175, -45, -30))
    assert_allclose(np.mod(ax.get_xlim(), 360), (170, 185))


def test_curves_on_the_same_axes_can_be_told_apart():
    ax = mi.plot.field(mi.VoronoiInterpolator(mi.Circle(24), [3], [4]), label="inland")
    assert caption_of(ax) == "dots: 1 sample"
    mi.plot.field(curve(), ax=ax, label="coast")
    mi.plot.field(curve(), ax=ax, label="hill", c="green")
    assert len({line.get_color() for line in ax.lines}) == 3 and not caption_of(ax)
    assert [text.get_text() for text in ax.legend().get_texts()] == ["inland", "coast", "hill"]


def test_classes_are_never_averaged():
    points = [[0, 0], [0, 0], [0, 0], [1, 1], [0, 1]]
    numbers = [[7, 0], [7, 0], [7, 3], [7, 2], [7, np.nan]]  # The mean at the origin is 1.
    f = mi.VoronoiInterpolator(mi.Euclidean(2), points, numbers, max_distance=0.8)
    ax = mi.plot.field(f, column=1, classes=["clay", "silt", "sand", "peat"], cmap="tab10")
    assert [text.get_text() for text in key_of(ax).get_yticklabels()] == ["clay", "sand"]
    seen = colour_at(ax, [0.49, 0.51, 0.01], [0.49, 0.51, 0.99])
    assert_allclose(seen, [*colormaps["tab10"]([0, 2])[:, :3], [0.82] * 3], atol=0.01)
    ax = mi.plot.field(square([5, -1, 5, 5]), classes=True)
    assert [text.get_text() for text in key_of(ax).get_yticklabels()] == ["-1", "5"]


def test_text_values_are_pointed_to_the_method_for_them():
    with pytest.raises(ValueError, match='method="nearest"'):
        square(list("abcd"))


def test_a_sinogram_takes_the_same_options():
    s = mi.sinogram.Sinogram([[1, 10], [100, 1000]], degrees=[0, 90])
    ax = mi.plot.sinogram(s, norm=LogNorm(), title="raw", figsize=(3, 2), colorbar=False, aspect=2)
    assert ax.collections[0].norm(10) == pytest.approx(1 / 3)
    assert (ax.get_title(), ax.figure.axes, ax.get_aspect()) == ("raw", [ax], 2)
    assert tuple(ax.figure.get_size_inches()) == (3, 2)


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (curve, {"cmap": "gray"}),
        (square, {"coastlines": True}),
        (ball, {"extent": (0, 1, 0, 1)}),
        (lambda: globe("country"), {"labels": ["x", "y"]}),
        (lambda: square([1, 2, 3, 4], codomain=mi.Circle(360)), {"vmax": 90}),
    ],
)
def test_an_option_without_effect_is_warned_of(make, options):
    with pytest.warns(UserWarning, match=f"no use for {next(iter(options))}"):
        mi.plot.field(make(), **options)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"levels": 5}, "BoundaryNorm"),
        ({"clim": (0, 1)}, "vmin"),
        ({"colour": "red"}, "colour is no option"),
        ({"cmap": "nope"}, "nope"),
        ({"vmin": 2, "vmax": 1}, "viridis_r"),
        ({"norm": "log"}, "values above 0"),
        ({"norm": "log", "vmin": 0}, "ends"),
        ({"norm": LogNorm(), "vmin": 1}, "norm itself"),
        ({"norm": (0, 1)}, "Normalize"),
        ({"classes": True, "column": 1}, "whole numbers"),
        ({"classes": ["clay"]}, "no name for 1 value"),
        ({"classes": True, "show": "std"}, "no standard deviation"),
    ],
)
def test_bad_options_are_refused_and_leave_no_figure(options, cause):
    with pytest.raises(ValueError, match=cause):
        mi.plot.field(square([[-1, 0.5]] * 4), **{"column": 0} | options)
    assert not plt.get_fignums()


def test_unsuitable_axes_are_refused():
    for projection in "3d", "polar", "mollweide":
        with pytest.raises(ValueError, match=projection):
            mi.plot.field(curve(), ax=plt.figure().add_subplot(projection=projection))
    _, axes = plt.subplots(2)
    with pytest.raises(ValueError, match=r"axes\[0\]"):
        mi.plot.field(curve(), ax=axes)
    with pytest.raises(ValueError, match="figsize"):
        mi.plot.field(curve(), ax=axes[0], figsize=(3, 3))
    in_radians = mi.VoronoiInterpolator(mi.Circle(), [0, 3], [1, 2])
    polar = mi.plot.field(in_radians, ax=plt.figure().add_subplot(projection="polar"))
    polar.figure.draw_without_rendering()
    assert_allclose(polar.get_xlim(), (0, 2 * np.pi))
