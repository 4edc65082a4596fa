"""Speed of upsampling and FBP, and how well upsampling predicts withheld views."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
from common import THREADS, faster, peak_gigabytes, race, report, rms, run, slower
from scipy.interpolate import CubicSpline

import manifold_interp as mi
from manifold_interp import sinogram as ct


def fbp_speed():
    from algotom.rec.reconstruction import fbp_reconstruction

    degrees = np.arange(720) / 4
    for shape, target in ((720, 512), 1.5), ((720, 32, 512), 4):
        data = np.random.default_rng(0).random(shape, np.float32)
        options = {"filter_name": None, "apply_log": False, "gpu": False, "ncore": THREADS}
        times = race(
            lambda data=data: ct.fbp(ct.Sinogram(data, degrees=degrees)),
            lambda data=data, o=options: fbp_reconstruction(data, 255.5, np.radians(degrees), **o),
        )
        faster(f"fbp of {shape}: speed over algotom", *times, at_least=target)


def voronoi_speed():
    rng = np.random.default_rng(0)
    degrees, data = np.sort(rng.uniform(0, 180, 300)), rng.random((300, 367))
    targets = np.arange(10_000) * 0.018
    both_cores, one_core, theirs = race(
        lambda: ct.Sinogram(data, degrees=degrees).upsample(10_000),
        lambda: ct.Sinogram(data, degrees=degrees).upsample(10_000, workers=1),
        lambda: CubicSpline(degrees, data)(targets),  # It has no threads.
        repeats=15,
    )
    faster("voronoi, 300 to 10,000 views: over CubicSpline, one thread each", one_core, theirs)
    faster("the same, our two threads against its one", both_cores, theirs, at_least=2)


def memory():
    peaks = []
    with tempfile.TemporaryDirectory() as folder:
        for rows in 32, 512:
            np.save(Path(folder, "s.npy"), np.zeros((180, rows, 256), np.float32))
            line = f"reconstruct {folder}/s.npy --angles 0:180 --center 128 -o {folder}/o.tif"
            peaks.append(
                peak_gigabytes(f"from manifold_interp.cli import main; main({line.split()})")
            )
    report(
        "peak memory, 512 slices over 32", peaks[1] / peaks[0], f"{peaks[1]:.2f} GB", at_most=1.1
    )


def sparse_scans(folder):
    """Each measured scan's name, about 30 views of a half turn, and the views between them."""
    warnings.simplefilter("ignore", UserWarning)
    tooth = mi.io.read_sinogram(folder / "ct/tooth.h5", rows=0)
    neutron = mi.io.read_sinogram(
        folder / "ct/sinogram_360_neutron_image.tif", degrees=np.linspace(0, 360, 459)
    )
    for name, s, half_turn, step in ("tooth", tooth, 181, 6), ("neutron", neutron, 229, 8):
        s = some_views(s.with_center(ct.find_center(s)), slice(half_turn))
        kept = np.arange(half_turn) % step == 0
        yield name, some_views(s, kept), some_views(s, ~kept)


def some_views(s, which):
    return ct.Sinogram(s.data[which], degrees=s.degrees[which], center=s.center)


def withheld_views(folder):
    for name, kept, withheld in sparse_scans(folder):
        trace, linear = (
            rms(kept.upsample(degrees=withheld.degrees, method=method).data - withheld.data)
            for method in ("trace", "linear")
        )
        report(
            f"{name}: trace's RMSE over linear's",
            trace / linear,
            f"{trace:.4f}, {linear:.4f}",
            at_most=0.8,
        )
        more = kept.upsample(method="trace")
        times = race(
            lambda kept=kept: kept.upsample(method="trace"), lambda more=more: ct.fbp(more)
        )
        slower(f"{name}: trace's time over the FBP that follows", *times, at_most=3)


if __name__ == "__main__":
    run(__doc__, [fbp_speed, voronoi_speed, memory], [withheld_views])
