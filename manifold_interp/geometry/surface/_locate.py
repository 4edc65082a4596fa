"""The closest point of a surface, found through a bounding-volume hierarchy of its faces."""

from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array, read_only
from ..._core.jit import inlined, kernel
from ..._core.threads import in_blocks
from ...search import build_tree, morton_order, reduce_by_node
from .._fronts import Places
from .._vectors import Vector, cross, dot, minus, plus_scaled, put, row, squared_chord
from ._surface import Surface

_FACES_PER_LEAF = 6  # A face costs much more to measure than a box, so leaves are small.
_POINTS_PER_BLOCK = 2048  # Enough to hide the cost of a call, and few enough to share out.
_WORTH_SORTING = 100  # More points than this are taken in Morton order, which suits the cache.
_STACK_SIZE = 128  # The walk holds one node for each level, and no tree is this deep.
# Of the largest coordinate. No face can be measurably nearer than this, so the search stops.
_ROUND_OFF = 4e-16
# A point within this many times the round-off is on the surface already, and keeps its bits.
_ON_SURFACE = 8
_OVERLAP_PROBES = 20_000  # An overlap that none of so many faces meets has next to no area.
_NUDGE = 1e-11  # of the largest coordinate, which is thousands of times the round-off


class _FaceTree(NamedTuple):
    """A complete binary tree. The root is 1, and node n has the children 2n and 2n + 1."""

    vertices: Array
    faces: Array  # in the order of the leaves
    spans: Array  # (node, 2): the start and the stop of its faces
    boxes: Array  # (node, axis, 2): their lowest and highest coordinates


class _Foot(NamedTuple):
    """The point of a triangle ABC that is closest to some point."""

    distance2: float
    weight_b: float  # its barycentric coordinates
    weight_c: float


class Locator:
    """Moves points onto a surface."""

    def __init__(self, surface: Surface) -> None:
        # The hierarchy is a k-d tree of the faces' centres, with boxes that hold the whole faces.
        vertices, faces = surface.vertices, surface.faces[surface.solid]
        tree = build_tree(vertices[faces].mean(axis=1), leaf_size=_FACES_PER_LEAF)
        faces = faces[tree.ids]
        triangles = vertices[faces]
        tree.boxes[..., 0] = reduce_by_node(tree, np.minimum, triangles.min(axis=1))
        tree.boxes[..., 1] = reduce_by_node(tree, np.maximum, triangles.max(axis=1))
        self._tree = tuple(_FaceTree(vertices, faces, tree.spans, tree.boxes))
        self._round_off2 = (_ROUND_OFF * np.abs(vertices).max()) ** 2

    def __call__(self, points: Array, workers: int = -1) -> Places:
        """The place closest to each of the points (n, 3)."""
        count = len(points)
        places = Places(np.empty((count, 3)), np.empty((count, 3), np.int32), np.empty((count, 3)))
        order = morton_order(points, workers) if count > _WORTH_SORTING else np.arange(count)
        points = read_only(points)

        def work(block: slice) -> None:
            stack = np.empty(_STACK_SIZE, int)
            _locate(self._tree, points, order[block], self._round_off2, stack, tuple(places))

        in_blocks(work, count, _POINTS_PER_BLOCK, workers)
        return places


