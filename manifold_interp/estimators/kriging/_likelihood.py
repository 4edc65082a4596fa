"""How well a covariance predicts some samples from their neighbours, and the gradient of that.

A target with the residual r and the predicted variance v costs what Student's t says:

    log(v) / 2 + (n + 1) / 2 log(1 + r^2 / (n v)).

With K the covariance of the neighbours and the target, w the kriging weights and u = (-w, 1), a
change dK gives dv = u' dK u and dr = -u' dK (K_n^-1 y, 0), where K_n and y are the neighbours' own
covariance and values. So the cost changes by u' dK z for one vector z, whatever is changed.
"""

from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array, aligned_empty
from ..._core.jit import inlined, kernel
from ..._core.simd import WIDTH, Lanes, at, load, log, maximum, splat, store, where
from ..._core.threads import ShareOut
from ._covariance import (
    JITTER,
    decay,
    factorise,
    fill,
    radius,
    row_start,
    solve_lower,
    solve_upper,
    squared_distance,
    total_variance,
)
from ._model import Model
from ._weights import ABSENT, scratch

FREEDOM = 12.0
"""The n above. Nearly Gaussian, yet a few wild residuals cannot take over."""
_LEAST_RADIUS = 1e-100  # Stands in for 0 in a quotient that is multiplied by 0 anyway.


class Targets(NamedTuple):
    """Samples to predict. Along the axis "point" come a target's neighbours, and then itself."""

    offsets: Array
    """(tile, point, axis, lane): from the target, in the embedding."""
    values: Array
    """(tile, column, point, lane): standardised."""
    noise_shares: Array
    """(tile, point, lane): one over the number of rows at the site; 0 for a missing neighbour."""


class Costs(NamedTuple):
    """Each target's cost, and its derivatives."""

    costs: Array
    """(target,)"""
    errors: Array
    """The residual of each target and column, along one axis."""
    variances: Array
    """What the model expects of the square of each."""
    slopes: Array
    """(target, number): by each layer's variance, then the flattened `maps`, then `noise`."""


def costs_of(targets: Targets, model: Model, share_out: ShareOut) -> Costs:
    """How well a model predicts each target."""
    tiles, size = targets.offsets.shape[:2]
    layers, maps = np.ascontiguousarray(model.layers), np.ascontiguousarray(model.maps)
    costs, errors = np.empty((tiles, 2, WIDTH)), np.empty((*targets.values.shape[:2], WIDTH))
    slopes = np.zeros((tiles, len(layers) + maps.size + 1, WIDTH))

    def work(part: slice) -> None:
        memory = scratch(size, maps.shape[:2])
        vectors = aligned_empty((2, size, WIDTH)), aligned_empty(memory[1].shape)
        some = tuple(field[part] for field in targets)
        results = costs[part], errors[part], slopes[part]
        _costs(some, layers, maps, float(model.noise), FREEDOM, memory, *vectors, *results)

    share_out(work, tiles)
    by_target = slopes.swapaxes(1, 2).reshape(tiles * WIDTH, -1)
    variances = np.broadcast_to(costs[:, 1:], errors.shape)
    return Costs(costs[:, 0].ravel(), errors.ravel(), variances.ravel(), by_target)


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
    matrix: Array, v: Lanes, values: Array, n: float, u: Array, z: Array, errors: Array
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
        cost += 0.5 * log(v) + 0.5 * (n + 1) * log(1.0 + r * r / (v * n))
        store(errors, column * WIDTH, r)
        by_r = r * (n + 1) / (v * n + r * r)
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


@kernel
def _costs(
    targets: tuple[Array, Array, Array],
    layers: Array,
    maps: Array,
    noise_variance: float,
    freedom: float,
    memory: tuple[Array, Array, Array],
    vectors: Array,
    by_places: Array,
    costs: Array,
    errors: Array,
    slopes: Array,
) -> None:
    offsets, values, noise_shares = targets
    matrix, places, noise = memory
    u, z = vectors[0], vectors[1]
    size, rows, axes = len(places), maps.shape[0] * maps.shape[1], maps.shape[2]
    for t in range(len(offsets)):
        _map_offsets(offsets[t], maps, places)
        for j in range(size):
            share = load(noise_shares[t], j * WIDTH)
            store(noise, j * WIDTH, where(share > 0.0, share * noise_variance, ABSENT))
        fill(matrix, places, layers, noise)
        factorise(matrix, size, JITTER * total_variance(layers))
        last_entry = load(matrix, row_start(size) - WIDTH)
        v = 1.0 / (last_entry * last_entry)
        cost = _cost_and_z(matrix, v, values[t], freedom, u, z, errors[t])
        store(costs[t], 0, cost)
        store(costs[t], WIDTH, v)
        by_layers, by_maps, by_noise = slopes[t], slopes[t, len(layers) :], slopes[t, -1]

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
