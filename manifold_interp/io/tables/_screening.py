"""Leaving out what is not data, and telling the user.

That covers summary rows such as "Total", codes for "no data" such as -999, impossible longitudes
and latitudes, and empty or unreadable cells. What could be data or not is refused, and so is a
column with too many unusable cells.
"""

import re
from collections.abc import Callable, Sequence

import numpy as np

from ..._core.arrays import Array
from ..._core.kinds import Declared
from ..._core.missing import Codes, code_text, find_codes, is_among, usual_codes_in
from ..._core.units import degrees_per_unit, split_heading
from ._columns import ParsedColumn, are_labels
from ._layout import LATITUDE, LONGITUDE, PREVIEW_ROWS, Cells, Row
from ._notations import parse_limit
from ._table import Table, TableFormat

# Summary rows

_Statistic = Callable[[Array], float]
# A row of totals often holds means in the columns whose sum would make no sense.
_TOTALS: list[_Statistic] = [np.sum, np.mean, len]
_MEANS: list[_Statistic] = [np.mean]
_SPREADS: list[_Statistic] = [np.std, lambda x: float(np.std(x, ddof=1))]
_NO_PLACE = r"(grand |(.+ )?sub-? ?|sous-)totals?|zwischensumme"  # No place has such a name.
_STATISTICS: dict[str, list[_Statistic]] = {
    rf"{_NO_PLACE}|(.+ )?total(s|e|es)?|sum(me|ma)?|som(me)?|gesamt|totaal|overall": _TOTALS,
    r"means?|averages?|avg|mittel(wert)?|durchschnitt|moyenne|media|promedio": _MEANS,
    r"median": [np.median],
    r"min(imum)?": [np.min],
    r"max(imum)?": [np.max],
    r"sd|std(\.? ?dev)?|stdev|standard deviation": _SPREADS,
    r"count|n": [len],
}
# Such a label may go on, as in "Total (12 sites)" or "Mean of all".
_LABEL_ENDING = r"\.?(\s*[:=(].*|\s+(of|for|over|all|\d)\b.*)?"
_LONGEST_LABEL = 60  # The rest of a label is ignored, which keeps notes short.
_MAX_DECIMALS = 12  # A number with more was not rounded by hand.


def find_data_rows(
    file: str, cells: Cells, top: Sequence[Row], numbers: Array, form: TableFormat
) -> tuple[slice, list[str]]:
    """The rows of `numbers` between the summaries at the top and at the foot, and a note on those.

    A place may well be called Total or Max. So a summary also has to lack a place, or to hold what
    its label says in every column. `top` has the first rows of the file, with all their cells.
    """
    last_rows = cells.last_rows
    foot: list[Row] = []
    for row, own in zip(reversed(last_rows), numbers[::-1]):
        if not _named_statistics(row) and not np.isnan(own).all():  # Footnotes have no numbers.
            break
        foot.insert(0, row)
    # If every row has such a label, the labels are a column of data.
    if form.all_rows or len(foot) == len(last_rows):
        return slice(0, len(numbers)), []

    summaries: list[Row] = []
    for count in range(len(foot), 0, -1):  # A place of such a name may come just before them.
        if _is_summary(foot[-count], numbers[-count], numbers[:-count]):
            summaries = foot[-count:]
            break
    stop = len(numbers) - len(summaries)
    first = [row for row in top if row.line == cells.lines[0]]
    head = [row for row in first if _is_summary(row, numbers[0], numbers[1:stop])]
    summaries = head + summaries
    rows = slice(len(head), stop)
    candidates = [*top, *cells.subtotal_rows[:PREVIEW_ROWS], *last_rows]
    _refuse_subtotals(file, candidates, cells.lines[rows], numbers[rows], form)
    if not summaries:
        return rows, []
    where = f"first on line {summaries[0].line}: {_label(summaries[0])!r}"
    return rows, [f"{file}: left out {len(summaries)} summary row(s), {where}"]


def _is_summary(row: Row, own: Array, others: Array) -> bool:
    """Whether a row, whose numbers are `own`, can only be a summary of the other rows."""
    if not _named_statistics(row):
        return False
    lacks_place = np.isnan(own[0]) and 2 * np.isnan(others[:, 0]).sum() < len(others)
    agreeing = _agreement(row, own, others)
    # A column whose cells were not all read cannot add up.
    excused = np.isnan(others).any(axis=0).sum() if sum(agreeing) > 1 else 0
    return bool(lacks_place or (any(agreeing) and agreeing.count(False) <= excused))


