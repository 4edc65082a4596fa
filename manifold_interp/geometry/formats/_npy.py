"""NumPy's .npy, with a row for each vertex or point. The rows may be coordinates or values."""

import io

import numpy as np

from ..._core.arrays import Array
from ._contents import Contents


def is_npy(path: str) -> bool:
    """Whether a file is named like one."""
    return path.lower().endswith(".npy")


def read_npy(path: str) -> Array:
    """The array (row, column)."""
    try:
        with open(path, "rb") as file:
            array = np.lib.format.read_array(file, allow_pickle=False)
    except (ValueError, EOFError) as error:
        raise ValueError(f"{path} is not a readable .npy file: {error}") from None
    if array.ndim not in (1, 2) or array.dtype.kind not in "biufU" or not array.size:
        raise ValueError(
            f"{path} holds {array.dtype} of shape {array.shape}; save a plain array with a row for "
            "each point"
        )
    return array.reshape(len(array), -1)


def encode_npy(contents: Contents) -> bytes:
    """An array (vertex,) or (vertex, column). Beside text, numbers would turn into text too."""
    columns = [array.values for array in contents.arrays]
    is_text = [column.dtype.kind == "U" for column in columns]
    if any(is_text) and not all(is_text):
        raise ValueError("a .npy file holds either text or numbers; write .csv, or one at a time")
    file = io.BytesIO()
    np.save(file, np.column_stack(columns) if len(columns) > 1 else columns[0])
    return file.getvalue()
