"""Test images, and views of them simulated on a finer grid than they are reconstructed on.

Images have twice the size, lie in [0, 1], and are zero outside the circle that the detector sees.
"""

import numpy as np
from matplotlib.image import imread
from skimage import data, transform

from manifold_interp import sinogram as ct

SIZE = 256
THICKEST = 3.0  # The largest line integral of a scan that counts photons: a twentieth gets through.


def images(folder):
    """The three images of the paper."""
    found = {"phantom": data.shepp_logan_phantom()}
    for name in "head", "abdomen":
        found[name] = imread(folder / "ct" / f"{name}.png")
    return _fitted(found)


def development_images():
    """The images that the constants of `tv` were chosen on."""
    return _fitted(
        {
            "phantom": data.shepp_logan_phantom(),
            "ellipses": _ellipses(),
            "foam": _foam(),
            "camera": data.camera(),
            "astronaut": data.astronaut(),
            "coins": data.coins(),
            "tissue": data.immunohistochemistry(),
        }
    )


def scoring_images(folder):
    """Images that are only scored. Tuning anything on them would spoil the comparison."""
    medical = {name: image for name, image in images(folder).items() if name != "phantom"}
    pores = data.binary_blobs(4 * SIZE, blob_size_fraction=0.08, volume_fraction=0.6, rng=0)
    pictures = {"coffee": data.coffee(), "cat": data.chelsea(), "rocket": data.rocket()}
    return medical | _fitted({"pores": transform.downscale_local_mean(pores, 2)} | pictures)


def scan(fine, views, noise=0.005):
    """Even views with Gaussian noise, as a share of the peak; and the true image."""
    degrees = np.arange(views) * 180 / views
    lines = ct.project(fine, degrees=degrees).data.reshape(views, SIZE, 2).mean(axis=-1) / 2
    lines = lines + noise * lines.max() * np.random.default_rng(0).standard_normal(lines.shape)
    return ct.Sinogram(lines, degrees=degrees), transform.downscale_local_mean(fine, 2)


def counted_scan(fine, views, photons):
    """Even views with the Poisson noise of so many photons a ray; and the true image."""
    clean, truth = scan(fine, views, noise=0)
    pixel_size = THICKEST / clean.data.max()
    counts = np.random.default_rng(0).poisson(photons * np.exp(-pixel_size * clean.data))
    lines = -np.log(counts / photons)
    return ct.Sinogram(lines, degrees=clean.degrees, pixel_size=pixel_size), truth


def psnr(image, truth):
    return -10 * np.log10(np.mean((image - truth) ** 2))


def _fitted(pictures):
    y, x = np.indices((2 * SIZE,) * 2) - (SIZE - 0.5)
    inside = np.hypot(y, x) < SIZE - 4
    fitted = {}
    for name, picture in pictures.items():
        grey = picture if picture.ndim == 2 else picture[..., :3].mean(axis=-1)
        fitted[name] = transform.resize(grey / grey.max(), inside.shape, order=3) * inside
    return fitted


def _fine_grid():
    """y and x, from -1 to 1, at four times the size."""
    return (np.indices((4 * SIZE,) * 2) - (2 * SIZE - 0.5)) / (2 * SIZE)


def _foam():
    """A disc with round holes of many sizes, none of which touch."""
    rng = np.random.default_rng(0)
    y, x = _fine_grid()
    solid = np.hypot(y, x) < 0.9
    holes = []
    for radius in np.sort(0.015 + 0.12 * rng.random(400) ** 4)[::-1]:
        at_y, at_x = rng.uniform(-0.9, 0.9, 2)
        is_apart = all(np.hypot(at_y - a, at_x - b) > radius + r + 0.01 for a, b, r in holes)
        if is_apart and np.hypot(at_y, at_x) + radius < 0.88:
            holes.append((at_y, at_x, radius))
            solid &= np.hypot(y - at_y, x - at_x) >= radius
    return transform.downscale_local_mean(solid, 2)


def _ellipses():
    """A body with forty overlapping ellipses of low contrast."""
    rng = np.random.default_rng(0)
    y, x = _fine_grid()
    image = np.full(y.shape, 0.4)
    for _ in range(40):
        at_y, at_x = rng.uniform(-0.6, 0.6, 2)
        length, breadth = 0.015 + 0.25 * rng.random(2) ** 2
        turned = (x - at_x + 1j * (y - at_y)) * np.exp(-1j * rng.uniform(0, np.pi))
        image += rng.normal(0, 0.15) * (np.hypot(turned.real / length, turned.imag / breadth) < 1)
    body = np.hypot(y / 0.75, x / 0.92) < 1
    return transform.downscale_local_mean(np.maximum(image, 0) * body, 2)
