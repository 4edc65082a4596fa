"""Ring removal against algotom's `remove_all_stripe`, at its best setting for each scan."""

import itertools
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from common import THREADS, faster, race, report, rms, run
from scipy.ndimage import gaussian_filter1d
from skimage import color, data, transform

from manifold_interp import sinogram as ct

SIZE = 256
# algotom's sm_size is searched first, and then its snr and la_size together.
SM_SIZES = 3, 5, 11, 21
SNRS = 1.5, 3, 10
LA_SIZES = 11, 31, 81


def some(rng, share=0.05):
    """Standard normal numbers on a share of the columns, and zero on the others."""
    return rng.standard_normal(SIZE) * (rng.random(SIZE) < share)


def partial(lines, rng, widths=(1, 1, 2), count=12):
    views = len(lines)
    for _ in range(count):
        length = int(views * rng.uniform(0.15, 0.6))
        start, first = rng.integers(views - length), rng.integers(SIZE)
        offset = rng.choice([-1, 1]) * rng.uniform(0.02, 0.08)
        lines[start : start + length, first : first + rng.choice(widths)] += offset
    return lines


def bands(lines, rng, blur=0.1):
    offsets = np.zeros(SIZE)
    for first in rng.integers(SIZE, size=4):
        offsets[first : first + rng.integers(4, 20)] += rng.choice([-1, 1]) * rng.uniform(
            0.02, 0.06
        )
    return lines + gaussian_filter1d(offsets, blur)


def drifting(lines, rng, share=0.05, size=0.04):
    time = np.linspace(0, 1, len(lines))[:, None]
    return lines + size * some(rng, share) * np.sin(rng.uniform(0, 6, SIZE) + 4 * time)


def unresponsive(lines, rng):
    for first in rng.integers(30, SIZE - 30, size=4):
        columns = slice(first, first + rng.integers(1, 4))
        lines[:, columns] = rng.random() + 0.05 * lines[:, columns]
    return lines


