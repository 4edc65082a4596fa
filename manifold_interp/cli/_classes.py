"""Telling which columns hold classes, which can be picked but not averaged."""

from dataclasses import replace

import numpy as np

from .._core.arrays import Array
from ..io import Quantity
from ._messages import say
from ._samples import Flags, Samples

_LARGEST_LABEL = 2**53  # Past this, every float is a whole number.


def with_classes(flags: Flags, samples: Samples, writes_classes: bool) -> Samples:
    """The samples, with a legend for each column of classes.

    Whole numbers are classes if `--method nearest` or the format of the output says so.
    """
    picks = writes_classes or (flags.method == "nearest" and not flags.interval)
    given = samples.values if samples.at_vertices is None else samples.at_vertices
    columns = zip(samples.quantities, given.T)
    return replace(samples, quantities=[_settled(flags, *column, picks) for column in columns])


def _settled(flags: Flags, quantity: Quantity, values: Array, picks: bool) -> Quantity:
    name = quantity.name
    if quantity.legend is not None and (quantity.period or not _is_whole(values)):
        raise ValueError(f"{name!r} is marked as classes, so it must be whole numbers, not angles")
    if quantity.legend is None and not (picks and quantity.period is None and _is_whole(values)):
        if quantity.dtype is not None and quantity.dtype.kind in "iu" and not quantity.period:
            say(f"{name} is interpolated as numbers; if it holds classes, use --method nearest")
        return quantity
    if flags.interval:
        raise ValueError(f"{name!r} holds classes, which have no --interval; run it separately")
    if flags.method != "nearest":
        say(f"{name} holds classes, so it takes the nearest sample's value")
    return quantity.as_classes(values)


def _is_whole(column: Array) -> bool:
    known = column[~np.isnan(column)]
    whole = (known == np.rint(known)) & (np.abs(known) < _LARGEST_LABEL)
    return bool(len(known) and whole.all())
