"""Linear finite elements on a surface: the cotangent Laplacian, on a mesh refined for the sites.

With e_i the edge opposite corner i, a face adds e_i . e_j / (4 area) to the entry (i, j) of the
stiffness matrix. Off the diagonal, that is minus half the cotangent of the third corner's angle.
"""

import math

import numpy as np
from scipy.sparse import csc_array, csr_array
from scipy.spatial import cKDTree

from ..._core.arrays import Array, group_of, length
from .._elements import Elements
from ._locate import Locator
from ._surface import Surface, edge_ends, edge_keys, edge_lengths, split_long_edges

# A sliver's stiffness has no limit, and its powers would drown the others' in round-off. A face
# with an angle below a third of a degree is softened to this.
_STIFFEST_FACE = 100
_AT_A_VERTEX = 1 - 1e-4  # A barycentric coordinate. This allows for points in single precision.
_PROBES = 200  # So many sites give the median spacing closely enough.
_SPACING_RANK = 4  # The fourth neighbour of a random sample is about one spacing away.
_EDGES_IN_A_SPACING = 2  # A field can then bend between any two sites.
_WORTH_SLICING = 0.4  # of the vertices. Halving gives better faces, unless it takes far more.
_SLICE_SLACK = 1.5  # An edge may be this much too long, as a slice's diagonal is.
_SLICE_ROUNDS = 3  # The slices of a wide face are long and thin, and are sliced in turn.


