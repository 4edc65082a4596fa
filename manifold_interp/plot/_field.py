"""`field`: choosing the canvas that suits a space, and drawing an interpolator's values on it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal, get_args

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, Normalize
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D

from .._core.arrays import Array, as_reals, check_choice, flat_rows
from .._core.labels import Label, distinct_colour
from .._core.messages import warn
from ..interpolation import Interpolator, KrigingInterpolator, Sampled, as_classes, sampled
from ..manifolds import Manifold, Sphere, period_of
from ._canvas import AxisLimits, Canvas, LineCanvas, PlaneCanvas
from ._charts import chart_of, vector_lengths
from ._colours import PlotData, as_norm, length_unit, remoteness
from ._figure import axes_for, check_axes, check_style
from ._maps import MapCanvas, projection_around, projection_of_extent
from ._shapes import CloudCanvas, MeshCanvas

Show = Literal["value", "std", "cells"]
Classes = bool | Sequence[str] | Mapping[int, str]

_BAND_LEVEL = 0.95  # A kriged curve has the customary interval as its band.
_ONE_SIGMA = 0.6827  # This share of a normal distribution lies within one standard deviation.
_SURFACE_POINTS = 60_000  # Drawn as small balls, this many look like a closed surface.
_MAX_PALETTE = 20  # Colour maps longer than "tab20" are gradients, and classes spread over them.


def field(
    f: Interpolator,
    *,
    ax: Axes | None = None,
    show: Show = "value",
    samples: bool = True,
    label: str = "value",
    units: str = "",
    column: int | None = None,
    cmap: str | Colormap | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    norm: str | Normalize | None = None,
    classes: Classes = False,
    colorbar: bool = True,
    title: str | None = None,
    figsize: tuple[float, float] | None = None,
    fade: bool = True,
    extent: Sequence[float] | None = None,
    labels: Sequence[str] | None = None,
    coastlines: bool | None = None,
    up: str = "z",
    **style: Any,
) -> Axes:
    """Draw an interpolator: as a curve, an image, a map, or a shape from all sides.

    A globe gets a map of the region that its samples cover, the hyperbolic plane Poincaré's disc,
    and a lattice's torus its cell. Angles get a cyclic colour map, and vectors are drawn as arrows
    over their lengths. Grey is where there is no value.

    Args:
        f: An interpolator on a space of one or two dimensions.
        ax: Axes without a projection. By default they are those of a new pyplot figure.
        show: "value"; "std", the standard deviation of a new measurement; or "cells", the value
            with the outline of the region that is nearest to each sample.
        samples: Whether to mark the samples with dots.
        label: What the values are, for the colour bar.
        units: Their unit.
        column: Which of several values a sample has to draw, counted from 0.
        cmap: A matplotlib colour map.
        vmin: The value at the low end of the colours. By default the ends follow the values.
        vmax: The value at the high end.
        norm: How values are spread over the colours: a name such as "log", or a matplotlib norm.
        classes: True if the values are whole numbers that stand for classes; or their names, as a
            list or a dict. Each place then has the colour of its nearest sample's class.
        colorbar: Whether there is a colour bar. `figure.colorbar(ax.images[0])` draws your own.
        title: A title above the picture.
        figsize: The width and height of a new figure, in inches.
        fade: Whether places far from every sample are paler.
        extent: What to show: (low, high) of one coordinate, (left, right, bottom, top) of two, or
            (west, east, south, north) in degrees. (20, 380, -90, 90) is the world, cut at 20 east.
        labels: The names of the coordinates, for the axes of a curve or an image.
        coastlines: Whether a map has them. By default it does if the sphere's radius is 1 or the
            Earth's.
        up: The upright axis of a mesh or a cloud, such as "z" or "-y".
        **style: Passed to matplotlib's `imshow`, or to `plot` for a curve.

    Returns:
        The axes. On a map, `ax.plot(lon, lat, transform=ax.lonlat)` draws more.

    Examples:
        >>> import matplotlib.pyplot as plt
        >>> import manifold_interp as mi
        >>> f = mi.VoronoiInterpolator(mi.Circle(24), [22, 2, 13], [11.0, 9.0, 21.0])
        >>> ax = mi.plot.field(f, label="temperature", units="°C", labels=["hour"])
        >>> ax.get_xlabel(), ax.get_ylabel()
        ('hour', 'temperature (°C)')
        >>> plt.close(ax.figure)
    """
    if not isinstance(f, Interpolator):
        raise ValueError(
            "expected an interpolator itself, such as KrigingInterpolator(manifold, points, "
            f"values), and not its results; got {type(f).__name__}"
        )
    check_choice(show, "show", get_args(Show))
    norm = as_norm(norm, vmin, vmax)
    if cmap is not None:
        colormaps.get_cmap(cmap)  # A misspelt name is refused before the work is done.
    has_classes = np.iterable(classes) or bool(classes)
    if has_classes and show == "std":
        raise ValueError("classes have no standard deviation; leave out show or classes")
    if has_classes:
        _check_column(sampled(f), column)
        f = as_classes(f, column or 0)
        column = None
    given = sampled(f)
    period = _period_of_values(given)
    _check_column(given, column)

    chart = chart_of(f.manifold, given.points, extent is not None)
    if coastlines is None and chart.space is not f.manifold:
        coastlines = False  # Directions with a symmetry, or geomstats' sphere, are not the Earth.
    canvas = canvas_for(
        chart.space,
        chart.project(given.points),
        labels=labels,
        extent=extent,
        coastlines=coastlines,
        up=up,
        outline=chart.outline,
    )
    places = chart.lift(canvas.places)
    is_curve = isinstance(canvas, LineCanvas)
    check_axes(ax, figsize, may_be_polar=is_curve and period_of(f.manifold) == 2 * np.pi)
    check_style(style, Line2D if is_curve else AxesImage)
    _warn_of_unused_by(canvas, extent, labels, coastlines or None)
    if is_curve:
        _warn_of_unused("a curve", cmap=cmap, norm=norm)
    elif has_classes:
        _warn_of_unused("a picture of classes", norm=norm, vmin=vmin, vmax=vmax)
        norm = None
    elif period and show != "std":
        is_whole_turn = vmax is None or np.isclose(vmax - (vmin or 0), period)
        _warn_of_unused("the scale of angles", norm=norm, vmax=None if is_whole_turn else vmax)
        norm = None

    def scalars(values: Array, points: Array = places) -> Array:
        if given.are_vectors and given.values[0].size > 1:  # On a line, a vector has a sign.
            return vector_lengths(f.manifold, points, values)
        return flat_rows(values).astype(float)[:, column or 0]

    at_samples = scalars(given.values, given.points)
    has_value = ~np.isnan(at_samples)
    if not has_value.any():
        raise ValueError(f"column {column} has no value at any sample; choose another")
    sites = given.points[has_value]
    at_samples = at_samples[has_value]

    if show == "std":
        name = "standard deviation" + (f" of {label}" if label != "value" else "")
        std = scalars(_std(f, places))
        cmap = cmap or "magma_r"
        data = PlotData(name, std, np.empty(0), unit=units, cmap=cmap, vmin=vmin or 0, vmax=vmax)
    else:
        legend = _legend(classes, at_samples, cmap) if has_classes else None
        has_arrows = given.are_vectors and f.manifold.dim > 1
        name = "length" if has_arrows and label == "value" else label
        values = f(places)
        data = PlotData(name, scalars(values), at_samples, period, legend, units, cmap, vmin, vmax)
        data.vectors = chart.push(places, values) if has_arrows else None
        data.cells = f.cell(places) if show == "cells" else None
        data.remoteness = remoteness(f.manifold, sites, places) if fade else None
    data.norm = norm
    data.has_colorbar = colorbar
    if not is_curve:
        data.mappable()  # A norm that does not suit the values is refused before a figure is made.

    ax = axes_for(ax, canvas.figsize if figsize is None else figsize, title)
    canvas.draw(ax, data, chart.project(sites) if samples else None, **style)
    has_band = isinstance(f, KrigingInterpolator) and not (period or given.are_vectors)
    if isinstance(canvas, LineCanvas) and has_band and show != "std":
        low, high = map(scalars, f.interval(places, _BAND_LEVEL))
        canvas.draw_band(ax, low, high, f"{_BAND_LEVEL:.0%} of new measurements")
    return ax


def canvas_for(
    manifold: Manifold,
    sites: Array,
    *,
    labels: Sequence[str] | None = None,
    extent: Sequence[float] | None = None,
    coastlines: bool | None = None,
    up: str = "z",
    outline: Array | None = None,
) -> Canvas:
    """The canvas for samples at the points `sites`, with the options of `field` and a `Chart`."""
    from ..manifolds import Mesh, PointCloud, triangles_of

    if isinstance(manifold, Mesh):
        return MeshCanvas(triangles_of(manifold), up)
    if isinstance(manifold, PointCloud):
        return CloudCanvas(manifold.points, up)

    if isinstance(manifold, Sphere) and manifold.dim == 2:
        if extent is None:
            projection = projection_around(*Sphere.to_lonlat(sites))
        else:
            projection = projection_of_extent(_as_extent(extent, 2, is_map=True))
        is_earth = bool(length_unit(manifold))
        return MapCanvas(projection, is_earth if coastlines is None else coastlines)

    count = math.prod(manifold.point_shape)
    if count == manifold.dim <= 2:
        names = [labels] if isinstance(labels, str) else list(labels or "xy"[:count])
        if len(names) != count:
            raise ValueError(f"labels must name {count} coordinate(s); got {labels!r}")
        ends = None if extent is None else _as_extent(extent, count)
        if ends is None and outline is not None:
            ends = np.column_stack([outline.min(axis=0), outline.max(axis=0)])
        limits = AxisLimits(manifold, sites, names, ends)
        if count == 1:
            return LineCanvas(limits, manifold.point_shape)
        return PlaneCanvas(limits, sites, outline)
    if manifold.dim <= 2 and len(manifold.point_shape) == 1:
        return CloudCanvas(manifold.sample(_SURFACE_POINTS, 0), up)
    cause = f"a picture shows one or two dimensions, and {manifold!r} has {manifold.dim}"
    if manifold.dim <= 2:
        cause = f"the points of {manifold!r} have shape {manifold.point_shape}, and no positions"
    raise ValueError(
        f"{cause}; evaluate the interpolator along a path or on a slice, and draw that with "
        "matplotlib"
    )


def _as_extent(extent: Sequence[float], count: int, is_map: bool = False) -> Array:
    ends = as_reals(extent, "extent")
    if is_map and ends.shape == (4,) and ends[1] < 0 < ends[0] and ends[0] - ends[1] > 180:
        ends = ends + np.array([0, 360, 0, 0])  # From 170 to -170 runs east, to 190.
    if ends.shape != (2 * count,) or not np.all(ends[::2] < ends[1::2]):
        raise ValueError(
            f"extent must give the low and then the high end of {count} coordinate(s), as in "
            f"{(170, 190, -50, -30)[: 2 * count]}; got {extent!r}"
        )
    return ends


def _warn_of_unused_by(canvas: Canvas, extent: object, labels: object, coastlines: object) -> None:
    if isinstance(canvas, MapCanvas):
        _warn_of_unused("a map", labels=labels)
    elif isinstance(canvas, LineCanvas | PlaneCanvas):
        _warn_of_unused("a picture that is not of a Sphere", coastlines=coastlines)
    else:
        _warn_of_unused("a shape", extent=extent, labels=labels, coastlines=coastlines)


def _warn_of_unused(picture: str, **options: object) -> None:
    given = [name for name, value in options.items() if value is not None]
    if given:
        warn(f"{picture} has no use for {' or '.join(given)}; leave that out")


def _check_column(given: Sampled, column: int | None) -> None:
    """Refuse values, or a choice of their column, that do not give one real number to draw."""
    if given.values.dtype.kind not in "biuf":
        raise ValueError("only real values can be drawn; interpolate the real part or the modulus")
    if given.are_vectors and given.values.shape != given.points.shape:
        raise ValueError("only one vector a sample can be drawn; interpolate the one to draw")
    columns = 1 if given.are_vectors else given.values[0].size
    if column is None and columns > 1:
        raise ValueError(f"each sample has {columns} values; choose one with column=0, say")
    if column is not None and column not in range(-columns, columns):
        raise ValueError(f"column must be a number from 0 to {columns - 1}; got {column!r}")


def _period_of_values(given: Sampled) -> float | None:
    """A full turn, if the values are angles."""
    if given.codomain is None:
        return None
    period = period_of(given.codomain)
    if period is None:
        raise ValueError(
            f"values on {given.codomain!r} have no single colour; draw a number made from them"
        )
    return period if np.isfinite(period) else None


def _std(f: Interpolator, places: Array) -> Array:
    """The standard deviation of a new measurement, by any method."""
    if isinstance(f, KrigingInterpolator):
        return f.std(places)
    low, high = f.interval(places, _ONE_SIGMA)
    return (high - low) / 2


def _legend(classes: Classes, at_samples: Array, cmap: str | Colormap | None) -> dict[int, Label]:
    """The name and the colour of each class. Pictures that are given the same names agree."""
    numbers = np.unique(at_samples).astype(int).tolist()
    if isinstance(classes, bool | np.bool_):
        classes = {number: str(number) for number in numbers}
    if isinstance(classes, str) or not np.iterable(classes):
        raise ValueError(f"classes must be True, or a list or dict of names; got {classes!r:.60}")
    names = classes if isinstance(classes, Mapping) else dict(enumerate(classes))
    unnamed = [number for number in numbers if number not in names]
    if unnamed:
        raise ValueError(
            f"classes has no name for {len(unnamed):,} value(s), such as {unnamed[0]}; give a dict "
            "from each number to its name"
        )
    count = len(names)
    if cmap is None:
        colours = [distinct_colour(rank) for rank in range(count)]
    else:
        colormap = colormaps.get_cmap(cmap)
        is_palette = count <= colormap.N <= _MAX_PALETTE
        picks = np.arange(count) if is_palette else np.linspace(0, 1, count)
        colours = [tuple(colour) for colour in colormap(picks)]
    return {key: Label(str(name), colour) for (key, name), colour in zip(names.items(), colours)}
