"""What the writers of files tell the command line, which must not wait for NumPy to load."""

import errno
from pathlib import Path

PARTIAL_FILES: set[Path] = set()
"""The files that are being written. A process that must stop at once removes them."""

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
"""The errors of a full disk, a full quota and a limit on a file's size. They name no file."""
