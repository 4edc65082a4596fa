"""The command line. Each command parses its flags, calls one job of `_workflows`, and prints.

A command imports its job only when it runs, so that `--help` is instant.
"""

import os
import sys
from collections.abc import Sequence

import click

from .. import __version__
from .._core.partial_files import NO_ROOM
from ._commands import demo, fill, interpolate, verify
from ._process import handling_signals, printing_messages, say
from ._scan_commands import reconstruct, upsample

__all__ = ["main"]


@click.group(
    commands=[demo, fill, interpolate, reconstruct, upsample, verify],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__)
def _program() -> None:
    """Interpolate scattered data on curved and periodic spaces."""


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 0 done, 1 a check failed, 2 bad input.

    If the reader of standard output closes it, click exits quietly, with the status 1.
    """
    # Arrow's own allocator reserves a gigabyte of address space, which a batch job may not have.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    try:
        with handling_signals(), printing_messages():
            return _program.main(argv, "manifold-interp", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return 2
    except click.Abort as error:
        if not isinstance(error.__cause__, EOFError):  # click takes that for Ctrl-D at a prompt.
            say("interrupted")
            return 130
        cause = f"a file ends too early ({error.__cause__})"
    except click.ClickException as error:
        cause = error.format_message()
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        if error.errno in NO_ROOM and error.filename is None:  # `io.replacing` names any file.
            # Drop what is still buffered, or Python would fail on it again as it exits.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            cause = f"standard output: {error.strerror}"
    except MemoryError as error:
        cause = f"out of memory ({error})"
    except (ValueError, NotImplementedError, ImportError) as error:
        cause = str(error)
    say(f"error: {cause}")
    return 2
