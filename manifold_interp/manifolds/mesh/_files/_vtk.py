"""Legacy VTK, VTP and VTU, through VTK itself."""

import codecs
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ...._core.arrays import Array
from ...._core.extras import needs_extra
from .._polygons import NO_FACES, Polygons, unstripped
from ._contents import Contents, VertexArray

# VTK's numbers for the types of cell.
_WITHOUT_AREA = 0, 1, 2, 3, 4, 21  # empty cells, points and lines
_POLYGONS = 5, 7, 9
_STRIP = 6
# Other cells with an area, as faces through their points. Quadratic cells list their corners, then
# the middles of their edges, then perhaps their centre.
_PATTERNS = {
    8: [[0, 1, 3, 2]],
    22: [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]],
    23: [[0, 4, 7], [4, 1, 5], [5, 2, 6], [6, 3, 7], [4, 5, 6], [4, 6, 7]],
    28: [[0, 4, 8, 7], [4, 1, 5, 8], [8, 5, 2, 6], [7, 8, 6, 3]],
}
_ONE_READER = threading.Lock()  # VTK has one place for the messages of the whole process.
_EXTRACT = "extract its surface first, as with ParaView's filter Extract Surface"
_BINARY = re.compile(rb".*\n.*\n\s*binary", re.IGNORECASE)  # after the version and the title
_TAIL = 4096  # bytes at the end of an XML file, in which its last tag must be
_MAX_QUOTED = 160  # characters of VTK's complaint


def read_legacy_vtk(path: Path) -> Contents:
    """Polygonal data, or an unstructured or structured grid of surface cells."""
    with needs_extra("surfaces"):
        from vtkmodules.vtkIOLegacy import vtkDataSetReader

    reader: Any = vtkDataSetReader()
    for kind in "Scalars", "ColorScalars", "Vectors", "Normals", "Tensors", "TCoords", "Fields":
        getattr(reader, f"ReadAll{kind}On")()  # Otherwise only the first of each kind is read.
    data = path.read_bytes().removeprefix(codecs.BOM_UTF8)
    if not _BINARY.match(data):
        data += b"\n"  # VTK notices missing numbers only if white space follows the last one.
    reader.ReadFromInputStringOn()
    reader.SetBinaryInputString(data, len(data))
    return _read(reader)


def read_vtp(path: Path) -> Contents:
    """Polygonal data."""
    with needs_extra("surfaces"):
        from vtkmodules.vtkIOXML import vtkXMLPolyDataReader

    return _read_xml(vtkXMLPolyDataReader(), path)


def read_vtu(path: Path) -> Contents:
    """An unstructured grid of surface cells."""
    with needs_extra("surfaces"):
        from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

    return _read_xml(vtkXMLUnstructuredGridReader(), path)


def _read_xml(reader: Any, path: Path) -> Contents:
    """VTK can crash the process on appended data that end too soon, so the end is checked first."""
    with open(path, "rb") as file:
        file.seek(max(path.stat().st_size - _TAIL, 0))
        if b"</VTKFile>" not in file.read():
            raise ValueError("it is cut short, with no </VTKFile>; copy or export it again")
    reader.SetFileName(str(path))
    return _read(reader)


def _read(reader: Any) -> Contents:
    with _complaints_as_errors():
        reader.Update()
    data = reader.GetOutput()
    if data is None or not data.GetNumberOfPoints():
        raise ValueError("it has no points")
    return vtk_contents(data)


@contextmanager
def _complaints_as_errors() -> Iterator[None]:
    """VTK's readers raise nothing: they print a message, and return what they have so far."""
    from vtkmodules.vtkCommonCore import vtkLogger, vtkObject, vtkOutputWindow
    from vtkmodules.vtkCommonCore import vtkStringOutputWindow as Recorder

    with _ONE_READER:
        window, recorder = vtkOutputWindow.GetInstance(), Recorder()
        verbosity = vtkLogger.GetCurrentVerbosityCutoff()
        shows_warnings = vtkObject.GetGlobalWarningDisplay()
        vtkOutputWindow.SetInstance(recorder)
        vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
        vtkObject.SetGlobalWarningDisplay(1)
        try:
            yield
        finally:
            vtkObject.SetGlobalWarningDisplay(shows_warnings)
            vtkLogger.SetStderrVerbosity(verbosity)
            vtkOutputWindow.SetInstance(window)
    # A message has a line on where in VTK it arose, and then the address of the reader.
    lines = [re.sub(r"^vtk\w+ \(\w+\): ", "", line) for line in recorder.GetOutput().splitlines()]
    for line in lines:
        if line.strip() and not re.search(r", line \d+$", line):
            raise ValueError(
                f"it may be cut short or damaged, so copy or export it again (VTK says: "
                f"{line.strip()[:_MAX_QUOTED]})"
            )


