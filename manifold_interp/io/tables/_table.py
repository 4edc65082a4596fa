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
    dates: list[int] = field(default_factory=list)
    """The columns that held dates, which are now days since 1970."""

    def leave_out(self, column: int, mask: Array, reason: str) -> None:
        """Blank some cells of a column, and note it."""
        if mask.any():
            self.numbers[mask, column] = np.nan
            self.notes.append(
                f"{self.file}: left out {np.count_nonzero(mask)} cell(s) of "
                f"{self.names[column]!r}, first on line {self.lines[mask][0]}: {reason}"
            )
