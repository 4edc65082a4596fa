"""Geometry of unit vectors, which serves spheres and quaternions alike."""

import numpy as np

from .._core.arrays import Array, Seed, check_count, first_index, length, read_only
from .._core.jit import kernel
from ._embedding import NO_NEAREST
from ._points import ROUND_OFF

_NORM_TOLERANCE = 1e-3  # Takes in float32, and text files with four decimals.
_NO_HEADING = 1e-30  # Far below round-off: only an exact antipode has a sine this small.


def dot(a: Array, b: Array) -> Array:
    """The inner product over the last axis, which is kept."""
    return np.einsum("...i,...i->...", a, b)[..., None]


def normalised(vectors: Array, name: str, advice: str) -> Array:
    """Refuse vectors that are not of length 1, and remove the round-off from the others."""
    with np.errstate(over="ignore"):
        excess = dot(vectors, vectors)[..., 0]
    excess -= 1
    longest = np.fmax.reduce(excess, None, initial=0)  # fmax and fmin pass over NaN.
    shortest = np.fmin.reduce(excess, None, initial=0)
    worst = max(longest, -shortest)
    if worst <= ROUND_OFF:
        return vectors
    if worst > 2 * _NORM_TOLERANCE:
        bad = np.abs(excess) > 2 * _NORM_TOLERANCE
        raise ValueError(
            f"{name} must be unit vectors, but the one at index {first_index(bad)} has norm "
            f"{length(vectors[bad][0]):.6g}; {advice}"
        )
    # Vectors that are already right stay as they are, to the last bit.
    return vectors / np.where(np.abs(excess) > ROUND_OFF, np.sqrt(excess + 1), 1)[..., None]


def directions(vectors: Array) -> Array:
    """Vectors of about unit length, scaled to it. NaN for those too short to have a direction."""
    lengths = length(vectors)[..., None]
    return vectors / np.where(lengths > NO_NEAREST, lengths, np.nan)


def angle(a: Array, b: Array) -> Array:
    """The angle between unit vectors; unlike arccos, accurate next to 0 and pi."""
    return 2 * np.arctan2(length(a - b), length(a + b))


def tangent_part(base: Array, vector: Array) -> Array:
    """`vector` without its component along `base`."""
    return vector - dot(base, vector) * base


def log(base: Array, point: Array) -> Array:
    """The tangent at `base` towards `point`, as long as their angle. Any one at the antipode."""
    cosine = dot(base, point)
    # Subtracting the nearer of base and -base first keeps the digits of a small difference.
    heading = tangent_part(base, point - np.copysign(1, cosine) * base)
    sine = length(heading)[..., None]
    turn = np.arctan2(sine, cosine)
    antipode = (sine[..., 0] < _NO_HEADING) & (cosine[..., 0] < 0)
    if antipode.any():
        stuck = np.broadcast_to(base, heading.shape)[antipode]
        most_sideways_axis = np.eye(base.shape[-1])[np.abs(stuck).argmin(-1)]
        heading[antipode] = tangent_part(stuck, most_sideways_axis)
        sine = length(heading)[..., None]
    return heading * (turn / np.where(sine > 0, sine, 1))


def exp(base: Array, tangent: Array) -> Array:
    """Turn `base` along `tangent` by the tangent's length."""
    tangent = tangent_part(base, tangent)
    turn = length(tangent)[..., None]
    return np.cos(turn) * base + np.sinc(turn / np.pi) * tangent


def sample(n: int, size: int, rng: Seed) -> Array:
    """Uniform random unit vectors."""
    vectors = np.random.default_rng(rng).standard_normal((check_count(n, "n", 0), size))
    return vectors / length(vectors)[:, None]


def resolution(single_precision: bool) -> float:
    """The angle that round-off in the caller's vectors can amount to."""
    return float(2 * np.finfo(np.float32).eps if single_precision else 2 * ROUND_OFF)


def _reflected(base: Array, vector: Array) -> Array:
    """The mirror image that takes `base` to the last axis, and so its tangents to the others."""
    mirror = base.copy()
    mirror[..., -1] += np.copysign(1, base[..., -1])
    return vector - mirror * (dot(mirror, vector) / np.abs(mirror[..., -1:]))


def stereographic(base: Array, point: Array) -> Array:
    """Conformal tangent coordinates at `base`, which are smooth everywhere but at its antipode."""
    base, point = np.broadcast_arrays(base, point)
    rows = np.arange(len(base))
    return stereographic_pairs(base, rows, point, rows, 1.0, False)


def stereographic_pairs(
    bases: Array, base_rows: Array, points: Array, rows: Array, scale: float, antipodal: bool
) -> Array:
    """The same times `scale`, for rows of two arrays. An `antipodal` point turns to its base."""
    out = np.empty((len(rows), bases.shape[1] - 1))
    axes = tuple(
        range(out.shape[1])
    )  # A tuple's length is known when compiling, and unrolls loops.
    _project(read_only(bases), base_rows, read_only(points), rows, scale, antipodal, axes, out)
    return out


@kernel
def _project(
    bases: Array,
    base_rows: Array,
    points: Array,
    rows: Array,
    scale: float,
    antipodal: bool,
    axes: tuple[int, ...],
    out: Array,
) -> None:
    """`_reflected(base, point - base)` without its last axis, times 2 / (1 + cosine)."""
    last = len(axes)
    for pair in range(len(rows)):
        base, point = bases[np.uint64(base_rows[pair])], points[np.uint64(rows[pair])]
        cosine = 0.0
        for axis in range(last + 1):
            cosine += base[axis] * point[axis]
        sign = -1.0 if antipodal and cosine < 0 else 1.0
        mirror_end = base[last] + np.copysign(1.0, base[last])
        along_mirror = mirror_end * (sign * point[last] - base[last])
        for axis in range(last):
            along_mirror += base[axis] * (sign * point[axis] - base[axis])
        share, stretch = along_mirror / abs(mirror_end), 2 * scale / (1 + sign * cosine)
        for axis in range(last):
            out[pair, axis] = (sign * point[axis] - base[axis] - base[axis] * share) * stretch


def stereographic_gradients(base: Array, point: Array) -> Array:
    """Their gradients along the sphere at `point`, as (n, axis, coordinate)."""
    axes = _reflected(base[:, None], np.eye(base.shape[1])[:-1])
    slopes = 2 * axes - stereographic(base, point)[:, :, None] * base[:, None]
    return (tangent_part(point[:, None], slopes) / (1 + dot(base, point))[:, None]).swapaxes(1, 2)
