"""How a single cell is written: as a number, an angle, a number with a unit, a date or a time.

Dates are counted in days since 1970 (UTC), and times of day in hours.
"""

import math
import re
from datetime import UTC, datetime
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array
from ._table import DateOrder, DecimalMark

_HAS_DIGIT = re.compile(r"\d")


def looks_like_data(cell: str) -> bool:
    """Whether a cell is a number in any notation, a date or a time."""
    if not _HAS_DIGIT.search(cell):  # This rules out most words quickly.
        return False
    if looks_numeric(cell) or split_unit(cell) or looks_like_time(cell):
        return True
    angle = parse_angle(cell)
    # Without a letter or a sign, 16 26 24 is likelier to be three cells than one angle.
    return bool(angle and (angle.hemisphere or angle.has_degree_sign))


# Marks for a missing value

_MISSING_WORDS = frozenset(
    {"na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "nat", "null", "none", "\\n"}
    | {"missing", "nodata", "no data"}
)
# Weather services write these in capitals. In small letters they are units.
_MISSING_CAPITALS = frozenset({"M", "MM", "MMM"})
_MISSING_SIGNS = "-.?*/_\N{EN DASH}\N{EM DASH}"  # A cell may hold any number of them, or none.


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or says that there is no value."""
    text = cell.strip()
    is_word = text.casefold() in _MISSING_WORDS or text in _MISSING_CAPITALS
    return is_word or not text.strip(_MISSING_SIGNS)


# Numbers, with decimal commas, grouped digits or Fortran's exponents

_SPACES_AND_APOSTROPHES = (
    " '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}\N{RIGHT SINGLE QUOTATION MARK}"
)
_THOUSANDS_SEPARATORS: dict[DecimalMark, str] = {
    ".": "," + _SPACES_AND_APOSTROPHES,
    ",": "." + _SPACES_AND_APOSTROPHES,
}

# East Asian text has a full-width copy of the printable ASCII characters, at a fixed offset.
_FULL_WIDTH_OFFSET = 0xFEE0
_TO_ASCII = {code + _FULL_WIDTH_OFFSET: code for code in range(ord("!"), ord("~") + 1)}
_TO_ASCII[ord("\N{MINUS SIGN}")] = ord("-")


def _number_pattern(mark: DecimalMark) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{_THOUSANDS_SEPARATORS[mark]}]\d{{3}})+"  # 1,234,567
    with_whole_part = rf"(?:\d+|{grouped})(?:[{mark}]\d*)?"  # 12 or 12. or 12.5
    fraction_only = rf"[{mark}]\d+"  # .5
    exponent = r"[eEdD][+-]?\d+"  # Fortran writes a D.
    return re.compile(rf"[+-]?(?:{with_whole_part}|{fraction_only})(?:{exponent})?")


NUMBER_PATTERNS = {mark: _number_pattern(mark) for mark in _THOUSANDS_SEPARATORS}
"""What a normalised cell must match to be a number, by decimal mark."""


class StoredNumber(str):
    """The text of a cell that the file stores as a number. Its point is always a decimal point."""


def normalise(cell: str) -> str:
    """A cell with ASCII digits and signs, and no space around it."""
    return (cell if cell.isascii() else cell.translate(_TO_ASCII)).strip()


def looks_numeric(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    text = normalise(cell)
    return bool(NUMBER_PATTERNS["."].fullmatch(text) or NUMBER_PATTERNS[","].fullmatch(text))


def parse_numbers(cells: list[str], mark: DecimalMark) -> Array:
    """Each cell's number, or NaN if it is not a finite number."""
    is_number = NUMBER_PATTERNS[mark].fullmatch
    to_python = str.maketrans(mark + "dD", ".ee", _THOUSANDS_SEPARATORS[mark])

    def literal(cell: str) -> str:
        if isinstance(cell, StoredNumber):
            return cell or "nan"
        text = normalise(cell)
        return text.translate(to_python) if is_number(text) else "nan"

    numbers = np.fromiter(map(float, map(literal, cells)), float, len(cells))
    numbers[np.isinf(numbers)] = np.nan
    return numbers


# Units

_LONGEST_CELL = 60  # Longer cells are not tried as angles or units, which keeps the matching quick.
_PREFIXED_UNIT = r"[nuµμmcdhkMG]?(?:m|g|s|Pa|bar|mol|[lL]|W|J|N|V|A|T|Hz|S|Gal|Sv|Bq|rad)"
_OTHER_UNIT = (
    r"[%‰]|[°º] ?[CFNE]?|deg(?:rees?)?[ _.]?(?:[CFKNE]|north|east|celsius)?|[CFK]|[℃℉]|celsius"
    r"|kelvin|met(?:er|re)s?|ft|feet|in|mi|kn|kts?|mph|mb|psu|PSU|pp[mbt]|dB|h|hr|min|sec|days?"
    r"|percent|radians?|UTC|masl|m a\.s\.l\."
)
_UNIT_POWER = rf"(?:{_PREFIXED_UNIT}|{_OTHER_UNIT})(?:\^?-?[123]|[²³]|⁻[¹²³])?"
UNIT = re.compile(rf"{_UNIT_POWER}(?:[ /·*.]{_UNIT_POWER}){{0,3}}")
"""Units that are common in measurements, and their products and quotients."""
_NUMBER_WITH_UNIT = re.compile(rf"([+-]?[\d.,]++(?:[eE][+-]?\d++)?)\s*({UNIT.pattern})")


def split_unit(cell: str) -> tuple[str, str] | None:
    """The number and the unit in a cell such as 23.9% or 12 °C."""
    text = normalise(cell)
    found = len(text) <= _LONGEST_CELL and _NUMBER_WITH_UNIT.fullmatch(text)
    return (found[1], found[2]) if found else None


# Censored values

_SIZE = r"[+-]?[\d.,]+(?:[eE][+-]?\d+)?"
# Laboratories also put a U, for "undetected", after the limit.
_LIMIT = re.compile(rf"(?:[<>≤≥]=? ?|(?={_SIZE} ?UJ?$))({_SIZE})(?: ?[^\d\s].*)?")
# A trace of rain, or an amount below a limit of detection that the cell does not give.
_TRACE = re.compile(r"[<≤]=?[a-z]+|tr|trace|nd|no[nt]detect(ed)?|b(d|dl|ld|ql|lq)|lo[dq]|m?dl|rl")


def parse_limit(cell: str, mark: DecimalMark) -> tuple[float, bool] | None:
    """The limit in <0.5 or >1000, and whether the value is below it. A trace is below 0."""
    text = normalise(cell)[:_LONGEST_CELL]
    if text == "T" or _TRACE.fullmatch(re.sub(r"[ ./-]", "", text.casefold())):
        return 0.0, True
    found = _LIMIT.fullmatch(text)
    if not found:
        return None
    for own_mark in mark, *NUMBER_PATTERNS:  # The column's other cells may all be whole numbers.
        (limit,) = parse_numbers([found[1]], own_mark)
        if not np.isnan(limit):
            return limit, text[0] not in ">≥"
    return None


# Angles, with a hemisphere or with minutes and seconds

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
_LETTERED = re.compile(r"(\d+)d ?(\d+)m ?([\d.]+)s")  # Here the s does not mean south.
_HAS_DEGREE_SIGN = re.compile(rf"[°º˚]|deg|{_LETTERED.pattern}")  # A bare 5d may be days.


class Angle(NamedTuple):
    """An angle as it was written."""

    degrees: float
    hemisphere: str
    """N, S, E or W; or empty."""
    has_degree_sign: bool


def parse_angle(cell: str) -> Angle | None:
    """Read 16.44E, 16.44°, 16°26'24"E, W 16 26.4 and the like. South and west are negative."""
    text = normalise(cell)
    if len(text) > _LONGEST_CELL:
        return None
    found = _ANGLE.fullmatch(_LETTERED.sub(r"\1°\2'\3''", text))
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


# Dates and times of day

_SECONDS_PER_DAY = 86_400
_CACHED_DAYS = 2**16  # This holds every day of 179 years.

_CLOCK = re.compile(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?|60))? ?([ap]m)?", re.IGNORECASE)
_ZONE = re.compile(r"(?<=[\dMm]) ?(?:Z|UTC|GMT|([+-])(\d\d):?(\d\d)?)$")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_MONTH_NAME = r"[A-Za-z]{3,9}\.?"
_DATE_FORMS = (
    r"(?P<first>\d\d?)(?P<separator>[/.-])(?P<second>\d\d?)(?P=separator)(?P<year>\d{4})",
    r"\d{4}[/.-]\d\d?[/.-]\d\d?",  # 2024/3/25
    r"\d{4}-\d\d",  # 2024-03
    rf"\d\d?[ -]?{_MONTH_NAME}[ -]?\d{{4}}",  # 25-Mar-2024
    rf"{_MONTH_NAME} \d\d?,? \d{{4}}",  # March 25, 2024
)
DATE = re.compile(rf"(?P<date>{'|'.join(_DATE_FORMS)})(?:(?:T|,? +)(?P<time>\d.{{0,40}}))?")
"""A date and perhaps a time. In 01/02/2024, `first` and `second` may each be the day."""
_SHORT_YEAR = re.compile(r"\d\d?([/.-])(\d\d?|[A-Za-z]{3})\1\d\d\b")


