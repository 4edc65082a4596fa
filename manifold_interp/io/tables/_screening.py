"""Leaving out what is not data, and telling the user.

That covers summary rows such as "Total", codes for "no data" such as -999, impossible longitudes
and latitudes, and empty or unreadable cells. A column with too many unusable cells is refused.
"""

import re
from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array
from ._columns import Kind, are_labels
from ._layout import LATITUDE, LONGITUDE, Cells, Row
from ._table import Table, TableFormat

# Summary rows at either end of a table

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
_LABEL_ENDING = r"\.?(\s*[:=(].*|\s+(of|for|over|all|\d)\b.*)?"
_LONGEST_LABEL = 60  # The rest of a label is ignored, which keeps notes short.
_MAX_DECIMALS = 12  # A number with more was not rounded by hand.


def find_data_rows(file: str, cells: Cells, numbers: Array) -> tuple[slice, list[str]]:
    """The rows of `numbers` between the summaries at the top and at the foot, and notes on those.

    A place may well be called Total or Max. So a summary also has to lack a number, or to hold one
    that its label describes.
    """
    first_row = cells.first_row
    last_rows = [Row(*row) for row in cells.last_rows]
    foot: list[Row] = []
    for row, own in zip(reversed(last_rows), numbers[::-1]):
        if not _named_statistics(row) and not np.isnan(own).all():  # Footnotes have no numbers.
            break
        foot.insert(0, row)
    if first_row is None or len(foot) == len(last_rows):  # Then the labels are a column of data.
        return slice(0, len(numbers)), []

    summaries: list[Row] = []
    for count in range(len(foot), 0, -1):  # A place of such a name may come just before them.
        if _is_summary(foot[-count], numbers[-count], numbers[:-count]):
            summaries = foot[-count:]
            foot = foot[:-count]
            break
    stop = len(numbers) - len(summaries)
    if _is_summary(first_row, numbers[0], numbers[1:stop]):
        start = 1
        summaries.insert(0, first_row)
    else:
        start = 0
        foot.insert(0, first_row)
    notes = [
        f"{file}: line {row.line} says {_label(row)!r}, but does not sum up the other rows, so it "
        "is read as data; start it with # if it is none"
        for row in foot
        if _named_statistics(row) is _TOTALS
    ]
    if summaries:
        where = f"first on line {summaries[0].line}: {_label(summaries[0])!r}"
        notes.append(f"{file}: left out {len(summaries)} summary row(s), {where}")
    return slice(start, stop), notes


def _is_summary(row: Row, own: Array, others: Array) -> bool:
    """Whether a row, whose numbers are `own`, holds what its label says about the other rows."""
    statistics = _named_statistics(row)
    if not statistics:
        return False
    agreeing = []
    for number, column in zip(own, others.T):
        known = column[~np.isnan(column)]
        if np.isnan(number) and 2 * len(known) > len(column):
            if statistics is _TOTALS or np.isnan(own[0]):
                return True
        elif len(known) > 1 and not np.isnan(number) and (known != number).any():
            with np.errstate(all="ignore"):
                errors = [abs(statistic(known) - number) for statistic in statistics]
            agreeing.append(min(errors) <= _rounding_error(number))
    # One column can hit a mean or an extreme by chance. A sum is far from the other numbers.
    return 2 * sum(agreeing) > len(agreeing) or (statistics is _TOTALS and any(agreeing))


def _named_statistics(row: Row) -> list[_Statistic]:
    """The statistics that a row's label names."""
    for words, statistics in _STATISTICS.items():
        if re.fullmatch(f"({words}){_LABEL_ENDING}", _label(row), re.IGNORECASE):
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


# Sentinels: codes such as -999 or 1e20 that stand for "no data"
#
# Any of them may also be a measurement. One is left out only if it lies beyond a column's other
# numbers by a wide gap, and the likelier it is to be real, the wider the gap must be.


class _Certainty(Enum):
    """How surely a number is a code."""

    SURE = auto()
    """Hardly ever measured, such as -999.9 or 1e20."""
    USUAL = auto()
    """A usual code that is also a round number or a limit, such as 999 or -900."""
    RARE = auto()
    """Often real, such as 99.99 or 7777."""
    UNSURE = auto()
    """Too often real to be left out at all, such as 99."""


def _repeated(digit: str, lengths: range) -> list[float]:
    """Numbers made of one digit, such as 999, 999.9 and 9999.99."""
    return [float(f"{digit * whole}.{digit * part}") for whole in lengths for part in range(5)]


def _through_float32(code: float) -> float:
    """What a code becomes in 32 bits, such as -999.9000244; itself if it does not fit in them."""
    with np.errstate(over="ignore"):
        stored = np.float32(code)
    return float(stored) if float(str(stored)) == code else code


