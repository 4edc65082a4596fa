"""The angles of the views: from a file of their own, or from the scan's."""

import re
from contextlib import ExitStack
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from ..._core.arrays import Array, as_reals
from ..._core.messages import warn
from ...sinogram import as_degrees, looks_like_radians
from ._frames import explained
from ._named_arrays import ANGLE_NAMES, as_list

_DEGREES_PER_UNIT = {
    ("deg", "°"): 1.0,
    ("rad",): 180 / np.pi,
    ("mrad", "millirad"): 0.18 / np.pi,
    ("mdeg", "millideg"): 1e-3,
    ("turn", "rev"): 360.0,
}
_ANGLE_HEADER = re.compile(r"angle|theta|omega|phi\b|rot|deg|rad|°", re.IGNORECASE)
_UNIT_IN_HEADER = re.compile(r"(?<![a-z])(deg(ree)?s?|m?rad(ian)?s?|°)(?![a-z])", re.IGNORECASE)
_CURE = "save the angles with one number a line"


class Angles(NamedTuple):
    """What a file of angles holds."""

    numbers: Array
    unit: str
    """As the file spells it; empty if it does not say."""


def degrees_per_unit(unit: str) -> float | None:
    """The size of a unit of angle, if it is one."""
    spelled = unit.strip().lower()
    sizes = (size for starts, size in _DEGREES_PER_UNIT.items() if spelled.startswith(starts))
    return next(sizes, None)


def in_degrees(angles: Angles, source: str | Path) -> Array:
    """Checked angles. Without a unit they are degrees, unless they span only about 2 pi."""
    numbers = as_reals(angles.numbers, f"the angles in {source}")
    if numbers.ndim != 1 or not len(numbers) or np.isnan(numbers).any():
        raise ValueError(f"the angles in {source} must be one number a view, without NaN")
    size = degrees_per_unit(angles.unit)
    if size is None and looks_like_radians(numbers):
        warn(f"{source} has angles without a unit, spanning {np.ptp(numbers):.3g}: radians")
        size = degrees_per_unit("radians")
    if size == degrees_per_unit("radians"):
        return as_degrees(degrees=None, radians=numbers)
    return as_degrees(degrees=numbers * (size or 1), radians=None)


def read_angles(path: Path) -> Angles:
    """A row or a column of numbers, from text, a workbook, a .npy file or a .mat file."""
    suffix = path.suffix.lower()
    try:
        if suffix == ".npy":
            angles = Angles(as_list(np.load(path)), "")
        else:
            angles = _from_matlab(path) if suffix == ".mat" else _from_table(path)
    except (ImportError, Warning):
        raise
    except Exception as error:  # On a damaged file, the libraries raise errors of every class.
        raise ValueError(f"cannot read the angles in {path}: {explained(error)}") from None
    if angles.numbers.ndim != 1:
        raise ValueError(f"{path} holds an array of shape {angles.numbers.shape}; {_CURE}")
    return angles


def _from_matlab(path: Path) -> Angles:
    from ._matlab import loaded, mat_variables

    with ExitStack() as files:
        variables = mat_variables(path, files)
        named = [name for name in variables if name.rpartition(".")[2].lower() in ANGLE_NAMES]
        found = named or list(variables)
        if len(found) != 1:
            raise ValueError(f"it has no single variable named angles or theta; {_CURE}")
        return Angles(as_list(loaded(variables[found[0]])), _unit_in(found[0]))


def _from_table(path: Path) -> Angles:
    """A comma may part the columns, or be the decimal mark of a single one."""
    if b"," not in path.read_bytes():
        return _from_columns(path).angles
    try:
        with_commas = _from_columns(path, delimiter=";", decimal=",")
    except ValueError:
        return _from_columns(path).angles
    try:
        usual = _from_columns(path)
    except ValueError:
        if not with_commas.has_header:
            warn(f"the commas in {path} are taken as decimal marks")
        return with_commas.angles
    if usual.has_header or np.array_equal(usual.angles.numbers, with_commas.angles.numbers):
        return usual.angles
    if with_commas.has_header:
        return with_commas.angles
    raise ValueError("its commas may be decimal marks or part columns; use points, or add a header")


class _Column(NamedTuple):
    angles: Angles
    has_header: bool


def _from_columns(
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
        raise ValueError(f"line {table.lines[unusable][0]} has no usable number; {_CURE}")
    if table.notes:
        raise ValueError(f"{table.notes[0]}; {_CURE}")

    if len(numbers) > 1 and len(columns) > 1:
        counts_the_views = len(columns) == 2 and (np.diff(numbers[:, 0]) == 1).all()
        if not counts_the_views:
            raise ValueError(f"it has {width} columns, and no single one is headed angle; {_CURE}")
        numbers = numbers[:, 1]
    unit = _unit_in(names[columns[-1]]) if names else ""
    return _Column(Angles(numbers.ravel(), unit), bool(names))


def _unit_in(name: str) -> str:
    found = _UNIT_IN_HEADER.search(name)
    return found[0] if found else ""
