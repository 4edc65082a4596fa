"""Four samples: their Voronoi cells, the bandwidth that those give, and the interpolant."""

import numpy as np
from common import arguments, save, subplots

import manifold_interp as mi

args = arguments(__doc__)
points = np.array([[0.2, 0.25], [0.75, 0.15], [0.4, 0.8], [0.85, 0.65]])
f = mi.VoronoiInterpolator(mi.Euclidean(2), points, [0, 1, 2, 3])
grid = np.stack(np.meshgrid(*[np.linspace(0, 1, 60 if args.quick else 300)] * 2), axis=-1)

figure, axes = subplots(1, 3, size=(3, 3.1))
for ax, (title, method) in zip(
    axes, {"cell": f.cell, "bandwidth": f.bandwidth, "value": f}.items()
):
    ax.imshow(method(grid), origin="lower", extent=(0, 1, 0, 1))
    ax.plot(*points.T, "wo", markeredgecolor="k")
    ax.set_title(title)
save(figure, args)
