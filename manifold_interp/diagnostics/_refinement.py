"""The claims about what happens as the samples grow in number."""

import numpy as np

from .._core.arrays import Array, length
from ..interpolation import VoronoiInterpolator
from ._near_samples import discrete_tv
from ._report import Curves, Finding
from ._setting import CannotRun, Function, Setting


def covering(setting: Setting) -> Finding:
    setting.need_samples(32)
    probes, total = setting.anywhere(4000), len(setting.points)
    counts = np.geomspace(max(total / 16, 4), total, 3).round().astype(int)

    def radius(count: int) -> float:
        f = VoronoiInterpolator(
            setting.manifold, setting.points[setting.subset(count)], np.zeros(count)
        )
        gaps = f.bandwidth(probes)
        return float(np.nanmax(gaps, initial=0))

    radii = np.array(
        [np.median([radius(n) for _ in range(1 if n == total else 3)]) for n in counts]
    )
    theory = (np.log(counts) / counts) ** (1 / setting.manifold.dim)
    pace = float(np.log(radii[-1] / radii[0]) / np.log(theory[-1] / theory[0]))
    lines = {
        "largest gap": (counts, radii),
        "(log N / N)^(1/d)": (counts, theory * radii[0] / theory[0]),
    }
    return Finding(
        pace > 0.35,
        f"largest gap {radii[0]:.3g} with {counts[0]} samples, {radii[-1]:.3g} with {total}",
        {"samples": counts.tolist(), "radius": radii.tolist(), "pace_relative_to_theory": pace},
        Curves("samples N", "covering radius", lines, ("(log N / N)^(1/d)",)),
    )


def gradient_energy(setting: Setting) -> Finding:
    frames = setting.frames(setting.anywhere(8000 // setting.manifold.dim))
    origin = np.zeros((len(frames.points), 1, frames.dim))
    step = np.full(len(frames.points), 1e-6 * setting.scale)

    def energy(f: Function) -> float:
        slopes = length(frames.gradient(f, origin, step))
        if np.isnan(slopes).all():
            raise CannotRun("the interpolant is NaN everywhere")
        return float(np.nanmean(slopes**2))

    def samples(count: int) -> tuple[Array, Array]:
        if theirs:
            rows = setting.subset(count)
            return setting.points[rows], setting.values[rows]
        points = setting.anywhere(count)
        return points, setting.field(points)

    theirs = setting.own_points and len(setting.points) >= 1024
    counts = (len(setting.points) if theirs else 4096) // np.array([16, 4, 1])
    energies = np.array([energy(setting.interpolant(*samples(n))) for n in counts])
    measured = {
        "samples": counts.tolist(),
        "energy": energies.tolist(),
        "discrete_tv": discrete_tv(setting),
    }
    summary = f"mean squared gradient {energies[0]:.3g} with {counts[0]} samples"
    summary += f", {energies[-1]:.3g} with {counts[-1]}"
    lines = {"interpolant": (counts, energies)}
    vanishing = bool(energies[-1] <= energies[0] / 4 and setting.spread)
    if not (theirs and setting.own_values):
        measured["energy_of_the_function"] = own = energy(setting.field)
        lines["the function itself"] = counts, np.full(3, own)
        summary += f"; the function's is {own:.3g}"
        vanishing = vanishing and bool(energies[-1] < own / 2)
    curves = Curves("samples N", "mean squared gradient", lines, ("the function itself",), "x")
    return Finding(vanishing, summary, measured, curves)
