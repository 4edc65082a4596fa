"""Dates as days since 1970, and times of day as hours. A workbook's cells arrive as ISO text."""

import re
from datetime import UTC, date, datetime
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array
from ._format import DateOrder, TableFormat

_SECONDS_PER_DAY = 86_400
_EPOCH = date(1970, 1, 1).toordinal()
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    spelling: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for spelling in (name, name[:3], name[:4])
}

_CLOCK = re.compile(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?|60))? ?([ap]m)?", re.IGNORECASE)
_ZONE = re.compile(r"(?<=[\dMm]) ?(?:Z|UTC|GMT|([+-])(\d\d):?(\d\d)?)$")
_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_NAMED_MONTH = r"(?P<month>[A-Za-z]{3,9})\.?"
_THEN_TIME = r"(?:(?:T|,? +)(?P<time>\d.{0,40}))?"
_EITHER_ORDER = re.compile(r"(\d\d?)([/.-])(\d\d?)\2(?P<year>\d{4})" + _THEN_TIME)
_ONE_ORDER = [
    re.compile(pattern + _THEN_TIME)
    for pattern in (
        r"(?P<year>\d{4})[/.-](?P<month>\d\d?)[/.-](?P<day>\d\d?)",
        r"(?P<year>\d{4})-(?P<month>\d\d)(?P<day>)",
        rf"(?P<day>\d\d?)[ -]?{_NAMED_MONTH}[ -]?(?P<year>\d{{4}})",
        rf"{_NAMED_MONTH} (?P<day>\d\d?),? (?P<year>\d{{4}})",
    )
]
_SHORT_YEAR = re.compile(r"\d\d?([/.-])(\d\d?|[A-Za-z]{3})\1\d\d\b")


def looks_like_date(cell: str) -> bool:
    """Whether a cell has the form of a date, even of one that does not exist."""
    text = cell.strip()
    return any(pattern.fullmatch(text) for pattern in (*_ONE_ORDER, _EITHER_ORDER))


def has_short_year(cell: str) -> bool:
    """Whether a cell is like 01/02/03, in which any part could be the year."""
    return _SHORT_YEAR.match(cell.strip()) is not None


def clock_hours(cell: str) -> float:
    """The hours in 00:30, 1:30 PM or 36:00:05; otherwise NaN."""
    found = _CLOCK.fullmatch(cell.strip())
    if not found:
        return np.nan
    hours, minutes, seconds = int(found[1]), int(found[2]), (found[3] or "0").replace(",", ".")
    if found[4]:
        if not 1 <= hours <= 12:
            return np.nan
        hours = hours % 12 + (12 if found[4].lower() == "pm" else 0)
    return (3600 * hours + 60 * minutes + float(seconds)) / 3600


class Dates(NamedTuple):
    """A column of dates."""

    days: Array
    """NaN where a cell is none."""
    has_zones: bool


def parse_dates(file: str, name: str, cells: list[str], form: TableFormat) -> Dates:
    """Read the column `name`. A time without a zone is taken as UTC."""
    distinct = {cell: cell.strip() for cell in set(cells)}
    order = form.date_order or _order_of(file, name, sorted(distinct.values()), form)
    days = {cell: _days(text, order) for cell, text in distinct.items()}
    has_zones = any(":" in text and _ZONE.search(text) for text in distinct.values())
    return Dates(np.fromiter(map(days.__getitem__, cells), float, len(cells)), has_zones)


def _order_of(file: str, name: str, texts: list[str], form: TableFormat) -> DateOrder:
    """Whether the day or the month is first. What 01/02/2024 means is never guessed."""
    found = [match for match in map(_EITHER_ORDER.fullmatch, texts) if match]
    unequal = [match for match in found if int(match[1]) != int(match[3])]
    day_first = any(int(x[1]) > 12 or x[2] == "." for x in unequal)
    month_first = any(int(x[3]) > 12 for x in unequal)
    if not day_first and not month_first:
        day_first = bool(re.search("dd.mm", name, re.IGNORECASE))
        month_first = bool(re.search("mm.dd", name, re.IGNORECASE))
    if unequal and day_first == month_first:
        raise ValueError(
            f"{file}: {unequal[0][0]!r} in column {name!r} could have the day or the month first; "
            f"settle it with {form.spell('date_order', 'dmy')} or {form.spell('date_order', 'mdy')}"
        )
    return "dmy" if day_first else "mdy"


def _days(text: str, order: DateOrder) -> float:
    try:
        return _iso_seconds(text) / _SECONDS_PER_DAY
    except ValueError:
        pass
    if found := _EITHER_ORDER.fullmatch(text):
        day, month = found.group(1, 3) if order == "dmy" else found.group(3, 1)
    elif found := next(filter(None, (pattern.fullmatch(text) for pattern in _ONE_ORDER)), None):
        day, month = found["day"] or "1", found["month"]
    else:
        return np.nan
    try:
        start = date(int(found["year"]), _MONTH_NUMBERS.get(month.lower()) or int(month), int(day))
    except ValueError:
        return np.nan
    seconds = (start.toordinal() - _EPOCH) * _SECONDS_PER_DAY + _seconds_in_utc(found["time"])
    return seconds / _SECONDS_PER_DAY


def _iso_seconds(text: str) -> float:
    if not _ISO.match(text):  # Python would also take a bare 20240102.
        raise ValueError(text)
    moment = datetime.fromisoformat(text)
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _seconds_in_utc(time: str | None) -> float:
    if time is None:
        return 0
    offset, zone = 0, _ZONE.search(time)
    if zone and zone[1]:
        offset = int(zone[1] + "1") * (3600 * int(zone[2]) + 60 * int(zone[3] or 0))
    hours = clock_hours(time[: zone.start()] if zone else time)
    return round(3600 * hours, 6) - offset if hours <= 24 else np.nan


def date_text(days: Array, like: Array | None = None) -> Array:
    """Undo `parse_dates`, in UTC: to the day, the second or the millisecond.

    The precision is what the dates `like` need, by default these.
    """
    needs = _milliseconds(days if like is None else like, _SECONDS_PER_DAY)
    units = {"D": _SECONDS_PER_DAY * 1000, "s": 1000, "ms": 1}
    unit = next(unit for unit, length in units.items() if not (needs % length).any())
    counts = np.rint(_milliseconds(days, _SECONDS_PER_DAY) / units[unit]).astype(np.int64)
    return np.where(np.isnan(days), "NaN", counts.astype(f"datetime64[{unit}]").astype(str))


def time_text(hours: Array, like: Array | None = None) -> Array:
    """Undo `clock_hours`: to the minute, the second or the millisecond, as `like` or these need."""
    needs = _milliseconds(hours if like is None else like, 3600)
    endings = {":00.000": 60_000, ".000": 1000, "": 1}
    spare = next(len(ending) for ending, length in endings.items() if not (needs % length).any())
    distinct, which = np.unique(_milliseconds(hours, 3600), return_inverse=True)
    texts = [clock_text(count / 1000) for count in distinct.tolist()]
    short = np.array([text[: len(text) - spare] for text in texts], str)
    return np.where(np.isnan(hours), "NaN", short[which])


def clock_text(seconds: float) -> str:
    """A span of time as hours:minutes:seconds, to the millisecond."""
    minutes, milliseconds = divmod(round(abs(seconds) * 1000), 60_000)
    sign = "-" if seconds < 0 else ""
    return f"{sign}{minutes // 60:02}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"


def _milliseconds(numbers: Array, seconds_each: int) -> Array:
    return np.rint(np.nan_to_num(numbers) * seconds_each * 1000).astype(np.int64)
