"""The process on a shape: learning its spectrum, and reading the posterior at queries."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array, vstack

from ...._core.arrays import Array, group_of, length
from ...._core.threads import blocks
from ....manifolds import CheckedManifold, elements_of
from ....search import place_keys
from ..._base import Table
from .._covariance import practical_range
from .._solver import HeldOut, Layer, LeftOut, Observations, Posterior, Prediction, Process
from ._field import LatentField, quadratic_forms
from ._laplacian import DEGREE, Laplacian
from ._likelihood import learn
from ._sites import Sites, heaviest_nodes, near_gaps, thinned
from ._spectrum import Spectrum

_QUERIES_PER_BLOCK = 2**15  # Each has some sixty entries of the covariance, and Ctrl-C is prompt.
_NUMBERS_AT_ONCE = 2**22  # in the dense arrays that give weights: 32 MB each
_LEAST_WEIGHT = 1e-14  # The round-off of the larger ones is more than this.
_NO_LENGTH = -40.0  # With this log length, a line of the spectrum is the constant 1.
_DIFFUSION = 1.3  # spacings: local sums spread so far, over some twenty sites of a surface.
_MOST_HELD_OUT = 2400
_SADDLES = 0.5  # In a random field, they have about this share of the Laplacian's square.
_LEAST_SHARE = 1e-12  # of a variance, which keeps its logarithm finite
_ON_A_SITE = 1e-100  # in cells


@dataclass(frozen=True)
class SpdeProcess(Process):
    """A field on the nodes of a shape, which is linear between them."""

    spectrum: Spectrum
    dim: int
    is_stated: bool

    @classmethod
    def learn(
        cls, data: Sequence[tuple[Table, Observations]], nugget: float | None, workers: int
    ) -> Self:
        table, observations = data[0]
        sites = _sites_of(table, observations)[0]
        return cls(learn(sites, observations.within, nugget), table.space.dim, False)

    @classmethod
    def stated(cls, table: Table, ranges: Array, smoothness: float, nugget: float) -> Self:
        dim = table.space.dim
        degree = smoothness + dim / 2
        if degree not in range(1, DEGREE + 1):
            possible = [f"{each - dim / 2:g}" for each in range(1, DEGREE + 1) if each > dim / 2]
            raise ValueError(
                f"along {table.space!r}, the smoothness must be {' or '.join(possible)}; "
                f"got {smoothness:g}"
            )
        # At this spacing, the spectrum is written for the wavenumber kappa of Matern's formula.
        spacing = 2 * float(ranges[0]) / practical_range(smoothness)
        log_lengths = (0.0,) * int(degree) + (_NO_LENGTH,) * (DEGREE - int(degree))
        # The integral of Matern's spectrum over all wavenumbers.
        total = 2**degree * math.gamma(smoothness) / math.gamma(degree) / math.pi ** (dim / 2)
        return cls(Spectrum(spacing, log_lengths, 1 / total, nugget * total), dim, True)

    @property
    def nugget(self) -> float:
        return self.spectrum.noise * self.spectrum.variance

    def with_nugget(self, nugget: float) -> Self:
        return replace(self, spectrum=self.spectrum._replace(noise=nugget / self.spectrum.variance))

    def check_space(self, space: CheckedManifold) -> None:
        if self.dim != space.dim:
            raise ValueError(f"parameters were learned in {self.dim}-D, not on {space!r}")

    def condition(self, table: Table, observations: Observations, workers: int) -> Posterior:
        return SpdePosterior(table, observations, self.spectrum)

    def layers(self, table: Table, scale: float) -> tuple[Layer, ...]:
        manifold, spectrum = table.space.manifold, self.spectrum
        laplacian = Laplacian.of(manifold, elements_of(manifold, table.points))
        std = scale * spectrum.total_variance(laplacian) ** 0.5
        return (Layer(std, spectrum.smoothness(self.dim), (spectrum.range,), (1.0,)),)

    def range_names(self, names: Sequence[Sequence[str]] | None) -> list[str]:
        return ["along the shape"]

    def stored(self) -> dict[str, Any]:
        return vars(self) | {"spectrum": tuple(self.spectrum), "solver": "spde"}

    @classmethod
    def restored(cls, state: dict[str, Any]) -> Self:
        return cls(Spectrum(*state["spectrum"]), state["dim"], state["is_stated"])


def _sites_of(
    table: Table, observations: Observations
) -> tuple[Sites, Callable[[Array], csr_array]]:
    """The table on its shape's nodes, and the function that gives any points' basis there."""
    manifold = table.space.manifold
    elements = elements_of(manifold, table.points)
    keys = place_keys(table.points) / float(np.iinfo(np.uint64).max)
    laplacian = Laplacian.of(manifold, elements)
    basis = elements.basis(table.points)
    return Sites(laplacian, basis, observations.values, observations.counts, keys), elements.basis


class SpdePosterior(Posterior):
    """One sparse factor of the nodes' precision."""

    block_size = _QUERIES_PER_BLOCK
    is_threaded = False

    def __init__(self, table: Table, observations: Observations, spectrum: Spectrum) -> None:
        self.observations, self.table = observations, table
        self.nugget = spectrum.noise * spectrum.variance
        self.data, self.basis_at = _sites_of(table, observations)
        laplacian = self.data.laplacian
        self.spectrum = spectrum.within_precision(laplacian, self.data.deepest_gap)
        self.latent = LatentField(self.data, self.spectrum)
        self.sill = spectrum.total_variance(laplacian)
        self.mean_variance = spectrum.variance / self.latent.mean_precisions[self.data.pieces].max()
        self.cell_sizes = laplacian.masses ** (1 / laplacian.dim)

    def locate(self, points: Array, workers: int) -> tuple[Array, Array]:
        return np.arange(len(points)), points

    def at(self, places: Array, skip: Array | None) -> Prediction:
        return _SpdePrediction(self, places, skip)

    def left_out(self, workers: int) -> LeftOut:
        errors, variances = self.latent.left_out
        return LeftOut(errors, self.spectrum.variance * variances)

    def held_out(self, values: Array, workers: int) -> HeldOut:
        data = self.data
        errors, variances = self.left_out(workers)
        own = quadratic_forms(data.basis, data.laplacian.inverse_near_diagonal(self._diffusion))
        sums = data.basis @ self.prepare_sums(values) - own[:, None] * self._cell * values
        sites = np.argsort(data.keys)[:_MOST_HELD_OUT]
        parts = [(sites, errors[sites], variances[sites], sums[sites])]
        sparse = thinned(data)
        if sparse is not data:  # Dense sites show nothing of the errors in a wide gap.
            near = near_gaps(sparse, data)
            errors, variances = LatentField(near, self.spectrum).left_out
            by_key = np.argsort(data.keys)
            sites = by_key[np.searchsorted(data.keys, near.keys, sorter=by_key)]
            no_sums = np.zeros((len(sites), values.shape[1]))
            parts.append((sites, errors, self.spectrum.variance * variances, no_sums))
        found = HeldOut(*map(np.concatenate, zip(*parts)))
        return HeldOut(*(part[np.isfinite(found.variances)] for part in found))

    def prepare_sums(self, values: Array) -> Array:
        """Diffuse them over the nodes. Evenly spread sites then count 1 together."""
        return self._diffusion.solve(self.data.basis.T @ (self._cell * values))

    @cached_property
    def squared_laplacians(self) -> Array:
        """(node, column). A share of the usual one is added for saddles, whose Laplacian is 0."""
        laplacian = self.data.laplacian
        squares = (laplacian.stiffness @ self.latent.solved.field / laplacian.masses[:, None]) ** 2
        return squares + _SADDLES * np.median(squares[self.data.nodes], axis=0)

    @cached_property
    def _diffusion(self) -> Any:
        laplacian = self.data.laplacian
        return laplacian.factorised(
            1, (_DIFFUSION * self.data.spacing) ** 2 * laplacian.typical_rate
        )

    @property
    def _cell(self) -> float:
        """The area, or volume, that a site stands for."""
        return self.data.spacing**self.data.laplacian.dim


