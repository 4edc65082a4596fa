"""Whole jobs from file to file, one for each command.

The entry points are `interpolate.interpolate_file`, `gridded.fill_file`, `scans.upsample_file`,
`scans.reconstruct_file`, `verify.verify_claims` and `demo.draw_demo`. They take frozen options,
raise `ValueError` on bad input, and report to `log`, which the command line prints.

Each module is imported by itself, so that a job loads only the libraries that it needs.
"""

import logging
from collections.abc import Iterable

log = logging.getLogger(__name__)


def log_notes(notes: Iterable[str]) -> None:
    """Report what a reader has left out or assumed."""
    for note in notes:
        log.info(note)
