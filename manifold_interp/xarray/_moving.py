"""Taking one field's values to the target's sites."""

import sys
from typing import Any

import numpy as np
import xarray as xr

from .._core.arrays import Array, is_lazy
from ..interpolation import build_interpolator, interpolate_fields
from ..manifolds import Sphere
from ._fields import Field, Settings
from ._grid import Grid, check_size

END = "__end"
"""The dimension that holds a value and the two ends of its interval."""
_ROUND_OFF = 1 + 1e-9
_MUCH_COARSER = 5  # From here on, most of the source has next to no weight anywhere.
_FEWEST_ROWS = 4  # A smaller target is a few places of interest, and no map.


class Mover:
    """Interpolates fields at some points."""

    def __init__(self, points: xr.Variable, settings: Settings, keep_missing: bool) -> None:
        """`points` are unit vectors along their last dimension."""
        self.points, self._settings, self._keep_missing = points, settings, keep_missing

    def at(self, points: xr.Variable) -> "Mover":
        """The same, at other points."""
        return Mover(points, self._settings, self._keep_missing)

    def __call__(self, field: Field, level: float | None) -> xr.Variable:
        """Floats along the points' dimensions and the field's others; and with a `level`, `END`."""
        return field.by_step(lambda each: self._from_fixed_sites(each, level))

    def _from_fixed_sites(self, field: Field, level: float | None) -> xr.Variable:
        (points, values), queries = field.samples(), self.points.data
        if not (is_lazy(values) or is_lazy(queries)):
            check_size(queries.size / 3 * values[0].size, str(field.name))
        placed = ~np.isnan(points).any(axis=1)
        if not placed.all():
            points, values = points[placed], values[placed]
        ends = {} if level is None else {END: 3}
        dims = *self.points.dims[:-1], *field.other_dims, *ends
        if _has_nothing(field, values):
            shape = *queries.shape[:-1], *values.shape[1:], *ends.values()
            return xr.Variable(
                dims, np.full(shape, np.nan, np.result_type(values.dtype, np.float32))
            )

        sphere, options = self._settings.sphere, dict(field.options)
        leaves_out_samples = level is not None or any(
            isinstance(options.get(key), str) for key in ("order", "smoothing")
        )
        if self._keep_missing and not (is_lazy(queries) or leaves_out_samples):
            # What lies farther from a value than any query is from a site will be missing anyway.
            # A sample that is left out lies farther, so the limit would spoil such trials.
            limit = _farthest(sphere, points, queries)
            options["max_distance"] = min(limit, _or_infinite(options.get("max_distance")))
        given = values
        if field.role == "classes":
            # A limit makes a lazy result a float, which can show where a class is missing.
            given = _as_labels(values, field.name)
            options["max_distance"] = min(
                _or_infinite(options.get("max_distance")), sys.float_info.max
            )
        problem = sphere, points, given, queries
        data = interpolate_fields(*problem, field.method, options, self._settings.progress, level)
        if self._keep_missing and values.dtype.kind in "fc":
            missing = np.isnan(values).astype(np.float32)
            workers = {"workers": options.get("workers", -1)}
            # Where sites coincide, this is their mean, and one value among them is enough.
            gone = interpolate_fields(sphere, points, missing, queries, "nearest", workers) == 1
            data = np.where(gone[..., None] if ends else gone, np.nan, data)
        return xr.Variable(dims, data)


def _has_nothing(field: Field, values: Any) -> bool:
    if not values.size:
        return True
    is_refused = field.options.get("nan_policy") == "raise"
    return (
        not (is_lazy(values) or is_refused) and values.dtype.kind in "fc" and np.isnan(values).all()
    )


def _or_infinite(limit: float | None) -> float:
    return np.inf if limit is None else limit


def _farthest(sphere: Sphere, points: Array, queries: Array) -> float:
    distances = build_interpolator("nearest", sphere, points, np.zeros(len(points))).bandwidth(
        queries
    )
    slack = sphere.radius * np.finfo(np.float32).eps  # Twins may be merged into another's place.
    return float(np.fmax.reduce(distances, None, initial=0) * _ROUND_OFF + slack)


def _as_labels(values: Any, name: Any) -> Any:
    """Whole numbers as masked integers, so that repeated sites vote and are not averaged."""
    if values.dtype.kind != "f":
        return values
    if is_lazy(values):
        return values.map_blocks(_as_labels, name, meta=np.ma.empty((0,) * values.ndim, np.int64))
    if (values % 1 > 0).any():
        raise ValueError(
            f"{name} is marked as classes, but has fractions; round it, or clear its attributes"
        )
    return np.ma.array(np.nan_to_num(values).astype(np.int64), mask=np.isnan(values))


def is_much_coarser(target: Grid, source: Grid) -> bool:
    """Whether both are grids, and a cell of the target holds dozens of the source's."""
    spacings = [_spacing(grid) for grid in (target, source)]
    return spacings[0] > _MUCH_COARSER * spacings[1]


def _spacing(grid: Grid) -> float:
    """The side of a typical cell, in radii; NaN if there are no cells to speak of."""
    if len(grid.dims) != 2 or min(grid.sizes.values()) < _FEWEST_ROWS or grid.is_lazy:
        return np.nan
    points = grid.at(0).points.values
    sides = [np.linalg.norm(np.diff(points, axis=axis), axis=-1) for axis in (0, 1)]
    return float(np.sqrt(np.prod([np.ma.median(np.ma.masked_invalid(side)) for side in sides])))
