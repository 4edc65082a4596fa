"""Grouping positions by an integer key, in arrays that kernels can read."""

from typing import NamedTuple

import numpy as np

from .._core.arrays import Array


class Groups(NamedTuple):
    """The positions that hold key k are `members[start[k]:start[k + 1]]`, in rising order."""

    start: Array
    members: Array


def group_by(keys: Array, count: int) -> Groups:
    """Group the positions of `keys`, which are all below `count`."""
    start = np.zeros(count + 1, int)
    np.cumsum(np.bincount(keys, minlength=count), out=start[1:])
    return Groups(start, np.argsort(keys, kind="stable"))
