"""What `interpolate --plot` evaluates and draws."""

import warnings
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._core.arrays import Array, length
from ..plot import MAX_PANELS, Field, curve, save, surface
from ._columns import Columns
from ._messages import say
from ._samples import Flags, Samples
from ._shapes import Shape
from ._spaces import grid_coordinates

_Y_IS_UP = ".obj", ".glb"  # by the convention of these formats; scanners, CAD and brains have z up
_FINE_EDGE = 0.015  # of a mesh's diagonal: some pixels, so that a face's corner can stand for it
# More whole numbers than this on a map are likelier to be a rounded quantity than classes.
_MAX_UNNAMED_CLASSES = 40


def draw(
    flags: Flags, f: Columns, samples: Samples, sizes: list[int] | None, result: Array
) -> None:
    """Write the picture. `result` (query, column) is drawn if it covers the space."""
    if len(samples.quantities) > MAX_PANELS:
        say(f"--plot draws the first {MAX_PANELS} columns; --values chooses others")
    if samples.space.shape:
        with warnings.catch_warnings():  # The picture shows such a piece in grey.
            warnings.filterwarnings("ignore", ".*has no sample")
            figure = _on_shape(flags, f, samples, samples.space.shape, result)
    else:
        figure = _on_grid(f, samples, sizes, result, flags.cells)
    save(figure, flags.plot)


def _fields(samples: Samples, result: Array, shape: list[int]) -> list[Field]:
    """Each column of a result (point, column), in the shape of its grid."""
    fields = []
    for quantity, values, known in zip(samples.quantities[:MAX_PANELS], result.T, samples.values.T):
        legend = quantity.legend
        is_unnamed_on_map = not quantity.has_names and not samples.space.shape
        if legend and is_unnamed_on_map and len(legend) > _MAX_UNNAMED_CLASSES:
            legend = None
        fields.append(Field(quantity.name, values.reshape(shape), known, quantity.period, legend))
    return fields


def _on_shape(flags: Flags, f: Columns, samples: Samples, shape: Shape, result: Array) -> Figure:
    """Views from all sides, with a value for each point of a cloud or each small triangle."""
    from ..manifolds.mesh import triangles_of
    from ..plot import cloud_views, mesh_views

    up = flags.up or ("y" if shape.path.lower().endswith(_Y_IS_UP) else "z")
    if flags.on == "cloud":
        values = f(shape.points) if flags.at else result
        return cloud_views(shape.points, samples.sites, _fields(samples, values, [-1]), up)
    triangles = shape.vertices[shape.triangles]
    if _are_fine(triangles) and not flags.at:
        values = result[shape.triangles[:, 0]]
    else:
        mesh: Any = shape.manifold
        triangles = triangles_of(mesh)  # Its long faces have been split.
        values = f(triangles.mean(axis=1))
    return mesh_views(triangles, samples.sites, _fields(samples, values, [-1]), up)


def _are_fine(triangles: Array) -> bool:
    longest_edge = length(triangles - np.roll(triangles, 1, axis=1)).max()
    return bool(longest_edge <= _FINE_EDGE * length(np.ptp(triangles, axis=(0, 1))))


def _on_grid(
    f: Columns, samples: Samples, sizes: list[int] | None, result: Array, cells: bool
) -> Figure:
    """A curve or a map: of the grid that was written, unless it is too thin or too large."""
    space, sites, dim = samples.space, samples.sites, len(samples.coords)

    def grid(sizes: list[int]) -> Array:
        return grid_coordinates(space.axes(sizes, sites))

    fine = [2000] if dim == 1 else [720, 360] if space.lonlat else [500, 500]
    if not sizes or min(sizes) == 1 or len(result) > 10**7:
        sizes, result = fine, f(grid(fine))
    outline = sizes if dim == 1 else [2 * n for n in fine]
    owners = f.cell(grid(outline)).reshape(outline[::-1]) if cells else None
    axes, shown = space.axes(sizes, sites), space.wrapped(sites)
    fields = _fields(samples, result, sizes[::-1])
    if dim == 1:
        return curve(axes[0], samples.coords[0], np.ravel(shown), fields, owners)
    return surface(axes, samples.coords, shown, fields, owners, space.lonlat)
