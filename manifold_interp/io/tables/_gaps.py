"""Cells that give no number: telling the user of a few, and refusing a column with many."""

from collections.abc import Container
from typing import NamedTuple, Self

import numpy as np

from ..._core.arrays import Array
from ._format import TableFormat
from ._labels import are_labels
from ._sentinels import find_sentinels, is_one_of
from ._table import Table

_MAX_QUOTED = 40  # characters of a bad cell that a message shows


class Gaps(NamedTuple):
    """The cells of a column that are empty, and those that could not be read."""

    is_empty: Array
    is_word: Array
    reason: str
    """What is wrong with the first word."""

    @classmethod
    def of(cls, numbers: Array, is_word: Array, words: list[str], kind: str) -> Self:
        """Those of a column that has just been read as some `kind`, with its first `words`."""
        reason = f"{words[0].strip()[:_MAX_QUOTED]!r} is not a {kind}" if words else ""
        return cls(np.isnan(numbers) & ~is_word, is_word, reason)


def leave_out_codes(table: Table, column: int, form: TableFormat, guess: bool) -> None:
    """Leave out the codes for "no data" that the user has named, or else those that are plain."""
    numbers = table.numbers[:, column]
    if form.missing is not None:
        is_code = is_one_of(numbers, form.missing)
        table.leave_out(column, is_code, f"given in {form.spell('missing')}")
    elif guess:
        is_plain, doubtful = find_sentinels(numbers)
        plain = np.unique(numbers[is_plain]).tolist()
        keeps = f"({form.spell('missing', ())} keeps it)"
        for code in plain:
            table.leave_out(
                column, numbers == code, f"{code:.7g} looks like a code for no data {keeps}"
            )
        for code in doubtful:
            rows = np.flatnonzero(numbers == code)
            codes = ",".join(f"{x:.10g}" for x in [*plain, code])
            table.notes.append(
                f"{table.file}: {len(rows)} cell(s) of {table.names[column]!r} are {code:.7g}, "
                f"first on {table.row_word} {table.lines[rows[0]]}, and are used; if that is a "
                f"code for no data, give {form.spell('missing', codes)}"
            )


def account_for_gaps(
    table: Table, gaps: list[Gaps], sparse: Container[int], form: TableFormat
) -> None:
    """Note the gaps of each column, or refuse it. Only words count in the `sparse` ones."""
    for column, (is_empty, is_word, reason) in enumerate(gaps):
        total = len(is_word) - (np.count_nonzero(is_empty) if column in sparse else 0)
        if form.too_many_malformed(int(np.count_nonzero(is_word)), int(total)):
            if reason.endswith("number") and are_labels(table.numbers[:, column], is_word):
                reason += f" (values that name classes need {form.spell('method', 'nearest')})"
            raise _mostly_bad(table, column, is_word, reason, form)
        if column not in sparse:
            is_absent = np.isnan(table.numbers[:, column])
            if form.too_many_missing(int(np.count_nonzero(is_absent)), len(is_absent)):
                why = table.reasons.get(column, "no usable number")
                raise _mostly_bad(table, column, is_absent, why, form)
            table.leave_out(column, is_empty, "empty, or marked as missing")
        table.leave_out(column, is_word, reason)


def _mostly_bad(
    table: Table, column: int, bad: Array, reason: str, form: TableFormat
) -> ValueError:
    return ValueError(
        f"{table.file}: {bad.sum()} of {len(bad)} cells of {table.names[column]!r} are unusable, "
        f"first on {table.row_word} {table.lines[bad][0]}: {reason}; check the column and "
        f"{form.spell('decimal')}, or allow it with {form.spell('max_bad', 1)}"
    )
