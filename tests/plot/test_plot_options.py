"""The options that users bring from matplotlib are followed, or refused, or warned of."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import trimesh
from matplotlib.colors import LogNorm
from numpy.testing import assert_allclose
from pictures import CORNERS, caption_of, closed_figures, colorbar_of, globe, square  # noqa: F401

import manifold_interp as mi


def curve(**options):
    return mi.VoronoiInterpolator(mi.Circle(24), [2, 13], [9, 21], **options)


def ball():
    mesh = mi.Mesh(trimesh.creation.icosphere(1))
    return mi.VoronoiInterpolator(mesh, mesh.vertices[:2], [1, 2])


@pytest.mark.parametrize("make", [curve, square, ball])
def test_a_title_stands_clear_of_the_note(make):
    ax = mi.plot.field(make(), title="A title that is as wide as the picture", figsize=(4, 3))
    ax.figure.draw_without_rendering()
    note = ax.child_axes[-1].xaxis.label
    assert "dots" in note.get_text() and tuple(ax.figure.get_size_inches()) == (4, 3)
    assert ax.get_title() and ax.title.get_window_extent().y0 >= note.get_window_extent().y1


def test_numbers_are_written_in_full():
    f = mi.VoronoiInterpolator(mi.Euclidean(2), CORNERS * 100 + 5.4e6, 1013 + np.arange(4) / 1000)
    ax = mi.plot.field(f, aspect="auto")
    ax.figure.draw_without_rendering()
    assert "5400100" in [text.get_text() for text in ax.get_yticklabels()]
    assert all(text.get_text().startswith("101") for text in colorbar_of(ax).get_yticklabels())
    assert ax.get_aspect() == "auto"


def test_curves_on_the_same_axes_can_be_told_apart():
    ax = mi.plot.field(mi.VoronoiInterpolator(mi.Circle(24), [3], [4]), label="inland")
    assert caption_of(ax) == "dots: 1 sample"
    mi.plot.field(curve(), ax=ax, label="coast")
    mi.plot.field(curve(), ax=ax, label="hill", c="green")
    assert len({line.get_color() for line in ax.lines}) == 3 and not caption_of(ax)
    assert [text.get_text() for text in ax.legend().get_texts()] == ["inland", "coast", "hill"]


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