def looks_like_time(cell: str) -> bool:
    """Whether a cell is a date or a time of day."""
    return looks_like_date(cell) or not math.isnan(parse_clock(cell))


def looks_like_date(cell: str) -> bool:
    """Whether a cell has the form of a date, even of one that does not exist."""
    return DATE.fullmatch(cell.strip()) is not None


def has_short_year(cell: str) -> bool:
    """Whether a cell is like 01/02/03, in which any part could be the year."""
    return _SHORT_YEAR.match(cell.strip()) is not None


def time_zone(cell: str) -> str:
    """The zone that ends a date and its time: "UTC", an offset such as "+09:00", or ""."""
    zone = _ZONE.search(cell.strip()) if ":" in cell else None
    if not zone:
        return ""
    is_offset = zone[1] and int(zone[2]) + int(zone[3] or 0)
    return f"{zone[1]}{zone[2]}:{zone[3] or '00'}" if is_offset else "UTC"


def parse_clock(cell: str) -> float:
    """The hours in 00:30, 1:30 PM or 36:00:05; otherwise NaN."""
    found = _CLOCK.fullmatch(cell.strip())
    if not found:
        return np.nan
    hours = int(found[1])
    minutes = int(found[2])
    seconds = float((found[3] or "0").replace(",", "."))
    if found[4]:
        if not 1 <= hours <= 12:
            return np.nan
        hours = hours % 12 + (12 if found[4].lower() == "pm" else 0)
    return (3600 * hours + 60 * minutes + seconds) / 3600


