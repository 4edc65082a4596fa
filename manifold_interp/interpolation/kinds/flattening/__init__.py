"""Values on a manifold as smooth columns of numbers, on which splines and kriging can be run.

A *form* is one way to get such columns and to come back from them. `_choice` picks one for each
field, and `_estimator` runs an estimator through it.
"""

from ._estimator import Flattened, Flattener

__all__ = ["Flattened", "Flattener"]
