"""Loading MATLAB files older than version 7.3."""

import io
import math
import struct
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

# A file of version 5 is a header and then tagged elements, which may hold further elements.
_HEADER_BYTES = 128
_TAG_BYTES = 8
_MATRIX = 14
_COMPRESSED = 15
_NUMBERS_AND_TEXT = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
# The first element of a matrix has its class in the low byte, and a bit for complex numbers.
_CONTAINER_CLASSES = {1, 2, 3, 16, 17}  # Cells, structs, objects, functions, and opaque objects.
_SPARSE_CLASS = 5
_OPAQUE_CLASS = 17
_COMPLEX_BIT = 0x800
_PARTS_BEFORE_DATA = 3  # The flags, the shape and the name.
_DAMAGED = "it is damaged or cut short; copy it again"


def load_classic(path: Path) -> dict[str, Any]:
    """The variables, as `scipy.io.loadmat` gives them.

    SciPy crashes the interpreter on an element of an unexpected type, so the tags are checked.
    """
    data = path.read_bytes()
    order = {b"IM": "<", b"MI": ">"}.get(data[_HEADER_BYTES - 2 : _HEADER_BYTES])
    if order:
        for kind, body in _elements(memoryview(data)[_HEADER_BYTES:], order):
            is_packed = kind == _COMPRESSED
            inner = _elements(memoryview(zlib.decompress(body)), order) if is_packed else None
            for _, matrix in inner or [(kind, body)]:
                _check_matrix(matrix, order)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They concern variables that cannot be a scan.
        return loadmat(io.BytesIO(data))


def _elements(data: memoryview, order: str) -> list[tuple[int, memoryview]]:
    """The type and the bytes of each element."""
    elements = []
    while len(data) >= _TAG_BYTES:
        kind, size = struct.unpack_from(f"{order}II", data)
        if kind >> 16:  # Up to four bytes of data are kept in the tag itself.
            elements.append((kind & 0xFFFF, data[4:_TAG_BYTES]))
            data = data[_TAG_BYTES:]
            continue
        end = _TAG_BYTES + size
        if end > len(data):
            raise ValueError(_DAMAGED)
        elements.append((kind, data[_TAG_BYTES:end]))
        padding = 0 if kind == _COMPRESSED else -size % _TAG_BYTES
        data = data[end + padding :]
    return elements


def _check_matrix(matrix: memoryview, order: str) -> None:
    parts = _elements(matrix, order)
    if not parts:  # An empty matrix.
        return
    (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
    matrix_class = flags & 0xFF
    is_container = matrix_class in _CONTAINER_CLASSES
    if matrix_class not in (_SPARSE_CLASS, _OPAQUE_CLASS):
        # SciPy would spend minutes on making as many empty entries as a damaged shape claims.
        shape = np.frombuffer(parts[1][1], f"{order}i4").tolist()
        if len(shape) < 2 or min(shape) < 0 or math.prod(shape) > len(matrix):
            raise ValueError(_DAMAGED)
    for kind, body in parts:
        if kind == _MATRIX and is_container:
            _check_matrix(body, order)
        elif kind not in _NUMBERS_AND_TEXT:
            raise ValueError(_DAMAGED)
    if is_container:
        return
    data_parts = 3 if matrix_class == _SPARSE_CLASS else 1  # A sparse one has two of indices.
    if len(parts) < _PARTS_BEFORE_DATA + data_parts + bool(flags & _COMPLEX_BIT):
        raise ValueError(_DAMAGED)
