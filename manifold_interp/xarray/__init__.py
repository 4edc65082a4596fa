"""Interpolating labelled data on the globe."""

from ._cf import find_coordinate as find_coordinate
from ._regrid import MAX_NUMBERS as MAX_NUMBERS
from ._regrid import regrid

__all__ = ["regrid"]
