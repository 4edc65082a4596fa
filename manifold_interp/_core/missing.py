"""Codes for "no data" that a file does not declare, such as -999, 99.99 or 1e20.

Any of them could be a measurement, so each is judged by the other numbers of its column or field.
It is left out only if it cannot be one of them. If it could be either, the input is refused.
"""

import math
from collections.abc import Callable, Collection, Iterable
from typing import Literal, NamedTuple

import numpy as np

from .arrays import Array

Verdict = Literal["code", "doubtful", "data"]


def _repeated(digit: str, lengths: range) -> set[float]:
    """Numbers made of one digit, such as 999, 999.9 and 9999.99."""
    return {float(f"{digit * whole}.{digit * part}") for whole in lengths for part in range(5)}


def _negated(codes: Iterable[float]) -> set[float]:
    return {-code for code in codes}


def _with_float32(codes: Iterable[float]) -> set[float]:
    """The codes, and what they become in 32 bits, such as -999.9000244."""
    with np.errstate(over="ignore"):
        singles = {code: np.float32(code) for code in codes}
    # One with too many digits would become a round number, as 99999999 becomes 1e8.
    return {*singles, *(float(x) for code, x in singles.items() if float(str(x)) == code)}


# These are hardly ever measured.
_NINES = _with_float32(_repeated("9", range(4, 11)) | _negated(_repeated("9", range(2, 11))))
# These are so often measured that they are never left out unasked.
_SHORT = _with_float32([99, 99.9, -9, -9.9])
_OTHER_DIGITS = {code for digit in "5678" for code in _repeated(digit, range(4, 8))}
_INTEGER_LIMITS = {32767, -32767, -32768, 65535, 2**31 - 1, -(2**31), 2**32 - 1}
_OTHERS = _with_float32(
    {-9.99, -9.999, -666, -777, -888, -888.8, -900, -9900, -9998, -99900, -999900}
    | _repeated("9", range(2, 4))
    | _OTHER_DIGITS
    | _negated(_OTHER_DIGITS)
    | _INTEGER_LIMITS
)
_CODES = np.array(sorted(_NINES | _SHORT | _OTHERS))

# Fill values are huge powers of ten, NetCDF's default, or the largest float of 32 or 64 bits.
_SMALLEST_FILL = 0.99e20
_FILL_MANTISSAS = np.array([1, 9.96921, 9.99, 10, 3.402823, 1.70141, 1.797693])
_FILL_TOLERANCE = 1e-3  # This is relative. Files print fill values with few digits.
# Huge numbers are spread over decades, so they are judged by their ratio to the next largest.
_SURE_RATIO = 1e4
_DOUBTFUL_RATIO = 100

# One whole number may be an extreme by chance, if the others are few or have heavy tails.
_FEW = 20
_HEAVY_TAILS = 8  # The range over that of the quartiles. A million normal numbers have 7.4.
_BEYOND_CHANCE = 10  # It is then a code only at this many times their range from them.

_TAIL = 0.05  # This share of the numbers at either end may be slips, which must not hide a code.
_NEIGHBOURS = 5  # A code stands out if it is this many times commoner than as many on each side.


class Codes(NamedTuple):
    """The codes that occur among some numbers."""

    sure: list[float]
    doubtful: list[float]

    def refuse_doubts(self, subject: str, spell: Callable[[str, object], str]) -> None:
        """Raise an error that gives the option for either reading, if there is a doubt."""
        if self.doubtful:
            both = tuple(sorted({float(code_text(x)) for x in self.sure + self.doubtful}))
            sure = tuple(sorted({float(code_text(x)) for x in self.sure}))
            raise ValueError(
                f"{subject}: {code_text(self.doubtful[0])} could be a code for no data or a "
                f"measurement; {spell('missing', both)} leaves it out, and "
                f"{spell('missing', sure)} keeps it"
            )


def code_text(code: float) -> str:
    """A code as the user would type it: -999.9, and not the -999.9000244 of single precision."""
    short = f"{code:.7g}"
    return short if code in _with_float32([float(short)]) else repr(code).removesuffix(".0")


def is_among(numbers: Array, codes: Collection[float]) -> Array:
    """Where the numbers are one of the codes, in either precision."""
    return np.isin(numbers, list(_with_float32(codes)))


