"""The command as a process: its messages on standard error, and signals to stop."""

import functools
import logging
import os
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType

import click

from .._core.partial_files import PARTIAL_FILES
from .._workflows import log

# From `kill` or a batch system, from a closed terminal, and from a limit on processor time.
_STOP_SIGNALS = [x for x in signal.Signals if x.name in ("SIGTERM", "SIGHUP", "SIGXCPU")]
_SIGNAL_STATUS = 128  # Shells report a signal as this plus its number.
_STANDARD_ERROR = 2  # A signal handler avoids `sys.stderr`, which is not reentrant.


def say(message: str) -> None:
    """Print one line on standard error, above any progress bar."""
    from tqdm import tqdm

    with tqdm.external_write_mode(sys.stderr, nolock=True):
        click.echo(" ".join(message.split()), err=True)


class _Printer(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@contextmanager
def printing_messages() -> Iterator[None]:
    """Within this, the messages of a job and the library's warnings are printed as plain lines."""
    log.handlers = [_Printer()]
    log.propagate = False
    log.setLevel(logging.INFO)
    say_once = functools.cache(say)  # Each slab of a volume would repeat the same warning.
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_, **__: say_once(f"warning: {message}")
        yield


@contextmanager
def handling_signals() -> Iterator[None]:
    """Within this, a signal to stop leaves no partial file. An ignored one stays so, for nohup."""
    handled = [number for number in _STOP_SIGNALS if signal.getsignal(number) == signal.SIG_DFL]
    for number in handled:
        signal.signal(number, _stop)
    try:
        yield
    finally:
        for number in handled:
            signal.signal(number, signal.SIG_DFL)


def _stop(number: int, frame: FrameType | None) -> None:
    # An exception would reach the writers' `finally` only once every thread had finished. A thread
    # that is compiling takes longer than a batch system waits before it kills the process.
    for path in list(PARTIAL_FILES):
        with suppress(OSError):
            path.unlink()
    with suppress(OSError):  # The terminal may be gone.
        os.write(_STANDARD_ERROR, f"stopped by {signal.Signals(number).name}\n".encode())
    os._exit(_SIGNAL_STATUS + number)
