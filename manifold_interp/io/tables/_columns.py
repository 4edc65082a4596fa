"""Turning the cells of a column into numbers.

Plain numbers are converted in bulk, and only the other cells are looked at one by one. Some
questions need the whole column: its decimal mark, the order of day and month, and its unit. If the
column does not settle them, the file is refused.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from ..._core.arrays import Array
from ..._core.threads import in_blocks
from ._notations import (
    DATE,
    NUMBER_PATTERNS,
    StoredNumber,
    has_short_year,
    is_missing,
    looks_like_date,
    normalise,
    parse_angle,
    parse_clock,
    parse_date,
    parse_numbers,
    split_unit,
    time_zone,
)
from ._table import DateOrder, DecimalMark, TableFormat

Role = Literal["longitude", "latitude", "coordinate", "value", "label"]
Kind = Literal["number", "date", "time"]

HEMISPHERES = {"longitude": "EW", "latitude": "NS"}
"""The roles that are in degrees, with the letters that their cells may carry."""
_SAMPLED_CELLS = 200  # So many are enough to tell whether a column holds dates or times.


@dataclass
class ParsedColumn:
    """One column of a file, which `parse` fills."""

    file: str
    name: str
    role: Role
    form: TableFormat
    cells: "Column"
    mark: DecimalMark
    numbers: Array
    """NaN where a cell gives no number."""
    is_unreadable: Array = field(init=False)
    """Where a cell gives no number, and is neither empty nor marked as missing."""
    had_no_number: Array = field(init=False)
    """Where `numbers` was NaN before anything was left out."""
    first_row: int = 0
    kind: Kind = "number"
    unit: str = ""
    notes: list[str] = field(default_factory=list)

    def parse(self) -> None:
        """Read the plain numbers first, and then the cells in other notations."""
        self.is_unreadable = np.zeros(len(self.numbers), bool)
        rows = self.cells.read_plain(self.mark, self.numbers)
        cells = self.cells.text(rows)
        self.numbers[rows] = parse_numbers(cells, self.mark)

        failed = np.flatnonzero(np.isnan(self.numbers[rows])).tolist()
        remaining = [i for i in failed if not is_missing(cells[i])]
        rows = rows[remaining]
        cells = [cells[i] for i in remaining]
        if cells and self.role == "coordinate":
            self._parse_times(rows, cells)
        if cells and self.role != "label" and self.kind == "number":
            self._parse_angles(rows, cells)
            self._parse_units(rows, cells)
        self.is_unreadable[rows] = np.isnan(self.numbers[rows])

    def keep_rows(self, rows: slice) -> None:
        """Drop the rows above and below some."""
        self.first_row = rows.start
        self.numbers = self.numbers[rows]
        self.is_unreadable = self.is_unreadable[rows]
        self.had_no_number = np.isnan(self.numbers)

    def text(self, rows: Array) -> list[str]:
        """The cells of some of the rows that were kept."""
        return self.cells.text(rows + self.first_row)

    def _parse_times(self, rows: Array, cells: list[str]) -> None:
        """Read the cells as dates or as times of day, if most of the column is such."""
        is_number = ~np.isnan(self.numbers)
        if len(cells) <= np.count_nonzero(is_number):
            return
        sample = cells[:: len(cells) // _SAMPLED_CELLS + 1]
        distinct = set(cells)
        if 2 * sum(map(looks_like_date, sample)) > len(sample):
            self.kind = "date"
            order = self.form.date_order or self._date_order(distinct)
            times = {cell: parse_date(cell, order) for cell in distinct}
            self.unit = self._zone({cell for cell in distinct if np.isfinite(times[cell])})
        elif 2 * sum(np.isfinite(parse_clock(cell)) for cell in sample) > len(sample):
            self.kind = "time"
            times = {cell: parse_clock(cell) for cell in distinct}
        elif 2 * sum(map(has_short_year, sample)) > len(sample):
            raise ValueError(
                f"{self.file}: any part of {sample[0].strip()!r} in column {self.name!r} could be "
                "the year; write the dates with four digits for it, as in 2024-03-01"
            )
        else:
            return
        self.numbers[rows] = [times[cell] for cell in cells]
        self.numbers[is_number] = np.nan
        self.is_unreadable[is_number] = True

    def _zone(self, cells: set[str]) -> str:
        """One of the zones that the dates have, which is an offset if any has one; or ""."""
        zones = {time_zone(cell): cell for cell in sorted(cells)}
        offsets = sorted(zones.keys() - {"", "UTC"})
        if offsets and "" in zones:
            raise ValueError(
                f"{self.file}: column {self.name!r} has times in {offsets[0]}, and also "
                f"{zones[''].strip()!r} without a zone; give each time its zone"
            )
        if offsets:
            self.notes.append("is converted to UTC")
        return offsets[0] if offsets else max(zones, default="")

    def _date_order(self, cells: set[str]) -> DateOrder:
        """Whether the day or the month is first, by the dates or else by the column's name."""
        dates = (DATE.fullmatch(cell.strip()) for cell in cells)
        year_last = (date for date in dates if date and date["year"])
        unequal = [date for date in year_last if int(date["first"]) != int(date["second"])]
        # Dates with points always have the day first.
        day_first = any(int(date["first"]) > 12 or date["separator"] == "." for date in unequal)
        month_first = any(int(date["second"]) > 12 for date in unequal)
        if not day_first and not month_first:
            day_first = bool(re.search("dd.mm", self.name, re.IGNORECASE))
            month_first = bool(re.search("mm.dd", self.name, re.IGNORECASE))
        if unequal and day_first == month_first:
            example = min(date[0] for date in unequal)
            spell = self.form.spell
            raise ValueError(
                f"{self.file}: {example!r} in column {self.name!r} could have the day or the month "
                f"first; settle it with {spell('date_order', 'dmy')} or "
                f"{spell('date_order', 'mdy')}"
            )
        return "dmy" if day_first else "mdy"

    def _parse_angles(self, rows: Array, cells: list[str]) -> None:
        """Read the cells that are angles, in degrees."""
        angles = {cell: angle for cell in dict.fromkeys(cells) if (angle := parse_angle(cell))}
        if self.role in HEMISPHERES:
            allowed = HEMISPHERES[self.role]
            misplaced = [cell for cell, angle in angles.items() if angle.hemisphere not in allowed]
            if 2 * len(misplaced) > len(angles):
                raise ValueError(
                    f"{self.file}: {misplaced[0].strip()!r} in column {self.name!r} is no "
                    f"{self.role}; the columns are probably swapped "
                    f"({self.form.spell('columns')} takes longitude first)"
                )
            for cell in misplaced:
                del angles[cell]
        else:
            # Here 5 W may be watts. A letter counts only in a coordinate that has its opposite too.
            letters = {angle.hemisphere for angle in angles.values()}
            if self.role != "coordinate" or letters not in ({"N", "S"}, {"E", "W"}):
                angles = {cell: angle for cell, angle in angles.items() if angle.has_degree_sign}
        if angles:
            self.numbers[rows] = [angles[x].degrees if x in angles else np.nan for x in cells]
            self.unit = "°"
        for cell, angle in angles.items():
            if not angle.hemisphere and not angle.has_degree_sign:  # 16:26:24 might count hours.
                self.notes.append(f"is read in degrees: {cell.strip()!r} is {angle.degrees:g}")
                break

    def _parse_units(self, rows: Array, cells: list[str]) -> None:
        """Read the numbers that come with a unit, if most cells have one and the same."""
        bare = self.numbers[~np.isnan(self.numbers)]
        pairs = {
            row: pair
            for row, cell in zip(rows.tolist(), cells)
            if np.isnan(self.numbers[row]) and (pair := split_unit(cell))
        }
        if len(pairs) <= np.count_nonzero(bare) or self.role in HEMISPHERES:
            return
        texts = [text for text, _ in pairs.values()]
        units = [unit for _, unit in pairs.values()]
        unit, *others = dict.fromkeys(unit.replace(" ", "") for unit in units)
        could_be_fractions = unit == "%" and bare.any() and np.abs(bare).max() <= 1
        if others or could_be_fractions:
            raise ValueError(
                f"{self.file}: column {self.name!r} mixes {unit} with "
                f"{others[0] if others else 'plain fractions'}; convert it to one unit"
            )
        (mark,) = decimal_marks(self.file, [self.name], [ListColumn(texts)], [self.role], self.form)
        self.numbers[list(pairs)] = parse_numbers(texts, mark)
        self.unit = units[0]


