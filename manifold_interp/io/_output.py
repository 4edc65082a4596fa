"""Writing files so that a failure loses nothing."""

import os
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .._core.partial_files import NO_ROOM, partial_file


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
    with partial_file(temporary), _naming_errors(str(path), temporary):
        yield temporary
        if target.exists():
            shutil.copymode(target, temporary)
        os.replace(temporary, target)


@contextmanager
def _naming_errors(name: str, written: Path) -> Iterator[None]:
    """Make a failure to write say `name`, and not the path `written`, or nothing at all."""
    try:
        yield
    except (OSError, RuntimeError) as error:
        filename = getattr(error, "filename", None)
        if filename and str(filename) != str(written):
            raise
        code = _error_code(error)
        if code is None or not (filename or code in NO_ROOM or str(written) in str(error)):
            raise
        raise OSError(code, os.strerror(code), name) from None


def _error_code(error: Exception) -> int | None:
    """The system's number for an error. HDF5 gives it only within a long message."""
    in_message = re.search(r"errno = (\d+)", str(error))
    return int(in_message[1]) if in_message else getattr(error, "errno", None)
