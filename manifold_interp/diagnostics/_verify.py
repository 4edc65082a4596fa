"""The paper's eight claims, and the call that runs their checks."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Array, Seed
from .._core.messages import UnsampledPieceWarning
from ..interpolation import VoronoiInterpolator
from ..manifolds import Circle, Manifold, NoDistance, check_manifold
from ..sinogram import Sinogram, one_row
from . import _checks
from ._experiment import Build, CannotRun, Experiment
from ._report import Check, Measurement, Report


class _Claim(NamedTuple):
    measure: Callable[[Experiment], Measurement]
    """Its name is that of the check."""
    statement: str
    why_it_fails: str = ""


_CLAIMS = (
    _Claim(
        _checks.exact_interpolation,
        "The interpolant takes each sample's value at that sample, and tends to it from all sides.",
    ),
    _Claim(_checks.vanishing_gradient, "Its gradient is zero at every sample."),
    _Claim(
        _checks.gradient_decay,
        "At a distance t from a sample whose nearest neighbour is r away, the gradient is at most "
        "a constant times exp(-r^2 / 4t^2) / t^4.",
    ),
    _Claim(
        _checks.lp_decay,
        "The gradient's L^p norm over small balls around the samples decays at that rate too.",
    ),
    _Claim(_checks.covering, "The largest gap between the samples closes as more are drawn."),
    _Claim(
        _checks.diffusion_limit,
        "A Gaussian average of bandwidth eps is g + (eps^2 / 2) Lap g, up to higher orders.",
        "The kernel exp(-d^2 / eps^2) has variance eps^2 / 2 along each axis, and Taylor's formula "
        "halves that. Uneven sampling also pulls the average towards the denser side. The limit is "
        "g + (eps^2 / 4)(Lap g + 2 grad log rho . grad g), with rho the sampling density.",
    ),
    _Claim(
        _checks.spectral_attenuation,
        "High frequencies are damped, above a cut-off that rises with the number of samples.",
    ),
    _Claim(
        _checks.gradient_energy,
        "The gradient's L^p norm over the whole manifold tends to zero as the samples multiply.",
        "An exact interpolant must climb from each sample's value to the next, so in the limit it "
        "varies at least as much as the function does. Its flat spots only make it steeper between "
        "them. The proof treats as fixed a Lipschitz constant that grows with the sample count.",
    ),
)


def verify(
    manifold: Manifold | Sinogram,
    *,
    points: ArrayLike | None = None,
    values: ArrayLike | None = None,
    build: Build = VoronoiInterpolator,
    rng: Seed = 0,
) -> Report:
    """Measure the paper's eight claims on a manifold.

    Two are expected not to hold as printed: `diffusion_limit` and `gradient_energy`. A check that
    needs a method which the manifold lacks, or whose figures could be chance, gives no verdict and
    says why. With `distance` and `sample`, the three main claims are measured.

    Args:
        manifold: The space. For a `Sinogram` it is the circle of angles, and the samples are the
            rays through the axis, in each view of the middle row and in its mirror image.
        points: The samples, of shape (n, *manifold.point_shape); by default 512 random ones, or
            fewer if `distance` is slow.
        values: Their values (n, ...), of which the first column is used; by default those of a
            smooth function.
        build: `build(manifold, points, values)` gives the interpolant to test: any callable.
        rng: A seed or a generator.

    Returns:
        A `Report` with a `Check` for each claim.

    Examples:
        >>> import manifold_interp as mi
        >>> report = mi.diagnostics.verify(mi.Circle())
        >>> report.ok, [name for name, check in report.items() if not check.holds]
        (True, ['diffusion_limit', 'gradient_energy'])
    """
    name = repr(manifold)
    if isinstance(manifold, Sinogram):
        if points is not None or values is not None:
            raise ValueError(
                "a Sinogram has its own angles and values; leave out points and values"
            )
        points, values = _rays_through_the_axis(manifold)
        manifold = Circle(360)
    manifold = check_manifold(manifold, "manifold")
    random = np.random.default_rng(rng)
    checks: dict[str, Check] = {}

    def run_the_rest(patch: Array | None) -> None:
        experiment = Experiment(manifold, points, values, build, random, patch)
        for claim in _CLAIMS[len(checks) :]:
            checks[claim.measure.__name__] = _run_check(claim, experiment)

    try:
        run_the_rest(patch=None)
    except NoDistance:
        name += (
            f", the last {len(_CLAIMS) - len(checks)} on a patch, as far points have no distance"
        )
        run_the_rest(patch=manifold.sample(1, random)[0])
    return Report(name, checks)


def _rays_through_the_axis(scan: Sinogram) -> tuple[Array, Array | None]:
    """Their angles in degrees, and their line integrals unless those are all equal.

    In a parallel beam and in a fan, such a ray is measured again half a turn on.
    """
    row = one_row(scan, scan.data.shape[1] // 2 if scan.data.ndim == 3 else 0)
    views = np.asarray(row.data, float)
    rays = np.array([np.interp(row.center, np.arange(len(view)), view) for view in views])
    # Rounding merges opposite views whose angles were stored in single precision.
    angles = np.round(np.append(row.degrees, row.degrees + 180) % 360, 3)
    return angles, np.tile(rays, 2) if np.ptp(rays) > 1e-9 * np.abs(rays).max() else None


def _run_check(claim: _Claim, experiment: Experiment) -> Check:
    try:
        with warnings.catch_warnings():  # Subsets may miss pieces, which are then left out.
            warnings.simplefilter("ignore", UnsampledPieceWarning)
            found = claim.measure(experiment)
    except (CannotRun, NotImplementedError) as obstacle:
        found = Measurement(None, str(obstacle))
    summary = found.summary
    measured = found.measured
    if not found.is_on_samples and experiment.has_given_values:
        summary += " (from verify's own function, not from your values)"
        measured = measured | {"own_function": True}
    elif not found.is_on_samples and experiment.at_random is not experiment:
        summary += " (from random samples, not from yours)"
    expected = not claim.why_it_fails
    return Check(
        claim=claim.statement,
        holds=found.holds,
        expected=expected,
        as_expected=found.holds is None or (found.holds == expected and found.is_explained),
        summary=summary,
        reason=claim.why_it_fails,
        measured=measured,
        curves=found.curves,
    )
