"""What `--on` means: a manifold, and how a table's coordinates and a grid map onto it."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._core.arrays import Array
from ..manifolds import EARTH_RADIUS_KM, Circle, Euclidean, Manifold, MetricName, Sphere, Torus
from ._shapes import Shape

MAX_GRID_NUMBERS = 200_000_000
"""Grid points times columns, coordinates included."""


@dataclass(frozen=True)
class Space:
    """A manifold as the command line sees it. Coordinates are arrays (row, column)."""

    manifold: Manifold
    starts: Sequence[float] = ()
    """Where each periodic axis starts on a grid. Empty if the space has no grid."""
    periods: Sequence[float | None] = ()
    lonlat: bool = False
    shape: Shape | None = None
    """Set for a mesh or a cloud."""

    def points(self, coordinates: Array) -> Array:
        """The manifold's points."""
        if self.lonlat:
            return Sphere.from_lonlat(coordinates[..., 0], coordinates[..., 1])
        return coordinates if self.manifold.point_shape else coordinates[..., 0]

    def axes(self, sizes: Sequence[int], samples: Array) -> list[Array]:
        """A grid: cell centres on the globe, one period, or the samples' range on an open axis."""
        return self.along_axes(sizes, samples, [np.arange(size) for size in sizes])

    def along_axes(
        self, sizes: Sequence[int], samples: Array, steps: Sequence[Array]
    ) -> list[Array]:
        """The coordinates of that grid at some steps, counted from 0, along each of its axes."""
        self.check_grid(sizes)
        if self.lonlat:
            return [(i + 0.5) * span / n - span / 2 for i, n, span in zip(steps, sizes, (360, 180))]
        axes = zip(steps, sizes, samples.T, self.starts, self.periods)
        return [
            _across(x.min(), x.max(), n, i) if period is None else start + i * period / n
            for i, n, x, start, period in axes
        ]

    def check_grid(self, sizes: Sequence[int]) -> None:
        """Refuse the sizes of a grid that does not fit this space."""
        if len(sizes) != len(self.periods):
            need = f"{len(self.periods)} size(s) here, one per coordinate"
            raise ValueError(f"--grid needs {need if self.periods else 'lon,lat here; use --at'}")


def _across(low: float, high: float, size: int, steps: Array) -> Array:
    """Some elements of `np.linspace(low, high, size)`."""
    last = max(size - 1, 1)
    return np.where(steps == last, high, low + steps * ((high - low) / last))


def parse_grid(text: str, columns: int) -> list[int]:
    """The sizes in a text such as 720x360."""
    if not re.fullmatch(r"[1-9]\d*([xX,][1-9]\d*)*", text):
        raise ValueError(f"--grid must be whole numbers above 0, as in 720x360; got {text!r}")
    sizes = [int(size) for size in re.split("[xX,]", text)]
    if math.prod(sizes) * columns > MAX_GRID_NUMBERS:
        raise ValueError(
            f"--grid {text} has {math.prod(sizes):,} points of {columns} columns, past the limit "
            f"of {MAX_GRID_NUMBERS:,} numbers; use a coarser grid"
        )
    return sizes


def sphere_space(names: Sequence[str], metric: MetricName, radius: float | None) -> Space:
    """A globe from longitude and latitude, or a sphere from the components of unit vectors."""
    if len(names) < 2:
        raise ValueError("--on sphere needs --coords lon,lat, or the components of unit vectors")
    if len(names) > 2:
        return Space(Sphere(len(names) - 1, 1 if radius is None else radius, metric))
    if names[0].lower().startswith("lat") and names[1].lower().startswith(("lon", "lng")):
        raise ValueError(f"--coords is swapped: longitude goes first, {names[1]},{names[0]}")
    globe = Sphere(2, EARTH_RADIUS_KM if radius is None else radius, metric)
    return Space(globe, (-180, -90), (360, None), lonlat=True)


def flat_space(on: str, samples: Array, period: str | None, metric: MetricName) -> Space:
    """Euclidean space, a circle or a torus. Grids start at 0, or are centred for signed data."""
    dim = samples.shape[1]
    if on == "euclidean":
        return Space(Euclidean(dim), [0] * dim, [None] * dim)
    if on == "circle" and dim != 1:
        raise ValueError(f"--on circle takes one column in --coords, not {dim}; try --on torus")
    if period is None and np.abs(samples).max() > 2.01 * math.pi:
        raise ValueError(
            f"coordinates reach {np.abs(samples).max():g}, which is unlike radians; "
            "give --period, such as 360 for degrees or 2pi for radians"
        )
    periods = [_parse_period(part) for part in (period or "2pi").split(",")]
    if len(periods) not in (1, dim):
        raise ValueError(f"--period has {len(periods)} entries for {dim} coordinate(s)")
    periods *= dim // len(periods)
    starts = [-p / 2 if p and x.min() < -1e-9 * p else 0 for p, x in zip(periods, samples.T)]
    manifold = Circle(periods[0] or 0, metric) if on == "circle" else Torus(periods, metric)
    return Space(manifold, starts, periods)


def _parse_period(text: str) -> float | None:
    named = {"none": None, "open": None, "pi": math.pi, "2pi": 2 * math.pi}
    try:
        return named[text.strip().lower()] if text.strip().lower() in named else float(text)
    except ValueError:
        raise ValueError(f"--period takes numbers, 2pi or none; got {text!r}") from None
