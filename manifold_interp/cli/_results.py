"""Writing what was interpolated: as a table, or as values on a mesh or a cloud."""

from collections.abc import Iterator, Sequence
from itertools import chain, starmap
from typing import TYPE_CHECKING

import numpy as np

from .._core.arrays import Array
from ..io import Quantity, spelled_out
from ..io.tables import date_text, time_text, write_csv_pieces
from ._messages import say
from ._samples import Flags, Samples
from ._table_options import SHAPE_ENDINGS, SHAPES

if TYPE_CHECKING:
    from ..io.meshes import OutputFormat


def vertex_format(flags: Flags) -> "OutputFormat | None":
    """The format of the output, unless it is a table."""
    kind = None
    if flags.on in SHAPES:
        from ..io.meshes import output_format

        kind = output_format(flags.output)
    if (kind and flags.at) or (not kind and flags.output.lower().endswith(SHAPE_ENDINGS)):
        raise ValueError(
            f"{flags.output} would hold a value at every vertex: use --on mesh or --on cloud, "
            "without --at"
        )
    return kind


def output_quantities(flags: Flags, samples: Samples) -> list[Quantity]:
    """The values, and then the two ends of each one's interval."""
    sides = ("low", "high") if flags.interval else ()
    ends = [Quantity(f"{value.name}_{side}") for value in samples.quantities for side in sides]
    return samples.quantities + ends


def write_table(
    flags: Flags,
    samples: Samples,
    pieces: Iterator[tuple[Array, Array]],
    like: Array,
    kept: Sequence[tuple[str, list[str]]] = (),
) -> None:
    """A row for each query: its coordinates, the columns of the result, and those of `--keep`.

    Args:
        flags: The command's flags.
        samples: They give the columns their names and kinds.
        pieces: The coordinates and the result, some rows at a time.
        like: Coordinates that show how precisely to write dates and times.
        kept: The name and the cells of each column to copy, if there is only one piece.
    """
    quantities = output_quantities(flags, samples)

    def named_columns(coordinates: Array, result: Array) -> list[tuple[str, Array]]:
        places = list(coordinates.T)
        for positions, as_text in (samples.dates, date_text), (samples.times, time_text):
            for i in positions:
                places[i] = as_text(places[i], like[:, i])
        columns = list(zip(samples.coords, places))
        for quantity, values in zip(quantities, result.T):
            columns += spelled_out(quantity, values)
        return columns + [(name, np.array(cells, object)) for name, cells in kept]

    named = starmap(named_columns, pieces)
    first = next(named)  # If the interpolation fails at once, nothing has been written.
    names = distinct_names([name for name, _ in first], len(kept), flags.at)
    columns = ([cells for _, cells in piece] for piece in chain([first], named))
    write_csv_pieces(flags.output, names, columns)


def distinct_names(names: list[str], kept: int, file: str) -> list[str]:
    """The names, of which the last `kept` get an ending if an earlier column has the same."""
    distinct = names[: len(names) - kept]
    for given in names[len(distinct) :]:
        name = given
        while name.casefold() in map(str.casefold, distinct):
            name += "_kept"
        if name != given:
            say(f"{file}: {given!r} is kept as {name!r}, since the output has that name already")
        distinct.append(name)
    return distinct


def write_on_shape(flags: Flags, samples: Samples, kind: "OutputFormat", result: Array) -> None:
    """A value for each vertex of the user's file, in that file's order."""
    from ..io.meshes import VertexData, write_vertex_data

    shape, colours = samples.space.shape, None
    assert shape is not None
    if kind.has_colours:
        from ..plot import Field

        first, values = samples.quantities[0], result[:, 0]
        field = Field(first.name, values, values, first.period, first.legend)
        colours = field.scale().to_rgba(field.on_grid, bytes=True)[:, :3]
    quantities, sources = output_quantities(flags, samples), [shape.path, flags.samples]
    data = VertexData(shape.vertices, shape.triangles, quantities, result, colours, sources)
    write_vertex_data(flags.output, kind, data)
