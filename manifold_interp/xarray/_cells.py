"""Where a source has data: in those of its cells that hold a value, and about a cell around them.

A query belongs to the cell of its nearest site, unless it lies beyond the edge of the source. If
that cell has no value, a neighbour on the query's side of it may stand in. That bridges one lost
cell or one lost row, and leaves a missing region missing. Stations have no cells.
"""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import xarray as xr

from .._core.arrays import Array, is_lazy
from ..manifolds import Sphere
from ..search import Frame, Request, TreeSearch
from ._conventions import get_attr, references
from ._grid import Grid, find_mesh, mesh_nodes
from ._positions import to_degrees

# These lengths are in steps from a site to its neighbour.
_HALF_CELL = 0.51  # It has room for positions in single precision.
_MESH_CELL = 0.75  # A square's corners lie at 0.71, and a hexagon's at 0.58.
# A gap of this radius is bridged. Rows of equal area stop 1.37 steps short of the pole, and those
# of a reduced Gaussian grid 1.62. A wider gap parts two regions, as in a crop across 0 east.
_GAP = 1.7
_OVERLAP = 0.1  # A neighbour reaches this far past the centre of a lost cell.
_SEAM = 1.5  # An axis closes if its ends are no more steps apart than this.
_MESH_NEIGHBOURS = 4  # Among triangles, squares or hexagons, every side of a cell has one of them.

