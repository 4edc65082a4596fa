"""Sentinels: numbers such as -999 or 1e20 that stand for "no data"."""

import re

import numpy as np

from ..._core.arrays import Array

_INTEGER_LIMITS = (32767, 32768, 65535)  # of 16 bits, without their signs
_SHORT_CODE = re.compile(
    r"""
      -99(\.9+)?        # -99, -99.9; without the sign these are too often real
    | -?9{3,}(\.9+)?    # 999, -9999, -999.99
    | -9+00             # -900, -9900
    | -8{3,}            # -888, -8888
    | -3276[78] | 32767 | 65535
    """,
    re.VERBOSE,
)
_SMALLEST_CODE = 99
_MAX_DECIMALS = 4
_NEAR_POWER_OF_TEN = 0.06  # in log10: just enough to take in 888

# Round fill values, NetCDF's default one, and the largest float32.
_FILL_VALUES = np.array([1e20, 1e30, 1e35, 9.96921e36, 3.402823e38])
_FILL_TOLERANCE = 1e-3  # relative: files print them with few digits

# How far a code must lie from the other numbers: their range or its own size, whichever is larger,
# over this divisor. Among a few numbers a wide gap is nothing unusual, so it must be wider.
_FEW_NUMBERS = 20
_GAP_DIVISOR = 5
_GAP_DIVISOR_AMONG_FEW = 1.5


def is_sentinel(numbers: Array) -> Array:
    """Which numbers are among the usual codes for "no data"."""
    suspects = np.unique(numbers[np.abs(numbers) >= _SMALLEST_CODE])
    return np.isin(numbers, [*_short_codes(suspects), *_fill_values(suspects)])


def _short_codes(suspects: Array) -> list[float]:
    # Matching text is slow, so arithmetic first rules out nearly all the suspects.
    size = np.abs(suspects)
    exponent = np.log10(size)
    near_power_of_ten = np.abs(exponent - np.round(exponent)) < _NEAR_POWER_OF_TEN
    likely = suspects[near_power_of_ten | np.isin(size, _INTEGER_LIMITS)]
    likely = likely[np.round(likely, _MAX_DECIMALS) == likely]
    return [number for number in likely if _SHORT_CODE.fullmatch(f"{number:.10g}")]


def _fill_values(suspects: Array) -> Array:
    huge = suspects[np.abs(suspects) > _FILL_VALUES.min() / 2]
    matches = np.isclose(np.abs(huge)[:, None], _FILL_VALUES, rtol=_FILL_TOLERANCE)
    return huge[matches.any(axis=1)]


def outlying_sentinels(numbers: Array) -> Array:
    """Which numbers are codes for "no data" and also stand well apart from the others."""
    is_code = is_sentinel(numbers)
    others = numbers[~is_code & ~np.isnan(numbers)]
    if not is_code.any() or not len(others):
        return np.zeros(len(numbers), bool)
    divisor = _GAP_DIVISOR_AMONG_FEW if len(others) < _FEW_NUMBERS else _GAP_DIVISOR
    gap = np.maximum(np.ptp(others), np.abs(numbers)) / divisor
    stands_apart = (numbers < others.min() - gap) | (numbers > others.max() + gap)
    return is_code & stands_apart
