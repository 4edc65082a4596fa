"""Targets whose points each have a time of their own, such as a ship's track."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from .._core.arrays import Array
from ._fields import Field
from ._grid import XYZ
from ._moving import Mover
from ._notes import Note
from ._target import Target
from ._times import as_seconds, calendar_of, dates_along, is_time_dimension

_STEPS_AT_ONCE = 32  # The points within so many steps share one search.
_POINT = "__point"


@dataclass(frozen=True)
class Track:
    """Where each of the target's points lies among a field's time steps."""

    dim: Any
    positions: Array
    """In steps, such as 2.25; NaN outside the field's times."""

    @classmethod
    def of(cls, data: xr.Dataset, field: Field, target: Target, note: Note) -> "Track | None":
        """None unless the target's points and the field both have times."""
        name = None if target.time is None else dates_along(data, tuple(field.other_dims))
        if name is None or data[name].ndim != 1:
            if target.time and any(is_time_dimension(data, dim) for dim in field.other_dims):
                note("the source's steps have no dates, so every step is given at every point")
            return None
        calendar = calendar_of(data[name])
        steps = as_seconds(data[name], calendar)
        if not (np.diff(steps) > 0).all():
            raise ValueError(
                f"{field.name}: {name} must rise from step to step; use sortby({name!r})"
            )
        own = target.coords[target.time]
        seconds = xr.Variable(own.dims, as_seconds(own, calendar)).set_dims(target.grid.sizes)
        seconds = seconds.transpose(*target.grid.dims).values.ravel()
        positions = np.interp(seconds, steps, np.arange(len(steps)), np.nan, np.nan)
        positions[np.isnan(seconds)] = np.nan
        note(f"each point of the target is taken at its own {target.time}, linearly between steps")
        if outside := np.count_nonzero(np.isnan(positions)):
            note(f"{outside:,} point(s) of the target lie outside the source's {name}, and get NaN")
        return cls(data[name].dims[0], positions)

    def follow(self, field: Field, move: Mover, level: float | None) -> xr.Variable:
        """As `move(field, level)`, with each point at its own time in place of that dimension."""
        points = xr.Variable((_POINT, XYZ), np.asarray(move.points.data).reshape(-1, 3))
        positions = np.nan_to_num(self.positions)
        if field.role == "classes":
            positions = np.rint(positions)
        blocks, parts = (positions // _STEPS_AT_ONCE).astype(int), []
        for block in np.unique(blocks):
            rows, first = np.flatnonzero(blocks == block), int(block) * _STEPS_AT_ONCE
            own = positions[rows] - first
            steps = slice(first + int(own.min()), first + int(np.ceil(own.max())) + 1)
            moved = move.at(points[rows])(field.at(self.dim, steps), level)
            parts.append(_between_steps(moved, self.dim, own - int(own.min()), field))
        in_order = np.argsort(np.argsort(blocks, kind="stable"))
        result = xr.Variable.concat(parts, _POINT).isel({_POINT: in_order})
        result = result.where(xr.Variable(_POINT, ~np.isnan(self.positions))).transpose(_POINT, ...)
        shape = *move.points.shape[:-1], *result.shape[1:]
        return xr.Variable((*move.points.dims[:-1], *result.dims[1:]), result.data.reshape(shape))


def _between_steps(moved: xr.Variable, dim: Any, positions: Array, field: Field) -> xr.Variable:
    moved = moved.transpose(_POINT, dim, ...)
    pairs = moved.data.reshape(-1, *moved.shape[2:])
    starts, dims = np.arange(len(positions)) * moved.shape[1], (_POINT, *moved.dims[2:])
    before = xr.Variable(dims, pairs[starts + np.floor(positions).astype(int)])
    if field.role == "classes":
        return before
    after = xr.Variable(dims, pairs[starts + np.ceil(positions).astype(int)])
    shares = xr.Variable(_POINT, positions % 1)
    period = getattr(field.options.get("codomain"), "period", None)
    if period is None:
        return (before + shares * (after - before)).astype(moved.dtype)
    turn = (after - before + period / 2) % period - period / 2
    return ((before + shares * turn) % period).astype(moved.dtype)
