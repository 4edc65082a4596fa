"""A hot arm and a cold arm that nearly touch: straight-line distance leaks, geodesic does not."""

import numpy as np
import trimesh
from common import arguments, rms, save, subplots

import manifold_interp as mi

args = arguments(__doc__)
n, gap = (31 if args.quick else 101), 0.03

# A sheet two units long, bent back on itself around a half cylinder.
along, across = np.meshgrid(np.linspace(-1, 1, 2 * n), np.linspace(0, 1, n))
bend = np.clip(along / (gap / 2), -np.pi / 2, np.pi / 2)
x = np.abs(along - bend * gap / 2) - gap / 2 * np.cos(bend)
vertices = np.stack([x, across, gap / 2 * np.sin(bend)], axis=-1).reshape(-1, 3)
corner = np.arange(along.size).reshape(along.shape)[:-1, :-1].reshape(-1, 1)
faces = np.vstack([np.add(corner, [0, 1, 2 * n + 1]), np.add(corner, [0, 2 * n + 1, 2 * n])])
sheet = trimesh.Trimesh(vertices, faces, process=False)

truth = 20 + 15 * np.tanh(3 * along.ravel())
sensors = np.random.default_rng(0).choice(len(vertices), 150, replace=False)

figure, axes = subplots(1, 2, size=(5.2, 2.9))
for ax, metric in zip(axes, ["chordal", "geodesic"]):
    mesh = mi.Mesh(sheet, metric=metric)
    result = mi.interpolate(mesh, vertices[sensors], truth[sensors], mesh.vertices)
    image = ax.pcolormesh(
        along, across, result.reshape(along.shape), cmap="plasma", vmin=5, vmax=35
    )
    ax.plot(along.flat[sensors], across.flat[sensors], "k.", markersize=3)
    ax.set(
        title=f"{metric}: RMS error {rms(result - truth):.2f} °C",
        xlabel="the sheet unrolled; fold at 0",
    )
    print(ax.get_title())
figure.colorbar(image, label="temperature (°C)")
save(figure, args)
