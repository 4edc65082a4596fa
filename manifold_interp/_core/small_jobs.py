"""Doing without the compiled search, for a whole job that is known to be small.

Only the command line knows that. An interpolator cannot tell how many calls are to come, and its
last digits must not depend on the size of a call.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_IS_SMALL = ContextVar("is_small", default=False)


@contextmanager
def small_job(is_small: bool) -> Iterator[None]:
    """Within this, if the job is small, a search that is built measures every pair in NumPy."""
    token = _IS_SMALL.set(is_small)
    try:
        yield
    finally:
        _IS_SMALL.reset(token)


def is_small_job() -> bool:
    """Whether this thread is within `small_job`."""
    return _IS_SMALL.get()
