"""The compiled steps of the Vecchia solver. Each SIMD lane solves one small kriging system.

An array `layers` has a row (s, a, b) for each layer of the model. At the distance r, in its own
coordinates, that layer has the covariance

    s (1 + a r + b r^2) exp(-r),      or s exp(-r^2) if b < 0.

`places` is (point, layer, axis, lane): some neighbours, and then the point that they predict.
A `matrix` is a lower triangle of vectors, row after row.
"""

import numpy as np

from ...._core.arrays import Array, aligned_empty
from ...._core.jit import inlined, kernel
from ...._core.simd import (
    LOG2_E,
    WIDTH,
    Lanes,
    at,
    exp2,
    load,
    log,
    maximum,
    minimum,
    put,
    splat,
    sqrt,
    store,
    where,
)
from .._covariance import JITTER

_FARTHEST = 200.0  # exp(-200) is as good as 0, and products of it still do not underflow.
_ABSENT = 1e100  # With this noise, a missing neighbour counts for nothing.
_LEAST_RADIUS = 1e-100  # Stands in for 0 in a quotient that is multiplied by 0 anyway.
_TAPER_START = 0.6  # of the rim's score. Earlier wastes neighbours; later makes the surface steep.


def scratch(size: int, place_shape: tuple[int, ...]) -> tuple[Array, Array, Array]:
    """Room for the matrix of `size` points, with a spare row, and for their places and noise."""
    matrix = aligned_empty(((size + 1) * (size + 2) // 2, WIDTH))
    return matrix, aligned_empty((size, *place_shape, WIDTH)), aligned_empty((size, WIDTH))


@kernel
def kriging_weights(
    sites: Array,
    site_noise: Array,
    layers: Array,
    queries: Array,
    rims: Array,
    found: tuple[Array, Array, Array],
    memory: tuple[Array, Array, Array],
    weights: Array,
    variances: Array,
) -> None:
    """Fill the simple-kriging `weights` (tile, neighbour, lane), and the field's `variances`.

    With L the Cholesky factor of the neighbours' covariance, the prediction is

        sum_j c_j e_j,      c = L^-1 (covariances with the query),      e = L^-1 (values).

    Each term is multiplied by a taper t_j, which falls to 0 as its neighbour's score nears the rim.
    So a neighbour comes and goes at no weight. Two that swap places have equal tapers then, and
    the sum of their terms does not depend on their order. The prediction is therefore continuous.
    Its variance is the prior one, less sum_j (2 - t_j) t_j c_j^2.
    """
    scores, neighbours, sizes = found
    matrix, places, noise = memory
    prior = total_variance(layers)
    for t in range(len(scores)):
        count = sizes[t] - 1  # The last only marks the rim.
        for j in range(count):
            for k in range(WIDTH):
                site = at(neighbours[t], j * WIDTH + k)
                _copy_place(sites, site, places, j, k)
                put(noise, j * WIDTH + k, at(site_noise, site))
            present = load(scores[t], j * WIDTH) < np.inf
            store(noise, j * WIDTH, where(present, load(noise, j * WIDTH), _ABSENT))
        for k in range(WIDTH):
            _copy_place(queries, min(t * WIDTH + k, len(queries) - 1), places, count, k)
        store(noise, count * WIDTH, splat(0.0))
        fill(matrix, places[: count + 1], layers, noise)
        factorise(matrix, count + 1, JITTER * prior)

        per_rim = 1.0 / load(rims, t * WIDTH)
        variance = splat(prior)
        for j in range(count):
            score = load(scores[t], j * WIDTH)
            c = load(matrix, row_start(count) + j * WIDTH)
            taper = _taper(where(score < np.inf, score * per_rim, 1.0))
            variance -= (2.0 - taper) * taper * c * c
            store(weights[t], j * WIDTH, taper * c)
        solve_upper(matrix, weights[t], count)
        store(variances, t * WIDTH, maximum(variance, JITTER * prior))


@kernel
def add_weighted_sums(
    weights: Array, neighbours: Array, sizes: Array, values: Array, out: Array
) -> None:
    """Add the weights times the neighbours' values (site, column) to `out` (query, column)."""
    columns = values.shape[1]
    for t in range(len(weights)):
        for j in range(sizes[t] - 1):
            for k in range(WIDTH):
                weight, total = at(weights[t], j * WIDTH + k), out[t * WIDTH + k]
                row = values[np.uint64(at(neighbours[t], j * WIDTH + k))]
                for column in range(columns):
                    total[column] += weight * row[column]


@kernel
def conditional_costs(
    terms: tuple[Array, Array, Array],
    layers: Array,
    maps: Array,
    noise_variance: float,
    knee: float,
    memory: tuple[Array, Array, Array],
    vectors: Array,
    by_places: Array,
    results: Array,
    scores: Array,
) -> None:
    """Fill each term's hyperbolic cost, and its derivatives by the model's arrays.

    `results` is (tile, row, lane). Its rows are the cost, the variance and each column's error.

    With K the covariance of the neighbours and the site, w the kriging weights and u = (-w, 1), a
    change dK moves the variance by u' dK u, and the residual by -u' dK (K_n^-1 y, 0). Here K_n and
    y are the neighbours' own covariance and values. So the cost moves by u' dK z for one vector z.
    """
    offsets, values, noise_shares = terms
    matrix, places, noise = memory
    u, z = vectors[0], vectors[1]
    size, rows, axes = len(places), maps.shape[0] * maps.shape[1], maps.shape[2]
    for t in range(len(offsets)):
        _map_offsets(offsets[t], maps, places)
        for j in range(size):
            share = load(noise_shares[t], j * WIDTH)
            store(noise, j * WIDTH, where(share > 0.0, share * noise_variance, _ABSENT))
        fill(matrix, places, layers, noise)
        factorise(matrix, size, JITTER * total_variance(layers))
        last_entry = load(matrix, row_start(size) - WIDTH)
        v = 1.0 / (last_entry * last_entry)
        cost = _cost_and_z(matrix, v, values[t], knee, u, z, results[t, 2:])
        store(results[t], 0, cost)
        store(results[t], WIDTH, v)
        by_layers, by_maps, by_noise = scores[t], scores[t, len(layers) :], scores[t, -1]

        on_diagonal = splat(0.0)
        for j in range(size):
            term = load(u, j * WIDTH) * load(z, j * WIDTH)
            on_diagonal += term
            _add(by_noise, 0, term * load(noise_shares[t], j * WIDTH))
        for position in range(size * rows):
            store(by_places, position * WIDTH, splat(0.0))
        for layer in range(len(layers)):
            _add(by_layers, layer, on_diagonal * (1 + JITTER))
            _add_layer_gradient(places, layers, layer, u, z, by_layers, by_places)
        for position in range(size * rows):
            point, row = divmod(position, rows)
            for axis in range(axes):
                offset = load(offsets[t], (point * axes + axis) * WIDTH)
                _add(by_maps, row * axes + axis, load(by_places, position * WIDTH) * offset)


@inlined
def _add(array: Array, position: int, term: Lanes) -> None:
    store(array, position * WIDTH, load(array, position * WIDTH) + term)


@inlined
def _map_offsets(offsets: Array, maps: Array, places: Array) -> None:
    rows, axes = maps.shape[0] * maps.shape[1], maps.shape[2]
    for point in range(len(offsets)):
        for row in range(rows):
            total = splat(0.0)
            for axis in range(axes):
                total += load(offsets, (point * axes + axis) * WIDTH) * at(maps, row * axes + axis)
            store(places, (point * rows + row) * WIDTH, total)


@inlined
def _cost_and_z(
    matrix: Array, v: Lanes, values: Array, knee: float, u: Array, z: Array, errors: Array
) -> Lanes:
    """Fill u, z and the errors from the factorised matrix, and return the cost."""
    count = len(u) - 1
    for j in range(count):
        store(u, j * WIDTH, 0.0 - load(matrix, row_start(count) + j * WIDTH))
    solve_upper(matrix, u, count)
    store(u, count * WIDTH, splat(1.0))
    for j in range(count + 1):
        store(z, j * WIDTH, splat(0.0))

    cost, by_v = splat(0.0), splat(0.0)
    for column in range(len(values)):
        y, r = values[column], splat(0.0)
        for j in range(count + 1):
            r += load(u, j * WIDTH) * load(y, j * WIDTH)
        z2 = r * r / v
        root = sqrt(1.0 + z2 * (1 / knee**2))
        cost += 0.5 * log(v) + z2 / (1.0 + root)
        store(errors, column * WIDTH, r)
        by_r = r / (v * root)
        by_v += 0.5 * (1.0 - by_r * r) / v
        for j in range(count):
            _add(z, j, 0.0 - by_r * load(y, j * WIDTH))
    solve_lower(matrix, z, count)
    solve_upper(matrix, z, count)
    for j in range(count + 1):
        _add(z, j, by_v * load(u, j * WIDTH))
    return cost


@inlined
def _add_layer_gradient(
    places: Array, layers: Array, layer: int, u: Array, z: Array, by_layers: Array, by_places: Array
) -> None:
    """The derivatives of u' K z by one layer's variance and coordinates, off the diagonal."""
    s, a, b = layers[layer, 0], layers[layer, 1], layers[layer, 2]
    axes = places.shape[2]
    by_s = splat(0.0)
    for i in range(len(places)):
        u_i, z_i = load(u, i * WIDTH), load(z, i * WIDTH)
        for j in range(i):
            r2 = squared_distance(places, i, j, layer)
            pair = u_i * load(z, j * WIDTH) + z_i * load(u, j * WIDTH)
            if b < 0:
                term = pair * decay(r2)
                by_s += term
                by_step = term * (-2 * s)
            else:
                r = maximum(radius(r2), _LEAST_RADIUS)
                term = pair * decay(r)
                by_s += term * ((r * b + a) * r + 1.0)
                by_step = term * s * ((a - 1.0) / r + (2 * b - a) - r * b)
            first, second = (i * len(layers) + layer) * axes, (j * len(layers) + layer) * axes
            for axis in range(axes):
                step = load(places, (first + axis) * WIDTH) - load(places, (second + axis) * WIDTH)
                _add(by_places, first + axis, by_step * step)
                _add(by_places, second + axis, 0.0 - by_step * step)
    _add(by_layers, layer, by_s)


@inlined
def _copy_place(points: Array, point: int, places: Array, j: int, k: int) -> None:
    """Into lane k of place j."""
    numbers = points.shape[1] * points.shape[2]
    for n in range(numbers):
        put(places, (j * numbers + n) * WIDTH + k, at(points, point * numbers + n))


@inlined
def _taper(share_of_rim: Lanes) -> Lanes:
    x = minimum(maximum((1.0 - share_of_rim) * (1 / (1 - _TAPER_START)), 0.0), 1.0)
    return x * x * (3.0 - 2.0 * x)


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
