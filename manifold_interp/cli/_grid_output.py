"""Interpolating on a grid and writing it, a piece at a time, so that its size costs no memory."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from .._core.arrays import Array
from .._core.threads import blocks, progress_bar
from ._messages import watched
from ._results import write_table
from ._samples import Flags, Samples

NUMBERS_AT_ONCE = 2**21  # 16 MB, and enough work to keep every core busy


def write_grid(
    flags: Flags, samples: Samples, sizes: list[int], predict: Callable[[Array], Array]
) -> int:
    """Write the table, and count the points that have no value."""
    points, width = math.prod(sizes), len(samples.quantities)
    empty = 0

    def pieces() -> Iterator[tuple[Array, Array]]:
        nonlocal empty
        with progress_bar(watched(), points, "points") as advance:
            for rows in blocks(points, NUMBERS_AT_ONCE // (len(sizes) + width)):
                steps = np.unravel_index(np.arange(rows.start, rows.stop), sizes, order="F")
                coordinates = np.column_stack(samples.space.along_axes(sizes, samples.sites, steps))
                result = predict(coordinates)
                empty += int(np.count_nonzero(np.isnan(result[:, :width]).any(axis=1)))
                yield coordinates, result
                advance(len(result))

    # The first two steps and the last show how precisely dates and times must be written.
    telling_steps = [np.array([0, min(1, size - 1), size - 1]) for size in sizes]
    like = np.column_stack(samples.space.along_axes(sizes, samples.sites, telling_steps))
    write_table(flags, samples, pieces(), like)
    return empty
