"""Writing files so that a failure loses nothing."""

import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .._core.partial_files import NO_ROOM, PARTIAL_FILES


def check_outputs(outputs: Iterable[str | None], inputs: Iterable[str | Path | None]) -> None:
    """Refuse, before any work is done, outputs that cannot be written or would destroy a file."""
    taken = [(path, "an input") for path in _files(inputs)]
    for path in _files(outputs):
        if path.is_dir():
            raise ValueError(f"{path} is a folder; name a file to write")
        if not path.resolve().parent.is_dir():
            raise ValueError(f"cannot write {path}: the folder {path.parent} does not exist")
        for other, role in taken:
            if _same_file(path, other):
                raise ValueError(f"{path} is also {role}; choose another name for the output")
        taken.append((path, "another output"))


def _files(names: Iterable[str | Path | None]) -> list[Path]:
    """The names that were given and are not "-", which is standard input or output."""
    return [Path(name) for name in names if name and name != "-"]


def _same_file(a: Path, b: Path) -> bool:
    """Whether two paths lead to one file, also through a link. The file need not exist."""
    return a.resolve() == b.resolve() or (a.exists() and b.exists() and a.samefile(b))


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Give a temporary path, which takes the place of `path` if the block ends without an error."""
    target = Path(path)
    if target.exists() and not target.is_file():  # A pipe or a device must stay what it is.
        with _naming_errors(str(path), target):
            yield target
        return
    suffix = target.suffix  # Writers choose the format by it.
    target = target.resolve()  # A symbolic link stays one, and its file is replaced.
    # In the same folder, because a rename is atomic only within one file system.
    temporary = target.with_name(f".{uuid.uuid4().hex[:12]}.partial{suffix}")
    PARTIAL_FILES.add(temporary)
    try:
        with _naming_errors(str(path), temporary):
            yield temporary
            if target.exists():
                shutil.copymode(target, temporary)
            os.replace(temporary, target)
    finally:
        with suppress(OSError):  # It may never have been made, and the first error matters more.
            temporary.unlink()
        PARTIAL_FILES.discard(temporary)


@contextmanager
def _naming_errors(name: str, written: Path) -> Iterator[None]:
    """Make a failure to write name the user's file, where it names the path `written` or none."""
    try:
        yield
    except OSError as error:
        is_unnamed = not error.filename and error.errno in NO_ROOM
        if error.errno and (is_unnamed or str(error.filename) == str(written)):
            raise OSError(error.errno, os.strerror(error.errno), name) from None
        raise