# The decimal mark


class _Evidence(NamedTuple):
    """What the cells of one column say about its decimal mark."""

    majority: DecimalMark | None
    """The commoner mark among the cells that can be read in only one way, such as 1,5."""
    ambiguous: dict[DecimalMark, str]
    """For each mark, a cell with it that can be read in both ways, such as 1,234."""


def decimal_marks(
    file: str,
    names: Sequence[str],
    columns: Sequence["Column"],
    roles: Sequence[Role],
    form: TableFormat,
    has_semicolons: bool = False,
    top_cells: Iterable[str] = (),
) -> list[DecimalMark]:
    """The decimal mark of each column.

    `has_semicolons` says whether they are the delimiter, and `top_cells` are those of the first
    rows in all of the file's columns.
    """
    if form.decimal or not (has_semicolons or any(column.has_comma() for column in columns)):
        return [form.decimal or "." for _ in columns]
    evidence = [_evidence(column.cells_with_marks(), role) for column, role in zip(columns, roles)]
    marks_in_file = {column.majority for column in evidence if column.majority}
    if not marks_in_file and has_semicolons:
        # Spreadsheets use semicolons when the comma is taken for decimals.
        marks_in_file = {_evidence(list(top_cells), "value").majority or ","}
    elif not marks_in_file and not any("," in column.ambiguous for column in evidence):
        marks_in_file = {"."}

    marks: list[DecimalMark] = []
    for name, column in zip(names, evidence):
        # An ambiguous cell is read as a fraction only if everything else points to its mark.
        likely = {column.majority} if column.majority else marks_in_file
        for mark, cell in column.ambiguous.items():
            if likely != {mark}:
                raise ValueError(
                    f"{file}: {cell!r} in column {name!r} could be a fraction or thousands; settle "
                    f"it with {form.spell('decimal', ',')} or {form.spell('decimal', '.')}"
                )
        marks.append(column.majority or ("," if "," in column.ambiguous else "."))
    return marks


