"""The paper's table for sin(10 pi x) cos(10 pi y), on the square and on the torus.

The error is the Euclidean norm over 10,000 random queries; predicting zero scores 50. The formula
is averaged over ten seeds. The baselines, from sklearn and scipy, are fitted for one.
"""

import numpy as np
from baselines import BASELINES
from common import arguments, print_table, save, subplots

import manifold_interp as mi

args = arguments(__doc__.splitlines()[0])
counts = [100] if args.quick else [100, 500, 1000, 2000]
PAPER = [56.74, 31.11, 23.03, 14.66]


def truth(x):
    return np.sin(10 * np.pi * x[:, 0]) * np.cos(10 * np.pi * x[:, 1])


def around(x):
    """Coordinates that wrap, for baselines that know only flat space."""
    return np.hstack([np.cos(2 * np.pi * x), np.sin(2 * np.pi * x)])


def draw(count, seed):
    rng = np.random.default_rng(seed)
    return rng.random((count, 2)), rng.random((10_000, 2))


figure, axes = subplots(2, 6, size=(1.9, 2))
grid = np.stack(np.meshgrid(*[np.linspace(0, 1, 100)] * 2), axis=-1).reshape(-1, 2)
spaces = ("square", mi.Euclidean(2), np.asarray), ("torus", mi.Torus((1, 1)), around)
for row, (title, space, embed) in zip(axes, spaces):
    table = {"paper": PAPER[: len(counts)], "the formula": []} | {name: [] for name in BASELINES}
    for count in counts:
        trials = (draw(count, seed) for seed in range(10))
        errors = [
            np.linalg.norm(mi.interpolate(space, p, truth(p), q) - truth(q)) for p, q in trials
        ]
        table["the formula"].append(np.mean(errors))
        points, queries = draw(count, 0)
        pictures = {
            title: truth(grid),
            "the formula": mi.interpolate(space, points, truth(points), grid),
        }
        for name, fit in BASELINES.items():
            predict = fit(embed(points), truth(points), args.quick)
            table[name].append(np.linalg.norm(predict(embed(queries)) - truth(queries)))
            pictures[name] = predict(embed(grid))
    print_table([title, *counts], table)
    for ax, (name, picture) in zip(row, pictures.items()):
        ax.imshow(picture.reshape(100, 100), vmin=-1, vmax=1, cmap="RdBu_r", origin="lower")
        ax.set(title=name, xticks=[], yticks=[])
save(figure, args)
