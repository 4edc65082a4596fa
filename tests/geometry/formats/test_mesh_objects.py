"""Meshes from arrays and from other libraries, and the triangulation of their faces."""

from types import SimpleNamespace

import mesh_files as files
import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st
from mesh_files import AREA, FACES, VERTICES, signed_areas
from scipy.spatial.transform import Rotation

import manifold_interp as mi
from manifold_interp.geometry.formats import load

BALL = trimesh.creation.icosphere(1)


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
