"""What reading a table gives."""

from dataclasses import dataclass, field

import numpy as np

from ..._core.arrays import Array


@dataclass
class Table:
    """The wanted columns of a file, with an account of everything that was left out."""

    file: str
    names: list[str]
    numbers: Array
    """(row, column): NaN wherever a cell is unusable."""
    lines: Array
    """Each row's line in the file, counted from 1."""
    positions: list[int]
    """Each column's position in the file, counted from 0."""
    notes: list[str]
    """What the user should be told."""
    units: list[str]
    """Each column's, from a row of units or from its cells; empty where there is none."""
    has_header: bool = True
    row_word: str = "line"
    """What `lines` count, for messages."""
    kept: list[tuple[str, list[str]]] = field(default_factory=list)
    """The name and the cells of each further column that was wanted as text."""
    reasons: dict[int, str] = field(default_factory=dict)
    """By column, why cells were first left out."""
    dates: list[int] = field(default_factory=list)
    """The columns that held dates, which are now days since 1970."""
    times: list[int] = field(default_factory=list)
    """The columns that held times of day, which are now hours."""
    texts: list[int] = field(default_factory=list)
    """The columns that held names, which are now numbers."""
    keys: dict[str, int] = field(default_factory=dict)
    """The number of each of those names."""
    blank_lines: list[int] = field(default_factory=list)
    """The empty lines among and after the data, which have no row."""
    skipped_lines: list[int] = field(default_factory=list)
    """Those and the comments."""

    def rows_with_blanks(self, count: int) -> Array | None:
        """The numbers as `count` rows, if there are so many, with or without the empty lines.

        A row with nothing but missing values is often written as an empty line.
        """
        if len(self.numbers) == count:
            return self.numbers
        all_lines = np.union1d(self.lines, self.blank_lines)
        rows = np.searchsorted(all_lines, self.lines)
        if not len(rows) or rows[-1] >= count or len(all_lines) < count:
            return None
        if len(all_lines) > count and rows[0] > 0:  # The spare lines might be at either end.
            return None
        numbers = np.full((count, self.numbers.shape[1]), np.nan)
        numbers[rows] = self.numbers
        return numbers

    def leave_out(self, column: int, mask: Array, reason: str) -> None:
        """Blank some cells of a column, and note it."""
        if mask.any():
            self.numbers[mask, column] = np.nan
            self.reasons.setdefault(column, reason)
            self.notes.append(
                f"{self.file}: left out {np.count_nonzero(mask)} cell(s) of "
                f"{self.names[column]!r}, first on {self.row_word} {self.lines[mask.argmax()]}: "
                f"{reason}"
            )
