"""Choosing columns from a file: the values at its vertices, or the coordinates of its points."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from string import ascii_lowercase
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array, as_reals
from ..._core.labels import Label
from ..._core.missing import find_codes, is_among
from ..._core.units import is_horizontal, split_heading
from ...geometry.formats import (
    UNLABELLED,
    Contents,
    VertexArray,
    format_of,
    is_npy,
    read_file,
    read_npy,
)
from .._quantities import Quantity
from ..tables import MISSING_TEXT, TableFile, TableFormat, is_column_number

# These tell a viewer how to draw the surface, and are interpolated only if they are asked for.
_FOR_DRAWING = frozenset(
    {"nx", "ny", "nz", "red", "green", "blue", "alpha", "texture_u", "texture_v"}
    | {"normals", "tcoords", "rgb", "rgba", "vtkghosttype", "vtkoriginalpointids"}
    | {"vtkoriginalcellids"}
)
_MAX_LISTED = 20  # More names would make an error too long to read.
_XYZ = ["x", "y", "z"]
_VERTICAL = re.compile(r"(?i)^(z|h|rl|up)([\W_]|$)|[\W_]z$|^zcoord|height|elev|alt|depth|level")
# In these files, intensity, colour or normals follow the position.
_POINT_CLOUD_ENDINGS = ".xyz", ".xyzn", ".xyzrgb", ".pts"


# Values at vertices.


@dataclass(frozen=True)
class VertexValues:
    """Some columns of a file."""

    quantities: list[Quantity]
    values: Array
    """(row, quantity): NaN where there is none."""
    asked_as: list[str]
    """The name or number by which each was chosen."""
    contents: Contents
    is_on_cells: bool
    """Whether the rows are the file's cells, and not its vertices."""
    notes: list[str]
    """What the user should be told."""


def holds_vertex_values(path: str) -> bool:
    """Whether a file is one for `read_vertex_values`, and not a table."""
    return is_npy(path) or format_of(path) is not None


def read_vertex_values(path: str, wanted: Sequence[str], form: TableFormat) -> VertexValues:
    """Read arrays or their components, by name or by number from 1; all if none is wanted."""
    if is_npy(path):
        contents = Contents(arrays=[VertexArray(Path(path).stem, read_npy(path))])
    else:
        contents = read_file(path)
    columns = list(_split_into_columns(contents.arrays))
    at_vertices = len(columns)
    if wanted or all((x.array or x.name).casefold() in _FOR_DRAWING for x, _ in columns):
        columns = list(_split_into_columns(contents.arrays + contents.cell_arrays))
    chosen = _choose_columns(path, [quantity for quantity, _ in columns], wanted)
    is_on_cells = max(chosen) >= at_vertices
    if is_on_cells and min(chosen) < at_vertices:
        raise ValueError(
            f"{path} has {chosen[min(chosen)]!r} at its vertices and {chosen[max(chosen)]!r} on "
            "its cells; interpolate them in separate runs"
        )
    if len({len(columns[i][1]) for i in chosen}) > 1:
        raise ValueError(f"{path} has arrays of different lengths; choose among them by name")

    quantities = []
    values = []
    notes = []
    for quantity, stored in (columns[i] for i in chosen):
        if stored.dtype.kind == "U":
            quantity, stored = _number_classes(quantity, stored)
        numbers = stored.astype(float)
        if contents.is_blanked is not None and not is_on_cells:
            numbers[contents.is_blanked] = np.nan
        for is_missing, reason in _missing_values(quantity, numbers, form):
            if count := np.count_nonzero(is_missing):
                numbers[is_missing] = np.nan
                notes.append(f"{path}: left out {count:,} value(s) of {quantity.name!r}: {reason}")
        quantities.append(quantity)
        values.append(numbers)
    asked_as = list(chosen.values())
    return VertexValues(quantities, np.column_stack(values), asked_as, contents, is_on_cells, notes)


