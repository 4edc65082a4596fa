"""From a table's columns to interpolators, and from what those learn to messages.

An interpolator takes one kind of value, but a table may mix numbers, angles and classes. The
choices that this needs, and that a caller in Python makes for themselves, are the functions under
"Statistical choices".
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from .._core.arrays import Array
from .._core.kinds import are_whole
from ..interpolation import (
    Interpolator,
    KrigingInterpolator,
    build_interpolator,
    count_sites,
    interpolate,
    typical_errors,
)
from ..io import Quantity
from ..manifolds import EARTH_RADIUS_KM, Circle, Euclidean, Manifold, Product, Sphere
from . import log
from .options import InterpolateJob, Method
from .samples import Queries, Samples
from .spaces import rows_at


class ColumnGroup(NamedTuple):
    """Columns that share an interpolator."""

    role: Literal["numbers", "directions", "classes"]
    method: str
    period: float | None
    columns: list[int]


class TableModel:
    """The interpolators for all columns of a table. Queries are coordinates (row, column)."""

    def __init__(self, job: InterpolateJob, samples: Samples) -> None:
        self._job = job
        self._samples = samples
        self._first_extra = len(samples.coords) - len(job.inputs.extra)
        self._manifold = add_extra_axes(samples.space.manifold, len(job.inputs.extra))
        points = self._points(samples.sites)
        groups = group_columns(samples, job.method)
        self._fits = [(group, self._fit(group, points)) for group in groups]

    def values(self, queries: Array, progress: bool = False) -> Array:
        """The interpolated values (query, column)."""
        points = self._points(queries)
        values = np.empty((len(queries), len(self._samples.quantities)))
        for group, f in self._fits:
            values[:, group.columns] = f(points, progress=progress)
        return values

    def predict(self, queries: Array, progress: bool = False) -> Array:
        """The columns of the output: the values, and then the two ends of each one's interval."""
        method = self._job.method
        values = self.values(queries, progress)
        count, width = values.shape
        ends = np.empty((count, width, 2 if method.interval else 0))
        if method.interval:
            points = self._points(queries)
            for group, f in self._fits:
                ends[:, group.columns] = np.stack(f.interval(points, method.interval), axis=-1)
        if self._job.inputs.extra and method.max_distance is not None:
            is_far = is_far_in_space(self._samples, queries, self._first_extra, method.max_distance)
            values[is_far] = ends[is_far] = np.nan
        return np.hstack([values, ends.reshape(count, 2 * width)]) if method.interval else values

    def cells(self, queries: Array) -> Array:
        """The Voronoi cell of each query."""
        _, f = self._fits[0]
        return f.cell(self._points(queries))

    def report(self) -> None:
        """Report what was learned, and the leave-one-out error of each column."""
        names = [quantity.name for quantity in self._samples.quantities]
        for group, f in self._fits:
            if isinstance(f, KrigingInterpolator):
                own_names = [names[column] for column in group.columns]
                report_parameters(own_names, f.parameters, self._factor_names())
            for column, error, spread in zip(group.columns, *typical_errors(f)):
                if not np.isnan(error):
                    report_error(names[column], f, group.method, group.role, error, spread)
        rows = np.count_nonzero(~np.isnan(self._samples.values).all(axis=1))
        places = count_sites(f)
        if places < rows and len(self._fits) == 1:
            log.info(
                f"the {rows:,} samples lie at {places:,} distinct place(s); repeats were merged, "
                "and the errors above are those of the merged values"
            )

    def _fit(self, group: ColumnGroup, points: Array) -> Interpolator:
        values = self._samples.values[:, group.columns]
        if group.role == "classes":
            values = as_masked_integers(values)
        options = interpolator_options(self._job.method, group.method, group.period)
        if self._job.inputs.extra:
            options["max_distance"] = None  # `predict` applies it, to the distance in space alone.
        return build_interpolator(group.method, self._manifold, points, values, **options)

    def _points(self, coordinates: Array) -> Array:
        places = self._samples.space.points(coordinates[:, : self._first_extra])
        if not isinstance(self._manifold, Product):
            return places
        extras = coordinates[:, self._first_extra :].T[..., None]
        return self._manifold.join(places, *extras)

    def _factor_names(self) -> list[list[str]]:
        samples = self._samples
        units = dict.fromkeys(samples.dates, " (days)") | dict.fromkeys(samples.times, " (hours)")
        names = [name + units.get(column, "") for column, name in enumerate(samples.coords)]
        axes = names[: self._first_extra]
        place = [place_name(samples.space.manifold, axes), *axes]
        return [place, *([name] for name in names[self._first_extra :])]


def as_masked_integers(classes: Array) -> Array:
    """Classes as an interpolator takes them, from floats with NaN for gaps."""
    return np.ma.array(np.nan_to_num(classes).astype(np.int64), mask=np.isnan(classes))


# Statistical choices.


def mark_classes(samples: Samples, method: Method, output_holds_classes: bool) -> Samples:
    """Decide which columns are classes, and give each of those a legend.

    They are the columns that their file marks so. Other whole numbers, unless they are angles, are
    classes if the method is `nearest` without an interval, or the output's format holds classes.
    """
    wants_classes = output_holds_classes or (method.name == "nearest" and not method.interval)
    given = samples.values if samples.at_vertices is None else samples.at_vertices
    quantities = [
        _mark_column(quantity, values, method, wants_classes)
        for quantity, values in zip(samples.quantities, given.T)
    ]
    return replace(samples, quantities=quantities)


