"""Legacy VTK, VTP and VTU, through VTK itself.

VTK's readers and writers raise nothing: they print a message and go on. So its messages are
recorded while it reads, and it writes to memory, from where Python writes the file.
"""

import codecs
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..._core.arrays import Array
from ..._core.messages import needs_extra
from ._contents import Contents, VertexArray
from ._polygons import NO_FACES, Polygons, triangulate_strips

# VTK's numbers for the types of cell.
_EMPTY = 0
_VERTEX = 1
_LINE = 3
_TRIANGLE = 5
_STRIP = 6
_POLYGON = 7
_POLYGONS = _TRIANGLE, _POLYGON, 9
_WITHOUT_AREA = _EMPTY, _VERTEX, 2, _LINE, 4, 21
# Other cells with an area, as faces through their points. Quadratic cells list their corners, then
# the middles of their edges, then perhaps their centre.
_SUBDIVISIONS = {
    8: [[0, 1, 3, 2]],  # pixel
    22: [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]],  # quadratic triangle
    23: [[0, 4, 7], [4, 1, 5], [5, 2, 6], [6, 3, 7], [4, 5, 6], [4, 6, 7]],  # quadratic quad
    28: [[0, 4, 8, 7], [4, 1, 5, 8], [8, 5, 2, 6], [7, 8, 6, 3]],  # biquadratic quad
}
# The bits of the array vtkGhostType that blank a point or a cell.
_HIDDEN_POINT = 2
_HIDDEN_CELL = 32

_LEGACY_BINARY = re.compile(rb".*\n.*\n\s*binary", re.IGNORECASE)  # It follows version and title.
_LEGACY_VERSION = 42  # Version 4.2 is the last that VTK 8 and most other programs read.
_XML_TAIL_BYTES = 4096  # An XML file's last tag must be this near its end.
_XML_COUNT = re.compile(rb'NumberOf\w+="\s*(\d+)')
_MAX_ITEMS_PER_BYTE = 10_000  # No compressor that VTK has packs more.
# A line on where in VTK a fault arose, the reader's address, and the cause. Missing data get only
# a "Generic Warning". A plain "Warning" is about the file's version or its metadata.
_FAULT = re.compile(r"^(?:ERROR|Generic Warning): .*\n(?:vtk\w+ \(\w+\): )?(.*)", re.MULTILINE)
_MAX_QUOTED = 160  # VTK's message is cut to so many characters, as it may quote binary data.
_MAX_SCALAR_COMPONENTS = 4  # VTK colours a surface by no wider array.
_EXTRACT = "extract its surface first, as with ParaView's filter Extract Surface"
_MESSAGES_LOCK = threading.Lock()  # All the threads of a process share VTK's messages.


# Reading files.


def read_legacy_vtk(path: Path) -> Contents:
    """Polygonal data, or an unstructured or structured grid of surface cells."""
    with needs_extra("surfaces"):
        from vtkmodules.vtkIOLegacy import vtkDataSetReader

    content = path.read_bytes().removeprefix(codecs.BOM_UTF8)
    if not _LEGACY_BINARY.match(content):
        # VTK knows no lines that end in a carriage return alone, and notices missing numbers only
        # if white space follows the last one.
        content = re.sub(rb"\r\n?", b"\n", content) + b"\n"
    reader: Any = vtkDataSetReader()
    for kind in "Scalars", "ColorScalars", "Vectors", "Normals", "Tensors", "TCoords", "Fields":
        getattr(reader, f"ReadAll{kind}On")()  # Otherwise only the first of each kind is read.
    reader.SetBinaryInputString(content, len(content))
    return _run_reader(reader)


def read_vtp(path: Path) -> Contents:
    """Polygonal data."""
    with needs_extra("surfaces"):
        from vtkmodules.vtkIOXML import vtkXMLPolyDataReader

    return _read_xml(path, vtkXMLPolyDataReader())


def read_vtu(path: Path) -> Contents:
    """An unstructured grid of surface cells."""
    with needs_extra("surfaces"):
        from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

    return _read_xml(path, vtkXMLUnstructuredGridReader())


def _read_xml(path: Path, reader: Any) -> Contents:
    content = path.read_bytes()
    # VTK would read past the end of the data, and fill the memory for any count it is given.
    if b"</VTKFile>" not in content[-_XML_TAIL_BYTES:]:
        raise ValueError("it is cut short, with no </VTKFile>; copy or export it again")
    largest = max(map(int, _XML_COUNT.findall(content)), default=0)
    if largest > _MAX_ITEMS_PER_BYTE * len(content):
        raise ValueError(f"it is too small for the {largest:,} items it promises; export it again")
    reader.SetInputString(content)
    return _run_reader(reader)


