"""Reading values at vertices from GIFTI, FreeSurfer, VTK, PLY and NumPy files."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..._core.arrays import Array
from ..._core.labels import Label
from ...geometry.formats import Contents, VertexArray, format_of, read_file
from .._quantities import Quantity
from ..tables import MISSING_TEXT, TableFormat, outlying_sentinels
from ._data import UNLABELLED
from ._npy import is_npy, read_rows

# These tell a viewer how to draw the surface, and are interpolated only if they are asked for.
_FOR_DRAWING = frozenset(
    {"nx", "ny", "nz", "red", "green", "blue", "alpha", "texture_u", "texture_v"}
    | {"normals", "tcoords", "rgb", "rgba", "vtkghosttype", "vtkoriginalpointids"}
)
_MAX_LISTED = 20  # names that an error lists


@dataclass(frozen=True)
class VertexValues:
    """Some columns of a file."""

    quantities: list[Quantity]
    values: Array
    """(row, quantity): NaN where there is none."""
    asked_as: list[str]
    """The name or number by which each was chosen."""
    contents: Contents
    notes: list[str]
    """What the user should be told."""


def holds_vertex_values(path: str) -> bool:
    """Whether a file is one for `read_vertex_values`, and not a table."""
    return is_npy(path) or format_of(path) is not None


def read_vertex_values(path: str, wanted: Sequence[str], form: TableFormat) -> VertexValues:
    """Read arrays or their components, by name or by number from 1; all if none is wanted."""
    if is_npy(path):
        contents = Contents(arrays=[VertexArray(Path(path).stem, read_rows(path))])
    else:
        contents = read_file(path)
    columns = list(_columns(contents.arrays))
    chosen = _choose(path, [quantity for quantity, _ in columns], wanted)
    if len({len(columns[i][1]) for i in chosen}) > 1:
        raise ValueError(f"{path} has arrays of different lengths; choose among them by name")

    quantities, values, notes = [], [], []
    for quantity, stored in (columns[i] for i in chosen):
        if stored.dtype.kind == "U":
            quantity, stored = _numbered(quantity, stored)
        numbers = stored.astype(float)
        for is_missing, reason in _missing(quantity, numbers, form):
            if count := np.count_nonzero(is_missing):
                numbers[is_missing] = np.nan
                notes.append(f"{path}: left out {count:,} value(s) of {quantity.name!r}: {reason}")
        quantities.append(quantity)
        values.append(numbers)
    return VertexValues(quantities, np.column_stack(values), list(chosen.values()), contents, notes)


def _columns(arrays: Sequence[VertexArray]) -> Iterator[tuple[Quantity, Array]]:
    """Every component of every array. Each array gets a name of its own."""
    taken = set()
    for number, array in enumerate(arrays, 1):
        name = array.name.strip() or ("value" if len(arrays) == 1 else f"value{number}")
        name = f"{name}_{number}" if name in taken else name
        taken.add(name)
        components = array.values.reshape(len(array.values), -1).T
        dtype = array.values.dtype.newbyteorder("=")
        dtype = np.dtype(np.uint8) if dtype.kind == "b" else dtype
        whole = Quantity(name, array.legend, has_names=bool(array.legend), dtype=dtype)
        if len(components) == 1:
            yield whole, components[0]
        else:
            for i, component in enumerate(components):
                yield replace(whole, name=f"{name}_{i}", array=name), component


def _choose(path: str, quantities: Sequence[Quantity], wanted: Sequence[str]) -> dict[int, str]:
    """The positions of the wanted columns, each with what it was asked for as."""
    names = [(quantity.name, quantity.array or quantity.name) for quantity in quantities]
    arrays = list(dict.fromkeys(array for _, array in names))
    listing = ", ".join(arrays[:_MAX_LISTED]) + (", ..." if len(arrays) > _MAX_LISTED else "")
    if not wanted:
        chosen = {i: x for i, (_, x) in enumerate(names) if x.casefold() not in _FOR_DRAWING}
        if not chosen:
            but = f", other than {listing}, which are read only by name" if arrays else ""
            raise ValueError(f"{path} has no values at its vertices{but}")
        return chosen
    chosen = {}
    for asked in wanted:
        found = [i for i, pair in enumerate(names) if asked in pair]
        folded = asked.casefold()
        found = found or [i for i, pair in enumerate(names) if folded in map(str.casefold, pair)]
        if not found and asked.isdecimal() and 1 <= int(asked) <= len(names):
            found = [int(asked) - 1]
        if not found:
            raise ValueError(
                f"{path} has no values {asked!r} at its vertices; it has: {listing or 'none'}"
            )
        if chosen.keys() & found:
            raise ValueError(f"{asked!r} is given twice; name it once, and always the same way")
        chosen |= dict.fromkeys(found, asked)
    return chosen


def _numbered(quantity: Quantity, text: Array) -> tuple[Quantity, Array]:
    """Text as classes numbered from 1."""
    names, which = np.unique(text, return_inverse=True)
    is_label = np.array([name.strip().casefold() not in MISSING_TEXT for name in names])
    keys = np.where(is_label, np.cumsum(is_label), np.nan)
    legend = {key: Label(name) for key, name in enumerate(names[is_label].tolist(), 1)}
    return replace(quantity, legend=legend, has_names=True, is_text=True, dtype=None), keys[which]


def _missing(quantity: Quantity, numbers: Array, form: TableFormat) -> Iterator[tuple[Array, str]]:
    """The values that stand for "no data" without being NaN, with the reason."""
    yield np.isinf(numbers), "infinite"
    keeps = f"{form.spell('missing', ())} keeps"
    if quantity.is_text or form.missing == ():
        return
    if form.missing is not None:
        codes = np.array(form.missing)
        if quantity.dtype == np.float32:  # The file's -999.9 is not quite Python's.
            with np.errstate(over="ignore"):
                codes = codes.astype(np.float32)
        yield np.isin(numbers, codes), f"given in {form.spell('missing')}"
    if quantity.legend:
        named = [key for key, label in quantity.legend.items() if label.name != UNLABELLED]
        is_blank = (numbers < 0) | np.isin(numbers, list(quantity.legend))
        yield is_blank & ~np.isin(numbers, named), f"they have no label ({keeps} them so)"
    elif form.missing is None and (is_code := outlying_sentinels(numbers)).any():
        yield is_code, f"{numbers[is_code][0]:g} looks like a code for no data ({keeps} it)"
