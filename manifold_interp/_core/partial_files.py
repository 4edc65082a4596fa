"""The files that are being written, so that a process that must stop at once can remove them."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
"""The errors of a full disk, a full quota and a limit on a file's size. They name no file."""

_PARTIAL: set[Path] = set()


@contextmanager
def partial_file(path: Path) -> Iterator[None]:
    """Whatever is at `path` when the block ends is removed."""
    _PARTIAL.add(path)
    try:
        yield
    finally:
        _remove(path)
        _PARTIAL.discard(path)


def remove_partial_files() -> None:
    """Remove the file of every block that is still running."""
    for path in list(_PARTIAL):
        _remove(path)


def _remove(path: Path) -> None:
    with suppress(OSError):  # It may never have been made, and the first error matters more.
        path.unlink()
