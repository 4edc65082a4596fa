"""Writing what was interpolated: as a table, or as values on a mesh or a cloud."""

from typing import TYPE_CHECKING

from .._core.arrays import Array
from ..io import Quantity, spelled_out
from ..io.tables import date_text, write_csv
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


def write_table(flags: Flags, samples: Samples, coordinates: Array, result: Array) -> None:
    """A row for each query: its coordinates, and then the columns of the result."""
    places = [date_text(x) if i in samples.dates else x for i, x in enumerate(coordinates.T)]
    columns = list(zip(samples.coords, places))
    for quantity, values in zip(output_quantities(flags, samples), result.T):
        columns += spelled_out(quantity, values)
    write_csv(flags.output, [name for name, _ in columns], [cells for _, cells in columns])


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