def find_codes(numbers: Array, *, only_plainest: bool = False) -> Codes:
    """Judge the usual codes among some numbers, which may have NaN.

    `only_plainest` looks for nothing but the likes of -999, 9999 and 1e20.
    """
    found = Codes([], [])
    candidates = usual_codes_in(numbers)
    if only_plainest:
        candidates = [x for x in candidates if x in _NINES or abs(x) >= _SMALLEST_FILL]
    if not candidates:
        return found
    is_candidate = np.isin(numbers, candidates)
    counts = dict(zip(candidates, np.unique(numbers[is_candidate], return_counts=True)[1]))
    others = np.sort(numbers[np.isfinite(numbers) & ~is_candidate]).astype(float)
    for code in sorted(candidates, key=abs):
        verdict = _judge(code, counts[code], others)
        if not len(others) and abs(code) >= _SMALLEST_FILL and len(candidates) > 1:
            verdict = "data"  # The smallest of 1e20, 1e21 and 1e22 is no fill value.
        if verdict != "data":
            (found.sure if verdict == "code" else found.doubtful).append(code)
        elif not len(others) or not others[0] < code < others[-1]:
            others = np.insert(others, np.searchsorted(others, code), code)
    return found


def usual_codes_in(numbers: Array) -> list[float]:
    """The usual codes that occur among some numbers, whatever the others are."""
    if not numbers.size:
        return []
    low = float(np.fmin.reduce(numbers, axis=None))
    high = float(np.fmax.reduce(numbers, axis=None))
    if not ((low <= _CODES) & (high >= _CODES)).any() and max(-low, high) < _SMALLEST_FILL:
        return []
    ordered = np.sort(numbers, axis=None).astype(float, copy=False)
    occurs = np.searchsorted(ordered, _CODES) < np.searchsorted(ordered, _CODES, "right")
    ends = np.searchsorted(ordered, [-_SMALLEST_FILL, _SMALLEST_FILL, np.inf])
    huge = np.union1d(ordered[: ends[0]], ordered[ends[1] : ends[2]])
    huge = huge[np.isfinite(huge)]
    mantissas = 10 ** (np.log10(np.abs(huge)) % 1)
    is_fill = np.isclose(mantissas[:, None], _FILL_MANTISSAS, _FILL_TOLERANCE).any(axis=1)
    return np.union1d(_CODES[occurs], huge[is_fill]).tolist()


def _judge(code: float, count: int, others: Array) -> Verdict:
    """What a number is that occurs `count` times beside the `others`, which are sorted."""
    size = abs(code)
    if not len(others):
        return "code" if code in _NINES or size >= _SMALLEST_FILL else "data"
    low = float(others[0])
    high = float(others[-1])
    if size >= _SMALLEST_FILL:
        largest = max(-low, high)
        if size > _SURE_RATIO * largest:
            return "code"
        return "doubtful" if size > _DOUBTFUL_RATIO * largest else "data"

    gap = max(low - code, code - high)
    quartiles = others[-1 - len(others) // 4] - others[len(others) // 4]
    has_extremes = len(others) < _FEW or high - low > _HEAVY_TAILS * quartiles
    could_be_chance = count == 1 and code == round(code) and has_extremes
    is_apart = gap > (_BEYOND_CHANCE if could_be_chance else 1) * (high - low)
    # Heights, rain and counts thin out upwards, but end abruptly below.
    ends_below = code < 0 <= low or (code in _NINES and code <= -999 and not could_be_chance)
    if code not in _SHORT and gap > size / 2 and (ends_below or is_apart):
        return "code"

    tail = min(math.ceil(_TAIL * len(others)), (len(others) - 1) // 2)
    reach = size / 2 if code in _SHORT else size / 5
    is_outlying = max(others[tail] - code, code - others[-1 - tail]) > reach
    nearby = np.searchsorted(others, code + reach) - np.searchsorted(others, code - reach)
    if code in _SHORT:
        is_remote = (count > 1 or len(others) >= _NEIGHBOURS) and gap > 2 * (high - low)
        is_doubtful = is_outlying and not nearby and (count > 2 or is_remote)
    else:
        is_unlikely = count > 1 or (code in _NINES and size >= 999) or gap > (high - low) / 5
        is_doubtful = is_outlying and nearby < count and is_unlikely
    is_doubtful = is_doubtful or (code in _NINES and _stands_out(code, count, others))
    return "doubtful" if is_doubtful else "data"


def _stands_out(code: float, count: int, others: Array) -> bool:
    """Whether a number is far commoner than those around it, or is out of step with them."""
    place = np.searchsorted(others, code)
    closest = others[max(place - _NEIGHBOURS * count, 0) : place + _NEIGHBOURS * count]
    distinct, counts = np.unique(closest, return_counts=True)
    place = np.searchsorted(distinct, code)
    around = slice(max(place - _NEIGHBOURS, 0), place + _NEIGHBOURS)
    if count >= _NEIGHBOURS * counts[around].max():
        return True
    distances = np.abs(distinct[around] - code)
    if code > -999 or np.median(distances) <= _NEIGHBOURS:
        return False
    if code != round(code):  # Among sparse depths, a true -999.9 is rarer than the code.
        return True
    # A grid of coordinates may start at -999, and then goes on in equal steps.
    return place == 0 and not np.allclose(np.diff(distances[:2]), distances[0])
