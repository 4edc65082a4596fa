"""Finding what is nearest to the viewer at each pixel.

matplotlib has no depth buffer. It paints whole polygons from back to front, which is wrong for
long faces and takes minutes for a scan's million. Positions here are (column, row, nearness), all
in pixels.
"""

import math

from .._core.arrays import Array
from .._core.jit import kernel

_ON_EDGE = -1e-9  # A pixel on an edge belongs to both faces, so that round-off leaves no cracks.


@kernel
def paint_triangles(triangles: Array, nearness: Array, owner: Array) -> None:
    """Write each triangle's number into `owner`, wherever it is the nearest so far."""
    height, width = owner.shape
    for face in range(len(triangles)):
        ax, ay, az = triangles[face, 0, 0], triangles[face, 0, 1], triangles[face, 0, 2]
        bx, by, bz = triangles[face, 1, 0], triangles[face, 1, 1], triangles[face, 1, 2]
        cx, cy, cz = triangles[face, 2, 0], triangles[face, 2, 1], triangles[face, 2, 2]
        area = (bx - ax) * (cy - ay) - (cx - ax) * (by - ay)
        if area == 0:
            continue
        left, right = math.ceil(min(ax, bx, cx)), math.floor(max(ax, bx, cx))
        bottom, top = math.ceil(min(ay, by, cy)), math.floor(max(ay, by, cy))
        for row in range(max(bottom, 0), min(top + 1, height)):
            for column in range(max(left, 0), min(right + 1, width)):
                of_b = ((column - ax) * (cy - ay) - (cx - ax) * (row - ay)) / area
                of_c = ((bx - ax) * (row - ay) - (column - ax) * (by - ay)) / area
                of_a = 1 - of_b - of_c
                z = of_a * az + of_b * bz + of_c * cz
                if min(of_a, of_b, of_c) >= _ON_EDGE and z > nearness[row, column]:
                    nearness[row, column], owner[row, column] = z, face


@kernel
def paint_balls(centres: Array, radii: Array, nearness: Array, owner: Array) -> None:
    """The same for balls."""
    height, width = owner.shape
    for ball in range(len(centres)):
        x, y, radius = centres[ball, 0], centres[ball, 1], radii[ball]
        left, right = math.ceil(x - radius), math.floor(x + radius)
        bottom, top = math.ceil(y - radius), math.floor(y + radius)
        for row in range(max(bottom, 0), min(top + 1, height)):
            for column in range(max(left, 0), min(right + 1, width)):
                squared_bulge = radius**2 - (column - x) ** 2 - (row - y) ** 2
                if squared_bulge < 0:
                    continue
                z = centres[ball, 2] + math.sqrt(squared_bulge)
                if z > nearness[row, column]:
                    nearness[row, column], owner[row, column] = z, ball
