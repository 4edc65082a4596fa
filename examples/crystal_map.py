"""Filling the unindexed pixels of an orientation map, with the crystal's symmetry."""

import numpy as np
from common import arguments, save, subplots
from scipy.spatial.transform import Rotation

import manifold_interp as mi

args = arguments(__doc__, "sdss.ang, a map of a duplex steel; else data are made up")
plane, cubic = mi.Euclidean(2), mi.Rotations(symmetry="O")
rng = np.random.default_rng(0)
if args.files:
    table = np.loadtxt(args.files[0], encoding="latin1")
    table = table[table[:, 7] == 1]  # austenite
    places, orientations = table[:, 3:5], Rotation.from_euler("ZXZ", table[:, :3]).as_quat()
else:
    places = 1.5 * np.indices((20, 20) if args.quick else (100, 100)).reshape(2, -1).T
    seeds = rng.choice(places, len(places) // 80)
    orientations = cubic.sample(len(seeds), rng)[plane.distance(places[:, None], seeds).argmin(1)]


def draw(ax, places_shown, quaternions, title):
    """Colour by the crystal direction that is normal to the map: 001 red, 011 green, 111 blue."""
    low, middle, high = np.sort(np.abs(Rotation.from_quat(quaternions).as_matrix()[:, 2])).T
    colours = np.sqrt(np.column_stack([high - middle, 2**0.5 * (middle - low), 3**0.5 * low]))
    columns, rows = np.rint(places_shown / 1.5).astype(int).T
    image = np.zeros((rows.max() + 1, columns.max() + 1, 3))
    image[rows, columns] = colours / colours.max(axis=1, keepdims=True)
    ax.imshow(image, interpolation="nearest")
    ax.set_title(title)
    ax.set_axis_off()
    print(title)


hidden = rng.random(len(places)) < 0.2
figure, axes = subplots(1, 3, size=(4, 3.7))
draw(axes[0], places[~hidden], orientations[~hidden], "measured")
for ax, average in zip(axes[1:], ["mean", "median"]):
    known = plane, places[~hidden], orientations[~hidden]
    filled = mi.interpolate(*known, places, codomain=cubic, average=average)
    errors = np.degrees(cubic.distance(filled, orientations))[hidden]
    draw(ax, places, filled, f"{average}: {np.mean(errors > 5):.1%} are over 5° off")
save(figure, args)
