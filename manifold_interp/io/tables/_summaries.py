"""Rows such as "Total" or "Mean" at either end of a table, which are not data."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array
from ._rows import Row

MOST_SUMMARIES = 10  # rows at the foot that are looked at

_Statistic = Callable[[Array], float]
# A row of totals often holds means in the columns whose sum would make no sense.
_TOTALS: list[_Statistic] = [np.sum, np.mean, len]
_SPREADS: list[_Statistic] = [np.std, lambda x: float(np.std(x, ddof=1))]
_STATISTICS: dict[str, list[_Statistic]] = {
    r"(grand |sub-? ?)?total(s|e|es)?|sum(me|ma)?|som(me)?|gesamt|totaal|overall": _TOTALS,
    r"means?|averages?|avg|mittel(wert)?|durchschnitt|moyenne|media|promedio": [np.mean],
    r"median": [np.median],
    r"min(imum)?": [np.min],
    r"max(imum)?": [np.max],
    r"sd|std(\.? ?dev)?|stdev|standard deviation": _SPREADS,
    r"count|n": [len],
}
# Such a label may go on, as in "Total (12 sites)" or "Mean of all".
_REST = r"\.?(\s*[:=(].*|\s+(of|for|over|all|\d)\b.*)?"
_LONGEST_LABEL = 60
_MAX_DECIMALS = 12  # A number with more was not rounded by hand.


class DataRows(NamedTuple):
    """What is left of a table without its summaries."""

    rows: slice
    notes: list[str]


def data_rows(file: str, first_row: Row | None, last_rows: list[Row], numbers: Array) -> DataRows:
    """Find the summaries at the top and at the foot of a table.

    A place may well be called Total or Max. So a row also has to lack a number, or to hold one
    that its label describes.

    Args:
        file: Its name, for the notes.
        first_row: The table's first row, with all its cells.
        last_rows: Likewise its last ones.
        numbers: The wanted columns of the whole table (row, column).
    """
    foot: list[Row] = []
    for row, own in zip(reversed(last_rows), numbers[::-1]):
        if not _statistics_of(row) and not np.isnan(own).all():  # Footnotes may follow.
            break
        foot.insert(0, row)
    if first_row is None or len(foot) == len(last_rows):  # Then the labels are a column of data.
        return DataRows(slice(0, len(numbers)), [])

    left_out: list[Row] = []
    for count in range(len(foot), 0, -1):  # A place of such a name may come just before them.
        if _summarises(foot[-count], numbers[-count], numbers[:-count]):
            foot, left_out = foot[:-count], foot[-count:]
            break
    start, stop = 0, len(numbers) - len(left_out)
    if _summarises(first_row, numbers[0], numbers[1:stop]):
        start, left_out = 1, [first_row, *left_out]
    notes = [
        f"{file}: line {row.line} says {_label(row)!r}, but does not sum up the other rows, so it "
        "is read as data; start it with # if it is none"
        for row in ([] if start else [first_row]) + foot
        if _statistics_of(row) is _TOTALS
    ]
    if left_out:
        where = f"first on line {left_out[0].line}: {_label(left_out[0])!r}"
        notes.append(f"{file}: left out {len(left_out)} summary row(s), {where}")
    return DataRows(slice(start, stop), notes)


def _label(row: Row) -> str:
    """The first cell that starts with a letter."""
    cells = (cell.strip(" \t*") for cell in row.cells)
    return next((cell[:_LONGEST_LABEL] for cell in cells if cell[:1].isalpha()), "")


def _statistics_of(row: Row) -> list[_Statistic]:
    """Those that a row's label names."""
    for words, statistics in _STATISTICS.items():
        if re.fullmatch(f"({words}){_REST}", _label(row), re.IGNORECASE):
            return statistics
    return []


def _summarises(row: Row, own: Array, others: Array) -> bool:
    statistics, agreeing = _statistics_of(row), []
    for number, column in zip(own, others.T) if statistics else ():
        known = column[~np.isnan(column)]
        if np.isnan(number) and 2 * len(known) > len(column):
            if statistics is _TOTALS or np.isnan(own[0]):
                return True
        elif len(known) > 1 and not np.isnan(number) and (known != number).any():
            with np.errstate(all="ignore"):
                errors = [abs(statistic(known) - number) for statistic in statistics]
            agreeing.append(min(errors) <= _rounding(number))
    # One column can hit a mean or an extreme by chance. A sum is far from the other numbers.
    return 2 * sum(agreeing) > len(agreeing) or (statistics is _TOTALS and any(agreeing))


def _rounding(number: float) -> float:
    """How far a number may be from the one that it was rounded from."""
    decimals = next((n for n in range(_MAX_DECIMALS) if round(float(number), n) == number), None)
    return max(0 if decimals is None else 0.51 * 10.0**-decimals, 1e-9 * abs(number))
