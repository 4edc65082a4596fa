"""A treecode with Chebyshev proxies, for sums under the weights exp(-(d / eps)^2).

A query in a wide gap has very many samples in reach. Seen from there, a sample's weight w is a
smooth function of its position, and so is close to a polynomial on the box of a node of the k-d
tree. Interpolation from a Chebyshev grid of *proxies* then gives

    sum_i w(x_i) g_i  =  sum_j w(proxy_j) G_j,      G_j = sum_i L_j(x_i) g_i

with L_j the Lagrange polynomials. The sums G do not depend on the query. This is the far-field
expansion of Fong and Darve, "The black-box fast multipole method" (2009). On a sphere, the box lies
in the gnomonic projection onto the plane that touches the node's middle.

In the walk, a node of n samples at the distance d is

- dropped, if n exp(-(d / eps)^2) is a negligible share of the total weight;
- replaced by p proxies an axis, if their error is negligible. For a node of half-width h, Cramer's
  bound on the derivatives of a Gaussian makes that n exp(-(d / eps)^2 / 2) (h / length)^p, where
  the length is a few times eps, or less near a kink of the distance;
- or else opened.

Each lane decides for itself, so that a query's sum does not depend on the other queries.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from .._core import simd
from .._core.arrays import Array, aligned_empty, length
from .._core.jit import inlined, kernel
from .._core.simd import WIDTH, Lanes, anywhere, at, load, maximum, minimum, splat, store, where
from .._core.threads import blocks, in_blocks
from . import _kdtree as kd
from ._base import Batch, Request
from ._kdtree import Metric, Tree
from ._tiles import TINY, ScaledTree, tile_order

PROXIES_PER_AXIS = {1: (8, 16), 2: (6, 9, 12), 3: (6, 10)}
"""For each dimension, the grids that a node has. A coarse one will do where it counts for little.
Finer ones would allow wider boxes, but only nodes with more samples would gain from them."""
_SAMPLES_PER_PROXY = 1.5  # of the finest grid. With fewer, the samples themselves are summed.
_WIDEST_ON_A_SPHERE = 0.9  # A box of this diagonal, in radii, still projects well.

# What one node may cost, in `tol` times the total weight: by being dropped, or by the error of its
# proxies. The second is a bound that is far from reached, since errors of either sign cancel.
_DROPPED_IN_TOLS = 20
_ERROR_IN_TOLS = 6000
_CRAMER = 2.17  # Twice the constant in Cramer's inequality for Hermite functions
# The total weight is estimated from the nodes within this many eps, each opened until its diagonal
# is this many eps. That is right to within a factor of about ten.
_ESTIMATED_REACH = 3.0
_ESTIMATED_DIAGONAL = 0.6
_TAKEN_WHOLE = 3 * kd.LEAF_SIZE  # Deciding on a smaller node costs more than it saves.
_REACH2 = 700.0  # The walk has done the dropping, so only weights that underflow are left out.
_GROWTH = 1.3  # A tile rarely has this many times the candidates of the one before.
_CANDIDATES_PER_BATCH = 2**16  # 4 MB of distances
# These are enough to hide the cost of a call, and few enough to share among threads.
_QUERIES_PER_STREAM = 512
_SAMPLES_PER_BLOCK = 2**15


class _Accuracy(NamedTuple):
    """What decides between dropping, replacing and opening a node."""

    log_dropped: float  # the logarithm of the share of the total weight that may be dropped
    log_error: float  # likewise, for the error of the proxies
    per_axis: Array  # p, for each grid
    # For each grid, 1 / length^2 = per_length2 / eps^2 + curvature2 + a term for a kink.
    per_length2: Array
    curvature2: float


class FarField:
    """A search whose neighbourhoods hold proxies as well as samples.

    A proxy carries a sum of values, and not one value. So the weighted sum of a column from
    `with_proxy_sums` has to be divided by that of a column of ones.
    """

    def __init__(self, tree: ScaledTree, tol: float, workers: int) -> None:
        self._tree = tree
        self._workers = workers
        radius = tree.scale if tree.frame.unit_vectors else 0.0
        self._proxies = _Proxies(tree.nodes, tree.dim, radius, workers)
        counts = self._proxies.per_axis
        self._accuracy = _Accuracy(
            log_dropped=math.log(_DROPPED_IN_TOLS * tol),
            log_error=math.log(_ERROR_IN_TOLS * tol),
            per_axis=np.array(counts, float),
            per_length2=np.array([(_CRAMER**2 / math.factorial(p)) ** (1 / p) / 2 for p in counts]),
            curvature2=0.25 / radius**2 if radius else 0.0,
        )

    def with_proxy_sums(self, values: Array) -> Array:
        """Values (sample, column), followed by the sums G in a row for each proxy."""
        return np.vstack([values, self._proxies.sums(values, self._workers)])

    def streams(self, request: Request) -> list[Iterator[Batch]]:
        """As `Search.streams`, but the request's reach, limit and skips are ignored."""
        queries = self._tree.frame.embed(request.queries)
        order = tile_order(queries, request.workers)
        parts = blocks(len(order), _QUERIES_PER_STREAM)
        return [self._stream(queries, order[part]) for part in parts]

    def _stream(self, queries: Array, rows: Array) -> Iterator[Batch]:
        tree = self._tree
        grids = self._proxies.points, self._proxies.starts, self._proxies.sizes
        fixed = tuple(tree.nodes), tuple(tree.metric), grids, tuple(self._accuracy)
        memory = np.empty(kd.STACK_SIZE, int), aligned_empty((kd.STACK_SIZE, WIDTH))

        def walk(tiles: Array, first: int, found: tuple[Array, ...]) -> int:
            return _walk(*fixed, tiles, memory, found)

        room = _CANDIDATES_PER_BATCH
        return tree.batches(queries, rows, walk, room, _REACH2, lambda: self._coordinates)

    @cached_property
    def _coordinates(self) -> Array:
        proxies = self._proxies.points
        return np.vstack([self._tree.coordinates, proxies.reshape(-1, proxies.shape[2])])


