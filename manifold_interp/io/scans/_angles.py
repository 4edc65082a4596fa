"""The angles of the views: their units, and the files that list them."""

import re
from contextlib import ExitStack
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from ..._core.arrays import Array, as_reals
from ..._core.messages import warn
from ...sinogram import as_degrees, looks_like_radians
from ._arrays import ANGLE_NAMES, as_vector, field_name, load_variable, mat_variables
from ._contents import explain_errors

# The keys are the ways in which a unit's name may start.
_DEGREES_PER_UNIT = {
    ("deg", "°"): 1.0,
    ("rad",): 180 / np.pi,
    ("mrad", "millirad"): 0.18 / np.pi,
    ("mdeg", "millideg"): 1e-3,
    ("turn", "rev"): 360.0,
}
_ANGLE_HEADER = re.compile(r"angle|theta|omega|phi\b|rot|deg|rad|°", re.IGNORECASE)
_UNIT_IN_HEADER = re.compile(r"(?<![a-z])(deg(ree)?s?|m?rad(ian)?s?|°)(?![a-z])", re.IGNORECASE)
_ADVICE = "save the angles with one number a line"


class Angles(NamedTuple):
    """What a file of angles holds."""

    numbers: Array
    unit: str
    """As the file spells it; empty if it does not say."""


def read_angles(path: Path) -> Angles:
    """A row or a column of numbers, from text, a workbook, a .npy file or a .mat file."""
    suffix = path.suffix.lower()
    with explain_errors(f"cannot read the angles in {path}"):
        if suffix == ".npy":
            angles = Angles(as_vector(np.load(path)), "")
        elif suffix == ".mat":
            angles = _read_matlab(path)
        else:
            angles = _read_table(path)
    if angles.numbers.ndim != 1:
        raise ValueError(f"{path} holds an array of shape {angles.numbers.shape}; {_ADVICE}")
    return angles


def convert_to_degrees(angles: Array, unit: str, source: Path) -> Array:
    """Check a file's angles. Without a unit they are degrees, unless they span only about 2 pi."""
    numbers = as_reals(angles, f"the angles in {source}")
    if numbers.ndim != 1 or not len(numbers) or np.isnan(numbers).any():
        raise ValueError(f"the angles in {source} must be one number a view, without NaN")
    size = degrees_per_unit(unit)
    if size is None and looks_like_radians(numbers):
        warn(f"{source} has angles without a unit, spanning {np.ptp(numbers):.3g}: radians")
        size = degrees_per_unit("radians")
    if size == degrees_per_unit("radians"):
        return as_degrees(degrees=None, radians=numbers)
    return as_degrees(degrees=numbers * (size or 1), radians=None)


def degrees_per_unit(unit: str) -> float | None:
    """The size of a unit of angle, if it is one."""
    for prefixes, size in _DEGREES_PER_UNIT.items():
        if unit.strip().lower().startswith(prefixes):
            return size
    return None


def _read_matlab(path: Path) -> Angles:
    with ExitStack() as files:
        variables = mat_variables(path, files)
        named = [name for name in variables if field_name(name).lower() in ANGLE_NAMES]
        found = named or list(variables)
        if len(found) != 1:
            raise ValueError(f"it has no single variable named angles or theta; {_ADVICE}")
        return Angles(as_vector(load_variable(variables[found[0]])), _unit_in(found[0]))


def _read_table(path: Path) -> Angles:
    """A comma may separate columns or be the decimal mark, so both readings are tried."""
    if b"," not in path.read_bytes():
        return _read_column(path).angles
    try:
        with_decimal_commas = _read_column(path, delimiter=";", decimal=",")
    except ValueError:
        return _read_column(path).angles
    try:
        usual = _read_column(path)
    except ValueError:
        if not with_decimal_commas.has_header:
            warn(f"the commas in {path} are taken as decimal marks")
        return with_decimal_commas.angles
    if usual.has_header or np.array_equal(usual.angles.numbers, with_decimal_commas.angles.numbers):
        return usual.angles
    if with_decimal_commas.has_header:
        return with_decimal_commas.angles
    raise ValueError("its commas may be decimal marks or part columns; use points, or add a header")


class _Column(NamedTuple):
    angles: Angles
    has_header: bool


def _read_column(
    path: Path, delimiter: str | None = None, decimal: Literal[","] | None = None
) -> _Column:
    """The only column or row, the column headed like angles, or the one beside a count."""
    from ..tables import TableFile, TableFormat

    file = TableFile(str(path), TableFormat(delimiter, decimal, missing=(), max_bad=1))
    width, names = file.header()
    named = [column for column, name in enumerate(names) if _ANGLE_HEADER.search(name)]
    columns = named if len(named) == 1 else list(range(width))
    if decimal and any("," in name for name in names):
        raise ValueError("its header has commas between the columns")
    table = file.read([str(column + 1) for column in columns])
    numbers = table.numbers
    unusable = np.isnan(numbers).any(axis=1)
    if unusable.any():  # Leaving one out would give the later views the wrong angles.
        raise ValueError(f"line {table.lines[unusable][0]} has no usable number; {_ADVICE}")
    if table.notes:
        raise ValueError(f"{table.notes[0]}; {_ADVICE}")

    if len(numbers) > 1 and len(columns) > 1:
        counts_the_views = len(columns) == 2 and (np.diff(numbers[:, 0]) == 1).all()
        if not counts_the_views:
            raise ValueError(
                f"it has {width} columns, and no single one is headed angle; {_ADVICE}"
            )
        numbers = numbers[:, 1]
    unit = _unit_in(names[columns[-1]]) if names else ""
    return _Column(Angles(numbers.ravel(), unit), bool(names))


def _unit_in(name: str) -> str:
    found = _UNIT_IN_HEADER.search(name)
    return found[0] if found else ""
