"""Legacy VTK, VTP and VTU, through VTK itself."""

import codecs
import os
import pickle
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

from ..._core.arrays import Array
from ..._core.messages import needs_extra
from . import _vtk_program
from ._contents import Contents, VertexArray
from ._polygons import NO_FACES, Polygons, unstripped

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
_EXTRACT = "extract its surface first, as with ParaView's filter Extract Surface"
_BINARY = re.compile(rb".*\n.*\n\s*binary", re.IGNORECASE)  # after the version and the title
_TAIL = 4096  # bytes at the end of an XML file, in which its last tag must be
_XML_COUNT = re.compile(rb'NumberOf\w+="\s*(\d+)')
_MAX_ITEMS_PER_BYTE = 10_000  # No compressor that VTK has packs more.
_DAMAGED = "it may be cut short or damaged, so copy or export it again"
# A reader that takes longer than this is stuck: a sound file needs under a tenth of it.
_SECONDS_TO_START, _SECONDS_PER_BYTE = 60, 2e-6


def read_legacy_vtk(path: Path) -> Contents:
    """Polygonal data, or an unstructured or structured grid of surface cells."""
    content = path.read_bytes().removeprefix(codecs.BOM_UTF8)
    if not _BINARY.match(content):
        # VTK knows no lines that end in a carriage return alone, and notices missing numbers only
        # if white space follows the last one.
        content = re.sub(rb"\r\n?", b"\n", content) + b"\n"
    return _read("vtk", content)


def read_vtp(path: Path) -> Contents:
    """Polygonal data."""
    return _read("vtp", path.read_bytes())


def read_vtu(path: Path) -> Contents:
    """An unstructured grid of surface cells."""
    return _read("vtu", path.read_bytes())


def _read(ending: str, content: bytes) -> Contents:
    with needs_extra("surfaces"):
        import vtkmodules  # noqa: F401

    if ending != "vtk":
        _check_xml(content)
    plain = _read_in_own_process(ending, content)
    if "complaint" in plain:
        raise ValueError(f"{_DAMAGED} (VTK says: {plain['complaint']})")
    if not plain:
        raise ValueError("it has no points")
    return _contents(plain)


def _check_xml(content: bytes) -> None:
    """VTK would read past the end of the data, and fill the memory for any count it is given."""
    if b"</VTKFile>" not in content[-_TAIL:]:
        raise ValueError("it is cut short, with no </VTKFile>; copy or export it again")
    largest = max(map(int, _XML_COUNT.findall(content)), default=0)
    if largest > _MAX_ITEMS_PER_BYTE * len(content):
        raise ValueError(f"it is too small for the {largest:,} items it promises; export it again")


def _read_in_own_process(ending: str, content: bytes) -> dict[str, Any]:
    if not sys.executable or getattr(sys, "frozen", False):  # There is no Python to start.
        return _vtk_program.read(ending, content)
    # With -P, the modules beside the program cannot take the place of others.
    command = [sys.executable, "-P", _vtk_program.__file__, ending]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    seconds = _SECONDS_TO_START + _SECONDS_PER_BYTE * len(content)
    try:
        done = subprocess.run(
            command, input=content, capture_output=True, env=environment, timeout=seconds
        )
    except subprocess.TimeoutExpired:
        raise ValueError(f"{_DAMAGED} (VTK's reader was stuck for {seconds:.0f} s)") from None
    if done.returncode:
        last_words = done.stderr.decode(errors="replace").strip().rpartition("\n")[2].strip()
        cause = last_words or f"status {done.returncode}"
        raise ValueError(f"{_DAMAGED} (VTK's reader crashed: {cause})")
    return pickle.loads(done.stdout)


def vtk_contents(data: Any) -> Contents:
    """What one of VTK's data sets holds."""
    return _contents(_vtk_program.plain_arrays(data))


def _contents(plain: dict[str, Any]) -> Contents:
    if "unsuitable" in plain:
        raise ValueError(f"it holds a {plain['unsuitable']}; {_EXTRACT}")
    if not plain:
        return Contents()
    if "polygons" in plain:
        faces = Polygons.joined([_cells(*plain["polygons"]), unstripped(_cells(*plain["strips"]))])
    elif "cells" in plain:
        faces = _surface_cells(_cells(*plain["cells"]), plain["types"])
    elif "extent" in plain:
        faces = _grid_cells(plain["extent"], len(plain["points"]))
    else:
        faces = NO_FACES
    arrays = [VertexArray(name, values) for name, values in plain["arrays"]]
    return Contents(plain["points"].astype(float), faces, arrays)


def _cells(corners: Array, offsets: Array) -> Polygons:
    sizes = np.diff(offsets)
    if (sizes < 0).any() or sizes.sum() != len(corners):
        raise ValueError("the sizes of its cells do not add up; export it again")
    return Polygons(corners, sizes)


def _surface_cells(cells: Polygons, types: Array) -> Polygons:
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


def _grid_cells(extent: tuple[int, ...], point_count: int) -> Polygons:
    """The quads of a structured grid that is one point thick."""
    first, last = np.reshape(extent, (3, 2)).T
    numbers = np.arange(point_count).reshape((last - first + 1)[::-1]).squeeze()
    if numbers.ndim == 3:
        raise ValueError(f"its cells are solid; {_EXTRACT}")
    if numbers.ndim < 2:
        return NO_FACES
    corners = numbers[:-1, :-1], numbers[:-1, 1:], numbers[1:, 1:], numbers[1:, :-1]
    return Polygons.from_rows(np.stack(corners, axis=-1).reshape(-1, 4))
