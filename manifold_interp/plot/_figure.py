"""Making and saving figures, without pyplot's global state or a screen."""

import math
import warnings
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..io import replacing

FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


def check_picture(path: str, option: str) -> None:
    """Refuse a file name that cannot be drawn to. `option` is what the user gave it as."""
    if Path(path).suffix.lower() not in FORMATS:
        raise ValueError(f"{option} {path}: the name must end in one of {', '.join(FORMATS)}")


def panels(count: int, size: tuple[float, float], per_row: int) -> tuple[Figure, list[Axes]]:
    """A figure with `count` axes, each `size` inches."""
    across = min(count, per_row)
    down = math.ceil(count / across)
    width, height = size
    figure = Figure(figsize=(width * across, height * down), layout="constrained")
    return figure, [figure.add_subplot(down, across, i + 1) for i in range(count)]


def literal(label: str) -> str:
    """A user's text, safe from being read as a formula."""
    return label.replace("$", r"\$")


def save(figure: Figure, path: str | Path) -> None:
    """Write the picture in the format that its name asks for."""
    with replacing(path) as temporary, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(temporary, dpi=130)
