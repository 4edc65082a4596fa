"""Keeping BLAS to one thread.

Its threads wait for each other by spinning. Over thousands of small products they gain nothing on
an idle machine, and take ten times as long on a busy one.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

_counting = threading.Lock()
_limits = ExitStack()
_users = 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit holds for the whole process, until the last thread that asked for it is done."""
    global _users
    with _counting:
        if not _users:
            _limits.enter_context(_controller().limit(limits=1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _counting:
            _users -= 1
            if not _users:
                _limits.close()


@cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401  The controller knows only the libraries that are loaded.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
