"""What `interpolate --plot` evaluates and draws."""

import warnings
from typing import Any

import numpy as np

from .._core.arrays import Array, length
from ..plot import (
    MAX_PANELS,
    Canvas,
    CloudCanvas,
    Field,
    MeshCanvas,
    canvas_for,
    field_panels,
    remoteness,
    save,
    show_dates,
)
from ._columns import Columns
from ._messages import say
from ._samples import Flags, Samples
from ._shapes import Shape

_Y_IS_UP = ".obj", ".glb"  # by the convention of these formats; scanners, CAD and brains have z up
_FINE_EDGE = 0.015  # of a mesh's diagonal: some pixels, so that a face's corner can stand for it
# More whole numbers than this on a map are likelier to be a rounded quantity than classes.
_MAX_UNNAMED_CLASSES = 40


def draw(flags: Flags, f: Columns, samples: Samples, result: Array) -> None:
    """Write the picture. On a shape, `result` (query, column) is drawn if it covers that."""
    if len(samples.quantities) > MAX_PANELS:
        say(f"--plot draws the first {MAX_PANELS} columns; --values chooses others")
    space = samples.space
    sites = space.points(samples.sites)
    with warnings.catch_warnings():  # The picture shows such a piece in grey.
        warnings.filterwarnings("ignore", ".*has no sample")
        if space.shape:
            canvas, values = _on_shape(flags, f, space.shape, result)
        else:
            canvas = canvas_for(
                space.manifold, sites, labels=samples.coords, extent=_extent(samples)
            )
            values = f(canvas.coordinates)
    fields = _fields(samples, values)
    cells = f.cell(canvas.coordinates) if flags.cells else None
    by_rows = {}  # Columns often have their values in the same rows.
    for field in fields:
        known = ~np.isnan(field.at_samples)
        rows = known.tobytes()
        if rows not in by_rows:
            by_rows[rows] = remoteness(space.manifold, sites[known], canvas.places)
        field.cells, field.remoteness = cells, by_rows[rows]
    figure = field_panels(canvas, sites, fields)
    if not space.shape and not space.lonlat:
        for ax in figure.axes:
            for coordinate in samples.dates:
                show_dates(ax.yaxis if coordinate else ax.xaxis)
    save(figure, flags.plot)


def _extent(samples: Samples) -> list[float] | None:
    """The ranges that a grid would have, which for dates start at a new year."""
    space = samples.space
    if space.lonlat or not any(space.periods):
        return None
    ends = []
    for start, period, x in zip(space.starts, space.periods, samples.sites.T):
        ends += [start, start + period] if period else [x.min(), x.min() + (np.ptp(x) or 1)]
    return ends


def _fields(samples: Samples, result: Array) -> list[Field]:
    """Each column of a result (place, column)."""
    fields = []
    for quantity, values, known in zip(samples.quantities[:MAX_PANELS], result.T, samples.values.T):
        legend = quantity.legend
        is_unnamed_on_map = not quantity.has_names and not samples.space.shape
        if legend and is_unnamed_on_map and len(legend) > _MAX_UNNAMED_CLASSES:
            legend = None
        fields.append(Field(quantity.name, values, known, quantity.period, legend, quantity.unit))
    return fields


def _on_shape(flags: Flags, f: Columns, shape: Shape, result: Array) -> tuple[Canvas, Array]:
    """Views from all sides, with a value for each point of a cloud or each small triangle."""
    from ..manifolds.mesh import triangles_of

    up = flags.up or ("y" if shape.path.lower().endswith(_Y_IS_UP) else "z")
    if flags.on == "cloud":
        cloud = CloudCanvas(shape.points, up)
        return cloud, f(cloud.places) if flags.at else result[cloud.shown]
    triangles = shape.vertices[shape.triangles]
    if _are_fine(triangles) and not flags.at:
        return MeshCanvas(triangles, up), result[shape.triangles[:, 0]]
    mesh: Any = shape.manifold
    canvas = MeshCanvas(triangles_of(mesh), up)  # Its long faces have been split.
    return canvas, f(canvas.places)


def _are_fine(triangles: Array) -> bool:
    longest_edge = length(triangles - np.roll(triangles, 1, axis=1)).max()
    return bool(longest_edge <= _FINE_EDGE * length(np.ptp(triangles, axis=(0, 1))))
