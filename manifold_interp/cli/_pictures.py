"""What `interpolate --plot` evaluates and draws."""

from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from .._core.arrays import Array
from ..plot import Field, curve, shaded, surface
from ._columns import Columns
from ._spaces import Space, grid_coordinates


@dataclass(frozen=True)
class Scene:
    """An interpolant with its samples. `names` has the coordinates' first, then the values'."""

    f: Columns
    space: Space
    names: list[str]
    sites: Array
    values: Array

    def fields(self, result: Array, shape: list[int]) -> list[Field]:
        """Each column of a result (point, column), in the shape of its grid."""
        columns = zip(self.names[self.sites.shape[1] :], result.T, self.values.T, self.f.periods)
        return [Field(name, x.reshape(shape), known, period) for name, x, known, period in columns]

    def on_mesh(self, triangles: Array) -> Figure:
        """Shaded views, with a value for each triangle."""
        return shaded(triangles, self.sites, self.fields(self.f(triangles.mean(axis=1)), [-1]))

    def on_grid(self, sizes: list[int] | None, result: Array, cells: bool) -> Figure:
        """A curve or a map: of the grid that was written, unless it is too thin or too large."""
        space, dim = self.space, self.sites.shape[1]
        fine = [2000] if dim == 1 else [720, 360] if space.lonlat else [500, 500]
        if not sizes or min(sizes) == 1 or len(result) > 10**7:
            sizes, result = fine, self.f(self._grid(fine))
        outline = sizes if dim == 1 else [2 * n for n in fine]
        owners = self.f.cell(self._grid(outline)).reshape(outline[::-1]) if cells else None
        axes, shown = space.axes(sizes, self.sites), space.wrapped(self.sites)
        fields = self.fields(result, sizes[::-1])
        if dim == 1:
            return curve(axes[0], self.names[0], np.ravel(shown), fields, owners)
        return surface(axes, self.names[:2], shown, fields, owners, space.lonlat)

    def _grid(self, sizes: list[int]) -> Array:
        return grid_coordinates(self.space.axes(sizes, self.sites))
