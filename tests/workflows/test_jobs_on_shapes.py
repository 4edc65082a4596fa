"""The command line on meshes and clouds. VTK and nibabel make the files and read the results."""

import io
import subprocess
import sys
from pathlib import Path

import mesh_files as files
import numpy as np
import pandas as pd
import pytest
import trimesh
from helpers import lifted, rms, sheet
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import manifold_interp as mi

BALL = trimesh.creation.icosphere(2)
VERTICES, FACES, COUNT = np.array(BALL.vertices), np.array(BALL.faces), len(BALL.vertices)
TRUTH = np.float32(VERTICES[:, 2] + VERTICES[:, 0] ** 2)
KNOWN = np.sort(np.random.default_rng(0).permutation(COUNT)[:50])
GAPPY = np.where(np.isin(np.arange(COUNT), KNOWN), TRUTH, np.float32("nan"))
SEEDS = [3, 40, 100]  # No vertex is nearly as far from two of these.
ON_BALL = "--on mesh --mesh ball.obj"


@pytest.fixture(autouse=True)
def ball(tmp_path):
    (tmp_path / "ball.obj").write_bytes(files.obj(VERTICES, FACES))


@pytest.fixture(scope="module")
def filled():
    return mi.interpolate(mi.Mesh(BALL), VERTICES[KNOWN], TRUTH[KNOWN].astype(float), VERTICES)


@pytest.fixture(scope="module")
def regions():
    """For each vertex, which of the seeds is nearest."""
    return mi.Mesh(BALL).distance(VERTICES[:, None], VERTICES[SEEDS]).argmin(axis=1)


@pytest.fixture
def run(cli):
    """Interpolate, and give the table on standard output, if any, and the messages."""

    def run(line):
        status, out, err = cli("interpolate " + line)
        assert status == 0, err
        return pd.read_csv(io.StringIO(out)) if out else None, err

    return run


def nib():
    return pytest.importorskip("nibabel")


def write_gifti(path, *arrays, labels=()):
    image = nib().GiftiImage(darrays=[nib().gifti.GiftiDataArray(*array) for array in arrays])
    for key, name, colour in labels:
        image.labeltable.labels.append(nib().gifti.GiftiLabel(key, *colour))
        image.labeltable.labels[-1].label = name
    image.to_filename(path)


def write_table(path="s.csv", **columns):
    pd.DataFrame(columns).to_csv(path, index=False)


def write_mgh(path):
    nib().MGHImage(GAPPY[:, None, None], np.eye(4)).to_filename(path)


def write_polydata(path):
    files.write_vtk(path, files.polydata(VERTICES, FACES, t=GAPPY))


WRITERS = {
    "t.func.gii": lambda path: write_gifti(path, [GAPPY]),
    "sparse.gii": lambda path: write_gifti(path, [np.int32(KNOWN), "node index"], [TRUTH[KNOWN]]),
    "lh.thickness": lambda path: nib().freesurfer.write_morph_data(path, GAPPY),
    "t.mgz": write_mgh,
    "t.vtp": write_polydata,
    "t.vtk": write_polydata,
    "t.npy": lambda path: np.save(path, GAPPY),
    "bare.txt": lambda path: np.savetxt(path, GAPPY),
    "empty_cells.csv": lambda path: write_table(path, t=GAPPY),
    "empty_lines.txt": lambda path: Path(path).write_text(
        "".join("\n" if np.isnan(x) else f"{x}\n" for x in GAPPY)
    ),
    "code.csv": lambda path: write_table(path, t=np.nan_to_num(GAPPY, nan=-999)),
}


@pytest.mark.parametrize("name", WRITERS)
def test_gaps_among_values_at_vertices_are_filled(run, filled, name):
    WRITERS[name](name)
    table, err = run(f"{name} {ON_BALL} -o -")
    assert_allclose(table.values[:, :3], VERTICES, atol=1e-12)
    assert_allclose(table.values[:, 3], filled, atol=1e-5)
    assert f"50 samples at {COUNT} points" in err


