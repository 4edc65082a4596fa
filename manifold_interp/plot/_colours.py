"""From values to colours: the scale, its colour bar, and the fading of places far from samples."""

from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, Colormap, ListedColormap, LogNorm, Normalize
from matplotlib.image import AxesImage

from .._core.arrays import Array
from .._core.labels import Label, distinct_colour
from ..interpolation import build_interpolator
from ..manifolds import EARTH_RADIUS_KM, Manifold, Sphere
from ._figure import disable_offset, escape_mathtext

BAD_COLOUR = "0.82"  # Places without a value are this grey.
MAX_COLOURED_DOTS = 500  # More samples would hide the field, so they are drawn small and black.

_MAX_NAMED_CLASSES = 40  # More names do not fit beside a colour bar.
_MAX_NAME_LENGTH = 24  # Longer names would crowd out the picture.
# If a few extreme values would take more than half of the scale, it ends at these percentiles.
_ROBUST_PERCENTILES = 0.5, 99.5
_SLACK = 0.01  # Values that pass an end by more than this share of the scale extend the bar.

# A place is far if it is farther from every sample than most samples are from a thin random subset
# of the others. Thinning keeps that distance from vanishing where the samples lie in tracks or
# clusters. Less than 0.1% of the space between evenly scattered samples is then far.
_THINNING = 6
_SUBSET_LIMITS = 10, 2000
_MAX_PROBES = 500
_FAR_QUANTILE = 0.97
_MIN_SAMPLES = 15  # Fewer have no typical spacing.
_VERY_FAR = 1.6  # At this multiple of far, the fading is complete.
_MAX_FADE = 0.72  # The remotest places go this far towards white, so their pattern still shows.
_VISIBLE_FADE = 0.3  # A smaller share of that is not worth a word in the caption.

_RADIUS_IN = {" km": EARTH_RADIUS_KM, " m": 1000 * EARTH_RADIUS_KM, " miles": 3959, " rad": 1}
_RADIUS_TOLERANCE = 0.01  # The Earth's radius is quoted from 6,357 to 6,378 km.


class Remoteness(NamedTuple):
    """How far the places of a picture are from the samples."""

    share: Array
    """For each place: 0 if it is near a sample, rising to 1 if it is very far."""
    threshold: str
    """The distance beyond which it rises, with its unit if that is known."""


