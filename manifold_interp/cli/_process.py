"""Ending the process cleanly: on a signal, and when standard output takes no more."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType

from .._core.partial_files import NO_ROOM, remove_partial_files

# From `kill` or a batch system, from a closed terminal, and from a limit on processor time.
_STOP_SIGNALS = ("SIGTERM", "SIGHUP", "SIGXCPU")
_SIGNAL_STATUS = 128  # Shells report a signal as this plus its number.
_STANDARD_ERROR = 2


@contextmanager
def stopping_cleanly() -> Iterator[None]:
    """Within this, a signal to stop leaves no partial file behind."""
    taken = []
    if threading.current_thread() is threading.main_thread():
        known = [getattr(signal, name) for name in _STOP_SIGNALS if hasattr(signal, name)]
        # One that is ignored, as under nohup, or that the caller handles, stays so.
        taken = [number for number in known if signal.getsignal(number) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, _stop)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


def _stop(number: int, frame: FrameType | None) -> None:
    # An exception would have to wait for the threads, and the compiler's callbacks swallow it.
    remove_partial_files()
    with suppress(OSError):
        os.write(_STANDARD_ERROR, f"stopped by {signal.Signals(number).name}\n".encode())
    os._exit(_SIGNAL_STATUS + number)


def abandon_output() -> None:
    """Drop what standard output still holds, or Python would fail on it again as it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def is_output_error(error: OSError) -> bool:
    """Whether standard output has no room. With a file, such an error comes with its name."""
    return error.errno in NO_ROOM and error.filename is None
