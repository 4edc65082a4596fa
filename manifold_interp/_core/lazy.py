"""Recognising Dask arrays without importing Dask."""

import sys
from typing import Any


def is_lazy(data: Any) -> bool:
    """Whether `data` is a Dask array."""
    module = sys.modules.get("dask.array")
    return module is not None and isinstance(data, module.Array)


def task_threads(workers: int) -> int:
    """Threads within a Dask task. Dask fills the cores itself, so "all of them" becomes one."""
    return 1 if workers == -1 else workers
