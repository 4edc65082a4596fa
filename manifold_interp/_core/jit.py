"""The compiler settings that every kernel shares."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba

from .kernel_cache import KernelCache

Compiled = Callable[..., Any]

# Reference counts on arrays are atomic, and threads that share an array fight over them. Kernels
# allocate nothing, so they are compiled without numba's runtime, which does that counting.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}


def kernel(function: Compiled) -> Compiled:
    """Compile an entry point: cached on disk, and free of the GIL."""
    compiled: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    # This fails if neither the package's folder nor the user's cache can be written.
    with suppress(RuntimeError, OSError):
        compiled._cache = KernelCache(function)  # as `cache=True` does with numba's own class
    return compiled


def inlined(function: Compiled) -> Compiled:
    """Compile a helper that only kernels call."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(forceinline=True, **options)(function)