def test_rows_at_every_vertex_may_be_mostly_empty(run, filled):
    write_table(id=np.arange(COUNT), **dict(zip("xyz", VERTICES.T)), t=GAPPY)
    for flags in "", "--vertex id":
        assert_allclose(run(f"s.csv {ON_BALL} --values t -o - {flags}")[0].t, filled, atol=1e-6)


def test_samples_and_queries_by_vertex_number(run, filled):
    write_table(t=TRUTH[KNOWN][::-1], node=KNOWN[::-1])
    Path("q.csv").write_text("node,note\n7,a\n,b\n0,c\n")
    table, _ = run(f"s.csv {ON_BALL} --vertex node --values t --at q.csv -o -")
    assert_allclose(table.t, [filled[7], np.nan, filled[0]], atol=1e-6)
    assert_allclose(table.values[2, :3], VERTICES[0])


def test_vertex_999_is_no_code_for_missing_data(run):
    square = sheet(32)
    Path("m.obj").write_bytes(files.obj(square.vertices, square.faces))
    write_table(v=[0, 1, 2, 999], t=[1.0, 1, 1, 5])
    assert run("s.csv --on mesh --mesh m.obj --vertex v --values t -o -")[0].t[999] == 5


def from_vtk(path):
    return files.read_vtk(path)[2]["t"]


READERS = {
    "o.vtk": from_vtk,
    "o.vtp": from_vtk,
    "o.vtu": from_vtk,
    "o.func.gii": lambda path: nib().load(path).agg_data(),
    "o.gii.gz": lambda path: nib().load(path).agg_data(),
    "o.mgz": lambda path: nib().load(path).get_fdata().ravel(),
    "lh.filled": lambda path: nib().freesurfer.read_morph_data(path),
    "o.npy": np.load,
    "o.ply": lambda path: trimesh.load(path, process=False).metadata["_ply_raw"]["vertex"]["data"][
        "t"
    ],
}


@pytest.mark.parametrize("name", READERS)
def test_output_has_a_value_for_each_split_and_unused_vertex_in_order(run, filled, name):
    if name not in ("o.npy", "o.ply"):
        pytest.importorskip("vtkmodules" if ".vt" in name else "nibabel")
    origin = np.append(5, FACES.ravel())  # The first is unused, and each face has its own three.
    faces = 1 + np.arange(FACES.size).reshape(-1, 3)
    Path("split.obj").write_bytes(files.obj(VERTICES[origin], faces))
    write_table(**dict(zip("xyz", VERTICES[KNOWN].T)), t=TRUTH[KNOWN])
    run(f"s.csv --on mesh --mesh split.obj --values t -o {name}")
    assert_allclose(READERS[name](name), filled[origin], atol=0.01)
    if ".vt" in name:
        vertices, triangles, _ = files.read_vtk(name)
        assert_array_equal(vertices, VERTICES[origin])
        assert_array_equal(triangles, faces)


def test_a_value_at_a_vertex_of_no_face_is_kept_but_not_used(run):
    Path("m.obj").write_bytes(files.obj(np.vstack([VERTICES, 1.01 * VERTICES[0]]), FACES))
    np.save("t.npy", np.append(np.where(np.isnan(GAPPY), np.nan, 1), 70))
    table, err = run("t.npy --on mesh --mesh m.obj -o -")
    assert_allclose(table.t, np.append(np.ones(COUNT), 70))
    assert f"no face; the first is vertex {COUNT}" in err


def test_a_file_with_point_data_is_its_own_mesh_and_keeps_its_arrays(run, filled):
    pair = np.column_stack([GAPPY, -GAPPY])
    files.write_vtk("m.vtp", files.polydata(VERTICES, FACES, pair=pair, Normals=VERTICES))
    run("m.vtp --on mesh -o o.vtp")
    arrays = files.read_vtk("o.vtp")[2]
    assert list(arrays) == ["pair"]
    assert_allclose(arrays["pair"], np.column_stack([filled, -filled]), atol=1e-6)


