"""Coordinates that follow the surface, for splines whose stencils hold a sharp fold.

Such a spline cannot be fitted in space, where the fold's two sides lie against each other. It gets
a *chart*: a geodesic disc around its centre, unfolded. The coordinates are linear within each face.

A few *landmarks* are spread over the disc. Classical multidimensional scaling finds positions for
them whose distances are those along the surface, and each vertex is then placed by its own
distances to them (de Silva and Tenenbaum, "Sparse multidimensional scaling using landmark points").
That is exact for a folded sheet.

The third coordinate is the height above that plane, as in ridges and furrows. Real fields often
follow it: without it, the error in a cortex's thickness is about a tenth larger.
"""

from collections.abc import Iterator

import numpy as np

from ..._core.arrays import Array, group_of
from ..._core.jit import inlined, kernel
from .._fronts import Heap, Places, run_fronts
from .._vectors import chord, minus, plus_scaled, put, row, scaled
from ._cache import Rows, cache_of
from ._geodesics import Front, clear, march, new_workspace
from ._locate import Locator
from ._surface import Fans, Surface, face_normals

_SIZES_PER_OCTAVE = 3  # Radii are rounded up to these, so that similar stencils share a chart.
_ALLOWANCE = 1.1  # A disc is measured by another front than its stencil, with other errors.
_LANDMARKS = 6  # The centre, and enough around the rim to average the distances' errors.
_FAINT_AXIS = 0.05  # of the largest variance. A fainter axis is mostly error, and is faded out.
# The scaling's own third axis is wanted only where space has no height to offer, as around a coin.
_WEIGHT_OF_THIRD_AXIS = 0.25
# A disc is folded if some chord is less than this share of the way along the surface. That takes a
# crease sharper than 60 degrees. A right angle has 0.71, and a whole sphere 0.64.
_FOLDED = 0.5
# The centre's own front shows most discs to be unfolded. If the centre is beside a fold, some chord
# is less than this share of the way.
_NEARLY_STRAIGHT = 0.85
_NEARLY_CENTRED = 0.25  # If the centre is on a fold, the disc's centroid is 0.4 radii away from it.
_ONLY_IN_DISC = -1e300  # With this radius, a front passes only vertices with an infinite `extra`.
_DISCS_PER_BLOCK = 256  # They are few enough for Ctrl-C to be prompt.
_SPARE_ROOM = 2**16  # A thread's buffer holds this many vertices, beyond the largest disc.


class Charts:
    """The charts of one surface. Each is made when it is first needed, and cached.

    In the methods, row j uses the chart of radius `radii[j]` around `bases[base_rows[j]]`. Rows
    whose radius is 0 are left as they are.
    """

    def __init__(self, surface: Surface, locate: Locator) -> None:
        self._surface = surface
        self._locate = locate
        self._unit = float(np.sqrt(surface.areas.sum()))

    def chart_radii(self, bases: Array, stencil_radii: Array) -> Array:
        """For each base, the radius of a chart that holds its stencil; 0 if it has no fold."""
        centres = _nearest_corners(self._locate(bases))
        needed = _ALLOWANCE * stencil_radii + self._surface.longest_edges[centres]
        sizes = np.ceil(_SIZES_PER_OCTAVE * np.log2(needed / self._unit))
        radii = self._unit * 2 ** (sizes / _SIZES_PER_OCTAVE)
        for which, charts in self._by_radius(centres, radii):
            radii[which[charts.stop == charts.start]] = 0
        return radii

    def overwrite_coordinates(
        self, out: Array, bases: Array, base_rows: Array, radii: Array, points: Array, rows: Array
    ) -> None:
        """Set `out[j]` to the coordinates of `points[rows[j]]`, which are 0 at the base."""
        uses = np.flatnonzero(radii)
        origins = self._places(bases, base_rows[uses])
        places = self._places(points, rows[uses])
        for which, charts in self._by_radius(_nearest_corners(origins), radii[uses]):
            there = _coordinates(charts, places.take(which))
            here = _coordinates(charts, origins.take(which))
            # A point that the chart has missed is put on the base, where it can do no harm.
            out[uses[which]] = np.nan_to_num(there - here)

    def overwrite_gradients(
        self, out: Array, bases: Array, base_rows: Array, radii: Array, points: Array
    ) -> None:
        """Set `out[j]` to the gradients (axis, coordinate) of those coordinates at `points[j]`."""
        vertices = self._surface.vertices
        uses = np.flatnonzero(radii)
        origins = self._places(bases, base_rows[uses])
        places = self._places(points, uses)
        for which, charts in self._by_radius(_nearest_corners(origins), radii[uses]):
            corners = places.nodes[which]
            normals = face_normals(vertices, corners)[:, None]
            opposite = vertices[corners[:, [2, 0, 1]]] - vertices[corners[:, [1, 2, 0]]]
            of_weights = np.cross(normals, opposite) / (normals**2).sum(axis=-1, keepdims=True)
            gradients = of_weights.swapaxes(1, 2) @ _at_corners(charts, corners)
            out[uses[which]] = np.nan_to_num(gradients)

    def _places(self, points: Array, rows: Array) -> Places:
        distinct, which = np.unique(rows, return_inverse=True)
        return self._locate(points[distinct], workers=1).take(which)

    def _by_radius(self, centres: Array, radii: Array) -> Iterator[tuple[Array, Rows]]:
        """The positions that share a radius, and the chart of each."""
        for radius in np.unique(radii).tolist():
            which = np.flatnonzero(radii == radius)
            cache = cache_of(self, radius, len(self._surface.vertices), width=3)
            lacking = np.unique(centres[which][cache.lacks(centres[which], radius)])
            if len(lacking):
                charts = _unfold_discs(self._surface, lacking, radius)
                cache.put(lacking, np.full(len(lacking), radius), charts)
            yield which, cache.get(centres[which])


