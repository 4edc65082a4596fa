"""The cotangent Laplacian of a surface, as linear finite elements give it."""

import numpy as np
from scipy.sparse import csc_array

from .._core.arrays import Array
from ._surface import Surface


def stiffness_matrix(surface: Surface, stiffest: float = np.inf) -> csc_array:
    """The matrix L for which u' L u is the integral of |grad u|^2 over the surface.

    A face that would add an entry above `stiffest` is scaled down to that.
    """
    faces, areas = surface.faces[surface.solid], surface.areas[surface.solid]
    # With e_i the edge opposite corner i, a face adds e_i . e_j / (4 area) to the entry (i, j).
    starts, ends = np.roll(faces, -1, axis=1), np.roll(faces, 1, axis=1)
    edges = surface.vertices[ends] - surface.vertices[starts]
    entries = edges @ edges.swapaxes(1, 2) / (4 * areas[:, None, None])
    entries *= np.minimum(stiffest / entries.max(axis=(1, 2), keepdims=True), 1)
    rows, columns = np.repeat(faces, 3, axis=1), np.tile(faces, 3)
    size = len(surface.vertices)
    return csc_array((entries.ravel(), (rows.ravel(), columns.ravel())), shape=(size, size))


def vertex_areas(surface: Surface) -> Array:
    """The area that each vertex stands for: a third of each face around it."""
    faces, areas = surface.faces[surface.solid], surface.areas[surface.solid]
    return np.bincount(faces.ravel(), np.repeat(areas / 3, 3), len(surface.vertices))
