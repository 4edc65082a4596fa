"""Telling the user, in one warning, what a call has masked, paired, converted or left out."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .._core.messages import warn

Note = Callable[[str], object]


@contextmanager
def taking_notes() -> Iterator[Note]:
    """Give a function that takes one line. Each distinct line is said once, at the end."""
    lines: list[str] = []
    yield lines.append
    if lines:
        warn("\n".join(dict.fromkeys(lines)))
