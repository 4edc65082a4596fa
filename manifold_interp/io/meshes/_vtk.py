"""Legacy VTK, VTP and VTU, through VTK itself.

Its writers only print their errors, so they write to memory, and Python writes the file.
"""

from typing import Any

import numpy as np

from ..._core.arrays import Array
from .._quantities import spelled_out
from ._data import VertexData

_LEGACY_VERSION = 42  # Version 4.2 is the last that VTK 8 and most other programs read.
_VERTEX, _TRIANGLE = 1, 5  # VTK's numbers for the types of cell
_MAX_SCALAR_COMPONENTS = 4


def encode_legacy(data: VertexData) -> bytes:
    """Polygonal data in binary, since text would lose digits."""
    from vtkmodules.vtkIOLegacy import vtkPolyDataWriter

    writer = vtkPolyDataWriter()
    writer.SetFileTypeToBinary()
    writer.SetFileVersion(_LEGACY_VERSION)
    _run(writer, _polydata(data))
    return _as_bytes(writer.GetOutputStdString())


def encode_vtp(data: VertexData) -> bytes:
    """Polygonal data, compressed."""
    from vtkmodules.vtkIOXML import vtkXMLPolyDataWriter

    writer = vtkXMLPolyDataWriter()
    _run(writer, _polydata(data))
    return _as_bytes(writer.GetOutputString())


def encode_vtu(data: VertexData) -> bytes:
    """An unstructured grid, compressed."""
    from vtkmodules.vtkCommonDataModel import vtkUnstructuredGrid
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

    grid = vtkUnstructuredGrid()
    _fill(grid, data)
    grid.SetCells(_TRIANGLE if len(data.triangles) else _VERTEX, _cells(data))
    writer = vtkXMLUnstructuredGridWriter()
    _run(writer, grid)
    return _as_bytes(writer.GetOutputString())


def _run(writer: Any, dataset: Any) -> None:
    writer.WriteToOutputStringOn()
    writer.SetInputData(dataset)
    if not writer.Write():
        raise OSError("VTK could not encode the result")


def _as_bytes(content: str | bytes) -> bytes:
    """VTK hands over text if the bytes happen to be valid UTF-8."""
    return content.encode() if isinstance(content, str) else content


def _polydata(data: VertexData) -> Any:
    from vtkmodules.vtkCommonDataModel import vtkPolyData

    dataset = vtkPolyData()
    _fill(dataset, data)
    if len(data.triangles):
        dataset.SetPolys(_cells(data))
    else:
        dataset.SetVerts(_cells(data))
    return dataset


def _cells(data: VertexData) -> Any:
    """The triangles, or a cell for each point, without which a viewer would show nothing."""
    from vtkmodules.vtkCommonDataModel import vtkCellArray

    rows = data.triangles if len(data.triangles) else np.arange(len(data.vertices))[:, None]
    offsets = np.arange(len(rows) + 1, dtype=np.int64) * rows.shape[1]
    cells = vtkCellArray()
    cells.SetData(_to_vtk(offsets), _to_vtk(rows.ravel().astype(np.int64)))
    return cells


def _fill(dataset: Any, data: VertexData) -> None:
    from vtkmodules.vtkCommonCore import vtkPoints

    points = vtkPoints()
    points.SetData(_to_vtk(data.vertices))
    dataset.SetPoints(points)
    point_data = dataset.GetPointData()
    for name, values in _arrays(data).items():
        array = _to_vtk(values)
        array.SetName(name)
        point_data.AddArray(array)
        can_colour = array.IsNumeric() and array.GetNumberOfComponents() <= _MAX_SCALAR_COMPONENTS
        if can_colour and point_data.GetScalars() is None:
            point_data.SetActiveScalars(name)


def _arrays(data: VertexData) -> dict[str, Array]:
    """The columns by distinct names. Those that came as one array go back into one."""
    groups: dict[tuple[str, int | None], list[Array]] = {}
    for number, (quantity, values) in enumerate(data.columns()):
        if quantity.array and not quantity.has_names:
            groups.setdefault((quantity.array, None), []).append(quantity.typed(values))
        else:
            groups |= {(name, number): [column] for name, column in spelled_out(quantity, values)}
    arrays: dict[str, Array] = {}
    for (name, _), components in groups.items():
        while name in arrays:
            name += "_"
        arrays[name] = np.column_stack(components) if len(components) > 1 else components[0]
    return arrays


def _to_vtk(values: Array) -> Any:
    from vtkmodules.util.numpy_support import numpy_to_vtk
    from vtkmodules.vtkCommonCore import vtkStringArray

    if values.dtype.kind != "O":
        return numpy_to_vtk(np.ascontiguousarray(values), deep=True)
    strings = vtkStringArray()
    for text in values:
        strings.InsertNextValue(text)
    return strings
