"""The paper's sine with 5, 10 and 20 samples: the flat spots narrow as samples are added."""

import numpy as np
from common import arguments, save, subplots

import manifold_interp as mi

args = arguments(__doc__)
x = np.linspace(0, 1, 600)
figure, axes = subplots(1, 3, size=(3.2, 2.8), sharey=True)
for ax, count in zip(axes, (5, 10, 20)):
    points = np.linspace(0, 1, count)
    ax.plot(
        x, np.sin(x), "0.7", x, mi.interpolate(mi.Euclidean(1), points, np.sin(points), x), "C0"
    )
    ax.plot(points, np.sin(points), "C3o", markersize=4)
    ax.set_title(f"{count} samples")
save(figure, args)