class SurfaceElements:
    """Gives the elements that suit some sites, and keeps those that were last asked for."""

    def __init__(self, surface: Surface, locate: Locator, whole_faces: Array) -> None:
        self._surface = surface
        self._locate = locate
        self._whole_faces = whole_faces
        self._latest: tuple[int, Elements] | None = None

    def __call__(self, sites: Array) -> Elements:
        halvings = self._halvings(sites)
        latest = self._latest
        if latest is None or latest[0] != halvings:
            surface = self._refined(halvings)
            locate = self._locate if surface is self._surface else Locator(surface)
            self._latest = latest = halvings, _elements(surface, locate)
        return latest[1]

    def _halvings(self, sites: Array) -> int:
        """How often to halve the edges. Sites that are mostly at vertices need no finer mesh."""
        probes = sites[:: len(sites) // _PROBES + 1]
        between = probes[self._locate(probes).weights.max(axis=1) < _AT_A_VERTEX]
        if len(sites) <= _SPACING_RANK or 2 * len(between) < len(probes):
            return 0
        spacing = np.median(cKDTree(sites).query(between, [1 + _SPACING_RANK])[0])
        return max(round(math.log2(self._usual_edge() * _EDGES_IN_A_SPACING / spacing)), 0)

    def _refined(self, halvings: int) -> Surface:
        vertices, faces = self._surface.vertices, self._surface.faces.astype(int)
        if halvings:
            vertices, faces = split_long_edges(vertices, faces, self._usual_edge() / 2**halvings)
        used, whole_faces = np.unique(self._whole_faces, return_inverse=True)
        most_vertices = int(_WORTH_SLICING * len(vertices))
        if len(used) < most_vertices:
            longest = float(edge_lengths(vertices, faces).max())
            sliced = slice_faces(vertices[used], whole_faces, longest, most_vertices)
            if sliced:
                return Surface(*sliced)
        return Surface(vertices, faces) if halvings else self._surface

    def _usual_edge(self) -> float:
        return float(np.median(self._surface.fans.sides.max(axis=1)))


def _elements(surface: Surface, locate: Locator) -> Elements:
    def basis(points: Array) -> csr_array:
        places = locate(points)
        start = 3 * np.arange(len(points) + 1)
        shape = len(points), len(surface.vertices)
        return csr_array((places.weights.ravel(), places.nodes.ravel(), start), shape)

    areas = vertex_areas(surface)
    areas[areas == 0] = areas.mean()  # Only faces without area meet there, and hold no point.
    stiffness = csr_array(stiffness_matrix(surface, _STIFFEST_FACE))
    return Elements(surface.vertices, stiffness, areas, basis)


def stiffness_matrix(surface: Surface, stiffest: float = np.inf) -> csc_array:
    """The cotangent Laplacian L, for which u' L u is the integral of |grad u|^2 over the surface.

    A face that would add an entry above `stiffest` is scaled down to that.
    """
    faces, areas = surface.faces[surface.solid], surface.areas[surface.solid]
    starts, ends = np.roll(faces, -1, axis=1), np.roll(faces, 1, axis=1)
    edges = surface.vertices[ends] - surface.vertices[starts]
    entries = edges @ edges.swapaxes(1, 2) / (4 * areas[:, None, None])
    entries *= np.minimum(stiffest / entries.max(axis=(1, 2), keepdims=True), 1)
    rows, columns = np.repeat(faces, 3, axis=1), np.tile(faces, 3)
    size = len(surface.vertices)
    return csc_array((entries.ravel(), (rows.ravel(), columns.ravel())), shape=(size, size))


def vertex_areas(surface: Surface) -> Array:
    """The lumped mass of each vertex: a third of the area of each face around it."""
    faces, areas = surface.faces[surface.solid], surface.areas[surface.solid]
    return np.bincount(faces.ravel(), np.repeat(areas / 3, 3), len(surface.vertices))


def slice_faces(
    vertices: Array, faces: Array, longest: float, most_vertices: int
) -> tuple[Array, Array] | None:
    """The same surface with edges of about `longest`, unless that takes too many vertices.

    CAD programs make long, thin faces for cylinders and fillets. Halving edges keeps a face's
    shape, so one needle turns into very many. Slices across it have vertices only along its sides.
    """
    for _ in range(_SLICE_ROUNDS):
        lengths = edge_lengths(vertices, faces)
        is_long = lengths.max(axis=1) > _SLICE_SLACK * longest
        if not is_long.any():
            break
        # From here on, each face's first edge is its longest.
        turns = (lengths[is_long].argmax(axis=1)[:, None] + np.arange(3)) % 3
        corners = np.take_along_axis(faces[is_long], turns, axis=1)
        keys, edges = np.unique(edge_keys(corners), return_inverse=True)
        lower, higher = edge_ends(keys)
        spans = length(vertices[higher] - vertices[lower]) / longest
        counts = np.where(spans > _SLICE_SLACK, np.ceil(spans) - 1, 0).astype(int)
        if len(vertices) + counts.sum() > most_vertices:
            return None

        edge, rank = _groups_and_ranks(counts)
        along = ((rank + 1) / (counts[edge] + 1))[:, None]
        points = (1 - along) * vertices[lower[edge]] + along * vertices[higher[edge]]
        firsts = len(vertices) + np.cumsum(counts) - counts
        vertices = np.vstack([vertices, points])
        slices = _triangle_strips(vertices, corners, firsts[edges], counts[edges])
        faces = np.vstack([faces[~is_long], slices])
    return vertices, faces


def _triangle_strips(vertices: Array, corners: Array, firsts: Array, counts: Array) -> Array:
    """Fill each face ABC with a strip from A to B, between its *base* AB and its *top* ACB.

    `firsts` and `counts` (face, edge) say which new vertices lie on each edge. Those and C are the
    strip's *stops*. Each stop adds a triangle with the latest stops on the base and on the top.
    """
    side, rank = _groups_and_ranks(counts.ravel())
    stops = np.append(firsts.ravel()[side] + rank, corners[:, 2])
    face = np.append(side // 3, np.arange(len(corners)))
    on_base = np.append(side % 3 == 0, np.zeros(len(corners), bool))
    a, b = vertices[corners[face, 0]], vertices[corners[face, 1]]
    along = np.einsum("na,na->n", vertices[stops] - a, b - a)

    # A triangle needs a stop on each chain, so the first stop of each goes ahead of all others.
    by_chain = np.lexsort((along, on_base, face))
    chains = (2 * face + on_base)[by_chain]
    along[by_chain[np.diff(chains, prepend=-1) > 0]] = -np.inf
    order = np.lexsort((on_base, along, face))
    stops, face, on_base = stops[order], face[order], on_base[order]

    positions = np.arange(len(stops))
    base = stops[np.maximum.accumulate(np.where(on_base, positions, 0))]
    top = stops[np.maximum.accumulate(np.where(on_base, 0, positions))]
    first = np.searchsorted(face, np.arange(len(corners)))
    last = np.append(first[1:], len(stops)) - 1
    later = np.flatnonzero(positions > first[face] + 1)
    at_a = corners[:, 0], base[first + 1], top[first + 1]
    between = base[later - 1], stops[later], top[later - 1]
    at_b = base[last], corners[:, 1], top[last]
    return np.vstack([np.column_stack(triangles) for triangles in (at_a, between, at_b)])


def _groups_and_ranks(counts: Array) -> tuple[Array, Array]:
    """For groups of these sizes, each member's group and its rank there."""
    start = np.append(0, np.cumsum(counts))
    group = group_of(start)
    return group, np.arange(start[-1]) - start[group]