class _SpdePrediction(Prediction):
    """A query that skips a site lies at that site."""

    def __init__(self, posterior: SpdePosterior, points: Array, skip: Array | None) -> None:
        self._posterior, self._points = posterior, points
        self._skip = np.full(len(points), -1) if skip is None else skip
        self._left_out = np.flatnonzero(self._skip >= 0)
        data = posterior.data
        self._basis = posterior.basis_at(points)
        nodes = heaviest_nodes(self._basis)
        self._pieces = data.laplacian.pieces[nodes]
        self.nearest = data.cells.sites[nodes]
        is_alone = np.bincount(data.pieces)[data.pieces[self._skip[self._left_out]]] == 1
        self.nearest[self._left_out[is_alone]] = -1

    def _mean(self) -> Array:
        latent = self._posterior.latent
        mean = self._basis @ latent.solved.field
        if len(self._left_out):
            sites = self._skip[self._left_out]
            mean[self._left_out] = latent.data.values[sites] - latent.left_out.errors[sites]
        return mean

    def variance(self) -> Array:
        posterior = self._posterior
        variances = posterior.spectrum.variance * posterior.latent.variances(
            self._basis, self._pieces
        )
        if posterior.nugget:
            return variances
        # An exact site between nodes pins down the field right around it.
        return variances * np.maximum(1 - self.bumps.sum(axis=1), _LEAST_SHARE)

    def weights(self) -> csr_array:
        data = self._posterior.data
        parts = []
        for part in blocks(
            len(self._points), _NUMBERS_AT_ONCE // max(len(data), len(data.laplacian))
        ):
            weights = self._posterior.latent.weights(self._basis[part], self._pieces[part])
            rows = np.flatnonzero((self._skip[part] >= 0) & (self.nearest[part] >= 0))
            weights[rows, self._skip[part][rows]] = 0
            weights[rows] /= weights[rows].sum(axis=1, keepdims=True)
            parts.append(csr_array(np.where(np.abs(weights) > _LEAST_WEIGHT, weights, 0)))
        return vstack(parts, format="csr")

    def local_sums(self, values: Array) -> Array:
        return self._basis @ values

    def discretisation_variance(self) -> Array:
        """The squared error of going straight from node to node where the field is curved."""
        laplacian, basis = self._posterior.data.laplacian, self._basis
        rows = group_of(basis.indptr)
        offsets = laplacian.positions[basis.indices] - (basis @ laplacian.positions)[rows]
        moments = np.bincount(rows, basis.data * length(offsets) ** 2, basis.shape[0])
        curvatures = abs(basis) @ self._posterior.squared_laplacians
        return (moments[:, None] / (2 * laplacian.dim)) ** 2 * curvatures

    def _bumps(self) -> csr_array:
        """Inverse-distance weights of the sites that share a node with the query.

        Against a background of zero, they are gone within two cells, and never cross a fold.
        """
        posterior = self._posterior
        shared = csr_array(abs(self._basis) @ abs(posterior.data.basis).T)
        shared.eliminate_zeros()
        rows = group_of(shared.indptr)
        cell_sizes = np.abs(self._basis @ posterior.cell_sizes)
        sites = posterior.table.points[shared.indices]
        in_cells = posterior.table.space.separation(self._points[rows], sites) / cell_sizes[rows]
        weights = shared.data / np.maximum(in_cells, _ON_A_SITE) ** 2
        totals = np.bincount(rows, weights, len(self._points)) + 1
        return csr_array((weights / totals[rows], shared.indices, shared.indptr), shared.shape)
