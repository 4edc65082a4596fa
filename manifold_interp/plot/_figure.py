"""What all pictures need of matplotlib: figures and axes, checks of its options, ticks and text."""

import math
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.textpath import text_to_path
from matplotlib.ticker import Locator, ScalarFormatter

from ..io import replacing

_FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
_LABEL_GAP = 0.4  # This share of the font's size is a little more than a space between words.
# Users know these keywords from other functions. Each has the advice that does the same here.
_ALTERNATIVES = {
    "levels": "for steps of colour, give norm=matplotlib.colors.BoundaryNorm(levels, 256)",
    "clim": "give vmin and vmax",
    "origin": "to turn the picture over, call invert_yaxis() on the axes",
    "xlim": "give extent, or call set_xlim on the axes",
    "ylim": "give extent, or call set_ylim on the axes",
    "xlabel": "give labels, or call set_xlabel on the axes",
    "ylabel": "give labels, or call set_ylabel on the axes",
    "dpi": "give it to savefig",
    "projection": "a map's projection follows from its extent",
}


def axes_for(ax: Axes | None, figsize: tuple[float, float], title: str | None) -> Axes:
    """The given axes, or those of a new pyplot figure, with their title."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure(figsize=figsize, layout="compressed").add_subplot()
    if title is not None:
        ax.set_title(title)
    return ax


def panels(
    count: int, size: tuple[float, float], per_row: int, new_figure: Callable[..., Figure] = Figure
) -> tuple[Figure, list[Axes]]:
    """A figure with `count` axes, each `size` inches. By default, pyplot does not know of it."""
    columns = min(count, per_row)
    rows = math.ceil(count / columns)
    width, height = size
    figure = new_figure(figsize=(width * columns, height * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def save(figure: Figure, path: str | Path) -> None:
    """Write the picture in the format that its name asks for."""
    with replacing(path) as temporary, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(temporary, dpi=150, bbox_inches="tight")


def check_picture(path: str, option: str) -> None:
    """Refuse a file name that cannot be drawn to. `option` is what the user gave it as."""
    if Path(path).suffix.lower() not in _FORMATS:
        raise ValueError(f"{option} {path}: the name must end in one of {', '.join(_FORMATS)}")


def check_axes(ax: Axes | None, figsize: object, may_be_polar: bool = False) -> None:
    """Refuse axes on which the picture would come out wrong."""
    if ax is None:
        return
    if not isinstance(ax, Axes):
        raise ValueError(
            f"ax must be one matplotlib Axes, such as axes[0]; got {type(ax).__name__}"
        )
    if ax.name != "rectilinear" and not (may_be_polar and ax.name == "polar"):
        raise ValueError(
            f"the picture brings its own projection, and would be wrong on {ax.name} axes; "
            "make the axes without projection="
        )
    if figsize is not None:
        raise ValueError("figsize is for a new figure; with ax, give it to plt.subplots")


def check_style(style: Iterable[str], artist: type[Artist]) -> None:
    """Refuse keywords that the matplotlib artist would not take, or that would do nothing."""
    for name in style:
        is_usable = hasattr(artist, f"set_{name}")
        if artist is AxesImage:  # `imshow` also takes "aspect", and "clim" does nothing to RGB.
            is_usable = (is_usable or name == "aspect") and name != "clim"
        if not is_usable:
            advice = _ALTERNATIVES.get(name, "to change the axes, use the ones that are returned")
            raise ValueError(
                f"{name} is no option of this picture, nor of its {artist.__name__}; {advice}"
            )


def escape_mathtext(label: str) -> str:
    """Keep a user's text from being read as a formula."""
    return label.replace("$", r"\$")


def show_dates(axis: Axis) -> None:
    """Label an axis that counts days since 1970 with dates."""
    locator = AutoDateLocator()
    axis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))


def disable_offset(axis: Axis) -> None:
    """Label ticks as 1013.2, and not as 0.2 with a "+1.013e3" in the corner."""
    formatter = axis.get_major_formatter()
    if isinstance(formatter, ScalarFormatter):
        formatter.set_useOffset(False)
        formatter.set_powerlimits((-5, 8))  # Northings in metres have seven or eight digits.


class ThinningLocator(Locator):
    """Keeps every nth of an axis's ticks, so that their labels do not touch at any panel size."""

    def __init__(self, axis: XAxis) -> None:
        self._axis = axis
        self._all_ticks = axis.get_major_locator()

    def __call__(self) -> list[float]:
        axis = self._axis
        ticks = list(self._all_ticks())
        if len(ticks) < 2:
            return ticks
        font = axis.majorTicks[0].label1.get_fontproperties()
        names = axis.get_major_formatter().format_ticks(ticks)
        widths = [text_to_path.get_text_width_height_descent(x, font, False)[0] for x in names]
        needed = max(widths) + _LABEL_GAP * font.get_size_in_points()
        width = axis.axes.bbox.width * 72 / axis.axes.figure.dpi  # points
        apart = np.diff(ticks).min() * width / np.ptp(axis.get_view_interval())
        step = math.ceil(needed / apart) if apart > 0 else 1
        # The middle tick stays, which on a map of the world is its central meridian.
        return ticks[len(ticks) // 2 % step :: step] if step > 1 else ticks
