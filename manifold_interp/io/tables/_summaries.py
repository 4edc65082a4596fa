"""Rows such as "Total" or "Mean" at the foot of a table, which are not data."""

import re
from collections.abc import Callable

import numpy as np

from ..._core.arrays import Array
from ._rows import Row

MOST_SUMMARIES = 10  # rows at the foot that are looked at

_Statistic = Callable[[Array], float]
# A row of totals often holds means in the columns whose sum would make no sense.
_TOTALS: list[_Statistic] = [np.sum, np.mean, len]
_SPREADS: list[_Statistic] = [np.std, lambda x: float(np.std(x, ddof=1))]
_STATISTICS: dict[str, list[_Statistic]] = {
    r"(grand |sub-? ?)?total(s|e|es)?|sum(me|ma)?|som(me)?|gesamt|totaal|overall|all": _TOTALS,
    r"means?|averages?|avg|mittel(wert)?|durchschnitt|moyenne|media|promedio": [np.mean],
    r"median": [np.median],
    r"min(imum)?": [np.min],
    r"max(imum)?": [np.max],
    r"sd|std(\.? ?dev)?|stdev|standard deviation": _SPREADS,
    r"count|n": [len],
}
# Such a label may go on, as in "Total (12 sites)" or "Mean of all".
_REST = r"\.?(\s*[:=(].*|\s+(of|for|over|all|\d)\b.*)?"
_MAX_DECIMALS = 12


def summary_rows(last_rows: list[Row], numbers: Array) -> tuple[list[str], list[Row]]:
    """The labels of the rows that end a table and summarise it, and the rows that only seem to.

    A place may well be called Total or Max. So a row also has to lack a number, or to hold one
    that its label describes.

    Args:
        last_rows: The table's last rows, with all their cells.
        numbers: The wanted columns of the whole table (row, column).
    """
    labelled: list[tuple[Row, list[_Statistic]]] = []
    for row in reversed(last_rows):
        if not (statistics := _statistics_named(label_of(row))):
            break
        labelled.insert(0, (row, statistics))
    for first in range(len(labelled)):  # A place of such a name may come just before the totals.
        count = len(labelled) - first
        above, own = numbers[:-count], numbers[-count]
        if len(above) and _summarises(own, above, labelled[first][1]):
            return [label_of(row) for row, _ in labelled[first:]], []
    return [], [row for row, statistics in labelled if statistics is _TOTALS]


def label_of(row: Row) -> str:
    """The first cell that starts with a letter."""
    cells = (cell.strip(" \t*") for cell in row.cells)
    return next((cell for cell in cells if cell[:1].isalpha()), "")


def _statistics_named(label: str) -> list[_Statistic]:
    for words, statistics in _STATISTICS.items():
        if re.fullmatch(f"({words}){_REST}", label, re.IGNORECASE):
            return statistics
    return []


def _summarises(row: Array, above: Array, statistics: list[_Statistic]) -> bool:
    agreeing = []
    for number, column in zip(row, above.T):
        known = column[~np.isnan(column)]
        if np.isnan(number) and 2 * len(known) > len(column):
            return statistics is _TOTALS or np.isnan(row[0])
        if len(known) > 1 and not np.isnan(number):
            with np.errstate(all="ignore"):
                errors = [abs(statistic(known) - number) for statistic in statistics]
            agreeing.append(min(errors) <= _rounding(number))
    # One column can hit a mean or an extreme by chance. A sum is far from the other numbers.
    return 2 * sum(agreeing) > len(agreeing) or (statistics is _TOTALS and any(agreeing))


def _rounding(number: float) -> float:
    """How far a number may be from the one that it was rounded from."""
    decimals = next((n for n in range(_MAX_DECIMALS) if round(float(number), n) == number), None)
    return max(0 if decimals is None else 0.51 * 10.0**-decimals, 1e-9 * abs(number))
