"""Where the rays of a view run: all that the rest of the package knows of parallel and fan beams.

An `offset` is a position on the detector, in pixels from where the axis meets it. Other lengths are
in image pixels, and angles in degrees. The ray at an offset in the view at some angle is the ray of
a parallel beam at `angle - tilt(offset)`, and passes the axis at `distance(offset)`.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from .._core.arrays import Array
from ._coverage import arcs, has_wedge, tapered_coverage
from ._fan import Fan
from ._fan_projector import CLEAR_OF_SOURCE, FanProjector
from ._parallel_projector import ParallelProjector
from ._projector import Geometry, Projector

HALF_TURN = 180
"""After this many degrees, a line is the same line, run backwards."""

_WIDEST_TILT = math.degrees(math.asin(CLEAR_OF_SOURCE))  # 64 degrees; scanners stay below 30.
# A short scan's weights fall to zero over this many degrees at its ends. A sharper fall would
# streak the image, and a slower one would waste views.
_TAPER = 30


class Beam(ABC):
    """The shape of the beam."""

    period: int
    """After this many degrees, a view holds the same rays again."""

    @abstractmethod
    def tilt(self, offsets: Array) -> Array:
        """The angle from the central ray to each ray."""

    @abstractmethod
    def distance(self, offsets: Array) -> Array:
        """How far from the axis each ray passes, with the sign of its offset."""

    @abstractmethod
    def offset(self, distances: Array) -> Array:
        """The inverse of `distance`."""

    @abstractmethod
    def projector(self, geometry: Geometry) -> Projector:
        """The projector for this beam."""

    @abstractmethod
    def fbp_weights(self, degrees: Array, offsets: Array) -> Array:
        """What FBP multiplies each ray by before it filters; it broadcasts to (view, offset)."""

    def to_opposite(self, offsets: Array) -> Array:
        """How far the scanner turns until it measures each ray again, backwards and at -offset."""
        return HALF_TURN - 2 * self.tilt(offsets)

    def arcs(self, degrees: Array) -> Array:
        """Each view's share of all directions, in radians. They add up to pi."""
        return arcs(degrees, self.period)


class ParallelBeam(Beam):
    """Rays that all run the same way, as at a synchrotron."""

    period = HALF_TURN

    def tilt(self, offsets: Array) -> Array:
        return np.zeros(np.shape(offsets))

    def distance(self, offsets: Array) -> Array:
        return offsets

    def offset(self, distances: Array) -> Array:
        return distances

    def projector(self, geometry: Geometry) -> Projector:
        return ParallelProjector(geometry)

    def fbp_weights(self, degrees: Array, offsets: Array) -> Array:
        return self.arcs(degrees)[:, None]


@dataclass(frozen=True)
class FanBeam(Beam):
    """Rays from a point `source` image pixels from the axis."""

    source: float
    is_arc: bool
    period = 2 * HALF_TURN

    def tilt(self, offsets: Array) -> Array:
        ratio = offsets / self.source
        return np.degrees(ratio if self.is_arc else np.arctan(ratio))

    def distance(self, offsets: Array) -> Array:
        return self.source * np.sin(np.radians(self.tilt(offsets)))

    def offset(self, distances: Array) -> Array:
        radians = np.arcsin(np.clip(distances / self.source, -CLEAR_OF_SOURCE, CLEAR_OF_SOURCE))
        return self.source * (radians if self.is_arc else np.tan(radians))

    def projector(self, geometry: Geometry) -> Projector:
        offsets = np.arange(geometry.width) - geometry.center
        return FanProjector(geometry, self.source, np.radians(self.tilt(offsets)))

    def fbp_weights(self, degrees: Array, offsets: Array) -> Array:
        """Kak and Slaney, Principles of Computerized Tomographic Imaging, section 3.4.2."""
        view_arcs = self.arcs(degrees)[:, None]
        # As with a parallel beam, the weights of the central rays add up to pi even if a wedge is
        # missing, which keeps the image's grey level.
        central = view_arcs * self._shares(degrees, np.zeros(1))
        view_arcs *= np.pi / central.sum()
        return view_arcs * self._shares(degrees, offsets) * np.cos(np.radians(self.tilt(offsets)))

    def _shares(self, degrees: Array, offsets: Array) -> Array:
        """Each ray's share of the two measurements of its line: 1/2 in a full turn.

        These are the smooth weights for a scan of any length, by Noo, Defrise, Clackdoyle and Kudo,
        Image reconstruction from fan-beam projections on less than a short scan (2002).
        """
        if not has_wedge(degrees, self.period):
            return np.full((1, 1), 0.5)
        own = tapered_coverage(degrees, degrees[:, None], _TAPER)
        opposite = tapered_coverage(degrees, degrees[:, None] + self.to_opposite(offsets), _TAPER)
        return own / (own + opposite)


PARALLEL = ParallelBeam()


def beam_of(fan: Fan | None, pixel_size: float) -> Beam:
    """The beam in pixel units. An image pixel is the detector's pitch over the magnification."""
    if fan is None:
        return PARALLEL
    return FanBeam(fan.source_to_detector / pixel_size, is_arc=fan.detector == "arc")


def check_fan(fan: Fan | None, pixel_size: float, width: int, center: float | Array) -> None:
    """Refuse what is not a fan, or one too wide to be real."""
    if fan is None:
        return
    if not isinstance(fan, Fan):
        raise ValueError(f"fan must be a Fan(source_to_axis, source_to_detector); got {fan!r}")
    farthest = np.maximum(center, width - 1 - center)
    tilt = beam_of(fan, pixel_size).tilt(farthest).max()
    if tilt > _WIDEST_TILT:
        raise ValueError(
            f"{width} pixels of size {pixel_size:g} make a fan that opens {tilt:.0f} degrees to "
            f"one side, past the limit of {_WIDEST_TILT:.0f}; give the pixel size in the unit of "
            "the fan's distances"
        )
