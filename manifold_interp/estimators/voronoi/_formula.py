"""The interpolant in NumPy, for neighbourhoods from any search.

With d_i the distance from a query to sample i, g_i that sample's value, and k the nearest sample:

    eps = d_k      u_i = (d_i / eps)^2      w_i = exp(-u_i)
    value = sum(w_i g_i) / sum(w_i)

    gradient = -sum(w_i (g_i - value) grad u_i) / sum(w_i)
    grad u_i = (grad d_i^2 - u_i grad d_k^2) / eps^2

The search supplies u as `Pairs.ratio`. `_compiled_formula` is the same sum for the tree search.
"""

import math

import numpy as np

from ..._core.arrays import Array
from ..._core.threads import blocks
from ...search import Pairs

_UNDERFLOW = 700.0  # Past this u, exp(-u) is about to leave the floating-point range.
_DROPPED_WEIGHT = 50  # All that is dropped weighs less than this many times `tol` together.
_FEW_COLUMNS = 4  # Past this, a sparse product is much faster than gathering every pair's values.
_NUMBERS_PER_STEP = 2**21  # 16 MB for each temporary array


def reach(tol: float, samples: int) -> float:
    """How many bandwidths away a sample still counts.

    Beyond sqrt(1 - ln tol) one sample weighs less than `tol` times the nearest, but a dense cluster
    just outside could add up to far more. So the radius grows a little with the number of samples.
    """
    if tol == 0:
        return math.sqrt(_UNDERFLOW)
    for_clusters = math.log(max(1, samples / _DROPPED_WEIGHT))
    return math.sqrt(min(1 - math.log(tol) + for_clusters, _UNDERFLOW))


def weights(pairs: Pairs) -> Array:
    """w_i / sum(w), for each pair."""
    w = np.exp(-pairs.ratio)
    return w / pairs.sum(w)[pairs.owner]


def average(pairs: Pairs, values: Array) -> Array:
    """The interpolant, as an array (query, column)."""
    w = weights(pairs)
    if values.shape[1] > _FEW_COLUMNS:
        from scipy.sparse import csr_array

        matrix = csr_array((w, pairs.index, pairs.start), (len(pairs.rows), len(values)))
        return matrix @ values
    # Summing differences from the nearest value keeps a constant field exactly constant.
    nearest_value = values[pairs.nearest]
    differences = values[pairs.index] - nearest_value[pairs.owner]
    return nearest_value + pairs.sum(w[:, None] * differences)


def log_weight_gradients(pairs: Pairs, grad_d2: Array) -> Array:
    """The gradient of each log w_i, which is -grad u_i, as (pair, component)."""
    eps = np.where(pairs.eps > 0, pairs.eps, np.inf)[pairs.owner, None]
    is_nearest = pairs.index == pairs.nearest[pairs.owner]
    grad_eps2 = grad_d2[is_nearest][pairs.owner]
    # Two divisions, since eps^2 can underflow.
    return (pairs.ratio[:, None] * grad_eps2 - grad_d2) / eps / eps


def gradient(pairs: Pairs, grad_d2: Array, values: Array) -> Array:
    """The interpolant's gradient, as an array (query, column, component)."""
    w = weights(pairs)[:, None]
    grad_w = w * log_weight_gradients(pairs, grad_d2)
    grad_w -= w * pairs.sum(grad_w)[pairs.owner]  # The weights always add up to 1.
    components = grad_d2.shape[1]
    result = np.empty((len(pairs.rows), values.shape[1], components))
    for columns in blocks(values.shape[1], _NUMBERS_PER_STEP // max(1, len(pairs.index))):
        differences = values[pairs.index, columns] - values[pairs.nearest, columns][pairs.owner]
        for component in range(components):
            result[:, columns, component] = pairs.sum(differences * grad_w[:, component, None])
    return result
