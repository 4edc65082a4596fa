"""The compiler settings that every kernel shares."""

from collections.abc import Callable
from typing import Any

import numba

Compiled = Callable[..., Any]

# Reference counts on arrays are atomic, and threads that share an array fight over them. Kernels
# allocate nothing, so they are compiled without numba's runtime, which does that counting.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}


def kernel(function: Compiled) -> Compiled:
    """Compile an entry point: cached on disk, and free of the GIL."""
    try:
        return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # Neither the package's folder nor the user's cache can be written.
        return numba.njit(nogil=True, **_OPTIONS)(function)


def inlined(function: Compiled) -> Compiled:
    """Compile a helper that only kernels call."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(forceinline=True, **options)(function)
