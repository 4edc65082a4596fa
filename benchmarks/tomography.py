"""Speed and image quality of upsampling, FBP and TV."""

import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import phantoms
import svmbir_peer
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


def binned(s):
    """The mean of each two detector pixels."""
    pairs = s.data.shape[-1] // 2
    data = s.data[:, : 2 * pairs].reshape(-1, pairs, 2).mean(axis=-1)
    return ct.Sinogram(data, degrees=s.degrees, center=(s.center - 0.5) / 2)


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


def measured_scans(folder):
    """Reconstruct from the kept views, project with the same program, and compare with the rest."""
    for name, kept, withheld in sparse_scans(folder):
        kept, withheld = binned(kept), binned(withheld)  # Or the search below takes too long.
        # svmbir's settings are those that best predict a fifth of the kept views from the others.
        fifth = np.arange(len(kept.degrees)) % 5 == 2
        training, validation = some_views(kept, ~fifth), some_views(kept, fifth)
        errors = {
            settings: svmbir_peer.prediction_error(training, validation, settings)
            for settings in svmbir_peer.CANDIDATES
        }
        best = min(errors, key=errors.get)
        predicted = ct.project(ct.tv(kept).image, degrees=withheld.degrees, center=kept.center)
        ours = rms(predicted.data - withheld.data)
        for label, settings in ("defaults", svmbir_peer.DEFAULTS), ("tuned", best):
            theirs = svmbir_peer.prediction_error(kept, withheld, settings)
            report(
                f"{name}: tv over svmbir, {label}, on withheld views: dB",
                20 * np.log10(theirs / ours),
                f"RMSE {ours:.4f} against {theirs:.4f}, {settings}",
            )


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


METHODS = {
    "weighted FBP": ct.fbp,
    "linear, FBP": lambda s: ct.fbp(s.upsample(method="linear")),
    "cubic spline (one thread), FBP": spline,
    "algotom's upsampling (one thread), FBP": double_wedge,
    "voronoi, FBP": lambda s: ct.fbp(s.upsample()),
    "trace, FBP": lambda s: ct.fbp(s.upsample(method="trace")),
    "scikit-image SART, 5 sweeps (one thread)": sart,
    "svmbir, defaults": svmbir_peer.reconstruct,
    "tv": lambda s: ct.tv(s).image,
}


VIEW_COUNTS = 30, 60, 120


def tuned_svmbir(cases):
    """For each case (views, true image): svmbir with the settings that are best on the others."""
    candidates = svmbir_peer.CANDIDATES
    decibels = np.array(
        [[psnr(svmbir_peer.reconstruct(s, c), truth) for c in candidates] for s, truth in cases]
    )
    on_the_others = decibels.sum(axis=0) - decibels
    chosen = [candidates[best] for best in on_the_others.argmax(axis=1)]
    print(f"svmbir at {len(cases[0][0].degrees)} views:", *chosen, flush=True)
    return [partial(svmbir_peer.reconstruct, settings=settings) for settings in chosen]


def score(method, s, truth):
    """PSNR, SSIM and seconds."""
    seconds, image = timed(lambda: method(s))
    return psnr(image, truth), structural_similarity(image, truth, data_range=1), seconds


def image_quality(folder):
    fine = phantoms.images(folder).values()
    scans = [[phantoms.scan(image, views) for image in fine] for views in VIEW_COUNTS]
    # Each entrant has a method for every number of views and every image.
    entrants = {name: [[method] * len(fine)] * len(scans) for name, method in METHODS.items()}
    entrants["svmbir, tuned"] = [tuned_svmbir(cases) for cases in scans]
    scores = {}
    print("| PSNR (dB) / SSIM / seconds | 30 views | 60 views | 120 views |\n|---|---|---|---|")
    for name, entrant in entrants.items():
        rows = []
        for methods, cases in zip(entrant, scans):
            methods[0](cases[0][0])  # Compiles, and lets svmbir cache its matrix.
            rows.append([score(method, *case) for method, case in zip(methods, cases)])
        scores[name] = np.array(rows)
        print(
            f"| {name} |",
            *(f"{p:.1f} / {q:.2f} / {t:.2g} |" for p, q, t in scores[name].mean(axis=1)),
        )
    for peer in "svmbir, defaults", "svmbir, tuned":
        gain = (scores["tv"] - scores[peer])[:2, :, 0]
        by_image = f"by image: {gain.mean(axis=0).round(1)}"
        report(f"tv over {peer}, at 30 and 60 views: mean dB", gain.mean(), by_image)
        report(f"tv over {peer}, at 30 and 60 views: least dB", gain.min())
        time_ratio = (scores["tv"] / scores[peer])[:2, :, 2]
        report(f"tv's time over that of {peer}, worst case", time_ratio.max(), at_most=1)
    quiet = [phantoms.scan(image, 120, noise=0) for image in fine]
    gains = [
        psnr(METHODS["trace, FBP"](s), t) - psnr(METHODS["voronoi, FBP"](s), t) for s, t in quiet
    ]
    gains += list((scores["trace, FBP"] - scores["voronoi, FBP"])[2, :, 0])
    report("trace over voronoi at 120 views, noisy or not: least dB", min(gains), at_least=-0.3)


if __name__ == "__main__":
    run(
        __doc__, [fbp_speed, voronoi_speed, memory], [withheld_views, measured_scans, image_quality]
    )