# The walk. Each node on the stack has a mask, which is 1 in the lanes that still need the node.


@kernel
def _walk(
    tree_fields: tuple,
    metric_fields: tuple,
    grids: tuple[Array, Array, Array],
    accuracy_fields: tuple,
    tiles: Array,
    memory: tuple[Array, Array],
    found: tuple,
) -> int:
    """Fill `Tiles.found`, and return how many tiles fitted. Proxies are numbered after samples."""
    tree = Tree(*tree_fields)
    metric = Metric(*metric_fields)
    accuracy = _Accuracy(*accuracy_fields)
    proxies, grid_starts, sizes = grids
    stack, masks = memory
    start, index, squared, nearest, eps2 = found
    samples = len(tree.ids)
    per_node = proxies.shape[1]
    start[0] = used = 0
    for t in range(len(tiles)):
        if t and start[t] + _GROWTH * (start[t] - start[t - 1]) > len(index):
            return t  # This tile would probably not fit.
        tile = tiles[t]
        chord2, sample = kd.nearest_samples(tree, metric, tile, masks[:0], stack)
        least = maximum(kd.rough_arc(metric, chord2), TINY)
        log_total = simd.log(_estimate_total_weight(tree, metric, tile, least, stack, masks))
        per_eps2 = 1.0 / least
        depth = _open(0, splat(1.0), stack, masks, 0)  # This pushes the added samples and the root.
        while depth:
            depth -= 1
            node = stack[depth]
            first, stop = tree.spans[node, 0], tree.spans[node, 1]
            if used + per_node + (_TAKEN_WHOLE if node else stop - first) > len(index):
                return t
            u = _to_node(tree, metric, tile, node) * per_eps2 if node else splat(0.0)
            log_share = np.log(max(stop - first, 1)) - log_total
            mask = where(log_share - u > accuracy.log_dropped, load(masks, depth * WIDTH), 0.0)
            if not anywhere(mask > 0.0):
                continue
            if node < len(sizes) and sizes[node, 0] < np.inf:
                bends = accuracy.curvature2 + _kink_term(tree, metric, tile, node)
                for grid in range(sizes.shape[1]):
                    size = sizes[node, grid]
                    log_bound = log_share - 0.5 * u
                    is_accurate = _is_accurate(accuracy, grid, size, bends, per_eps2, log_bound)
                    replaced = where(is_accurate, mask, 0.0)
                    if anywhere(replaced > 0.0):
                        points = proxies[node, grid_starts[grid] : grid_starts[grid + 1]]
                        _measure(metric, tile, points, replaced, squared[used:])
                        first_proxy = samples + node * per_node + grid_starts[grid]
                        for j in range(len(points)):
                            simd.put(index, used + j, first_proxy + j)
                        mask = mask - replaced
                        used += len(points)
            if node and stop - first > _TAKEN_WHOLE:
                depth = _open(node, mask, stack, masks, depth)
            elif anywhere(mask > 0.0):
                _measure(metric, tile, tree.points[first:stop], mask, squared[used:])
                for j in range(stop - first):
                    simd.put(index, used + j, at(tree.ids, first + j))
                used += stop - first
        start[t + 1] = used
        store(eps2, t * WIDTH, least)
        for k in range(WIDTH):
            nearest[t * WIDTH + k] = int(simd.lane(sample, k))
    return len(tiles)