def test_point_data_go_by_position_unless_the_faces_are_the_same(run, filled):
    files.write_vtk("inflated.vtp", files.polydata(3 * VERTICES[:, ::-1], FACES, t=GAPPY))
    files.write_vtk("reversed.vtp", files.polydata(VERTICES[::-1], [], t=GAPPY[::-1]))
    for name in "inflated", "reversed":
        table, err = run(f"{name}.vtp {ON_BALL} -o -")
        assert_allclose(table.t, filled, atol=1e-6)
        assert ("by their positions" in err) == (name == "reversed")


def test_no_weld_keeps_a_slit_open(run):
    square = sheet(5)
    vertices = np.vstack([square.vertices, np.add(square.vertices, [1, 0, 0])])
    Path("m.obj").write_bytes(files.obj(vertices, np.vstack([square.faces, square.faces + 25])))
    write_table(v=[4, 25], t=[1.0, 3.0])  # These two are in one place.
    command = "s.csv --on mesh --mesh m.obj --vertex v --values t -o -"
    assert_allclose(run(command)[0].t, 2)
    assert_allclose(run(command + " --no-weld")[0].t, np.repeat([1, 3], 25))


def test_a_flat_mesh_needs_no_z(run):
    square = sheet(5)
    Path("m.obj").write_bytes(files.obj(square.vertices, square.faces))
    write_table(x=[0, 1], y=[0, 1], t=[1.0, 3.0])
    assert_allclose(run("s.csv --on mesh --mesh m.obj --values t -o -")[0].t[::12], [1, 2, 3])


def test_text_labels_keep_their_names_in_every_format(run, regions):
    names = np.array(["left arm", "None", "tête, haut"])
    write_table(v=SEEDS, part=names)
    command = f"s.csv {ON_BALL} --vertex v --values part --method nearest -o "
    run(command + "o.csv")
    assert_array_equal(pd.read_csv("o.csv", keep_default_na=False).part, names[regions])
    run(command + "o.npy")
    assert_array_equal(np.load("o.npy"), names[regions])

    nib(), files.vtk_module("vtkIOXML")
    for name in "o.vtp", "o.vtk", "o.label.gii", "o.annot":
        run(command + name)
        again, _ = run(f"{name} {ON_BALL} -o -")
        assert_array_equal(again.iloc[:, -1].fillna("None"), names[regions])
    for name in "o.vtp", "o.vtk":
        assert_array_equal(files.read_vtk(name)[2]["part"], names[regions])
    image = nib().load("o.label.gii")
    legend = image.labeltable.get_labels_as_dict()
    assert_array_equal([legend[key] for key in image.agg_data()], names[regions])
    keys, _, listed = nib().freesurfer.read_annot("o.annot")
    assert_array_equal([listed[key].decode() for key in keys], names[regions])


def test_a_column_of_names_with_a_row_for_each_vertex(run, refused, regions):
    names, rows = np.array(["left arm", "leg", "head"]), np.full(COUNT, "", object)
    rows[SEEDS] = names
    Path("s.txt").write_text("\n".join(["part", *rows, ""]))
    command = f"s.txt {ON_BALL} --method nearest -o -"
    table, err = run(command + " --values part")
    assert_array_equal(table.part, names[regions])
    assert f"{COUNT - 3} empty line(s)" in err
    assert "--values" in refused("interpolate " + command)


def test_integer_classes_keep_their_type(run, regions):
    classes, seeded = np.int16([7, 300, 2]), np.full(COUNT, -1, np.int16)
    seeded[SEEDS] = classes
    np.save("c.npy", seeded)
    run(f"c.npy {ON_BALL} --missing -1 --method nearest -o o.npy")
    assert_array_equal(np.load("o.npy"), classes[regions], strict=True)
    assert "use --method nearest" in run(f"c.npy {ON_BALL} --missing -1 -o o.npy")[1]


