"""Regridding every field of a source, and describing the result."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from .._core.lazy import is_lazy
from ._attributes import LIMITS, PACKING, drop_dangling, text, without
from ._fields import Field, Settings, interval_attrs, interval_names, level_for, read_field
from ._moving import END, Mover, is_much_coarser
from ._notes import Note
from ._roles import Pair, find_pairs, turned_name
from ._source import Source
from ._target import Target
from ._tracks import Track
from ._winds import Axes, compass_axes, components, grid_axes, joined, part_along

_ABOUT_THE_OLD_GRID = (
    *("coordinates", "grid_mapping", "cell_measures", "bounds", "mesh", "location", "geometry"),
    *(
        "actual_range",
        "associate",
        "stagger",
        "_ChunkSizes",
        "CDI_grid_type",
        "number_of_grid_in_reference",
    ),
)
_GLOBAL_ABOUT_THE_OLD_GRID = (
    r"featureType|cdm_data_type|coordinates|external_variables|geospatial_(lat|lon|bounds).*"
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
        return self._described(found)

    def _scalars(self, field: Field) -> dict[Any, xr.Variable]:
        level, original = (
            level_for(field, self._settings, self._note),
            self._source.data[field.name],
        )
        moved = self._moved(field, level)
        attrs = (
            without(field.values, *_ABOUT_THE_OLD_GRID, *LIMITS).attrs | self._target.field_attrs
        )
        if level is None:
            result = xr.Variable(moved.dims, moved.data, attrs)
            return {
                field.name: self._as_classes(result, field, original)
                if field.role == "classes"
                else result
            }
        names = field.name, *interval_names(field.name, self._source.data.variables)
        every = zip(names, (attrs, *interval_attrs(field.name, attrs, level)))
        ends = moved.transpose(END, ...)
        return {
            name: xr.Variable(ends.dims[1:], ends.data[i], own)
            for i, (name, own) in enumerate(every)
        }

    def _as_classes(self, result: xr.Variable, field: Field, original: xr.DataArray) -> xr.Variable:
        """In the source's type, if that can show what is missing; and stored as that was."""
        dtype = field.values.dtype if set(PACKING) & original.attrs.keys() else original.dtype
        if dtype.kind != "f" and self._may_be_missing(result):
            dtype = np.result_type(dtype, np.float32)
        if dtype.kind != "f" and is_lazy(result.data):  # Only a field that is all missing has NaN.
            result = result.fillna(_default_fill(dtype))
        result = xr.Variable(result.dims, result.data.astype(dtype), result.attrs)
        stored = np.dtype(field.values.encoding.get("dtype", original.dtype))
        if stored.kind in "iu" and dtype.kind == "f":
            kept = {key: value for key, value in field.values.encoding.items() if key in PACKING}
            kept["_FillValue"] = kept.get(
                "_FillValue", np.ravel(kept.get("missing_value", _default_fill(stored)))[0]
            )
            result.encoding = {
                key: value for key, value in kept.items() if key != "missing_value"
            } | {"dtype": stored}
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
        if u.other_dims != v.other_dims and set(u.other_dims) != set(v.other_dims):
            raise ValueError(
                f"{names} have different dimensions, so they are no vector; pass vectors=False"
            )
        if None in axes:
            self._note(
                f"{names} lie along the source's grid, whose axes are not known, so they cannot be "
                "turned to east and north; they are treated as plain numbers"
            )
            return {}
        self._note(
            f"{names} are paired as a vector"
            + (", and turned from the grid's axes to east and north" if pair.along_grid else "")
        )
        vectors = self._moved_vectors(u, v, axes)
        found = {}
        for field, part, way in zip(
            (u, v), components(vectors, compass_axes(self._target.grid)), ("eastward", "northward")
        ):
            attrs = (
                without(field.values, *_ABOUT_THE_OLD_GRID, *LIMITS).attrs
                | self._target.field_attrs
            )
            if pair.along_grid:
                attrs = {key: value for key, value in attrs.items() if key != "description"}
                attrs["long_name"] = f"{way} component of {names}"
                if "standard_name" in attrs:
                    attrs["standard_name"] = turned_name(text(field.values, "standard_name"))
            found[field.name] = xr.Variable(part.dims, part.data, attrs)
        return found

    def _moved_vectors(self, u: Field, v: Field, axes: list[Axes]) -> xr.Variable:
        options = {key: value for key, value in u.options.items() if key != "bounds"}
        as_vectors = replace(u, name=f"{u.name},{v.name}", role="vectors", options=options)
        level_for(as_vectors, self._settings, self._note)
        if u.grid is v.grid:
            return self._moved(
                replace(as_vectors, values=joined(u.values, v.values, axes[0])), None
            )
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
            raise _clash(clash)
        field = self._settings.prepare(field, self._settings.sphere)
        if track:
            self._used_up_dims.add(track.dim)
        moved = track.follow(field, self._move, level) if track else self._move(field, level)
        dims = field.values.dims
        first = next((i for i, dim in enumerate(dims) if dim in field.grid.dims), len(dims))
        before = [dim for dim in dims[:first] if dim in others]
        return moved.transpose(*before, *target.grid.dims, *others[len(before) :], ...)

    def _described(self, found: dict[Any, xr.Variable]) -> xr.Dataset:
        source, target, data = self._source, self._target, self._source.data

        def stays(name: Any) -> bool:
            return name not in source.description and not self._used_up_dims & set(data[name].dims)

        variables: dict[Any, xr.Variable] = {}
        dropped = []
        for name in data.data_vars:
            if name in source.grids:
                variables |= {
                    key: found[key] for key in (name, f"{name}_low", f"{name}_high") if key in found
                }
            elif stays(name):
                variables[name] = data.variables[name].copy(deep=False)
            elif name not in source.description and source.site_dims & set(data[name].dims):
                dropped.append(str(name))
        if dropped:
            self._note(f"left out {', '.join(dropped)}: not numbers at every site of the source")
        kept = {name: data.variables[name].copy(deep=False) for name in data.coords if stays(name)}
        # A label without dimensions, such as the time of one step, gives way to the target's.
        kept = {name: v for name, v in kept.items() if v.dims or name not in target.coords}
        if clash := {*kept, *variables} & {*target.grid.dims, *target.coords}:
            raise _clash(clash)
        attrs = {
            key: value
            for key, value in data.attrs.items()
            if not re.fullmatch(_GLOBAL_ABOUT_THE_OLD_GRID, str(key))
        }
        result = xr.Dataset(variables, kept | target.coords, attrs | target.global_attrs)
        for name, variable in target.extras.items():
            # The corners of a cell may have the same name as the two ends of a time step.
            dims = [
                f"{dim}_of_grid" if result.sizes.get(dim, size) != size else dim
                for dim, size in variable.sizes.items()
            ]
            result[name] = xr.Variable(dims, variable.data, variable.attrs, variable.encoding)
        for variable in result.variables.values():
            drop_dangling(variable, result.variables)
        return result


def _clash(names: set[Any]) -> ValueError:
    return ValueError(
        f"the target's {', '.join(map(str, names))} is also in the source; rename one"
    )


def _default_fill(dtype: np.dtype[Any]) -> int:
    if dtype.kind == "b":
        return 0
    return np.iinfo(dtype).min + 1 if dtype.kind == "i" else np.iinfo(dtype).max