def _run_reader(reader: Any) -> Contents:
    reader.ReadFromInputStringOn()
    with _record_messages() as recorder:
        reader.Update()
        data = reader.GetOutput()
    fault = _FAULT.search(recorder.GetOutput())
    if fault or data is None:
        cause = fault[1].strip()[:_MAX_QUOTED] if fault else "no data"
        raise ValueError(
            f"it may be cut short or damaged, so copy or export it again (VTK says: {cause})"
        )
    contents = vtk_contents(data)
    if contents.vertices is None:
        raise ValueError("it has no points")
    return contents


@contextmanager
def _record_messages() -> Iterator[Any]:
    """Within the block, VTK's messages go to the recorder that is given, and are not printed."""
    from vtkmodules.vtkCommonCore import vtkLogger, vtkOutputWindow, vtkStringOutputWindow

    recorder = vtkStringOutputWindow()
    with _MESSAGES_LOCK:
        window = vtkOutputWindow.GetInstance()
        verbosity = vtkLogger.GetCurrentVerbosityCutoff()
        vtkOutputWindow.SetInstance(recorder)
        vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
        try:
            yield recorder
        finally:
            vtkOutputWindow.SetInstance(window)
            vtkLogger.SetStderrVerbosity(verbosity)


# From VTK's objects.


def vtk_contents(data: Any) -> Contents:
    """A copy of what one of VTK's data sets holds, without its blanked cells."""
    if not data.IsA("vtkPointSet"):
        raise ValueError(f"it holds a {data.GetClassName()}; {_EXTRACT}")
    if not data.GetNumberOfPoints():
        return Contents()
    vertices = _to_numpy(data.GetPoints().GetData()).astype(float)
    arrays = _arrays(data.GetPointData())
    cells, types = _cells(data)
    cell_arrays = [x for x in _arrays(data.GetCellData()) if len(x.values) == len(types)]

    is_blanked = _has_ghost_bit(arrays, _HIDDEN_POINT, len(vertices))
    types[_has_ghost_bit(cell_arrays, _HIDDEN_CELL, len(types))] = _EMPTY
    if is_blanked.any():
        types[cells.means(is_blanked[:, None])[:, 0] > 0] = _EMPTY
    # Beside faces, lines and points mark boundaries, and their values are not the surface's.
    has_area = ~np.isin(types, _WITHOUT_AREA)
    is_used = has_area if has_area.any() else types != _EMPTY
    return Contents(
        vertices,
        _faces(cells, types),
        arrays,
        cells=cells.select(is_used),
        cell_arrays=[VertexArray(x.name, x.values[is_used]) for x in cell_arrays],
        is_blanked=is_blanked,
    )


def _arrays(attributes: Any) -> list[VertexArray]:
    return [
        VertexArray(array.GetName() or "", _to_numpy(array))
        for array in map(attributes.GetAbstractArray, range(attributes.GetNumberOfArrays()))
        if array.IsA("vtkDataArray") or array.IsA("vtkStringArray")
    ]


def _has_ghost_bit(arrays: list[VertexArray], bit: int, count: int) -> Array:
    flags = next((x.values for x in arrays if x.name == "vtkGhostType"), np.zeros(count))
    return flags.astype(int) & bit > 0


def _cells(data: Any) -> tuple[Polygons, Array]:
    """The points and the type of every cell, in the order of the cell data."""
    if data.IsA("vtkPolyData"):
        stored = data.GetVerts(), data.GetLines(), data.GetPolys(), data.GetStrips()
        parts = [_to_polygons(cells) for cells in stored]
        counts = [len(part.sizes) for part in parts]
        return Polygons.joined(parts), np.repeat([_VERTEX, _LINE, _POLYGON, _STRIP], counts)
    if data.IsA("vtkUnstructuredGrid"):
        types = [data.GetCellType(i) for i in range(data.GetNumberOfCells())]
        return _to_polygons(data.GetCells()), np.array(types, int)
    quads = _structured_faces(data) if data.IsA("vtkStructuredGrid") else NO_FACES
    return quads, np.full(len(quads.sizes), _POLYGON)


def _faces(cells: Polygons, types: Array) -> Polygons:
    unknown = ~np.isin(types, [*_WITHOUT_AREA, *_POLYGONS, _STRIP, *_SUBDIVISIONS])
    if unknown.any():
        raise ValueError(
            f"{unknown.sum():,} of its cells are solid or of a high order (VTK's type "
            f"{types[unknown][0]}); {_EXTRACT}"
        )
    strips = cells.select(types == _STRIP)
    parts = [cells.select(np.isin(types, _POLYGONS)), triangulate_strips(strips)]
    for kind, faces in _SUBDIVISIONS.items():
        rows = cells.rows(np.flatnonzero(types == kind), np.max(faces) + 1)
        parts.append(Polygons.from_rows(rows[:, faces].reshape(-1, len(faces[0]))))
    return Polygons.joined(parts)


