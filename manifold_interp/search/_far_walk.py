"""The walk for queries that are far from the samples: proxies stand in for whole nodes.

It serves sums under the weights exp(-(d / eps)^2). A node of n samples at the distance d is

- dropped, if n exp(-(d / eps)^2) is a negligible share of the total weight;
- replaced by its p proxies an axis, if their error is one. For a node of half-width h, Cramer's
  bound on the derivatives of a Gaussian makes that n exp(-(d / eps)^2 / 2) (h / length)^p, where
  the length is a few times eps, or less near a kink of the distance;
- or else opened.

Each lane decides for itself, so that a query's sum does not depend on the others.
"""

from typing import Any, NamedTuple

import numpy as np

from .._core.arrays import Array
from .._core.jit import inlined, kernel
from .._core.simd import (
    LOG2_E,
    WIDTH,
    Lanes,
    absolute,
    anywhere,
    at,
    exp2,
    lane,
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
from ._kdtree import LEAF_SIZE, Tree
from ._metric import PERIODIC, Metric, rough_arc, to_arc, to_box, to_point
from ._walk import nearest_samples

# The total weight is estimated from the nodes within this many eps, each opened until its diagonal
# is this many eps. That is right to within a factor of about ten.
_ESTIMATED_REACH, _ESTIMATED_DIAGONAL = 3.0, 0.6
_TAKEN_WHOLE = 3 * LEAF_SIZE  # Deciding on a smaller node costs more than it saves.
_MARGIN = 1.3  # A tile rarely has this many times the candidates of the one before.
_TINY = 1e-300


class Accuracy(NamedTuple):
    """What decides between dropping, replacing and opening."""

    log_dropped: float
    log_error: float
    """The logarithms of the shares of the total weight that one node may cost in each way."""
    per_axis: Array
    per_length2: Array
    """For each grid, 1 / length^2 is this over eps^2,"""
    bend2: float
    """plus this for the projection of a sphere, plus a term for a kink."""


@inlined
def _to_node(tree: Tree, metric: Metric, tile: Array, node: int) -> Lanes:
    return rough_arc(metric, to_box(metric, tile, tree.boxes, node))


@inlined
def _diagonal(tree: Tree, node: int) -> float:
    total = 0.0
    for axis in range(tree.boxes.shape[1]):
        total += (tree.boxes[node, axis, 1] - tree.boxes[node, axis, 0]) ** 2
    return np.sqrt(total)


@inlined
def _open(node: int, lanes: Lanes, stack: Array, masks: Array, depth: int) -> int:
    """Put a node's children on the stack, left on top, for the lanes that hold 1."""
    if not anywhere(lanes > 0.0):
        return depth
    stack[depth], stack[depth + 1] = 2 * node + 1, 2 * node
    store(masks, depth * WIDTH, lanes)
    store(masks, (depth + 1) * WIDTH, lanes)
    return depth + 2


@inlined
def _total_weight(
    tree: Tree, metric: Metric, tile: Array, eps2: Lanes, stack: Array, masks: Array
) -> Lanes:
    """An estimate, on the low side."""
    total, per_eps = splat(np.exp(-1.0)), 1.0 / sqrt(eps2)
    stack[0], depth = 1, 1
    store(masks, 0, splat(1.0))
    while depth:
        depth -= 1
        node = stack[depth]
        near = sqrt(_to_node(tree, metric, tile, node)) * per_eps
        lanes = where(near <= _ESTIMATED_REACH, load(masks, depth * WIDTH), 0.0)
        diagonal = _diagonal(tree, node) * per_eps
        opened = where(diagonal > _ESTIMATED_DIAGONAL, lanes, 0.0)
        middle = minimum(maximum(near + 0.5 * diagonal, 1.0), 2 * _ESTIMATED_REACH)
        count = float(tree.spans[node, 1] - tree.spans[node, 0])
        total += (lanes - opened) * count * exp2(middle * middle * -LOG2_E)
        if 2 * node < len(tree.spans):
            depth = _open(node, opened, stack, masks, depth)
    return total


@inlined
def _per_kink2(tree: Tree, metric: Metric, tile: Array, node: int) -> Lanes:
    """What the kinks of the distance add to 1 / length^2.

    Across the far side of a periodic axis there is no polynomial at all, and beside it no harm is
    done. The antipode of a sphere is the tip of a cone, which is felt from a distance.
    """
    gap2, is_cut = splat(0.0), splat(0.0)
    for axis in range(len(metric.half_periods)):
        q, half = load(tile, axis * WIDTH), metric.half_periods[axis]
        low, high = tree.boxes[node, axis, 0], tree.boxes[node, axis, 1]
        gap = maximum(maximum(low + q, -high - q), 0.0)
        gap2 += gap * gap
        if metric.joins == PERIODIC:
            from_middle = absolute(absolute(q - (low + high) / 2) - half)
            is_cut = where(from_middle < (high - low) / 2, np.inf, is_cut)
    return 0.25 / gap2 if metric.diameter > 0 else is_cut


@inlined
def _measure(metric: Metric, tile: Array, points: Array, lanes: Lanes, squared: Array) -> None:
    """The squared distances to the points, in the lanes that hold 1, and infinity in the others."""
    # Two short loops overlap their steps far better than one long one.
    for i in range(len(points)):
        store(squared, i * WIDTH, to_point(metric, tile, points, i))
    for i in range(len(points)):
        d2 = load(squared, i * WIDTH)
        if metric.diameter > 0:
            d2 = to_arc(metric, d2, tile, points, i)
        store(squared, i * WIDTH, where(lanes > 0.0, d2, np.inf))


@inlined
def _is_close(
    accuracy: Accuracy, grid: int, size: float, bends: Lanes, per_eps2: Lanes, log_bound: Lanes
) -> Lanes:
    """Whether a grid is accurate enough, given the bound on its error without the last factor."""
    ratio2 = (accuracy.per_length2[grid] * per_eps2 + bends) * (size * size)
    log_power = log(minimum(maximum(ratio2, _TINY), 1.0)) * (accuracy.per_axis[grid] / 2)
    return (ratio2 < 1.0) & (log_bound + log_power <= accuracy.log_error)


@kernel
def collect_far(
    tree_fields: tuple[Array, Array, Array, Array, Array],
    metric_fields: tuple[int, Any, float],
    proxy_fields: tuple[Array, Array, Array],
    accuracy_fields: tuple[float, float, Array, Array, float],
    tiles: Array,
    memory: tuple[Array, Array],
    found: tuple[Array, Array, Array, Array, Array],
) -> int:
    """Like `collect`. Proxies are numbered on from the samples."""
    tree, metric = Tree(*tree_fields), Metric(*metric_fields)
    accuracy = Accuracy(*accuracy_fields)
    proxies, grid_starts, sizes = proxy_fields
    stack, masks = memory
    start, index, squared, nearest, eps2 = found
    samples, per_node, used = len(tree.ids), proxies.shape[1], 0
    start[0] = 0
    for t in range(len(tiles)):
        if t and start[t] + _MARGIN * (start[t] - start[t - 1]) > len(
            index
        ):  # It would probably not fit.
            return t
        tile = tiles[t]
        chord2, who = nearest_samples(tree, metric, tile, masks[:0], stack)
        least = maximum(rough_arc(metric, chord2), _TINY)
        log_total, per_eps2 = (
            log(_total_weight(tree, metric, tile, least, stack, masks)),
            1.0 / least,
        )
        depth = _open(0, splat(1.0), stack, masks, 0)  # The added samples, and then the root
        while depth:
            depth -= 1
            node = stack[depth]
            first, stop = tree.spans[node, 0], tree.spans[node, 1]
            if used + per_node + (_TAKEN_WHOLE if node else stop - first) > len(index):
                return t
            u = _to_node(tree, metric, tile, node) * per_eps2 if node else splat(0.0)
            log_share = np.log(max(stop - first, 1)) - log_total
            lanes = where(log_share - u > accuracy.log_dropped, load(masks, depth * WIDTH), 0.0)
            if not anywhere(lanes > 0.0):
                continue
            if node < len(sizes) and sizes[node, 0] < np.inf:
                bends = accuracy.bend2 + _per_kink2(tree, metric, tile, node)
                for grid in range(sizes.shape[1]):
                    size, log_bound = sizes[node, grid], log_share - 0.5 * u
                    is_close = _is_close(accuracy, grid, size, bends, per_eps2, log_bound)
                    replaced = where(is_close, lanes, 0.0)
                    if anywhere(replaced > 0.0):
                        points = proxies[node, grid_starts[grid] : grid_starts[grid + 1]]
                        _measure(metric, tile, points, replaced, squared[used:])
                        for j in range(len(points)):
                            put(index, used + j, samples + node * per_node + grid_starts[grid] + j)
                        lanes, used = lanes - replaced, used + len(points)
            if node and stop - first > _TAKEN_WHOLE:
                depth = _open(node, lanes, stack, masks, depth)
            elif anywhere(lanes > 0.0):
                _measure(metric, tile, tree.points[first:stop], lanes, squared[used:])
                for j in range(stop - first):
                    put(index, used + j, at(tree.ids, first + j))
                used += stop - first
        start[t + 1] = used
        store(eps2, t * WIDTH, least)
        for k in range(WIDTH):
            nearest[t * WIDTH + k] = int(lane(who, k))
    return len(tiles)
