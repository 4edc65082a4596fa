"""The compiler settings that every kernel shares."""

from collections.abc import Callable
from typing import Any

import numba

Compiled = Callable[..., Any]

# Reference counts on arrays are atomic, and threads that share an array fight over them. Code
# that allocates nothing is therefore compiled without numba's runtime.
_NO_RUNTIME = {"_nrt": False}


def _cached(function: Compiled, **options: Any) -> Compiled:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the package's folder nor the user's cache can be written.
        return numba.njit(**options)(function)


def kernel(function: Compiled) -> Compiled:
    """Compile an entry point that allocates nothing: cached on disk, and free of the GIL."""
    return _cached(function, **_NO_RUNTIME)


def allocating_kernel(function: Compiled) -> Compiled:
    """Compile an entry point that creates arrays."""
    return _cached(function, _nrt=True)


def inlined(function: Compiled) -> Compiled:
    """Compile a helper that only kernels call."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_NO_RUNTIME}
    return numba.njit(forceinline=True, error_model="numpy", **options)(function)
