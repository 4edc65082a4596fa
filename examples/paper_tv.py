"""TV's error against time, started from the plain FBP and from the upsampled one.

The paper's weight of 0.5 goes with a back-projection scaled by pi / (2 views), so here it is
views / pi. Its solver, 500 gradient steps of 1e-3, is shown beside the package's own.
"""

import time

import numpy as np
import paper_protocol as protocol
from common import arguments, save, subplots
from skimage.restoration import denoise_tv_chambolle

import manifold_interp as mi
from manifold_interp import sinogram as ct

args = arguments(__doc__.splitlines()[0], "more images, besides the phantom")
counts, new_count = ([30], 300) if args.quick else ([100, 300], 10_000)


def start(s, size, name):
    if name == "plain":
        return protocol.equal_weight_fbp(s.data, s.degrees, size)
    new = np.linspace(0, 180, new_count, endpoint=False)
    return protocol.equal_weight_fbp(
        mi.interpolate(mi.Euclidean(1), s.degrees, s.data, new), new, size
    )


def gradient_steps(s, image, truth):
    began, record = time.perf_counter(), []
    for _ in range(10 if args.quick else 500):
        record.append((time.perf_counter() - began, np.linalg.norm(image - truth)))
        residual = ct.Sinogram(protocol.views_of(image, s.degrees).data - s.data, degrees=s.degrees)
        slope = ct.backproject(residual, size=len(image)) * np.pi / (2 * len(s.data))
        image = denoise_tv_chambolle(image - 1e-3 * slope, weight=0.5e-3, max_num_iter=5)
    return np.transpose(record)


def packaged(s, image, truth):
    history = ct.tv(
        s, size=len(image), weight=len(s.data) / np.pi, init=image, reference=truth
    ).history
    return history["time"], history["error"] * len(image)


images = protocol.images(args)
figure, axes = subplots(len(counts), len(images), size=(4, 3), squeeze=False)
for column, (title, image) in zip(axes.T, images.items()):
    for ax, count in zip(column, counts):
        s, truth = (
            protocol.measure(image, count, np.random.default_rng(0)),
            protocol.reference(image),
        )
        packaged(s, image, truth)  # Loads the compiled code before anything is timed.
        for name, colour in ("plain", "C0"), ("upsampled", "C3"):
            began = time.perf_counter()
            first = start(s, len(image), name)
            head_start = time.perf_counter() - began
            for solver, label, style in (gradient_steps, "paper's", "--"), (packaged, "ct.tv", "-"):
                seconds, errors = solver(s, first, truth)
                ax.semilogx(seconds + head_start, errors, colour + style, label=f"{label}, {name}")
                settled = np.flatnonzero(np.append(True, np.abs(errors / errors[-1] - 1) > 0.01))[
                    -1
                ]
                print(
                    f"{title}, {count} views, {label} from {name}: "
                    f"{errors[0]:.1f} to {errors[-1]:.1f}, "
                    f"within 1% after {settled} steps and {seconds[settled] + head_start:.2f} s"
                )
        ax.set(title=f"{title}, {count} views", xlabel="seconds", ylabel="error norm")
axes[0, 0].legend(fontsize="small")
save(figure, args)
