"""Several fields on one canvas, for the command line."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from .._core.arrays import Array
from ._canvas import Canvas
from ._colours import Field
from ._figure import panels

MAX_PANELS = 12


def field_panels(canvas: Canvas, sites: Array | None, fields: Sequence[Field]) -> Figure:
    """A panel for each field. Its `at_samples` has an entry for each of the points `sites`."""
    figure, axes = panels(len(fields), canvas.inches, per_row=1 if len(fields) < 3 else 2)
    for ax, field in zip(axes, fields):
        canvas.draw(ax, field, sites)
    return figure
