"""Reading columns of numbers from a table, with an account of everything that is left out."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..._core.arrays import Array
from ._layout import Layout, find_layout, is_blank, is_comment
from ._numbers import decimal_marks, is_sentinel, outlying_sentinels, parse_numbers
from ._source import SPACES, Source, open_source


@dataclass(frozen=True)
class TableFormat:
    """What the user has said about a file. Whatever is None is worked out."""

    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    missing: tuple[float, ...] | None = None
    """The codes for "no data"."""
    max_bad: float | None = None
    """The share of a column that may be unusable."""


@dataclass
class Table:
    """The wanted columns of a file: NaN wherever a cell is unusable."""

    file: str
    names: list[str]
    numbers: Array
    lines: Array
    positions: list[int]
    notes: list[str] = field(default_factory=list)

    def leave_out(self, column: int, mask: Array, what: str) -> None:
        """Blank some cells of a column, and note it."""
        if mask.any():
            self.numbers[mask, column] = np.nan
            self.notes.append(
                f"{self.file}: left out {np.count_nonzero(mask)} cell(s) of "
                f"{self.names[column]!r}, first on line {self.lines[mask][0]}: {what}"
            )


def read_table(path: str, wanted: Sequence[str], form: TableFormat, lonlat: bool = False) -> Table:
    """Read columns by name or number. With `lonlat` the first two are degrees on a globe."""
    source = open_source(path, form.encoding, form.sheet)
    layout = find_layout(path, source, wanted, form.delimiter)
    cells, lines, notes = _cells(path, source, layout, form)
    table = Table(
        path, layout.names, np.empty((len(lines), len(wanted))), lines, layout.positions, notes
    )
    marks = [form.decimal] * len(cells) if form.decimal else None
    for column, mark in enumerate(
        marks or decimal_marks(path, table.names, cells, layout.delimiter)
    ):
        numbers, words = parse_numbers(cells[column], mark)
        table.numbers[:, column] = numbers
        table.leave_out(column, np.isnan(numbers) & ~words, "empty, or marked as missing")
        if words.any():
            what = f"{cells[column][words.argmax()].strip()[:40]!r} is not a number"
            if _much(words.sum(), len(words), form):
                raise _mostly_bad(table, column, words, what)
            table.leave_out(column, words, what)
        if form.missing is not None:
            table.leave_out(column, np.isin(numbers, form.missing), "given in --missing")
        elif not (lonlat and column < 2) and (codes := outlying_sentinels(numbers)).any():
            what = f"{numbers[codes][0]:g} looks like a code for no data (--missing none keeps it)"
            table.leave_out(column, codes, what)
    if lonlat:
        _check_degrees(table, form)
    for column, bad in enumerate(np.isnan(table.numbers).T):
        if bad.sum() > 1 and bad.mean() > (0.499 if form.max_bad is None else form.max_bad):
            raise _mostly_bad(table, column, bad, "no usable number")
    return table


def _much(count: int, total: int, form: TableFormat) -> bool:
    return count > 2 and count > total * (0.25 if form.max_bad is None else form.max_bad)


def _mostly_bad(table: Table, column: int, bad: Array, what: str) -> ValueError:
    return ValueError(
        f"{table.file}: {bad.sum()} of {len(bad)} cells of {table.names[column]!r} are unusable, "
        f"first on line {table.lines[bad][0]}: {what}; check the column and --decimal, or allow "
        "it with --max-bad 1"
    )


def _cells(
    path: str, source: Source, layout: Layout, form: TableFormat
) -> tuple[list[list[str]], Array, list[str]]:
    """The text of the wanted columns, each row's line number, and notes on odd rows."""
    columns: list[list[str]] = [[] for _ in layout.positions]
    lines, ragged, commented = [], [], []
    width = layout.width
    for line, cells in source.rows(layout.delimiter):
        if line < layout.first_line or is_blank(cells):
            continue
        if "#" in cells[0] and is_comment(cells):
            commented += [line] * (len(cells) == width)
            continue
        if len(cells) != width:
            # Extra cells, or too few between spaces, may have shifted the columns.
            shifted = not is_blank(cells[width:]) or layout.delimiter == SPACES
            ragged += [line] * shifted
            cells = [""] * width if shifted else cells + [""] * width
        lines.append(line)
        for column, position in zip(columns, layout.positions):
            column.append(cells[position])
    notes = []
    if ragged:
        notes = [
            f"{path}: {len(ragged)} row(s) do not have {width} cells, first on line {ragged[0]}"
        ]
        if _much(len(ragged), len(lines), form) or len(ragged) == len(lines):
            raise ValueError(f"{notes[0]}; check the header, or give --delimiter")
    if commented:
        notes.append(f"{path}: {len(commented)} row(s) start with #, first on line {commented[0]}")
    return columns, np.array(lines, int), notes


def _check_degrees(table: Table, form: TableFormat) -> None:
    lon, lat = table.numbers[:, 0], table.numbers[:, 1]
    outside = np.abs(lat) > 90 + 1e-5
    unexplained = outside & ~is_sentinel(lat)
    could_swap = np.count_nonzero(np.abs(lon) > 90) <= len(lon) / 100
    if unexplained.any() and (could_swap or _much(unexplained.sum(), len(lat), form)):
        raise ValueError(
            f"{table.file}, line {table.lines[unexplained][0]}: {table.names[1]!r} is "
            f"{lat[unexplained][0]:g}, which is no latitude; the columns are probably swapped "
            "(--coords takes longitude first; --missing names a code for no data)"
        )
    table.leave_out(1, outside, "not a latitude")
    table.leave_out(0, np.abs(lon) > 720, "not a longitude")
