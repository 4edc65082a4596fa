"""Triangle surfaces, against shapes whose distances are known in closed form."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import trimesh
from helpers import dense, folded, inner, lifted, problem, rms, sheet
from numpy.testing import assert_allclose, assert_array_equal

import manifold_interp as mi

BALL = trimesh.creation.icosphere(4)
PLANE = mi.Euclidean(2)


def soup(vertices, faces):
    return mi.Mesh(trimesh.Trimesh(vertices, faces, process=False))


def test_agrees_with_the_true_sphere():
    points, values, _ = problem(mi.Sphere(), 150)
    result = mi.interpolate(mi.Mesh(BALL), points, values, BALL.vertices)
    assert rms(result - dense(mi.Sphere(), points, values, BALL.vertices)) < 0.005 * values.std()


def test_distance_crosses_the_faces_of_a_cube():
    cube = mi.Mesh(trimesh.creation.box((2, 2, 2)))
    assert cube.distance([1, 1, 1], [-1, -1, -1]) == pytest.approx(np.sqrt(20), rel=0.01)
    assert cube.distance([0.5, -0.2, 1], [1, 0.4, 0.7]) == pytest.approx(1, rel=1e-3)
    assert_allclose(cube.exp([0.5, -0.2, 1], [0.8, 0.6, 0]), [1, 0.4, 0.7])
    assert_allclose(cube.log([0.5, -0.2, 1], [1, 0.4, 0.7]), [0.8, 0.6, 0], atol=0.01)


def test_distance_goes_round_a_slot():
    square = sheet()
    x, y, _ = square.triangles_center.T
    slotted = soup(square.vertices, square.faces[(np.abs(x - 0.5) > 0.1) | (y > 0.7)])
    assert slotted.distance([0, 0.4, 0], [1, 0.4, 0]) == pytest.approx(1.2, rel=0.015)


def test_slivers_keep_distance_accurate():
    tube = mi.Mesh(trimesh.creation.cylinder(radius=1, height=20, sections=400))
    turn = np.linspace(0.2, 2.5, 9)
    ends = np.column_stack([np.cos(turn), np.sin(turn), np.linspace(-4, 4, 9)])
    assert_allclose(tube.distance(ends, [1, 0, 0]), np.hypot(turn, ends[:, 2]), rtol=0.02)


def test_nothing_leaks_across_a_fold():
    points, values, queries = problem(PLANE, 200, 300)
    expected, data = (
        dense(PLANE, points, values, queries),
        (folded(points), values, folded(queries)),
    )
    assert_allclose(mi.interpolate(mi.Mesh(sheet(fold=True)), *data), expected, atol=1e-6)
    assert rms(mi.interpolate(mi.Mesh(sheet(fold=True), "chordal"), *data) - expected) > 0.1


def test_exact_continuous_and_tangent_on_a_curved_mesh():
    mesh = mi.Mesh(BALL)
    points = np.vstack(
        [mesh.sample(40, 0), BALL.vertices[:10], BALL.triangles[:10, :2].mean(axis=1)]
    )
    values = np.random.default_rng(0).random(len(points))
    f = mi.VoronoiInterpolator(mesh, points, values)
    assert_array_equal(f(points), values)
    assert_allclose(f(points + 1e-9), values)
    middles = BALL.vertices[BALL.face_adjacency_edges].mean(axis=1)[:, None]
    sides = f(middles + 1e-7 * (BALL.triangles_center[BALL.face_adjacency] - middles))
    assert np.abs(sides[:, 0] - sides[:, 1]).max() < 1e-6
    centres = (BALL.triangles * [[0.2], [0.33], [0.47]]).sum(axis=1)
    gradient, step = f.gradient(centres), 1e-6 * (BALL.triangles[:, 0] - centres)
    assert np.abs(inner(mesh, gradient, BALL.face_normals)).max() < 1e-9
    assert_allclose(
        f(centres + step) - f(centres - step), 2 * inner(mesh, gradient, step), atol=1e-10
    )
    assert_allclose(f(centres[:1]), f(centres)[:1], atol=1e-6)
    assert_array_equal(pickle.loads(pickle.dumps(f))(centres), f(centres))


def test_sampling_is_uniform_by_area():
    points = mi.Mesh(trimesh.creation.box((1, 2, 4))).sample(20_000, 0)
    assert np.isclose(np.abs(points[:, 0]), 0.5).mean() == pytest.approx(8 / 14, abs=0.015)


@pytest.mark.parametrize("kind", ["obj", "ply", "stl", "off", "glb"])
def test_files_give_the_answer_of_the_connected_mesh(tmp_path, kind):
    BALL.export(tmp_path / f"ball.{kind}")
    mesh, data = mi.Mesh(tmp_path / f"ball.{kind}"), problem(mi.Sphere())
    assert_allclose(mesh.vertices[mesh.faces], BALL.triangles, atol=1e-6)
    assert_allclose(mi.interpolate(mesh, *data), mi.interpolate(mi.Mesh(BALL), *data), atol=1e-3)


def test_obj_vertices_keep_their_rows(tmp_path):
    corners = (
        "v 0 0 0\nv .5 .5 0 # unused\nv 1 0 0\nv 1 1 0\nv 0 1 0\nv 1 0 0\nv 2 0 0\nvt 0 0\nvt 1 1\n"
    )
    (tmp_path / "m.obj").write_text(
        corners + "usemtl a\nf 1/1 3/2 4/1 5/1\nusemtl b\nf -2/1 -1/2 \\\n4/2\n"
    )
    mesh = mi.Mesh(tmp_path / "m.obj")
    assert mesh.vertices[:, 0].tolist() == [0, 0.5, 1, 1, 0, 1, 2]
    assert mesh.faces.tolist() == [[0, 2, 3], [0, 3, 4], [5, 6, 3]]
    assert_allclose(mesh.distance(mesh.vertices, [0, 0, 0]), np.linalg.norm(mesh.vertices, axis=1))


def test_flipped_repeated_flat_and_extra_faces():
    square = sheet(5)
    faces = np.vstack(
        [square.faces[:9, ::-1], square.faces[5:], [[0, 1, 2], [3, 3, 4], [6, 7, 25]]]
    )
    mesh = soup(np.vstack([square.vertices, [0.4, 0.25, 0.3]]), faces)
    points, values, queries = problem(PLANE)
    result = mi.interpolate(mesh, lifted(points), values, lifted(queries))
    assert_allclose(result, dense(PLANE, points, values, queries), atol=1e-3)
    assert mesh.distance([0.4, 0.25, 0.3], [0.4, 0.75, 0]) == pytest.approx(0.8, rel=0.01)


def test_a_piece_without_samples_is_nan_with_one_warning(tmp_path):
    scene = trimesh.Scene([sheet(3)])
    scene.add_geometry(sheet(3), transform=trimesh.transformations.translation_matrix([0, 0, 1]))
    scene.export(tmp_path / "two.glb")
    mesh = mi.Mesh(tmp_path / "two.glb")
    f = mi.VoronoiInterpolator(mesh, [[0, 0, 0], [1, 1, 0]], [[4, 4], [4, np.nan]])
    with pytest.warns(UserWarning, match="9 of 18") as caught:
        result = f(mesh.vertices)
    assert len(caught) == 1 and caught[0].filename == __file__
    assert_allclose(result[:, 1], np.where(mesh.vertices[:, 2] == 0, 4, np.nan))
    assert mesh.distance([0, 0, 0], [0, 0, 1]) == np.inf


def slit_sheet(n=21):
    """The square, cut from (0.5, 0) to (0.5, 0.8). The right side has vertices of its own."""
    square = sheet(n)
    vertices, faces = np.array(square.vertices), np.array(square.faces)
    cut = np.flatnonzero(np.isclose(vertices[:, 0], 0.5) & (vertices[:, 1] < 0.79))
    twin = np.arange(len(vertices))
    twin[cut] = len(vertices) + np.arange(len(cut))
    is_right = square.triangles_center[:, 0] > 0.5
    faces[is_right] = twin[faces[is_right]]
    return np.vstack([vertices, vertices[cut]]), faces, cut, twin[cut]


def test_a_slit_stays_open_on_request():
    vertices, faces, *_ = slit_sheet()
    across = [0.45, 0.1], [0.55, 0.1]
    assert_allclose(mi.Mesh((vertices, faces)).distance(*across), 0.1)
    around = mi.Mesh((vertices, faces), weld=False).distance(*across)
    assert_allclose(around, 2 * np.hypot(0.05, 0.7), rtol=0.02)


@pytest.mark.parametrize("options", [{}, {"order": 1}, {"order": 2}, {"method": "kriging"}])
def test_the_sides_of_a_slit_keep_their_own_values(options):
    vertices, faces, left, right = slit_sheet()
    mesh = mi.Mesh((vertices, faces), weld=False)
    points = mesh.sample(200, 0)
    values = np.sign(points[:, 0] - 0.5) * np.maximum(0.8 - points[:, 1], 0)
    result = mi.interpolate(mesh, points, values, vertices, **options)
    expected = 0.8 - vertices[left, 1]
    assert rms(result[right] - expected) < 0.05
    assert rms(result[left] + expected) < 0.05


def test_project():
    cube = mi.Mesh(trimesh.creation.box((2, 2, 2)))
    points, moved = cube.project([[[0.5, 0, 9], [2, 2, 1], [0.2, 0.7, 0], [np.nan, 0, 0]]])
    assert_allclose(points[0, :3], [[0.5, 0, 1], [1, 1, 1], [0.2, 1, 0]], atol=1e-12)
    assert_allclose(moved, [[8, 2**0.5, 0.3, np.nan]])


def test_points_off_the_surface():
    mesh, points = mi.Mesh(sheet()), np.array([[0.2, 0.2, 0.01], [0.8, 0.5, -0.01]])
    assert mi.interpolate(mesh, points, [1, 3], [0.2, 0.2, 0]) == pytest.approx(1)
    with pytest.raises(ValueError, match=r"2 of the points.*up to 942\.1"):
        mi.VoronoiInterpolator(mesh, points * 1000, [1, 3])


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_units_do_not_matter(scale):
    points, values, queries = problem(PLANE)
    mesh = soup(sheet().vertices * scale, sheet().faces)
    result = mi.interpolate(mesh, lifted(points) * scale, values, lifted(queries) * scale)
    assert_allclose(result, dense(PLANE, points, values, queries), atol=1e-6)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("m.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 4\n", "out of range"),
        ("m.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 0 1 2\n", "out of range"),
        ("m.obj", "v 0 0 0\nv 1 0 0\nv 2 0 0\nf 1 2 3\n", "no area"),
        ("m.obj", "v 0 0 0\nv 1 0 nan\nv 0 1 0\nf 1 2 3\n", "NaN"),
        ("m.obj", "v 0 0 0\nv 1,5 0 0\n", "line 2"),
        ("m.obj", "v 0 0 0\n", "no triangles"),
        ("m.off", "OFF\n3 1 0\n0 0 0\n1 0 0\n0 1 0\n3 0 1 7\n", "face index"),
        ("m.ply", "nonsense", "not a readable PLY"),
        ("m.step", "", "must end in"),
    ],
)
def test_refusals(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(ValueError, match=cause):
        mi.Mesh(tmp_path / name)


def test_command_line(cli, refused):
    BALL.export("ball.ply")
    points, values, _ = problem(mi.Sphere(), 20)
    pd.DataFrame(np.c_[points, values], columns=[*"xyz", "t (C)"]).to_csv("s.csv", index=False)
    command = "interpolate s.csv --on mesh --mesh ball.ply --values 4 -o "
    assert cli(command + "out.csv")[0] == cli(command + "out.ply --plot out.png")[0] == 0
    table, painted = pd.read_csv("out.csv"), trimesh.load("out.ply", process=False)
    assert_allclose(table["t (C)"], dense(mi.Sphere(), points, values, BALL.vertices), atol=0.01)
    assert_allclose(painted.metadata["_ply_raw"]["vertex"]["data"]["t_C"], table["t (C)"])
    assert_array_equal(painted.faces, BALL.faces)
    assert Path("out.png").stat().st_size > 10_000
    assert "also an input" in refused(command + "ball.ply")
    assert "--grid" in refused(command + "o.csv --grid 3")


@pytest.mark.filterwarnings("ignore:.*no sample")
def test_public_meshes(real_data):
    pytest.importorskip("nibabel")  # One of the meshes is a cortex in GIFTI.
    for path in sorted((real_data / "mesh").iterdir()):
        if path.suffix == ".csv":  # values for one of the meshes
            continue
        mesh = mi.Mesh(path)
        points = mesh.sample(2000, 0)
        f = mi.VoronoiInterpolator(mesh, points, points[:, 0])
        assert_array_equal(f(points), points[:, 0])
        assert (
            np.nanmedian(np.abs(f(mesh.vertices) - mesh.vertices[:, 0])) < 0.1 * points[:, 0].std()
        )