def test_gifti_labels_are_never_averaged_and_keep_their_table(run, regions):
    labels = [(0, "???", (1, 1, 1, 0)), (5, "V1", (1, 0, 0, 1)), (9, "MT", (0, 0.5, 0, 1))]
    labels += [(2, "A1", (0, 0, 1, 1)), (11, "absent", (0, 1, 1, 1))]
    seeded = np.zeros(COUNT, np.int32)
    seeded[SEEDS] = 5, 9, 2
    write_gifti("s.label.gii", [seeded, "label"], labels=labels)
    files.write_gifti_surface("ball.surf.gii", VERTICES, FACES)
    _, err = run("s.label.gii --on mesh --mesh ball.surf.gii --method kriging -o o.label.gii")
    image = nib().load("o.label.gii")
    assert_array_equal(image.agg_data(), seeded[SEEDS][regions], strict=True)
    assert [(x.key, x.label, x.rgba) for x in image.labeltable.labels] == sorted(labels)
    assert image.meta["AnatomicalStructurePrimary"] == "CortexLeft" and "nearest" in err


def test_an_annotation_keeps_its_names_and_colours(run, regions):
    freesurfer, seeded = nib().freesurfer, np.full(COUNT, -1)
    colours = np.array([[25, 5, 25, 0], [220, 20, 10, 0], [20, 30, 140, 0]])
    seeded[SEEDS] = 0, 1, 2
    freesurfer.write_annot("lh.seeds.annot", seeded, colours, ["unknown", "cuneus", "insula"])
    freesurfer.write_geometry("lh.white", VERTICES, FACES)
    run("lh.seeds.annot --on mesh --mesh lh.white -o lh.grown.annot")
    keys, table, names = freesurfer.read_annot("lh.grown.annot")
    assert_array_equal(keys, regions)
    assert_array_equal(table[:, :4], colours)
    assert names == [b"unknown", b"cuneus", b"insula"]


@settings(max_examples=10, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(0, 2**32), st.sampled_from(["uint8", "int16", "int32", "int64"]))
def test_complete_classes_come_back_unchanged(run, seed, dtype):
    classes = np.random.default_rng(seed).integers(0, 90, COUNT).astype(dtype)
    for name in "vtk", "vtp":
        files.write_vtk(f"m.{name}", files.polydata(VERTICES, FACES, c=classes))
        assert "no gaps" in run(f"m.{name} --on mesh --method nearest -o o.{name}")[1]
        assert_array_equal(files.read_vtk(f"o.{name}")[2]["c"], classes, strict=True)


def test_kriging_fills_gaps_with_intervals_and_says_what_it_learned(run):
    np.save("t.npy", GAPPY)
    command = f"t.npy {ON_BALL} --method kriging --interval 0.95 -o -"
    table, err = run(command)
    f = mi.KrigingInterpolator(mi.Mesh(BALL), VERTICES[KNOWN], TRUTH[KNOWN].astype(float))
    gaps = np.isnan(GAPPY)
    expected = np.column_stack([f(VERTICES), *f.interval(VERTICES, 0.95)])
    assert_allclose(table[["t", "t_low", "t_high"]][gaps], expected[gaps], atol=1e-5)
    assert_allclose(table.values[KNOWN, 3:], np.tile(TRUTH[KNOWN, None], 3))
    assert "range" in err and "noise" in err
    assert rms(run(command + " --noise 0.3")[0].t[KNOWN] - TRUTH[KNOWN]) > 0.01


@pytest.fixture
def roll(tmp_path):
    """A cloud on a rolled strip, and the distance along it. Some are written as samples."""
    flat = np.stack(np.meshgrid(np.linspace(0, 1, 60), np.linspace(0, 0.3, 18)), -1).reshape(-1, 2)
    turn = 1.5 * np.pi * flat[:, 0]
    points = np.column_stack([np.cos(turn) / 4.7, flat[:, 1], np.sin(turn) / 4.7])
    write_table(tmp_path / "s.csv", **dict(zip("xyz", points[::23].T)), u=flat[::23, 0])
    return points, flat[:, 0]


