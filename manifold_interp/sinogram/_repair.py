"""From raw counts to line integrals, and mending the pixels and views that are unusable."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Array, as_numbers
from .._core.warnings import warn
from ._angles import distinct, linear_between

_DEAD_WIDTH = 3  # Wider runs of constant columns are taken for air.


def attenuation(counts: ArrayLike, flat: ArrayLike, dark: ArrayLike = 0) -> Array:
    """Line integrals from raw counts: -log((counts - dark) / (flat - dark)), as float32.

    `flat` and `dark` are a number, one frame, or a stack of frames to average. The result is NaN
    where the counts or the flat are not above the dark; `Sinogram` repairs those pixels.
    """
    signal = as_numbers(counts, "counts").astype(np.float32)
    frames = []
    for name, given in ("flat", flat), ("dark", dark):
        frame = as_numbers(given, name).astype(np.float32)
        if frame.ndim == signal.ndim:
            brightness = np.nan_to_num(frame).reshape(len(frame), -1).mean(axis=1)
            dropped = (brightness < np.median(brightness) / 2) & (name == "flat")
            if dropped.any():
                warn(
                    f"left out {dropped.sum()} flat frame(s) of less than half the usual brightness"
                )
            frame = frame[~dropped]
            known = np.isfinite(frame)
            frame = np.where(known, frame, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
        if frame.shape != signal.shape[signal.ndim - frame.ndim :]:
            raise ValueError(
                f"{name} has frames of {frame.shape}, but counts has {signal.shape[1:]}"
            )
        frames.append(frame)
    beam = frames[0] - frames[1]
    with np.errstate(all="ignore"):
        signal -= frames[1]
        signal /= np.where(beam > 0, beam, np.nan)
        result = -np.log(signal)
    result[~np.isfinite(result)] = np.nan
    return result


@dataclass
class Repairs:
    """A count of what has been mended, over any number of slabs."""

    pixels: int = 0
    views: int = 0

    def report(self) -> None:
        """Warn, if there is anything to say."""
        done = [f"left out {self.views:,} view(s) with no usable pixel"] * bool(self.views)
        done += [
            f"repaired {self.pixels:,} pixel(s) from their neighbours (NaN, infinite, in a dead "
            "column, or with counts of zero or less)"
        ] * bool(self.pixels)
        if done:
            warn(", and ".join(done))


def repair(
    stack: Array, degrees: Array, repairs: Repairs, keep_views: bool = False
) -> tuple[Array, Array]:
    """Mend a stack (view, row, detector) in place. Returns the usable views and their angles.

    With `keep_views`, an unusable view is interpolated from its neighbours and not left out.
    """
    bad = ~np.isfinite(stack) | _stuck_columns(stack)
    bad |= bad.mean(axis=2, keepdims=True) > 0.9  # A few stray pixels cannot stand for a view.
    if bad.all():
        raise ValueError("data has no usable view: they are NaN, infinite or without counts")
    lost = bad.all(axis=(1, 2))
    if lost.any() and not keep_views:
        stack, degrees, bad = stack[~lost], degrees[~lost], bad[~lost]
        repairs.views = max(repairs.views, int(lost.sum()))
    if not bad.any():
        return stack, degrees
    repairs.pixels += int(bad.sum())
    empty, columns = np.asarray(bad.all(axis=2)), np.arange(stack.shape[2])
    for view, row in np.argwhere(bad.any(axis=2) & ~empty):
        line, good = stack[view, row], ~bad[view, row]
        line[~good] = np.interp(columns[~good], columns[good], line[good])
    alive = np.flatnonzero(~empty.all(axis=0))
    for row in alive[empty[:, alive].any(axis=0)]:
        angles, which = distinct(degrees[~empty[:, row]], 360)
        known = stack[~empty[:, row], row][np.unique(which, return_index=True)[1]]
        stack[empty[:, row], row] = linear_between(angles, known, degrees[empty[:, row]])
    for row in np.flatnonzero(empty.all(axis=0)):
        stack[:, row] = stack[:, alive[np.abs(alive - row).argmin()]]
    return stack, degrees


def _stuck_columns(stack: Array) -> Array:
    """A mask (row, detector) of narrow runs of columns that hold one value and do not fit in."""
    low, high = np.fmin.reduce(stack, axis=0), np.fmax.reduce(stack, axis=0)
    constant, stuck = (low == high) & np.isfinite(low), np.zeros(low.shape, bool)
    width = stack.shape[2]
    for row in np.flatnonzero(constant.any(axis=1)) if len(stack) >= 8 and width > 8 else ():
        levels = np.where(constant[row], low[row], np.nan)
        edges = np.flatnonzero(np.diff(levels, prepend=np.nan, append=np.nan) != 0)
        typical = np.quantile(np.abs(high[row, np.isfinite(high[row])]), 0.9)
        for first, stop in pairwise(edges):
            level = levels[first]
            # A noiseless object that is round about the axis has only constant columns.
            if np.isnan(level) or stop - first > _DEAD_WIDTH or (level and constant[row].all()):
                continue
            at_end = first == 0 or stop == width  # Then two columns further in bear witness.
            inward = [stop, stop + 2] if first == 0 else [first - 1, first - 3]
            sides = stack[:, row, inward if at_end else [first - 1, stop]]
            a, b = (sides[np.isfinite(sides).all(axis=1)] - level).T
            nearer = np.minimum(np.abs(a), np.abs(b))
            misfit = (a * b > 0) & (
                nearer > np.maximum(np.abs(a - b), 0.1 * max(typical, abs(level)))
            )
            stuck[row, first:stop] = misfit.sum() > max(2, len(a) * (0.95 if at_end else 0.1))
    return stuck
