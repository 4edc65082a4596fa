"""What the pictures of meshes and clouds show, read from their pixels."""

from pathlib import Path

import numpy as np
import pytest
import trimesh
from helpers import sheet
from matplotlib.image import imread
from pictures import PLAIN, closed_figures  # noqa: F401

import manifold_interp as mi
from manifold_interp._core.labels import Label, distinct_colour
from manifold_interp.plot import CloudCanvas, MeshCanvas, PlotData, draw_panels

SIDES = ["+x", "+y", "+z", "-x", "-y", "-z"]
RED_AND_BLUE = {0: Label("rest", (0, 0, 1, 1)), 1: Label("cap", (1, 0, 0, 1))}
BALL = trimesh.creation.icosphere(3)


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


def views(figure):
    images = {image.get_label(): image.get_array() for image in figure.axes[0].images}
    return {title.removeprefix("from "): np.asarray(image) for title, image in images.items()}


def with_cap(kind, side, up, sites=((0, 0, 0),)):
    """A ball that is red towards one side."""
    places = BALL.triangles_center if kind == "mesh" else BALL.vertices
    is_cap = float(side[0] + "1") * places[:, "xyz".index(side[1])] > 0.7
    field = PlotData("f", is_cap.astype(float), np.zeros(len(sites)), legend=RED_AND_BLUE)
    canvas = MeshCanvas(BALL.triangles, up) if kind == "mesh" else CloudCanvas(places, up)
    return views(draw_panels(canvas, np.array(sites), [field]))


def is_red(image):
    return (image[..., 0] > 50) & (image[..., 2] == 0)


@pytest.mark.parametrize("kind", ["mesh", "cloud"])
@pytest.mark.parametrize("side", ["+x", "+y", "-z"])
def test_the_upright_axis_points_up_and_the_far_side_is_hidden(kind, side):
    shown = with_cap(kind, side, up=side.lstrip("+"))
    assert sorted(shown) == SIDES
    for name, image in shown.items():
        rows = np.nonzero(is_red(image))[0] / len(image)
        if name[1] != side[1]:
            assert rows.min() > 0.6  # The image's first row is drawn at the bottom.
        else:
            assert is_red(image).mean() > 0.25 if name == side else not len(rows)


def test_the_picture_is_not_mirrored():
    image = with_cap("mesh", "+x", up="z")["-y"]
    assert np.nonzero(is_red(image))[1].min() > 0.6 * image.shape[1]


@pytest.mark.parametrize("kind", ["mesh", "cloud"])
def test_a_sample_shows_only_on_its_own_side(kind):
    shown = with_cap(kind, "+z", "z", sites=[[1.0, 0, 0]])
    has_dot = {name: (image == 0).all(axis=-1).any() for name, image in shown.items()}
    assert has_dot["+x"] and not has_dot["-x"]


def test_a_flat_mesh_gets_one_view_and_classes_their_own_colours_and_names():
    square = sheet()
    classes = 100.0 * (12 * square.triangles_center[:, 0]).astype(int)
    legend = {100 * i: Label(f"strip {i}", (0.5, 0.5, 0.5, 1)) for i in range(12)}
    field = PlotData("f", classes, np.zeros(1), legend=legend)
    figure = draw_panels(MeshCanvas(square.triangles, "z"), np.zeros((1, 3)), [field])
    (image,) = views(figure).values()
    colours = np.unique(image[len(image) // 2], axis=0).astype(float)
    gaps = np.linalg.norm(colours[:, None] - colours, axis=-1)
    assert len(colours) == 12 + 1 and gaps[gaps > 0].min() > 30  # The margin is white.
    names = [text.get_text() for text in figure.axes[0].child_axes[0].get_yticklabels()]
    assert names == [label.name for label in legend.values()]


@pytest.mark.parametrize("size", [4, 80])
def test_the_command_draws_coarse_and_fine_meshes_alike(cli, size):
    sheet(size).export("m.ply")
    Path("s.csv").write_text("x,y,side\n0,0.5,left\n1,0.5,right\n")
    line = "interpolate s.csv --on mesh --mesh m.ply --values side --method nearest -o o.csv"
    assert cli(line + " --plot p.png")[0] == 0
    image = imread("p.png")
    row = image[len(image) // 3]
    left, right = (np.abs(row - distinct_colour(rank)).max(axis=1) < 0.01 for rank in (0, 1))
    assert left.sum() > 0.2 * len(row) and abs(left.sum() / right.sum() - 1) < 0.15
    assert np.flatnonzero(left).mean() < np.flatnonzero(right).mean()
