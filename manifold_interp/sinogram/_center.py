"""Finding the rotation axis."""

import numpy as np
from scipy import fft, ndimage

from .._core.arrays import Array
from .._core.warnings import warn
from ._angles import distinct, neighbours
from ._mirror import merged
from ._sinogram import Sinogram, check_sinogram

_DENSE_DEGREES = 1.6


def find_center(s: Sinogram) -> float:
    """The detector position of the rotation axis, in pixels, from the data alone.

    It is where mirrored views fit best between the measured ones. A sparse half turn has little
    to compare; then, if the object stays on the detector, it is the point that the views' centre
    of mass swings about. A stack's rows are averaged. Use it with `s.with_center(...)`.
    """
    check_sinogram(s)
    angles, views = merged(np.array(s._stack.mean(axis=1, dtype=float)), s.degrees)
    if len(angles) < 2 or views.shape[1] < 4 or not np.ptp(views, axis=1).any():
        warn("the views show nothing to find the centre from; using the detector's middle")
        return (views.shape[1] - 1) / 2
    views /= np.abs(views).max()
    opposite = angles + 180
    closest = np.abs((angles[list(neighbours(angles, opposite)[:2])] - opposite + 180) % 360 - 180)
    several_pairs = np.count_nonzero(closest.min(axis=0) <= _DENSE_DEGREES) > 4
    weighable = len(distinct(angles, 180)[0]) > 2 and not is_truncated(views)
    if (
        weighable
        and not several_pairs
        and (closest.min() > _DENSE_DEGREES or _has_clean_air(views))
    ):
        return _by_mass(angles, views)
    return _by_mirror(angles, views)


def _ends(views: Array) -> Array:
    """The mean of each view's outermost pixels, left and right."""
    count = max(1, views.shape[1] // 100)
    return np.column_stack([views[:, :count].mean(axis=1), views[:, -count:].mean(axis=1)])


def is_truncated(views: Array) -> bool:
    """Whether the object reaches past the detector in a good share of the views."""
    return bool(np.quantile(_ends(views).max(axis=1), 0.9) > 0.08 * np.abs(views).max())


def _has_clean_air(views: Array) -> bool:
    return bool(np.abs(_ends(views)).max() < 1e-4)


def _by_mass(angles: Array, views: Array) -> float:
    x = np.arange(views.shape[1])
    # Only the columns that the object ever touches count: an uneven background has a long lever.
    profile = ndimage.uniform_filter1d(views, 5, axis=1).max(axis=0)
    touched = np.flatnonzero(profile > profile.min() + 0.04 * np.ptp(profile))
    window = slice(max(touched[0] - 4, 0), touched[-1] + 5) if len(touched) else slice(None)
    air = np.delete(views, window, axis=1)
    views = views[:, window] - (np.median(air) if air.size else 0)
    t = np.radians(angles)
    swing = np.column_stack([np.ones(len(t)), np.cos(t), np.sin(t)]) * views.sum(axis=1)[:, None]
    return float(np.clip(np.linalg.lstsq(swing, views @ x[window])[0][0], 0, x[-1]))


def _by_mirror(angles: Array, views: Array) -> float:
    """Minimise the error of predicting views from their neighbours, where some are mirrored."""
    count, width = views.shape
    circle = np.append(angles, angles + 180) % 360
    order = np.argsort(circle, kind="stable")
    trios = np.stack([np.roll(order, 1), order, np.roll(order, -1)])
    trios = trios[:, (order < count) & (trios >= count).any(axis=0)]
    left, right = (circle[trios[1:]] - circle[trios[:-1]]) % 360 + 1e-9
    weights = np.stack([right, -(left + right), left]) / (left + right)
    smooth = ndimage.gaussian_filter1d(views, 1.5, axis=1, mode="nearest")
    terms = weights[..., None] * smooth[trios % count]
    mirrored = (trios >= count)[..., None]
    a, b = (terms * ~mirrored).sum(axis=0), -(terms * mirrored).sum(axis=0)

    def overlap(p: Array, q: Array) -> Array:
        """The sum over the trios and over x of p(x) q(k - x), for each k = 2 center."""
        return fft.irfft((fft.rfft(p, 2 * width) * fft.rfft(q, 2 * width)).sum(axis=0))[:-1]

    ones = np.ones((1, width))
    energy = overlap(a * a, ones) + overlap(ones, b * b)
    pixels = overlap(ones, ones)
    misfit = energy - 2 * overlap(a, b)
    # Relative to the contrast in the overlap, or matching air with air would always win.
    contrast = energy - (overlap(a, ones) + overlap(ones, b)) ** 2 / (2 * len(a) * pixels)
    score = (misfit + 1e-3 * contrast.max()) / np.maximum(contrast, 1e-12)
    margin = max(1, width // 5)
    best = margin + int(score[margin:-margin].argmin())
    error = misfit / pixels
    best += int(error[best - 1 : best + 2].argmin()) - 1
    below, at, above = error[np.clip([best - 1, best, best + 1], 0, len(error) - 1)]
    return (
        float(best + np.clip((below - above) / max(2 * (below - 2 * at + above), 1e-300), -1, 1))
        / 2
    )
