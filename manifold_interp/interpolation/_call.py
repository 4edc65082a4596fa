"""What a call reports besides its result: progress, and at most one warning of each kind."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from .._core.arrays import Array
from .._core.threads import Advance, progress_bar, silent
from .._core.warnings import warn


class Call:
    """Collects, for each query, why it has no answer."""

    def __init__(self, count: int, advance: Advance = silent) -> None:
        self.advance = advance
        self.unreached, self.no_mean = np.zeros(count, bool), np.zeros(count, bool)

    @contextmanager
    def part(self, rows: Array) -> Iterator["Call"]:
        """A call about some of the queries, whose findings are added to this one's."""
        part = Call(len(rows))
        yield part
        self.unreached[rows] |= part.unreached
        self.no_mean[rows] |= part.no_mean


@contextmanager
def reporting(count: int, progress: bool = False) -> Iterator[Call]:
    """Show progress during a call, and warn after it."""
    with progress_bar(progress, count, "queries") as advance:
        call = Call(count, advance)
        yield call
    if call.unreached.any():
        warn(
            f"{call.unreached.sum():,} of {count:,} queries lie on a piece of the manifold that "
            "has no sample, and get NaN"
        )
    if call.no_mean.any():
        warn(
            f"at {call.no_mean.sum():,} of {count:,} queries the mean of the values is not unique "
            "or was not found, as between opposite directions; they get NaN"
        )
