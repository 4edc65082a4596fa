"""A table's value columns as one callable, although each kind needs an interpolator of its own."""

from typing import NamedTuple

import numpy as np

from .._core.arrays import Array
from ..interpolation import (
    Interpolator,
    KrigingInterpolator,
    build_interpolator,
    count_sites,
    interpolate,
    typical_errors,
)
from ..manifolds import Euclidean, Product
from ._messages import say
from ._methods import finding, method_options, place_name, say_learned, setting_of
from ._samples import Flags, Samples

# Up to this many columns, kriging learns each one's own covariance. More are likely to be one
# quantity at several times or depths, and share one.
_SEPARATE_COLUMNS = 8


class _Kind(NamedTuple):
    """Columns of one kind share an interpolator."""

    period: float | None
    """Set for angles."""
    labels: bool
    alone: int | None
    """The column's number, if it shares nothing."""


class _Part(NamedTuple):
    kind: _Kind
    columns: list[int]
    f: Interpolator


class Columns:
    """Interpolates numbers, angles and labels at a table's coordinates (row, column)."""

    def __init__(self, flags: Flags, samples: Samples) -> None:
        self._flags, self._samples, self._width = flags, samples, len(samples.quantities)
        self._own = len(samples.coords) - len(flags.extra)
        self._manifold = samples.space.manifold
        if flags.extra:
            self._manifold = Product(self._manifold, *(Euclidean(1) for _ in flags.extra))
        points, values = self._points(samples.sites), samples.values
        kinds = [self._kind_of(column) for column in range(self._width)]
        self._parts: list[_Part] = []
        for kind in dict.fromkeys(kinds):
            columns = [i for i, other in enumerate(kinds) if other == kind]
            own = _as_integers(values[:, columns]) if kind.labels else values[:, columns]
            method = self._method_for(kind)
            options = method_options(flags, method, kind.period)
            if flags.extra:  # The limit is on the distance in space alone.
                options["max_distance"] = None
            f = build_interpolator(method, self._manifold, points, own, **options)
            self._parts.append(_Part(kind, columns, f))

    def __call__(self, queries: Array, progress: bool = False) -> Array:
        """The values (query, column)."""
        result, points = np.empty((len(queries), self._width)), self._points(queries)
        for part in self._parts:
            result[:, part.columns] = part.f(points, progress=progress)
        return self._limited(result, queries)

    def interval(self, queries: Array, level: float) -> Array:
        """The low and the high end for each column in turn. All must be plain numbers."""
        ends, points = np.empty((len(queries), self._width, 2)), self._points(queries)
        for part in self._parts:
            ends[:, part.columns] = np.stack(part.f.interval(points, level), axis=-1)
        return self._limited(ends, queries).reshape(len(queries), 2 * self._width)

    def cell(self, queries: Array) -> Array:
        """The Voronoi cell of each query."""
        return self._parts[0].f.cell(self._points(queries))

    def report(self) -> None:
        """Say what was learned, and the leave-one-out error of each column."""
        names = [quantity.name for quantity in self._samples.quantities]
        for kind, columns, f in self._parts:
            setting = setting_of(f, self._method_for(kind))
            role = "classes" if kind.labels else "directions" if kind.period else "numbers"
            if isinstance(f, KrigingInterpolator):
                who = names[columns[0]] if len(columns) == 1 else "a typical column"
                say_learned(who, f.parameters, self._factor_names())
            for column, error, spread in zip(columns, *typical_errors(f)):
                if not np.isnan(error):
                    say(f"{names[column]}: {setting}; {finding(error, spread, role)}")
        rows = np.count_nonzero(~np.isnan(self._samples.values).all(axis=1))
        places = count_sites(f)
        if places < rows and len(self._parts) == 1:
            say(
                f"the {rows:,} samples lie at {places:,} distinct place(s); repeats were merged, "
                "and the errors above are those of the merged values"
            )

    def _kind_of(self, column: int) -> _Kind:
        quantity = self._samples.quantities[column]
        if quantity.legend is not None:
            return _Kind(None, True, None)
        if quantity.period is not None:
            return _Kind(quantity.period, False, None)
        alone = self._flags.method == "kriging" and self._width <= _SEPARATE_COLUMNS
        has_values = alone and not np.isnan(self._samples.values).all(axis=0).any()
        return _Kind(None, False, column if has_values else None)

    def _method_for(self, kind: _Kind) -> str:
        return "nearest" if kind.labels else self._flags.method

    def _points(self, coordinates: Array) -> Array:
        places = self._samples.space.points(coordinates[:, : self._own])
        if isinstance(self._manifold, Product):
            return self._manifold.join(places, *coordinates[:, self._own :].T[..., None])
        return places

    def _limited(self, result: Array, queries: Array) -> Array:
        """Apply `--max-distance` beside `--extra`, where the interpolators cannot."""
        flags, samples = self._flags, self._samples
        if flags.extra and flags.max_distance is not None:
            places, asked = (
                samples.space.points(x[:, : self._own]) for x in (samples.sites, queries)
            )
            limit = {"method": "nearest", "max_distance": flags.max_distance}
            nearest = interpolate(samples.space.manifold, places, samples.values, asked, **limit)
            result[np.isnan(nearest)] = np.nan
        return result

    def _factor_names(self) -> list[list[str]]:
        samples = self._samples
        units = dict.fromkeys(samples.dates, " (days)") | dict.fromkeys(samples.times, " (hours)")
        names = [name + units.get(column, "") for column, name in enumerate(samples.coords)]
        place = [place_name(samples.space.manifold, names[: self._own]), *names[: self._own]]
        return [place, *([name] for name in names[self._own :])]


def _as_integers(values: Array) -> Array:
    return np.ma.array(np.nan_to_num(values).astype(int), mask=np.isnan(values))
