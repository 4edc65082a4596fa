"""What a column or a variable holds: numbers, directions or classes.

A CF standard name decides. Without one, the unit and the words of the name and the description do,
and the values have to bear them out. The patterns follow version 93 of CF's table.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from .arrays import Array
from .units import full_turn, split_heading

LARGEST_RADIANS = 2.01 * math.pi  # A full turn, with room for rounding.
_LARGEST_CLASS = 2**53  # Past this, every float is a whole number.
_MOST_OF_A_TURN = 0.75  # Slopes, zenith angles and temperatures in "degrees" span less.

_CLASS_STANDARD_NAMES = (
    r"(area|soil|cloud)_type|region|soil_pool|(land|surface)_cover(_lccs)?|(aerosol|scene)_type_\w+"
    r"|predominant_precipitation_type_at_surface|thermodynamic_phase_of_\w+"
    r"|\w+_(binary_mask|classification|id|identifier)|[\w ]*(status|quality)_flag"
)
_DIRECTION_STANDARD_NAMES = (
    r"(?!\w*(derivative|distribution)_of_)(\w+_)?(from|to|slope)_direction(_\w+)?|direction_of_\w+"
    r"|\w+_azimuth_angle|angle_of_rotation_from_\w+|platform_(course|orientation|yaw\w*)"
    r"|phase_of_\w+|deployment_longitude"
)

_NO_UNIT = r"[-~1]?|none|n/a|unitless|dimensionless"
_CLASS_UNITS = r"\(?(wmo|code|flag) tab.*|(\w+ )?(categor(y|ies|ical)|class(es)?|codes?|flags?)"
# The noun must end the phrase: "soil type" and "type of soil" are classes, "soil type area" is not.
_CLASS_NOUNS = (
    r"\b(categor(y|ies)|class(es|ification)?|codes?|types?|flags?|qc|mask|zones?|\w+ id"
    r"|land ?(use|cover)|lulc|biome)( \d+)?$"
)
_END_OF_PHRASE = r" (?:of|for|in|on|at|per|by|from|with|over) |[(\[,:;]"
_COUNTS_OF = r"(n|num|count|pct|percent\w*|fraction|(depth|distance) to) "
_AMOUNTS = (
    r"\b(count|number|percent\w*|fraction|probability|concentration|(tree|canopy|cloud) cover|days"
    r"|brightness|intensity|reflectance|radiance|radiation|albedo|ndvi|red|green|blue|gr[ae]y|band"
    r"|temp(erature)?|humidity|elevation|height|depth|thickness)\b"
)
_DIRECTIONS = r"(w|wi?nd|wave)?dir(ection)?|drct|azimuth|bearing"
_DIRECTIONS_IF_ANGLES = r"wd|mwd|heading|course|aspect|phase"
# These may follow the noun. Any other word takes its place, as in "bearing capacity".
_QUALIFIERS = r"( (\d\w*|m|mean|avg|obs|true|mag|from|to|wind|waves?|swell|current|peak|dip))*$"
_NO_DIRECTIONS = (
    r"\b(spread\w*|width|dev(iation)?|std\w*|sd|sigma|err(or)?|rmse?|bias|uncert\w*|variance"
    r"|derivative|distribution|gradient|tendency|shear|change|diff(erence)?|speed|source)\b"
    r"|\b(in|along)( \w+){1,2} dir|\b[xyzij] dir"
)


@dataclass(frozen=True)
class Declared:
    """What a file says about a column or a variable."""

    name: str
    unit: str = ""
    standard_name: str = ""
    description: str = ""
    is_bytes: bool = False
    """Whether it is stored in single bytes, without a scale."""

    @property
    def stated_unit(self) -> str:
        """The unit, which may be a part of the name; empty if it is a pure number."""
        unit = self.unit or split_heading(self.name)[1]
        return "" if re.fullmatch(_NO_UNIT, unit.lower()) else unit

    @property
    def words(self) -> str:
        """The description, or else the name, as separate words in lower case."""
        text = self.description or self.standard_name or split_heading(self.name)[0]
        text = re.sub(r"(?<=[a-z])(?=[A-Z\d])|(?<=[A-Z])(?=\d)", " ", text)
        return " ".join(re.split(r"[\s_./-]+", text.lower())).strip()

    @property
    def subject(self) -> str:
        """The first phrase of those words: "wind direction" in "wind direction at mast height"."""
        return re.split(_END_OF_PHRASE, self.words)[0].strip()

    @property
    def suggests_classes(self) -> bool:
        """Whether it holds classes, provided that its values are names or whole numbers."""
        if self.stated_unit:
            return bool(re.fullmatch(_CLASS_UNITS, self.stated_unit.lower()))
        # "Temperature flag" names a class, but "percent land cover" and "n classes" do not.
        if re.search(_CLASS_NOUNS, self.subject):
            return not re.match(_COUNTS_OF, self.subject)
        return self.is_bytes and not self.standard_name and not re.search(_AMOUNTS, self.subject)

    def is_called(self, nouns: str) -> bool:
        """Whether one of these nouns is what its first phrase is about."""
        return bool(re.search(rf"\b({nouns}){_QUALIFIERS}", self.subject))


class Kind(NamedTuple):
    """How values are to be averaged."""

    role: Literal["numbers", "directions", "classes"]
    period: float | None = None


def kind_of(declared: Declared, values: Callable[[], Array], cure: str) -> Kind:
    """Decide what a variable holds.

    Args:
        declared: What the file says.
        values: Gives the values, or some of them. It is called only if the file leaves a doubt.
        cure: How the user can say what an angle's unit is.
    """
    if re.fullmatch(_CLASS_STANDARD_NAMES, declared.standard_name):
        return Kind("classes")
    if " " in declared.standard_name:  # CF's other modifiers make it an error, a limit or a count.
        return Kind("numbers")
    turn = full_turn(declared.stated_unit)
    if re.fullmatch(_DIRECTION_STANDARD_NAMES, declared.standard_name):
        return Kind("directions", turn or 360.0)
    if declared.suggests_classes and (declared.is_bytes or are_whole(values())):
        return Kind("classes")
    if re.search(_NO_DIRECTIONS, declared.words) or (declared.stated_unit and not turn):
        return Kind("numbers")

    if turn and re.search(rf"\b({_DIRECTIONS}|{_DIRECTIONS_IF_ANGLES})\b", declared.words):
        return Kind("directions", turn)
    is_named = declared.is_called(_DIRECTIONS)
    may_be_angles = turn or is_named or declared.is_called(_DIRECTIONS_IF_ANGLES)
    if not may_be_angles or re.search(_AMOUNTS, declared.subject):
        return Kind("numbers")
    low, high = _extremes(values())
    # Within half a turn of radians, numbers and angles have much the same mean.
    least_span = math.pi if is_named else _MOST_OF_A_TURN * (turn or 360)
    if least_span < high - low <= (turn or 360) and (turn or max(-low, high) <= 360):
        return Kind("directions", period_of_angles(declared, values, cure))
    return Kind("numbers")


def period_of_angles(declared: Declared, values: Callable[[], Array], cure: str) -> float:
    """The full turn of a variable that is known to hold angles: by its unit, or else its size."""
    if turn := full_turn(declared.stated_unit):
        return turn
    low, high = _extremes(values())
    if max(-low, high) <= LARGEST_RADIANS and (low < 0 or high - low > math.pi):
        raise ValueError(
            f"{declared.name!r} has no unit of angle and runs from {low:.3g} to {high:.3g}, so it "
            f"could be in radians or in degrees; {cure}"
        )
    return 360.0


def are_whole(values: Array) -> bool:
    """Whether there are values, and all are whole numbers."""
    known = values[~np.isnan(values)]
    is_whole = (known == np.rint(known)) & (np.abs(known) < _LARGEST_CLASS)
    return bool(len(known) and is_whole.all())


def _extremes(values: Array) -> tuple[float, float]:
    known = values[np.isfinite(values)]
    return (float(known.min()), float(known.max())) if len(known) else (0.0, 0.0)
