"""Where the rays of a scan run: all that the rest of the package knows of parallel and fan beams.

`Fan` is the user's description, `Beam` is the same in pixels, and `Geometry` adds the angles and
the detector. The solvers take arrays and a `Geometry`.

An `offset` is a position on the detector, in pixels from where the axis meets it. Other lengths are
in image pixels, and angles in degrees. The ray at an offset in the view at some angle is the ray of
a parallel beam at `angle - tilt(offset)`, and passes the axis at `distance(offset)`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np

from ..._core.arrays import Array, check_choice, check_positive
from ..._core.threads import in_blocks, thread_count
from .angles import HALF_TURN, has_wedge, tapered_coverage, view_arcs
from .fan_projector import CLEAR_OF_SOURCE, FanProjector
from .parallel_projector import ParallelProjector
from .projector import ImageGrid, Projector

Detector = Literal["flat", "arc"]

RowFunction = Callable[[Array, int], Array]
"""Takes the views or the image of one detector row, and a number of threads."""

_WIDEST_TILT = math.degrees(math.asin(CLEAR_OF_SOURCE))  # 64 degrees; scanners stay below 30.
# A short scan's weights fall to zero over this many degrees at its ends. A sharper fall would
# streak the image, and a slower one would waste views.
_TAPER = 30


@dataclass(frozen=True)
class Fan:
    """A beam that spreads from a point, as in laboratory and medical scanners.

    The central ray runs from the source through the axis, and meets the detector squarely at the
    sinogram's `center`. At 0 degrees the source is below the image, and with growing angle it moves
    anticlockwise, as in ASTRA's "fanflat" geometry.

    Args:
        source_to_axis: The distance from the source to the rotation axis, in the unit of the
            sinogram's `pixel_size`.
        source_to_detector: The distance from the source to the detector, in the same unit.
        detector: "flat", or "arc" for one that is curved about the source, so that its pixels are
            equal angles apart.

    Examples:
        >>> from manifold_interp import sinogram as ct
        >>> ct.Fan(400, 600).magnification
        1.5
    """

    # Pickles name these fields, so they may not be renamed.
    source_to_axis: float
    source_to_detector: float
    detector: Detector = "flat"

    def __post_init__(self) -> None:
        for name in "source_to_axis", "source_to_detector":
            object.__setattr__(self, name, check_positive(getattr(self, name), name))
        check_choice(self.detector, "detector", get_args(Detector))
        if self.source_to_detector < self.source_to_axis:
            raise ValueError(
                f"the detector, {self.source_to_detector:g} from the source, cannot be nearer than "
                f"the axis, {self.source_to_axis:g} from it; give source_to_axis first, and "
                "measure both from the source"
            )

    @property
    def magnification(self) -> float:
        """How many times larger than life the detector sees what lies on the axis.

        Examples:
            >>> from manifold_interp import sinogram as ct
            >>> ct.Fan(100, 400).magnification
            4.0
        """
        return self.source_to_detector / self.source_to_axis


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


def beam_of(fan: Fan | None, pixel_size: float) -> "Beam":
    """The beam in pixel units. An image pixel is the detector's pitch over the magnification."""
    if fan is None:
        return ParallelBeam()
    return FanBeam(fan.source_to_detector / pixel_size, is_arc=fan.detector == "arc")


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
    def projector(self, degrees: Array, width: int, center: float, grid: ImageGrid) -> Projector:
        """The projector for this beam."""

    @abstractmethod
    def fbp_weights(self, degrees: Array, offsets: Array) -> Array:
        """What FBP multiplies each ray by before it filters; it broadcasts to (view, offset)."""

    @property
    def is_parallel(self) -> bool:
        """Whether the opposite of a view is a whole view too: its mirror image."""
        return self.period == HALF_TURN

    def to_opposite(self, offsets: Array) -> Array:
        """How far the scanner turns until it measures each ray again, backwards and at -offset."""
        return HALF_TURN - 2 * self.tilt(offsets)


