"""SO(3) twice: a crystal's stiffness over its orientations, and orientations over time."""

import numpy as np
from common import arguments, save, subplots
from scipy.spatial.transform import Rotation

import manifold_interp as mi

args = arguments(__doc__)
figure, (left, right) = subplots(1, 2, size=(4.6, 3.2))


def stiffness(orientation):
    return (orientation.apply([0, 0, 1]) ** 4).sum(axis=-1)


measured = Rotation.random(2000 if args.quick else 20_000, rng=0)
f = mi.VoronoiInterpolator(mi.Rotations(), measured, stiffness(measured), order=2)
turn = np.linspace(0, 360, 400)
path = Rotation.from_rotvec(np.outer(turn, [0.6, 0.8, 0]), degrees=True)
left.plot(turn, stiffness(path), "0.6", turn, f(path), "C3")
left.set(xlabel="turn about one axis, degrees", ylabel="stiffness", ylim=(0.3, 1.2))
left.legend(["true", "interpolated"], loc="upper right")

# The heading passes 180 degrees, where a quaternion may flip its sign.
keys, times = np.arange(6.0), np.linspace(0, 5, 400)
poses = Rotation.from_euler("z", 60 * keys[:, None] + 30, degrees=True).as_quat(canonical=True)
for label, codomain in ("average of components", None), ("codomain=Rotations()", mi.Rotations()):
    between = mi.interpolate(mi.Euclidean(1), keys, poses, times, codomain=codomain, order=1)
    right.plot(
        times, Rotation.from_quat(between).as_euler("zyx", degrees=True)[:, 0] % 360, label=label
    )
right.set(xlabel="time", ylabel="heading, degrees")
right.legend(loc="lower right")
save(figure, args)
