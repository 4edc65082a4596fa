"""The distance, `log` and `exp` of a geomstats space, on batches of points along one axis.

geomstats' own are used wherever they are quick, and checked. Where it takes a matrix logarithm or
solves an equation for each pair, or goes wrong at the cut locus, closed forms stand in for them.
"""

from ._checked import Maps, size_of
from ._choice import is_complex, maps_of

__all__ = ["Maps", "is_complex", "maps_of", "size_of"]
