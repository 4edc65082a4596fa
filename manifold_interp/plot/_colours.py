"""What a picture shows, and the colours that stand for its values."""

from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, Colormap, ListedColormap, LogNorm, Normalize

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
    norm: Normalize | None = None
    """How values are spread over the colours, if not evenly. Ends that it lacks are filled in."""
    has_key: bool = True
    """Whether a colour bar is drawn."""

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
        # A copy, since the bar would follow later changes to the norm, and the pixels would not.
        return ScalarMappable(deepcopy(self._norm), chosen.with_extremes(bad=NO_VALUE))

    def colours_of(self, values: Array) -> Array:
        """The red, green and blue of some values, along a new last axis."""
        if isinstance(self.norm, LogNorm):  # Zero is below such a scale, and is not missing.
            values = np.maximum(values, self._ends[0] / 2)
        return self.scale().to_rgba(np.ma.masked_invalid(values))[..., :3]

    def colours(self) -> Array:
        """The red, green and blue of each place, paler where it is far from the samples."""
        colours = self.colours_of(self.on_grid.ravel()).astype(np.float32)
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
        low, high = self._ends
        if self.norm is None or isinstance(self.norm, BoundaryNorm):
            low, high = low - _SLACK * (high - low), high + _SLACK * (high - low)
        elif isinstance(self.norm, LogNorm):
            low, high = low / (high / low) ** _SLACK, high * (high / low) ** _SLACK
        below, above = (self.on_grid < low).any(), (self.on_grid > high).any()
        return ("both" if above else "min") if below else ("max" if above else "neither")

    @property
    def _ends(self) -> tuple[float, float]:
        low, high = self._norm.vmin, self._norm.vmax
        assert low is not None and high is not None
        return low, high

    @cached_property
    def _norm(self) -> Normalize:
        if self.norm is None:
            return Normalize(*self._limits(self.vmin, self.vmax))
        # As in matplotlib, the user's norm keeps these ends, so panels that share it share a scale.
        self.norm.autoscale_None(np.array(self._limits(self.norm.vmin, self.norm.vmax)))
        return self.norm

    def _limits(self, vmin: float | None, vmax: float | None) -> tuple[float, float]:
        """The ends of the scale. What is guessed far from the samples does not set them."""
        values = self.on_grid.ravel()
        if self.remoteness and (self.remoteness.share < 1).any():
            values = values[self.remoteness.share < 1]
        is_coloured = len(self.at_samples) <= MAX_COLOURED_DOTS
        both = np.concatenate([values, self.at_samples]) if is_coloured else values
        known = both[np.isfinite(both)] if np.isfinite(both).any() else np.zeros(1)
        is_log = isinstance(self.norm, LogNorm)
        if is_log:
            known = known[known > 0]
            if not len(known):
                raise ValueError("a logarithmic norm needs values above 0; try norm='symlog'")
        low, high = known.min(), known.max()
        bulk_low, bulk_high = np.percentile(known, _BULK_PERCENTILES)
        if self.norm is None and high - low > _RANGE_OVER_BULK * (bulk_high - bulk_low) > 0:
            low, high = bulk_low, bulk_high
        if np.isclose(low, high, rtol=1e-9, atol=0):  # Round-off must not look like a pattern.
            low, high = low - (abs(low) or 1) / 10, high + (abs(high) or 1) / 10
        # An end that is given may lie beyond all the values, and the other must then make way.
        if vmin is not None and vmin >= high:
            high = vmin + (high - low)
        if vmax is not None and vmax <= low:
            low = vmax * low / high if is_log else vmax - (high - low)
        return float(low if vmin is None else vmin), float(high if vmax is None else vmax)
