"""What the package says to its users: warnings, missing extras, and tables for notebooks."""

import contextlib
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import wraps
from html import escape
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])

_OURS = os.path.dirname(os.path.dirname(__file__)) + os.sep, contextlib.__file__

_CELL = 'style="text-align: left; vertical-align: top; white-space: pre-wrap"'


class UnsampledPieceWarning(UserWarning):
    """Some queries lie on a piece of the manifold that has no sample."""


class TooManyArguments(TypeError, ValueError):
    """Python's own error for that is a TypeError, and ours for bad input a ValueError."""


def warn(message: str, category: type[UserWarning] = UserWarning) -> None:
    """Issue a warning from the first frame outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(_OURS):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def takes_whole_points(function: F) -> F:
    """Answer a call with an argument for each coordinate, as `f(lon, lat)`, with the cure."""
    most = function.__code__.co_argcount

    @wraps(function)
    def checked(*args: Any, **options: Any) -> Any:
        if len(args) > most:
            raise TooManyArguments(
                f"{function.__qualname__} got {len(args) - most} positional argument(s) too many. "
                "Options go by name, and points in one array: Sphere.from_lonlat(lon, lat) on a "
                "globe, or np.stack([x, y], axis=-1)"
            )
        return function(*args, **options)

    return cast(F, checked)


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


def html_table(caption: str, rows: Sequence[Sequence[str]], has_header: bool = False) -> str:
    """Rows of plain text. The first column names each row."""
    lines = []
    for number, row in enumerate(rows):
        cells = []
        for column, text in enumerate(row):
            tag = "th" if column == 0 or (has_header and number == 0) else "td"
            cells.append(f"<{tag} {_CELL}>{escape(text)}</{tag}>")
        lines.append(f"<tr>{''.join(cells)}</tr>")
    return f"<table><caption {_CELL}><b>{escape(caption)}</b></caption>{''.join(lines)}</table>"
