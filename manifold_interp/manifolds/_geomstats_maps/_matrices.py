"""Logarithms and exponentials of rotations and of subspaces, for stacks of matrices."""

import numpy as np

from ..._core.arrays import Array
from .._embedding import NO_NEAREST

_NO_SINE = 1e-9  # Nearer than this to a half turn, the direction of the turn is round-off.


def transposed(matrices: Array) -> Array:
    return matrices.swapaxes(-1, -2)


def skew_part(matrices: Array) -> Array:
    return (matrices - transposed(matrices)) / 2


def rotation_log(rotations: Array) -> Array:
    """The skew matrices of the shortest turns. At a half turn, either of the two.

    A rotation turns planes that are at right angles. Its symmetric part has their cosines for
    eigenvalues, and its skew part takes each eigenvector to its partner, times the sine.
    """
    skew = skew_part(rotations)
    cosines, vectors = np.linalg.eigh(rotations - skew)
    partners = skew @ vectors
    sines = np.linalg.norm(partners, axis=1)
    angles = np.arctan2(sines, cosines)
    partners /= np.where(sines > 0, sines, 1)[:, None]
    # The cosines rise, so a half turn's two eigenvectors come side by side. Each takes the other.
    for first in range(0, rotations.shape[1] - 1, 2):
        stuck = (cosines[:, first] < 0) & (sines[:, first] < _NO_SINE)
        partners[stuck, :, first] = vectors[stuck, :, first + 1]
        partners[stuck, :, first + 1] = -vectors[stuck, :, first]
    return skew_part((partners * angles[:, None]) @ transposed(vectors))


def rotation_exp(skews: Array) -> Array:
    """Undo `rotation_log`."""
    squares, vectors = np.linalg.eigh(transposed(skews) @ skews)
    angles = np.sqrt(np.maximum(squares, 0))[:, None]
    turned = vectors * np.cos(angles) + (skews @ vectors) * np.sinc(angles / np.pi)
    return turned @ transposed(vectors)


def nearest_rotations(matrices: Array) -> Array:
    """NaN where several are equally near."""
    left, sizes, right = np.linalg.svd(matrices)
    signs = np.sign(np.linalg.det(left @ right))
    left[:, :, -1] *= signs[:, None]
    is_unique = sizes[:, -2] + signs * sizes[:, -1] > NO_NEAREST
    return np.where(is_unique[:, None, None], left @ right, np.nan)


def subspace_log(bases: Array, points: Array, rank: int) -> Array:
    """The steps between projectors: each principal vector turns towards its partner."""
    own, others = (np.linalg.eigh(projectors)[1][:, :, -rank:] for projectors in (bases, points))
    left, cosines, right = np.linalg.svd(transposed(own) @ others)
    principal = own @ left
    sideways = others @ transposed(right) - principal * cosines[:, None]
    sines = np.linalg.norm(sideways, axis=1)
    stretch = np.arctan2(sines, cosines) / np.where(sines > 0, sines, 1)
    half = (sideways * stretch[:, None]) @ transposed(principal)
    return half + transposed(half)


def subspace_exp(bases: Array, steps: Array) -> Array:
    """Undo `subspace_log`."""
    turns = rotation_exp(2 * skew_part(steps @ bases))
    return turns @ bases @ transposed(turns)


def nearest_projectors(matrices: Array, rank: int) -> Array:
    """NaN where several are equally near."""
    sizes, vectors = np.linalg.eigh(matrices)
    kept, is_unique = vectors[:, :, -rank:], sizes[:, -rank] - sizes[:, -rank - 1] > NO_NEAREST
    return np.where(is_unique[:, None, None], kept @ transposed(kept), np.nan)
