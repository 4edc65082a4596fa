"""The gradient does not die out as samples are added: for sin 3t, its energy triples."""

import numpy as np
from common import arguments, save, subplots

import manifold_interp as mi

args = arguments(__doc__)
circle, counts = mi.Circle(), 4 ** np.arange(3, 5 if args.quick else 8)
t = circle.sample(20_000 if args.quick else 400_000, rng=1)

figure, ax = subplots(size=(5, 3.4))
for name in "random", "even":
    energies = []
    for n in counts:
        points = circle.sample(n, rng=0) if name == "random" else np.arange(n) * 2 * np.pi / n
        slope = mi.VoronoiInterpolator(circle, points, np.sin(3 * points)).gradient(t)
        energies.append(2 * np.pi * np.mean(slope**2))
    ax.semilogx(counts, energies, "o-", label=f"{name} samples")
    print(name, dict(zip(counts.tolist(), np.round(energies, 1).tolist())))
ax.axhline(9 * np.pi, linestyle="--", color="k", label="sin 3t itself")
ax.set(xlabel="samples N", ylabel="squared L2 norm of the gradient", ylim=(0, 110))
ax.legend()
save(figure, args)