_CODES: dict[float, _Certainty] = {
    **{
        sign * x: _Certainty.RARE
        for d in "5678"
        for x in _repeated(d, range(4, 8))
        for sign in (1, -1)
    },
    **dict.fromkeys([-666, -777, -9.99, -9.999, *_repeated("9", range(2, 3))], _Certainty.RARE),
    **dict.fromkeys([999, 999.9, 999.99, 999.999, -900, -9900, -99900, -999900], _Certainty.USUAL),
    **{-x: _Certainty.USUAL for x in _repeated("8", range(3, 8))},
    **dict.fromkeys([32767, 65535, 2**31 - 1, 2**32 - 1], _Certainty.USUAL),  # limits of integers
    **{-x: _Certainty.SURE for x in _repeated("9", range(2, 11))},
    **dict.fromkeys([*_repeated("9", range(4, 11)), -32767, -32768, -(2**31)], _Certainty.SURE),
    **dict.fromkeys([99, -9, -9.9, -9998], _Certainty.UNSURE),
}
_CODES |= {_through_float32(code): certainty for code, certainty in _CODES.items()}
# Whether a code's whole part can end in these three digits. It rules out most numbers quickly.
_IS_CODE_ENDING = np.isin(np.arange(1000), [int(abs(code)) % 1000 for code in _CODES])
_LARGEST_WITH_ENDING = 1e9  # That test uses 32-bit integers.
_FIT_IN_CACHE = 2**14  # It is three times as fast on pieces of so many numbers.

# Fill values are huge powers of ten, NetCDF's default, or the largest float of 32 or 64 bits.
_SMALLEST_FILL = 0.99e20
_FILL_MANTISSAS = np.array([1, 9.96921, 9.99, 10, 3.402823, 1.70141, 1.797693])
_FILL_TOLERANCE = 1e-3  # This is relative. Files print fill values with few digits.

# The gap must exceed the code's size over this divisor. Among a few numbers a wide gap is nothing
# unusual, so it must be wider.
_FEW_NUMBERS = 20
_GAP_DIVISOR = 5
_GAP_DIVISOR_AMONG_FEW = 1.5
_RARE_GAP = 2  # For a rare code, the gap must be so many times the range of the other numbers.
# A code gets a note if it is so many times commoner than each of its neighbours on either side.
_SPIKE_RATIO = 5
_NEIGHBOURS = 5


def leave_out_codes(table: Table, column: int, form: TableFormat, guess: bool) -> None:
    """Leave out the codes that the user has named, or else those that stand apart."""
    numbers = table.numbers[:, column]
    if form.missing is not None:
        is_code = np.isin(numbers, [*form.missing, *map(_through_float32, form.missing)])
        table.leave_out(column, is_code, f"given in {form.spell('missing')}")
    elif guess:
        outlying, suspect = _find_sentinels(numbers)
        for code in outlying:
            reason = f"{code:.7g} looks like a code for no data"
            cure = f"{form.spell('missing', ())} keeps it"
            table.leave_out(column, numbers == code, f"{reason} ({cure})")
        for code in suspect:
            rows = np.flatnonzero(numbers == code)
            codes = ",".join(f"{x:.10g}" for x in [*outlying, code])
            table.notes.append(
                f"{table.file}: {len(rows)} cell(s) of {table.names[column]!r} are {code:.7g}, "
                f"first on {table.row_word} {table.lines[rows[0]]}, and are used; if that is a "
                f"code for no data, give {form.spell('missing', codes)}"
            )


def outlying_sentinels(numbers: Array) -> Array:
    """Which numbers are codes for "no data" and also stand well apart from the others."""
    outlying, _ = _find_sentinels(numbers)
    return np.isin(numbers, outlying)


def _find_sentinels(numbers: Array) -> tuple[list[float], list[float]]:
    """The codes that stand apart from the other numbers, and those that are only suspect."""
    codes = _codes_among(numbers)
    if not codes:
        return [], []
    others = numbers[~np.isin(numbers, list(codes)) & ~np.isnan(numbers)]
    if len(others):
        outlying = [code for code in codes if _stands_apart(code, codes[code], others)]
        rest = [code for code in codes if code not in outlying]
        suspect = [code for code in rest if _is_suspect(code, codes[code], numbers, others)]
    else:
        outlying = [code for code, certainty in codes.items() if certainty is _Certainty.SURE]
        suspect = [code for code in codes if code not in outlying]
    return sorted(outlying), suspect


