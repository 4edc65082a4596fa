"""A triangulated surface as linear finite elements, fine enough for some samples."""

import math

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import cKDTree

from .._core.arrays import Array
from ._elements import Elements
from ._laplacian import stiffness_matrix, vertex_areas
from ._locate import Locator
from ._refine import edge_lengths, split_long_edges
from ._slicing import slice_faces
from ._surface import Surface

# A sliver's stiffness has no limit, and its powers would drown the others' in round-off. A face
# with an angle below a third of a degree is softened to this.
_STIFFEST_FACE = 100
_AT_A_VERTEX = 1 - 1e-4  # of the weight. This allows for coordinates in single precision.
_PROBES, _RANK = 200, 4  # The fourth neighbour of a random sample is about one spacing away.
_EDGES_IN_A_SPACING = 2
_WORTH_SLICING = 0.4  # of the vertices. Halving gives better faces, unless it takes far more.


class SurfaceElements:
    """Keeps the elements that were last asked for."""

    def __init__(self, surface: Surface, locate: Locator, whole_faces: Array) -> None:
        self._surface, self._locate, self._whole_faces = surface, locate, whole_faces
        self._latest: tuple[int, Elements] | None = None

    def __call__(self, sites: Array) -> Elements:
        halvings, latest = self._halvings(sites), self._latest
        if latest is None or latest[0] != halvings:
            surface = self._refined(halvings)
            locate = self._locate if surface is self._surface else Locator(surface)
            self._latest = latest = halvings, _elements(surface, locate)
        return latest[1]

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

    def _halvings(self, sites: Array) -> int:
        """How often to halve the edges, so that a field can bend between any two sites."""
        probes = sites[:: len(sites) // _PROBES + 1]
        between = probes[self._locate(probes).shares.max(axis=1) < _AT_A_VERTEX]
        if len(sites) <= _RANK or 2 * len(between) < len(probes):
            return 0
        spacing = np.median(cKDTree(sites).query(between, [1 + _RANK])[0])
        return max(round(math.log2(self._usual_edge() * _EDGES_IN_A_SPACING / spacing)), 0)


def _elements(surface: Surface, locate: Locator) -> Elements:
    def basis(points: Array) -> csr_array:
        places, start = locate(points), 3 * np.arange(len(points) + 1)
        shape = len(points), len(surface.vertices)
        return csr_array((places.shares.ravel(), places.corners.ravel(), start), shape)

    areas = vertex_areas(surface)
    areas[areas == 0] = areas.mean()  # Only flat faces meet there, so no point is ever on them.
    stiffness = csr_array(stiffness_matrix(surface, _STIFFEST_FACE))
    return Elements(surface.vertices, stiffness, areas, basis)
