"""Writing meshes as other programs do, and reading ours as they do."""

import struct
from pathlib import Path

import numpy as np
import pytest

# A U of area 7, with a triangle and a square beside it.
CORNERS = [[0, 0], [3, 0], [3, 3], [2, 3], [2, 1], [1, 1], [1, 3], [0, 3], [4, 0], [5, 0], [5, -1]]
VERTICES = np.array([[x, y, 0.0] for x, y in [*CORNERS, [4, -1]]])
FACES = [[1, 8, 2], [0, 1, 2, 3, 4, 5, 6, 7], [8, 11, 10, 9]]
AREA = 1.5 + 7 + 1


def signed_areas(vertices, triangles):
    a, b, c = np.moveaxis(vertices[triangles], 1, 0)
    return np.cross(b - a, c - a)[:, 2] / 2


def _lines(rows):
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)


def _counted(faces):
    return [[len(face), *face] for face in faces]


def obj(vertices, faces):
    rows = [["v", *v] for v in vertices] + [["f", *(i + 1 for i in face)] for face in faces]
    return _lines(rows).encode()


def off(vertices, faces):
    return _lines([["OFF"], [len(vertices), len(faces), 0], *vertices, *_counted(faces)]).encode()


def binary_off(vertices, faces):
    head = b"OFF BINARY\n" + struct.pack(">3i", len(vertices), len(faces), 0)
    rows = [struct.pack(f">{len(face) + 2}i", len(face), *face, 0) for face in faces]
    return head + np.asarray(vertices, ">f4").tobytes() + b"".join(rows)


def ply(vertices, faces, order=None):
    """Text, or binary in the byte order "<" or ">". Each face has a flag after its corners."""
    encoding = {None: "ascii", "<": "binary_little_endian", ">": "binary_big_endian"}[order]
    head = (
        f"ply\nformat {encoding} 1.0\ncomment made for a test\nelement vertex {len(vertices)}\n"
        "property float x\nproperty float y\nproperty float z\n"
        f"element face {len(faces)}\nproperty list uchar int vertex_indices\n"
        "property short flag\nend_header\n"
    )
    if order is None:
        return (head + _lines([*vertices, *([*row, 7] for row in _counted(faces))])).encode()
    rows = [struct.pack(f"{order}B{len(face)}ih", len(face), *face, 7) for face in faces]
    return head.encode() + np.asarray(vertices, order + "f4").tobytes() + b"".join(rows)


def vtk_module(name):
    return pytest.importorskip(f"vtkmodules.{name}")


def polydata(vertices, faces, strips=(), **arrays):
    model, core = vtk_module("vtkCommonDataModel"), vtk_module("vtkCommonCore")
    to_vtk = vtk_module("util.numpy_support").numpy_to_vtk
    data, points = model.vtkPolyData(), core.vtkPoints()
    points.SetData(to_vtk(np.asarray(vertices), deep=True))
    data.SetPoints(points)
    for rows, setter in (faces, data.SetPolys), (strips, data.SetStrips):
        cells = model.vtkCellArray()
        for row in rows:
            cells.InsertNextCell(len(row), [int(i) for i in row])
        setter(cells)
    for name, values in arrays.items():
        array = to_vtk(values, deep=True)
        array.SetName(name)
        data.GetPointData().AddArray(array)
    return data


def unstructured(vertices, cells):
    """Each cell is VTK's number for its type, and its points."""
    grid = vtk_module("vtkCommonDataModel").vtkUnstructuredGrid()
    grid.SetPoints(polydata(vertices, []).GetPoints())
    for kind, points in cells:
        grid.InsertNextCell(kind, len(points), points)
    return grid


def write_vtk(path, data, **settings):
    """The settings are those of VTK's writer, such as FileType=2."""
    if str(path).endswith(".vtk"):
        writer = vtk_module("vtkIOLegacy").vtkDataSetWriter()
    elif str(path).endswith(".vtp"):
        writer = vtk_module("vtkIOXML").vtkXMLPolyDataWriter()
    else:
        writer = vtk_module("vtkIOXML").vtkXMLUnstructuredGridWriter()
    for name, value in settings.items():
        getattr(writer, "Set" + name)(value)
    writer.SetFileName(str(path))
    writer.SetInputData(data)
    assert writer.Write()


def read_vtk(path):
    """The points, the triangles and the arrays, by VTK's reader at its default settings."""
    to_numpy = vtk_module("util.numpy_support").vtk_to_numpy
    if Path(path).suffix == ".vtk":
        reader = vtk_module("vtkIOLegacy").vtkPolyDataReader()
    elif Path(path).suffix == ".vtp":
        reader = vtk_module("vtkIOXML").vtkXMLPolyDataReader()
    else:
        reader = vtk_module("vtkIOXML").vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    data, arrays = reader.GetOutput(), {}
    for i in range(data.GetPointData().GetNumberOfArrays()):
        array = data.GetPointData().GetAbstractArray(i)
        if array.IsA("vtkStringArray"):
            arrays[array.GetName()] = [array.GetValue(k) for k in range(array.GetNumberOfValues())]
        else:
            arrays[array.GetName()] = to_numpy(array).copy()
    cells = data.GetPolys() if data.IsA("vtkPolyData") else data.GetCells()
    triangles = to_numpy(cells.GetConnectivityArray()).reshape(-1, 3).copy()
    return to_numpy(data.GetPoints().GetData()).copy(), triangles, arrays


def write_gifti_surface(path, vertices, faces):
    gifti = pytest.importorskip("nibabel").gifti
    meta = {"AnatomicalStructurePrimary": "CortexLeft"}
    arrays = [
        gifti.GiftiDataArray(np.float32(vertices), "pointset", meta=meta),
        gifti.GiftiDataArray(np.int32(faces), "triangle"),
    ]
    gifti.GiftiImage(darrays=arrays).to_filename(path)
