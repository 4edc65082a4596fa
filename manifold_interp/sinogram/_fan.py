"""The description of a fan beam.

Pickles name this module, the class and its fields, so none of them may be renamed.
"""

from dataclasses import dataclass
from typing import Literal, get_args

from .._core.arrays import check_choice, check_positive

Detector = Literal["flat", "arc"]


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