def has_overlaps(surface: Surface, locate: Locator) -> bool:
    """Whether faces lie in the same place, as where two parts touch or a slit is closed."""
    faces = surface.faces[surface.solid[:: len(surface.solid) // _OVERLAP_PROBES + 1]]
    found = locate(surface.vertices[faces].mean(axis=1)).nodes
    return bool((found != faces).any())


def nudge_apart(surface: Surface) -> None:
    """Move each vertex by far less than any file's precision: in place, and alike on every run.

    A point is only its coordinates, so on overlapping faces it could belong to either. Once they
    are parted, a point on one of them is always located on that one.
    """
    size = _NUDGE * np.abs(surface.vertices).max()
    surface.vertices += np.random.default_rng(0).uniform(-size, size, surface.vertices.shape)


@kernel
def _locate(
    tree_fields: tuple, points: Array, rows: Array, round_off2: float, stack: Array, out: tuple
) -> None:
    tree = _FaceTree(*tree_fields)
    places = Places(*out)
    for i in rows:
        point = row(points, i)
        face, foot = _closest_face(tree, point, round_off2, stack)
        if foot.distance2 > _ON_SURFACE**2 * round_off2:
            a, b, c = _triangle(tree, face)
            point = plus_scaled(a, minus(b, a), foot.weight_b)
            point = plus_scaled(point, minus(c, a), foot.weight_c)
        put(places.points, i, point)
        put(places.nodes, i, row(tree.faces, face))
        put(places.weights, i, (1 - foot.weight_b - foot.weight_c, foot.weight_b, foot.weight_c))


@inlined
def _closest_face(
    tree: _FaceTree, point: Vector, round_off2: float, stack: Array
) -> tuple[int, _Foot]:
    """Walk the tree depth first, past every box that is farther than the best face so far."""
    best_face, best = 0, _Foot(np.inf, 0.0, 0.0)
    stack[0] = 1
    depth = 1
    while depth and best.distance2 > round_off2:
        depth -= 1
        node = stack[depth]
        if _squared_to_box(point, tree.boxes, node) >= best.distance2:
            continue
        left, right = 2 * node, 2 * node + 1
        if left < len(tree.spans):  # The nearer child goes on top, to be searched first.
            to_left = _squared_to_box(point, tree.boxes, left)
            to_right = _squared_to_box(point, tree.boxes, right)
            stack[depth] = left if to_right < to_left else right
            stack[depth + 1] = right if to_right < to_left else left
            depth += 2
            continue
        for face in range(tree.spans[node, 0], tree.spans[node, 1]):
            a, b, c = _triangle(tree, face)
            foot = _foot_on_face(point, a, b, c)
            if foot.distance2 < best.distance2:
                best_face, best = face, foot
    return best_face, best


@inlined
def _foot_on_face(point: Vector, a: Vector, b: Vector, c: Vector) -> _Foot:
    ab, ac, ap = minus(b, a), minus(c, a), minus(point, a)
    normal = cross(ab, ac)
    per_normal2 = 1 / dot(normal, normal)
    weight_b = dot(cross(ap, ac), normal) * per_normal2
    weight_c = dot(cross(ab, ap), normal) * per_normal2
    if weight_b >= 0 and weight_c >= 0 and weight_b + weight_c <= 1:
        return _Foot(dot(ap, normal) ** 2 * per_normal2, weight_b, weight_c)

    # The point is not above the triangle, so its foot is on an edge.
    to_ab, along_ab = _foot_on_edge(point, a, b)
    to_ac, along_ac = _foot_on_edge(point, a, c)
    to_bc, along_bc = _foot_on_edge(point, b, c)
    if to_ab <= min(to_ac, to_bc):
        return _Foot(to_ab, along_ab, 0.0)
    if to_ac <= to_bc:
        return _Foot(to_ac, 0.0, along_ac)
    return _Foot(to_bc, 1 - along_bc, along_bc)


@inlined
def _foot_on_edge(point: Vector, a: Vector, b: Vector) -> tuple[float, float]:
    """The squared distance to the edge AB, and the weight of B in its closest point."""
    edge = minus(b, a)
    along = dot(minus(point, a), edge) / dot(edge, edge)
    along = min(max(along, 0.0), 1.0)
    return squared_chord(point, plus_scaled(a, edge, along)), along


@inlined
def _squared_to_box(point: Vector, boxes: Array, node: int) -> float:
    total = 0.0
    for axis in range(3):
        below = boxes[node, axis, 0] - point[axis]
        above = point[axis] - boxes[node, axis, 1]
        total += max(below, above, 0.0) ** 2
    return total


@inlined
def _triangle(tree: _FaceTree, face: int) -> tuple[Vector, Vector, Vector]:
    a, b, c = row(tree.faces, face)
    return row(tree.vertices, a), row(tree.vertices, b), row(tree.vertices, c)
