"""Sinograms of discs, which are known in closed form."""

import numpy as np

from manifold_interp import sinogram as ct

DISCS = [(0, 0, 30, 1.0), (14, -9, 7, 1.0), (-12, 10, 5, -0.5)]  # x, y down, radius, density
HALF_TURN = np.arange(0, 180, 2.0)


def disc_views(degrees, width=96, center=None, discs=DISCS):
    """Chord lengths, averaged over each detector pixel."""
    center = (width - 1) / 2 if center is None else center
    t = np.arange(width)[:, None] + np.linspace(-0.45, 0.45, 10) - center
    angle = np.radians(degrees)[:, None, None]
    chords = [
        2
        * density
        * np.sqrt(np.maximum(r**2 - (t - x * np.cos(angle) + y * np.sin(angle)) ** 2, 0))
        for x, y, r, density in discs
    ]
    return sum(chords).mean(axis=-1)


def disc_scan(degrees=HALF_TURN, width=96, center=None, discs=DISCS):
    return ct.Sinogram(disc_views(degrees, width, center, discs), degrees=degrees, center=center)


def disc_image(size=96, discs=DISCS):
    fine = (np.arange(4 * size) - (4 * size - 1) / 2) / 4
    image = sum(d * (np.hypot(fine - x, fine[:, None] - y) < r) for x, y, r, d in discs)
    return image.reshape(size, 4, size, 4).mean(axis=(1, 3))


def fan_views(degrees, fan, width=96, center=None, discs=DISCS):
    """Chord lengths along the lines from the source to the pixels, which are 1 wide at the axis."""
    center = (width - 1) / 2 if center is None else center
    along = np.arange(width)[:, None] + np.linspace(-0.45, 0.45, 10) - center
    distance = fan.source_to_axis
    # Points are x + iy with y up, at 0 degrees, when the source is below the axis.
    if fan.detector == "arc":
        direction = 1j * np.exp(-1j * along / distance)
    else:
        direction = (along + 1j * distance) / np.hypot(along, distance)
    turn = np.exp(1j * np.radians(degrees))[:, None, None]
    source, direction = -1j * distance * turn, direction * turn
    total = 0
    for x, y, radius, density in discs:
        miss = ((x - 1j * y - source) / direction).imag
        total += 2 * density * np.sqrt(np.maximum(radius**2 - miss**2, 0))
    return total.mean(axis=-1)


def fan_scan(degrees, fan, width=96, center=None, discs=DISCS):
    data = fan_views(degrees, fan, width, center, discs)
    return ct.Sinogram(data, degrees=degrees, center=center, pixel_size=fan.magnification, fan=fan)