@dataclass
class PlotData:
    """One quantity to draw: its values at a canvas's places and at the samples, and their scale."""

    name: str
    at_places: Array
    at_samples: Array
    """It is empty if the quantity was not measured, as an uncertainty is not."""
    period: float | None = None
    """It is set if the values are angles."""
    legend: dict[int, Label] | None = None
    """It is set if the values are classes. Those in use are then renumbered from 0."""
    unit: str = ""
    cmap: str | Colormap | None = None
    vmin: float | None = None
    vmax: float | None = None
    norm: Normalize | None = None
    """How values are spread over the colours, if not evenly. Ends that it lacks are filled in."""
    has_colorbar: bool = True
    remoteness: Remoteness | None = None
    cells: Array | None = None
    """The number of the nearest sample at each place, if the cells are to be outlined."""
    vectors: Array | None = None
    """A tangent vector at each place, if the values are their lengths."""

    def __post_init__(self) -> None:
        if self.period:
            if self.vmin is None:  # Angles keep the samples' convention: from 0, or around it.
                self.vmin = -self.period / 2 if (self.at_samples < 0).any() else 0
            self.vmax = self.vmin + self.period
            self.at_samples = (self.at_samples - self.vmin) % self.period + self.vmin
            self.at_places = (self.at_places - self.vmin) % self.period + self.vmin
        if self.legend is not None:
            both = np.concatenate([self.at_places.ravel(), self.at_samples])
            keys = np.unique(both[~np.isnan(both)])
            self.legend = {rank: self.legend[int(key)] for rank, key in enumerate(keys)}
            self.at_places, self.at_samples = (
                np.where(np.isnan(x), np.nan, np.searchsorted(keys, x))
                for x in (self.at_places, self.at_samples)
            )

    @property
    def label(self) -> str:
        """A label such as "depth (m)". CF writes the unit of a pure number as 1."""
        has_unit = self.unit not in ("", "1")
        return escape_mathtext(f"{self.name} ({self.unit})" if has_unit else self.name)

    def class_names(self) -> list[str]:
        """A tick label for each class, unless there are too many."""
        labels = (self.legend or {}).values()
        names = [escape_mathtext(label.name[:_MAX_NAME_LENGTH]) for label in labels]
        return names if len(names) <= _MAX_NAMED_CLASSES else []

    def dots(self, sites: Array | None) -> tuple[Array, Array | None]:
        """Those of the sites that have a value, and their values if the scale is meant for them."""
        if sites is None:
            return np.empty(0), None
        if not self.at_samples.size:
            return sites, None
        known = ~np.isnan(self.at_samples)
        return sites[known], self.at_samples[known]

    def colours(self) -> Array:
        """The red, green and blue of each place, paler where it is far from the samples."""
        values = self.at_places.ravel()
        colours = self.to_rgb(values).astype(np.float32)
        if self.remoteness:
            share = np.where(np.isnan(values), 0, self.remoteness.share)
            colours += (1 - colours) * (_MAX_FADE * share[:, None])
        return colours

    def to_rgb(self, values: Array) -> Array:
        """The red, green and blue of some values, along a new last axis."""
        mappable = self.mappable()
        if isinstance(self.norm, LogNorm):  # Zero is below such a scale, and is not missing.
            values = np.maximum(values, mappable.get_clim()[0] / 2)
        return mappable.to_rgba(np.ma.masked_invalid(values))[..., :3]

    def mappable(self) -> ScalarMappable:
        """The norm and the colour map. The defaults are perceptually even, or cyclic for angles."""
        if self.legend:
            own = [(label.colour or ())[:3] for label in self.legend.values()]
            are_distinct = all(own) and len(set(own)) == len(own)
            listed = own if are_distinct else [distinct_colour(rank) for rank in self.legend]
            norm = Normalize(-0.5, len(listed) - 0.5)
            return ScalarMappable(norm, ListedColormap(listed).with_extremes(bad=BAD_COLOUR))
        cmap = colormaps.get_cmap(self.cmap or ("twilight" if self.period else "viridis"))
        # The norm is copied, since the bar would follow later changes to it, and the pixels not.
        return ScalarMappable(deepcopy(self._scaled_norm), cmap.with_extremes(bad=BAD_COLOUR))

    @cached_property
    def _scaled_norm(self) -> Normalize:
        if self.norm is None:
            return Normalize(*self._limits(self.vmin, self.vmax))
        # As in matplotlib, the user's norm keeps these ends, so panels that share it share a scale.
        self.norm.autoscale_None(np.array(self._limits(self.norm.vmin, self.norm.vmax)))
        return self.norm

    def _limits(self, vmin: float | None, vmax: float | None) -> tuple[float, float]:
        """The ends of the scale. What is guessed far from the samples does not set them."""
        values = self.at_places.ravel()
        if self.remoteness and (self.remoteness.share < 1).any():
            values = values[self.remoteness.share < 1]
        if len(self.at_samples) <= MAX_COLOURED_DOTS:
            values = np.concatenate([values, self.at_samples])
        values = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
        is_log = isinstance(self.norm, LogNorm)
        if is_log:
            values = values[values > 0]
            if not len(values):
                raise ValueError("a logarithmic norm needs values above 0; try norm='symlog'")
        low, high = values.min(), values.max()
        robust_low, robust_high = np.percentile(values, _ROBUST_PERCENTILES)
        if self.norm is None and high - low > 2 * (robust_high - robust_low) > 0:
            low, high = robust_low, robust_high
        if np.isclose(low, high, rtol=1e-9, atol=0):  # Round-off must not look like a pattern.
            low -= (abs(low) or 1) / 10
            high += (abs(high) or 1) / 10
        # An end that is given may lie beyond all the values, and the other must then make way.
        if vmin is not None and vmin >= high:
            high = vmin + (high - low)
        if vmax is not None and vmax <= low:
            low = vmax * low / high if is_log else vmax - (high - low)
        return float(low if vmin is None else vmin), float(high if vmax is None else vmax)


def as_norm(
    norm: str | Normalize | None, vmin: float | None, vmax: float | None
) -> Normalize | None:
    """Check the user's norm. One that is given by name takes `vmin` and `vmax` as its ends."""
    if vmin is not None and vmax is not None and vmin > vmax:
        raise ValueError(
            f"vmin={vmin} is above vmax={vmax}; to reverse the colours, give a cmap such as "
            "'viridis_r'"
        )
    if norm is None:
        return None
    if isinstance(norm, str):
        named = LogNorm() if norm == "log" else ScalarMappable(norm).norm  # type: ignore[arg-type]
        assert isinstance(named, Normalize)
        norm = named
        norm.vmin, norm.vmax = vmin, vmax
    elif not isinstance(norm, Normalize):
        raise ValueError(f"norm must be a name such as 'log', or a Normalize; got {norm!r:.60}")
    elif vmin is not None or vmax is not None:
        raise ValueError("give vmin and vmax to the norm itself, as in LogNorm(vmin, vmax)")
    if isinstance(norm, LogNorm) and any(x is not None and x <= 0 for x in (norm.vmin, norm.vmax)):
        raise ValueError("the ends of a logarithmic norm must be above 0; try norm='symlog'")
    return norm


