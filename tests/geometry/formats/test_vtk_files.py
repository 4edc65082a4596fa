"""VTK's kinds of cell, and its messages."""

import re

import mesh_files as files
import numpy as np
import pytest
import trimesh
from mesh_files import FACES, VERTICES, signed_areas
from numpy.testing import assert_allclose

from manifold_interp.geometry.formats import load, read_file

BALL = trimesh.creation.icosphere(1)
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


def test_text_vtk_cut_among_its_values(tmp_path):
    path = tmp_path / "m.vtk"
    data = files.polydata(VERTICES, FACES, t=np.arange(12) * 11.0)
    data.GetPointData().SetActiveScalars("t")
    files.write_vtk(path, data)
    path.write_bytes(path.read_bytes().partition(b" 55")[0])
    with pytest.raises(ValueError, match="cut short"):
        load(path)


def test_vtk_reports_as_before_once_a_file_is_refused(tmp_path):
    core = files.vtk_module("vtkCommonCore")

    def settings():
        return core.vtkOutputWindow.GetInstance(), core.vtkLogger.GetCurrentVerbosityCutoff()

    before = settings()
    (tmp_path / "m.vtk").write_text("This is not a mesh.")
    with pytest.raises(ValueError, match="VTK says"):
        load(tmp_path / "m.vtk")
    assert settings() == before


@pytest.mark.parametrize("name", ["m.vtk", "m.vtp"])
def test_a_warning_about_the_version_does_no_harm(tmp_path, name):
    path = tmp_path / name
    files.write_vtk(path, files.polydata(VERTICES, FACES))
    later = re.sub(rb'(Version |Data" version=")\d\.\d', rb"\g<1>9.0", path.read_bytes())
    assert later != path.read_bytes()
    path.write_bytes(later)
    assert_allclose(load(path)[0], VERTICES, atol=1e-5)


def test_binary_vtk_cut_among_its_values(tmp_path):
    path = tmp_path / "m.vtk"
    files.write_vtk(path, files.polydata(VERTICES, FACES, t=np.arange(12.0)), FileType=2)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(ValueError, match="cut short"):
        load(path)


@pytest.mark.parametrize("blank", ["BlankCell", "BlankPoint"])
def test_blanked_cells_are_left_out(tmp_path, blank):
    grid = files.vtk_module("vtkCommonDataModel").vtkStructuredGrid()
    grid.SetDimensions(3, 3, 1)
    grid.SetPoints(files.polydata(SQUARE, []).GetPoints())
    getattr(grid, blank)(0)
    files.write_vtk(tmp_path / "m.vtk", grid)
    vertices, triangles = load(tmp_path / "m.vtk")
    assert signed_areas(vertices, triangles).sum() == 3 and 0 not in triangles
    centres = read_file(tmp_path / "m.vtk").cells.means(vertices)
    assert centres[:, :2].tolist() == [[1.5, 0.5], [0.5, 1.5], [1.5, 1.5]]
