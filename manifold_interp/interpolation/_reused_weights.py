"""One search for all the chunks of a Dask array of fields.

The weights of a plain average depend only on which sites have a value. They are found once, for the
gaps of the first field, and serve every chunk whose fields all have those gaps.
"""

from typing import Any, NamedTuple

import numpy as np

from .._core.arrays import Array
from ..manifolds import Manifold

_MOST_ENTRIES = 20_000_000  # 240 MB on each worker. Past that, every chunk has its own search.
_PLAIN_OPTIONS = {"max_distance", "duplicates", "tol", "workers"}


class Reusable(NamedTuple):
    missing: Array
    """A mask of the sites."""
    weights: Any
    """A sparse matrix (query, site)."""

    def serves(self, values: Array) -> bool:
        """Whether these fields (site, ...) have just the gaps that the weights are for."""
        fields = np.asarray(values).reshape(len(values), -1)
        is_plain = not np.ma.isMaskedArray(values) and not np.isinf(fields).any()
        return is_plain and bool((np.isnan(fields) == self.missing[:, None]).all())

    def applied(self, values: Array) -> Array:
        """The values (query, field)."""
        fields = values.reshape(len(values), -1)
        low, high = np.nanmin(fields, axis=0), np.nanmax(fields, axis=0)
        # The weights add up to 1 only to round-off, which must not lead out of the range.
        return np.clip(self.weights @ fields.astype(float, order="C"), low, high)


def is_plain_average(method: str, options: dict[str, Any], values: Any) -> bool:
    """Whether weights could be reused for these lazy values."""
    unusual = any(value for name, value in options.items() if name not in _PLAIN_OPTIONS)
    return method in ("voronoi", "nearest") and values.dtype.kind == "f" and not unusual


def reusable_weights(
    build: Any, manifold: Manifold, points: Array, field: Array, queries: Array, options: Any
) -> Reusable | None:
    """For the gaps of one field. None if the weights are too many, or anything else is amiss."""
    missing = np.isnan(np.asarray(field))
    try:
        f = build(manifold, points, np.where(missing, np.nan, 0), **options)
        return Reusable(missing, f.weights(queries, max_entries=_MOST_ENTRIES))
    except ValueError:  # If it is a real fault, the chunks' own interpolators will report it.
        return None
