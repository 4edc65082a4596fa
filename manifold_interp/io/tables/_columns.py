"""The cells of one column, held so that plain numbers can be read without a loop in Python."""

from contextlib import suppress
from typing import Protocol

import numpy as np

from ..._core.arrays import Array
from ._format import DecimalMark


class Column(Protocol):
    """Cells of text, in the order of the rows."""

    def __len__(self) -> int: ...

    def text(self, rows: Array | None = None) -> list[str]:
        """The cells of some rows, which are given in rising order, or of all."""

    def read_plain(self, mark: DecimalMark, numbers: Array) -> Array:
        """Put what is quick to read into `numbers`, and give the rows that need a closer look.

        Those, and the rows that are empty, get no finite number.
        """

    def has_comma(self) -> bool:
        """Whether any cell has one."""

    def marked_cells(self) -> list[str]:
        """Enough of the cells to tell the decimal mark from."""


class TextColumn:
    """Cells in a list."""

    def __init__(self, cells: list[str]) -> None:
        self._cells = cells

    def __len__(self) -> int:
        return len(self._cells)

    def text(self, rows: Array | None = None) -> list[str]:
        return self._cells if rows is None else [self._cells[row] for row in rows.tolist()]

    def read_plain(self, mark: DecimalMark, numbers: Array) -> Array:
        numbers[:] = np.nan
        if mark == "." and "_" not in "".join(self._cells):  # `float` takes 1_000 for a number.
            with suppress(ValueError):
                numbers[:] = np.fromiter(map(float, self._cells), float, len(self))
        return np.flatnonzero(~np.isfinite(numbers))

    def has_comma(self) -> bool:
        return "," in "".join(self._cells)

    def marked_cells(self) -> list[str]:
        return self._cells


class JoinedColumn:
    """Stretches of a column that were read in different ways, one below the other."""

    def __init__(self, parts: list[Column]) -> None:
        self._parts = parts
        self._starts = np.cumsum([0, *map(len, parts)])

    def __len__(self) -> int:
        return int(self._starts[-1])

    def text(self, rows: Array | None = None) -> list[str]:
        if rows is None:
            return [cell for part in self._parts for cell in part.text()]
        by_part = np.split(rows, np.searchsorted(rows, self._starts[1:-1]))
        stretches = zip(self._parts, by_part, self._starts)
        return [cell for part, own, start in stretches for cell in part.text(own - start)]

    def read_plain(self, mark: DecimalMark, numbers: Array) -> Array:
        stretches = zip(self._parts, np.split(numbers, self._starts[1:-1]), self._starts)
        return np.concatenate(
            [part.read_plain(mark, own) + start for part, own, start in stretches]
        )

    def has_comma(self) -> bool:
        return any(part.has_comma() for part in self._parts)

    def marked_cells(self) -> list[str]:
        return [cell for part in self._parts for cell in part.marked_cells()]
