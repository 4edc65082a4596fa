"""Whether a column has decimal points or decimal commas. What 1,234 means is never guessed."""

from collections.abc import Container, Sequence
from typing import NamedTuple

from ._format import DecimalMark, TableFormat
from ._numbers import PATTERNS, StoredNumber, tidy


class _Evidence(NamedTuple):
    """What the cells of one column say about its decimal mark."""

    majority: DecimalMark | None  # among the cells that read only one way, such as 1,5
    ambiguous: dict[DecimalMark, str]  # by the mark in it, a cell that reads both ways: 1,234


def decimal_marks(
    file: str,
    names: Sequence[str],
    columns: Sequence[list[str]],
    form: TableFormat,
    has_semicolons: bool = False,
    small: Container[int] = (),
) -> list[DecimalMark]:
    """The decimal mark of each column.

    Args:
        file: Its name, for the error.
        names: Those of the columns.
        columns: Their cells.
        form: What the user has said.
        has_semicolons: Whether they are the delimiter.
        small: The columns whose numbers cannot be in the thousands.
    """
    if form.decimal:
        return [form.decimal for _ in columns]
    evidence = [_weigh(cells) for cells in columns]
    for position, (majority, ambiguous) in enumerate(evidence):
        if position in small and not majority and len(ambiguous) == 1:
            evidence[position] = _Evidence(next(iter(ambiguous)), {})
    marks_in_file = {column.majority for column in evidence if column.majority}
    if not marks_in_file and has_semicolons:
        marks_in_file = {","}  # Spreadsheets use semicolons when the comma is taken for decimals.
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


def _weigh(cells: list[str]) -> _Evidence:
    votes: dict[DecimalMark, int] = {".": 0, ",": 0}
    ambiguous: dict[DecimalMark, str] = {}
    groups_digits = False
    for cell in cells:
        if isinstance(cell, StoredNumber):
            continue
        text = tidy(cell)
        fits_point = PATTERNS["."].fullmatch(text) is not None
        fits_comma = PATTERNS[","].fullmatch(text) is not None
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
    if not any(votes.values()):
        return _Evidence(None, ambiguous)
    return _Evidence("," if votes[","] > votes["."] else ".", ambiguous)