def axis_and_ends(lines, rng):
    lines[:, [0, SIZE // 2, SIZE - 2, SIZE - 1]] += 0.05 * rng.choice([-1, 1], 4)
    return lines


# Each takes line integrals with a peak of 1, which it may overwrite, and a random generator.
FAULTS = {
    "none": lambda lines, rng: lines,
    "weak": lambda lines, rng: lines + 0.01 * some(rng, 0.1),
    "strong": lambda lines, rng: lines + 0.1 * some(rng, 0.1),
    "every column, weak": lambda lines, rng: lines + 0.003 * some(rng, 1),
    "most columns, strong": lambda lines, rng: lines + 0.03 * some(rng, 0.7),
    "blurred": lambda lines, rng: lines + 0.02 * gaussian_filter1d(some(rng, 1), 1),
    "bands": bands,
    "soft bands": lambda lines, rng: bands(lines, rng, blur=1.5),
    "partial": partial,
    "partial bands": lambda lines, rng: partial(lines, rng, widths=(3, 5, 8), count=4),
    "gain": lambda lines, rng: lines * (1 + 0.1 * some(rng, 0.1)),
    "gain, every column": lambda lines, rng: lines * (1 + 0.02 * some(rng, 1)),
    "drifting": drifting,
    "drifting, every column": lambda lines, rng: drifting(lines, rng, share=1, size=0.01),
    "unresponsive": unresponsive,
    "fluctuating": lambda lines, rng: lines + 0.1 * some(rng) * rng.standard_normal(lines.shape),
    "axis and ends": axis_and_ends,
    "mixed": lambda lines, rng: unresponsive(partial(lines, rng), rng) + 0.005 * some(rng, 1),
}


def fitted(picture):
    """A picture at twice the size, within the circle that the detector sees."""
    grey = color.rgb2gray(picture) if picture.ndim == 3 else picture
    y, x = np.indices((2 * SIZE,) * 2) - (SIZE - 0.5)
    return transform.resize(grey / grey.max(), x.shape, order=3) * (np.hypot(y, x) < SIZE - 12)


def scan(fine, degrees):
    """Line integrals with a peak of 1, and the true image in the same unit."""
    lines = ct.project(fine, degrees=degrees).data.reshape(-1, SIZE, 2).mean(axis=-1) / 2
    return lines / lines.max(), transform.downscale_local_mean(fine, 2) / lines.max()


def pores():
    """An elliptical stone with pores of many sizes."""
    rng = np.random.default_rng(7)
    y, x = np.indices((2 * SIZE,) * 2) - (SIZE - 0.5)
    stone = np.hypot((x + 12) / 215, (y - 6) / 170) < 1
    for _ in range(80):
        stone &= np.hypot(x - rng.uniform(-200, 200), y - rng.uniform(-160, 160)) > rng.uniform(
            2, 16
        )
    return stone.astype(float)


def compared(views, degrees, truth):
    """The image error untreated, after our removal, and after algotom's best."""
    from algotom.prep.removal import remove_all_stripe

    def error(s):
        return rms(ct.fbp(s) - truth)

    def theirs(*setting):
        return error(ct.Sinogram(remove_all_stripe(views.copy(), *setting), degrees=degrees))

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # algotom divides by zero in noiseless air.
        small = min(SM_SIZES, key=lambda size: theirs(3, 31, size))
        best = min(theirs(snr, large, small) for snr, large in itertools.product(SNRS, LA_SIZES))
        s = ct.Sinogram(views, degrees=degrees)
    return error(s), error(s.remove_stripes()), best


def quality():
    """None of these images served to choose the method's constants."""
    scans = []
    for fine, views, turn, noise in (
        (fitted(data.astronaut()), 360, 180, 0.002),
        (fitted(data.coins()), 30, 180, 0.002),
        (fitted(data.moon()), 240, 360, 0.005),
        (pores(), 180, 180, 0),
    ):
        degrees = np.arange(views) * turn / views
        scans.append((*scan(fine, degrees), degrees, noise))
    rng = np.random.default_rng(1)
    for name, fault in FAULTS.items():
        errors = []
        for lines, truth, degrees, noise in scans:
            views = fault(lines + noise * rng.standard_normal(lines.shape), rng)
            errors.append(compared(views, degrees, truth))
        untreated, ours, theirs = np.transpose(errors)
        detail = f"worst {max(ours / theirs):.2f}; over untreated {np.mean(ours / untreated):.3f}"
        report(f"{name}: image error over algotom's", np.mean(ours / theirs), detail, at_most=1)


def tube():
    degrees = np.arange(180.0)
    y, x = np.indices((2 * SIZE,) * 2) - (SIZE - 0.5)
    wall = np.abs(np.hypot(x, y) - 150) < 3
    lines, truth = scan(wall + 0.3 * (np.hypot(x - 40, y + 20) < 70), degrees)
    rng = np.random.default_rng(2)
    for name in "none", "strong":
        views = FAULTS[name](lines + 0.002 * rng.standard_normal(lines.shape), rng)
        untreated, ours, theirs = compared(views, degrees, truth)
        detail = f"over untreated {ours / untreated:.3f}"
        report(
            f"centred tube, {name}: image error over algotom's", ours / theirs, detail, at_most=1
        )


def speed():
    from algotom.prep.removal import remove_all_stripe

    rng = np.random.default_rng(0)
    for views, rows, width in (30, 1, 256), (180, 1, 256), (720, 8, 512), (2000, 2, 2048):
        degrees = np.arange(views) * 180 / views
        lines = FAULTS["mixed"](scan(pores(), degrees)[0], rng)
        lines = transform.resize(lines, (views, width), order=0)[:, None]
        stack = (lines + 0.005 * rng.standard_normal((views, rows, width))).astype(np.float32)
        s = ct.Sinogram(stack, degrees=degrees)

        def theirs(setting, stack=stack):
            with ThreadPoolExecutor(THREADS) as pool:
                list(pool.map(lambda row: remove_all_stripe(row, *setting), stack.swapaxes(0, 1)))

        ours, default, smallest = race(
            s.remove_stripes, lambda f=theirs: f(()), lambda f=theirs: f((3, 11, 3)), repeats=2
        )
        faster(f"{stack.shape}: speed over algotom's defaults", ours, default, at_least=1)
        faster("the same, over its smallest windows", ours, smallest)


if __name__ == "__main__":
    run(__doc__, [quality, tube, speed], [])