@pytest.mark.parametrize("name", ["c.npy", "c.xyz", "c.csv", "c.ply"])
def test_a_cloud_from_any_file(run, roll, name):
    points, u = roll
    np.save("c.npy", points)
    np.savetxt("c.xyz", np.c_[points, u])
    write_table("c.csv", intensity=u, **dict(zip("xyz", points.T)))
    trimesh.PointCloud(points).export("c.ply")
    table, _ = run(f"s.csv --on cloud --cloud {name} --values u -o -")
    assert_allclose(table.values[:, :3], points, atol=1e-7)
    expected = mi.interpolate(mi.PointCloud(points), points[::23], u[::23], points)
    assert_allclose(table.u, expected, atol=1e-3)


def test_kriging_on_a_cloud_in_five_dimensions(run, refused, roll):
    points, u = roll
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(5, 3)))[0]
    gappy = np.where(np.arange(len(u)) % 23, np.nan, u)
    write_table("c.csv", **dict(zip("abcde", axes @ points.T)), u=gappy)
    command = "c.csv --on cloud --cloud c.csv --values u --method kriging --interval -o "
    table, err = run(command + "- --plot p.png")
    assert list(table) == [*"abcde", "u", "u_low", "u_high"] and "range" in err
    assert rms(table.u - u) < 0.02 and (table.u_low <= table.u_high).all()
    assert "three coordinates" in refused("interpolate " + command + "o.ply")


def test_a_curve_in_the_plane_is_written_as_points(run):
    angles = np.linspace(0, 5, 200)
    arc = np.column_stack([np.cos(angles), np.sin(angles)])
    np.save("arc.npy", arc)
    write_table(i=[0, 199], side=[1, 2])
    run("s.csv --on cloud --cloud arc.npy --dim 1 --vertex i --values 2 --method nearest -o o.ply")
    written = trimesh.load("o.ply")
    assert_array_equal(written.vertices, lifted(arc))
    assert_array_equal(
        written.metadata["_ply_raw"]["vertex"]["data"]["side"], np.repeat([1, 2], 100)
    )


def test_verify_takes_clouds_and_values_at_vertices(cli, roll, monkeypatch):
    seen = []

    def verify(manifold, rng, points=None, values=None):
        seen.append((manifold, points, values))
        return mi.diagnostics.Report(repr(manifold), {})

    monkeypatch.setattr(mi.diagnostics, "verify", verify)
    np.save("c.npy", roll[0])
    np.save("t.npy", GAPPY)
    for line in "--on cloud --cloud c.npy", "s.csv --on cloud --cloud c.npy", f"t.npy {ON_BALL}":
        assert cli(f"verify {line} --json")[0] == 0
    assert_array_equal(seen[0][0].points, roll[0])
    assert_allclose(seen[1][1], roll[0][::23], atol=1e-9)
    assert_array_equal(seen[2][2].ravel(), TRUTH[KNOWN])


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"short.npy {ON_BALL} -o o.csv", f"not one for each of the {COUNT} vertices"),
        (f"s.csv {ON_BALL} --values t -o o.csv", "--vertex"),
        (f"s.csv {ON_BALL} --vertex v -o o.csv", "--values"),
        (f"s.csv {ON_BALL} --vertex v --values t -o o.csv", "subtract 1"),
        (f"s.csv {ON_BALL} --vertex t --values v -o o.csv", "vertex 0.5"),
        (f"s.csv {ON_BALL} --vertex w --values name -o o.csv", "--method nearest"),
        (f"s.csv {ON_BALL} --coords v,w --values t -o o.csv", "has 3 coordinates"),
        (f"s.csv {ON_BALL} --vertex w --coords v,w,t --values t -o o.csv", "not both"),
        (f"nothing.npy {ON_BALL} -o o.csv", "no value at any vertex"),
        (f"t.npy {ON_BALL} --values q -o o.csv", "it has: t"),
        (f"t.npy {ON_BALL} -o o.stl", "not written in this format"),
        (f"t.npy {ON_BALL} -o o.ply --at s.csv", "without --at"),
        (f"t.npy {ON_BALL} -o o.csv --dim 2", "--on cloud"),
        (f"t.npy {ON_BALL} -o o.csv --up y", "--plot"),
        ("t.npy --on sphere --values t --grid 2x2 -o o.csv", "not a table"),
        ("t.npy --on cloud -o o.csv", "--cloud FILE"),
        ("t.npy --on cloud --cloud ball.obj --no-weld -o o.csv", "--on mesh"),
        ("t.npy --on cloud --cloud short.npy -o short.npy", "also an input"),
        ("s.csv --on sphere --vertex v --values t --grid 2x2 -o o.csv", "--on mesh or cloud"),
        ("s.csv --on sphere --values t --grid 2x2 -o o.vtp", "--on mesh"),
    ],
)
def test_refusals(refused, line, cause):
    write_table(v=[1, 5, COUNT], w=[0, 1, 2], t=[0.5, 1, 2], name=[*"abc"])
    for name, values in {"t": GAPPY, "short": GAPPY[1:], "nothing": np.nan * GAPPY}.items():
        np.save(name, values)
    before = set(Path().iterdir())
    assert cause in refused("interpolate " + line)
    assert set(Path().iterdir()) == before


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--values t -o o.label.gii", "holds classes"),
        ("--values t,big -o lh.two", "one column"),
        ("--values name --method nearest -o o.func.gii", "is text"),
        ("--values big --method nearest -o o.label.gii", "32 bits"),
        ("--values name --method nearest --interval -o o.csv", "no --interval"),
    ],
)
def test_a_format_that_would_lose_something_is_refused(refused, flags, cause):
    nib()
    write_table(v=[0, 1, 2], t=[0.5, 1, 2], big=[1, 2, 2**40], name=[*"abc"])
    assert cause in refused(f"interpolate s.csv {ON_BALL} --vertex v {flags}")