def _refuse_subtotals(
    file: str, rows: list[Row], lines: Array, numbers: Array, form: TableFormat
) -> None:
    """Refuse rows that have a place, but whose label and some number point to a summary."""
    labelled = {}
    for row in rows:
        if _named_statistics(row) in (_TOTALS, _MEANS):
            index = int(np.searchsorted(lines, row.line))
            if index < len(lines) and lines[index] == row.line:
                labelled[index] = row
    if not labelled:
        return
    indices = sorted(labelled)
    unlabelled = np.delete(numbers, indices, axis=0)
    suspects = []
    for before, index, after in zip([-1, *indices], indices, [*indices[1:], len(numbers)]):
        row = labelled[index]
        groups = [numbers[before + 1 : index], numbers[index + 1 : after]]
        if index in (0, len(numbers) - 1):
            groups.append(unlabelled)
        agrees = any(any(_agreement(row, numbers[index], group)) for group in groups)
        is_no_place = re.match(_NO_PLACE, _label(row), re.IGNORECASE)
        is_final_total = index == len(numbers) - 1 and _label(row).casefold() in ("total", "totals")
        if (agrees or is_no_place or is_final_total) and not np.isnan(numbers[index, 0]):
            suspects.append(row)
    if 2 * len(suspects) >= len(labelled):  # Among many such labels, a few agree by chance.
        raise ValueError(
            f"{file}: line {suspects[0].line} says {_label(suspects[0])!r}, and could be a place "
            "or a summary of other rows; start each summary's line with #, or give "
            f"{form.spell('all_rows')} if all are data"
        )


def _agreement(row: Row, own: Array, others: Array) -> list[bool]:
    """For each column that can tell, whether a row holds what its label says about other rows."""
    agreeing = []
    for number, column in zip(own, others.T):
        known = column[~np.isnan(column)]
        if len(known) > 1 and not np.isnan(number) and (known != number).any():
            with np.errstate(all="ignore"):
                errors = [abs(statistic(known) - number) for statistic in _named_statistics(row)]
            agreeing.append(min(errors) <= _rounding_error(number))
    return agreeing


def _named_statistics(row: Row) -> list[_Statistic]:
    """The statistics that a row's label names."""
    label = _label(row)
    for words, statistics in _STATISTICS.items():
        if label and re.fullmatch(f"({words}){_LABEL_ENDING}", label, re.IGNORECASE):
            return statistics
    return []


def _label(row: Row) -> str:
    """The first cell that starts with a letter."""
    cells = (cell.strip(" \t*") for cell in row.cells)
    return next((cell[:_LONGEST_LABEL] for cell in cells if cell[:1].isalpha()), "")


def _rounding_error(number: float) -> float:
    """How far a number may be from the one that it was rounded from."""
    decimals = next((n for n in range(_MAX_DECIMALS) if round(float(number), n) == number), None)
    return max(0 if decimals is None else 0.51 * 10.0**-decimals, 1e-9 * abs(number))


# Codes for "no data", and values beyond a limit of detection


def leave_out_codes(
    table: Table, columns: Sequence[int], guessed: Sequence[int], form: TableFormat
) -> None:
    """Leave out the codes that the user has named, or else the sure ones in `guessed`."""
    if form.missing is not None:
        for column in columns:
            is_code = is_among(table.numbers[:, column], form.missing)
            table.leave_out(column, is_code, f"given in {form.spell('missing')}")
        return
    found = {}
    for column in guessed:
        has_classes = Declared(table.names[column], table.units[column]).suggests_classes
        found[column] = find_codes(table.numbers[:, column], only_plainest=has_classes)
    # The option holds for the whole table, so the advice must name the codes of every column.
    sure = [code for codes in found.values() for code in codes.sure]
    doubtful = [code for codes in found.values() for code in codes.doubtful]
    for column, codes in found.items():
        numbers = table.numbers[:, column]
        if codes.doubtful:
            line = table.lines[np.argmax(numbers == codes.doubtful[0])]
            subject = f"{table.file}, {table.row_word} {line}, column {table.names[column]!r}"
            Codes(sure, doubtful).refuse_doubts(subject, form.spell)
        for code in codes.sure:
            reason = f"{code_text(code)} looks like a code for no data"
            cure = f"{form.spell('missing', ())} keeps it"
            table.leave_out(column, numbers == code, f"{reason} ({cure})")


def read_censored(table: Table, column: int, own: ParsedColumn, form: TableFormat) -> None:
    """Read the cells that are like <0.5, >1000, ND or T.

    They are the lowest or the highest values, so leaving them out would bias the result.
    """
    rows = np.flatnonzero(own.is_unreadable)
    cells = own.text(rows)
    distinct = {cell: parse_limit(cell, own.mark) for cell in set(cells)}
    limits = [distinct[cell] for cell in cells]
    censored = rows[[limit is not None for limit in limits]]
    if not len(censored):
        return
    own.is_unreadable[censored] = False
    example = next(cell for cell in cells if distinct[cell]).strip()
    summary = (
        f"{table.file}: {len(censored)} cell(s) of {table.names[column]!r} give only a limit, "
        f"first on {table.row_word} {table.lines[censored[0]]}: {example!r}"
    )
    if form.censored is None:
        raise ValueError(
            f"{summary}; {form.spell('censored', 'limit')} takes the limit itself, "
            f"{form.spell('censored', 'half')} half of a limit of detection, and "
            f"{form.spell('censored', 'omit')} leaves them out"
        )
    if form.censored != "omit":
        share = 0.5 if form.censored == "half" else 1
        known = filter(None, limits)
        table.numbers[censored, column] = [x * share if is_below else x for x, is_below in known]
        table.notes.append(f"{summary}, which is read as {table.numbers[censored[0], column]:g}")


