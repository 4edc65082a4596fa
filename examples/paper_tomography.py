"""The paper's tomography table, with its sinogram and image panels.

The error is the Euclidean norm against the clean image's FBP, as a mean over five seeds; the
baselines from sklearn are fitted for one. The noise's mean puts a floor of 25.6 under it.
"""

import numpy as np
import paper_protocol as protocol
from baselines import BASELINES
from common import arguments, print_table, save, subplots
from scipy.interpolate import make_interp_spline

import manifold_interp as mi
from manifold_interp import sinogram as ct

args = arguments(__doc__.splitlines()[0], "more images, besides the phantom")
counts, new_count = ([30], 300) if args.quick else ([100, 300], 10_000)
FITTED = [name for name in BASELINES if name != "spline"]


def sinograms(s, new, fitted):
    """Each method's views at the new angles. As in the paper, nothing wraps around."""
    yield "the formula", mi.interpolate(mi.Euclidean(1), s.degrees, s.data, new)
    yield "linear", make_interp_spline(s.degrees, s.data, k=1)(np.clip(new, *s.degrees[[0, -1]]))
    for name in ["spline", *FITTED * fitted]:
        yield (
            name,
            BASELINES[name](s.degrees[:, None], s.data.astype(float), args.quick)(new[:, None]),
        )


table = {}
for title, image in protocol.images(args).items():
    truth, size = protocol.reference(image), len(image)
    for count in counts:
        errors = {}
        for seed in reversed(range(1 if args.quick else 5)):
            rng = np.random.default_rng(seed)
            s, new = protocol.measure(image, count, rng), np.sort(rng.uniform(0, 180, new_count))
            panels = {
                "plain FBP": (s.data, protocol.equal_weight_fbp(s.data, s.degrees, size)),
                "weighted FBP": (s.data, ct.fbp(s, size=size)),
            }
            for name, views in sinograms(s, new, fitted=seed == 0):
                panels[name] = (
                    views[:: new_count // 300],
                    protocol.equal_weight_fbp(views, new, size),
                )
            for name, (_, result) in panels.items():
                errors.setdefault(name, []).append(np.linalg.norm(result - truth))
        table[f"{title}, {count}"] = [np.mean(errors[name]) for name in panels]
        if count == counts[0]:
            figure, axes = subplots(2, len(panels), size=(1.6, 1.7))
            for (above, below), (name, (views, result)) in zip(axes.T, panels.items()):
                above.imshow(views, cmap="gray", aspect="auto", vmin=0, vmax=s.data.max())
                below.imshow(result, cmap="gray", vmin=0, vmax=1.1)
                above.set(title=name, xticks=[], yticks=[])
                below.set_axis_off()
            save(figure, args, f"_{title.lower()}")
print_table(["image, views", *panels], table)