def test_a_missing_extra_is_named_before_any_work(tmp_path):
    code = """
import sys
sys.modules["nibabel"] = sys.modules["vtkmodules"] = None
from manifold_interp.cli import main
for name in "o.vtp", "o.func.gii":
    main(f"interpolate absent.csv --on mesh --mesh ball.obj -o {name}".split())
"""
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stderr.count('pip install "manifold-interp[surfaces]"') == 2


@pytest.mark.parametrize("shape", [mi.Mesh, mi.PointCloud])
@pytest.mark.parametrize(("scale", "shift"), [(1000, 0), (0.001, 0), (1, 1)])
def test_points_in_another_unit_or_frame_are_refused(shape, scale, shift):
    space, moved = shape(BALL), scale * VERTICES[KNOWN] + shift
    with pytest.raises(ValueError, match=r"far off.*units and origin.*project"):
        mi.VoronoiInterpolator(space, moved, TRUTH[KNOWN])
    mi.VoronoiInterpolator(space, space.project(moved)[0], TRUTH[KNOWN])
    expect, kind = (pytest.raises, ValueError) if scale > 1 else (pytest.warns, UserWarning)
    with expect(kind, match="far off"):
        space.as_points(np.vstack([VERTICES, moved]))


@pytest.mark.parametrize(("unit", "scale", "flag"), [("mm", 1000, ""), ("m", 3, "--snap")])
def test_queries_are_converted_to_the_unit_of_the_samples_and_snapped(run, unit, scale, flag):
    samples = pd.DataFrame(VERTICES[KNOWN], columns=["x (m)", "y (m)", "z (m)"])
    samples.assign(v=TRUTH[KNOWN]).to_csv("s.csv", index=False)
    names = [f"{axis} ({unit})" for axis in "xyz"]
    pd.DataFrame(scale * VERTICES[KNOWN], columns=names).to_csv("q.csv", index=False)
    result, _ = run(f"s.csv {ON_BALL} --coords 1,2,3 --values v --at q.csv -o - {flag}")
    assert_allclose(result.v, TRUTH[KNOWN], atol=1e-4)