_SAME_PLACE = 1e-6  # Single precision puts the copies of a site up to this chord apart.
_MESH_NAMES = r"lon(Cell|Edge|Vertex)|[cev]lon|ncol"  # of MPAS, ICON and CAM, which declare no mesh
_SCATTERED_FEATURES = ("point", "timeseries", "trajectory", "profile")


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells of a grid, a swath or a mesh at rest."""

    points: Array
    """The unit vectors (site, 3) of their centres, which may be NaN."""
    neighbours: Array
    """The numbers (site, neighbour) of the cells beside each. Its own number stands for none."""
    steps: Array
    """The chord from each site to its farthest neighbour."""
    is_mesh: bool
    workers: int

    @classmethod
    def of(cls, grid: Grid, data: xr.Dataset, workers: int) -> Self | None:
        """The cells of one of a dataset's grids, or None if its sites are scattered."""
        has_rows = sum(size > 1 for size in grid.sizes.values()) > 1
        is_scattered = str(data.attrs.get("featureType")).lower().startswith(_SCATTERED_FEATURES)
        is_mesh = len(grid.dims) == 1 and _is_mesh(grid, data)
        if not (is_mesh or (has_rows and not is_scattered)):
            return None
        points = np.asarray(grid.points.data)
        if np.isnan(points).all():
            return None
        if is_mesh:
            neighbours, steps = _nearest_neighbours(points, workers)
            steps = np.fmax(steps, _declared_radii(grid, data, points) / _MESH_CELL)
        else:
            neighbours, steps = _grid_neighbours(points)
        return cls(points.reshape(-1, 3), neighbours, steps, is_mesh, workers)

    @cached_property
    def reach(self) -> float:
        """A chord that is longer than any from a query to the site that gives it data."""
        return (_GAP + 1) * float(self.steps.max())

    def locate(self, queries: Array) -> Array:
        """The cell that each of the unit vectors (..., 3) lies in, or -1."""
        flat = queries.reshape(-1, 3)
        cell = self._nearest(flat, self.reach)
        offset = np.where(cell[:, None] < 0, np.nan, flat - self.points[cell])
        distance = _length(offset)
        if self.is_mesh:
            is_inside = distance <= _MESH_CELL * self.steps[cell]
            outward = offset
        else:
            is_inside = distance <= self.steps[cell]
            outward = offset.copy()
            is_absent = self.neighbours == np.arange(len(self.points))[:, None]
            rows = np.flatnonzero(is_absent.any(axis=1)[cell] & (cell >= 0))
            progress, inward = self._toward_neighbours(cell[rows], flat[rows])
            progress *= np.roll(is_absent[cell[rows]], 2, axis=1)  # Those opposite an edge count.
            is_inside[rows] &= progress.min(axis=1) >= -_HALF_CELL
            outward[rows] = -inward[np.arange(len(rows)), progress.argmin(axis=1)]

        # An edge is none where more cells follow it: at a seam, a fold, a pole or the next tile.
        rows = np.flatnonzero(~is_inside & (_length(outward) > 0))
        outward = outward[rows] / _length(outward[rows])[:, None]
        probes = flat[rows] + 2 * distance[rows, None] * outward
        probes /= _length(probes)[:, None]
        across = self._nearest(probes)
        gap = np.maximum(distance[rows], _length(self.points[across] - probes))
        is_across = np.vecdot(self.points[across] - flat[rows], outward) > 0
        step = np.maximum(self.steps[cell[rows]], self.steps[across])
        is_inside[rows] = is_across & (gap <= _GAP * step)
        return np.where(is_inside, cell, -1).reshape(queries.shape[:-1])

    def mask(self, result: Array, values: Array, cell: Array, queries: Array) -> Array:
        """Put NaN in `result`, at the queries that the fields `values` (site, ...) do not reach."""
        missing = np.isnan(values).reshape(len(values), -1)
        if not missing.any():
            return result
        if (missing == missing[:, :1]).all():
            missing = missing[:, :1]
        # Of sites that coincide, as in a model's halo, one with a value is enough.
        repeated, twins = self._twins
        missing[repeated] &= missing[twins]

        flat = cell.ravel()
        is_lost = missing[flat]
        rows = np.flatnonzero(is_lost.any(axis=1) & (flat >= 0))
        has_any: Any = ~missing.all(axis=1)
        rows = rows[has_any[self.neighbours[flat[rows]]].any(axis=1)]
        progress, _ = self._toward_neighbours(flat[rows], queries.reshape(-1, 3)[rows])
        for neighbour, toward in zip(self.neighbours[flat[rows]].T, progress.T):
            is_lost[rows] &= missing[neighbour] | (toward < -_OVERLAP)[:, None]
        fields = values.shape[1:] if missing.shape[1] > 1 else ()
        is_lost = is_lost.reshape(cell.shape + fields)
        return np.where(
            np.expand_dims(is_lost, [*range(is_lost.ndim, result.ndim)]), np.nan, result
        )

    def _toward_neighbours(self, cell: Array, queries: Array) -> tuple[Array, Array]:
        """The share of the way from its site to each neighbour that a query has come; the ways."""
        centres = self.points[cell, None]
        ways = self.points[self.neighbours[cell]] - centres
        squares = np.vecdot(ways, ways)
        squares[squares < np.finfo(float).eps ** 1.5] = np.inf  # A row at the pole is one point.
        return np.vecdot(queries[:, None] - centres, ways) / squares, ways

    def _nearest(self, queries: Array, limit: float = np.inf) -> Array:
        """The nearest site within a chord of `limit`, or -1."""
        placed, search = self._search
        rows = np.flatnonzero(~np.isnan(queries[:, 0]))
        request = Request(queries[rows], max_distance=limit, workers=self.workers)
        found = search.nearest(request).sample
        sites = np.full(len(queries), -1)
        sites[rows] = np.where(found < 0, -1, placed[found])
        return sites

    @cached_property
    def _search(self) -> tuple[Array, TreeSearch]:
        placed = np.flatnonzero(~np.isnan(self.points[:, 0]))
        return placed, TreeSearch(Frame(np.asarray), self.points[placed])

    @cached_property
    def _twins(self) -> tuple[Array, Array]:
        """The sites that lie on another, and those others."""
        placed, search = self._search
        limit = min(_SAME_PLACE, _OVERLAP * float(np.median(self.steps[placed])))
        request = Request(self.points[placed], 1, limit, np.arange(len(placed)), self.workers)
        twin = search.nearest(request).sample
        return placed[twin >= 0], placed[twin[twin >= 0]]


def locate(cells: Cells, queries: Any) -> Any:
    """`Cells.locate`, for queries that may be lazy."""
    if not is_lazy(queries):
        return cells.locate(queries)
    axes = tuple(range(queries.ndim))
    return _blockwise(Cells.locate, cells, axes[:-1], np.intp, queries, axes)


def mask(cells: Cells, result: Any, values: Any, cell: Any, queries: Any) -> Any:
    """`Cells.mask`, for a result that may be lazy."""
    if not is_lazy(result):
        return cells.mask(result, values, cell, queries)
    axes = tuple(range(result.ndim))
    at = axes[: cell.ndim]
    fields = axes[cell.ndim :][: values.ndim - 1]
    arrays = result, axes, values, (-1, *fields), cell, at, queries, (*at, -2)
    return _blockwise(Cells.mask, cells, axes, result.dtype, *arrays)


def _blockwise(method: Any, cells: Cells, axes: tuple[int, ...], dtype: Any, *arrays: Any) -> Any:
    import dask.array as da
    from dask import delayed

    node = delayed(cells, traverse=False)  # Each worker gets the cells once.
    meta = np.empty((0,) * len(axes), dtype)
    return da.blockwise(method, axes, node, None, *arrays, concatenate=True, meta=meta)


