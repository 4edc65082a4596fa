"""What the cells of a column mean: numbers in some notation, dates, times of day or names."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ..._core.arrays import Array
from ._columns import Column
from ._dates import clock_hours, has_short_year, looks_like_date, parse_dates
from ._decimal_marks import decimal_marks
from ._format import DecimalMark, TableFormat
from ._notations import parse_angle, split_unit
from ._numbers import parse_numbers

Role = Literal["longitude", "latitude", "coordinate", "value", "label"]
_SAMPLED_CELLS = 200  # of those that are no numbers, to tell whether they are dates or times
_HEMISPHERES = {"longitude": "EW", "latitude": "NS"}


@dataclass
class Reading:
    """A column, read."""

    numbers: Array
    """NaN where there is none."""
    is_word: Array
    """Where a cell holds something that could not be read."""
    kind: Literal["number", "date", "time"] = "number"
    unit: str = ""
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class ColumnReader:
    """Reads one column of a file."""

    file: str
    name: str
    cells: Column
    role: Role
    form: TableFormat

    def read(self, mark: DecimalMark, numbers: Array) -> Reading:
        """Fill `numbers`: the plain ones first, and then those in some other notation."""
        rows = self.cells.read_plain(mark, numbers)
        texts = self.cells.text(rows)
        rest = parse_numbers(texts, mark)
        numbers[rows] = rest.numbers
        reading = Reading(numbers, np.zeros(len(numbers), bool))
        rows, words = rows[rest.is_word], [x for x, odd in zip(texts, rest.is_word) if odd]
        if words and self.role != "label" and not self._read_times(reading, rows, words):
            self._read_angles(reading, rows, words)
            self._read_units(reading, rows, words)
        reading.is_word[rows] = np.isnan(reading.numbers[rows])
        return reading

    def _read_times(self, reading: Reading, rows: Array, words: list[str]) -> bool:
        """Read the words as dates or as times of day, if most cells are such."""
        is_number = ~np.isnan(reading.numbers)
        if self.role != "coordinate" or len(words) <= np.count_nonzero(is_number):
            return False
        some = words[:: len(words) // _SAMPLED_CELLS + 1]
        if 2 * sum(map(looks_like_date, some)) > len(some):
            dates = parse_dates(self.file, self.name, words, self.form)
            reading.kind, reading.numbers[rows] = "date", dates.days
            if dates.has_zones:
                reading.notes.append("has time zones; all times are in UTC, also those without one")
        elif 2 * np.count_nonzero(np.isfinite(list(map(clock_hours, some)))) > len(some):
            hours = {word: clock_hours(word) for word in set(words)}
            reading.kind, reading.numbers[rows] = "time", [hours[word] for word in words]
        elif 2 * sum(map(has_short_year, some)) > len(some):
            raise ValueError(
                f"{self.file}: any part of {some[0].strip()!r} in column {self.name!r} could be "
                "the year; write the dates with four digits for it, as in 2024-03-01"
            )
        else:
            return False
        reading.numbers[is_number], reading.is_word[is_number] = np.nan, True
        return True

    def _read_angles(self, reading: Reading, rows: Array, words: list[str]) -> None:
        """Elsewhere than on the globe, 5 W may be watts, so an angle needs more than a letter."""
        own = _HEMISPHERES.get(self.role, "")
        angles = {word: angle for word in dict.fromkeys(words) if (angle := parse_angle(word))}
        if not own:
            letters = {angle.hemisphere for angle in angles.values()}
            has_both = self.role == "coordinate" and letters in ({"N", "S"}, {"E", "W"})
            angles = {x: angle for x, angle in angles.items() if angle.has_degree_sign or has_both}
        foreign = [x for x, angle in angles.items() if own and angle.hemisphere not in own]
        if 2 * len(foreign) > len(angles):
            raise ValueError(
                f"{self.file}: {foreign[0].strip()!r} in column {self.name!r} is no {self.role}; "
                f"the columns are probably swapped ({self.form.spell('columns')} takes longitude "
                "first)"
            )
        for word in foreign:
            del angles[word]
        if angles:
            reading.numbers[rows] = [angles[x].degrees if x in angles else np.nan for x in words]
            reading.unit = "°"
        for word, angle in angles.items():
            if not angle.hemisphere and not angle.has_degree_sign:  # It might count hours.
                reading.notes.append(f"is read in degrees: {word.strip()!r} is {angle.degrees:g}")
                break

    def _read_units(self, reading: Reading, rows: Array, words: list[str]) -> None:
        """Take the numbers that come with a unit, if most cells have one and the same."""
        bare = reading.numbers[~np.isnan(reading.numbers)]
        pairs = {
            row: pair
            for row, word in zip(rows.tolist(), words)
            if np.isnan(reading.numbers[row]) and (pair := split_unit(word))
        }
        units = Counter(unit.replace(" ", "") for _, unit in pairs.values())
        if len(pairs) <= np.count_nonzero(bare) or self.role in _HEMISPHERES:
            return
        unit, *others = units
        could_be_fractions = unit == "%" and bare.any() and np.abs(bare).max() <= 1
        if others or could_be_fractions:
            raise ValueError(
                f"{self.file}: column {self.name!r} mixes {unit} with "
                f"{others[0] if others else 'plain fractions'}; convert it to one unit"
            )
        texts = [number for number, _ in pairs.values()]
        (mark,) = decimal_marks(self.file, [self.name], [texts], self.form)
        reading.numbers[list(pairs)] = parse_numbers(texts, mark).numbers
        reading.unit = next(iter(pairs.values()))[1]
        if unit == "%":
            reading.notes.append(f"is read in percent: {texts[0]}% is {texts[0]}")
