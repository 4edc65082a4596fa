"""Fan beams: speed against the parallel beam, and a measured scan against ASTRA."""

import numpy as np
from common import race, report, rms, run, slower
from scipy.io import loadmat

import manifold_interp as mi
from manifold_interp import sinogram as ct

SPARSE_VIEWS = 32
SIRT_ITERATIONS = 100


def fbp_speed():
    degrees = np.arange(720) / 2
    data = np.random.default_rng(0).random((720, 560), np.float32)
    cases = {
        "flat, 12 degrees wide": (ct.Fan(2000, 2700), 720),
        "flat, 50 degrees wide": (ct.Fan(300, 600), 720),
        "arc, 50 degrees wide": (ct.Fan(320, 640, "arc"), 720),
        "flat, 50 degrees wide, short scan": (ct.Fan(300, 600), 464),
    }
    for name, (fan, views) in cases.items():
        ours = ct.Sinogram(data[:views], degrees=degrees[:views], fan=fan)
        parallel = ct.Sinogram(data[:views], degrees=degrees[:views])
        times = race(lambda s=ours: ct.fbp(s), lambda s=parallel: ct.fbp(s), repeats=9)
        slower(f"fbp over parallel fbp, {name}", *times, at_most=3)


def sirt(s, size, kernel):
    """ASTRA's non-negative SIRT, per image pixel. Its CPU code has one thread."""
    import astra

    unit = s.image_pixel_size
    source = s.fan.source_to_axis / unit
    detector = s.fan.source_to_detector / unit - source
    width = s.data.shape[-1]
    rays = astra.create_proj_geom(
        "fanflat", s.pixel_size / unit, width, s.radians, source, detector
    )
    grid = astra.create_vol_geom(size, size)
    settings = astra.astra_dict("SIRT")
    settings["ProjectorId"] = astra.create_projector(kernel, rays, grid)
    settings["ProjectionDataId"] = astra.data2d.create("-sino", rays, np.array(s.data))
    settings["ReconstructionDataId"] = astra.data2d.create("-vol", grid)
    settings["option"] = {"MinConstraint": 0}
    astra.algorithm.run(astra.algorithm.create(settings), SIRT_ITERATIONS)
    return astra.data2d.get(settings["ReconstructionDataId"])


def measured_scan(folder):
    s = mi.io.read_sinogram(folder / "ct/htc2022_ta_full.mat")
    theirs = loadmat(folder / "ct/htc2022_ta_full_recon_fbp.mat")["reconFullFbp"]
    size, unit = len(theirs), s.image_pixel_size

    def decibels(image):
        return 20 * np.log10(np.percentile(theirs, 99) / rms(image - theirs))

    for name, views in ("fbp", s), ("trace, fbp", s.upsample(method="trace")), ("rebin", s.rebin()):
        match = decibels(ct.fbp(views, size=size) * unit)
        report(f"{name} against the organisers' image: dB", match, at_least=25)

    kept = np.arange(SPARSE_VIEWS) * (len(s.degrees) - 1) // SPARSE_VIEWS
    sparse = ct.Sinogram(s.data[kept], degrees=s.degrees[kept], pixel_size=s.pixel_size, fan=s.fan)
    ours = decibels(ct.tv(sparse, size=size).image * unit)
    # The line kernel is the faster of ASTRA's two, and the strip kernel the more exact.
    for kernel in "line_fanflat", "strip_fanflat":
        peer = decibels(sirt(sparse, size, kernel))
        detail = f"{ours:.2f} against {peer:.2f}"
        report(f"32 views: tv over SIRT, {kernel}: dB", ours - peer, detail, at_least=2.5)
    times = race(
        lambda: ct.tv(sparse, size=size), lambda: sirt(sparse, size, "line_fanflat"), repeats=2
    )
    slower("32 views: tv's time over SIRT's, line_fanflat", *times, at_most=0.2)


if __name__ == "__main__":
    run(__doc__, [fbp_speed], [measured_scan])
