"""How the interpolant passes each eigenfunction of the manifold."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Array, check_count
from .._core.stored import Stamped
from .._core.threads import blocks
from ..interpolation import VoronoiInterpolator
from ..manifolds import Manifold, check_manifold
from ._modes import Modes, lowest_modes
from ._report import Curves, Finding
from ._setting import Build, CannotRun, Setting

MAX_MODES = 2500
_CUT_OFF_GAIN = 0.7
_BAND = 9  # Neighbouring modes are averaged, since each alone is noisy.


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
    mesh or a cloud those of its discrete Laplacian.

    Args:
        manifold: One of those spaces.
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
    if check_count(n_modes, "n_modes") > MAX_MODES:
        raise ValueError(f"n_modes={n_modes} is past the limit of {MAX_MODES}")
    sites = manifold.as_points(points).reshape(-1, *manifold.point_shape)
    modes = lowest_modes(manifold, n_modes)
    nodes = modes.nodes(min(max(20_011, 20 * len(sites), 40 * n_modes), 500_009))
    sums = np.zeros((3, n_modes))
    interpolant = _interpolant(manifold, modes, sites, build)
    for part in blocks(len(nodes), 2**22 // n_modes):
        sums += _products(modes.at(nodes[part]), interpolant(nodes[part]))
    return _response(modes, sums)


def _interpolant(manifold: Manifold, modes: Modes, points: Array, build: Build) -> Any:
    values = modes.at(points)
    try:
        f = build(manifold, points, values)
        if np.shape(f(points[:2])) == values[:2].shape:
            return f
    except (ValueError, TypeError):  # It takes one column at a time, or will fail again below.
        pass
    each = [build(manifold, points, column) for column in values.T]
    return lambda queries: np.column_stack([f(queries) for f in each])


def _products(truth: Array, estimate: Array) -> Array:
    reached = ~np.isnan(estimate)
    truth, estimate = truth * reached, np.where(reached, estimate, 0)
    pairs = (truth, truth), (truth, estimate), (estimate, estimate)
    return np.array([np.einsum("nm,nm->m", a, b) for a, b in pairs])


def _response(modes: Modes, sums: Array) -> FrequencyResponse:
    gain, energy = sums[1:] / np.maximum(sums[0], 1e-300)
    return FrequencyResponse(modes.eigenvalues, gain, np.maximum(energy - gain**2, 0))


def spectral_attenuation(setting: Setting) -> Finding:
    setting.need_samples(32)
    modes = lowest_modes(setting.manifold, 120)
    varying = modes.eigenvalues > 0
    if varying.sum() < 60:
        raise CannotRun("the shape is in so many pieces that most of its lowest modes are constant")
    nodes = modes.nodes(4001)
    truth = modes.at(nodes)
    counts = min(len(setting.points), 64) // np.array([4, 1])

    def banded(x: Array) -> Array:
        return np.convolve(x[varying], np.ones(_BAND) / _BAND, "valid")

    frequency, gains, leaks = banded(np.sqrt(modes.eigenvalues)), [], []
    for count in counts:  # Few samples, so that the cut-off falls among the modes.
        drawn = (setting.points[setting.subset(count)] for _ in range(8))
        fits = (_interpolant(setting.manifold, modes, points, setting.build) for points in drawn)
        response = _response(modes, np.sum([_products(truth, f(nodes)) for f in fits], axis=0))
        gains.append(banded(response.gain))
        leaks.append(banded(response.leakage))
    cut_offs = [_cut_off(frequency, gain) for gain in gains]
    falls = gains[0][-1] < 0.7 * gains[0][0]
    moves = cut_offs[1] > cut_offs[0] * 4 ** (0.4 / setting.manifold.dim)
    lines = {f"gain, {n} samples": (frequency, gain) for n, gain in zip(counts, gains)}
    lines |= {f"leakage, {n} samples": (frequency, leak) for n, leak in zip(counts, leaks)}
    return Finding(
        bool(falls and moves),
        f"gain falls to {_CUT_OFF_GAIN} at frequency {cut_offs[0]:.3g} with {counts[0]} samples, "
        f"{cut_offs[1]:.3g} with {counts[1]}; {leaks[1].max():.0%} of a mode's energy may leak",
        {
            "samples": counts.tolist(),
            "cut_off": cut_offs,
            "frequency": frequency.tolist(),
            "gain": [gain.tolist() for gain in gains],
            "leakage": [leak.tolist() for leak in leaks],
        },
        Curves("frequency: root of the eigenvalue", "share of the mode", lines, log=""),
    )


def _cut_off(frequency: Array, gain: Array) -> float:
    """Where the gain first falls to the threshold, from 1 at frequency 0; at most the highest."""
    falling = np.minimum.accumulate(np.append(1, gain))
    return float(np.interp(-_CUT_OFF_GAIN, -falling, np.append(0, frequency)))
