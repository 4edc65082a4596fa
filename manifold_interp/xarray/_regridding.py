"""Regridding every field of a source."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from .._core.arrays import is_lazy
from ._attributes import LIMITS, PACKING, standard_name, without
from ._fields import Field, Settings, interval_attrs, interval_names, level_for, read_field
from ._moving import END, Mover, is_much_coarser
from ._notes import Note
from ._result import described, name_clash
from ._roles import Pair, find_pairs, turned_name
from ._source import Source
from ._target import Target
from ._tracks import Track
from ._winds import Axes, compass_axes, components, grid_axes, joined, part_along

_ABOUT_THE_OLD_GRID = (
    *("coordinates", "grid_mapping", "cell_measures", "bounds", "mesh", "location", "geometry"),
    *("associate", "stagger", "_ChunkSizes", "CDI_grid_type", "number_of_grid_in_reference"),
    *("actual_range", *LIMITS),
)


class Regridding:
    """One call of `regrid`."""

    def __init__(
        self, source: Source, target: Target, settings: Settings, keep_missing: bool, note: Note
    ) -> None:
        self._source, self._target, self._settings, self._note = source, target, settings, note
        self._move = Mover(target.grid.points, settings, keep_missing)
        self._may_lose_values = keep_missing or settings.options.get("max_distance") is not None
        self._used_up_dims = set(source.site_dims)

    def result(self) -> xr.Dataset:
        """All fields on the target's sites, with the variables that pass through."""
        source = self._source
        found: dict[Any, xr.Variable] = {}
        arrays = {name: source.data[name] for name in source.grids}
        for pair in find_pairs(arrays, self._settings.vectors, self._note):
            found |= self._vectors(pair)
        for name in source.grids:
            if name not in found:
                found |= self._scalars(read_field(source, name, self._settings, self._note))
        if any(is_much_coarser(self._target.grid, grid) for grid in set(source.grids.values())):
            self._note(
                "the target is much coarser than the source, so each result is a point value and "
                "no mean over its cell; for means, coarsen the source first"
            )
        return described(source, self._target, found, self._used_up_dims, self._note)

    def _scalars(self, field: Field) -> dict[Any, xr.Variable]:
        level = level_for(field, self._settings, self._note)
        moved = self._moved(field, level)
        moved.attrs = self._attrs_of(field)
        if field.role == "classes":
            return {field.name: self._as_classes(moved, field)}
        if level is None:
            return {field.name: moved}
        names = field.name, *interval_names(field.name, self._source.data.variables)
        ends = [moved.isel({END: i}) for i in range(len(names))]
        ends[1].attrs, ends[2].attrs = interval_attrs(field.name, moved.attrs, level)
        return dict(zip(names, ends))

    def _as_classes(self, result: xr.Variable, field: Field) -> xr.Variable:
        """In the source's type, if that can show what is missing; and stored as that was."""
        original, encoding = self._source.data[field.name], field.values.encoding
        dtype = field.values.dtype if set(PACKING) & original.attrs.keys() else original.dtype
        if dtype.kind != "f" and self._may_be_missing(result):
            dtype = np.result_type(dtype, np.float32)
        if dtype.kind != "f" and is_lazy(result.data):  # Only a field that is all missing has NaN.
            result = result.fillna(_default_fill(dtype))
        result = xr.Variable(result.dims, result.data.astype(dtype), result.attrs)
        stored = np.dtype(encoding.get("dtype", original.dtype))
        if stored.kind in "iu" and dtype.kind == "f":
            code = encoding.get("_FillValue", encoding.get("missing_value", _default_fill(stored)))
            result.encoding = {"dtype": stored, "_FillValue": np.ravel(code)[0]}
            if "_Unsigned" in encoding:
                result.encoding["_Unsigned"] = encoding["_Unsigned"]
        return result

    def _may_be_missing(self, result: xr.Variable) -> bool:
        if not is_lazy(result.data):
            return bool(result.isnull().any())
        grid = self._target.grid
        unplaced = grid.is_lazy or bool(grid.lon.isnull().any() or grid.lat.isnull().any())
        return self._may_lose_values or unplaced or self._target.time is not None

    def _vectors(self, pair: Pair) -> dict[Any, xr.Variable]:
        """Both components, eastward and northward; or nothing, if they cannot be turned."""
        data, names = self._source.data, f"{pair.u} and {pair.v}"
        u, v = (read_field(self._source, name, self._settings, self._note) for name in pair[:2])
        axes: Any = [
            grid_axes(f.grid, data) if pair.along_grid else compass_axes(f.grid) for f in (u, v)
        ]
        if None in axes:
            self._note(
                f"{names} lie along the source's grid, whose axes are not known, so they cannot be "
                "turned to east and north; they are treated as plain numbers"
            )
            return {}
        self._note(f"{names} are paired as a vector{_frame_in_words(pair, u)}")
        shared = _shared_dims(u, v)
        as_u = xr.Variable([shared.get(dim, dim) for dim in v.values.dims], v.values.data)
        vectors = self._moved_vectors(u, replace(v, values=as_u), axes)
        east, north = components(vectors, compass_axes(self._target.grid))
        own_dims = {new: old for old, new in shared.items()}
        north = xr.Variable([own_dims.get(dim, dim) for dim in north.dims], north.data)
        for field, part, way in (u, east, "eastward"), (v, north, "northward"):
            part.attrs = self._attrs_of(field)
            if pair.along_grid:
                part.attrs.pop("description", None)
                part.attrs["long_name"] = f"{way} component of {names}"
                if standard_name(part):
                    part.attrs["standard_name"] = turned_name(standard_name(part))
        return {u.name: east, v.name: north}

    def _attrs_of(self, field: Field) -> dict[Any, Any]:
        return without(field.values, *_ABOUT_THE_OLD_GRID).attrs | self._target.field_attrs

    def _moved_vectors(self, u: Field, v: Field, axes: list[Axes]) -> xr.Variable:
        options = {key: value for key, value in u.options.items() if key != "bounds"}
        as_vectors = replace(u, name=f"{u.name},{v.name}", role="vectors", options=options)
        level_for(as_vectors, self._settings, self._note)
        if u.grid is v.grid:
            both = joined(u.values, v.values, axes[0])
            return self._moved(replace(as_vectors, values=both), None)
        # On a staggered grid, each component is a vector field of its own.
        first = replace(as_vectors, name=u.name, values=part_along(u.values, axes[0][0]))
        second = replace(
            as_vectors, name=v.name, values=part_along(v.values, axes[1][1]), grid=v.grid
        )
        return self._moved(first, None) + self._moved(second, None)

    def _moved(self, field: Field, level: float | None) -> xr.Variable:
        """With the target's dimensions where the source's were."""
        target = self._target
        track = Track.of(self._source.data, field, target, self._note)
        others = [dim for dim in field.other_dims if not track or dim != track.dim]
        if clash := set(others) & (set(target.grid.dims) | set(target.coords)):
            raise name_clash(clash)
        field = self._settings.prepare(field, self._settings.sphere)
        if track:
            self._used_up_dims.add(track.dim)
        moved = track.follow(field, self._move, level) if track else self._move(field, level)
        dims = field.values.dims
        first = next((i for i, dim in enumerate(dims) if dim in field.grid.dims), len(dims))
        before = [dim for dim in dims[:first] if dim in others]
        return moved.transpose(*before, *target.grid.dims, *others[len(before) :], ...)


def _frame_in_words(pair: Pair, u: Field) -> str:
    if pair.along_grid:
        return ", and turned from the grid's axes to east and north"
    if standard_name(u.values) or not set(u.grid.lon.dims) & set(u.grid.lat.dims):
        return ""
    return (
        ", and taken to point east and north; if they lie along the grid, give them the standard "
        "names x_wind and y_wind"
    )


def _shared_dims(u: Field, v: Field) -> dict[Any, Any]:
    """For each dimension that only v has, its twin in u, as NEMO has depthu and depthv."""
    only_u = {dim: u.values.sizes[dim] for dim in u.other_dims if dim not in v.other_dims}
    only_v = {dim: v.values.sizes[dim] for dim in v.other_dims if dim not in u.other_dims}
    if list(only_u.values()) != list(only_v.values()):
        raise ValueError(
            f"{u.name} and {v.name} have different dimensions, so they are no vector; select the "
            "same levels and steps in both, or pass vectors=False"
        )
    return dict(zip(only_v, only_u))


def _default_fill(dtype: np.dtype[Any]) -> int:
    if dtype.kind == "b":
        return 0
    return np.iinfo(dtype).min + 1 if dtype.kind == "i" else np.iinfo(dtype).max
