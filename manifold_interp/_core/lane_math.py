"""Elementary functions on lanes, as polynomials. The C library's take one number at a time."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from .arrays import Array
from .jit import inlined
from .lanes import Lanes, anywhere, exponent_field, polynomial, to_exponent, where


def _fit(f: Callable[[Array], Array], low: float, high: float, degree: int) -> tuple[float, ...]:
    series = Chebyshev.interpolate(f, degree, domain=[low, high])
    return tuple(float(c) for c in series.convert(kind=Polynomial).coef)


def _stretch(s: Array) -> Array:
    return np.arcsin(np.sqrt(s)) ** 2 / s


# The relative error of each fit is below 3e-14.
_EXP2 = _fit(np.exp2, -0.5, 0.5, 9)
_LOG = _fit(lambda s: 2 * np.arctanh(np.sqrt(s)) / np.sqrt(s), 0.0, 0.03, 7)
_SHORT_ARC = 0.01
_STRETCH_SHORT = _fit(_stretch, 0.0, _SHORT_ARC, 5)
_STRETCH_LONG = _fit(_stretch, 0.0, 0.5, 15)

# Adding this rounds to a whole number, and leaves that number's exponent field in the low bits.
_ROUNDER = 1.5 * 2.0**52 + 1023
LOG2_E, _LN_2, _ROOT_2 = math.log2(math.e), math.log(2), math.sqrt(2)


@inlined
def exp2(x: Lanes) -> Lanes:
    """2 ** x, for x between -1022 and 1023."""
    rounded = x + _ROUNDER
    return polynomial(_EXP2, x - (rounded - _ROUNDER)) * to_exponent(rounded)


@inlined
def log(x: Lanes) -> Lanes:
    """The natural logarithm, for positive normal numbers."""
    exponent = exponent_field(x * _ROOT_2) - 1023.0
    mantissa = x * to_exponent(_ROUNDER - exponent)
    z = (mantissa - 1.0) / (mantissa + 1.0)
    return exponent * _LN_2 + z * polynomial(_LOG, z * z)


@inlined
def arc_stretch(s: Lanes) -> Lanes:
    """(arc / chord) ** 2 on a unit sphere, from s = (chord / 2) ** 2 between 0 and 1/2."""
    # Each lane gets the same polynomial whatever the others hold, so that a query's result does
    # not depend, even in the last bit, on the queries that come with it.
    if not anywhere(s > _SHORT_ARC):
        return polynomial(_STRETCH_SHORT, s)
    stretch = polynomial(_STRETCH_LONG, s)
    if anywhere(s <= _SHORT_ARC):
        stretch = where(s <= _SHORT_ARC, polynomial(_STRETCH_SHORT, s), stretch)
    return stretch
