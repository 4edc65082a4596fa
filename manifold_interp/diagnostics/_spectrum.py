"""How the interpolant passes each eigenfunction of the Laplace-Beltrami operator.

With u such a *mode*, and f the interpolant of its samples, integrals over the manifold give

    gain = <u, f> / <u, u>        leakage = <f, f> / <u, u> - gain^2
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, sparse, special
from scipy.sparse.linalg import eigsh

from .._core.arrays import Array, check_count, length
from .._core.stored import Stamped
from .._core.threads import blocks
from ..geometry.cloud import cloud_elements
from ..geometry.surface import stiffness_matrix, vertex_areas
from ..interpolation import VoronoiInterpolator
from ..manifolds import (
    CheckedManifold,
    Circle,
    Manifold,
    Mesh,
    PointCloud,
    Sphere,
    check_manifold,
    cloud_of,
    periods_of,
    places_on,
    surface_of,
)
from ..search import Request
from ._experiment import Build, Function, draw, in_range_of

_MAX_MODES = 2500  # Time grows with their square, since more modes need more nodes.
_MAX_VERTICES = 300_000  # The eigensolver has to factorise the mesh's Laplacian.
_NUMBERS_PER_BLOCK = 2**22  # 32 MB for each array (node, mode)
# A cloud is thinned to this many nodes for each mode, which resolve it well, but to no fewer than
# the second number.
_NODES_PER_MODE, _FEWEST_NODES = 40, 5000
_MAX_GRAPH_NODES = 6000  # Their Laplacian is a dense matrix.
_GRAPH_NEIGHBOURS = 8, 48  # Fewer than the first may leave random points in pieces.


@dataclass(frozen=True)
class FrequencyResponse(Stamped):
    """An entry for each eigenfunction, by rising eigenvalue, from the constant on.

    Attributes:
        eigenvalues: Of minus the Laplace-Beltrami operator, repeated by multiplicity: on the unit
            circle 0, 1, 1, 4, 4 and so on.
        gain: How much of the eigenfunction is in the interpolant of its samples.
        leakage: The energy that went into other modes, relative to the eigenfunction's own.

    Examples:
        >>> import manifold_interp as mi
        >>> response = mi.diagnostics.frequency_response(mi.Circle(), [0, 1, 2, 3, 4, 5], 5)
        >>> response.eigenvalues.round(6).tolist()
        [0.0, 1.0, 1.0, 4.0, 4.0]
    """

    eigenvalues: Array
    gain: Array
    leakage: Array


def frequency_response(
    manifold: Manifold, points: ArrayLike, n_modes: int, *, build: Build = VoronoiInterpolator
) -> FrequencyResponse:
    """Sample each of the lowest `n_modes` eigenfunctions at `points`, and interpolate it.

    They are Fourier modes on the circle and torus, spherical harmonics on the sphere, and on a
    mesh or a cloud those of its discrete Laplacian. On any other space they are those of a
    graph Laplacian on the points and at least 2,000 random ones, whose eigenvalues are about a
    tenth too low.

    Args:
        manifold: A space with `sample`.
        points: The samples, of shape (n, *manifold.point_shape).
        n_modes: How many eigenfunctions, the constant included; at most 2,500.
        build: `build(manifold, points, values)` gives the interpolant to test: any callable.

    Returns:
        Arrays of shape (n_modes,). Eigenvalues are per squared unit of distance, and the rest are
        plain ratios.

    Examples:
        >>> import numpy as np, manifold_interp as mi
        >>> even = np.arange(64) * 2 * np.pi / 64
        >>> response = mi.diagnostics.frequency_response(mi.Circle(), even, 17)
        >>> response.gain[[0, 16]].round(3).tolist()
        [1.0, 0.971]
    """
    check_manifold(manifold, "manifold")
    if check_count(n_modes, "n_modes") > _MAX_MODES:
        raise ValueError(f"n_modes={n_modes} is past the limit of {_MAX_MODES}")
    sites = manifold.as_points(points).reshape(-1, *manifold.point_shape)
    modes = known_modes(manifold, n_modes) or _modes_around(manifold, sites, n_modes)
    # The integrals need many nodes for each sample and each mode. The two limits are primes.
    nodes = modes.nodes(min(max(20_011, 20 * len(sites), 40 * n_modes), 500_009))
    interpolant = interpolate_modes(manifold, sites, modes.at(sites), build)
    products = np.zeros((3, n_modes))
    for part in blocks(len(nodes), _NUMBERS_PER_BLOCK // n_modes):
        products += inner_products(modes.at(nodes[part]), interpolant(nodes[part]))
    return FrequencyResponse(modes.eigenvalues, *gain_and_leakage(products))


def interpolate_modes(manifold: Manifold, points: Array, values: Array, build: Build) -> Function:
    """The interpolant of every mode's samples, which gives an array (query, mode)."""
    try:
        f = build(manifold, points, values)
        if np.shape(f(points[:2])) == values[:2].shape:
            return f
    except (ValueError, TypeError):  # It takes one column at a time, or will fail again below.
        pass
    by_mode = [build(manifold, points, column) for column in values.T]
    return lambda queries: np.column_stack([f(queries) for f in by_mode])