@inlined
def _estimate_total_weight(
    tree: Tree, metric: Metric, tile: Array, eps2: Lanes, stack: Array, masks: Array
) -> Lanes:
    """The estimate errs on the low side."""
    total = splat(np.exp(-1.0))
    per_eps = 1.0 / simd.sqrt(eps2)
    stack[0] = 1
    depth = 1
    store(masks, 0, splat(1.0))
    while depth:
        depth -= 1
        node = stack[depth]
        near = simd.sqrt(_to_node(tree, metric, tile, node)) * per_eps
        mask = where(near <= _ESTIMATED_REACH, load(masks, depth * WIDTH), 0.0)
        diagonal = _diagonal(tree, node) * per_eps
        opened = where(diagonal > _ESTIMATED_DIAGONAL, mask, 0.0)
        middle = minimum(maximum(near + 0.5 * diagonal, 1.0), 2 * _ESTIMATED_REACH)
        count = float(tree.spans[node, 1] - tree.spans[node, 0])
        total += (mask - opened) * count * simd.exp2(middle * middle * -simd.LOG2_E)
        if 2 * node < len(tree.spans):
            depth = _open(node, opened, stack, masks, depth)
    return total


@inlined
def _is_accurate(
    accuracy: _Accuracy, grid: int, size: float, bends: Lanes, per_eps2: Lanes, log_bound: Lanes
) -> Lanes:
    """Whether a grid is accurate enough, given the bound on its error without (h / length)^p."""
    ratio2 = (accuracy.per_length2[grid] * per_eps2 + bends) * (size * size)
    log_power = simd.log(minimum(maximum(ratio2, TINY), 1.0)) * (accuracy.per_axis[grid] / 2)
    return (ratio2 < 1.0) & (log_bound + log_power <= accuracy.log_error)


@inlined
def _kink_term(tree: Tree, metric: Metric, tile: Array, node: int) -> Lanes:
    """What the kinks of the distance add to 1 / length^2.

    Half a period from the query, the distance has a ridge. No polynomial fits a box that crosses
    it, and other boxes are unaffected. At a sphere's antipode, the distance has the tip of a cone,
    which slows convergence in every box nearby.
    """
    to_antipode2 = splat(0.0)
    on_ridge = splat(0.0)
    for axis in range(len(metric.half_periods)):
        q = load(tile, axis * WIDTH)
        low, high = tree.boxes[node, axis, 0], tree.boxes[node, axis, 1]
        gap = maximum(maximum(low + q, -high - q), 0.0)
        to_antipode2 += gap * gap
        if metric.topology == kd.PERIODIC:
            to_ridge = simd.absolute(q - (low + high) / 2) - metric.half_periods[axis]
            on_ridge = where(simd.absolute(to_ridge) < (high - low) / 2, np.inf, on_ridge)
    return 0.25 / to_antipode2 if metric.diameter > 0 else on_ridge


