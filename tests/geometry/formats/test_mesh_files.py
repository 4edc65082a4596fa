"""Meshes from arrays, from other libraries, and from files as other programs write them."""

import subprocess
import sys
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import mesh_files as files
import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st
from mesh_files import AREA, FACES, VERTICES, signed_areas
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

import manifold_interp as mi
from manifold_interp.geometry.formats import load

BALL = trimesh.creation.icosphere(1)


def saved_by(writer):
    return lambda path: Path(path).write_bytes(writer(VERTICES, FACES))


def saved_by_vtk(**settings):
    def save(path):
        if path.suffix == ".vtu":
            data = files.unstructured(VERTICES, [*zip((5, 7, 9), FACES), (3, [0, 1])])
        else:
            data = files.polydata(VERTICES, FACES)
        files.write_vtk(path, data, **settings)

    return save


MIXED_FACES = {
    "text.obj": saved_by(files.obj),
    "text.off": saved_by(files.off),
    "binary.off": saved_by(files.binary_off),
    "text.ply": saved_by(files.ply),
    "little.ply": saved_by(partial(files.ply, order="<")),
    "big.PLY": saved_by(partial(files.ply, order=">")),
    "text42.vtk": saved_by_vtk(FileVersion=42),
    "text51.vtk": saved_by_vtk(),
    "binary42.vtk": saved_by_vtk(FileType=2, FileVersion=42),
    "binary51.vtk": saved_by_vtk(FileType=2),
    "text.vtp": saved_by_vtk(DataMode=0),
    "inline.vtp": saved_by_vtk(DataMode=1, CompressorType=0),
    "zlib.vtp": saved_by_vtk(),
    "raw.vtp": saved_by_vtk(EncodeAppendedData=0, CompressorType=0),
    "lz4.vtp": saved_by_vtk(EncodeAppendedData=0, CompressorType=2, HeaderType=64),
    "grid.vtu": saved_by_vtk(),
}


@pytest.mark.parametrize("name", MIXED_FACES)
def test_mixed_and_concave_faces_in_every_format(tmp_path, name):
    MIXED_FACES[name](tmp_path / name)
    vertices, triangles = load(tmp_path / name)
    assert_array_equal(vertices, VERTICES)
    assert signed_areas(vertices, triangles).sum() == AREA
    assert signed_areas(vertices, triangles).min() > 0
    assert triangles[[0, -2, -1]].tolist() == [[1, 8, 2], [8, 11, 10], [8, 10, 9]]


@pytest.mark.parametrize("name", [name for name in MIXED_FACES if name != "text.obj"])
def test_a_file_cut_anywhere_is_refused_or_whole(tmp_path, name, capfd, monkeypatch):
    monkeypatch.setattr(sys, "frozen", True, raising=False)  # A process a cut would take minutes.
    path = tmp_path / name
    MIXED_FACES[name](path)
    data, whole, refusals = path.read_bytes(), load(path), 0
    for size in range(len(data)):
        path.write_bytes(data[:size])
        try:
            vertices, triangles = load(path)
        except ValueError as error:
            assert name in str(error)
            refusals += 1
        else:
            assert_array_equal(vertices, whole[0])
            assert_array_equal(triangles, whole[1], f"cut at {size} of {len(data)}")
    assert refusals > 0.8 * len(data)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("name", "sound", "damaged", "cause"),
    [
        ("text.ply", b"face 3", b"face 2", "more than its header"),
        ("text.off", b"12 3", b"12 2", "more than the 2 faces"),
        ("binary.off", b"\0\0\0\x0c\0\0\0\3", b"\0\0\0\x0c\0\0\0\2", "more than the 2 faces"),
        ("grid.vtu", b'Cells="4"', b'Cells="2000000000"', "too small"),
        ("binary51.vtk", b"vtktypeint64", b"vtktypeint2", "damaged"),
    ],
)
def test_a_header_that_does_not_fit_the_data(tmp_path, name, sound, damaged, cause):
    path = tmp_path / name
    MIXED_FACES[name](path)
    path.write_bytes(path.read_bytes().replace(sound, damaged, 1))
    with pytest.raises(ValueError, match=cause):
        load(path)


def test_a_piece_lost_from_the_middle_does_not_crash_the_process(tmp_path):
    """Some of these make VTK's reader abort."""
    path = tmp_path / "m.vtp"
    MIXED_FACES["lz4.vtp"](path)
    data = path.read_bytes()
    start = data.index(b"_", data.index(b"<AppendedData"))
    for cut in range(start + 1, start + 25, 4):
        path.write_bytes(data[:cut] + data[cut + 5 :])
        with pytest.raises(ValueError, match="damaged"):
            load(path)