def inner_products(u: Array, f: Array) -> Array:
    """<u, u>, <u, f> and <f, f> for each mode, summed over the nodes where f is not NaN."""
    reached = ~np.isnan(f)
    u = u * reached
    f = np.where(reached, f, 0)
    return np.array([np.einsum("nm,nm->m", a, b) for a, b in [(u, u), (u, f), (f, f)]])


def gain_and_leakage(products: Array) -> tuple[Array, Array]:
    """Each mode's two figures, from its `inner_products`."""
    gain, energy = products[1:] / np.maximum(products[0], 1e-300)
    return gain, np.maximum(energy - gain**2, 0)


# The modes of the spaces where they are known


class Modes(NamedTuple):
    """The lowest eigenfunctions, the constant included, in order of eigenvalue."""

    eigenvalues: Array
    at: Function
    """It evaluates them at points, as an array (point, mode)."""
    nodes: Callable[[int], Array]
    """It gives up to that many quadrature nodes, of equal weight."""


def known_modes(manifold: Manifold, count: int) -> Modes | None:
    """The first `count` modes, if the space has a formula or a Laplacian of its own."""
    periods = periods_of(manifold)
    if len(periods) and np.isfinite(periods).all():
        return _fourier_modes(manifold, count)
    if isinstance(manifold, Sphere) and manifold.dim <= 2:
        return _spherical_harmonics(manifold, count)
    if isinstance(manifold, Mesh):
        return _mesh_modes(manifold, count)
    if isinstance(manifold, PointCloud):
        return _cloud_modes(manifold, count)
    return None


