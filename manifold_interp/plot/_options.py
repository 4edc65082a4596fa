"""Checking the options that users know from matplotlib, before anything is computed or drawn."""

from collections.abc import Iterable

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize

from .._core.messages import warn
from ._figure import new_axes

# Habits from other functions, with what does the same here.
_INSTEAD = {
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
_OF_IMSHOW = "aspect"  # The one keyword of `imshow` that is no property of the image.


def check_style(style: Iterable[str], artist: type[Artist]) -> None:
    """Refuse keywords that the matplotlib artist would not take, or that would do nothing."""
    is_image = hasattr(artist, "set_interpolation")
    for name in style:
        is_known = hasattr(artist, f"set_{name}") or (is_image and name == _OF_IMSHOW)
        if not is_known or (is_image and name == "clim"):
            cure = _INSTEAD.get(name, "to change the axes, use the ones that are returned")
            raise ValueError(
                f"{name} is no option of this picture, nor of its {artist.__name__}; {cure}"
            )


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


def checked_norm(
    norm: str | Normalize | None, vmin: float | None, vmax: float | None
) -> Normalize | None:
    """The norm as an object, with any ends that were given beside its name."""
    if vmin is not None and vmax is not None and vmin > vmax:
        raise ValueError(
            f"vmin={vmin} is above vmax={vmax}; to reverse the colours, give a cmap such as "
            "'viridis_r'"
        )
    if isinstance(norm, str):
        named = LogNorm() if norm == "log" else ScalarMappable(norm).norm  # type: ignore[arg-type]
        assert isinstance(named, Normalize)
        named.vmin, named.vmax = vmin, vmax
        norm = named
    elif norm is not None and not isinstance(norm, Normalize):
        raise ValueError(f"norm must be a name such as 'log', or a Normalize; got {norm!r:.60}")
    elif norm is not None and (vmin is not None or vmax is not None):
        raise ValueError("give vmin and vmax to the norm itself, as in LogNorm(vmin, vmax)")
    if isinstance(norm, LogNorm) and any(x is not None and x <= 0 for x in (norm.vmin, norm.vmax)):
        raise ValueError("the ends of a logarithmic norm must be above 0; try norm='symlog'")
    return norm


def warn_of_unused(picture: str, **options: object) -> None:
    """Say which of the options were given, although this kind of picture has no use for them."""
    given = [name for name, value in options.items() if value is not None]
    if given:
        warn(f"{picture} has no use for {' or '.join(given)}; leave that out")


def axes_for(
    ax: Axes | None,
    inches: tuple[float, float],
    figsize: tuple[float, float] | None,
    title: str | None,
) -> Axes:
    """The given axes or new ones, with their title."""
    if ax is None:
        ax = new_axes(inches if figsize is None else figsize)
    if title is not None:
        ax.set_title(title)
    return ax
