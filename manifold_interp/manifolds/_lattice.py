"""A flat torus with any cell: ordinary space, in which a lattice's translations change nothing.

All follows from an *obtuse superbase* (Conway and Sloane, "Voronoi reduction of three-dimensional
lattices"): vectors b_0 to b_d that generate the lattice and add up to zero, with no acute angle
between them. Up to three dimensions every lattice has one, and then

- the faces of the lattice's Voronoi cell bisect sums of some of the b_i;
- x = sum(f_i b_i) has the squared length sum over i < j of -(b_i . b_j) (f_i - f_j)^2.
"""

import itertools
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Array, Seed, as_reals, length
from ._base import CommonFrame, Manifold, with_point_shape
from ._quotient import Quotient

_MOST_DIMENSIONS = 3
_FLATTEST = 1e-6  # The least singular value of the rows' directions. Less is a mistake.
_RIGHT_ANGLE = 1e-7  # A smaller cosine is the round-off of a lattice that was read from a file.
_ROUND_OFF = 1e-12
_LOCAL_RADIUS = 0.49  # of the shortest translation. Local coordinates jump at half of it.


def check_lattice(lattice: ArrayLike) -> Array:
    """A copy of the rows, if they span a cell."""
    rows = np.array(as_reals(lattice, "lattice"))
    if rows.ndim != 2 or rows.shape[0] != rows.shape[1] or not 0 < len(rows) <= _MOST_DIMENSIONS:
        raise ValueError(
            "lattice must be a square matrix of up to three rows, each a translation; got shape "
            f"{rows.shape}. For further axes, use a Product"
        )
    lengths = length(rows)[:, None]
    if not (lengths > 0).all() or np.linalg.svd(rows / lengths)[1][-1] < _FLATTEST:
        raise ValueError("the rows of lattice must be independent, so that its cell has a volume")
    return rows


class LatticeTorus(Quotient):
    """What `Torus(lattice=...)` gives."""

    def __init__(self, space: Manifold, lattice: Array) -> None:
        self._set_cover(space)
        self.lattice = lattice
        self.local_radius = _LOCAL_RADIUS * float(length(self._face_vectors).min())

    def __repr__(self) -> str:
        rows = ", ".join("[" + ", ".join(f"{x:g}" for x in row) + "]" for row in self.lattice)
        return f"Torus(lattice=[{rows}])"

    def sample(self, n: int, rng: Seed = None) -> Array:
        return self.manifold.sample(n, rng) @ self.lattice

    def exp(self, base: ArrayLike, tangent: ArrayLike) -> Array:
        point = self.as_points(base, "base") + with_point_shape(self, tangent, "tangent")
        cells = np.floor(point @ np.linalg.inv(self.lattice) + _ROUND_OFF)
        return point - cells @ self.lattice

    def embed(self, points: ArrayLike) -> Array:
        """Each f_i - f_j goes round a circle, which keeps short distances and every symmetry."""
        superbase = self._superbase
        fractions = self.as_points(points) @ np.linalg.inv(superbase[:-1])
        fractions = np.append(fractions, np.zeros_like(fractions[..., :1]), axis=-1)
        i, j = np.nonzero(np.triu(_cosines(superbase) < -_RIGHT_ANGLE))
        radii = np.sqrt(-(superbase @ superbase.T)[i, j]) / (2 * np.pi)
        angles = 2 * np.pi * (fractions[..., i] - fractions[..., j])
        return np.concatenate([radii * np.cos(angles), radii * np.sin(angles)], axis=-1)

    def local_gradients(self, base: Array, point: Array) -> Array:
        return np.eye(self.dim)[None]

    def _resolution(self, points: Array, single_precision: bool) -> Array:
        precision = np.finfo(np.float32 if single_precision else float).eps
        return 8 * float(precision) * np.maximum(length(points), length(self.lattice).max())

    def _common_frame(self) -> CommonFrame | None:
        return self.manifold._common_frame()

    def _is_bounded(self) -> bool:
        return True

    def _convexity_radius(self) -> float:
        return float(length(self._face_vectors).min()) / 4

    def _smooth_distance(self, a: Array, b: Array) -> Array:
        return length(self.embed(a) - self.embed(b))

    def _nearest_images(self, base: Array, point: Array) -> Array:
        return point - self._nearest_translations(point - base)

    def _at_home(self, points: Array) -> Array:
        """In the Voronoi cell of the origin."""
        return points - self._nearest_translations(points)

    def _orbits(self, points: Array) -> Array:
        """The images in twice that cell, since a step to the nearest lies in the cell too."""
        cosets = np.array(list(itertools.product((0, 1), repeat=self.dim))) @ self._superbase[:-1]
        return 2 * self._at_home((points[:, None] + cosets) / 2)

    def _nearest_translations(self, vectors: Array) -> Array:
        """Round each coordinate, and then cross faces of the Voronoi cell while that helps."""
        basis, faces = self._superbase[:-1], self._face_vectors
        flat = vectors.reshape(-1, self.dim)
        found = np.rint(flat @ np.linalg.inv(basis)) @ basis
        duals = faces.T / length(faces) ** 2
        rows = np.arange(len(flat))
        while len(rows):
            steps = (flat[rows] - found[rows]) @ duals
            face = np.abs(steps).argmax(axis=1)
            step = steps[np.arange(len(rows)), face]
            # Round-off grows with the vector, and must not send it back and forth over a face.
            is_outside = np.abs(step) > 0.5 + _ROUND_OFF * np.abs(flat[rows] @ duals).max(axis=1)
            rows = rows[is_outside]
            found[rows] += np.rint(step[is_outside])[:, None] * faces[face[is_outside]]
        return found.reshape(vectors.shape)

    @cached_property
    def _face_vectors(self) -> Array:
        """The translations whose bisectors bound the Voronoi cell, without their opposites."""
        subsets = np.array(list(itertools.product((0, 1), repeat=self.dim))[1:])
        return subsets @ self._superbase[:-1]

    @cached_property
    def _superbase(self) -> Array:
        """By Selling's reduction, each step of which shortens the vectors."""
        vectors = np.vstack([self.lattice, -self.lattice.sum(axis=0)])
        while True:
            cosines = np.triu(_cosines(vectors), 1)
            i, j = np.unravel_index(cosines.argmax(), cosines.shape)
            if cosines[i, j] <= _RIGHT_ANGLE:
                return vectors
            others = np.setdiff1d(np.arange(len(vectors)), [i, j])
            vectors[others] += 2 / len(others) * vectors[i]
            vectors[i] *= -1


def _cosines(vectors: Array) -> Array:
    directions = vectors / length(vectors)[:, None]
    return directions @ directions.T
