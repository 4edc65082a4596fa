"""Writing results as CSV."""

import csv
import sys
from collections.abc import Sequence
from typing import TextIO

from ..._core.arrays import Array
from ..._core.threads import blocks
from .._output import replacing


def write_csv(path: str, names: Sequence[str], columns: Sequence[Array]) -> None:
    """Write a header and columns of numbers, with every digit. "-" is standard output."""
    if path == "-":
        _write(sys.stdout, names, columns)
        sys.stdout.flush()
        return
    with replacing(path) as temporary, open(temporary, "w", encoding="utf-8", newline="") as file:
        _write(file, names, columns)


def _write(file: TextIO, names: Sequence[str], columns: Sequence[Array]) -> None:
    # A spreadsheet would run a name that starts like a formula; the apostrophe keeps it text.
    safe = ["'" * name.lstrip().startswith(("=", "+", "-", "@")) + name for name in names]
    csv.writer(file, lineterminator="\n").writerow(safe)
    for part in blocks(len(columns[0]), 2**18 // len(columns)):
        cells = [map(repr, column[part].tolist()) for column in columns]
        file.write("\n".join(map(",".join, zip(*cells))).replace("nan", "NaN") + "\n")
