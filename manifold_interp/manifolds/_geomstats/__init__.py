"""Any space of the geomstats library.

geomstats' own distance, `log` and `exp` are used wherever they are quick, and are checked. Where it
takes a matrix logarithm or solves an equation for each pair, or goes wrong at the cut locus, closed
forms replace them.
"""

from ._space import Geomstats

__all__ = ["Geomstats"]