def _mark_column(
    quantity: Quantity, values: Array, method: Method, wants_classes: bool
) -> Quantity:
    name = quantity.name
    if method.interval and quantity.period:
        raise ValueError(
            f"{name!r} holds directions, which have no --interval; run it separately, or name it "
            "in --numbers"
        )
    is_marked = quantity.legend is not None
    if is_marked and (quantity.period or not are_whole(values)):
        raise ValueError(f"{name!r} is marked as classes, so it must be whole numbers, not angles")
    if not is_marked and not (wants_classes and quantity.period is None and are_whole(values)):
        return quantity
    if method.interval:
        raise ValueError(f"{name!r} holds classes, which have no --interval; run it separately")
    if method.name != "nearest":
        cure = "" if quantity.has_names else " (--numbers averages it)"
        log.info(f"{name} holds classes, so it takes the nearest sample's value{cure}")
    return quantity.as_classes(values)


def group_columns(samples: Samples, method: Method) -> list[ColumnGroup]:
    """Decide which columns share an interpolator.

    Classes take the nearest value whatever the method. The angles share one interpolator, and so
    do the plain numbers.
    """
    groups: dict[object, ColumnGroup] = {}
    for column, quantity in enumerate(samples.quantities):
        if quantity.legend is not None:
            group = ColumnGroup("classes", "nearest", None, [])
        elif quantity.period is not None:
            group = ColumnGroup("directions", method.name, quantity.period, [])
        else:
            group = ColumnGroup("numbers", method.name, None, [])
        groups.setdefault((group.role, group.period), group).columns.append(column)
    return list(groups.values())


def interpolator_options(method: Method, name: str, period: float | None = None) -> dict[str, Any]:
    """Decide which options the method `name` gets. Angles lie on a circle, and have no bounds."""
    options: dict[str, Any] = {
        "max_distance": method.max_distance,
        "duplicates": method.duplicates,
        "workers": method.workers,
    }
    if period is not None:
        options["codomain"] = Circle(period)
    elif name != "nearest":
        options["bounds"] = method.bounds
    if name == "kriging":
        options["noise"] = "auto" if method.noise is None else method.noise
    elif name == "voronoi":
        options |= {"order": method.order, "smoothing": method.smoothing}
    return options


def add_extra_axes(manifold: Manifold, count: int) -> Manifold:
    """Make each extra coordinate a line of its own, so that kriging learns a range for each."""
    return Product(manifold, *(Euclidean(1) for _ in range(count))) if count else manifold


def is_far_in_space(samples: Samples, queries: Array, dim: int, max_distance: float) -> Array:
    """Decide where (query, column) no sample is in reach, by the first `dim` coordinates alone."""
    space = samples.space
    nearest = interpolate(
        space.manifold,
        space.points(samples.sites[:, :dim]),
        samples.values,
        space.points(queries[:, :dim]),
        method="nearest",
        max_distance=max_distance,
    )
    return np.isnan(nearest)


def keep_given_values(job: InterpolateJob, samples: Samples, queries: Queries) -> Array | None:
    """Decide what the output takes from the input as it is. NaN marks what is to be predicted.

    If the file had a row for each vertex, a vertex keeps its value, with an interval of no width.
    Only smoothing, or a noise that the user asked for, replaces it; classes are always kept.
    """
    if samples.at_vertices is None or queries.vertices is None:
        return None
    given = rows_at(samples.at_vertices, queries.vertices)
    if job.method.smoothing or job.method.noise:
        given[:, [quantity.legend is None for quantity in samples.quantities]] = np.nan
    elif not np.isnan(samples.at_vertices).any():
        log.info(
            f"{job.inputs.samples} has no gaps to fill; --missing 0 takes zeros for gaps, and "
            "--smoothing or --noise smooths the values"
        )
    return np.hstack([given, np.repeat(given, 2, axis=1)]) if job.method.interval else given


# Messages.


def report_parameters(
    columns: Sequence[str], parameters: Any, factors: Sequence[Sequence[str]]
) -> None:
    """Report kriging's parameters. Each factor has a name for the whole, then one for each axis."""
    if isinstance(parameters, Sequence):
        named = zip(columns, parameters)
    else:
        named = zip(columns if len(columns) == 1 else ["a typical column"], [parameters])
    for name, own in named:
        for line in own.describe(factors).splitlines():
            log.info(f"{name}: {line}")


def place_name(manifold: Manifold, coords: Sequence[str]) -> str:
    """The name, with any unit, for a range over all the coordinates."""
    on_earth = isinstance(manifold, Sphere) and manifold.radius == EARTH_RADIUS_KM
    return ",".join(coords) + (" (km)" if on_earth else "")


def report_error(name: str, f: Any, method: str, role: str, error: float, spread: float) -> None:
    """Report the leave-one-out error of "numbers", "vectors", "directions" or "classes"."""
    setting = f"order {f.order}, smoothing {f.smoothing:g}" if method == "voronoi" else method
    if role == "classes":
        finding = f"{error**2:.1%} of the samples get another value when left out"
    elif role == "directions":
        finding = f"leave-one-out RMS error {error:.4g}"
    else:
        finding = f"leave-one-out RMS error {error:.4g}, against a spread of {spread:.4g}"
    log.info(f"{name}: {setting}; {finding}")