def _evidence(cells: list[str], role: Role) -> _Evidence:
    votes: Counter[DecimalMark] = Counter()
    ambiguous: dict[DecimalMark, str] = {}
    groups_digits = False
    for cell in cells:
        if isinstance(cell, StoredNumber):
            continue
        text = normalise(cell)
        fits_point = NUMBER_PATTERNS["."].fullmatch(text) is not None
        fits_comma = NUMBER_PATTERNS[","].fullmatch(text) is not None
        if fits_point != fits_comma:
            votes["." if fits_point else ","] += 1
            if text.count(".") + text.count(",") > 1:
                groups_digits = True
        elif fits_point and "," in text:
            ambiguous[","] = text
        elif fits_point and "." in text:
            ambiguous["."] = text
    if groups_digits:  # Beside 1,234.5 there is no doubt what 1,234 means.
        ambiguous = {}
    if votes:
        return _Evidence("," if votes[","] > votes["."] else ".", ambiguous)
    if role in HEMISPHERES and len(ambiguous) == 1:  # Degrees are never in the thousands.
        return _Evidence(next(iter(ambiguous)), {})
    return _Evidence(None, ambiguous)


# Names of classes

MISSING_TEXT = frozenset({"", "na", "n/a", "#n/a", "nan", "null"})
"""The marks for a missing name. They are fewer than for numbers: "None" or "-" may be a class."""
_MAX_STRAY_SHARE = 0.25  # Whole numbers with a larger share of text among them are names too.
_MAX_DECIMAL_CLASSES = 500  # More numbers like 1.10 are measurements, written in several ways.


def are_labels(numbers: Array, is_unreadable: Array) -> bool:
    """Whether a column holds names, and not numbers with some stray text."""
    numbers = numbers[~np.isnan(numbers)]
    texts = np.count_nonzero(is_unreadable)
    if (numbers != np.rint(numbers)).any():
        return bool(texts > len(numbers))
    return bool(texts > _MAX_STRAY_SHARE * (texts + len(numbers)))