def test_a_third_column_beside_x_and_y_must_be_a_height(cli):
    for name, status in ("intensity", 2), ("Elevation", 0):
        table = pd.DataFrame(VERTICES, columns=["x", "y", name])
        table.to_csv("c.csv", index=False)
        table.assign(v=TRUTH).to_csv("s.csv", index=False)
        assert cli("interpolate s.csv --on cloud --cloud c.csv --values v -o -")[0] == status


def test_too_large_a_unit_is_refused_also_where_the_origin_is_near_the_surface():
    mesh = mi.Mesh((VERTICES + np.array([0, 0, 1.03]), FACES))
    with pytest.raises(ValueError, match="same units"):
        mesh.as_points(mesh.vertices / 1000)
    close_together = mesh.project(np.random.default_rng(0).normal(0, 0.01, (20, 3)))[0]
    assert_allclose(mesh.as_points(close_together), close_together)


def test_unused_vertices_may_be_most_of_a_mesh():
    mesh = mi.Mesh((VERTICES, FACES[:4]))
    assert np.isfinite(mi.interpolate(mesh, VERTICES[FACES[0]], [1, 2, 3], mesh.vertices)).all()


def test_snap_moves_points_from_any_distance(run, refused, filled):
    x, y, z = 2 * VERTICES[KNOWN].T
    write_table(x=x, y=y, z=z, t=TRUTH[KNOWN])
    line = f"s.csv {ON_BALL} --values t -o -"
    assert "--snap" in refused("interpolate " + line)
    assert_allclose(run(line + " --snap")[0].t, filled, atol=0.01)
    table, _ = run(line + " --snap --at s.csv")
    assert_allclose(table[["x", "t"]], np.column_stack([x, TRUTH[KNOWN]]), atol=1e-6)


@pytest.mark.parametrize("name", ["c.vtp", "c.vtk", "c.ply"])
def test_values_on_cells_lie_at_their_centres(run, refused, name):
    centres = BALL.triangles_center
    if name == "c.ply":
        mesh = BALL.copy()
        mesh.face_attributes["p"] = centres[:, 2]
        mesh.vertex_attributes["t"] = TRUTH
        mesh.export(name)
    else:
        data = files.polydata(VERTICES, FACES, t=TRUTH)
        data.SetLines(files.polydata(VERTICES, [[0, 1]]).GetPolys())  # Its value comes first.
        holder = files.polydata(VERTICES, [], p=np.append(50, centres[:, 2]))
        data.GetCellData().AddArray(holder.GetPointData().GetArray("p"))
        files.write_vtk(name, data)
    expected = mi.interpolate(mi.Mesh(BALL), centres, centres[:, 2], VERTICES)
    assert_allclose(run(f"{name} --on mesh --values p -o -")[0].p, expected, atol=0.01)
    assert list(run(f"{name} --on mesh -o -")[0]) == [*"xyzt"]
    assert "separate runs" in refused(f"interpolate {name} --on mesh --values t,p -o -")


@pytest.mark.parametrize("header", ["Easting,Northing,Height,Intensity", ""])
def test_a_fourth_column_of_a_cloud_is_no_coordinate_unasked(run, refused, header):
    np.savetxt("c.csv", np.c_[VERTICES, 900 * TRUTH], delimiter=",", header=header, comments="")
    write_table(i=KNOWN, t=TRUTH[KNOWN])
    line = "s.csv --on cloud --cloud c.csv --vertex i --values t -o -"
    cure = refused("interpolate " + line).partition("as in ")[2]
    expected = mi.interpolate(mi.PointCloud(VERTICES), VERTICES[KNOWN], TRUTH[KNOWN], VERTICES)
    assert_allclose(run(f"{line} {cure}")[0].t, expected, atol=1e-5)


@pytest.mark.parametrize("name", ["map.tif", "lh.map.tif", "lh.map.xlsx", "o.obj", "o.ply.gz"])
def test_other_formats_are_refused_with_those_that_are_written(refused, name):
    assert ".vtp" in refused(f"interpolate absent.csv {ON_BALL} --values t -o {name}")
