"""Traffic counts in a town with a river and one bridge, kriged in the plane and along the roads."""

import numpy as np
from common import arguments, rms, save, subplots
from matplotlib.collections import LineCollection
from scipy.sparse import coo_array
from scipy.spatial import Delaunay

import manifold_interp as mi

args = arguments(__doc__)
rng = np.random.default_rng(0)
side = 15 if args.quick else 45
junctions = (np.indices((side, side)).reshape(2, -1).T + rng.uniform(0, 0.7, (side**2, 2))) / side

corners = Delaunay(junctions).simplices
roads = np.unique(np.sort(corners[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0)
lengths = np.linalg.norm(junctions[roads[:, 0]] - junctions[roads[:, 1]], axis=1)
x, y = junctions.T
is_north = y > 0.5 + 0.2 * np.sin(7 * x)
crosses = is_north[roads[:, 0]] != is_north[roads[:, 1]]
is_bridge = np.abs(x[roads[:, 0]] - 0.1) < 0.5 / side
is_open = (lengths < 1.5 / side) & (is_bridge | ~crosses)
roads, lengths = roads[is_open], lengths[is_open]
town = mi.Graph(coo_array((lengths, roads.T), shape=(side**2, side**2)))

nodes = np.arange(town.nodes)
centre = np.hypot(x - 0.65, y - 0.45).argmin()
traffic = 1000 * np.exp(-town.distance(centre, nodes))
counted = rng.choice(nodes, 60, replace=False)
maps = {
    "truth": traffic,
    "in the plane": mi.KrigingInterpolator(mi.Euclidean(2), junctions[counted], traffic[counted])(
        junctions
    ),
    "along the roads": mi.KrigingInterpolator(town, counted, traffic[counted])(nodes),
}

figure, axes = subplots(1, 3, size=(3.7, 3.6))
for ax, (name, found) in zip(axes, maps.items()):
    lines = LineCollection(junctions[roads], array=found[roads].mean(axis=1), cmap="plasma")
    lines.set_clim(traffic.min(), traffic.max())
    ax.add_collection(lines)
    ax.plot(*junctions[counted].T, "k.")
    error = "" if found is traffic else f": RMS error {rms(found - traffic):.0f}"
    ax.set(title=name + error, aspect="equal")
    ax.set_axis_off()
    print(ax.get_title())
figure.colorbar(lines, label="vehicles an hour")
save(figure, args)
