"""A protein's backbone bond angle over its two torsion angles, which both wrap around."""

import numpy as np
from common import arguments, rms, save, subplots

import manifold_interp as mi

args = arguments(__doc__, "rota8000-trp.csv of the Richardson Lab's Top8000; else data are made up")
if args.files:
    table = np.genfromtxt(args.files[0], delimiter=",", usecols=(1, 2, 7), comments=None)
    table = table[~np.isnan(table).any(axis=1)]
    angles, bond = table[:, :2], table[:, 2]
else:
    rng = np.random.default_rng(0)
    angles = rng.choice([[-63, -43], [-120, 150], [60, 40]], 3000) + rng.normal(0, 30, (3000, 2))
    bond = 111 + 2 * np.cos(np.radians(angles[:, 1])) + rng.normal(0, 0.5, 3000)

f = mi.VoronoiInterpolator(mi.Torus((360, 360)), angles, bond, order="auto", smoothing="auto")
print(f"order {f.order}, smoothing {f.smoothing:g}")
print(f"leave-one-out error {rms(f.leave_one_out() - bond):.2f}, spread {bond.std():.2f} degrees")

axis = np.linspace(-180, 180, 60 if args.quick else 300)
grid = np.stack(np.meshgrid(axis, axis), axis=-1)
figure, ax = subplots(size=(5.6, 4.6))
image = ax.pcolormesh(axis, axis, f(grid), vmin=107, vmax=116)
ax.plot(*((angles + 180) % 360 - 180).T, "k.", markersize=0.6, alpha=0.3)
ax.set(xlabel="phi", ylabel="psi", aspect="equal")
figure.colorbar(image, label="N-CA-C angle, degrees")
save(figure, args)
