"""A protein's CA-CB-CG bond angle over the backbone's torsion angles, which wrap around."""

import numpy as np
from common import arguments, rms, save, subplots

import manifold_interp as mi

args = arguments(__doc__, "rota8000-trp.csv of the Richardson Lab's Top8000; else data are made up")
if args.files:
    table = np.genfromtxt(args.files[0], delimiter=",", usecols=(1, 2, 7), comments=None)
    table = table[~np.isnan(table).any(axis=1)]
    angles, bond = table[:, :2], table[:, 2]
else:
    rng, n = np.random.default_rng(0), 100 if args.quick else 3000
    angles = rng.choice([[-63, -43], [-120, 150], [60, 40]], n) + rng.normal(0, 30, (n, 2))
    bond = 111 + 2 * np.cos(np.radians(angles[:, 1])) + rng.normal(0, 0.5, n)

f = mi.KrigingInterpolator(mi.Torus((360, 360)), angles, bond)
print(f.parameters)
print(f"leave-one-out error {rms(f.leave_one_out() - bond):.2f}, spread {bond.std():.2f} degrees")

figure, ax = subplots(size=(6.2, 5.2))
style = {"label": "CA-CB-CG angle", "units": "degrees", "labels": ["φ", "ψ"]}
mi.plot.field(f, ax=ax, samples=False, **style)
save(figure, args)
