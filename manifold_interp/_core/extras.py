"""Optional dependencies."""

from collections.abc import Iterator
from contextlib import contextmanager


def install_command(extra: str) -> str:
    """What to run, in the environment that has this package, to add an extra."""
    return f'pip install "manifold-interp[{extra}]"'


@contextmanager
def needs_extra(extra: str) -> Iterator[None]:
    """Turn a failed import into a message that names the cure."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"this needs {error.name}, which is not installed; run: {install_command(extra)}",
            name=error.name,
        ) from None
