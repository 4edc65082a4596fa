"""The picture of an interpolator."""

from collections.abc import Sequence
from typing import Any, Literal, get_args

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap

from .._core.arrays import Array, check_choice, flat_rows, length
from ..interpolation import Interpolator, KrigingInterpolator, Sampled, sampled
from ..manifolds import period_of
from ._charts import LineCanvas
from ._choice import canvas_for
from ._colours import Field
from ._figure import new_axes
from ._remoteness import remoteness

Show = Literal["value", "std", "cells"]

_ONE_SIGMA = 0.6827  # The share of a normal distribution within one standard deviation.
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
        ax: The axes to draw on. By default they are those of a new pyplot figure.
        show: "value"; "std", the standard deviation of a new measurement; or "cells", the value
            with the outline of the region that is nearest to each sample.
        samples: Whether to mark the samples with dots.
        label: What the values are, for the colour bar.
        units: Their unit.
        column: Which of several values a sample has to draw, counted from 0.
        cmap: A matplotlib colour map.
        vmin: The value at the low end of the colours. By default the ends follow the values.
        vmax: The value at the high end.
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
        raise ValueError(f"expected an interpolator, such as a KrigingInterpolator; got {f!r:.60}")
    check_choice(show, "show", get_args(Show))
    given = sampled(f)
    period = _period(given)
    pick = _Picker(given, column)
    canvas = canvas_for(
        f.manifold, given.points, labels=labels, extent=extent, coastlines=coastlines, up=up
    )
    at_samples = pick.numbers(given.values)
    has_value = ~np.isnan(at_samples)
    sites, at_samples = given.points[has_value], at_samples[has_value]
    if not len(sites):
        raise ValueError(f"column {column} has no value at any sample; choose another")

    if show == "std":
        name = "standard deviation" + (f" of {label}" if label != "value" else "")
        spread = pick.numbers(_std(f, canvas.places))
        drawn = Field(name, spread, np.empty(0), unit=units, cmap=cmap or "magma_r")
        drawn.vmin, drawn.vmax = vmin or 0, vmax
    else:
        values = f(canvas.places)
        drawn = Field(
            label, pick.numbers(values), at_samples, period, None, units, cmap, vmin, vmax
        )
        drawn.vectors = values if given.are_vectors and f.manifold.dim > 1 else None
        drawn.cells = f.cell(canvas.places) if show == "cells" else None
        drawn.remoteness = remoteness(f.manifold, sites, canvas.places) if fade else None

    ax = ax or new_axes(canvas.inches)
    canvas.draw(ax, drawn, sites if samples else None, **style)
    has_band = isinstance(f, KrigingInterpolator) and not (period or given.are_vectors)
    if isinstance(canvas, LineCanvas) and has_band and show != "std":
        low, high = map(pick.numbers, f.interval(canvas.places, _BAND_LEVEL))
        canvas.draw_band(ax, low, high, f"{_BAND_LEVEL:.0%} of new measurements")
    return ax


class _Picker:
    """Takes one number to draw from each of an interpolator's values."""

    def __init__(self, given: Sampled, column: int | None) -> None:
        # On a line, a vector is one number with a sign.
        self._is_length = given.are_vectors and given.values[0].size > 1
        columns = 1 if self._is_length else given.values[0].size
        if given.values.dtype.kind not in "biuf":
            raise ValueError(
                "only real values can be drawn; interpolate the real part or the modulus"
            )
        if given.are_vectors and given.values.shape != given.points.shape:
            raise ValueError("only one vector a sample can be drawn; interpolate the one to draw")
        if column is None and columns > 1:
            raise ValueError(f"each sample has {columns} values; choose one with column=0, say")
        if column is not None and column not in range(-columns, columns):
            raise ValueError(f"column must be from 0 to {columns - 1}; got {column!r}")
        self._column = column or 0

    def numbers(self, values: Array) -> Array:
        """From values along the first axis."""
        rows = flat_rows(values).astype(float)
        return length(rows) if self._is_length else rows[:, self._column]


def _period(given: Sampled) -> float | None:
    """That of the values, if they are angles."""
    if given.codomain is None:
        return None
    period = period_of(given.codomain)
    if period is None:
        raise ValueError(
            f"values on {given.codomain!r} have no single colour; draw a number made from them"
        )
    return period if np.isfinite(period) else None


def _std(f: Interpolator, places: Array) -> Array:
    if isinstance(f, KrigingInterpolator):
        return f.std(places)
    low, high = f.interval(places, _ONE_SIGMA)
    return (high - low) / 2