@inlined
def _open(node: int, mask: Lanes, stack: Array, masks: Array, depth: int) -> int:
    """Push a node's children, the left one on top, if any lane needs them. Returns the depth."""
    if not anywhere(mask > 0.0):
        return depth
    stack[depth], stack[depth + 1] = 2 * node + 1, 2 * node
    store(masks, depth * WIDTH, mask)
    store(masks, (depth + 1) * WIDTH, mask)
    return depth + 2


@inlined
def _measure(metric: Metric, tile: Array, points: Array, mask: Lanes, squared: Array) -> None:
    """Store the squared distances to the points, and infinity in the lanes outside the mask."""
    # Two short loops overlap their steps far better than one long one.
    for i in range(len(points)):
        store(squared, i * WIDTH, kd.to_point(metric, tile, points, i))
    for i in range(len(points)):
        d2 = load(squared, i * WIDTH)
        if metric.diameter > 0:
            d2 = kd.to_arc(metric, d2, tile, points, i)
        store(squared, i * WIDTH, where(mask > 0.0, d2, np.inf))


@inlined
def _to_node(tree: Tree, metric: Metric, tile: Array, node: int) -> Lanes:
    return kd.rough_arc(metric, kd.to_box(metric, tile, tree.boxes, node))


@inlined
def _diagonal(tree: Tree, node: int) -> float:
    total = 0.0
    for axis in range(tree.boxes.shape[1]):
        total += (tree.boxes[node, axis, 1] - tree.boxes[node, axis, 0]) ** 2
    return np.sqrt(total)


# The proxies and their sums


class _Projections(NamedTuple):
    """Node n has the local coordinates axes[n] @ y / (1 + tilts[n] @ y), for y = x - origins[n]."""

    origins: Array
    axes: Array  # (node, dim, axis)
    tilts: Array  # (node, axis): zero in a flat space
    boxes: Array  # (node, dim, 2): the middle and the half-width of the samples' coordinates