class ParallelBeam(Beam):
    """Rays that all run the same way, as at a synchrotron."""

    period = HALF_TURN

    def tilt(self, offsets: Array) -> Array:
        return np.zeros(np.shape(offsets))

    def distance(self, offsets: Array) -> Array:
        return offsets

    def offset(self, distances: Array) -> Array:
        return distances

    def projector(self, degrees: Array, width: int, center: float, grid: ImageGrid) -> Projector:
        return ParallelProjector(degrees, width, center, grid)

    def fbp_weights(self, degrees: Array, offsets: Array) -> Array:
        return view_arcs(degrees, self.period)[:, None]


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

    def projector(self, degrees: Array, width: int, center: float, grid: ImageGrid) -> Projector:
        tilts = np.radians(self.tilt(np.arange(width) - center))
        return FanProjector(degrees, tilts, center, grid, self.source)

    def fbp_weights(self, degrees: Array, offsets: Array) -> Array:
        """Kak and Slaney, Principles of Computerized Tomographic Imaging, section 3.4.2."""
        arcs = view_arcs(degrees, self.period)[:, None]
        # As with a parallel beam, the weights of the central rays add up to pi even if a wedge is
        # missing, which keeps the image's grey level.
        central = arcs * self._redundancy_weights(degrees, np.zeros(1))
        arcs *= np.pi / central.sum()
        cosines = np.cos(np.radians(self.tilt(offsets)))
        return arcs * self._redundancy_weights(degrees, offsets) * cosines

    def _redundancy_weights(self, degrees: Array, offsets: Array) -> Array:
        """Each ray's share of the two measurements of its line: 1/2 in a full turn.

        These are the smooth weights for a scan of any length, by Noo, Defrise, Clackdoyle and Kudo,
        Image reconstruction from fan-beam projections on less than a short scan (2002).
        """
        if not has_wedge(degrees, self.period):
            return np.full((1, 1), 0.5)
        own = tapered_coverage(degrees, degrees[:, None], _TAPER)
        opposite = tapered_coverage(degrees, degrees[:, None] + self.to_opposite(offsets), _TAPER)
        return own / (own + opposite)


@dataclass(frozen=True)
class Geometry:
    """All that a solver needs to know of a scan, besides its line integrals."""

    beam: Beam
    degrees: Array
    width: int
    """The pixels in a row of the detector."""
    center: float | Array
    """Where the axis meets the detector: a number, or one for each row."""
    image_pixel_size: float
    """In the user's unit of length."""
    axis_on_pixel: bool = False
    """Whether the axis passes through pixel size // 2 of an image, and not its exact middle."""

    def of_row(self, row: int) -> "Geometry":
        """The geometry of one detector row, which has a single centre."""
        if isinstance(self.center, np.ndarray):
            return replace(self, center=float(self.center[row]))
        return self

    @property
    def field_radius(self) -> float:
        """How far from the axis the rays reach, in pixels."""
        farthest = np.maximum(self.center, self.width - 1 - self.center)
        return float(self.beam.distance(np.maximum(farthest, self.width // 2)).max())

    def projector(self, size: int, radius: float = np.inf) -> Projector:
        """The projector between one row and an image that is zero beyond the radius."""
        axis = float(size // 2) if self.axis_on_pixel else (size - 1) / 2
        grid = ImageGrid(size, axis, radius)
        return self.beam.projector(self.degrees, self.width, float(self.center), grid)

    def map_rows(
        self, prepare: Callable[["Geometry"], RowFunction], rows: Array, out: Array, workers: int
    ) -> None:
        """Set `out[i] = prepare(geometry of row i)(rows[i], threads)` for every row.

        Rows with the same centre share one call of `prepare`.
        """
        shared = None if np.ndim(self.center) else prepare(self)

        def fill(row: int, threads: int) -> None:
            function = shared or prepare(self.of_row(row))
            out[row] = function(rows[row], threads)

        threads = thread_count(workers)
        if len(rows) >= threads:
            in_blocks(lambda part: fill(part.start, 1), len(rows), 1, threads)
        else:  # Too few rows to keep the threads busy, so each in turn gets them all.
            for row in range(len(rows)):
                fill(row, threads)
