"""Coordinates that follow the surface, for splines whose stencils hold a sharp fold.

Such a spline cannot be fitted in space, where the fold's two sides lie against each other. It gets
a *chart*: a disc around its centre, unfolded. The coordinates are straight within each face.
"""

from collections.abc import Iterator

import numpy as np

from .._core.arrays import Array
from .._core.jit import kernel
from ._locate import Locator
from ._shelf import Rows, shelf_of
from ._surface import Places, Surface, face_normals
from ._unfolding import unfold

_SIZES_PER_OCTAVE = 3  # Radii are rounded up to these, so that similar stencils share a chart.
_ALLOWANCE = 1.1  # A disc is measured by another front than its stencil, with other errors.


class Charts:
    """Those of one surface. Each is made when it is first needed, and kept if there is room.

    In the methods, use j is of the chart with the radius `folds[j]` around `bases[base_rows[j]]`.
    Uses whose radius is 0 are left as they are.
    """

    def __init__(self, surface: Surface, locate: Locator) -> None:
        self._surface, self._locate = surface, locate
        self._unit = float(np.sqrt(surface.areas.sum()))

    def folds(self, bases: Array, radii: Array) -> Array:
        """For each base, the radius of a chart that holds its stencil; 0 if it has no fold."""
        anchors = _nearest_corners(self._locate(bases))
        radii = _ALLOWANCE * radii + self._surface.longest_edges[anchors]
        sizes = np.ceil(_SIZES_PER_OCTAVE * np.log2(radii / self._unit))
        folds = self._unit * 2 ** (sizes / _SIZES_PER_OCTAVE)
        for which, rows in self._by_radius(anchors, folds):
            folds[which[rows.stop == rows.start]] = 0
        return folds

    def overwrite_coordinates(
        self, out: Array, bases: Array, base_rows: Array, folds: Array, points: Array, rows: Array
    ) -> None:
        """Set `out[j]` to the coordinates of `points[rows[j]]`, which are 0 at the base."""
        uses = np.flatnonzero(folds)
        centres, places = self._places(bases, base_rows[uses]), self._places(points, rows[uses])
        for which, chart in self._by_radius(_nearest_corners(centres), folds[uses]):
            there, here = (_coordinates(chart, x.take(which)) for x in (places, centres))
            # A point that the chart has missed is put on the base, where it can do no harm.
            out[uses[which]] = np.nan_to_num(there - here)

    def overwrite_gradients(
        self, out: Array, bases: Array, base_rows: Array, folds: Array, points: Array
    ) -> None:
        """Set `out[j]` to the gradients (axis, coordinate) of those coordinates at `points[j]`."""
        uses, vertices = np.flatnonzero(folds), self._surface.vertices
        centres, places = self._places(bases, base_rows[uses]), self._places(points, uses)
        for which, chart in self._by_radius(_nearest_corners(centres), folds[uses]):
            corners = places.corners[which]
            normals = face_normals(vertices, corners)[:, None]
            opposite = vertices[corners[:, [2, 0, 1]]] - vertices[corners[:, [1, 2, 0]]]
            of_shares = np.cross(normals, opposite) / (normals**2).sum(axis=-1, keepdims=True)
            gradients = of_shares.swapaxes(1, 2) @ _at_corners(chart, corners)
            out[uses[which]] = np.nan_to_num(gradients)

    def _places(self, points: Array, rows: Array) -> Places:
        distinct, which = np.unique(rows, return_inverse=True)
        return self._locate(points[distinct], workers=1).take(which)

    def _by_radius(self, anchors: Array, radii: Array) -> Iterator[tuple[Array, Rows]]:
        """The positions that share a radius, and the chart of each."""
        for radius in np.unique(radii).tolist():
            which = np.flatnonzero(radii == radius)
            shelf = shelf_of(self, radius, len(self._surface.vertices), width=3)
            lacking = np.unique(anchors[which][shelf.lacks(anchors[which], radius)])
            if len(lacking):
                charts = unfold(self._surface, lacking, radius, workers=-1)
                shelf.put(lacking, np.full(len(lacking), radius), charts)
            yield which, shelf.get(anchors[which])


def _nearest_corners(places: Places) -> Array:
    return places.corners[np.arange(len(places.xyz)), places.shares.argmax(axis=1)]


def _coordinates(charts: Rows, places: Places) -> Array:
    return np.einsum("pk,pkx->px", places.shares, _at_corners(charts, places.corners))


def _at_corners(charts: Rows, corners: Array) -> Array:
    """The coordinates (place, corner, coordinate); NaN for a corner that is not in its chart."""
    out = np.full((*corners.shape, 3), np.nan)
    _look_up(tuple(charts), corners, out)
    return out


@kernel
def _look_up(chart_fields: tuple, corners: Array, out: Array) -> None:
    charts = Rows(*chart_fields)
    for place in range(len(corners)):
        start, stop = charts.start[place], charts.stop[place]
        for k in range(3):
            entry = start + np.searchsorted(charts.keys[start:stop], corners[place, k])
            if entry < stop and charts.keys[entry] == corners[place, k]:
                for axis in range(3):
                    out[place, k, axis] = charts.numbers[entry, axis]
