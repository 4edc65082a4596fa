"""Reading a whole file into memory, and unpacking it, up to a limit."""

import io
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_GIB = 1024**3
MAX_BYTES = 2 * _GIB  # As cells of text, a table takes several times its size in memory.
_CHUNK_BYTES = 2**22  # Asking for more than there is would still reserve the memory for it.
# Unpacked text beyond this is first only counted, so that a refusal takes little memory.
_TRUSTED_BYTES = 2**28

# What each kind of compressed file starts with.
_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P)",
    "xz": rb"\xfd7zXZ\x00",
    "zstd": rb"\x28\xb5\x2f\xfd",
    "lz4": rb"\x04\x22\x4d\x18",
    "zip": rb"PK\x03\x04",
}


def read_bytes(path: str) -> bytes:
    """The content of a file or a pipe, unpacked if it is compressed. "-" is standard input."""
    data = _stored_bytes(path)
    kind = next((kind for kind, start in _SIGNATURES.items() if re.match(start, data)), None)
    if kind is None or (kind == "zip" and _is_workbook(data)):
        return data
    open_stream = _zip_member(path, data) if kind == "zip" else lambda: _stream(kind, data)
    unpacked, size = io.BytesIO(), 0
    for chunk in _unpacked_chunks(path, kind, open_stream):
        size += len(chunk)
        check_size(f"{path}, unpacked,", size)
        if size <= _TRUSTED_BYTES:
            unpacked.write(chunk)
    if size > _TRUSTED_BYTES:
        unpacked = io.BytesIO()
        unpacked.writelines(_unpacked_chunks(path, kind, open_stream))
    return unpacked.getvalue()


def check_size(name: str, size: int) -> None:
    """Refuse a table of more than `MAX_BYTES`."""
    if size > MAX_BYTES:
        raise ValueError(
            f"{name} is past the limit of {MAX_BYTES / _GIB:g} GiB for a table; split it, or pass "
            "arrays to the Python interface"
        )


@contextmanager
def refusing_damage(
    name: str, kind: str, errors: tuple[type[Exception], ...] = (Exception,)
) -> Iterator[None]:
    """Turn a library's `errors` into the complaint that a file is not of this `kind`."""
    try:
        yield
    except MemoryError:
        raise
    except errors as error:
        raise ValueError(f"{name} is not a readable {kind} ({error}); copy it again") from None


def _stored_bytes(path: str) -> bytes:
    if path == "-":
        if sys.stdin is None:
            raise ValueError("standard input is closed; name a file")
        return _from_pipe(path, sys.stdin.buffer)
    check_size(path, Path(path).stat().st_size)
    with open(path, "rb") as file:
        return file.read() if Path(path).is_file() else _from_pipe(path, file)


def _from_pipe(path: str, pipe: Any) -> bytes:
    content = io.BytesIO()
    while chunk := pipe.read(_CHUNK_BYTES):
        content.write(chunk)
        check_size(path, content.tell())
    return content.getvalue()


def _unpacked_chunks(path: str, kind: str, open_stream: Callable[[], Any]) -> Iterator[bytes]:
    try:
        with open_stream() as stream:
            while chunk := stream.read(_CHUNK_BYTES):
                yield chunk
    except (MemoryError, ImportError):
        raise
    except Exception as error:  # Each library has errors of its own.
        raise ValueError(
            f"{path} is a {kind} file that is damaged, cut short or locked ({error}); copy it again"
        ) from None


def _stream(kind: str, data: bytes) -> Any:
    if kind == "gzip":
        import gzip

        return gzip.open(io.BytesIO(data))
    if kind == "bzip2":
        import bz2

        return bz2.open(io.BytesIO(data))
    if kind == "xz":
        import lzma

        return lzma.open(io.BytesIO(data))
    import pyarrow

    return pyarrow.CompressedInputStream(pyarrow.BufferReader(data), kind)


def _is_workbook(data: bytes) -> bool:
    """Whether a zip archive is an office document. One that cannot be listed counts as one."""
    import zipfile

    try:
        names = zipfile.ZipFile(io.BytesIO(data)).namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return True
    return "[Content_Types].xml" in names or "mimetype" in names


def _zip_member(path: str, data: bytes) -> Callable[[], Any]:
    """A function that opens an archive's only file, apart from the hidden ones of macOS."""
    import zipfile

    archive = zipfile.ZipFile(io.BytesIO(data))
    names = [name for name in archive.namelist() if not re.search(r"/$|(^|/)\.[^./]", name)]
    if len(names) != 1:
        raise ValueError(f"{path} is an archive of {len(names)} files; unpack it and name one")
    return lambda: archive.open(names[0])
