"""All that touches VTK's readers and objects, which it turns into plain arrays.

A damaged file can make those readers crash the process. So this module also runs as a program of
its own: it takes a file's ending as its argument and the file on standard input, and writes a
pickle to standard output. To start quickly, it imports nothing from the package.
"""

import pickle
import re
import sys
from typing import Any

import numpy as np

_MAX_QUOTED = 160  # characters of VTK's complaint


def read(ending: str, content: bytes) -> dict[str, Any]:
    """A file's `plain_arrays`, or only VTK's "complaint". This silences VTK in the process."""
    from vtkmodules.vtkCommonCore import vtkLogger, vtkOutputWindow, vtkStringOutputWindow

    # The readers raise nothing: they print a message, and return what they have so far.
    recorder = vtkStringOutputWindow()
    vtkOutputWindow.SetInstance(recorder)
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    reader = _reader(ending, content)
    reader.Update()
    # A message has a line on where in VTK it arose, and then the address of the reader.
    for line in recorder.GetOutput().splitlines():
        line = re.sub(r"^vtk\w+ \(\w+\): ", "", line).strip()
        if line and not re.search(r", line \d+$", line):
            return {"complaint": line[:_MAX_QUOTED]}
    data = reader.GetOutput()
    return {"complaint": "no data"} if data is None else plain_arrays(data)


def _reader(ending: str, content: bytes) -> Any:
    reader: Any
    if ending == "vtk":
        from vtkmodules.vtkIOLegacy import vtkDataSetReader

        reader = vtkDataSetReader()
        for kind in "Scalars", "ColorScalars", "Vectors", "Normals", "Tensors", "TCoords", "Fields":
            getattr(reader, f"ReadAll{kind}On")()  # Otherwise only the first of each kind is read.
        reader.SetBinaryInputString(content, len(content))
    else:
        from vtkmodules.vtkIOXML import vtkXMLPolyDataReader, vtkXMLUnstructuredGridReader

        reader = vtkXMLPolyDataReader() if ending == "vtp" else vtkXMLUnstructuredGridReader()
        reader.SetInputString(content)
    reader.ReadFromInputStringOn()
    return reader


def plain_arrays(data: Any) -> dict[str, Any]:
    """Copies of what a data set holds. Cells are pairs of point numbers and offsets into them."""
    if not data.IsA("vtkPointSet"):
        return {"unsuitable": data.GetClassName()}
    if not data.GetNumberOfPoints():
        return {}
    point_data = data.GetPointData()
    arrays = map(point_data.GetAbstractArray, range(point_data.GetNumberOfArrays()))
    plain = {
        "points": _to_numpy(data.GetPoints().GetData()),
        "arrays": [
            (array.GetName() or "", _to_numpy(array))
            for array in arrays
            if array.IsA("vtkDataArray") or array.IsA("vtkStringArray")
        ],
    }
    if data.IsA("vtkPolyData"):
        plain |= {"polygons": _cells(data.GetPolys()), "strips": _cells(data.GetStrips())}
    elif data.IsA("vtkUnstructuredGrid"):
        types = [data.GetCellType(i) for i in range(data.GetNumberOfCells())]
        plain |= {"cells": _cells(data.GetCells()), "types": np.array(types, int)}
    elif data.IsA("vtkStructuredGrid"):
        plain["extent"] = tuple(data.GetExtent())
    return plain


def _cells(cells: Any) -> Any:
    if cells is None or not cells.GetNumberOfCells():
        return np.zeros(0, int), np.zeros(1, int)
    return _to_numpy(cells.GetConnectivityArray()), _to_numpy(cells.GetOffsetsArray())


def _to_numpy(array: Any) -> Any:
    from vtkmodules.util.numpy_support import vtk_to_numpy

    if array.IsA("vtkStringArray") or array.IsA("vtkBitArray"):
        values = np.array([array.GetValue(i) for i in range(array.GetNumberOfValues())])
        components = array.GetNumberOfComponents()
        return values.reshape(-1, components) if components > 1 else values
    return vtk_to_numpy(array).copy()


if __name__ == "__main__":
    pickle.dump(read(sys.argv[1], sys.stdin.buffer.read()), sys.stdout.buffer)
