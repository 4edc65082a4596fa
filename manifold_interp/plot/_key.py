"""What explains a picture: its colour bar, and the note above it."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.image import AxesImage
from matplotlib.ticker import ScalarFormatter

from ._colours import Field

_CAPTION = "caption"  # The name of the strip that holds the note.
_STRIP = 0, 1, 1, 1e-6  # Its box. matplotlib 3.8 cannot draw axes without any height.


def add_key(ax: Axes, field: Field, image: AxesImage) -> None:
    """A colour bar as high as the picture. That of classes has their names."""
    # The pixels are already colours. With the scale attached, a user's own bar is true to them.
    own = field.scale()
    vars(own.norm)["autoscale_None"] = _keep_ends
    image.set(cmap=own.cmap, norm=own.norm)
    if not field.has_key:
        return
    label = f"{field.label}: {len(field.legend):,} classes" if field.legend else field.label
    beside = ax.inset_axes((1.03, 0.1, 0.025, 0.8))
    bar = ax.figure.colorbar(
        field.scale(), cax=beside, label=label, extend=field.overflow(), alpha=image.get_alpha()
    )
    write_in_full(beside.yaxis)
    if field.legend:
        names = field.class_names()
        bar.set_ticks(range(len(names)), labels=names, fontsize="small")
    elif field.period:
        ticks = np.linspace(*field.scale().get_clim(), 5)
        bar.set_ticks(list(ticks), labels=[f"{tick:.3g}" for tick in ticks])


def _keep_ends(pixels: object) -> None:
    """Stands in for a norm's look at an image, which fails on colours if the norm is not linear."""


def write_in_full(axis: Axis) -> None:
    """Label ticks as 1013.2, and not as 0.2 with a "+1.013e3" in the corner."""
    formatter = axis.get_major_formatter()
    if isinstance(formatter, ScalarFormatter):
        formatter.set_useOffset(False)
        formatter.set_powerlimits((-5, 8))  # Northings in metres have seven or eight digits.


def add_caption(ax: Axes, field: Field, dots: int) -> None:
    """Say, above the picture's right corner, what the dots and the pale places are."""
    parts = [f"dots: {dots:,} sample{'s' if dots > 1 else ''}"] if dots else []
    if field.remoteness and field.remoteness.shows(field.on_grid):
        parts.append(f"pale: over {field.remoteness.start} from any sample")
    if not parts:
        return
    earlier = [child for child in ax.child_axes if child.get_label() == _CAPTION]
    if earlier:  # Two curves share the axes, and no one count is true of both.
        earlier[0].set_xlabel("")
        return
    # The note is the label of an empty axis along the top, as matplotlib lifts titles over those.
    strip = ax.inset_axes(_STRIP, label=_CAPTION, frame_on=False, xticks=[], yticks=[])
    strip.xaxis.set_label_position("top")
    strip.set_xlabel("; ".join(parts), loc="right", fontsize="small", color="0.35")
