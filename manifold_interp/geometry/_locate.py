"""The nearest point of a surface, through a tree of boxes around its faces."""

from typing import NamedTuple

import numpy as np

from .._core.arrays import Array, read_only
from .._core.jit import inlined, kernel
from .._core.threads import in_blocks
from ..search import build_tree, spatial_order
from ._surface import Places, Surface
from ._vectors import Vector, cross, dot, minus, plus_scaled, put, row, squared_chord

_FACES_PER_LEAF = 6
_POINTS_PER_BLOCK = 2048  # what a thread takes at a time
_WORTH_SORTING = 100  # More points than this are taken in spatial order, which suits the cache.
_STACK_SIZE = 128  # The walk holds one node for each level, and no tree is this deep.
_ROOT = 1
_LOW, _HIGH = 0, 1

# Of the largest coordinate. No face can be measurably nearer than this, so the search stops.
_ROUND_OFF = 4e-16
# A point within this many times the round-off is on the surface already, and keeps its bits.
_ON_SURFACE = 8


class _FaceTree(NamedTuple):
    """A complete binary tree, in which node n has the children 2n and 2n + 1."""

    vertices: Array
    faces: Array  # in the order of the leaves
    spans: Array  # (node, 2): the start and the stop of its faces
    boxes: Array  # (node, axis, low or high)


class Locator:
    """Moves points onto a surface."""

    def __init__(self, surface: Surface) -> None:
        self._tree = _build_face_tree(surface.vertices, surface.faces[surface.solid])
        self._round_off_squared = (_ROUND_OFF * np.abs(surface.vertices).max()) ** 2

    def __call__(self, points: Array, workers: int = -1) -> Places:
        """The place nearest to each of the points (n, 3)."""
        count = len(points)
        places = Places(np.empty((count, 3)), np.empty((count, 3), np.int32), np.empty((count, 3)))
        order = spatial_order(points, workers) if count > _WORTH_SORTING else np.arange(count)
        points = read_only(points)
        tree = tuple(self._tree)

        def work(block: slice) -> None:
            stack = np.empty(_STACK_SIZE, int)
            _locate(tree, points, order[block], self._round_off_squared, stack, tuple(places))

        in_blocks(work, count, _POINTS_PER_BLOCK, workers)
        return places


def _build_face_tree(vertices: Array, faces: Array) -> _FaceTree:
    """A k-d tree of the faces' centres, with its boxes widened to hold the whole faces."""
    tree = build_tree(vertices[faces].mean(axis=1), leaf_size=_FACES_PER_LEAF)
    faces = faces[tree.ids]
    triangles = vertices[faces]
    first_leaf = len(tree.spans) // 2
    leaf_starts = tree.spans[first_leaf:, 0]
    for side, extreme in (_LOW, np.minimum), (_HIGH, np.maximum):
        bounds = tree.boxes[..., side]
        face_bounds = extreme.reduce(triangles, axis=1)
        bounds[first_leaf:] = extreme.reduceat(face_bounds, leaf_starts)
        first = first_leaf // 2  # the first node of each level in turn, up to the root
        while first >= _ROOT:
            children = bounds[2 * first : 4 * first]
            bounds[first : 2 * first] = extreme(children[0::2], children[1::2])
            first //= 2
    return _FaceTree(vertices, faces, tree.spans, tree.boxes)


class _Foot(NamedTuple):
    """The point of a triangle ABC that is nearest to some point."""

    distance_squared: float
    share_b: float  # its barycentric coordinates
    share_c: float


@inlined
def _foot_on_edge(point: Vector, a: Vector, b: Vector) -> tuple[float, float]:
    """The squared distance to the edge AB, and the share of B in its nearest point."""
    edge = minus(b, a)
    share = dot(minus(point, a), edge) / dot(edge, edge)
    share = min(max(share, 0.0), 1.0)
    return squared_chord(point, plus_scaled(a, edge, share)), share


@inlined
def _foot_on_face(point: Vector, a: Vector, b: Vector, c: Vector) -> _Foot:
    ab, ac, ap = minus(b, a), minus(c, a), minus(point, a)
    normal = cross(ab, ac)
    over_normal_squared = 1 / dot(normal, normal)
    share_b = dot(cross(ap, ac), normal) * over_normal_squared
    share_c = dot(cross(ab, ap), normal) * over_normal_squared
    if share_b >= 0 and share_c >= 0 and share_b + share_c <= 1:
        return _Foot(dot(ap, normal) ** 2 * over_normal_squared, share_b, share_c)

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
def _squared_to_box(point: Vector, boxes: Array, node: int) -> float:
    total = 0.0
    for axis in range(3):
        below = boxes[node, axis, _LOW] - point[axis]
        above = point[axis] - boxes[node, axis, _HIGH]
        total += max(below, above, 0.0) ** 2
    return total


@inlined
def _triangle(tree: _FaceTree, face: int) -> tuple[Vector, Vector, Vector]:
    a, b, c = tree.faces[face, 0], tree.faces[face, 1], tree.faces[face, 2]
    return row(tree.vertices, a), row(tree.vertices, b), row(tree.vertices, c)


@inlined
def _nearest_face(
    tree: _FaceTree, point: Vector, round_off_squared: float, stack: Array
) -> tuple[int, _Foot]:
    """Walk the tree depth first, past every box that is farther than the best face so far."""
    best_face, best = 0, _Foot(np.inf, 0.0, 0.0)
    stack[0] = _ROOT
    depth = 1
    while depth and best.distance_squared > round_off_squared:
        depth -= 1
        node = stack[depth]
        if _squared_to_box(point, tree.boxes, node) >= best.distance_squared:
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
            if foot.distance_squared < best.distance_squared:
                best_face, best = face, foot
    return best_face, best


@kernel
def _locate(
    tree_fields: tuple,
    points: Array,
    rows: Array,
    round_off_squared: float,
    stack: Array,
    place_fields: tuple,
) -> None:
    tree, places = _FaceTree(*tree_fields), Places(*place_fields)
    for i in rows:
        point = row(points, i)
        face, foot = _nearest_face(tree, point, round_off_squared, stack)
        if foot.distance_squared > _ON_SURFACE**2 * round_off_squared:
            a, b, c = _triangle(tree, face)
            point = plus_scaled(a, minus(b, a), foot.share_b)
            point = plus_scaled(point, minus(c, a), foot.share_c)
        put(places.xyz, i, point)
        put(places.corners, i, row(tree.faces, face))
        put(places.shares, i, (1 - foot.share_b - foot.share_c, foot.share_b, foot.share_c))