def _codes_among(numbers: Array) -> dict[float, _Certainty]:
    """The usual codes that occur among some numbers."""
    pieces = np.array_split(numbers, len(numbers) // _FIT_IN_CACHE + 1)
    candidates = np.concatenate([_with_code_endings(piece) for piece in pieces])
    found = np.unique(candidates[np.isin(candidates, list(_CODES))])
    codes = {code: _CODES[code] for code in found.tolist()}

    huge = np.unique(candidates[(np.abs(candidates) >= _SMALLEST_FILL) & np.isfinite(candidates)])
    mantissas = 10 ** (np.log10(np.abs(huge)) % 1)
    is_fill = np.isclose(mantissas[:, None], _FILL_MANTISSAS, _FILL_TOLERANCE).any(axis=1)
    # Among numbers that are huge anyway, such as masses in kg, a round one is nothing special.
    certainty = _Certainty.SURE if is_fill.all() else _Certainty.UNSURE
    return codes | dict.fromkeys(huge[is_fill].tolist(), certainty)


def _with_code_endings(numbers: Array) -> Array:
    """The numbers that pass a quick test for being codes."""
    size = np.abs(numbers)
    endings = np.fmin(size, _LARGEST_WITH_ENDING).astype(np.int32) % 1000
    return numbers[_IS_CODE_ENDING[endings] | (size > _LARGEST_WITH_ENDING)]


def _stands_apart(code: float, certainty: _Certainty, others: Array) -> bool:
    """Whether a code lies beyond the other numbers by a gap that is wide enough."""
    low = float(others.min())
    high = float(others.max())
    gap = max(low - code, code - high)
    divisor = _GAP_DIVISOR_AMONG_FEW if len(others) < _FEW_NUMBERS else _GAP_DIVISOR
    if certainty is _Certainty.UNSURE or gap <= abs(code) / divisor:
        return False
    if certainty is _Certainty.RARE:
        return gap > _RARE_GAP * (high - low) and len(others) > 2
    # Heights, rain and counts thin out upwards, so there a gap must also be wide for their range.
    return (certainty is _Certainty.SURE and code < 0) or gap > (high - low) / divisor


def _is_suspect(code: float, certainty: _Certainty, numbers: Array, others: Array) -> bool:
    """Whether a code is at an end of the numbers, alone in a gap, or far commoner than the rest."""
    low = float(others.min())
    high = float(others.max())
    gap = max(low - code, code - high)
    if gap > (0 if certainty is _Certainty.SURE else max(abs(code), high - low) / _GAP_DIVISOR):
        return True
    if certainty is _Certainty.SURE and code <= -999 and code != round(code):
        return True  # A true -999.9 is rarer than the code, even among depths.
    count = np.count_nonzero(numbers == code)
    if count < _SPIKE_RATIO:
        return False
    distinct, counts = np.unique(others, return_counts=True)
    place = np.searchsorted(distinct, code)
    nearby = counts[max(place - _NEIGHBOURS, 0) : place + _NEIGHBOURS]
    return bool(count >= _SPIKE_RATIO * nearby.max())


# Longitudes and latitudes

_MAX_LATITUDE = 90 + 1e-5  # A pole that has been through float32 may lie a little beyond 90.
_MAX_LONGITUDE = 720  # Tracks may run on past 360 to avoid a jump; two turns are allowed.
_STRAY_SHARE = 0.01  # So much of a column may be codes for "no data" or typing errors.


def check_degrees(table: Table, form: TableFormat) -> None:
    """Leave out places that are not on the globe, or refuse columns that seem to be swapped."""
    lon = table.numbers[:, LONGITUDE]
    lat = table.numbers[:, LATITUDE]
    past_a_pole = np.abs(lat) > _MAX_LATITUDE
    impossible = lat[past_a_pole]
    is_code = np.isin(impossible, list(_codes_among(impossible)))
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


# Empty and unreadable cells

_MAX_QUOTED = 40  # A message shows so many characters of a bad cell.


class Gaps(NamedTuple):
    """The cells of a column that gave no number."""

    is_empty: Array
    is_unreadable: Array
    examples: list[str]
    """The first unreadable cell, if there is one."""
    kind: Kind
    """What the cells were read as."""


def check_gaps(table: Table, column: int, gaps: Gaps, is_sparse: bool, form: TableFormat) -> None:
    """Note the gaps of a column, or refuse it. Empty cells do not count if it `is_sparse`."""
    numbers = table.numbers[:, column]
    example = gaps.examples[0].strip()[:_MAX_QUOTED] if gaps.examples else ""
    reason = f"{example!r} is not a {gaps.kind}"
    total = len(numbers)
    if is_sparse:
        total -= int(np.count_nonzero(gaps.is_empty))
    if form.too_many_malformed(int(np.count_nonzero(gaps.is_unreadable)), total):
        if gaps.kind == "number" and are_labels(numbers, gaps.is_unreadable):
            reason += f" (values that name classes need {form.spell('method', 'nearest')})"
        raise _too_many_unusable(table, column, gaps.is_unreadable, reason, form)
    if not is_sparse:
        is_absent = np.isnan(numbers)
        if form.too_many_missing(int(np.count_nonzero(is_absent)), total):
            first_reason = table.reasons.get(column, "no usable number")
            raise _too_many_unusable(table, column, is_absent, first_reason, form)
        table.leave_out(column, gaps.is_empty, "empty, or marked as missing")
    table.leave_out(column, gaps.is_unreadable, reason)


def _too_many_unusable(
    table: Table, column: int, bad: Array, reason: str, form: TableFormat
) -> ValueError:
    return ValueError(
        f"{table.file}: {bad.sum()} of {len(bad)} cells of {table.names[column]!r} are unusable, "
        f"first on {table.row_word} {table.lines[bad][0]}: {reason}; check the column and "
        f"{form.spell('decimal')}, or allow it with {form.spell('max_bad', 1)}"
    )
