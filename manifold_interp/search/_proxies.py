"""Proxies: a small grid of points that stands in for all the samples under a node of the tree.

Seen from far away, a sample's weight is a smooth function of its place, and so is close to a
polynomial on the node's box. Polynomial interpolation from a Chebyshev grid then gives

    sum_i w(x_i) g_i  =  sum_j w(proxy_j) G_j,      G_j = sum_i L_j(x_i) g_i

with L_j the Lagrange polynomials. The sums G do not depend on the query. On a sphere, the box lies
in the plane that touches the node's middle, onto which the samples are projected from the centre.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from .._core.arrays import Array, aligned_empty, length
from .._core.jit import inlined, kernel
from .._core.simd import WIDTH, Lanes, anywhere, at, lane, lane_sum, load, put, splat, store
from .._core.threads import in_blocks
from ._kdtree import Tree

PROXIES_PER_AXIS = {1: (8, 16), 2: (6, 9, 12), 3: (6, 10)}
"""For each dimension, the grids that a node has. A coarse one will do where it counts for little.
Finer ones would allow wider boxes, but only nodes with more samples would gain from them."""
_SAMPLES_PER_PROXY = 1.5  # of the finest grid. With fewer, the samples themselves are summed.
_WIDEST_ON_A_SPHERE = 0.9  # A box of this diagonal, in radii, still projects well.
_SAMPLES_PER_BLOCK = 2**15


class Charts(NamedTuple):
    """For each node n, the coordinates  axes[n] @ (x - origins[n]) / (1 + tilts[n] @ the same)."""

    origins: Array
    axes: Array
    """(node, dim, axis)"""
    tilts: Array
    """(node, axis): zero in a flat space."""
    boxes: Array
    """(node, dim, 2): the middle and the half-width of the samples' coordinates."""