# Longitudes and latitudes

_MAX_LATITUDE = 90 + 1e-5  # A pole that has been through float32 may lie a little beyond 90.
_MAX_LONGITUDE = 720  # Tracks may run on past 360 to avoid a jump; two turns are allowed.
_STRAY_SHARE = 0.01  # So much of a column may be codes for "no data" or typing errors.


def check_degrees(table: Table, form: TableFormat) -> None:
    """Convert to degrees east and north, and leave out places that are not on the globe.

    Columns that seem to be swapped are refused.
    """
    for column, axis in (LONGITUDE, "longitude"), (LATITUDE, "latitude"):
        _convert_to_degrees(table, column, axis)
    lon = table.numbers[:, LONGITUDE]
    lat = table.numbers[:, LATITUDE]
    past_a_pole = np.abs(lat) > _MAX_LATITUDE
    impossible = lat[past_a_pole]
    is_code = np.isin(impossible, usual_codes_in(impossible))
    unexplained = np.flatnonzero(past_a_pole)[~is_code]
    if len(unexplained):
        lon_could_be_lat = np.count_nonzero(np.abs(lon) > 90) <= _STRAY_SHARE * len(lon)
        if lon_could_be_lat or form.too_many_malformed(len(unexplained), len(lat)):
            raise ValueError(
                f"{table.file}, {table.row_word} {table.lines[unexplained[0]]}: "
                f"{table.names[LATITUDE]!r} is {lat[unexplained[0]]:g}, which is no latitude; the "
                f"columns are probably swapped ({form.spell('columns')} takes longitude first; "
                f"{form.spell('missing')} names a code for no data)"
            )
    table.leave_out(LATITUDE, past_a_pole, "not a latitude")
    table.leave_out(LONGITUDE, np.abs(lon) > _MAX_LONGITUDE, "not a longitude")


def _convert_to_degrees(table: Table, column: int, axis: str) -> None:
    subject = f"{table.file}: {table.names[column]!r}"
    unit = table.unit_of(column)
    factor = degrees_per_unit(subject, unit, axis)
    if factor == 1:
        return
    numbers = table.numbers[:, column]
    is_place = np.abs(numbers * factor) <= _MAX_LONGITUDE  # The others are codes, and stay so.
    if factor < 0 and (numbers[is_place] < 0).any() and not (numbers[is_place] > 0).any():
        raise ValueError(
            f"{subject} is in {unit} and also negative, so it could mean either side; remove the "
            "unit or the signs"
        )
    numbers[is_place] *= factor
    table.notes.append(f"{subject} is converted from {unit}")
    table.names[column] = split_heading(table.names[column])[0]


# Empty and unreadable cells

_MAX_QUOTED = 40  # A message shows so many characters of a bad cell.


def check_gaps(
    table: Table, column: int, own: ParsedColumn, is_sparse: bool, form: TableFormat
) -> None:
    """Note the gaps of a column, or refuse it. Empty cells do not count if it `is_sparse`."""
    numbers = table.numbers[:, column]
    example = "".join(own.text(np.flatnonzero(own.is_unreadable)[:1])).strip()
    reason = f"{example[:_MAX_QUOTED]!r} is not a {own.kind}"
    is_absent = np.isnan(numbers)
    is_empty = is_absent & own.had_no_number & ~own.is_unreadable
    total = len(numbers) - (int(np.count_nonzero(is_empty)) if is_sparse else 0)
    if form.too_many_malformed(int(np.count_nonzero(own.is_unreadable)), total):
        if own.kind == "number" and are_labels(numbers, own.is_unreadable):
            reason += f" (values that name classes need {form.spell('method', 'nearest')})"
        raise _too_many_unusable(table, column, own.is_unreadable, reason, form)
    if not is_sparse:
        if form.too_many_missing(int(np.count_nonzero(is_absent)), total):
            first_reason = table.reasons.get(column, "no usable number")
            raise _too_many_unusable(table, column, is_absent, first_reason, form)
        table.leave_out(column, is_empty, "empty, or marked as missing")
    table.leave_out(column, own.is_unreadable, reason)


def _too_many_unusable(
    table: Table, column: int, bad: Array, reason: str, form: TableFormat
) -> ValueError:
    return ValueError(
        f"{table.file}: {bad.sum()} of {len(bad)} cells of {table.names[column]!r} are unusable, "
        f"first on {table.row_word} {table.lines[bad][0]}: {reason}; check the column and "
        f"{form.spell('decimal')}, or allow it with {form.spell('max_bad', 1)}"
    )
