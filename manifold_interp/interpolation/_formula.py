"""The interpolant in NumPy, for neighbourhoods from any search.

With d_i the distance from a query to sample i, and g_i that sample's value:

    eps = min d_i      u_i = (d_i / eps)^2      w_i = exp(-u_i)
    value = sum(w_i g_i) / sum(w_i)

The search supplies u as `Pairs.ratio`. `_compiled_formula` is the same sum for the tuned search.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from .._core.arrays import Array
from .._core.threads import blocks
from ..search._base import Pairs

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_UNDERFLOW = 700.0  # exp(-u) is about to leave the floating-point range
_FEW_COLUMNS = 4  # Past this, a sparse product is much faster than gathering every pair's values.
_NUMBERS_PER_STEP = 2**21


def reach(tol: float, samples: int) -> float:
    """How many bandwidths away a sample still counts.

    Beyond sqrt(1 - ln tol) one sample weighs less than `tol` times the nearest, but a dense cluster
    just outside could add up to far more. So the radius grows a little with the number of samples,
    and all that is dropped weighs less than 50 tol together.
    """
    if tol == 0:
        return math.sqrt(_UNDERFLOW)
    return math.sqrt(min(1 - math.log(tol) + math.log(max(1, samples / 50)), _UNDERFLOW))


def weights(pairs: Pairs) -> Array:
    """w_i / sum(w), for each pair."""
    w = np.exp(-pairs.ratio)
    return w / pairs.sum(w)[pairs.owner]


def weight_matrix(pairs: Pairs, samples: int) -> "csr_array":
    """The same weights as a matrix (query, sample)."""
    from scipy.sparse import csr_array

    layout = pairs.index.astype(np.int32), pairs.start.astype(np.int32)
    return csr_array((weights(pairs), *layout), (len(pairs.rows), samples))


def _columns(pairs: Pairs, values: Array) -> list[slice]:
    """Few enough columns at a time that an array (pair, column) stays small."""
    return blocks(values.shape[1], _NUMBERS_PER_STEP // max(1, len(pairs.index)))


def average(pairs: Pairs, values: Array) -> Array:
    """The interpolant, as an array (query, column)."""
    if values.shape[1] > _FEW_COLUMNS:
        return weight_matrix(pairs, len(values)) @ values
    # Summing differences from the nearest value keeps a constant field exactly constant.
    base = values[pairs.nearest]
    return base + pairs.sum(weights(pairs)[:, None] * (values[pairs.index] - base[pairs.owner]))


def log_weight_gradients(pairs: Pairs, pulls: Array) -> Array:
    """The gradient of each log w_i, given pull_i = -grad(d_i^2) / 2 as (pair, axis).

    With k the nearest sample, it is -grad u_i = 2 (pull_i - u_i pull_k) / eps^2.
    """
    eps = np.where(pairs.eps > 0, pairs.eps, np.inf)[pairs.owner, None]
    nearest_pull = pulls[pairs.index == pairs.nearest[pairs.owner]][pairs.owner]
    # Two divisions, since eps^2 can underflow.
    return 2 * ((pulls - pairs.ratio[:, None] * nearest_pull) / eps) / eps


def gradient(pairs: Pairs, pulls: Array, values: Array) -> Array:
    """The interpolant's gradient, as an array (query, column, axis)."""
    w = weights(pairs)[:, None]
    slopes = w * log_weight_gradients(pairs, pulls)
    slopes -= w * pairs.sum(slopes)[pairs.owner]
    result = np.empty((len(pairs.rows), values.shape[1], pulls.shape[1]))
    for part in _columns(pairs, values):
        rise = values[pairs.index, part] - values[pairs.nearest, part][pairs.owner]
        for axis in range(pulls.shape[1]):
            result[:, part, axis] = pairs.sum(rise * slopes[:, axis, None])
    return result