def parse_date(cell: str, order: DateOrder) -> float:
    """The days since 1970, or NaN. A time without a zone is taken as UTC."""
    text = cell.strip()
    if _ISO_DATE.match(text):  # `fromisoformat` alone would also take the number 20240102.
        try:
            moment = datetime.fromisoformat(text)
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() / _SECONDS_PER_DAY
        except ValueError:
            pass  # The time is written in another way, such as 6:30 PM.
    found = DATE.fullmatch(text)
    if not found:
        return np.nan
    date = found["date"]
    # The order is fixed here, since dateutil swaps day and month wherever only that gives a date.
    if found["year"] and order == "dmy":
        date = "-".join(found.group("year", "second", "first"))
    elif found["year"]:
        date = "-".join(found.group("year", "first", "second"))
    return (_midnight_seconds(date) + _utc_seconds(found["time"])) / _SECONDS_PER_DAY


@lru_cache(_CACHED_DAYS)
def _midnight_seconds(date: str) -> float:
    """The seconds from 1970 to the start of a day, or NaN if there is no such day."""
    from dateutil.parser import parse, parserinfo

    try:
        moment = parse(date, default=datetime(1970, 1, 1, tzinfo=UTC))
    except ValueError:
        return np.nan
    # dateutil is lenient: it reads the year 0000 as 2000, and "Mon 3 2024" as a day in March.
    has_year = f"{moment.year:04}" in date
    has_month = all(parserinfo().month(word) for word in re.findall("[A-Za-z]+", date))
    return moment.timestamp() if has_year and has_month else np.nan


def _utc_seconds(time: str | None) -> float:
    """The seconds since midnight in UTC. dateutil would refuse 24:00, and is five times slower."""
    if time is None:
        return 0
    zone = _ZONE.search(time)
    offset = 0
    if zone and zone[1]:
        sign = -1 if zone[1] == "-" else 1
        offset = sign * (3600 * int(zone[2]) + 60 * int(zone[3] or 0))
    hours = parse_clock(time[: zone.start()] if zone else time)
    return round(3600 * hours, 6) - offset if hours <= 24 else np.nan


def date_text(days: Array, like: Array | None = None) -> Array:
    """Write days since 1970 as ISO dates in UTC: to the day, the second or the millisecond.

    The precision is the coarsest that fits all of `like`, which defaults to `days`.
    """
    exact = _milliseconds(days if like is None else like, _SECONDS_PER_DAY)
    units = {"D": _SECONDS_PER_DAY * 1000, "s": 1000, "ms": 1}
    unit = next(unit for unit, length in units.items() if not (exact % length).any())
    counts = np.rint(_milliseconds(days, _SECONDS_PER_DAY) / units[unit]).astype(np.int64)
    return np.where(np.isnan(days), "NaN", counts.astype(f"datetime64[{unit}]").astype(str))


def time_text(hours: Array, like: Array | None = None) -> Array:
    """Write hours as times of day: to the minute, the second or the millisecond.

    The precision is the coarsest that fits all of `like`, which defaults to `hours`.
    """
    exact = _milliseconds(hours if like is None else like, 3600)
    endings = {":00.000": 60_000, ".000": 1000, "": 1}
    zeros = next(ending for ending, length in endings.items() if not (exact % length).any())
    distinct, which = np.unique(_milliseconds(hours, 3600), return_inverse=True)
    texts = [clock_text(count / 1000) for count in distinct.tolist()]
    short = np.array([text.removesuffix(zeros) for text in texts], str)
    return np.where(np.isnan(hours), "NaN", short[which])


def clock_text(seconds: float) -> str:
    """A span of time as hours:minutes:seconds, to the millisecond."""
    minutes, milliseconds = divmod(round(abs(seconds) * 1000), 60_000)
    sign = "-" if seconds < 0 else ""
    return f"{sign}{minutes // 60:02}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"


def _milliseconds(numbers: Array, seconds_each: int) -> Array:
    return np.rint(np.nan_to_num(numbers) * seconds_each * 1000).astype(np.int64)
