"""The picture of an interpolator."""

from collections.abc import Sequence
from typing import Any, Literal, get_args

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, Normalize
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D

from .._core.arrays import check_choice
from ..interpolation import Interpolator, KrigingInterpolator, as_classes, sampled
from ..manifolds import period_of
from ._canvas import Canvas
from ._charts import LineCanvas, PlaneCanvas
from ._choice import canvas_for
from ._colours import Field
from ._maps import MapCanvas
from ._options import axes_for, check_axes, check_style, checked_norm, warn_of_unused
from ._remoteness import remoteness
from ._values import Classes, Picker, legend_of, period_of_values, std

Show = Literal["value", "std", "cells"]

_BAND_LEVEL = 0.95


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

    A globe gets a map of the region that its samples cover. Angles get a cyclic colour map, and
    vectors are drawn as arrows over their lengths. Grey is where there is no value.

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
    norm = checked_norm(norm, vmin, vmax)
    if cmap is not None:
        colormaps.get_cmap(cmap)  # A misspelt name is refused before the work is done.
    has_classes = np.iterable(classes) or bool(classes)
    if has_classes and show == "std":
        raise ValueError("classes have no standard deviation; leave out show or classes")
    if has_classes:
        f, column = as_classes(f, Picker(sampled(f), column).column), None
    given = sampled(f)
    period = period_of_values(given)
    pick = Picker(given, column)
    canvas = canvas_for(
        f.manifold, given.points, labels=labels, extent=extent, coastlines=coastlines, up=up
    )
    is_curve = isinstance(canvas, LineCanvas)
    check_axes(ax, figsize, may_be_polar=is_curve and period_of(f.manifold) == 2 * np.pi)
    check_style(style, Line2D if is_curve else AxesImage)
    _check_frame_options(canvas, extent, labels, coastlines)
    if is_curve:
        warn_of_unused("a curve", cmap=cmap, norm=norm)
    elif has_classes:
        warn_of_unused("a picture of classes", norm=norm, vmin=vmin, vmax=vmax)
        norm = None
    elif period and show != "std":
        is_whole_turn = vmax is None or np.isclose(vmax - (vmin or 0), period)
        warn_of_unused("the scale of angles", norm=norm, vmax=None if is_whole_turn else vmax)
        norm = None

    at_samples = pick.numbers(given.values)
    has_value = ~np.isnan(at_samples)
    sites, at_samples = given.points[has_value], at_samples[has_value]
    if not len(sites):
        raise ValueError(f"column {column} has no value at any sample; choose another")

    if show == "std":
        name = "standard deviation" + (f" of {label}" if label != "value" else "")
        spread = pick.numbers(std(f, canvas.places))
        drawn = Field(name, spread, np.empty(0), unit=units, cmap=cmap or "magma_r")
        drawn.vmin, drawn.vmax = vmin or 0, vmax
    else:
        legend = legend_of(classes, at_samples, cmap) if has_classes else None
        has_arrows = given.are_vectors and f.manifold.dim > 1
        name = "length" if has_arrows and label == "value" else label
        values = f(canvas.places)
        drawn = Field(
            name, pick.numbers(values), at_samples, period, legend, units, cmap, vmin, vmax
        )
        drawn.vectors = values if has_arrows else None
        drawn.cells = f.cell(canvas.places) if show == "cells" else None
        drawn.remoteness = remoteness(f.manifold, sites, canvas.places) if fade else None
    drawn.norm, drawn.has_key = norm, colorbar
    if not is_curve:
        drawn.scale()  # A norm that does not suit the values is refused before a figure is made.

    ax = axes_for(ax, canvas.inches, figsize, title)
    canvas.draw(ax, drawn, sites if samples else None, **style)
    has_band = isinstance(f, KrigingInterpolator) and not (period or given.are_vectors)
    if isinstance(canvas, LineCanvas) and has_band and show != "std":
        low, high = map(pick.numbers, f.interval(canvas.places, _BAND_LEVEL))
        canvas.draw_band(ax, low, high, f"{_BAND_LEVEL:.0%} of new measurements")
    return ax


def _check_frame_options(canvas: Canvas, extent: object, labels: object, coasts: object) -> None:
    """Warn of those that this kind of picture does not follow."""
    if isinstance(canvas, MapCanvas):
        warn_of_unused("a map", labels=labels)
    elif isinstance(canvas, LineCanvas | PlaneCanvas):
        warn_of_unused("a picture that is not of a Sphere", coastlines=coasts or None)
    else:
        warn_of_unused("a shape", extent=extent, labels=labels, coastlines=coasts or None)