def _nearest_corners(places: Places) -> Array:
    return places.nodes[np.arange(len(places.points)), places.weights.argmax(axis=1)]


def _coordinates(charts: Rows, places: Places) -> Array:
    return np.einsum("pk,pkx->px", places.weights, _at_corners(charts, places.nodes))


def _at_corners(charts: Rows, corners: Array) -> Array:
    """The coordinates (place, corner, coordinate); NaN for a corner that is not in its chart."""
    out = np.full((*corners.shape, 3), np.nan)
    _look_up(tuple(charts), corners, out)
    return out


@kernel
def _look_up(chart_fields: tuple, corners: Array, out: Array) -> None:
    charts = Rows(*chart_fields)
    for place in range(len(corners)):
        start, stop = charts.start[place], charts.stop[place]
        for k in range(3):
            entry = start + np.searchsorted(charts.keys[start:stop], corners[place, k])
            if entry < stop and charts.keys[entry] == corners[place, k]:
                put(out[place], k, row(charts.values, entry))


# Landmark multidimensional scaling


def _unfold_discs(surface: Surface, centres: Array, radius: float) -> Rows:
    """The disc around each of some vertices: a row of its vertices and their three coordinates.

    A disc holds every face that comes within the radius. One that is not folded has an empty row.
    """
    count = len(surface.vertices)
    sizes = np.zeros(len(centres), int)

    def new_memory() -> tuple[tuple, Array, Array]:
        source = tuple(surface.places_of(centres[:1]))
        scratch = new_workspace(surface), source, np.zeros(count), np.empty(_LANDMARKS, np.int32)
        room = count + _SPARE_ROOM
        return scratch, np.empty(room, np.int32), np.empty((room, _LANDMARKS))

    def step(memory: tuple[tuple, Array, Array], part: slice) -> tuple[int, tuple[Array, Array]]:
        scratch, members, distances = memory
        landmark_rows = np.empty((part.stop - part.start, _LANDMARKS), int)
        out = members, distances, sizes[part], landmark_rows
        done = _measure_discs(tuple(surface.fans), scratch, centres[part], radius, out)
        folded = np.flatnonzero(sizes[part][:done])
        if not len(folded):
            return done, (np.empty(0, np.int32), np.empty((0, 3)))
        disc = group_of(np.append(0, np.cumsum(sizes[part][folded])))
        members, distances = members[: len(disc)], distances[: len(disc)]
        unfolded = _landmark_scaling(distances**2, landmark_rows[folded], disc)
        coordinates = _with_height(unfolded, surface.vertices[members], disc)
        order = np.lexsort((members, disc))
        return done, (members[order], coordinates[order])

    parts = run_fronts(step, new_memory, len(centres), -1, _DISCS_PER_BLOCK)
    keys, coordinates = map(np.concatenate, zip(*parts))
    stop = np.cumsum(sizes)
    return Rows(stop - sizes, stop, keys, coordinates)


def _landmark_scaling(squares: Array, landmark_rows: Array, disc: Array) -> Array:
    """Three coordinates for each vertex, of which the last two have the most variance.

    `squares` (vertex, landmark) has the squared distances, and `disc` says whose each vertex is.
    """
    between = squares[landmark_rows]
    between = (between + between.swapaxes(1, 2)) / 2
    centring = np.eye(_LANDMARKS) - 1 / _LANDMARKS
    variances, axes = np.linalg.eigh(-centring @ between @ centring / 2)
    variances = np.maximum(variances[:, -3:], 0)
    axes = centring @ axes[:, :, -3:]
    factors = np.sqrt(variances) / np.maximum(variances, _FAINT_AXIS * variances[:, -1:])
    return -np.einsum("vl,vlx->vx", squares, (axes * factors[:, None])[disc]) / 2


