"""The claims about the interpolant at and around its samples, measured by differences."""

import numpy as np

from .._core.arrays import Array, flat_rows, length
from ._report import Curves, Finding
from ._setting import CannotRun, Setting
from ._tangents import Frames

_PROBES = 12
_FRACTIONS = np.array([0.45, 0.36, 0.29, 0.24, 0.2, 0.175])  # of the separation radius
_CLAIMED_RATE = 0.25


def _probes(setting: Setting) -> tuple[Array, Array]:
    """Some samples of about equal, roomy separation, and that separation.

    Next to a very close pair, the differences in question would be lost in round-off.
    """
    radii = setting.separation[1]
    ranked = np.argsort(radii)[: np.count_nonzero(np.isfinite(radii))]
    if not len(ranked):
        raise CannotRun("no two samples are connected")
    rows = ranked[: max(_PROBES, len(ranked) * 3 // 4)][-_PROBES:]
    return rows, radii[rows]


def _rays(setting: Setting, rows: Array) -> tuple[Frames, Array]:
    """Unit steps (sample, ray, dim). The first heads for the nearest sample: the slowest decay."""
    frames = setting.frames(setting.points[rows])
    rays = setting.rng.standard_normal((len(rows), 3, frames.dim))
    rays[:, 0] = frames.heading(setting.points[setting.separation[0][rows]])
    return frames, rays / length(rays)[..., None]


def _approach(setting: Setting, fractions: Array) -> tuple[Array, Array]:
    """The interpolant (sample, ray, fraction) at fractions of the separation, and the samples."""
    rows, radii = _probes(setting)
    frames, rays = _rays(setting, rows)
    steps = rays[:, :, None] * (radii[:, None, None] * fractions)[..., None]
    return frames.evaluate(setting.f, steps), rows


def exact_interpolation(setting: Setting) -> Finding:
    at_samples = float(np.abs(setting.f(setting.points) - setting.values).max() / setting.spread)
    fractions = 10.0 ** -np.array([0.4, 0.5, 0.6, 0.7, 1, 2, 4, 6])
    try:
        near, rows = _approach(setting, fractions)
    except NotImplementedError:  # Without exp, nudge the coordinates towards the nearest sample.
        rows = _probes(setting)[0]
        start, end = (flat_rows(setting.points[r]) for r in (rows, setting.separation[0][rows]))
        nudged = start[:, None] + fractions[:, None] * (end - start)[:, None]
        near = setting.f(nudged.reshape(-1, *setting.manifold.point_shape)).reshape(
            len(rows), 1, -1
        )
    errors = np.abs(near - setting.values[rows, None, None]).max(axis=(0, 1)) / setting.spread
    return Finding(
        bool(at_samples < 1e-6 and errors[-1] < 1e-4),
        f"error {at_samples:.1g} of the range at the samples, {errors[-1]:.1g} in the limit",
        {"error_at_samples": at_samples, "error_in_the_limit": float(errors[-1])},
        Curves(
            "distance / separation",
            "error / range of the values",
            {"worst error": (fractions, errors)},
        ),
    )


def vanishing_gradient(setting: Setting) -> Finding:
    fractions = np.array([0.4, 0.3, 0.25, 0.2, 0.1, 1e-2, 1e-3, 1e-4, 0])
    near, rows = _approach(setting, fractions)
    rises = np.abs(setting.values[rows] - setting.values[setting.separation[0][rows]])
    typical = max(rises.mean(), 1e-4 * setting.spread)
    # One-sided differences, since central ones would call the tip of a cone flat.
    slopes = np.abs(near[..., :-1] - near[..., -1:]).max(axis=(0, 1)) / fractions[:-1] / typical
    return Finding(
        bool(slopes[-1] < 0.02),
        f"slope at the samples: {slopes[-1]:.2g} of that between them",
        {"relative_slope": float(slopes[-1])},
        Curves(
            "step / separation", "slope / typical slope", {"steepest": (fractions[:-1], slopes)}
        ),
    )


def _slopes(setting: Setting, rows: Array, radii: Array, fractions: Array) -> Array:
    """|gradient| times the radius over the values' range: (sample, ray, fraction of the radius)."""
    frames, rays = _rays(setting, rows)
    steps = rays[:, :, None] * (radii[:, None, None] * fractions)[..., None]
    round_off = 20 * np.finfo(float).eps * np.abs(setting.values).max()
    gradient = frames.gradient(
        setting.f, steps.reshape(len(rows), -1, frames.dim), radii / 300, round_off
    )
    return length(gradient).reshape(steps.shape[:-1]) * radii[:, None, None] / setting.spread


def _rate(sizes: Array) -> float:
    """c in size ~ exp(-c r^2 / t^2) / t^4, over the innermost radii. No constant is involved."""
    if np.isnan(sizes).any():
        return np.nan
    resolved = np.flatnonzero(sizes > 0)
    if len(resolved) < len(sizes):  # It has fallen below round-off, which no power of t does here.
        resolved = resolved[resolved < np.argmin(sizes > 0)]
    if len(resolved) < 2:
        return np.inf
    t = _FRACTIONS[resolved[-3:]]
    return float(-np.polyfit(t**-2, np.log(sizes[resolved[-3:]] * t**4), 1)[0])


def _decay_curves(lines: dict[str, Array], distance: str, size: str) -> Curves:
    x = _FRACTIONS**-2
    bound = x**2 * np.exp(-_CLAIMED_RATE * x)
    drawn = {label: (x, y) for label, y in lines.items()}
    drawn["claimed rate"] = x, bound * max(y[0] for y in lines.values()) / bound[0]
    return Curves(f"(separation / {distance})^2", size, drawn, ("claimed rate",), "y")


def gradient_decay(setting: Setting) -> Finding:
    sizes = _slopes(setting, *_probes(setting), _FRACTIONS).max(axis=1).mean(axis=0)
    rate = _rate(sizes)
    return Finding(
        rate >= _CLAIMED_RATE,
        f"decays like exp({-rate:.2f} r^2/t^2); 0.25 or more is claimed",
        {"rate": rate, "claimed_rate": _CLAIMED_RATE},
        _decay_curves({"gradient": sizes}, "distance", "scaled gradient"),
    )


def lp_decay(setting: Setting) -> Finding:
    rows, radii = _probes(setting)
    edges = np.append(_FRACTIONS, 0.14)
    nodes, weights = np.polynomial.legendre.leggauss(3)
    widths = -np.diff(edges)[:, None] / 2
    t = np.vstack([edges[1:, None] + widths * (nodes + 1), 0.07 * (nodes + 1)])
    volumes = np.vstack([widths * weights, 0.07 * weights]) * t ** (setting.manifold.dim - 1)
    slopes = _slopes(setting, rows, np.full(len(rows), radii.min()), t.ravel())
    norms = {}
    for p in 1, 2:
        # Averaged over the balls, so that their shrinking volume earns no credit.
        shells = ((slopes**p).mean(axis=(0, 1)).reshape(t.shape) * volumes).sum(axis=1)
        inside = np.cumsum(shells[::-1])[::-1] / np.cumsum(volumes.sum(axis=1)[::-1])[::-1]
        norms[f"p = {p}"] = inside[:-1] ** (1 / p)
    rates = [_rate(norm) for norm in norms.values()]
    return Finding(
        min(rates) >= _CLAIMED_RATE,
        f"rates {rates[0]:.2f} (p = 1) and {rates[1]:.2f} (p = 2); 0.25 or more is claimed",
        {
            "rate": min(rates),
            "rate_l1": rates[0],
            "rate_l2": rates[1],
            "claimed_rate": _CLAIMED_RATE,
        },
        _decay_curves(norms, "ball radius", "scaled norm of the gradient"),
    )


def discrete_tv(setting: Setting) -> float:
    """The paper's sum of |f - g| + |grad f| over the samples, from at most 200 of them."""
    radii = setting.separation[1]
    rows = setting.rng.permutation(np.flatnonzero(np.isfinite(radii)))[:200]
    frames = setting.frames(setting.points[rows])
    slopes = frames.gradient(setting.f, np.zeros((len(rows), 1, frames.dim)), radii[rows] / 100)
    misfit = np.abs(setting.f(setting.points[rows]) - setting.values[rows])
    return float((misfit + length(slopes[:, 0])).mean() * len(radii))