def _structured_faces(grid: Any) -> Polygons:
    """The quads of a structured grid that is one point thick."""
    first, last = np.reshape(grid.GetExtent(), (3, 2)).T
    numbers = np.arange(grid.GetNumberOfPoints()).reshape((last - first + 1)[::-1]).squeeze()
    if numbers.ndim == 3:
        raise ValueError(f"its cells are solid; {_EXTRACT}")
    if numbers.ndim < 2:
        return NO_FACES
    corners = numbers[:-1, :-1], numbers[:-1, 1:], numbers[1:, 1:], numbers[1:, :-1]
    return Polygons.from_rows(np.stack(corners, axis=-1).reshape(-1, 4))


def _to_polygons(cells: Any) -> Polygons:
    if cells is None or not cells.GetNumberOfCells():
        return NO_FACES
    corners = _to_numpy(cells.GetConnectivityArray())
    sizes = np.diff(_to_numpy(cells.GetOffsetsArray()))
    if (sizes < 0).any() or sizes.sum() != len(corners):
        raise ValueError("the sizes of its cells do not add up; export it again")
    return Polygons(corners, sizes)


def _to_numpy(array: Any) -> Array:
    from vtkmodules.util.numpy_support import vtk_to_numpy

    if array.IsA("vtkStringArray") or array.IsA("vtkBitArray"):
        values = np.array([array.GetValue(i) for i in range(array.GetNumberOfValues())])
        components = array.GetNumberOfComponents()
        return values.reshape(-1, components) if components > 1 else values
    return vtk_to_numpy(array).copy()


# Writing.


def encode_legacy_vtk(contents: Contents) -> bytes:
    """Polygonal data in binary, since text would lose digits."""
    from vtkmodules.vtkIOLegacy import vtkPolyDataWriter

    writer = vtkPolyDataWriter()
    writer.SetFileTypeToBinary()
    writer.SetFileVersion(_LEGACY_VERSION)
    return _run_writer(writer, _to_polydata(contents))


def encode_vtp(contents: Contents) -> bytes:
    """Polygonal data, compressed."""
    from vtkmodules.vtkIOXML import vtkXMLPolyDataWriter

    return _run_writer(vtkXMLPolyDataWriter(), _to_polydata(contents))


def encode_vtu(contents: Contents) -> bytes:
    """An unstructured grid, compressed."""
    from vtkmodules.vtkCommonDataModel import vtkUnstructuredGrid
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

    grid = vtkUnstructuredGrid()
    _set_points(grid, contents)
    grid.SetCells(_TRIANGLE if len(contents.faces.sizes) else _VERTEX, _to_cells(contents))
    return _run_writer(vtkXMLUnstructuredGridWriter(), grid)


def _run_writer(writer: Any, data: Any) -> bytes:
    writer.WriteToOutputStringOn()
    writer.SetInputData(data)
    if not writer.Write():
        raise OSError("VTK could not encode the result")
    is_xml = writer.IsA("vtkXMLWriter")
    content = writer.GetOutputString() if is_xml else writer.GetOutputStdString()
    # VTK hands over text if the bytes happen to be valid UTF-8.
    return content.encode() if isinstance(content, str) else content


def _to_polydata(contents: Contents) -> Any:
    from vtkmodules.vtkCommonDataModel import vtkPolyData

    data = vtkPolyData()
    _set_points(data, contents)
    if len(contents.faces.sizes):
        data.SetPolys(_to_cells(contents))
    else:
        data.SetVerts(_to_cells(contents))
    return data


def _to_cells(contents: Contents) -> Any:
    """The faces, or else a cell for each point, without which a viewer would show nothing."""
    from vtkmodules.vtkCommonDataModel import vtkCellArray

    assert contents.vertices is not None
    faces = contents.faces
    if not len(faces.sizes):
        faces = Polygons.from_rows(np.arange(len(contents.vertices))[:, None])
    offsets = np.append(faces.starts(), len(faces.corners))
    cells = vtkCellArray()
    cells.SetData(_to_vtk(offsets.astype(np.int64)), _to_vtk(faces.corners.astype(np.int64)))
    return cells


def _set_points(data: Any, contents: Contents) -> None:
    """Give a data set the vertices and their arrays. Viewers colour it by the first that can."""
    from vtkmodules.vtkCommonCore import vtkPoints

    assert contents.vertices is not None
    points = vtkPoints()
    points.SetData(_to_vtk(contents.vertices))
    data.SetPoints(points)
    point_data = data.GetPointData()
    for name, values, _ in contents.arrays:
        array = _to_vtk(values)
        array.SetName(name)
        point_data.AddArray(array)
        can_colour = array.IsNumeric() and array.GetNumberOfComponents() <= _MAX_SCALAR_COMPONENTS
        if can_colour and point_data.GetScalars() is None:
            point_data.SetActiveScalars(name)


def _to_vtk(values: Array) -> Any:
    from vtkmodules.util.numpy_support import numpy_to_vtk
    from vtkmodules.vtkCommonCore import vtkStringArray

    if values.dtype.kind != "O":
        return numpy_to_vtk(np.ascontiguousarray(values), deep=True)
    strings = vtkStringArray()
    for text in values:
        strings.InsertNextValue(text)
    return strings
