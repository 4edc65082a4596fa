"""Writing files so that a failure loses nothing."""

import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path


def check_outputs(outputs: Iterable[str | None], inputs: Iterable[str | Path | None]) -> None:
    """Refuse, before any work is done, outputs that cannot be written or would destroy a file."""
    taken = [(Path(path), "an input") for path in inputs if path and path != "-"]
    for path in (Path(output) for output in outputs if output and output != "-"):
        if path.is_dir():
            raise ValueError(f"{path} is a folder; name a file to write")
        if not path.resolve().parent.is_dir():
            raise ValueError(f"cannot write {path}: the folder {path.parent} does not exist")
        for other, role in taken:
            linked = path.exists() and other.exists() and path.samefile(other)
            if linked or path.resolve() == other.resolve():
                raise ValueError(f"{path} is also {role}; choose another name for the output")
        taken.append((path, "another output"))


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Give a temporary path, which takes the place of `path` if the block ends without an error."""
    target = Path(path)
    if target.exists() and not target.is_file():  # A pipe or a device must stay what it is.
        yield target
        return
    suffix, target = target.suffix, target.resolve()
    temporary = target.with_name(f".{uuid.uuid4().hex[:12]}.partial{suffix}")
    try:
        yield temporary
        if target.exists():
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    except OSError as error:
        if error.filename and Path(error.filename) == temporary:
            error.filename = str(path)
        raise
    finally:
        temporary.unlink(missing_ok=True)
