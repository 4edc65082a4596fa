"""A wave on the hyperbolic plane: the paper's formula with its cells, and kriging."""

import numpy as np
from common import arguments, rms, save, subplots
from geomstats.geometry.poincare_ball import PoincareBall

import manifold_interp as mi

args = arguments(__doc__)
disc = mi.Geomstats(PoincareBall(2))
rng = np.random.default_rng(0)


def draw(count):
    """Even by area, within a distance of 3 from the centre."""
    radius = np.tanh(np.arccosh(rng.uniform(1, np.cosh(3), count)) / 2)
    angle = rng.uniform(0, 2 * np.pi, count)
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])


def wave(points):
    return np.cos(2 * disc.distance(points, [0.3, 0.2]))


points, queries = draw(6 if args.quick else 300), draw(2000)
figure, axes = subplots(1, 2, size=(4.8, 4))
panels = ("order 0", mi.VoronoiInterpolator, "cells"), ("kriging", mi.KrigingInterpolator, "value")
for ax, (name, build, show) in zip(axes, panels):
    f = build(disc, points, wave(points))
    title = f"{name}: RMS error {rms(f(queries) - wave(queries)):.2g}"
    mi.plot.field(f, ax=ax, show=show, title=title, cmap="coolwarm", vmin=-1, vmax=1)
    print(title)
save(figure, args)
