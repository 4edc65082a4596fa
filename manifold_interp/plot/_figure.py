"""Making and saving figures. Only `new_axes` uses pyplot, which has global state."""

import math
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.textpath import text_to_path
from matplotlib.ticker import Locator

from ..io import replacing

FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
_LABEL_GAP = 0.4  # Of the font's size: a little more than a space between words.


def check_picture(path: str, option: str) -> None:
    """Refuse a file name that cannot be drawn to. `option` is what the user gave it as."""
    if Path(path).suffix.lower() not in FORMATS:
        raise ValueError(f"{option} {path}: the name must end in one of {', '.join(FORMATS)}")


def panels(
    count: int, size: tuple[float, float], per_row: int, new_figure: Callable[..., Figure] = Figure
) -> tuple[Figure, list[Axes]]:
    """A figure with `count` axes, each `size` inches."""
    across = min(count, per_row)
    down = math.ceil(count / across)
    width, height = size
    figure = new_figure(figsize=(width * across, height * down), layout="constrained")
    return figure, [figure.add_subplot(down, across, i + 1) for i in range(count)]


def new_axes(inches: tuple[float, float]) -> Axes:
    """The axes of a new figure that a notebook, or `plt.show`, will display."""
    import matplotlib.pyplot as plt

    return plt.figure(figsize=inches, layout="compressed").add_subplot()


def show_dates(axis: Axis) -> None:
    """Label an axis that counts days since 1970 with dates."""
    locator = AutoDateLocator()
    axis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))


def thin_ticks(axis: XAxis) -> None:
    """Leave out as many ticks as it takes for their labels not to touch, at any size of panel."""
    axis.set_major_locator(_Thinned(axis, axis.get_major_locator()))


class _Thinned(Locator):
    """Every tick of another locator, or every second, or third."""

    def __init__(self, axis: XAxis, full: Locator) -> None:
        self._axis, self._full = axis, full

    def __call__(self) -> list[float]:
        axis, ticks = self._axis, list(self._full())
        if len(ticks) < 2:
            return ticks
        font = axis.majorTicks[0].label1.get_fontproperties()
        names = axis.get_major_formatter().format_ticks(ticks)
        widths = [text_to_path.get_text_width_height_descent(x, font, False)[0] for x in names]
        needed = max(widths) + _LABEL_GAP * font.get_size_in_points()
        width = axis.axes.bbox.width * 72 / axis.axes.figure.dpi  # points
        apart = np.diff(ticks).min() * width / np.ptp(axis.get_view_interval())
        step = math.ceil(needed / apart) if apart > 0 else 1
        # The middle tick stays, which on a map of the world is its middle meridian.
        return ticks[len(ticks) // 2 % step :: step] if step > 1 else ticks


def with_unit(name: str, unit: str) -> str:
    """A label such as "depth (m)". CF writes the unit of a pure number as 1."""
    return literal(f"{name} ({unit})" if unit not in ("", "1") else name)


def literal(label: str) -> str:
    """A user's text, safe from being read as a formula."""
    return label.replace("$", r"\$")


def save(figure: Figure, path: str | Path) -> None:
    """Write the picture in the format that its name asks for."""
    with replacing(path) as temporary, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(temporary, dpi=150, bbox_inches="tight")
