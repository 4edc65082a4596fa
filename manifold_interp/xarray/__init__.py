"""Interpolating labelled data on the globe."""

from ._cf import find_coordinate as find_coordinate
from ._cf import valid_values as valid_values
from ._fill import fill
from ._fill import learned_on as learned_on
from ._regrid import regrid
from ._sites import MAX_NUMBERS as MAX_NUMBERS
from ._sites import Sites as Sites

__all__ = ["fill", "regrid"]