def _fourier_modes(manifold: Manifold, count: int) -> Modes:
    """The constant, and then a cosine and a sine for each wave vector."""
    periods = periods_of(manifold)
    dim = manifold.dim
    waves = np.zeros((1, 0))
    for period in periods:  # The shortest wave vectors begin with the shortest of fewer axes.
        along = 2 * np.pi / period * np.arange(-(count // 2), count // 2 + 1)
        waves = np.column_stack([np.repeat(waves, len(along), axis=0), np.tile(along, len(waves))])
        first = np.take_along_axis(waves, (waves != 0).argmax(axis=1)[:, None], axis=1)[:, 0]
        waves = waves[first >= 0]  # A vector and its opposite give the same two modes.
        waves = waves[np.argsort(length(waves), kind="stable")[: count // 2 + 1]]
    waves = np.repeat(waves, 2, axis=0)[1 : count + 1]
    phases = np.pi / 2 * (np.arange(count) % 2 == 0) * (np.arange(count) > 0)
    return Modes(
        length(waves) ** 2,
        lambda points: np.cos(points.reshape(-1, dim) @ waves.T - phases),
        lambda n: (_kronecker_lattice(n, dim) * periods).reshape(n, *manifold.point_shape),
    )


def _spherical_harmonics(manifold: Sphere, count: int) -> Modes:
    if manifold.dim == 1:
        ring = _fourier_modes(Circle(), count)
        return Modes(
            ring.eigenvalues / manifold.radius**2,
            lambda points: ring.at(np.arctan2(points[:, 1], points[:, 0])),
            lambda n: np.column_stack([np.cos(ring.nodes(n)), np.sin(ring.nodes(n))]),
        )
    degree = np.array([math.isqrt(k) for k in range(count)])
    order = np.arange(count) - degree * (degree + 1)

    def at(points: Array) -> Array:
        lon, lat = np.radians(Sphere.to_lonlat(points))
        legendre = special.sph_legendre_p_all(degree[-1], degree[-1], np.pi / 2 - lat)[0]
        waves = np.cos(np.outer(lon, order) + np.pi / 2 * (order < 0))
        return legendre[degree, np.abs(order)].T * waves

    def nodes(n: int) -> Array:
        height, turn = _kronecker_lattice(n, 2).T
        return Sphere.from_lonlat(360 * turn, np.degrees(np.arcsin(2 * height - 1)))

    return Modes(degree * (degree + 1) / manifold.radius**2, at, nodes)


def _mesh_modes(manifold: Mesh, count: int) -> Modes:
    """The eigenvectors of the cotangent Laplacian, which are linear within each face."""
    surface = surface_of(manifold)
    size = len(surface.vertices)
    if size > _MAX_VERTICES or count >= size // 2:
        raise NotImplementedError(
            f"{count} modes of {size:,} vertices are past the limit of half the vertices, and "
            f"{_MAX_VERTICES:,} vertices"
        )
    eigenvalues, vectors = _eigenpairs(stiffness_matrix(surface), vertex_areas(surface), count, 2)

    def at(points: Array) -> Array:
        found = places_on(manifold, points)
        return np.einsum("nk,nkm->nm", found.weights, vectors[found.nodes])

    return Modes(eigenvalues, at, lambda n: manifold.sample(n, 0))


def _cloud_modes(manifold: PointCloud, count: int) -> Modes:
    elements = cloud_elements(cloud_of(manifold), max(_NODES_PER_MODE * count, _FEWEST_NODES))
    size = len(elements.masses)
    if count >= size // 2:
        raise NotImplementedError(
            f"{count} modes are past the limit of half the {size:,} points that shape the cloud"
        )
    eigenvalues, vectors = _eigenpairs(elements.stiffness, elements.masses, count, manifold.dim)
    return Modes(
        eigenvalues,
        lambda points: elements.basis(points) @ vectors,
        lambda n: manifold.sample(n, 0),
    )


def _eigenpairs(
    stiffness: sparse.csr_array, masses: Array, count: int, dim: int
) -> tuple[Array, Array]:
    """The lowest eigenvalues of a discrete Laplacian, and their vectors (node, mode)."""
    size = len(masses)
    volume = masses.sum()
    # The shape is scaled to a volume of 1, so that the shift and the round-off have no unit.
    unit = volume ** (1 / dim)
    shares = masses / volume + 1e-12 / size  # A vertex of degenerate faces needs some mass.
    start = np.random.default_rng(0).random(size)
    scaled = stiffness * unit ** (2 - dim)
    mass = sparse.diags_array(shares).tocsc()
    values, vectors = eigsh(scaled, count, mass, sigma=-1, v0=start, tol=1e-6)
    ranked = np.argsort(values)
    return np.where(values > 1e-6, values, 0)[ranked] / unit**2, vectors[:, ranked]


def _kronecker_lattice(count: int, dim: int) -> Array:
    """Points of the unit cube that are far more even than random ones, and in step with no grid."""
    root = 2.0
    for _ in range(40):  # This converges to the generalised golden ratio, x^dim = x + 1.
        root = (1 + root) ** (1 / dim)
    k = np.arange(count)[:, None] + 0.5
    return np.hstack([k / count, k * root ** -np.arange(1.0, dim) % 1])


# The modes of any other space, from distances alone


def graph_modes(space: CheckedManifold, points: Array, count: int) -> tuple[Array, Array]:
    """The lowest eigenvalues of a graph Laplacian on random points, and its modes (point, mode).

    The mean squared rise of u to a point's neighbours, over their mean squared distance, is
    |grad u|^2 / dim. The Laplacian is the matrix of that quadratic form, summed over the points.
    All edges weigh alike, so that no mode gathers where the points happen to be sparse.
    """
    size = len(points)
    # More neighbours even out the randomness, but must not span the shortest wave.
    k = min(int(np.clip(2 * size // count, *_GRAPH_NEIGHBOURS)), size - 1)
    members, distances = space.search(points).closest(np.arange(size), k + 1, -1)
    is_edge = np.isfinite(distances) & (distances > 0)
    point, _ = np.nonzero(is_edge)
    weights = np.zeros((size, size))
    if len(point):
        weights[point, members[is_edge]] = max(space.dim, 1) / k / np.mean(distances[is_edge] ** 2)
    weights += weights.T
    laplacian = np.diag(weights.sum(axis=1)) - weights
    eigenvalues, vectors = linalg.eigh(laplacian, subset_by_index=(0, count - 1))
    return np.where(eigenvalues > 1e-12 * laplacian.max(), eigenvalues, 0), vectors


def _modes_around(manifold: Manifold, sites: Array, count: int) -> Modes:
    """Graph modes on the sites, and on so many random nodes that the sites hardly bend them."""
    n_nodes = max(2000, 10 * count, 4 * len(sites))
    if n_nodes > _MAX_GRAPH_NODES:
        raise NotImplementedError(
            f"the modes of {manifold!r} come from a graph, which takes up to "
            f"{_MAX_GRAPH_NODES // 10} of them and {_MAX_GRAPH_NODES // 4:,} points"
        )
    nodes = in_range_of(sites, manifold, draw(manifold, n_nodes, 1))
    points = np.unique(np.concatenate([sites, nodes]), axis=0)
    if count > len(points):
        raise ValueError(f"n_modes={count} is more than the {len(points)} points of {manifold!r}")
    space = CheckedManifold(manifold, points)
    eigenvalues, vectors = graph_modes(space, points, count)
    search = space.search(points)
    return Modes(eigenvalues, lambda x: vectors[search.nearest(Request(x)).sample], lambda n: nodes)
