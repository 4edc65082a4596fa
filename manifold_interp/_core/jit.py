"""The compiler settings that every kernel shares, and its cache on disk."""

import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba

Compiled = Callable[..., Any]

# Reference counts on arrays are atomic, and threads that share an array fight over them. Kernels
# allocate nothing, so they are compiled without numba's runtime, which does that counting.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}


def kernel(function: Compiled) -> Compiled:
    """Compile an entry point: cached on disk, and free of the GIL."""
    # numba notices a change only in a kernel's own file, and not in the helpers that it inlines.
    # It names its files after the function, so the whole package's checksum goes into that name.
    function.__qualname__ += f"_{_source_checksum()}"
    try:
        compiled: Any = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # Neither the package's folder nor the user's cache can be written.
        return numba.njit(nogil=True, **_OPTIONS)(function)
    folder = Path(compiled.stats.cache_path)
    _remove_outdated(folder)
    load_or_compile = compiled.compile

    def compile_despite_the_cache(signature: Any) -> Any:
        try:
            return load_or_compile(signature)
        except Exception:  # A full disk, or a damaged file, whose unpickling can raise anything.
            _remove(folder.glob(f"*.{function.__qualname__}-*"))
            return load_or_compile(signature)

    compiled.compile = compile_despite_the_cache
    return compiled


def inlined(function: Compiled) -> Compiled:
    """Compile a helper that only kernels call."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(forceinline=True, **options)(function)


@cache
def _source_checksum() -> str:
    checksum = 0
    for file in sorted(Path(__file__).parents[1].rglob("*.py")):
        checksum = zlib.crc32(file.read_bytes(), checksum)
    return f"{checksum:08x}"


@cache
def _remove_outdated(folder: Path) -> None:
    """Remove the machine code of other releases, which pip leaves behind."""
    _remove(file for file in folder.glob("*.nb[ic]") if _source_checksum() not in file.name)


def _remove(files: Iterable[Path]) -> None:
    for file in files:
        with suppress(OSError):  # Another process may have been first.
            file.unlink()
