"""The nearest point of a surface, through a tree of boxes around its faces."""

import numpy as np

from .._core.arrays import Array, read_only
from .._core.jit import inlined, kernel
from .._core.threads import in_blocks
from ..search import build_tree, spatial_order
from ._surface import Places, Surface
from ._vectors import Vector, along, cross, dot, gap2, minus, put, row


class Locator:
    """Moves points onto a surface."""

    def __init__(self, surface: Surface) -> None:
        faces = surface.faces[surface.solid]
        tree = build_tree(surface.vertices[faces].mean(axis=1), leaf_size=6)
        self._vertices, self._faces, self._spans = surface.vertices, faces[tree.ids], tree.spans
        corners, leaves = self._vertices[self._faces], len(tree.spans) // 2
        self._boxes = tree.boxes
        for side, pick in enumerate((np.minimum, np.maximum)):
            bounds = self._boxes[..., side]
            bounds[leaves:] = pick.reduceat(pick.reduce(corners, axis=1), tree.spans[leaves:, 0])
            for level in leaves >> np.arange(1, leaves.bit_length()):
                below = bounds[2 * level : 4 * level]
                bounds[level : 2 * level] = pick(below[::2], below[1::2])
        self._size = np.abs(self._vertices).max()

    def __call__(self, points: Array, workers: int = -1) -> Places:
        """The place nearest to each of the points (n, 3)."""
        count = len(points)
        places = Places(np.empty((count, 3)), np.empty((count, 3), np.int32), np.empty((count, 3)))
        order = spatial_order(points, workers) if count > 100 else np.arange(count)
        tree = self._vertices, self._faces, self._spans, self._boxes
        points, settled = read_only(points), (4e-16 * self._size) ** 2

        def work(part: slice) -> None:
            _locate(*tree, points, order[part], settled, np.empty(128, int), *places)

        in_blocks(work, count, 2048, workers)
        return places


@inlined
def _on_edge(p: Vector, a: Vector, b: Vector) -> tuple[float, float]:
    edge = minus(b, a)
    t = min(max(dot(minus(p, a), edge) / dot(edge, edge), 0.0), 1.0)
    return gap2(p, along(a, edge, t)), t


@inlined
def _on_face(p: Vector, a: Vector, b: Vector, c: Vector) -> tuple[float, float, float]:
    """The squared distance to a triangle, and the shares of b and c in its nearest point."""
    ab, ac, ap = minus(b, a), minus(c, a), minus(p, a)
    normal = cross(ab, ac)
    scale = 1 / dot(normal, normal)
    u, v = dot(cross(ap, ac), normal) * scale, dot(cross(ab, ap), normal) * scale
    if u >= 0 and v >= 0 and u + v <= 1:
        return dot(ap, normal) ** 2 * scale, u, v
    (to_ab, r), (to_ac, s), (to_bc, t) = _on_edge(p, a, b), _on_edge(p, a, c), _on_edge(p, b, c)
    if to_ab <= min(to_ac, to_bc):
        return to_ab, r, 0.0
    return (to_ac, 0.0, s) if to_ac <= to_bc else (to_bc, 1 - t, t)


@inlined
def _to_box(p: Vector, boxes: Array, node: int) -> float:
    total = 0.0
    for axis in range(3):
        total += max(boxes[node, axis, 0] - p[axis], p[axis] - boxes[node, axis, 1], 0.0) ** 2
    return total


@kernel
def _locate(
    vertices: Array,
    faces: Array,
    spans: Array,
    boxes: Array,
    points: Array,
    rows: Array,
    settled: float,
    stack: Array,
    xyz: Array,
    corners: Array,
    shares: Array,
) -> None:
    for i in rows:
        p = row(points, i)
        best, face, u, v = np.inf, 0, 0.0, 0.0
        stack[0], depth = 1, 1
        while depth and best > settled:
            depth -= 1
            node = stack[depth]
            if _to_box(p, boxes, node) >= best:
                continue
            if 2 * node < len(spans):
                right = _to_box(p, boxes, 2 * node + 1) < _to_box(p, boxes, 2 * node)
                stack[depth], stack[depth + 1] = 2 * node + 1 - right, 2 * node + right
                depth += 2
                continue
            for f in range(spans[node, 0], spans[node, 1]):
                a, b = row(vertices, faces[f, 0]), row(vertices, faces[f, 1])
                d2, s, t = _on_face(p, a, b, row(vertices, faces[f, 2]))
                if d2 < best:
                    best, face, u, v = d2, f, s, t
        a, b = row(vertices, faces[face, 0]), row(vertices, faces[face, 1])
        foot = along(along(a, minus(b, a), u), minus(row(vertices, faces[face, 2]), a), v)
        put(xyz, i, p if best <= 64 * settled else foot)  # A point on the surface keeps its bits.
        put(corners, i, row(faces, face))
        put(shares, i, (1 - u - v, u, v))
