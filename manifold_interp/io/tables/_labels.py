"""Columns of text that name classes."""

import numpy as np

from ..._core.arrays import Array

# Fewer words than in a column of numbers, because "None" or "-" may well be a class.
MISSING_TEXT = frozenset({"", "na", "n/a", "#n/a", "nan", "null"})

_MAX_STRAY_SHARE = 0.25  # of the filled cells of a column of numbers, that may be words


def are_labels(numbers: Array, is_word: Array) -> bool:
    """Whether a column holds names, and not numbers with some stray words."""
    numbers = numbers[~np.isnan(numbers)]
    words = np.count_nonzero(is_word)
    if (numbers != np.rint(numbers)).any():
        return bool(words > len(numbers))
    return bool(words > _MAX_STRAY_SHARE * (words + len(numbers)))


def number_labels(cells: list[str], keys: dict[str, int], codes: tuple[float, ...]) -> Array:
    """Each cell's number, or NaN.

    Args:
        cells: The text.
        keys: The numbers of the names so far, counted from 1. New names are added, in their order.
        codes: Numbers that stand for "no data".
    """
    names = [cell.strip() for cell in cells]
    missing = MISSING_TEXT | {f"{code:g}" for code in codes}
    for name in sorted(set(names)):
        if name.casefold() not in missing:
            keys.setdefault(name, len(keys) + 1)
    return np.array([keys.get(name, np.nan) for name in names], float)
