"""The covariance of a query and its neighbours, and its Cholesky factor: one query per SIMD lane.

The field is a sum of layers. Each has a variance s, and at the distance r, measured in its own
coordinates, the covariance

    s (1 + a r + b r^2) exp(-r)      or      s exp(-r^2).

The first is Matern's, of smoothness 1/2 for (a, b) = (0, 0), 3/2 for (1, 0) and 5/2 for (1, 1/3),
and a mixture of these in between. The second is Gauss's, and is marked by b < 0.

An array `layers` has a row (s, a, b) for each layer. `places` is (point, layer, axis, lane), with
the query last. A `matrix` is a lower triangle of vectors, row after row.
"""

from ..._core.arrays import Array
from ..._core.jit import inlined
from ..._core.simd import LOG2_E, WIDTH, Lanes, at, exp2, load, maximum, minimum, splat, sqrt, store

JITTER = 1e-10
"""Of the field's variance, added to the diagonal. It keeps the factor clear of round-off."""
_FARTHEST = 200.0  # exp(-200) is as good as 0, and products of it still do not underflow.


@inlined
def row_start(i: int) -> int:
    """Where row i of a lower triangle starts."""
    return i * (i + 1) // 2 * WIDTH


@inlined
def squared_distance(places: Array, i: int, j: int, layer: int) -> Lanes:
    """Between two points, in a layer's coordinates."""
    layers, axes = places.shape[1], places.shape[2]
    first, second = (i * layers + layer) * axes * WIDTH, (j * layers + layer) * axes * WIDTH
    total = splat(0.0)
    for offset in range(0, axes * WIDTH, WIDTH):
        step = load(places, first + offset) - load(places, second + offset)
        total += step * step
    return total


@inlined
def radius(r2: Lanes) -> Lanes:
    """The root of r2, up to where the covariance has vanished."""
    return sqrt(minimum(r2, _FARTHEST * _FARTHEST))


@inlined
def decay(x: Lanes) -> Lanes:
    """exp(-x)."""
    return exp2(minimum(x, _FARTHEST) * -LOG2_E)


@inlined
def total_variance(layers: Array) -> float:
    """The field's variance at any one point."""
    total = 0.0
    for layer in range(len(layers)):
        total += layers[layer, 0]
    return total


@inlined
def fill(matrix: Array, places: Array, layers: Array, noise: Array) -> None:
    """The covariances, with each point's `noise` (point, lane) on the diagonal."""
    variance = total_variance(layers) * (1 + JITTER)
    for i in range(len(places)):
        row = row_start(i)
        store(matrix, row + i * WIDTH, load(noise, i * WIDTH) + variance)
        for layer in range(len(layers)):
            s, a, b = at(layers, 3 * layer), at(layers, 3 * layer + 1), at(layers, 3 * layer + 2)
            # Two short loops overlap their steps far better than one long one.
            spare = row_start(len(places))
            for j in range(i):
                r2 = squared_distance(places, i, j, layer)
                store(matrix, spare + j * WIDTH, r2 if b < 0 else radius(r2))
            for j in range(i):
                r = load(matrix, spare + j * WIDTH)
                height = splat(s) if b < 0 else (r * (s * b) + s * a) * r + s
                earlier = load(matrix, row + j * WIDTH) if layer else splat(0.0)
                store(matrix, row + j * WIDTH, height * decay(r) + earlier)


@inlined
def factorise(matrix: Array, size: int, least_pivot: float) -> None:
    """Replace the matrix by its Cholesky factor, with reciprocals on the diagonal.

    Loads are the bottleneck, so each pass over the earlier columns serves two columns of four rows.
    A row past the last is the last one again, and just repeats its results.
    """
    for j in range(0, size, 2):
        left, right = j * WIDTH, (j + 1) * WIDTH
        left_row, right_row = row_start(j), row_start(min(j + 1, size - 1))
        left_scale, right_scale, link = splat(0.0), splat(0.0), splat(0.0)
        for i in range(j, size, 4):
            row_0, row_1 = row_start(i), row_start(min(i + 1, size - 1))
            row_2, row_3 = row_start(min(i + 2, size - 1)), row_start(min(i + 3, size - 1))
            a_0, b_0 = load(matrix, row_0 + left), load(matrix, row_0 + right)
            a_1, b_1 = load(matrix, row_1 + left), load(matrix, row_1 + right)
            a_2, b_2 = load(matrix, row_2 + left), load(matrix, row_2 + right)
            a_3, b_3 = load(matrix, row_3 + left), load(matrix, row_3 + right)
            for offset in range(0, left, WIDTH):
                p, q = load(matrix, left_row + offset), load(matrix, right_row + offset)
                x_0, x_1 = load(matrix, row_0 + offset), load(matrix, row_1 + offset)
                x_2, x_3 = load(matrix, row_2 + offset), load(matrix, row_3 + offset)
                a_0, a_1, a_2, a_3 = a_0 - x_0 * p, a_1 - x_1 * p, a_2 - x_2 * p, a_3 - x_3 * p
                b_0, b_1, b_2, b_3 = b_0 - x_0 * q, b_1 - x_1 * q, b_2 - x_2 * q, b_3 - x_3 * q
            if i == j:  # The first two rows hold the pivots.
                left_scale = 1.0 / sqrt(maximum(a_0, least_pivot))
                link = a_1 * left_scale
                right_scale = 1.0 / sqrt(maximum(b_1 - link * link, least_pivot))
            scales = left_scale, link, right_scale
            _finish_row(matrix, row_3, min(i + 3, size - 1), j, a_3, b_3, scales)
            _finish_row(matrix, row_2, min(i + 2, size - 1), j, a_2, b_2, scales)
            _finish_row(matrix, row_1, min(i + 1, size - 1), j, a_1, b_1, scales)
            _finish_row(matrix, row_0, i, j, a_0, b_0, scales)


@inlined
def _finish_row(
    matrix: Array, row: int, i: int, j: int, a: Lanes, b: Lanes, scales: tuple[Lanes, Lanes, Lanes]
) -> None:
    """Store row i's entries in the columns j and j + 1, as far as the triangle has them."""
    left_scale, link, right_scale = scales
    left = a * left_scale
    store(matrix, row + j * WIDTH, left if i > j else left_scale)
    if i > j:
        right = (b - left * link) * right_scale
        store(matrix, row + (j + 1) * WIDTH, right if i > j + 1 else right_scale)


@inlined
def solve_lower(matrix: Array, vector: Array, size: int) -> None:
    """Replace a vector (point, lane) by L^-1 times it."""
    for i in range(size):
        row, total = row_start(i), load(vector, i * WIDTH)
        for offset in range(0, i * WIDTH, WIDTH):
            total -= load(matrix, row + offset) * load(vector, offset)
        store(vector, i * WIDTH, total * load(matrix, row + i * WIDTH))


@inlined
def solve_upper(matrix: Array, vector: Array, size: int) -> None:
    """Replace a vector (point, lane) by the transpose of L^-1 times it."""
    for i in range(size - 1, -1, -1):
        row = row_start(i)
        solved = load(vector, i * WIDTH) * load(matrix, row + i * WIDTH)
        store(vector, i * WIDTH, solved)
        for offset in range(0, i * WIDTH, WIDTH):
            store(vector, offset, load(vector, offset) - load(matrix, row + offset) * solved)