class _Proxies:
    """The grids of the nodes from 1 up to `len(sizes)`.

    Attributes:
        points: (node, proxy, axis), in the tree's coordinates.
        starts: Where each of a node's grids starts among its proxies, and where the last ends.
        sizes: (node, grid): the half-width h in the bound; infinite if there is no grid.
    """

    def __init__(self, tree: Tree, dim: int, radius: float, workers: int) -> None:
        """`radius` is that of the sphere that the tree's points lie on, or 0."""
        self._tree = tree
        self._dim = dim
        self.per_axis = PROXIES_PER_AXIS[dim]
        most = int(tree.spans[1, 1] / (_SAMPLES_PER_PROXY * self.per_axis[-1] ** dim))
        nodes = np.arange(min(1 << most.bit_length(), len(tree.spans)))
        boxes = tree.boxes[np.maximum(nodes, 1)]  # Node 0 has no box, and borrows the root's.
        low, high = boxes[..., 0], boxes[..., 1]
        if radius:
            has_grid = (nodes > 0) & (length(high - low) < _WIDEST_ON_A_SPHERE * radius)
            self._projections = _gnomonic(np.where(has_grid[:, None], low + high, 1), radius)
        else:
            has_grid = nodes > 0
            self._projections = _translations(low, high)
        self._nodes = nodes[has_grid]
        self._layout = tree.points, tree.spans, tuple(self._projections)
        if radius:
            self._in_blocks(self._fit_boxes, workers)
        self.points = np.hstack([self._grids(count, radius) for count in self.per_axis])
        self.starts = np.cumsum([0, *(count**dim for count in self.per_axis)])
        # The errors along the axes add up, and each grows as the pth power of its half-width.
        half_widths = self._projections.boxes[:, :, 1]
        widest = np.maximum(half_widths.max(axis=1, keepdims=True), np.finfo(float).tiny)
        norms = [np.linalg.norm(half_widths / widest, count, axis=1) for count in self.per_axis]
        self.sizes = widest * np.column_stack(norms)
        self.sizes[~has_grid] = np.inf

    def sums(self, values: Array, workers: int) -> Array:
        """The sums G (node and proxy, column) of values (sample, column)."""
        columns = values.shape[1]
        finest = self.per_axis[-1]
        count = finest**self._dim
        in_tree_order = np.zeros((columns, len(self._tree.ids) + WIDTH))
        in_tree_order[:, :-WIDTH] = values[self._tree.ids].T
        out = np.zeros((*self.points.shape[:2], columns))

        def work(nodes: Array) -> None:
            shapes = self.points.shape[2:], (self._dim, finest), (count,), (columns, count)
            memory = tuple(aligned_empty((*shape, WIDTH)) for shape in shapes)
            moments = np.empty((len(nodes), columns, count))
            _chebyshev_moments(self._layout, nodes, in_tree_order, memory, moments)
            moments = moments.reshape(len(nodes), columns, *[finest] * self._dim)
            out[nodes] = np.hstack([_as_lagrange(moments, size) for size in self.per_axis])

        self._in_blocks(work, workers)
        return out.reshape(-1, columns)

    def _in_blocks(self, work: Callable[[Array], None], workers: int) -> None:
        """Call `work` on threads, with groups of nodes that hold about equally many samples."""
        samples = np.cumsum(np.diff(self._tree.spans[self._nodes])[:, 0])
        cuts = np.flatnonzero(np.diff(samples // _SAMPLES_PER_BLOCK)) + 1
        groups = np.split(self._nodes, cuts)
        in_blocks(lambda part: work(groups[part.start]), len(groups), 1, workers)

    def _fit_boxes(self, nodes: Array) -> None:
        _fit_boxes(self._layout, nodes, aligned_empty((self._tree.points.shape[1], WIDTH)))

    def _grids(self, count: int, radius: float) -> Array:
        """The Chebyshev grid (node, proxy, axis) with `count` proxies an axis."""
        origins, axes, _, boxes = self._projections
        ticks = chebyshev.chebpts1(count)
        grid = np.stack(np.meshgrid(*[ticks] * self._dim, indexing="ij"), axis=-1)
        middles, half_widths = boxes[:, None, :, 0], boxes[:, None, :, 1]
        coordinates = middles + half_widths * grid.reshape(-1, self._dim)
        points = origins[:, None] + coordinates @ axes
        return points * (radius / length(points))[..., None] if radius else points


def _as_lagrange(moments: Array, count: int) -> Array:
    """From sums (node, column, degree, ...) of Chebyshev polynomials to (node, proxy, column)."""
    to_lagrange = np.linalg.inv(chebyshev.chebvander(chebyshev.chebpts1(count), count - 1))
    for _ in moments.shape[2:]:
        moments = np.einsum("ncd...,dp->nc...p", moments[:, :, :count], to_lagrange)
    return moments.reshape(*moments.shape[:2], count ** (moments.ndim - 2)).swapaxes(1, 2)


def _translations(low: Array, high: Array) -> _Projections:
    axes = np.tile(np.eye(low.shape[1]), (len(low), 1, 1))
    boxes = np.stack([np.zeros(low.shape), (high - low) / 2], axis=-1)
    return _Projections((low + high) / 2, axes, np.zeros(low.shape), boxes)


def _gnomonic(middles: Array, radius: float) -> _Projections:
    """The boxes are left empty. The axes follow the tree's cuts, so that the boxes fit closely."""
    normals = middles / length(middles)[:, None]
    sideways = np.eye(middles.shape[1])[np.argsort(np.abs(normals), axis=1)[:, :-1]]
    columns = np.concatenate([normals[:, None], sideways], axis=1).swapaxes(1, 2)
    axes = np.ascontiguousarray(np.linalg.qr(columns)[0].swapaxes(1, 2)[:, 1:])
    return _Projections(radius * normals, axes, normals / radius, np.zeros((*axes.shape[:2], 2)))


@kernel
def _fit_boxes(layout: tuple, nodes: Array, offsets: Array) -> None:
    """Set each node's box to the range of its samples' local coordinates."""
    points, spans, fields = layout
    projections = _Projections(*fields)
    for node in nodes:
        box = projections.boxes[node]
        box[:, 0], box[:, 1] = np.inf, -np.inf
        for first in range(spans[node, 0], spans[node, 1], WIDTH):
            _project(points, first, spans[node, 1], projections, node, offsets)
            for d in range(len(box)):
                u = _component(offsets, projections.axes[node, d])
                if anywhere((u < box[d, 0]) | (u > box[d, 1])):
                    for k in range(WIDTH):
                        box[d, 0] = min(box[d, 0], simd.lane(u, k))
                        box[d, 1] = max(box[d, 1], simd.lane(u, k))
        for d in range(len(box)):
            box[d, 0], box[d, 1] = (box[d, 0] + box[d, 1]) / 2, (box[d, 1] - box[d, 0]) / 2


@kernel
def _chebyshev_moments(
    layout: tuple, nodes: Array, values: Array, memory: tuple, out: Array
) -> None:
    """`values` is (column, sample) in the tree's order, and `out` (node, column, polynomial)."""
    points, spans, fields = layout
    projections = _Projections(*fields)
    offsets, factors, products, totals = memory
    for n in range(len(nodes)):
        start, stop = spans[nodes[n], 0], spans[nodes[n], 1]
        totals[:] = 0
        for first in range(start, stop, WIDTH):
            _project(points, first, stop, projections, nodes[n], offsets)
            _chebyshev_products(offsets, projections, nodes[n], factors, products)
            for k in range(WIDTH):  # The offsets' memory is used again, to mask the spare lanes.
                simd.put(offsets, k, 1.0 if first + k < stop else 0.0)
            for column in range(len(values)):
                g = load(values[column], first) * load(offsets, 0)
                total = totals[column]
                for j in range(0, len(products) * WIDTH, WIDTH):
                    store(total, j, load(total, j) + g * load(products, j))
        for column in range(len(values)):
            for j in range(len(products)):
                out[n, column, j] = simd.lane_sum(load(totals[column], j * WIDTH))


@inlined
def _chebyshev_products(
    offsets: Array, projections: _Projections, node: int, factors: Array, out: Array
) -> None:
    """Every product of one Chebyshev polynomial for each coordinate. The last varies fastest."""
    dim, count = factors.shape[:2]
    for d in range(dim):
        middle, half_width = projections.boxes[node, d, 0], projections.boxes[node, d, 1]
        x = _component(offsets, projections.axes[node, d]) - middle
        x = x * (1 / half_width if half_width > 0 else 0.0)
        before, here = x, splat(1.0)
        for degree in range(count):
            store(factors[d], degree * WIDTH, here)
            before, here = here, (x + x) * here - before
    store(out, 0, splat(1.0))
    filled = 1
    for d in range(dim):
        for j in range(filled - 1, -1, -1):  # Backwards, so that nothing is overwritten too soon.
            product = load(out, j * WIDTH)
            for degree in range(count):
                store(out, (j * count + degree) * WIDTH, product * load(factors[d], degree * WIDTH))
        filled *= count


@inlined
def _project(
    points: Array, first: int, stop: int, projections: _Projections, node: int, offsets: Array
) -> None:
    """Store y / (1 + tilt @ y) for eight samples. The last sample fills any spare lanes."""
    for k in range(WIDTH):
        i = min(first + k, stop - 1)
        for axis in range(len(offsets)):
            simd.put(offsets, axis * WIDTH + k, at(points, i * len(offsets) + axis))
    depth = splat(1.0)
    for axis in range(len(offsets)):
        offset = load(offsets, axis * WIDTH) - projections.origins[node, axis]
        depth += offset * projections.tilts[node, axis]
        store(offsets, axis * WIDTH, offset)
    per_depth = 1.0 / depth
    for axis in range(len(offsets)):
        store(offsets, axis * WIDTH, load(offsets, axis * WIDTH) * per_depth)


@inlined
def _component(offsets: Array, direction: Array) -> Lanes:
    total = splat(0.0)
    for axis in range(len(offsets)):
        total += load(offsets, axis * WIDTH) * at(direction, axis)
    return total