class Proxies:
    """The grids of the nodes from 1 up to `len(sizes)`.

    Attributes:
        points: (node, proxy, axis), in the tree's coordinates.
        starts: Where each of a node's grids starts among its proxies, and where the last ends.
        sizes: (node, grid): the half-width that the error goes by; infinite if there is no grid.
    """

    def __init__(self, tree: Tree, dim: int, radius: float, workers: int) -> None:
        """`radius` is that of the sphere that the tree's points lie on, or 0."""
        self._tree, self._dim, self.per_axis = tree, dim, PROXIES_PER_AXIS[dim]
        most = int(tree.spans[1, 1] / (_SAMPLES_PER_PROXY * self.per_axis[-1] ** dim))
        low, high = np.moveaxis(tree.boxes[: min(1 << most.bit_length(), len(tree.spans))], 2, 0)
        low, high = np.vstack([low[1], low[1:]]), np.vstack([high[1], high[1:]])  # Node 0 has none.
        if radius:
            usable = length(high - low) < _WIDEST_ON_A_SPHERE * radius
            self._charts = _spherical_charts(np.where(usable[:, None], low + high, 1), radius)
        else:
            usable = np.ones(len(low), bool)
            self._charts = _flat_charts(low, high)
        usable[0] = False
        self._nodes = np.flatnonzero(usable)
        if radius:
            self._each_block(self._measure, workers)
        self.points = np.hstack([self._grids(count, radius) for count in self.per_axis])
        self.starts = np.cumsum([0, *(count**dim for count in self.per_axis)])
        # The errors along the axes add up, and each goes by this power of its half-width.
        half_widths = self._charts.boxes[:, :, 1]
        widest = np.maximum(half_widths.max(axis=1, keepdims=True), np.finfo(float).tiny)
        norms = [np.linalg.norm(half_widths / widest, count, axis=1) for count in self.per_axis]
        self.sizes = widest * np.column_stack(norms)
        self.sizes[~usable] = np.inf

    def sums(self, values: Array, workers: int) -> Array:
        """The sums G (node and proxy, column) of values (sample, column)."""
        columns, finest = values.shape[1], self.per_axis[-1]
        out, count = np.zeros((*self.points.shape[:2], columns)), finest**self._dim
        in_tree_order = np.zeros((columns, len(self._tree.ids) + WIDTH))
        in_tree_order[:, :-WIDTH] = values[self._tree.ids].T

        def work(some: Array) -> None:
            shapes = self.points.shape[2:], (self._dim, finest), (count,), (columns, count)
            memory = tuple(aligned_empty((*shape, WIDTH)) for shape in shapes)
            moments = np.empty((len(some), columns, count))
            _add_moments(*self._layout, some, in_tree_order, memory, moments)
            moments = moments.reshape(len(some), columns, *[finest] * self._dim)
            out[some] = np.hstack([_as_lagrange(moments, size) for size in self.per_axis])

        self._each_block(work, workers)
        return out.reshape(-1, columns)

    @property
    def _layout(self) -> tuple[Array, Array, tuple[Array, ...]]:
        return self._tree.points, self._tree.spans, tuple(self._charts)

    def _each_block(self, work: Callable[[Array], None], workers: int) -> None:
        samples = np.cumsum(np.diff(self._tree.spans[self._nodes])[:, 0])
        cuts = np.flatnonzero(np.diff(samples // _SAMPLES_PER_BLOCK)) + 1
        blocks = np.split(self._nodes, cuts)
        in_blocks(lambda part: work(blocks[part.start]), len(blocks), 1, workers)

    def _measure(self, nodes: Array) -> None:
        place = aligned_empty((self._tree.points.shape[1], WIDTH))
        _measure_boxes(*self._layout, nodes, place)

    def _grids(self, count: int, radius: float) -> Array:
        charts, ticks = self._charts, chebyshev.chebpts1(count)
        grid = np.stack(np.meshgrid(*[ticks] * self._dim, indexing="ij"), axis=-1)
        middles, half_widths = charts.boxes[:, None, :, 0], charts.boxes[:, None, :, 1]
        coordinates = middles + half_widths * grid.reshape(-1, self._dim)
        points = charts.origins[:, None] + coordinates @ charts.axes
        return points * (radius / length(points))[..., None] if radius else points


def _as_lagrange(moments: Array, count: int) -> Array:
    """From sums (node, column, degree, ...) of Chebyshev polynomials to (node, proxy, column)."""
    to_lagrange = np.linalg.inv(chebyshev.chebvander(chebyshev.chebpts1(count), count - 1))
    for _ in moments.shape[2:]:
        moments = np.einsum("ncd...,dp->nc...p", moments[:, :, :count], to_lagrange)
    return moments.reshape(*moments.shape[:2], count ** (moments.ndim - 2)).swapaxes(1, 2)


def _flat_charts(low: Array, high: Array) -> Charts:
    axes = np.tile(np.eye(low.shape[1]), (len(low), 1, 1))
    boxes = np.stack([np.zeros(low.shape), (high - low) / 2], axis=-1)
    return Charts((low + high) / 2, axes, np.zeros(low.shape), boxes)


def _spherical_charts(middles: Array, radius: float) -> Charts:
    """Without their boxes. The axes follow the tree's cuts, so that the boxes fit closely."""
    normals = middles / length(middles)[:, None]
    sideways = np.eye(middles.shape[1])[np.argsort(np.abs(normals), axis=1)[:, :-1]]
    columns = np.concatenate([normals[:, None], sideways], axis=1).swapaxes(1, 2)
    axes = np.ascontiguousarray(np.linalg.qr(columns)[0].swapaxes(1, 2)[:, 1:])
    return Charts(radius * normals, axes, normals / radius, np.zeros((*axes.shape[:2], 2)))


@inlined
def _load_offsets(
    points: Array, first: int, stop: int, charts: Charts, node: int, place: Array
) -> None:
    """Eight samples less the chart's origin, projected. The last sample fills spare lanes."""
    for k in range(WIDTH):
        i = min(first + k, stop - 1)
        for axis in range(len(place)):
            put(place, axis * WIDTH + k, at(points, i * len(place) + axis))
    depth = splat(1.0)
    for axis in range(len(place)):
        offset = load(place, axis * WIDTH) - charts.origins[node, axis]
        depth += offset * charts.tilts[node, axis]
        store(place, axis * WIDTH, offset)
    per_depth = 1.0 / depth
    for axis in range(len(place)):
        store(place, axis * WIDTH, load(place, axis * WIDTH) * per_depth)


@inlined
def _coordinate(place: Array, direction: Array) -> Lanes:
    total = splat(0.0)
    for axis in range(len(place)):
        total += load(place, axis * WIDTH) * at(direction, axis)
    return total


@kernel
def _measure_boxes(
    points: Array, spans: Array, fields: tuple[Array, ...], nodes: Array, place: Array
) -> None:
    charts = Charts(*fields)
    for node in nodes:
        box = charts.boxes[node]
        box[:, 0], box[:, 1] = np.inf, -np.inf
        for first in range(spans[node, 0], spans[node, 1], WIDTH):
            _load_offsets(points, first, spans[node, 1], charts, node, place)
            for d in range(len(box)):
                u = _coordinate(place, charts.axes[node, d])
                if anywhere((u < box[d, 0]) | (u > box[d, 1])):
                    for k in range(WIDTH):
                        box[d, 0], box[d, 1] = (
                            min(box[d, 0], lane(u, k)),
                            max(box[d, 1], lane(u, k)),
                        )
        for d in range(len(box)):
            box[d, 0], box[d, 1] = (box[d, 0] + box[d, 1]) / 2, (box[d, 1] - box[d, 0]) / 2


@inlined
def _chebyshev_products(place: Array, charts: Charts, node: int, ticks: Array, out: Array) -> None:
    """Every product of one Chebyshev polynomial for each coordinate. The last varies fastest."""
    dim, count = ticks.shape[:2]
    for d in range(dim):
        middle, half_width = charts.boxes[node, d, 0], charts.boxes[node, d, 1]
        x = _coordinate(place, charts.axes[node, d]) - middle
        x = x * (1 / half_width if half_width > 0 else 0.0)
        before, here = x, splat(1.0)
        for degree in range(count):
            store(ticks[d], degree * WIDTH, here)
            before, here = here, (x + x) * here - before
    store(out, 0, splat(1.0))
    filled = 1
    for d in range(dim):
        for j in range(filled - 1, -1, -1):  # Backwards, so that nothing is overwritten too soon.
            product = load(out, j * WIDTH)
            for degree in range(count):
                store(out, (j * count + degree) * WIDTH, product * load(ticks[d], degree * WIDTH))
        filled *= count


@kernel
def _add_moments(
    points: Array,
    spans: Array,
    fields: tuple[Array, ...],
    nodes: Array,
    values: Array,
    memory: tuple[Array, Array, Array, Array],
    out: Array,
) -> None:
    """`values` is (column, sample) in the tree's order, and `out` (node, column, polynomial)."""
    charts = Charts(*fields)
    place, ticks, products, totals = memory
    for n in range(len(nodes)):
        start, stop = spans[nodes[n], 0], spans[nodes[n], 1]
        totals[:] = 0
        for first in range(start, stop, WIDTH):
            _load_offsets(points, first, stop, charts, nodes[n], place)
            _chebyshev_products(place, charts, nodes[n], ticks, products)
            for k in range(WIDTH):
                put(place, k, 1.0 if first + k < stop else 0.0)
            for column in range(len(values)):
                g, own = load(values[column], first) * load(place, 0), totals[column]
                for j in range(0, len(products) * WIDTH, WIDTH):
                    store(own, j, load(own, j) + g * load(products, j))
        for column in range(len(values)):
            for j in range(len(products)):
                out[n, column, j] = lane_sum(load(totals[column], j * WIDTH))
