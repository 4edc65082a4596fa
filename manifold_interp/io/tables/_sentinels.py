"""Sentinels: numbers such as -999 or 1e20 that stand for "no data".

Any of them may also be a measurement. One is left out only if it lies beyond a column's other
numbers by a wide gap, and the likelier it is to be real, the wider the gap must be.
"""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array


class _Kind(Enum):
    SURE = auto()
    """Hardly ever measured, such as -999.9 or 1e20."""
    USUAL = auto()
    """A usual code that is also a round number or a limit, such as 999 or -900."""
    RARE = auto()
    """Often real, such as 99.99 or 7777."""
    UNSURE = auto()
    """Too often real to be left out at all, such as 99."""


def _repeated(digit: str, lengths: range) -> list[float]:
    """Such as 999, 999.9 and 9999.99."""
    return [float(f"{digit * whole}.{digit * part}") for whole in lengths for part in range(5)]


def _as_if_stored(code: float) -> float:
    """What a code becomes in 32 bits, such as -999.9000244; itself if it does not fit in them."""
    with np.errstate(over="ignore"):
        stored = np.float32(code)
    return float(stored) if float(str(stored)) == code else code


_CODES: dict[float, _Kind] = {
    **{sign * x: _Kind.RARE for d in "5678" for x in _repeated(d, range(4, 8)) for sign in (1, -1)},
    **dict.fromkeys([-666, -777, -9.99, -9.999, *_repeated("9", range(2, 3))], _Kind.RARE),
    **dict.fromkeys([999, 999.9, 999.99, 999.999, -900, -9900, -99900, -999900], _Kind.USUAL),
    **{-x: _Kind.USUAL for x in _repeated("8", range(3, 8))},
    **dict.fromkeys([32767, 65535, 2**31 - 1, 2**32 - 1], _Kind.USUAL),  # limits of integers
    **{-x: _Kind.SURE for x in _repeated("9", range(2, 11))},
    **dict.fromkeys([*_repeated("9", range(4, 11)), -32767, -32768, -(2**31)], _Kind.SURE),
    **dict.fromkeys([99, -9, -9.9, -9998], _Kind.UNSURE),
}
_CODES |= {_as_if_stored(code): kind for code, kind in _CODES.items()}
# Whether a code's whole part can end in these three digits. It rules out most numbers quickly.
_IS_CODE_ENDING = np.isin(np.arange(1000), [int(abs(code)) % 1000 for code in _CODES])
_LARGEST_WITH_ENDING = 1e9  # The test counts in 32 bits.
_FIT_IN_CACHE = 2**14  # numbers, on which it is three times as fast

# Fill values are huge powers of ten, NetCDF's default, or the largest float of 32 or 64 bits.
_SMALLEST_FILL = 0.99e20
_FILL_MANTISSAS = np.array([1, 9.96921, 9.99, 10, 3.402823, 1.70141, 1.797693])
_FILL_TOLERANCE = 1e-3  # relative: files print them with few digits

# The gap must be the code's size over this divisor. Among a few numbers a wide gap is nothing
# unusual, so it must be wider.
_FEW_NUMBERS = 20
_GAP_DIVISOR = 5
_GAP_DIVISOR_AMONG_FEW = 1.5
_RARE_GAP = 2  # times the range of the other numbers
# A code that is this much commoner than each of the numbers around it is worth a note.
_PILE = 5
_NEIGHBOURS = 5  # on either side


class Sentinels(NamedTuple):
    """What a column holds of the usual codes."""

    is_plain: Array
    """Where a number is plainly a code."""
    doubtful: list[float]
    """Numbers that may be codes."""


def is_sentinel(numbers: Array) -> Array:
    """Which numbers are among the usual codes for "no data"."""
    return np.isin(numbers, list(_codes_among(numbers)))


