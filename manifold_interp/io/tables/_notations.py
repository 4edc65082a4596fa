"""Numbers with something more in the cell: a unit, a hemisphere, or minutes and seconds."""

import re
from typing import NamedTuple

from ._numbers import tidy
from ._units import UNIT

_LONGEST = 60  # characters; it keeps the matching quick
_DECIMAL = r"\d+(?:[.,]\d*)?"
_PRIMES = "'\N{PRIME}\N{RIGHT SINGLE QUOTATION MARK}\N{ACUTE ACCENT}"
_DOUBLE_PRIMES = '"\N{DOUBLE PRIME}\N{RIGHT DOUBLE QUOTATION MARK}'
_DEGREE = r"(?:[°º˚]|deg|d)"
_MINUTE = rf"[{_PRIMES}m]"
_SECOND = rf"(?:[{_DOUBLE_PRIMES}]|[{_PRIMES}]{{2}})"
_ANGLE = re.compile(
    rf"""
    (?P<before>[NSEWnsew])?\s*(?P<sign>[+-])?
    (?P<degrees>{_DECIMAL})
    (?:
        (?:\s*{_DEGREE}\s*|\s+|[:-]) (?P<minutes>{_DECIMAL})
        (?: (?:\s*{_MINUTE}\s*|\s+|[:-]) (?P<seconds>{_DECIMAL}) (?:\s*{_SECOND})?
          | \s*{_MINUTE}
        )?
      | \s*{_DEGREE}
    )?
    \s*(?P<after>[NSEWnsew])?
    """,
    re.VERBOSE,
)
_LETTERED = re.compile(r"(\d+)d ?(\d+)m ?([\d.]+)s")  # Its last letter is no hemisphere.
_HAS_DEGREE_SIGN = re.compile(rf"[°º˚]|deg|{_LETTERED.pattern}")  # A bare 5d may be days.
_WITH_UNIT = re.compile(rf"([+-]?[\d.,]++(?:[eE][+-]?\d++)?)\s*({UNIT.pattern})")


class Angle(NamedTuple):
    """An angle as it was written."""

    degrees: float
    hemisphere: str
    """N, S, E or W; or empty."""
    has_degree_sign: bool


def parse_angle(cell: str) -> Angle | None:
    """Read 16.44E, 16.44°, 16°26'24"E, W 16 26.4 and the like. South and west are negative."""
    text = tidy(cell)
    found = len(text) <= _LONGEST and _ANGLE.fullmatch(_LETTERED.sub(r"\1°\2'\3''", text))
    if not found:
        return None
    hemisphere = ((found["before"] or "") + (found["after"] or "")).upper()
    given = [part for part in found.group("degrees", "minutes", "seconds") if part]
    parts = [float(part.replace(",", ".")) for part in given]
    has_early_fraction = not all(part.isdecimal() for part in given[:-1])
    has_two_signs = len(hemisphere) + (found["sign"] == "-") > 1
    if has_early_fraction or has_two_signs or max(parts[1:], default=0) > 60:
        return None
    size = sum(part / 60**place for place, part in enumerate(parts))
    is_negative = found["sign"] == "-" or hemisphere in ("S", "W")
    return Angle(-size if is_negative else size, hemisphere, bool(_HAS_DEGREE_SIGN.search(text)))


def split_unit(cell: str) -> tuple[str, str] | None:
    """The number and the unit in a cell such as 23.9% or 12 °C."""
    text = tidy(cell)
    found = len(text) <= _LONGEST and _WITH_UNIT.fullmatch(text)
    return (found[1], found[2]) if found else None