def are_spelled_labels(cells: list[str], keeps_spelling: bool) -> bool:
    """Whether numbers are names: 1.1 beside 1.10, or with `keeps_spelling` also 01234 and 1.10."""
    stripped = map(str.strip, set(cells))
    names = {name for name in stripped if re.fullmatch(r"\d+(\.\d*[1-9]0*)?", name)}
    if keeps_spelling and any(re.match(r"0\d", name) for name in names):
        return True
    if len(names) > _MAX_DECIMAL_CLASSES:
        return False
    if len(set(map(float, names))) < len(names):
        return True
    fractions = [name.partition(".")[2] for name in names]
    # A format such as %.2f pads every number with zeros, and they mean nothing.
    has_own_zeros = len(set(map(len, fractions))) > 1 and any(x.endswith("0") for x in fractions)
    return keeps_spelling and has_own_zeros


def encode_labels(cells: list[str], keys: dict[str, int], codes: tuple[float, ...]) -> Array:
    """The number of each cell's name, or NaN.

    Args:
        cells: The names.
        keys: The numbers of the names so far, counted from 1. New names are added, in sorted order.
        codes: Numbers that stand for "no data".
    """
    names = [cell.strip() for cell in cells]
    missing = MISSING_TEXT | {f"{code:g}" for code in codes}
    for name in sorted(set(names)):
        if name.casefold() not in missing:
            keys.setdefault(name, len(keys) + 1)
    return np.array([keys.get(name, np.nan) for name in names], float)


# How the cells are held: in a list, or in Arrow's arrays

_PLAIN_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
_COMMA_TO_POINT = bytes.maketrans(b",.", b".?")  # A point then groups digits, which is not plain.
_TRIAL_CELLS = 300  # These are converted first, as Arrow is slow to give up on a column of text.
# If a long column has only points or only commas, these many cells settle what they mean.
_SAMPLED_CHUNKS = 4
_CELLS_PER_CHUNK = 300


class ListColumn:
    """Cells in a list."""

    def __init__(self, cells: list[str]) -> None:
        self._cells = cells

    def text(self, rows: Array | None = None) -> list[str]:
        """The cells of some rows, which are given in rising order, or of all."""
        return self._cells if rows is None else [self._cells[row] for row in rows.tolist()]

    def read_plain(self, mark: DecimalMark, numbers: Array) -> Array:
        """Put the plain numbers into `numbers`, and return the rows that remain to be parsed."""
        numbers[:] = np.nan
        if mark == "." and "_" not in "".join(self._cells):  # `float` takes 1_000 for a number.
            with suppress(ValueError):
                numbers[:] = np.fromiter(map(float, self._cells), float, len(numbers))
        return np.flatnonzero(~np.isfinite(numbers))

    def has_comma(self) -> bool:
        """Whether any cell has a comma."""
        return "," in "".join(self._cells)

    def cells_with_marks(self) -> list[str]:
        """Enough of the cells to tell the decimal mark from."""
        return self._cells