def vtk_contents(data: Any) -> Contents:
    """What one of VTK's data sets holds."""
    if not data.IsA("vtkPointSet"):
        raise ValueError(f"it holds a {data.GetClassName()}; {_EXTRACT}")
    if not data.GetNumberOfPoints():
        return Contents()
    if data.IsA("vtkPolyData"):
        faces = Polygons.joined([_cells(data.GetPolys()), unstripped(_cells(data.GetStrips()))])
    elif data.IsA("vtkUnstructuredGrid"):
        faces = _surface_cells(data)
    elif data.IsA("vtkStructuredGrid"):
        faces = _grid_cells(data)
    else:
        faces = NO_FACES
    vertices = _to_numpy(data.GetPoints().GetData()).astype(float)
    return Contents(vertices, faces, _arrays(data.GetPointData()))


def _to_numpy(array: Any) -> Array:
    """A copy, which outlives VTK's memory."""
    from vtkmodules.util.numpy_support import vtk_to_numpy

    if array.IsA("vtkStringArray") or array.IsA("vtkBitArray"):
        return np.array([array.GetValue(i) for i in range(array.GetNumberOfValues())])
    return vtk_to_numpy(array).copy()


def _cells(cells: Any) -> Polygons:
    if cells is None or not cells.GetNumberOfCells():
        return NO_FACES
    corners, offsets = _to_numpy(cells.GetConnectivityArray()), _to_numpy(cells.GetOffsetsArray())
    sizes = np.diff(offsets)
    if (sizes < 0).any() or sizes.sum() != len(corners):
        raise ValueError("the sizes of its cells do not add up; export it again")
    return Polygons(corners, sizes)


def _surface_cells(grid: Any) -> Polygons:
    cells = _cells(grid.GetCells())
    types = np.array([grid.GetCellType(i) for i in range(len(cells.sizes))], int)
    unknown = ~np.isin(types, [*_WITHOUT_AREA, *_POLYGONS, _STRIP, *_PATTERNS])
    if unknown.any():
        raise ValueError(
            f"{unknown.sum():,} of its cells are solid or of a high order (VTK's type "
            f"{types[unknown][0]}); {_EXTRACT}"
        )

    def those(chosen: Array) -> Polygons:
        return Polygons(cells.corners[np.repeat(chosen, cells.sizes)], cells.sizes[chosen])

    parts = [those(np.isin(types, _POLYGONS)), unstripped(those(types == _STRIP))]
    for kind, pattern in _PATTERNS.items():
        rows = cells.rows(np.flatnonzero(types == kind), np.max(pattern) + 1)
        parts.append(Polygons.from_rows(rows[:, pattern].reshape(-1, len(pattern[0]))))
    return Polygons.joined(parts)


def _grid_cells(grid: Any) -> Polygons:
    """The quads of a structured grid that is one point thick."""
    first, last = np.reshape(grid.GetExtent(), (3, 2)).T
    numbers = np.arange(grid.GetNumberOfPoints()).reshape((last - first + 1)[::-1]).squeeze()
    if numbers.ndim == 3:
        raise ValueError(f"its cells are solid; {_EXTRACT}")
    if numbers.ndim < 2:
        return NO_FACES
    corners = numbers[:-1, :-1], numbers[:-1, 1:], numbers[1:, 1:], numbers[1:, :-1]
    return Polygons.from_rows(np.stack(corners, axis=-1).reshape(-1, 4))


def _arrays(point_data: Any) -> list[VertexArray]:
    arrays = map(point_data.GetAbstractArray, range(point_data.GetNumberOfArrays()))
    return [
        VertexArray(array.GetName() or "", _to_numpy(array))
        for array in arrays
        if array.IsA("vtkDataArray") or array.IsA("vtkStringArray")
    ]
