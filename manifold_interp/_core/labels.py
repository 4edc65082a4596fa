"""The names and colours of classes."""

import colorsys
from typing import NamedTuple

_GOLDEN_TURN = 0.381966  # Hues this far apart never repeat, and neighbours differ widely.
# Saturation and brightness, taken in turn. The hue nearly returns after 8, 13, 21 and 34 steps, so
# the number of tones divides none of those.
_TONES = (0.85, 0.9), (0.4, 1.0), (0.9, 0.55), (0.62, 1.0), (0.45, 0.7)
_FIRST_HUE = 0.58  # blue


class Label(NamedTuple):
    """What a class number stands for."""

    name: str
    colour: tuple[float, ...] | None = None
    """Red, green, blue and opacity, from 0 to 1."""


def distinct_colour(rank: int) -> tuple[float, ...]:
    """One of an endless row of colours, whose first few are easily told apart."""
    hue = (_FIRST_HUE + rank * _GOLDEN_TURN) % 1
    return (*colorsys.hsv_to_rgb(hue, *_TONES[rank % len(_TONES)]), 1.0)
