"""The units of coordinates and angles, as tables and NetCDF files spell them."""

import math
import re
from typing import NamedTuple


class Unit(NamedTuple):
    """What a unit measures, and its size in metres, seconds or degrees."""

    measures: str
    size: float
    axis: str = ""
    """"longitude" or "latitude", if it names a hemisphere. West and south have a negative size."""


_DEGREES = r"(decimal)?([°º˚]|(arc)?deg(ree)?s?)"
_UNITS = {
    r"km|kilomet(er|re)s?": Unit("length", 1e3),
    r"m|met(er|re)s?|masl": Unit("length", 1),
    r"cm|centimet(er|re)s?": Unit("length", 1e-2),
    r"mm|millimet(er|re)s?": Unit("length", 1e-3),
    r"[uμ]m|microns?|micromet(er|re)s?": Unit("length", 1e-6),
    r"nm|nanomet(er|re)s?": Unit("length", 1e-9),
    r"in|inch(es)?": Unit("length", 0.0254),
    r"ft|foot|feet": Unit("length", 0.3048),
    r"usft|ftus|ussurveyf(oo|ee)t": Unit("length", 1200 / 3937),
    r"mi|miles?": Unit("length", 1609.344),
    r"ms|milliseconds?": Unit("time", 1e-3),
    r"s|secs?|seconds?": Unit("time", 1),
    r"mins?|minutes?": Unit("time", 60),
    r"h|hrs?|hours?": Unit("time", 3600),
    r"d|days?": Unit("time", 86_400),
    r"rad(ian)?s?": Unit("angle", 180 / math.pi),
    rf"{_DEGREES}(t|true|mag(netic)?|(clockwise)?from(true)?north)?": Unit("angle", 1),
    rf"{_DEGREES}?e(ast)?": Unit("angle", 1, "longitude"),
    rf"{_DEGREES}?w(est)?": Unit("angle", -1, "longitude"),
    rf"{_DEGREES}?n(orth)?": Unit("angle", 1, "latitude"),
    rf"{_DEGREES}s|{_DEGREES}?south": Unit("angle", -1, "latitude"),
}
_SOUTH = r"deg(rees?)?[ _.]+s"  # Without its separator, this would be the plural of "degree".
_IN_BRACKETS = re.compile(r"(.*\S)\s*[(\[]([^(\[]*)[)\]]\s*")
_AS_SUFFIX = re.compile(r"(.+)[_ /]([^_ /]+)")
_HEMISPHERE = re.compile(r"(?i:lon\w*[_ ]w)|(?i:lat\w*)[_ ]S")
_HORIZONTAL = re.compile(r"(?i)(utm|coord)?[_ ]?([xy]|east(ing)?|north(ing)?)([_ ]?(utm|coord))?")


def parse_unit(text: str) -> Unit | None:
    """A unit of length, time or angle; None for any other text."""
    text = re.sub(_SOUTH + "$", "°s", text.strip().casefold())
    text = re.sub(r"[ _.]", "", text)
    return next((unit for form, unit in _UNITS.items() if re.fullmatch(form, text)), None)


def split_heading(heading: str) -> tuple[str, str]:
    """The name and the unit in "Wdir (degrees)" or "x_km". The unit is empty if there is none."""
    if found := _IN_BRACKETS.fullmatch(heading):
        return found[1], found[2].strip()
    found = _AS_SUFFIX.fullmatch(heading)
    if not found or not parse_unit(found[2]):
        return heading, ""
    # Most single letters, and "min" or "in", are likelier to be a part of the name.
    if re.fullmatch(r"(?i)[dhsenw]|min|in", found[2]) and not _HEMISPHERE.fullmatch(heading):
        return heading, ""
    return found[1], found[2]


def is_horizontal(heading: str) -> bool:
    """Whether a heading names an axis of a map, as "x (km)" and "Northing" do."""
    return _HORIZONTAL.fullmatch(split_heading(heading)[0]) is not None


def full_turn(text: str) -> float | None:
    """360 for degrees and 2 pi for radians; None for any other unit."""
    unit = parse_unit(text)
    if unit is None or unit.measures != "angle" or unit.axis:
        return None
    return 360.0 if unit.size == 1 else 2 * math.pi


def degrees_per_unit(subject: str, text: str, axis: str) -> float:
    """The factor that takes a "longitude" to degrees east, or a "latitude" to degrees north."""
    unit = parse_unit("°S" if text.strip() == "S" else text)
    if unit is None:
        return 1.0
    if unit.measures != "angle" or unit.axis not in ("", axis):
        raise ValueError(f"{subject} is in {text}, so it is no {axis}; check the coordinates")
    return unit.size


def conversion_factor(old: str, new: str) -> float | None:
    """The factor from one unit to another; None if they do not measure the same thing."""
    first = parse_unit(old)
    second = parse_unit(new)
    if first and second and first.measures == second.measures:
        return first.size / second.size
    return 1.0 if old.replace(" ", "").casefold() == new.replace(" ", "").casefold() else None
