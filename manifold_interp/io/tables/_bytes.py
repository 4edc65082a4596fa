"""Reading a whole file into memory, up to a limit."""

import sys
from pathlib import Path

_GIB = 1024**3
MAX_BYTES = 2 * _GIB  # As cells of text, a table takes several times its size in memory.


def read_bytes(path: str) -> bytes:
    """The content of a file or a pipe. "-" is standard input."""
    # A pipe's size is not known beforehand: one byte past the limit shows that it is too long.
    if path == "-":
        data = sys.stdin.buffer.read(MAX_BYTES + 1)
    else:
        check_size(path, Path(path).stat().st_size)
        with open(path, "rb") as file:
            data = file.read() if Path(path).is_file() else file.read(MAX_BYTES + 1)
    check_size(path, len(data))
    return data


def check_size(name: str, size: int) -> None:
    """Refuse a table of more than `MAX_BYTES`."""
    if size > MAX_BYTES:
        raise ValueError(
            f"{name} holds {size / _GIB:.1f} GiB, past the limit of {MAX_BYTES / _GIB:g} GiB "
            "for a table; split it, or pass arrays to the Python interface"
        )
