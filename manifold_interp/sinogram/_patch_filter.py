"""The part of an image that its groups of similar patches do not share.

Let C be the weighted sum of x x' over a group's patches x, each less its mean. An edge or a texture
that recurs in the group is a strong direction of C, while noise and streaks are spread over the
weak ones. So (I + C / c)^-1 x is what a patch does not share. It is also the gradient of
log det(I + C / c), a smooth stand-in for the group's rank.
"""

import numpy as np

from .._core.arrays import Array, aligned_empty
from .._core.jit import inlined, kernel
from .._core.simd import FLOATS, SIDE, add_to_tile, at, lane_sum, load, load_tile, splat, store
from .._core.threads import ShareOut
from ._patch_groups import MEMBERS, REACH, Groups

_IDENTITY = np.eye(FLOATS, dtype=np.float32)
_LEAST_RIDGE = np.float32(1e-5)  # c over the trace of C. Below it, float32 cannot invert.
_LEAST_COVER = np.float32(1e-9)  # Keeps a pixel that is in no group from dividing 0 by 0.
_BAND_ROWS = 2 * REACH // SIDE + 1  # Groups with this many lattice rows between them never overlap.
_BANDS_AT_ONCE = 4  # Each of the two passes then has an even number of bands to share out.


def unshared(image: Array, groups: Groups, share_out: ShareOut) -> Array:
    """For each pixel of a padded image, the mean of what its patches do not share."""
    total = np.zeros_like(image)
    cover = np.full_like(image, _LEAST_COVER)
    rows = len(groups.corners)
    count = max(rows // (_BAND_ROWS * _BANDS_AT_ONCE) * _BANDS_AT_ONCE, 1)
    edges = np.arange(count + 1) * rows // count
    bands = np.column_stack([edges[:-1], edges[1:]])

    # Every other band at a time: no two threads add to one pixel, and the order of the additions
    # does not depend on the number of threads.
    for apart in bands[0::2], bands[1::2]:

        def work(part: slice, apart: Array = apart) -> None:
            patches = aligned_empty((MEMBERS * FLOATS,), np.float32)
            matrix = aligned_empty((FLOATS * FLOATS,), np.float32)
            for first, stop in apart[part]:
                _filter(image, *groups, first, stop, _IDENTITY, patches, matrix, total, cover)

        if len(apart):
            share_out(work, len(apart))
    total /= cover
    return total


@kernel
def _filter(
    image: Array,
    corners: Array,
    shifts: Array,
    weights: Array,
    first_row: int,
    stop_row: int,
    identity: Array,
    patches: Array,
    matrix: Array,
    total: Array,
    cover: Array,
) -> None:
    """Add the unshared parts of some rows of groups to `total`, and their weights to `cover`."""
    for row in range(first_row, stop_row):
        for column in range(corners.shape[1]):
            corner = corners[row, column]
            if corner < 0:
                continue
            energy = splat(np.float32(0))
            for member in range(MEMBERS):
                patch = load_tile(image, corner + int(shifts[row, member, column]))
                patch -= lane_sum(patch) / np.float32(FLOATS)
                store(patches, member * FLOATS, patch)
                energy += patch * patch * weights[row, member, column]
            ridge = max(np.float32(MEMBERS), _LEAST_RIDGE * lane_sum(energy))
            _fill_matrix(patches, weights[row, :, column], ridge, identity, matrix)
            _invert(matrix, identity)

            # A group of low rank is surer of its patches, and counts for more.
            trust = np.float32(1) / (np.float32(1) + _rank(matrix)) ** 2
            for member in range(MEMBERS):
                part = splat(np.float32(0))
                for k in range(FLOATS):
                    part += load(matrix, k * FLOATS) * at(patches, member * FLOATS + k)
                place = corner + int(shifts[row, member, column])
                weight = trust * weights[row, member, column]
                add_to_tile(total, place, part * weight)
                add_to_tile(cover, place, splat(weight))


@inlined
def _fill_matrix(
    patches: Array, weights: Array, ridge: float, identity: Array, matrix: Array
) -> None:
    """I + C / c. Four rows are summed at once, so that no addition waits for the one before."""
    scale = np.float32(1) / ridge
    for k in range(0, FLOATS, 4):
        first, second = load(identity, k * FLOATS), load(identity, (k + 1) * FLOATS)
        third, fourth = load(identity, (k + 2) * FLOATS), load(identity, (k + 3) * FLOATS)
        for member in range(MEMBERS):
            start = member * FLOATS
            patch = load(patches, start) * (scale * weights[member])
            first += patch * at(patches, start + k)
            second += patch * at(patches, start + k + 1)
            third += patch * at(patches, start + k + 2)
            fourth += patch * at(patches, start + k + 3)
        store(matrix, k * FLOATS, first)
        store(matrix, (k + 1) * FLOATS, second)
        store(matrix, (k + 2) * FLOATS, third)
        store(matrix, (k + 3) * FLOATS, fourth)


@inlined
def _invert(matrix: Array, identity: Array) -> None:
    """Gauss-Jordan elimination in place. A positive definite matrix needs no exchange of rows."""
    for k in range(FLOATS):
        this_column = load(identity, k * FLOATS)
        other_columns = 1.0 - this_column
        pivot_row = load(matrix, k * FLOATS) * other_columns + this_column
        pivot_row /= at(matrix, k * FLOATS + k)
        for i in range(FLOATS):
            kept = load(matrix, i * FLOATS) * other_columns
            store(matrix, i * FLOATS, kept - pivot_row * at(matrix, i * FLOATS + k))
        store(matrix, k * FLOATS, pivot_row)


@inlined
def _rank(inverse: Array) -> np.float32:
    """How many directions the group keeps: the trace of I - (I + C / c)^-1."""
    rank = np.float32(FLOATS)
    for k in range(FLOATS):
        rank -= at(inverse, k * FLOATS + k)
    return rank
