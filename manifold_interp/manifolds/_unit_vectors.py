"""The geometry of unit vectors, which serves spheres and quaternions alike.

With b the base and p another point, at an angle t from it:

    log(b, p) = t u / |u|, where u = p - (b . p) b      exp(b, v) = cos|v| b + sinc|v| v

The local coordinates are the stereographic projection from -b, which is 2 u / (1 + b . p). They are
conformal, and smooth everywhere but at -b. Their axes come from the Householder reflection that
takes b to the last axis, and so its tangent plane to the others.
"""

import numpy as np

from .._core.arrays import Array, Seed, check_count, first_index, length, read_only
from .._core.jit import kernel
from ._base import PROJECTION_TIE, ROUND_OFF

_NORM_TOLERANCE = 1e-3  # This admits float32, and text files with four decimals.
_ANTIPODE_SINE = 1e-30  # Far below round-off: only an exact antipode has a sine this small.


def dot(a: Array, b: Array) -> Array:
    """The inner product over the last axis, which is kept."""
    return np.einsum("...i,...i->...", a, b)[..., None]


def as_unit_vectors(vectors: Array, name: str, advice: str) -> Array:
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


def normalise(vectors: Array) -> Array:
    """Scale vectors to length 1. One far shorter than that has no direction, and becomes NaN."""
    lengths = length(vectors)[..., None]
    return vectors / np.where(lengths > PROJECTION_TIE, lengths, np.nan)


def angle(a: Array, b: Array) -> Array:
    """The angle between unit vectors; unlike arccos, accurate next to 0 and pi."""
    return 2 * np.arctan2(length(a - b), length(a + b))


def tangent_part(base: Array, vector: Array) -> Array:
    """`vector` without its component along `base`."""
    return vector - dot(base, vector) * base


def log(base: Array, point: Array) -> Array:
    """The tangent at `base` towards `point`, as long as their angle. At the antipode, any such."""
    cosine = dot(base, point)
    # Subtracting the nearer of base and -base first keeps the digits of a small difference.
    direction = tangent_part(base, point - np.copysign(1, cosine) * base)
    size = length(direction)[..., None]
    arc = np.arctan2(size, cosine)
    is_antipode = (size[..., 0] < _ANTIPODE_SINE) & (cosine[..., 0] < 0)
    if is_antipode.any():
        bases = np.broadcast_to(base, direction.shape)[is_antipode]
        most_sideways_axis = np.eye(base.shape[-1])[np.abs(bases).argmin(-1)]
        direction[is_antipode] = tangent_part(bases, most_sideways_axis)
        size = length(direction)[..., None]
    return direction * (arc / np.where(size > 0, size, 1))


def exp(base: Array, tangent: Array) -> Array:
    """Turn `base` along `tangent` by the tangent's length."""
    tangent = tangent_part(base, tangent)
    arc = length(tangent)[..., None]
    return np.cos(arc) * base + np.sinc(arc / np.pi) * tangent


def sample(n: int, size: int, rng: Seed) -> Array:
    """Uniform random unit vectors."""
    vectors = np.random.default_rng(rng).standard_normal((check_count(n, "n", 0), size))
    return vectors / length(vectors)[:, None]


def resolution(single_precision: bool) -> float:
    """The angle that round-off in the caller's vectors can amount to."""
    return float(2 * np.finfo(np.float32).eps if single_precision else 2 * ROUND_OFF)


def stereographic(base: Array, point: Array) -> Array:
    """The local coordinates (n, coordinate) of each point around its base."""
    base, point = np.broadcast_arrays(base, point)
    rows = np.arange(len(base))
    return stereographic_pairs(base, rows, point, rows, 1.0, antipodal=False)


def stereographic_gradients(base: Array, point: Array) -> Array:
    """Their gradients along the sphere at `point`, as (n, axis, coordinate)."""
    axes = _reflect(base[:, None], np.eye(base.shape[1])[:-1])
    slopes = 2 * axes - stereographic(base, point)[:, :, None] * base[:, None]
    gradients = tangent_part(point[:, None], slopes) / (1 + dot(base, point))[:, None]
    return gradients.swapaxes(1, 2)


def stereographic_pairs(
    bases: Array, base_rows: Array, points: Array, rows: Array, scale: float, antipodal: bool
) -> Array:
    """`scale * stereographic(bases[base_rows], points[rows])`.

    With `antipodal`, p and -p are one point, and the one nearer to the base is taken.
    """
    dim = bases.shape[1] - 1
    out = np.empty((len(rows), dim))
    axes = tuple(range(dim))  # A tuple's length is known when compiling, and unrolls loops.
    _project(read_only(bases), base_rows, read_only(points), rows, scale, antipodal, axes, out)
    return out


def _reflect(base: Array, vector: Array) -> Array:
    """Apply the Householder reflection that takes `base` to the last axis."""
    normal = base.copy()
    normal[..., -1] += np.copysign(1, base[..., -1])
    return vector - normal * (dot(normal, vector) / np.abs(normal[..., -1:]))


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
    """`_reflect(base, point - base)` without its last axis, times 2 / (1 + cosine)."""
    last = len(axes)
    for pair in range(len(rows)):
        base, point = bases[np.uint64(base_rows[pair])], points[np.uint64(rows[pair])]
        cosine = 0.0
        for axis in range(last + 1):
            cosine += base[axis] * point[axis]
        sign = -1.0 if antipodal and cosine < 0 else 1.0
        normal_end = base[last] + np.copysign(1.0, base[last])
        along_normal = normal_end * (sign * point[last] - base[last])
        for axis in range(last):
            along_normal += base[axis] * (sign * point[axis] - base[axis])
        share = along_normal / abs(normal_end)
        stretch = 2 * scale / (1 + sign * cosine)
        for axis in range(last):
            out[pair, axis] = (sign * point[axis] - base[axis] - base[axis] * share) * stretch
