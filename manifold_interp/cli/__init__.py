"""The command line. Heavy imports wait inside the commands, so that `--help` is instant."""

import functools
import os
import warnings
from collections.abc import Sequence

import click

from .. import __version__
from ._demo import demo
from ._fill import fill
from ._interpolate import interpolate
from ._messages import say
from ._process import abandon_output, is_output_error, stopping_cleanly
from ._reconstruct import reconstruct
from ._upsample import upsample
from ._verify import verify

__all__ = ["main"]


@click.group(
    commands=[demo, fill, interpolate, reconstruct, upsample, verify],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__)
def _commands() -> None:
    """Interpolate scattered data on curved and periodic spaces."""


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 0 done, 1 a check failed, 2 bad input."""
    # Arrow's own allocator reserves a gigabyte of address space, which a batch job may not have.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    try:
        with stopping_cleanly(), warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            tell = functools.cache(say)  # Each slab of a volume would repeat the same warning.
            warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
            return _commands.main(argv, "manifold-interp", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return 2
    except click.Abort as error:
        if not isinstance(error.__cause__, EOFError):  # click takes that for Ctrl-D at a prompt.
            say("interrupted")
            return 130
        cause = f"a file ends too early ({error.__cause__})"
    except BrokenPipeError:  # The reader, such as `head`, has had enough.
        abandon_output()
        return 0
    except click.ClickException as error:
        cause = error.format_message()
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        if is_output_error(error):
            abandon_output()
            cause = f"standard output: {error.strerror}"
    except MemoryError as error:
        cause = f"out of memory ({error})"
    except (ValueError, NotImplementedError, ImportError) as error:
        cause = str(error)
    say(f"error: {cause}")
    return 2