def _split_into_columns(arrays: Sequence[VertexArray]) -> Iterator[tuple[Quantity, Array]]:
    """Every component of every array. Each array gets a name of its own."""
    taken = set()
    for number, array in enumerate(arrays, 1):
        name = array.name.strip() or ("value" if len(arrays) == 1 else f"value{number}")
        if name in taken:
            name = f"{name}_{number}"
        taken.add(name)
        components = array.values.reshape(len(array.values), math.prod(array.values.shape[1:])).T
        dtype = array.values.dtype.newbyteorder("=")
        if dtype.kind == "b":
            dtype = np.dtype(np.uint8)
        whole = Quantity(name, array.legend, has_names=bool(array.legend), dtype=dtype)
        if len(components) == 1:
            yield whole, components[0]
        else:
            for i, component in enumerate(components):
                yield replace(whole, name=f"{name}_{i}", array=name), component


def _choose_columns(
    path: str, quantities: Sequence[Quantity], wanted: Sequence[str]
) -> dict[int, str]:
    """The positions of the wanted columns, each with what it was asked for as."""
    # A column answers to its own name, and to that of the array that it is a component of.
    names = [(quantity.name, quantity.array or quantity.name) for quantity in quantities]
    arrays = list(dict.fromkeys(array for _, array in names))
    listing = ", ".join(arrays[:_MAX_LISTED]) + (", ..." if len(arrays) > _MAX_LISTED else "")
    if not wanted:
        chosen = {i: x for i, (_, x) in enumerate(names) if x.casefold() not in _FOR_DRAWING}
        if not chosen:
            but = f", other than {listing}, which are read only by name" if arrays else ""
            raise ValueError(f"{path} has no values at its vertices or cells{but}")
        return chosen
    chosen = {}
    for asked in wanted:
        found = [i for i, pair in enumerate(names) if asked in pair]
        if not found:
            folded = asked.casefold()
            found = [i for i, pair in enumerate(names) if folded in map(str.casefold, pair)]
        if not found and asked.isdecimal() and 1 <= int(asked) <= len(names):
            found = [int(asked) - 1]
        if not found:
            raise ValueError(f"{path} has no values {asked!r}; it has: {listing or 'none'}")
        if chosen.keys() & found:
            raise ValueError(f"{asked!r} is given twice; name it once, and always the same way")
        chosen |= dict.fromkeys(found, asked)
    return chosen


def _number_classes(quantity: Quantity, text: Array) -> tuple[Quantity, Array]:
    """Text as classes numbered from 1."""
    names, which = np.unique(text, return_inverse=True)
    is_label = np.array([name.strip().casefold() not in MISSING_TEXT for name in names])
    keys = np.where(is_label, np.cumsum(is_label), np.nan)
    legend = {key: Label(name) for key, name in enumerate(names[is_label].tolist(), 1)}
    return replace(quantity, legend=legend, has_names=True, is_text=True, dtype=None), keys[which]


def _missing_values(
    quantity: Quantity, numbers: Array, form: TableFormat
) -> Iterator[tuple[Array, str]]:
    """The values that stand for "no data" without being NaN, with the reason."""
    yield np.isinf(numbers), "infinite"
    keeps = f"{form.spell('missing', ())} keeps"
    if quantity.is_text or form.missing == ():
        return
    if form.missing is not None:
        yield is_among(numbers, form.missing), f"given in {form.spell('missing')}"
    if quantity.legend:
        named = [key for key, label in quantity.legend.items() if label.name != UNLABELLED]
        is_blank = (numbers < 0) | np.isin(numbers, list(quantity.legend))
        yield is_blank & ~np.isin(numbers, named), f"they have no label ({keeps} them so)"
    elif form.missing is None:
        found = find_codes(numbers)
        found.refuse_doubts(repr(quantity.name), form.spell)
        is_code = np.isin(numbers, found.sure)
        if is_code.any():
            yield is_code, f"{numbers[is_code][0]:g} looks like a code for no data ({keeps} it)"


# The points of a cloud.


class Points(NamedTuple):
    """A file's points, in its order."""

    coordinates: Array
    """(point, axis): NaN where the file has no number."""
    names: list[str]
    notes: list[str]
    """What the user should be told."""