def _with_height(unfolded: Array, positions: Array, disc: Array) -> Array:
    """The two main coordinates, and the first principal component of all that they leave out."""
    first = np.flatnonzero(np.diff(disc, prepend=-1))

    def moments(a: Array, b: Array) -> Array:
        return np.add.reduceat(a[:, :, None] * b[:, None], first)

    both = np.hstack([positions, unfolded])
    both -= (np.add.reduceat(both, first) / np.bincount(disc)[:, None])[disc]
    rest, flat = both[:, :-2], both[:, -2:]
    slopes = np.linalg.pinv(moments(flat, flat), hermitian=True) @ moments(flat, rest)
    residuals = rest - np.einsum("vf,vfr->vr", flat, slopes[disc])
    weighted = residuals * [1, 1, 1, _WEIGHT_OF_THIRD_AXIS]
    principal = np.linalg.eigh(moments(weighted, weighted))[1][:, :, -1]
    return np.column_stack([flat, np.einsum("vr,vr->v", residuals, principal[disc])])


# Finding the folded discs


@kernel
def _measure_discs(
    fan_fields: tuple, scratch: tuple, centres: Array, radius: float, out: tuple
) -> int:
    """Measure from each folded disc's landmarks. Returns how many discs there was room for."""
    fans = Fans(*fan_fields)
    workspace, source_fields, extra, landmarks = scratch
    front, heap = Front(*workspace[0]), Heap(*workspace[1])
    source = Places(*source_fields)
    members, to_landmarks, sizes, landmark_rows = out
    used = 0
    for done in range(len(centres)):
        if used + len(extra) > len(members):  # The next disc might hold every vertex.
            return done
        _move_to_vertex(fans, source, centres[done])
        touched = march(fans, front, heap, source, 0, extra, radius)
        size = 0
        for vertex in front.touched[:touched]:
            if front.visits[vertex]:
                members[used + size] = vertex
                to_landmarks[used + size, 0] = front.distance[vertex]
                size += 1
        clear(front, touched)
        disc, distances = members[used : used + size], to_landmarks[used : used + size]
        _, ratio = _most_bent(fans.vertices, centres[done], disc, distances[:, 0])
        is_centred = _is_centred(fans.vertices, centres[done], disc, distances[:, 0])
        if ratio > _NEARLY_STRAIGHT and is_centred:
            continue

        # The centre is the first landmark, and a front touches its source first.
        landmarks[0] = centres[done]
        landmark_rows[done, 0] = used
        for vertex in disc:
            extra[vertex] = np.inf
        for k in range(1, _LANDMARKS):
            farthest = _farthest(distances, k)
            landmarks[k] = disc[farthest]
            landmark_rows[done, k] = used + farthest
            _move_to_vertex(fans, source, landmarks[k])
            touched = march(fans, front, heap, source, 0, extra, _ONLY_IN_DISC)
            for j in range(size):
                distances[j, k] = front.distance[disc[j]]
            clear(front, touched)
        for vertex in disc:
            extra[vertex] = 0

        for k, landmark in enumerate(landmarks):
            other, ratio = _most_bent(fans.vertices, landmark, disc, distances[:, k])
            if ratio >= _FOLDED:
                continue
            # The way may be long only because it had to stay in the disc, so it is measured again.
            limit = chord(row(fans.vertices, landmark), row(fans.vertices, other)) / _FOLDED
            _move_to_vertex(fans, source, landmark)
            touched = march(fans, front, heap, source, 0, extra, limit)
            is_folded = front.distance[other] > limit
            clear(front, touched)
            if is_folded:
                sizes[done] = size
                used += size
                break
    return len(centres)


@inlined
def _move_to_vertex(fans: Fans, source: Places, vertex: int) -> None:
    """Put the one place of `source` on a vertex."""
    source.nodes[0, 0] = vertex
    for k in range(2):
        source.nodes[0, k + 1] = fans.others[fans.start[vertex], k]
    put(source.points, 0, row(fans.vertices, vertex))


@inlined
def _most_bent(vertices: Array, origin: int, disc: Array, distances: Array) -> tuple[int, float]:
    """The vertex with the least ratio of chord to geodesic distance, and that ratio."""
    worst, least = origin, 1.0
    for j in range(len(disc)):
        line = chord(row(vertices, origin), row(vertices, disc[j]))
        if line < least * distances[j]:
            worst, least = disc[j], line / distances[j]
    return worst, least


@inlined
def _is_centred(vertices: Array, centre: int, disc: Array, distances: Array) -> bool:
    """Whether the disc's centroid in space is close to its centre on the surface."""
    total = (0.0, 0.0, 0.0)
    farthest = 0.0
    for j in range(len(disc)):
        total = plus_scaled(total, minus(row(vertices, disc[j]), row(vertices, centre)), 1.0)
        farthest = max(farthest, distances[j])
    return chord(scaled(total, 1 / len(disc)), (0.0, 0.0, 0.0)) < _NEARLY_CENTRED * farthest


@inlined
def _farthest(distances: Array, landmarks: int) -> int:
    """The row of the vertex that is farthest from the first few landmarks."""
    best, greatest = 0, -1.0
    for j in range(len(distances)):
        least = np.inf
        for landmark in range(landmarks):
            least = min(least, distances[j, landmark])
        if least > greatest:
            best, greatest = j, least
    return best