def is_one_of(numbers: Array, codes: tuple[float, ...]) -> Array:
    """Which numbers are one of some codes, also after they have been stored in 32 bits."""
    return np.isin(numbers, [*codes, *map(_as_if_stored, codes)])


def outlying_sentinels(numbers: Array) -> Array:
    """Which numbers are codes for "no data" and also stand well apart from the others."""
    return find_sentinels(numbers).is_plain


def find_sentinels(numbers: Array) -> Sentinels:
    """Judge each of the usual codes that a column holds."""
    codes = _codes_among(numbers)
    if not codes:
        return Sentinels(np.zeros(len(numbers), bool), [])
    others = numbers[~np.isin(numbers, list(codes)) & ~np.isnan(numbers)]
    if len(others):
        plain = [code for code, kind in codes.items() if _stands_apart(code, kind, others)]
        rest = {code: kind for code, kind in codes.items() if code not in plain}
        doubtful = [x for x, kind in rest.items() if _is_doubtful(x, kind, numbers, others)]
    else:
        plain = [code for code, kind in codes.items() if kind is _Kind.SURE]
        doubtful = [code for code in codes if code not in plain]
    return Sentinels(np.isin(numbers, plain), doubtful)


def _suspects(numbers: Array) -> Array:
    size = np.abs(numbers)
    endings = np.fmin(size, _LARGEST_WITH_ENDING).astype(np.int32) % 1000
    return numbers[_IS_CODE_ENDING[endings] | (size > _LARGEST_WITH_ENDING)]


def _codes_among(numbers: Array) -> dict[float, _Kind]:
    pieces = np.array_split(numbers, len(numbers) // _FIT_IN_CACHE + 1)
    suspects = np.concatenate([_suspects(piece) for piece in pieces])
    found = np.unique(suspects[np.isin(suspects, list(_CODES))])
    codes = {code: _CODES[code] for code in found.tolist()}

    huge = np.unique(suspects[(np.abs(suspects) >= _SMALLEST_FILL) & np.isfinite(suspects)])
    mantissas = 10 ** (np.log10(np.abs(huge)) % 1)
    is_fill = np.isclose(mantissas[:, None], _FILL_MANTISSAS, _FILL_TOLERANCE).any(axis=1)
    # Among numbers that are huge anyway, such as masses in kg, a round one is nothing special.
    kind = _Kind.SURE if is_fill.all() else _Kind.UNSURE
    return codes | dict.fromkeys(huge[is_fill].tolist(), kind)


def _stands_apart(code: float, kind: _Kind, others: Array) -> bool:
    low, high = float(others.min()), float(others.max())
    gap = max(low - code, code - high)
    divisor = _GAP_DIVISOR_AMONG_FEW if len(others) < _FEW_NUMBERS else _GAP_DIVISOR
    if kind is _Kind.UNSURE or gap <= abs(code) / divisor:
        return False
    if kind is _Kind.RARE:
        return gap > _RARE_GAP * (high - low) and len(others) > 2
    # Heights, rain and counts thin out upwards, so there a gap must also be wide for their range.
    return (kind is _Kind.SURE and code < 0) or gap > (high - low) / divisor


def _is_doubtful(code: float, kind: _Kind, numbers: Array, others: Array) -> bool:
    """Whether a code is at an end of the numbers, alone in a gap, or far commoner than the rest."""
    low, high = float(others.min()), float(others.max())
    gap = max(low - code, code - high)
    if gap > (0 if kind is _Kind.SURE else max(abs(code), high - low) / _GAP_DIVISOR):
        return True
    if kind is _Kind.SURE and code <= -999 and code != round(code):
        return True  # A true -999.9 is rarer than the code, even among depths.
    count = np.count_nonzero(numbers == code)
    if count < _PILE:
        return False
    distinct, counts = np.unique(others, return_counts=True)
    place = np.searchsorted(distinct, code)
    return bool(count >= _PILE * counts[max(place - _NEIGHBOURS, 0) : place + _NEIGHBOURS].max())
