"""Speed and image quality of upsampling, FBP and TV."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import phantoms
from common import THREADS, faster, peak_gigabytes, race, report, rms, run, slower, timed
from phantoms import psnr
from scipy.interpolate import CubicSpline
from skimage.metrics import structural_similarity
from skimage.transform import iradon_sart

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
    times = race(
        lambda: ct.Sinogram(data, degrees=degrees).upsample(10_000),
        lambda: CubicSpline(degrees, data)(targets),
        repeats=15,
    )
    faster("voronoi, 300 to 10,000 views: speed over CubicSpline", *times, at_least=2)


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


def withheld_views(folder):
    warnings.simplefilter("ignore", UserWarning)
    tooth = mi.io.read_sinogram(folder / "ct/tooth.h5", rows=0)
    neutron = mi.io.read_sinogram(
        folder / "ct/sinogram_360_neutron_image.tif", degrees=np.linspace(0, 360, 459)
    )
    for name, s, count, step in ("tooth", tooth, 181, 6), ("neutron", neutron, 229, 8):
        kept = ct.Sinogram(
            s.data[:count:step], degrees=s.degrees[:count:step], center=ct.find_center(s)
        )
        withheld = np.flatnonzero(np.arange(count) % step)
        trace, linear = (
            rms(kept.upsample(degrees=s.degrees[withheld], method=method).data - s.data[withheld])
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


def spline(s):
    circle = np.r_[s.degrees, s.degrees + 180, 360], np.r_[s.data, s.data[:, ::-1], s.data[:1]]
    targets = np.arange(480) * 180 / 480
    return ct.fbp(ct.Sinogram(CubicSpline(*circle, bc_type="periodic")(targets), degrees=targets))


def double_wedge(s):
    from algotom.prep.correction import upsample_sinogram

    closed = np.r_[s.data, s.data[:1, ::-1]]  # algotom expects both 0 and 180 degrees
    data = upsample_sinogram(closed, 480 // len(s.data), s.center)
    return ct.fbp(ct.Sinogram(data, degrees=np.linspace(0, 180, len(data))))


def sart(s):
    # scikit-image puts the axis on a pixel, so it gets a grid of odd size, half a pixel along.
    padded = np.pad(s.data, ((0, 0), (1, 1)))
    data, image = (padded[:, 1:] + padded[:, :-1]).T / 2, None
    for _ in range(5):
        image = iradon_sart(data, s.degrees.copy(), image=image, clip=(0, np.inf))
    return (image[1:, 1:] + image[1:, :-1] + image[:-1, 1:] + image[:-1, :-1]) / 4


def mbir(s):
    import svmbir

    return svmbir.recon(
        s.data[:, None].copy(), -s.radians - np.pi / 2, num_threads=THREADS, verbose=0
    )[0]


METHODS = {
    "weighted FBP": ct.fbp,
    "linear, FBP": lambda s: ct.fbp(s.upsample(method="linear")),
    "cubic spline, FBP": spline,
    "algotom's upsampling, FBP": double_wedge,
    "voronoi, FBP": lambda s: ct.fbp(s.upsample()),
    "trace, FBP": lambda s: ct.fbp(s.upsample(method="trace")),
    "scikit-image SART, 5 sweeps": sart,
    "svmbir": mbir,
    "tv": lambda s: ct.tv(s).image,
}


def image_quality(folder):
    fine = phantoms.images(folder).values()
    scans = [[phantoms.scan(image, views) for image in fine] for views in (30, 60, 120)]
    scores = {}
    print("| PSNR (dB) / SSIM / seconds | 30 views | 60 views | 120 views |\n|---|---|---|---|")
    for name, method in METHODS.items():
        scores[name] = np.empty((3, 3, 3))
        for row, cases in zip(scores[name], scans):
            method(cases[0][0])  # Compiles, and lets svmbir cache its matrix.
            for cell, (s, truth) in zip(row, cases):
                seconds, image = timed(lambda s=s, method=method: method(s))
                cell[:] = (
                    psnr(image, truth),
                    structural_similarity(image, truth, data_range=1),
                    seconds,
                )
        print(
            f"| {name} |",
            *(f"{p:.1f} / {q:.2f} / {t:.2g} |" for p, q, t in scores[name].mean(axis=1)),
        )
    gain = (scores["tv"] - scores["svmbir"])[:2, :, 0]
    report("tv over svmbir at 30 and 60 views: mean dB", gain.mean(), at_least=4)
    report("tv over svmbir at 30 and 60 views: least dB", gain.min(), at_least=1)
    report(
        "tv's time over svmbir's, worst case",
        (scores["tv"] / scores["svmbir"])[:2, :, 2].max(),
        at_most=1,
    )
    quiet = [phantoms.scan(image, 120, noise=0) for image in fine]
    gains = [
        psnr(METHODS["trace, FBP"](s), t) - psnr(METHODS["voronoi, FBP"](s), t) for s, t in quiet
    ]
    gains += list((scores["trace, FBP"] - scores["voronoi, FBP"])[2, :, 0])
    report("trace over voronoi at 120 views, noisy or not: least dB", min(gains), at_least=-0.3)


if __name__ == "__main__":
    run(__doc__, [fbp_speed, voronoi_speed, memory], [withheld_views, image_quality])
