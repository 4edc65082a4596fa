"""A table's value columns as one callable, although each kind needs an interpolator of its own."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._core.arrays import Array
from ..interpolation import Interpolator, VoronoiInterpolator, build_interpolator, typical_errors
from ..manifolds import Manifold
from ._methods import method_options
from ._samples import Flags

_LARGEST_LABEL = 2**53  # Past this, every float is a whole number.


class _Kind(NamedTuple):
    period: float | None
    """Set for angles."""
    labels: bool


class _Part(NamedTuple):
    kind: _Kind
    columns: list[int]
    f: Interpolator


class Columns:
    """Interpolates numbers, angles and labels, and puts the results back in order."""

    def __init__(
        self,
        flags: Flags,
        manifold: Manifold,
        points: Array,
        values: Array,
        periods: Sequence[float | None],
    ) -> None:
        self.periods, self._method = periods, flags.method
        picks = flags.method == "nearest" and not flags.interval
        kinds = [
            _Kind(period, picks and period is None and _is_whole(column))
            for period, column in zip(periods, values.T)
        ]
        self._parts: list[_Part] = []
        for kind in dict.fromkeys(kinds):
            columns = [i for i, other in enumerate(kinds) if other == kind]
            own = _as_integers(values[:, columns]) if kind.labels else values[:, columns]
            options = method_options(flags, kind.period, beside_numbers=None in periods)
            f = build_interpolator(flags.method, manifold, points, own, **options)
            self._parts.append(_Part(kind, columns, f))

    def __call__(self, queries: Array, progress: bool = False) -> Array:
        """The values (query, column)."""
        result = np.empty((len(queries), len(self.periods)))
        for part in self._parts:
            result[:, part.columns] = part.f(queries, progress=progress)
        return result

    def interval(self, queries: Array, level: float) -> Array:
        """The low and the high end for each column in turn. All must be plain numbers."""
        ends = np.stack(self._parts[0].f.interval(queries, level), axis=-1)
        return ends.reshape(len(queries), 2 * len(self.periods))

    def errors(self, names: Sequence[str]) -> Iterator[str]:
        """A line on the leave-one-out error of each column."""
        for kind, columns, f in self._parts:
            setting = self._method
            if isinstance(f, VoronoiInterpolator):
                setting = f"order {f.order}, smoothing {f.smoothing:g}"
            for column, error, spread in zip(columns, *typical_errors(f)):
                if np.isnan(error):
                    continue
                finding = f"leave-one-out RMS error {error:.4g}"
                if kind.labels:
                    finding = f"{error**2:.1%} of the samples get another value when left out"
                elif kind.period is None:
                    finding += f", against a spread of {spread:.4g}"
                yield f"{names[column]}: {setting}; {finding}"

    def cell(self, queries: Array) -> Array:
        """The Voronoi cell of each query."""
        return self._parts[0].f.cell(queries)


def _is_whole(column: Array) -> bool:
    known = column[~np.isnan(column)]
    whole = (known == np.rint(known)) & (np.abs(known) < _LARGEST_LABEL)
    return bool(len(known) and whole.all())


def _as_integers(values: Array) -> Array:
    return np.ma.array(np.nan_to_num(values).astype(int), mask=np.isnan(values))