def read_points(
    path: str, wanted: Sequence[str], others: Sequence[str], form: TableFormat
) -> Points:
    """Read a cloud.

    Args:
        path: The file.
        wanted: The columns of coordinates, by name or by number from 1. If there are none, they
            are x, y and z where the file has those, and otherwise all its columns, unless
            there are more than three and some may be something else.
        others: Columns that are known not to be coordinates.
        form: What is known about a table.
    """
    if is_npy(path):
        rows = as_reals(read_npy(path), path)
        count, notes = _leading_columns(path, rows.shape[1], len(wanted), form)
        return Points(rows[:, :count], _default_names(count), notes)
    if format_of(path):
        vertices = read_file(path).vertices
        if vertices is None or not len(vertices):
            raise ValueError(f"{path} has no points; give the file of the scan or the surface")
        return Points(vertices, _default_names(vertices.shape[1]), [])

    file = TableFile(path, form)
    columns, notes = _table_columns(file, wanted, others)
    # An organised scan keeps a row for every ray, also for those that hit nothing.
    table = file.read(columns, is_sparse=lambda table: True)
    names = table.names if table.has_header else _default_names(len(columns))
    return Points(table.numbers, names, notes + table.notes)


def _table_columns(
    file: TableFile, wanted: Sequence[str], others: Sequence[str]
) -> tuple[list[str], list[str]]:
    """The columns to read, and notes on those that are passed over."""
    by_name = not all(map(is_column_number, wanted))
    if by_name and file.has(wanted):
        return list(wanted), []
    header = file.header()
    taken = {position for other in others for position in file.positions([other]) or []}
    free = [position for position in range(header.width) if position not in taken]
    if wanted and not by_name and len(free) > len(wanted) and file.has(wanted):
        return list(wanted), []  # Numbers mean here what they mean in the other tables.
    if len(wanted) in (0, 3) and file.has(_XYZ):
        return _XYZ, _note_unused(file.path, "x, y and z", len(free) - 3, file.form)
    if by_name and header.names:
        return list(wanted), []  # Reading them fails, with advice on the names that are there.
    count, notes = _leading_columns(file.path, len(free), len(wanted), file.form)
    names = [header.names[position] for position in free] if header.names else []
    if not wanted and not _are_axes(names, count):
        likely = (names or [str(position + 1) for position in free])[: min(count - 1, 3)]
        example = ",".join(likely)
        raise ValueError(
            f"{file.path} has {count} columns, and some may be no coordinates, such as an "
            f"intensity; give them all or some, as in {file.form.spell('columns', example)}"
        )
    return [str(position + 1) for position in free[:count]], notes


def _are_axes(names: list[str], count: int) -> bool:
    """Whether the first `count` columns can only be coordinates. `names` may be empty."""
    if count == 3 and names and all(map(is_horizontal, names[:2])):
        return _VERTICAL.search(split_heading(names[2])[0]) is not None
    if count <= 3:
        return True
    # A series differs only by a number, as pc1 and pc2 do, or runs through the alphabet.
    stems = {re.sub(r"\d+", "", name) for name in names}
    return len(stems) == 1 or (bool(names) and "".join(names).lower() in ascii_lowercase)


def _leading_columns(
    path: str, width: int, wanted: int, form: TableFormat
) -> tuple[int, list[str]]:
    """How many of a file's columns are coordinates, if nothing names them."""
    if wanted > width:
        raise ValueError(f"{path} has {width} column(s), but {form.spell('columns')} has {wanted}")
    count = wanted or (min(width, 3) if path.lower().endswith(_POINT_CLOUD_ENDINGS) else width)
    return count, _note_unused(path, f"the first {count} columns", width - count, form)


def _note_unused(path: str, used: str, rest: int, form: TableFormat) -> list[str]:
    note = (
        f"{path}: took {used} as the coordinates, and not the other {rest}; "
        f"{form.spell('columns')} sets them"
    )
    return [note] if rest > 0 else []


def _default_names(count: int) -> list[str]:
    return _XYZ[:count] if count <= 3 else [f"x{axis + 1}" for axis in range(count)]