def test_text_vtk_cut_among_its_values(tmp_path):
    path = tmp_path / "m.vtk"
    data = files.polydata(VERTICES, FACES, t=np.arange(12) * 11.0)
    data.GetPointData().SetActiveScalars("t")
    files.write_vtk(path, data)
    path.write_bytes(path.read_bytes().partition(b" 55")[0])
    with pytest.raises(ValueError, match="cut short"):
        load(path)


@pytest.mark.parametrize("kind", ["stl", "stl_ascii", "glb"])
def test_other_files_cut_short(tmp_path, kind):
    data = BALL.export(file_type=kind)
    data = data.encode() + b"\n" + data.encode() if kind == "stl_ascii" else data
    path = tmp_path / f"ball.{kind[:3]}"
    path.write_bytes(data)
    assert len(load(path)[1]) == len(BALL.faces) * (2 if kind == "stl_ascii" else 1)
    path.write_bytes(data[: len(data) * 3 // 4])
    with pytest.raises(ValueError, match="not a readable" if kind == "glb" else "cut short"):
        load(path)


@given(st.integers(0, 10**6), st.integers(4, 30), st.sampled_from([1e-100, 1, 1e100]))
def test_any_simple_polygon_keeps_its_area_and_winding(seed, size, scale):
    rng = np.random.default_rng(seed)
    angles = (np.arange(size) + rng.uniform(0, 0.9, size)) * 2 * np.pi / size
    x, y = rng.uniform(0.1, 1, size) * [np.cos(angles), np.sin(angles)]
    flat = np.column_stack([x, y, np.zeros(size)])
    turned = Rotation.random(random_state=seed).apply(flat) * scale
    _, triangles = load((turned, [list(range(size))]))
    areas = signed_areas(flat, triangles)
    assert len(triangles) == size - 2 and areas.min() > 0
    assert areas.sum() == pytest.approx((x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2)


def test_distance_goes_round_the_notch_of_a_u():
    mesh = mi.Mesh((VERTICES[:8, :2], [FACES[1]]))
    assert mesh.distance([1, 3, 0], [2, 3, 0]) == pytest.approx(5, rel=0.02)


def test_arrays_of_every_kind():
    padded = np.ma.masked_less([face + [-1] * (8 - len(face)) for face in FACES], 0)
    ragged = np.array([np.array(face) for face in FACES], object)
    for faces in FACES, tuple(FACES), padded, ragged:
        assert signed_areas(*load([VERTICES[:, :2].tolist(), faces])).sum() == AREA
    for dtype in np.uint8, ">i4", float:
        assert signed_areas(*load((VERTICES, np.array(FACES[2:], dtype)))).sum() == 1
    vertices, faces = np.array(BALL.vertices), np.array(BALL.faces)
    copies = load((vertices, faces))
    assert not np.shares_memory(copies[0], vertices) and not np.shares_memory(copies[1], faces)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ((BALL.vertices, BALL.faces + 0.5), "not an integer"),
        ((BALL.faces, BALL.vertices), "vertices come first"),
        ((BALL.vertices, BALL.faces + 1), "subtract 1"),
        ((BALL.vertices, BALL.faces > 3), "integer vertex numbers"),
        ((BALL.vertices, BALL.faces.ravel()), "a row of"),
        ((BALL.vertices, np.insert(BALL.faces, 0, 3, axis=1)), r"faces\[:, 1:\]"),
        ((BALL.vertices.T, BALL.faces), r"shape \(3, 42\)"),
        ((BALL.vertices, []), "PointCloud"),
        (trimesh.PointCloud(BALL.vertices), "PointCloud"),
        (BALL.vertices, r"\(vertices, faces\)"),
    ],
)
def test_bad_arrays(source, cause):
    with pytest.raises(ValueError, match=cause):
        load(source)


def test_faces_of_two_corners_are_counted():
    with pytest.warns(UserWarning, match="left out 1 face"):
        assert len(load((VERTICES, [[0, 1], [0, 1, 2]]))[1]) == 1


def test_meshes_of_other_libraries():
    like_nilearn = SimpleNamespace(coordinates=VERTICES, faces=FACES)
    assert signed_areas(*load(like_nilearn)).sum() == AREA
    assert signed_areas(*load(files.polydata(VERTICES, FACES))).sum() == AREA
    meshio = pytest.importorskip("meshio")
    blocks = [(kind, [face]) for kind, face in zip(("triangle", "polygon", "quad"), FACES)]
    assert signed_areas(*load(meshio.Mesh(VERTICES, [*blocks, ("line", [[0, 1]])]))).sum() == AREA
    with pytest.raises(ValueError, match="tetra"):
        load(meshio.Mesh(VERTICES, [("tetra", [[0, 1, 2, 3]])]))


def test_brain_surfaces(tmp_path):
    nibabel = pytest.importorskip("nibabel")
    for name in "a.surf.gii", "a.gii.gz":
        files.write_gifti_surface(tmp_path / name, BALL.vertices, BALL.faces)
    nibabel.freesurfer.write_geometry(tmp_path / "lh.white", BALL.vertices, BALL.faces, "test")
    paths = sorted(tmp_path.iterdir())
    for source in *paths, nibabel.load(tmp_path / "a.surf.gii"):
        vertices, triangles = load(source)
        assert_array_equal(vertices, np.float32(BALL.vertices))
        assert_array_equal(triangles, BALL.faces)
    for path in paths:
        path.write_bytes(path.read_bytes()[:-120])
        with pytest.raises(ValueError, match="not a readable"):
            load(path)
    nibabel.freesurfer.write_morph_data(tmp_path / "lh.curv", BALL.vertices[:, 0])
    with pytest.raises(ValueError, match="values but no surface"):
        load(tmp_path / "lh.curv")


SQUARE = np.array([[x, y, 0.0] for y in range(3) for x in range(3)])


@pytest.mark.parametrize(
    ("cell", "area"),
    [
        ((6, [3, 0, 4, 1, 5, 2]), 2),
        ((8, [0, 2, 6, 8]), 4),
        ((22, [0, 2, 6, 1, 4, 3]), 2),
        ((23, [0, 2, 8, 6, 1, 5, 7, 3]), 4),
        ((28, [0, 2, 8, 6, 1, 5, 7, 3, 4]), 4),
    ],
)
def test_strips_pixels_and_quadratic_cells(tmp_path, cell, area):
    files.write_vtk(tmp_path / "m.vtk", files.unstructured(SQUARE, [cell]))
    vertices, triangles = load(tmp_path / "m.vtk")
    assert signed_areas(vertices, triangles).sum() == area and set(triangles.flat) == set(cell[1])
    assert signed_areas(vertices, triangles).min() > 0


def test_strips_of_polydata_and_ply(tmp_path):
    strips = [[3, 0, 4, 1, 5, 2], [6, 3, 7, 4, 8]]
    files.write_vtk(tmp_path / "m.vtp", files.polydata(SQUARE, [], strips))
    text = files.ply(SQUARE, [[*strips[0], -1, *strips[1]]]).replace(b"face", b"tristrips")
    (tmp_path / "m.ply").write_bytes(text)
    for name in "m.vtp", "m.ply":
        assert_allclose(signed_areas(*load(tmp_path / name)), [0.5] * 7)


def test_structured_grids_and_solids(tmp_path):
    grid = files.vtk_module("vtkCommonDataModel").vtkStructuredGrid()
    grid.SetDimensions(3, 1, 2)
    grid.SetPoints(files.polydata(SQUARE[:6], []).GetPoints())
    files.write_vtk(tmp_path / "m.vtk", grid)
    assert_allclose(signed_areas(*load(tmp_path / "m.vtk")), [0.5] * 4)
    files.write_vtk(tmp_path / "m.vtu", files.unstructured(BALL.vertices, [(10, [0, 1, 2, 3])]))
    with pytest.raises(ValueError, match="Extract Surface"):
        load(tmp_path / "m.vtu")


@pytest.mark.parametrize("writer", [files.obj, files.off, files.ply])
def test_points_without_faces_are_sent_to_the_cloud(tmp_path, writer):
    path = tmp_path / f"scan.{writer.__name__}"
    path.write_bytes(writer(VERTICES, []))
    with pytest.raises(ValueError, match=r"mi\.PointCloud.*--on cloud"):
        mi.Mesh(path)


@pytest.mark.parametrize("writer", [files.obj, files.off, files.ply])
@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\n"), ("ascii", " \r")]
)
def test_text_as_editors_save_it(tmp_path, writer, encoding, newline):
    path = tmp_path / f"m.{writer.__name__}"
    path.write_bytes(writer(VERTICES, FACES).decode().replace("\n", newline).encode(encoding))
    assert signed_areas(*load(path)).sum() == AREA


def test_only_the_new_formats_need_the_extra(tmp_path):
    (tmp_path / "m.ply").write_bytes(files.ply(VERTICES, FACES, "<"))
    (tmp_path / "lh.white").write_bytes(b"\xff\xff\xfe")
    for name in "m.gii", "m.vtk", "m.vtp":
        (tmp_path / name).write_text("unread")
    code = """
import pathlib, sys
sys.modules["nibabel"] = sys.modules["vtkmodules"] = None
from manifold_interp.geometry.formats import load
for path in pathlib.Path(sys.argv[1]).iterdir():
    try:
        print(len(load(path)[1]), "triangles")
    except ImportError as error:
        print(error)
"""
    out = subprocess.check_output([sys.executable, "-c", code, tmp_path], text=True)
    assert out.count('pip install "manifold-interp[surfaces]"') == 4 and "9 triangles" in out
