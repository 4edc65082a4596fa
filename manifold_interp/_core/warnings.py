"""Warnings that point at the caller's own line, however deep they arise."""

import contextlib
import os
import sys
import warnings

_OURS = os.path.dirname(os.path.dirname(__file__)) + os.sep, contextlib.__file__


def warn(message: str) -> None:
    """Issue a `UserWarning` from the first frame outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(_OURS):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)