def remoteness(manifold: Manifold, sites: Array, places: Array) -> Remoteness | None:
    """Measure how far the points `places` are from the `sites`; None if those are too few."""

    def distances(points: Array, queries: Array) -> Array:
        nearest = build_interpolator("nearest", manifold, points, np.zeros(len(points)))
        return nearest.bandwidth(queries)

    sites = np.unique(sites, axis=0)
    if len(sites) < _MIN_SAMPLES:
        return None
    shuffled = np.random.default_rng(0).permutation(sites)
    subset = np.clip(len(sites) // _THINNING, *_SUBSET_LIMITS)
    gaps = distances(shuffled[:subset], shuffled[subset:][:_MAX_PROBES])
    gaps = gaps[np.isfinite(gaps) & (gaps > 0)]  # The subset may miss a piece of a mesh.
    if not len(gaps):
        return None
    far = float(f"{np.quantile(gaps, _FAR_QUANTILE, method='higher'):.2g}")
    share = (distances(sites, places) / far - 1) / (_VERY_FAR - 1)
    return Remoteness(np.clip(np.nan_to_num(share), 0, 1), f"{far:,g}{length_unit(manifold)}")


def length_unit(manifold: Manifold) -> str:
    """The unit, after a space, in which a sphere is the Earth or has radius 1; else empty."""
    if isinstance(manifold, Sphere):
        for unit, radius in _RADIUS_IN.items():
            if abs(manifold.radius / radius - 1) < _RADIUS_TOLERANCE:
                return unit
    return ""


# What explains the colours.


def add_colorbar(ax: Axes, data: PlotData, image: AxesImage) -> None:
    """Attach the scale to the image, for a user's own bar, and draw ours if it is wanted."""
    attached = data.mappable()
    # `Figure.colorbar` autoscales the norm on the image, which fails on RGB unless it is linear.
    attached.norm.autoscale_None = _keep_limits  # type: ignore[method-assign, assignment]
    image.set(cmap=attached.cmap, norm=attached.norm)
    if not data.has_colorbar:
        return
    label = f"{data.label}: {len(data.legend):,} classes" if data.legend else data.label
    cax = ax.inset_axes((1.03, 0.1, 0.025, 0.8))
    bar = ax.figure.colorbar(
        data.mappable(), cax=cax, label=label, extend=_extend(data), alpha=image.get_alpha()
    )
    disable_offset(cax.yaxis)
    if data.legend:
        names = data.class_names()
        bar.set_ticks(range(len(names)), labels=names, fontsize="small")
    elif data.period:
        ticks = np.linspace(*attached.get_clim(), 5)
        bar.set_ticks(list(ticks), labels=[f"{tick:.3g}" for tick in ticks])


def _keep_limits(pixels: object) -> None:
    """Do nothing, in place of autoscaling a norm whose limits are already set."""


def _extend(data: PlotData) -> Literal["neither", "min", "max", "both"]:
    """The ends of the bar that get an arrow, because values go beyond them."""
    if data.legend:
        return "neither"
    low, high = data.mappable().get_clim()
    if data.norm is None or isinstance(data.norm, BoundaryNorm):
        margin = _SLACK * (high - low)
        low, high = low - margin, high + margin
    elif isinstance(data.norm, LogNorm):
        factor = (high / low) ** _SLACK
        low, high = low / factor, high * factor
    above = (data.at_places > high).any()
    if (data.at_places < low).any():
        return "both" if above else "min"
    return "max" if above else "neither"


def add_caption(ax: Axes, data: PlotData, dots: int) -> None:
    """Say, above the picture's right corner, what the dots and the pale places are."""
    parts = [f"dots: {dots:,} sample{'s' if dots > 1 else ''}"] if dots else []
    if data.remoteness:
        shares = data.remoteness.share[~np.isnan(data.at_places.ravel())]
        if (shares > _VISIBLE_FADE).any():
            parts.append(f"pale: over {data.remoteness.threshold} from any sample")
    if not parts:
        return
    earlier = [child for child in ax.child_axes if child.get_label() == "caption"]
    if earlier:  # Two curves share the axes, and no one count is true of both.
        earlier[0].set_xlabel("")
        return
    # The caption is the label of an empty axis along the top, since matplotlib lifts titles over
    # those. It has a tiny height, because matplotlib 3.8 cannot draw axes without any.
    strip = ax.inset_axes((0, 1, 1, 1e-6), label="caption", frame_on=False, xticks=[], yticks=[])
    strip.xaxis.set_label_position("top")
    strip.set_xlabel("; ".join(parts), loc="right", fontsize="small", color="0.35")
