"""Test images, and views of them simulated on a finer grid than they are reconstructed on."""

import numpy as np
from matplotlib.image import imread
from skimage import data, transform

from manifold_interp import sinogram as ct

SIZE = 256


def images(folder):
    """Images of twice the size, in [0, 1], within the circle that the detector sees."""
    found = {"phantom": data.shepp_logan_phantom()}
    for name in "head", "abdomen":
        picture = imread(folder / "ct" / f"{name}.png")
        found[name] = picture if picture.ndim == 2 else picture[..., :3].mean(axis=-1)
    y, x = np.indices((2 * SIZE,) * 2) - (SIZE - 0.5)
    inside = np.hypot(y, x) < SIZE - 4
    return {
        name: transform.resize(i / i.max(), inside.shape, order=3) * inside
        for name, i in found.items()
    }


def scan(fine, views, noise=0.005):
    """Even views with Gaussian noise, as a share of the peak; and the true image."""
    degrees = np.arange(views) * 180 / views
    lines = ct.project(fine, degrees=degrees).data.reshape(views, SIZE, 2).mean(axis=-1) / 2
    lines = lines + noise * lines.max() * np.random.default_rng(0).standard_normal(lines.shape)
    return ct.Sinogram(lines, degrees=degrees), transform.downscale_local_mean(fine, 2)


def psnr(image, truth):
    return -10 * np.log10(np.mean((image - truth) ** 2))