class ArrowColumn:
    """Cells in Arrow's arrays, with the methods of `ListColumn`.

    Args:
        chunks: The arrays, each of text or of floating-point numbers.
        workers: The threads that may convert them.
        is_stored: Whether the file stores numbers, whose point is always a decimal point.
        read_as_text: If the numbers were parsed from text, this gives the same arrays as text.
    """

    def __init__(
        self,
        chunks: list[Any],
        workers: int = -1,
        is_stored: bool = False,
        read_as_text: Callable[[], list[Any]] | None = None,
    ) -> None:
        self._chunks = chunks
        self._starts = np.cumsum([0, *map(len, chunks)])
        self._workers = workers
        self._is_stored = is_stored
        self._text_chunks = read_as_text or (lambda: [chunk.cast("string") for chunk in chunks])

    def text(self, rows: Array | None = None) -> list[str]:
        if rows is not None and not len(rows):
            return []
        chunks = self._text_chunks()
        if rows is not None:
            rows_by_chunk = np.split(rows, np.searchsorted(rows, self._starts[1:-1]))
            parts = zip(chunks, rows_by_chunk, self._starts)
            chunks = [_take(chunk, own - start) for chunk, own, start in parts if len(own)]
        cells = [cell or "" for chunk in chunks for cell in chunk.to_pylist()]
        return list(map(StoredNumber, cells)) if self._is_stored else cells

    def read_plain(self, mark: DecimalMark, numbers: Array) -> Array:
        if self._is_stored:
            mark = "."
        chunks = self._chunks if mark == "." else self._text_chunks()
        remains = np.empty(len(numbers), bool)

        def convert(which: slice) -> None:
            chunk = chunks[which.start]
            rows = slice(self._starts[which.start], self._starts[which.stop])
            numbers[rows] = _plain_numbers(chunk, mark)
            remains[rows] = ~np.isfinite(numbers[rows])
            if chunk.null_count:
                remains[rows] &= _bits(chunk, buffer=0)

        in_blocks(convert, len(chunks), 1, self._workers)
        return np.flatnonzero(remains)

    def has_comma(self) -> bool:
        return any(_contains(chunk, ",") for chunk in self._chunks)

    def cells_with_marks(self) -> list[str]:
        import pyarrow.compute as pc

        if self._is_stored:
            return []
        chunks = self._text_chunks()
        marks = [mark for mark in ".," if any(_contains(chunk, mark) for chunk in chunks)]
        if len(marks) != 1:  # If there are both, every cell has a vote.
            return self.text() if marks else []
        marked = [chunk for chunk in chunks if _contains(chunk, marks[0])]
        sample = []
        for chunk in marked[:: len(marked) // _SAMPLED_CHUNKS + 1]:
            with_mark = chunk.filter(pc.match_substring(chunk, marks[0]))
            sample += with_mark[:_CELLS_PER_CHUNK].to_pylist()
        return sample + marked[-1][-_CELLS_PER_CHUNK:].drop_null().to_pylist()


Column = ListColumn | ArrowColumn


def _plain_numbers(cells: Any, mark: DecimalMark) -> Array:
    """The cells that are plain numbers, and NaN for the others."""
    import pyarrow as pa

    if cells.type == pa.float64():
        return _floats(cells)
    import pyarrow.compute as pc

    if mark == "," and cells.buffers()[2]:  # Arrow's own replacement takes ten times as long.
        validity, offsets, text = cells.buffers()
        buffers = [validity, offsets, pa.py_buffer(text.to_pybytes().translate(_COMMA_TO_POINT))]
        cells = pa.Array.from_buffers(cells.type, len(cells), buffers, offset=cells.offset)
    try:
        cells[:_TRIAL_CELLS].cast(pa.float64())
        return _floats(cells.cast(pa.float64()))
    except pa.ArrowInvalid:
        cells = pc.ascii_trim_whitespace(cells)
        is_plain = pc.match_substring_regex(cells, _PLAIN_NUMBER)
        is_plain = pc.and_kleene(is_plain, is_plain.is_valid())
        numbers = np.full(len(cells), np.nan)
        numbers[_bits(is_plain, buffer=1)] = _floats(cells.filter(is_plain).cast(pa.float64()))
        return numbers


# Arrow's own conversions to and from NumPy import pandas if it is installed, which takes longer
# than reading a million rows. So the functions below use the arrays' buffers.


def _floats(array: Any) -> Array:
    """An array of 64-bit floats, with NaN for null."""
    numbers = np.frombuffer(array.buffers()[1], float, len(array), 8 * array.offset)
    return np.where(_bits(array, buffer=0), numbers, np.nan) if array.null_count else numbers


def _bits(array: Any, buffer: int) -> Array:
    """A bitmap: buffer 0 says which cells are not null, and buffer 1 holds truth values."""
    bits = np.unpackbits(np.frombuffer(array.buffers()[buffer], np.uint8), bitorder="little")
    return bits.view(bool)[array.offset : array.offset + len(array)]


def _contains(array: Any, character: str) -> bool:
    """Whether an array is of text, and has a character in its buffer."""
    text = array.buffers()[2] if array.type == "string" else None
    return bool(text and (np.frombuffer(text, np.uint8) == ord(character)).any())


def _take(array: Any, rows: Array) -> Any:
    import pyarrow as pa

    buffer = pa.py_buffer(np.ascontiguousarray(rows, np.int64))
    return array.take(pa.Array.from_buffers(pa.int64(), len(rows), [None, buffer]))
