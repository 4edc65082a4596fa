"""The image quality of upsampling, FBP and TV from few views, against svmbir above all."""

import sys
from functools import partial

import numpy as np
import phantoms
import svmbir_peer
from common import report, rms, run, timed
from phantoms import psnr
from scipy.interpolate import CubicSpline
from scipy.io import loadmat
from skimage.metrics import structural_similarity
from skimage.transform import iradon_sart
from svmbir_peer import Settings
from tomography import some_views, sparse_scans

from manifold_interp import sinogram as ct

SCANS = {
    "30 views": partial(phantoms.scan, views=30),
    "60 views": partial(phantoms.scan, views=60),
    "30 views, 20,000 photons": partial(phantoms.counted_scan, views=30, photons=20_000),
    "60 views, 2,000 photons": partial(phantoms.counted_scan, views=60, photons=2_000),
}

# What `tune_svmbir` finds.
_PATIENT = partial(Settings, p=1.0, max_iterations=400, stop_threshold=0.005)
TUNED = {
    "30 views": _PATIENT(snr_db=37, T=0.1),
    "60 views": _PATIENT(snr_db=37, T=0.3),
    "30 views, 20,000 photons": _PATIENT(snr_db=37, T=0.1, weight_type="transmission_root"),
    "60 views, 2,000 photons": _PATIENT(snr_db=31, T=0.3, weight_type="transmission_root"),
    "tooth": _PATIENT(snr_db=37, T=0.1, weight_type="transmission_root"),
    "neutron": _PATIENT(snr_db=37, T=0.3, weight_type="transmission"),
    "acrylic": _PATIENT(snr_db=43, T=0.1, weight_type="transmission_root"),
}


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


def image_quality(folder):
    """Every method on the paper's three images."""
    fine = phantoms.images(folder).values()
    scans = [[phantoms.scan(image, views) for image in fine] for views in (30, 60, 120)]
    scores = {}
    print("| PSNR (dB) / SSIM / seconds | 30 views | 60 views | 120 views |\n|---|---|---|---|")
    for name, method in METHODS.items():
        scores[name] = np.array([scored(method, cases) for cases in scans])
        print(f"| {name} |", *(cell(rows) for rows in scores[name]), flush=True)
    gain = (scores["tv"] - scores["svmbir, defaults"])[:2, :, 0]
    report("tv over svmbir, defaults, at 30 and 60 views: mean dB", gain.mean())
    quiet = [phantoms.scan(image, 120, noise=0) for image in fine]
    gains = [
        psnr(METHODS["trace, FBP"](s), t) - psnr(METHODS["voronoi, FBP"](s), t) for s, t in quiet
    ]
    gains += list((scores["trace, FBP"] - scores["voronoi, FBP"])[2, :, 0])
    report("trace over voronoi at 120 views, noisy or not: least dB", min(gains), at_least=-0.3)


def unseen_images(folder):
    """`tv` against tuned svmbir, on images that neither was tuned on."""
    fine = phantoms.scoring_images(folder)
    print("| PSNR (dB) / SSIM / seconds | tv | plain TV | svmbir, tuned |\n|---|---|---|---|")
    METHODS["tv"](phantoms.scan(fine["head"], 30)[0])  # Compiles.
    scores = []
    for name, scan in SCANS.items():
        cases = [scan(image) for image in fine.values()]
        peer = partial(svmbir_peer.reconstruct, settings=TUNED[name])
        scores.append([scored(method, cases) for method in (METHODS["tv"], plain_tv, peer)])
        print(f"| {name} |", *(cell(rows) for rows in scores[-1]), flush=True)
    ours, plain, theirs = np.swapaxes(scores, 0, 1)
    gain = (ours - theirs)[..., 0]
    by_image = ", ".join(f"{name} {mean:.1f}" for name, mean in zip(fine, gain.mean(axis=0)))
    report("tv over tuned svmbir: mean dB", gain.mean(), by_image, at_least=2.5)
    report("tv over tuned svmbir: least dB", gain.min())
    report("tv over plain TV: mean dB", (ours - plain)[..., 0].mean())
    report("tv's time over tuned svmbir's, worst case", (ours / theirs)[..., 2].max(), at_most=1)


