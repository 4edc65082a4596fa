"""What a picture shows, and the colours that stand for its values."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, ListedColormap, Normalize

from .._core.arrays import Array
from .._core.labels import Label, distinct_colour
from ._figure import literal, with_unit
from ._remoteness import Remoteness

NO_VALUE = "0.82"
"""The grey of places without a value."""
MAX_COLOURED_DOTS = 500
"""More samples would hide the field, so they are drawn small and black."""

_MAX_NAMED_CLASSES = 40  # More names do not fit beside a colour bar.
_MAX_NAME_LENGTH = 24
# If a few extreme values would take more than half of the scale, it ends at these percentiles.
_BULK_PERCENTILES = 0.5, 99.5
_RANGE_OVER_BULK = 2
_SLACK = 0.01  # Of the scale. Values that pass its end by more put an arrow on the bar.
_VEIL = 0.72  # How far towards white the remotest places are taken. Their pattern still shows.


@dataclass
class Field:
    """One quantity, at the places of a picture and at the samples."""

    name: str
    on_grid: Array
    at_samples: Array
    """Empty if the quantity was not measured, as an uncertainty is not."""
    period: float | None = None
    """Set if the values are angles."""
    legend: dict[int, Label] | None = None
    """Set if the values are classes. They are then renumbered from 0, without unused ones."""
    unit: str = ""
    cmap: str | Colormap | None = None
    vmin: float | None = None
    vmax: float | None = None
    remoteness: Remoteness | None = None
    cells: Array | None = None
    """The number of the nearest sample at each place, if the cells are to be outlined."""
    vectors: Array | None = None
    """A tangent vector at each place, if the values are their lengths."""

    def __post_init__(self) -> None:
        if self.period:
            # Angles stay in the convention of the samples: from 0, or to either side of it.
            is_signed = bool((self.at_samples < 0).any())
            start = (-self.period / 2 if is_signed else 0) if self.vmin is None else self.vmin
            self.vmin, self.vmax = start, start + self.period
            self.at_samples = (self.at_samples - start) % self.period + start
            self.on_grid = (self.on_grid - start) % self.period + start
        if self.legend is not None:
            both = np.concatenate([self.on_grid.ravel(), self.at_samples])
            keys = np.unique(both[~np.isnan(both)])
            self.legend = {rank: self.legend[int(key)] for rank, key in enumerate(keys)}
            self.on_grid, self.at_samples = (
                np.where(np.isnan(x), np.nan, np.searchsorted(keys, x))
                for x in (self.on_grid, self.at_samples)
            )

    @property
    def label(self) -> str:
        """The name with its unit, ready to be drawn."""
        return with_unit(self.name, self.unit)

    def scale(self) -> ScalarMappable:
        """From values to colours. The default maps are perceptually even, and cyclic for angles."""
        if self.legend:
            own = [(label.colour or ())[:3] for label in self.legend.values()]
            are_distinct = all(own) and len(set(own)) == len(own)
            listed = own if are_distinct else [distinct_colour(rank) for rank in self.legend]
            cmap, norm = ListedColormap(listed), Normalize(-0.5, len(listed) - 0.5)
            return ScalarMappable(norm, cmap.with_extremes(bad=NO_VALUE))
        chosen = colormaps.get_cmap(self.cmap or ("twilight" if self.period else "viridis"))
        return ScalarMappable(Normalize(*self._limits), chosen.with_extremes(bad=NO_VALUE))

    def colours(self) -> Array:
        """The red, green and blue of each place, paler where it is far from the samples."""
        colours = self.scale().to_rgba(self.on_grid.ravel())[:, :3].astype(np.float32)
        if self.remoteness:
            share = np.where(np.isnan(self.on_grid.ravel()), 0, self.remoteness.share)
            colours += (1 - colours) * (_VEIL * share[:, None])
        return colours

    def dots(self, sites: Array | None) -> tuple[Array, Array | None]:
        """Those of the sites that have a value, and their values if the scale is meant for them."""
        if sites is None:
            return np.empty(0), None
        if not self.at_samples.size:
            return sites, None
        known = ~np.isnan(self.at_samples)
        return sites[known], self.at_samples[known]

    def class_names(self) -> list[str]:
        """A tick label for each class, unless there are too many."""
        labels = list((self.legend or {}).values())
        names = [literal(label.name[:_MAX_NAME_LENGTH]) for label in labels]
        return names if len(names) <= _MAX_NAMED_CLASSES else []

    def overflow(self) -> Literal["neither", "min", "max", "both"]:
        """At which ends values go beyond the scale."""
        if self.legend:
            return "neither"
        low, high = self._limits
        slack = _SLACK * (high - low)
        below, above = (self.on_grid < low - slack).any(), (self.on_grid > high + slack).any()
        return ("both" if above else "min") if below else ("max" if above else "neither")

    @cached_property
    def _limits(self) -> tuple[float, float]:
        """The ends of the scale. What is guessed far from the samples does not set them."""
        values = self.on_grid.ravel()
        if self.remoteness and (self.remoteness.share < 1).any():
            values = values[self.remoteness.share < 1]
        is_coloured = len(self.at_samples) <= MAX_COLOURED_DOTS
        both = np.concatenate([values, self.at_samples]) if is_coloured else values
        known = both[np.isfinite(both)] if np.isfinite(both).any() else np.zeros(1)
        low, high = known.min(), known.max()
        bulk_low, bulk_high = np.percentile(known, _BULK_PERCENTILES)
        if high - low > _RANGE_OVER_BULK * (bulk_high - bulk_low) > 0:
            low, high = bulk_low, bulk_high
        if np.isclose(low, high, rtol=1e-9, atol=0):  # Round-off must not look like a pattern.
            low, high = low - (abs(low) or 1) / 10, high + (abs(high) or 1) / 10
        low = low if self.vmin is None else self.vmin
        return float(low), float(max(high, low) if self.vmax is None else self.vmax)


def add_key(ax: Axes, field: Field) -> None:
    """A colour bar as high as the picture. That of classes has their names."""
    label = f"{field.label}: {len(field.legend):,} classes" if field.legend else field.label
    beside = ax.inset_axes((1.03, 0.1, 0.025, 0.8))
    bar = ax.figure.colorbar(field.scale(), cax=beside, label=label, extend=field.overflow())
    if field.legend:
        names = field.class_names()
        bar.set_ticks(range(len(names)), labels=names, fontsize="small")
    elif field.period:
        ticks = np.linspace(*field.scale().get_clim(), 5)
        bar.set_ticks(list(ticks), labels=[f"{tick:.3g}" for tick in ticks])


def add_caption(ax: Axes, field: Field, dots: int) -> None:
    """Say, above the picture's right corner, what the dots and the pale places are."""
    parts = [f"dots: {dots:,} samples"] if dots else []
    if field.remoteness and field.remoteness.shows(field.on_grid):
        parts.append(f"pale: over {field.remoteness.start} from any sample")
    if parts:
        caption = "; ".join(parts)
        ax.set_title(caption, loc="right", fontsize="small", color="0.35")
