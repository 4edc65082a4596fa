"""Eigenfunctions of the Laplace-Beltrami operator, for the spaces where they are known."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import singledispatch

import numpy as np
from scipy import sparse, special
from scipy.sparse.linalg import eigsh

from .._core.arrays import Array, length
from ..geometry import stiffness_matrix, vertex_areas
from ..geometry.cloud import cloud_elements
from ..manifolds import (
    Circle,
    Manifold,
    Mesh,
    PointCloud,
    Sphere,
    Torus,
    cloud_of,
    periods_of,
    places_on,
    surface_of,
)

_LARGEST_MESH = 300_000
# A cloud is thinned to this many nodes for each mode, which resolve it well, but to no fewer than
# the least.
_NODES_PER_MODE, _LEAST_NODES = 40, 5000


@dataclass(frozen=True)
class Modes:
    """The lowest eigenfunctions, the constant included, in order of eigenvalue."""

    eigenvalues: Array
    at: Callable[[Array], Array]
    """From points to an array (point, mode)."""
    nodes: Callable[[int], Array]
    """That many points of equal weight, for integrals."""


@singledispatch
def lowest_modes(manifold: Manifold, count: int) -> Modes:
    """The first `count` modes."""
    raise NotImplementedError(f"the eigenfunctions of {manifold!r} are not known")


def _even_cube(count: int, dim: int) -> Array:
    """A Kronecker lattice: far more even than random points, and in step with no grid."""
    root = 2.0
    for _ in range(40):
        root = (1 + root) ** (1 / dim)
    k = np.arange(count)[:, None] + 0.5
    return np.hstack([k / count, k * root ** -np.arange(1.0, dim) % 1])


@lowest_modes.register(Circle)
@lowest_modes.register(Torus)
def _fourier(manifold: Torus, count: int) -> Modes:
    periods, dim = periods_of(manifold), manifold.dim
    if np.isinf(periods).any():
        raise NotImplementedError(f"{manifold!r} has an open axis, and so no discrete spectrum")
    limit = 1 / periods.max()
    while True:  # Widen a ball of frequencies until it holds enough.
        ranges = [range(-int(limit * p), int(limit * p) + 1) for p in periods]
        waves = np.array([k for k in itertools.product(*ranges) if k >= (0,) * dim]) / periods
        waves = 2 * np.pi * waves[length(waves) <= limit]
        if 2 * len(waves) > count:
            break
        limit *= 1.3
    waves = np.repeat(waves[np.argsort(length(waves), kind="stable")], 2, axis=0)[1 : count + 1]
    phases = np.pi / 2 * (np.arange(count) % 2 == 0) * (np.arange(count) > 0)
    return Modes(
        length(waves) ** 2,
        lambda points: np.cos(points.reshape(-1, dim) @ waves.T - phases),
        lambda n: (_even_cube(n, dim) * periods).reshape(n, *manifold.point_shape),
    )


@lowest_modes.register
def _harmonics(manifold: Sphere, count: int) -> Modes:
    if manifold.dim == 1:
        ring = lowest_modes(Circle(), count)
        return Modes(
            ring.eigenvalues / manifold.radius**2,
            lambda points: ring.at(np.arctan2(points[:, 1], points[:, 0])),
            lambda n: np.column_stack([np.cos(ring.nodes(n)), np.sin(ring.nodes(n))]),
        )
    if manifold.dim > 2:
        raise NotImplementedError("spherical harmonics are only provided up to dimension 2")
    degree = np.array([math.isqrt(k) for k in range(count)])
    order = np.arange(count) - degree * (degree + 1)

    def at(points: Array) -> Array:
        lon, lat = np.radians(Sphere.to_lonlat(points))
        legendre = special.sph_legendre_p_all(degree[-1], degree[-1], np.pi / 2 - lat)[0]
        return legendre[degree, np.abs(order)].T * np.cos(
            np.outer(lon, order) + np.pi / 2 * (order < 0)
        )

    def nodes(n: int) -> Array:
        height, turn = _even_cube(n, 2).T
        return Sphere.from_lonlat(360 * turn, np.degrees(np.arcsin(2 * height - 1)))

    return Modes(degree * (degree + 1) / manifold.radius**2, at, nodes)


@lowest_modes.register
def _cotangent(manifold: Mesh, count: int) -> Modes:
    surface = surface_of(manifold)
    size = len(surface.vertices)
    if size > _LARGEST_MESH or count >= size // 2:
        raise NotImplementedError(
            f"{count} modes of {size:,} vertices are past the limit of half the vertices, and "
            f"{_LARGEST_MESH:,} vertices"
        )
    eigenvalues, vectors = _lowest_pairs(stiffness_matrix(surface), vertex_areas(surface), count, 2)

    def at(points: Array) -> Array:
        found = places_on(manifold, points)
        return np.einsum("nk,nkm->nm", found.shares, vectors[found.corners])

    return Modes(eigenvalues, at, lambda n: manifold.sample(n, 0))


@lowest_modes.register
def _of_a_cloud(manifold: PointCloud, count: int) -> Modes:
    elements = cloud_elements(cloud_of(manifold), max(_NODES_PER_MODE * count, _LEAST_NODES))
    size = len(elements.masses)
    if count >= size // 2:
        raise NotImplementedError(
            f"{count} modes are past the limit of half the {size:,} points that shape the cloud"
        )
    eigenvalues, vectors = _lowest_pairs(elements.stiffness, elements.masses, count, manifold.dim)
    return Modes(
        eigenvalues,
        lambda points: elements.basis(points) @ vectors,
        lambda n: manifold.sample(n, 0),
    )


def _lowest_pairs(
    stiffness: sparse.csr_array, masses: Array, count: int, dim: int
) -> tuple[Array, Array]:
    """The lowest eigenvalues of a discrete Laplacian, and their vectors (node, mode)."""
    size, volume = len(masses), masses.sum()
    # The shape is scaled to a volume of 1, so that the shift and the round-off have no unit.
    unit = volume ** (1 / dim)
    shares = masses / volume + 1e-12 / size  # A vertex of flat faces alone must weigh something.
    start = np.random.default_rng(0).random(size)
    scaled, mass = stiffness * unit ** (2 - dim), sparse.diags_array(shares).tocsc()
    values, vectors = eigsh(scaled, count, mass, sigma=-1, v0=start, tol=1e-6)
    ranked = np.argsort(values)
    return np.where(values > 1e-6, values, 0)[ranked] / unit**2, vectors[:, ranked]