def _length(vectors: Array) -> Array:
    return np.sqrt(np.vecdot(vectors, vectors))


def _grid_neighbours(points: Array) -> tuple[Array, Array]:
    """The two sites after each in the rows and columns, then the two before; its longest step."""
    numbers = np.arange(points.size // 3, dtype=np.int32).reshape(points.shape[:-1])
    neighbours = np.tile(numbers[..., None, None], (2, 2))
    longest = np.zeros(numbers.shape)
    # Any earlier axes count tiles, such as the six of a cubed sphere.
    for rank, axis in enumerate(np.flatnonzero(np.array(numbers.shape) > 1)[-2:]):
        own, beside, step = (np.moveaxis(x, axis, 0) for x in (numbers, neighbours, longest))
        along = np.moveaxis(points, axis, 0)
        lengths = _length(np.roll(along, -1, axis=0) - along)  # The last leads back to the start.
        closes = (len(own) > 3) & (lengths[-1] <= _SEAM * np.fmin(lengths[0], lengths[-2]))
        lengths[-1] = np.where(closes, lengths[-1], np.nan)
        adjacent = np.fmax(np.roll(lengths, 1, axis=0), np.roll(lengths, -1, axis=0))
        lengths[lengths > 2 * _GAP * adjacent] = np.nan
        for side, (shift, length) in enumerate([(-1, lengths), (1, np.roll(lengths, 1, axis=0))]):
            np.copyto(beside[..., side, rank], np.roll(own, shift, axis=0), where=~np.isnan(length))
            np.fmax(step, length, out=step)
    return neighbours.reshape(numbers.size, -1), longest.ravel()


# Meshes.


def _is_mesh(grid: Grid, data: xr.Dataset) -> bool:
    on_sites = [v for v in data.variables.values() if grid.dims[0] in v.dims]
    return bool(
        any(get_attr(v, "mesh") or get_attr(v, "GRIB_gridType") for v in on_sites)
        or get_attr(grid.coords[0], "bounds")
        or find_mesh(data, grid)
        or any(re.fullmatch(_MESH_NAMES, str(name)) for name in (grid.names[0], *grid.dims))
    )


def _nearest_neighbours(points: Array, workers: int) -> tuple[Array, Array]:
    """The few sites nearest to each, and the chord to the farthest of them."""
    from scipy.spatial import KDTree

    neighbours = np.repeat(np.arange(len(points))[:, None], _MESH_NEIGHBOURS, axis=1)
    placed = np.flatnonzero(~np.isnan(points[:, 0]))
    distinct, first = np.unique(points[placed], axis=0, return_index=True)
    ranks = np.minimum(np.arange(_MESH_NEIGHBOURS) + 2, len(distinct))  # The first is the site.
    _, found = KDTree(distinct).query(points[placed], ranks, workers=workers)
    neighbours[placed] = placed[first[found]]
    return neighbours, np.nan_to_num(_length(points[neighbours[:, -1]] - points))


def _declared_radii(grid: Grid, data: xr.Dataset, points: Array) -> Array:
    """The chord from each site to its cell's farthest corner, or 0. Cells may be long and thin."""
    radii = np.zeros(len(points))
    bounds = [name for array in grid.coords for name in references(array, "bounds")]
    if len(bounds) == 2 and all(name in data.variables for name in bounds):
        units = (get_attr(data[name], "units") for name in grid.names)
        edges = (data[name].transpose(*grid.dims, ...) for name in bounds)
        lon, lat = (array.values for array in map(to_degrees, edges, units))
        corners = Sphere.from_lonlat(*np.where(np.abs(lat) <= 90, [lon, lat], np.nan))
        return np.fmax.reduce(_length(corners - points[:, None]), axis=1, initial=0)
    name, location = find_mesh(data, grid) or (None, None)
    nodes = name and mesh_nodes(data, data[name], "edge" if location == "edge" else "face")
    if nodes is None:
        return radii
    # A corner lies amid the sites that share it: the faces at a node, or the nodes of a face.
    face, slot = np.nonzero(nodes.values >= 0)
    node = nodes.values[face, slot]
    site, corner = (node, face) if location == "node" else (face, node)
    if site.max(initial=0) >= len(points):  # The sites were cut from a larger mesh.
        return radii
    sums = np.column_stack([np.bincount(corner, x) for x in points[site].T])[corner]
    np.fmax.at(radii, site, _length(sums / _length(sums)[:, None] - points[site]))
    return radii
