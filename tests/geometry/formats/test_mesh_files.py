"""Every format of mesh, as other programs write it, whole and damaged."""

import subprocess
import sys
from functools import partial
from pathlib import Path

import mesh_files as files
import numpy as np
import pytest
import trimesh
from mesh_files import AREA, FACES, VERTICES, signed_areas
from numpy.testing import assert_array_equal

import manifold_interp as mi
from manifold_interp.geometry.formats import (
    load,
)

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
def test_a_file_cut_anywhere_is_refused_or_whole(tmp_path, name, capfd):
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


@pytest.mark.parametrize("encoding", ["cp1252", "shift_jis"])
def test_a_comment_in_a_code_page_does_no_harm(tmp_path, encoding, caplog):
    comment = "# 90° scan\n".encode(encoding)
    (tmp_path / "m.obj").write_bytes(comment + files.obj(VERTICES, FACES))
    assert signed_areas(*load(tmp_path / "m.obj")).sum() == AREA
    assert not caplog.records


def test_only_gifti_freesurfer_and_vtk_need_the_extra(tmp_path):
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


@pytest.mark.parametrize(
    ("where", "change", "named"),
    [
        ("primitive", {"mode": 6}, "triangle fan"),
        ("positions", {"sparse": {"count": 1}}, "sparse accessor"),
        ("positions", {"normalized": True}, "KHR_mesh_quantization"),
        ("mesh", {"weights": [0.5]}, "morph target"),
        ("scene", {"extensionsRequired": ["EXT_meshopt_compression"]}, "EXT_meshopt_compression"),
        ("scene", {"extensionsRequired": ["KHR_texture_basisu", "KHR_materials_unlit"]}, None),
    ],
)
def test_glb_is_refused_where_its_shape_would_be_misread(tmp_path, where, change, named):
    def edit(scene):
        mesh = scene["meshes"][0]
        primitive = mesh["primitives"][0]
        positions = scene["accessors"][primitive["attributes"]["POSITION"]]
        parts = {"scene": scene, "mesh": mesh, "primitive": primitive, "positions": positions}
        parts[where].update(change)

    path = tmp_path / "m.glb"
    path.write_bytes(
        trimesh.Scene(trimesh.creation.box()).export(None, "glb", tree_postprocessor=edit)
    )
    if named:
        with pytest.raises(ValueError, match=named):
            load(path)
    else:
        assert len(load(path)[1]) == 12
