"""Tensors between four measured ones: a plain average swells, and the Frechet mean does not."""

import numpy as np
from common import arguments, save, subplots
from geomstats.geometry.spd_matrices import SPDMatrices

import manifold_interp as mi

args = arguments(__doc__)
corners = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])
axes_of = [np.array([[np.cos(a), -np.sin(a)], [np.sin(a), np.cos(a)]]) for a in (0, 1.2, 2, 0.6)]
tensors = np.array([frame @ np.diag([4, 0.25]) @ frame.T for frame in axes_of])  # determinant 1

line = np.linspace(0, 1, 4 if args.quick else 9)
grid = np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 2)
ring = np.array([np.cos(np.linspace(0, 2 * np.pi, 40)), np.sin(np.linspace(0, 2 * np.pi, 40))])
figure, axes = subplots(1, 2, size=(4, 4))
codomains = {"plain average": None, "Fréchet mean": mi.Geomstats(SPDMatrices(2))}
for ax, (name, codomain) in zip(axes, codomains.items()):
    field = mi.interpolate(mi.Euclidean(2), corners, tensors, grid, codomain=codomain)
    for centre, tensor in zip(grid, field):
        ax.fill(*(centre[:, None] + 0.03 * np.linalg.cholesky(tensor) @ ring), "C0")
    ax.set(title=f"{name}: determinant up to {np.linalg.det(field).max():.2f}", aspect="equal")
    ax.set_axis_off()
    print(ax.get_title())
save(figure, args)
