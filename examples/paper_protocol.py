"""The paper's tomography set-up: noise on the image, random angles, and equal view weights."""

import numpy as np
from scipy.signal import fftconvolve
from skimage import color, data, io, transform

from manifold_interp import sinogram as ct


def images(args):
    """The phantom and any images named on the command line, square and within [0, 1]."""
    found = {"Shepp-Logan": data.shepp_logan_phantom()} | {p.stem: io.imread(p) for p in args.files}
    grey = {name: color.rgb2gray(i[..., :3]) if i.ndim == 3 else i for name, i in found.items()}
    shape = (48, 48) if args.quick else (256, 256)
    return {
        name: transform.resize(image, shape, anti_aliasing=False) for name, image in grey.items()
    }


def views_of(image, degrees):
    return ct.project(image, degrees=degrees, width=round(len(image) * 367 / 256))


def measure(image, count, rng):
    """Views at random angles, of the image plus uniform noise."""
    return views_of(image + 0.2 * rng.random(image.shape), np.sort(rng.uniform(0, 180, count)))


def equal_weight_fbp(views, degrees, size):
    """Unlike `ct.fbp`, this takes no account of the gaps between the views."""
    lag = np.arange(1 - views.shape[1], views.shape[1])
    ramp = np.where(lag % 2, -1 / (np.pi * np.maximum(np.abs(lag), 1)) ** 2, 0.25 * (lag == 0))
    filtered = fftconvolve(views, ramp[None], mode="same", axes=1) * np.pi / len(views)
    return ct.backproject(ct.Sinogram(filtered, degrees=degrees), size=size)


def reference(image):
    """What errors are measured against: the FBP of the clean image from 180 even views."""
    even = np.arange(180.0)
    return equal_weight_fbp(views_of(image, even).data, even, len(image))
