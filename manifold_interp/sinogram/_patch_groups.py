"""Finding, for each patch of an image, the nearby patches that look most like it.

Patches are 4 x 4 pixels, so that one fills a vector. A lattice of reference patches covers the
image, and each heads a group. Images are in units of the faintest contrast that is to be kept.
"""

import math
from typing import NamedTuple

import numpy as np

from .._core.arrays import Array
from .._core.jit import inlined, kernel
from .._core.simd import (
    FLOATS,
    SIDE,
    Lanes,
    anywhere,
    at,
    load,
    maximum,
    minimum,
    splat,
    store,
    where,
)
from .._core.threads import ShareOut

MEMBERS = 12
"""The patches in a group, with its reference. From 8 to 16 do about as well."""

REACH = 20
"""How many pixels a member may lie from its reference."""

MARGIN = REACH + 2 * SIDE
"""The zeros around an image, which spare the kernels any test for its edge."""

_NEAR = 6  # Every shift up to this long is tried, and a random share of the longer ones.
_CONTEXT = SIDE + 2  # Patches are compared together with the pixels around them.
_COST_OF_SHIFT = 0.003  # Per squared pixel. Among patches that look the same, the nearest win.

# A member's weight falls to zero over this last share of the distance to the best patch left out.
# With a sharp cut, round-off would swap members, and grow to a hundredth of the image's contrast.
_FADE = 0.2

# Where the lattice starts, turn by turn. Moving it keeps its seams out of the image.
_LATTICE_STARTS = (0, 0), (2, 2), (0, 2), (2, 0), (1, 1), (3, 3), (1, 3), (3, 1)


class Groups(NamedTuple):
    """The groups of a lattice (row, column). Places are flat offsets into the padded image."""

    corners: Array
    """(row, column): the first pixel of each reference, or -1 where there is nothing to solve."""
    shifts: Array
    """(row, member, column): from the reference to each member, as float32."""
    weights: Array
    """(row, member, column): each member's weight, from 0 to 1.

    Both have a spare member at the end, in which the search keeps the best patch that is left out.
    """


def padded(image: Array) -> Array:
    """A square image within its margin, and widened to hold whole vectors of references."""
    size = len(image)
    vector_width = SIDE * FLOATS
    width = math.ceil((size + SIDE) / vector_width) * vector_width
    result = np.zeros((size + 2 * MARGIN, width + 2 * MARGIN), image.dtype)
    result[MARGIN : MARGIN + size, MARGIN : MARGIN + size] = image
    return result


def find_groups(image: Array, support: Array, turn: int, share_out: ShareOut) -> Groups:
    """Group the patches of a padded image that touch its padded support.

    Each `turn` has a lattice and a sample of shifts of its own.
    """
    height, width = image.shape
    top, left = MARGIN - np.array(_LATTICE_STARTS[turn % len(_LATTICE_STARTS)])
    rows = np.arange(top, height - MARGIN, SIDE)
    columns = left + np.arange(0, width - 2 * MARGIN, SIDE)
    corners = rows[:, None] * width + columns
    last = SIDE - 1
    touches = [support.take(corners + y * width + x) for y in (0, last) for x in (0, last)]
    corners[~np.any(touches, axis=0)] = -1

    # With each row sorted by column modulo 4, one load gets the same pixel of 16 references.
    sorted_image = np.ascontiguousarray(image.reshape(height, -1, SIDE).swapaxes(1, 2))
    down, right = _shifts_to_try(turn)
    context_y, context_x = np.indices((_CONTEXT, _CONTEXT)).reshape(2, -1) - (_CONTEXT - SIDE) // 2
    y = top + down[:, None] + context_y
    x = left + right[:, None] + context_x
    pixels = y * width + (x % SIDE) * (width // SIDE) + x // SIDE
    tried = (down * width + right).astype(np.float32)
    costs = (_COST_OF_SHIFT * (down**2 + right**2)).astype(np.float32)

    shape = len(rows), MEMBERS + 1, len(columns)
    groups = Groups(corners, np.zeros(shape, np.float32), np.full(shape, np.inf, np.float32))
    share_out(
        lambda part: _match(sorted_image, pixels, tried, costs, part.start, part.stop, *groups),
        len(rows),
    )
    return groups


def _shifts_to_try(turn: int) -> tuple[Array, Array]:
    """Some 300 shifts down and to the right, the shortest first."""
    down, right = np.indices((2 * REACH + 1,) * 2).reshape(2, -1) - REACH
    squared_length = down**2 + right**2
    luck = np.random.default_rng(turn).random(len(down))
    chosen = np.flatnonzero((luck * squared_length < _NEAR**2) & (squared_length <= REACH**2))
    chosen = chosen[np.argsort(squared_length[chosen], kind="stable")]
    return down[chosen], right[chosen]


@kernel
def _match(
    image: Array,
    pixels: Array,
    tried: Array,
    costs: Array,
    first_row: int,
    stop_row: int,
    corners: Array,
    shifts: Array,
    weights: Array,
) -> None:
    """Fill in some rows of groups, 16 at a time. Until the end, `weights` holds the distances."""
    columns = corners.shape[1]
    for row in range(first_row, stop_row):
        for column in range(0, columns, FLOATS):
            if not _any_wanted(corners[row], column):
                continue
            start = row * SIDE * image.shape[1] * image.shape[2] + column
            first = row * (MEMBERS + 1) * columns + column
            left_out = first + MEMBERS * columns
            for trial in range(len(tried)):
                distance = _distance(image, start, pixels, trial) + costs[trial]
                if anywhere(distance < load(weights, left_out)):
                    _insert(distance, splat(tried[trial]), weights, shifts, first, columns)
            for place in range(first, left_out, columns):
                lead = 1.0 - load(weights, place) / load(weights, left_out)
                store(weights, place, minimum(lead / _FADE, 1.0))


@inlined
def _any_wanted(corners: Array, first: int) -> bool:
    for column in range(first, first + FLOATS):  # noqa: SIM110  Kernels cannot use generators.
        if corners[column] >= 0:
            return True
    return False


@inlined
def _distance(image: Array, start: int, pixels: Array, trial: int) -> Lanes:
    """The squared distances from 16 references, which are trial 0, to the patches of a trial."""
    # Two sums, so that each addition need not wait for the one before.
    even = odd = splat(np.float32(0))
    shifted = trial * _CONTEXT**2
    for i in range(0, _CONTEXT**2, 2):
        step = load(image, start + at(pixels, shifted + i)) - load(image, start + at(pixels, i))
        even += step * step
        j = i + 1
        step = load(image, start + at(pixels, shifted + j)) - load(image, start + at(pixels, j))
        odd += step * step
    return even + odd


@inlined
def _insert(
    distance: Lanes, shift: Lanes, distances: Array, shifts: Array, first: int, stride: int
) -> None:
    """Put a patch into each lane's list, which is sorted by distance. The farthest drops out."""
    for member in range(MEMBERS + 1):
        place = first + member * stride
        held_distance, held_shift = load(distances, place), load(shifts, place)
        is_closer = distance < held_distance
        store(distances, place, minimum(distance, held_distance))
        store(shifts, place, where(is_closer, shift, held_shift))
        distance = maximum(distance, held_distance)
        shift = where(is_closer, held_shift, shift)