def measured_scans(folder):
    """Reconstruct from the kept views, project with the same program, and compare with the rest."""
    print("| RMS error / seconds | tv | plain TV | svmbir, tuned | svmbir, defaults | dB |")
    for name, kept, withheld in binned_scans(folder):

        def our_error(method, kept=kept, withheld=withheld):
            predicted = ct.project(method(kept), degrees=withheld.degrees, center=kept.center)
            return rms(predicted.data - withheld.data)

        their_error = partial(svmbir_peer.prediction_error, kept, withheld)
        runs = [partial(our_error, method) for method in (METHODS["tv"], plain_tv)]
        runs += [partial(their_error, settings) for settings in (TUNED[name], svmbir_peer.DEFAULTS)]
        runs[0]()  # Compiles.
        runs[-1]()  # Lets svmbir cache its matrices.
        seconds, errors = np.transpose([timed(runner) for runner in runs])
        cells = (f"{error:.4f} / {time:.2g} |" for error, time in zip(errors, seconds))
        print(f"| {name} |", *cells, f"{20 * np.log10(errors[2] / errors[0]):.1f} |", flush=True)


def tune_svmbir(folder):
    """Print the entries of `TUNED`. It is slow, so it runs only if it is named."""
    if "tune_svmbir" not in sys.argv:
        return
    development = phantoms.development_images()
    for name, scan in SCANS.items():
        cases = [scan(development[image]) for image in ("phantom", "astronaut", "coins")]

        def decibels(settings, cases=cases):
            return np.mean([psnr(svmbir_peer.reconstruct(s, settings), t) for s, t in cases])

        print(name, svmbir_peer.search(decibels, has_counts="photons" in name), flush=True)
    for name, kept, _ in binned_scans(folder):
        fifth = np.arange(len(kept.degrees)) % 5 == 2
        parts = some_views(kept, ~fifth), some_views(kept, fifth)

        def decibels(settings, parts=parts):
            return -20 * np.log10(svmbir_peer.prediction_error(*parts, settings))

        print(name, svmbir_peer.search(decibels, has_counts=True), flush=True)


def plain_tv(s):
    """The first stage of the default alone."""
    return ct.tv(s, weight=ct.tv(s, init="fbp", iterations=0).weight).image


def scored(method, cases):
    """PSNR, SSIM and seconds for each case (views, true image)."""
    rows = []
    for s, truth in cases:
        seconds, image = timed(partial(method, s))
        similarity = structural_similarity(image, truth, data_range=1)
        rows.append((psnr(image, truth), similarity, seconds))
    return np.array(rows)


def cell(rows):
    """The mean scores, and the median time: a first call may compile, or fill svmbir's cache."""
    return f"{rows[:, 0].mean():.1f} / {rows[:, 1].mean():.2f} / {np.median(rows[:, 2]):.2g} |"


def binned_scans(folder):
    """Each measured scan's name, about 30 views of a half turn, and the views between them."""
    scan = loadmat(folder / "ct/htc2022_ta_full.mat", simplify_cells=True)["CtDataFull"]
    fan = ct.Fan(410.66, 553.74)
    disc = ct.Sinogram(
        scan["sinogram"], degrees=scan["parameters"]["angles"], fan=fan, pixel_size=0.2
    )
    half_turn = some_views(disc.rebin(), slice(360))
    every_6_degrees = np.arange(360) % 12 == 0
    acrylic = (
        "acrylic",
        some_views(half_turn, every_6_degrees),
        some_views(half_turn, ~every_6_degrees),
    )
    for name, kept, withheld in *sparse_scans(folder), acrylic:
        yield name, binned(kept), binned(withheld)  # Or tuning svmbir takes too long.


def binned(s):
    """The mean of each two detector pixels."""
    pairs = s.data.shape[-1] // 2
    data = s.data[:, : 2 * pairs].reshape(-1, pairs, 2).mean(axis=-1)
    return ct.Sinogram(data, degrees=s.degrees, center=(s.center - 0.5) / 2)


if __name__ == "__main__":
    run(__doc__, [], [image_quality, unseen_images, measured_scans, tune_svmbir])
